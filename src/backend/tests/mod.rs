//! Every back end against independent f64 results.
