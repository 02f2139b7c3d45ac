//! Which process owns the graphics drivers, since they do not survive a fork.

use crate::error::{Error, Result};
use std::sync::atomic::{AtomicU32, Ordering};

/// The process that started the drivers, or zero. It is set before they start, so that a child forked in the middle of
/// that does not wait for it to end.
static OWNER: AtomicU32 = AtomicU32::new(0);

/// Whether this process inherited the drivers through a fork. It has none of their threads, so to use or even to drop
/// anything of theirs could wait for ever.
pub(crate) fn is_inherited() -> bool {
    ![0, std::process::id()].contains(&OWNER.load(Ordering::SeqCst))
}

pub(super) fn check_owner() -> Result<()> {
    if !is_inherited() {
        return Ok(());
    }
    Err(Error::Device(
        "this process was forked after the GPU driver had started, and a driver does not survive a fork: start it \
         afresh (multiprocessing's \"spawn\" method), fork before the first use of a GPU, or use the CPU"
            .into(),
    ))
}

/// Makes this process the owner, unless the drivers have one already. It is an error if that is another process.
pub(super) fn claim() -> Result<()> {
    _ = OWNER.compare_exchange(0, std::process::id(), Ordering::SeqCst, Ordering::SeqCst);
    check_owner()
}
