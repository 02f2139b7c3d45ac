//! Memory approximate message passing.
mod array;
mod error;
mod memory;
mod sparse;
pub use array::{Array, Values};
pub use error::{CallbackError, Error, Result};
pub use sparse::SparseMatrix;
