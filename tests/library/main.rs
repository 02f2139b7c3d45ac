//! The library, through its public interface.

mod batches;
mod edges;
mod extensions;
mod imaging_operators;
mod layering;
mod lmmse;
mod matrices;
mod operators;
mod paper;
mod pictures;
mod policy;
mod priors;
mod regression;
mod stress;
mod support;
mod theory;
mod without_svd;
