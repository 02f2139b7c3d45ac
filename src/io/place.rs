//! Says where in the input an error arose.

use crate::error::Error;
use std::fmt::Display;

/// Puts a place in front of an error's message, and keeps it one line whatever it quotes from a file.
pub(super) fn within(place: impl Display) -> impl FnOnce(Error) -> Error {
    move |error| {
        let message = format!("{place}: {error}").replace(char::is_control, " ");
        if matches!(error, Error::Io(_)) { Error::Io(message) } else { Error::InvalidInput(message) }
    }
}
