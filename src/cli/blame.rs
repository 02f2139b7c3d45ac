//! Names the input that an error is about.

use crate::error::Error;

/// Puts the file or flag that an input came from in front of a complaint about it.
pub(super) fn about(place: impl std::fmt::Display) -> impl FnOnce(Error) -> Error {
    move |error| match error {
        Error::InvalidInput(message) => Error::InvalidInput(format!("{place}: {message}")),
        other => other,
    }
}
