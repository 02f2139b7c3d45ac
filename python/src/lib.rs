//! The native half of the `mamp` Python package.
