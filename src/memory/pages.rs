//! Advice to Linux about the pages behind long vectors. Elsewhere it does nothing.

/// The size and the alignment of a huge page, on all but a few systems.
pub(crate) const HUGE_PAGE: usize = 2 << 20;
/// A multiple of every size of ordinary page.
const PAGE: usize = 64 << 10;

/// Linux's numbers for the kinds of advice.
const DONT_NEED: i32 = 4;
const WANT_HUGE: i32 = 14;

/// Asks that zeros take no room until they are written. The allocator writes them itself when it reuses memory, which
/// would keep a vector resident that is never used.
pub(crate) fn release_zeros<T: bytemuck::Pod>(zeros: &mut [T]) {
    advise(bytemuck::cast_slice_mut(zeros), PAGE, DONT_NEED);
}

/// Asks for huge pages. A pass over many long vectors otherwise misses the TLB every 4 KiB of each.
pub(crate) fn prefer_huge<T: bytemuck::Pod>(values: &mut [T]) {
    advise(bytemuck::cast_slice_mut(values), HUGE_PAGE, WANT_HUGE);
}

/// Advises on the whole pages of this size within `bytes`.
#[cfg(target_os = "linux")]
fn advise(bytes: &mut [u8], page: usize, advice: i32) {
    unsafe extern "C" {
        fn madvise(start: *mut std::ffi::c_void, len: usize, advice: i32) -> i32;
    }
    let skipped = bytes.as_ptr().align_offset(page);
    let Some(aligned) = bytes.get_mut(skipped..) else { return };
    // SAFETY: the range is whole pages of plain bytes that are borrowed here alone, and either advice at most turns them
    // to zeros. If it is refused, nothing changes.
    unsafe { madvise(aligned.as_mut_ptr().cast(), aligned.len() / page * page, advice) };
}

#[cfg(not(target_os = "linux"))]
fn advise(_: &mut [u8], _: usize, _: i32) {}

/// Returns freed memory to the system. glibc keeps blocks of up to 32 MiB, which at N = 2^21 adds up to ten vectors.
pub(crate) fn release_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        // SAFETY: this is glibc's signature, and the function may be called from any thread with any argument.
        unsafe extern "C" {
            safe fn malloc_trim(pad: usize) -> i32;
        }
        malloc_trim(0);
    }
}

/// Has glibc return every long block as it is freed. That affects the whole process, so only the command asks for it.
#[cfg(feature = "cli")]
pub(crate) fn release_long_blocks_at_once() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        const TRIM_THRESHOLD: i32 = -1;
        const MMAP_THRESHOLD: i32 = -3;
        const LONG_BLOCK: i32 = 4 << 20;
        unsafe extern "C" {
            fn mallopt(parameter: i32, value: i32) -> i32;
        }
        // SAFETY: these only tune the allocator, under its own lock, and take any values.
        unsafe {
            mallopt(MMAP_THRESHOLD, LONG_BLOCK);
            mallopt(TRIM_THRESHOLD, 2 * LONG_BLOCK);
        }
    }
}
