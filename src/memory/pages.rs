//! Has glibc give freed memory back to the system. With other allocators this does nothing.

/// Blocks of this many bytes are worth the time of giving them back and of mapping them anew.
pub(crate) const LONG_BLOCK: usize = 4 << 20;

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
        unsafe extern "C" {
            fn mallopt(parameter: i32, value: i32) -> i32;
        }
        // SAFETY: these only tune the allocator, under its own lock, and take any values.
        unsafe {
            mallopt(MMAP_THRESHOLD, LONG_BLOCK as i32);
            mallopt(TRIM_THRESHOLD, 2 * LONG_BLOCK as i32);
        }
    }
}
