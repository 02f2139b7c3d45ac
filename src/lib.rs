//! Memory approximate message passing.
mod array;
mod backend;
mod error;
mod memory;
mod operator;
mod prior;
mod sparse;
pub use array::{Array, Values};
pub use error::{CallbackError, Error, Result};
pub use sparse::SparseMatrix;
