//! Refuses work that cannot fit in memory before anything is allocated.

mod headroom;
pub(crate) mod pages;

use crate::error::{Result, ensure};
use headroom::Headroom;

/// Requests below this are never worth a look at the system.
const ALWAYS_FITS: u128 = 16 << 20;

/// Fails, naming `what` and both sizes, if `bytes` more would not fit in the memory that this process may use.
pub(crate) fn reserve_check(bytes: u128, what: &str) -> Result<()> {
    if bytes < ALWAYS_FITS {
        return Ok(());
    }
    match headroom::tightest() {
        Some(Headroom { bytes: available, limit }) => {
            ensure!(
                bytes <= available,
                "{what} needs {} of memory, but {} is available{limit}",
                human_size(bytes),
                human_size(available)
            );
        }
        None => {
            // Untouched pages cost nothing, so ask the allocator itself.
            let granted = usize::try_from(bytes).is_ok_and(|bytes| Vec::<u8>::new().try_reserve_exact(bytes).is_ok());
            ensure!(granted, "{what} needs {} of memory, more than is available", human_size(bytes));
        }
    }
    Ok(())
}

/// A byte count as people read it, such as "1.5 GiB".
pub(crate) fn human_size(bytes: u128) -> String {
    const UNITS: [&str; 6] = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    if bytes < 1024 {
        return format!("{bytes} B");
    }
    let step = (bytes.ilog2() as usize / 10).min(UNITS.len());
    format!("{:.1} {}", bytes as f64 / 1024f64.powi(step as i32), UNITS[step - 1])
}
