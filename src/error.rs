//! The one error type of the crate.

/// Why a problem could not be solved. Each message is one line that names the cause.
///
/// A solve that runs but does not settle is no error: see [`Status`](crate::Status).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The problem or an option is malformed.
    #[error("{0}")]
    InvalidInput(String),
    /// The GPU is missing, too small for the problem, or failed.
    #[error("{0}")]
    Device(String),
    /// The operating system failed to read or write.
    #[error("{0}")]
    Io(String),
    /// The caller's own operator or denoiser failed.
    #[error("{0}")]
    Callback(#[source] CallbackError),
}

/// What a caller's own operator or denoiser may fail with.
pub type CallbackError = Box<dyn std::error::Error + Send + Sync>;

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// Builds an [`Error::InvalidInput`] from a format string.
macro_rules! invalid {
    ($($message:tt)*) => {
        $crate::error::Error::InvalidInput(format!($($message)*))
    };
}

/// Returns an [`Error::InvalidInput`] unless the condition holds. A NaN fails any comparison.
macro_rules! ensure {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::invalid!($($message)*));
        }
    };
}

pub(crate) use {ensure, invalid};
