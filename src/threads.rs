//! Thread pools of our own. Unlike rayon's global one, a new one works after a fork.

use crate::error::{Error, Result};
use rayon::ThreadPool;

/// Elements that make a thread worth starting.
const ELEMENTS_PER_THREAD: usize = 1 << 14;

/// As many threads as are asked for, or as suit a job of about `size` elements.
pub(crate) fn pool(threads: Option<usize>, size: usize) -> Result<ThreadPool> {
    let available = std::thread::available_parallelism().map_or(1, usize::from);
    let threads = threads.unwrap_or(available.min(size.div_ceil(ELEMENTS_PER_THREAD)));
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads.max(1));
    builder.build().map_err(|error| Error::Io(format!("cannot start {threads} threads: {error}")))
}

/// Runs a job on a pool and waits for it. A worker of another pool would take on that pool's tasks while it waited,
/// and in a caller's parallel loop over solves nest them until its stack ran out. So a plain thread waits for it.
pub(crate) fn run_on<R: Send>(pool: &ThreadPool, job: impl FnOnce() -> R + Send) -> R {
    if rayon::current_thread_index().is_none() {
        return pool.install(job);
    }
    let outcome = std::thread::scope(|scope| scope.spawn(|| pool.install(job)).join());
    outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
