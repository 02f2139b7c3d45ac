//! The exit codes.

use crate::diagnosis::status::Status;

/// How a command ended, by exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Exit {
    Success = 0,
    Failure = 1,
    BadInput = 2,
    Unreliable = 3,
    Interrupted = 130,
}

impl From<Status> for Exit {
    fn from(status: Status) -> Self {
        match status {
            Status::Converged | Status::IterationLimit => Self::Success,
            Status::Unreliable | Status::Overflow => Self::Unreliable,
            Status::Cancelled => Self::Interrupted,
        }
    }
}
