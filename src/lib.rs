//! Recovers x from y = Ax + n at the Bayes-optimal error, by memory approximate message passing.
//!
//! Describe A as an [`Operator`], say what you know of x with a [`Prior`], and ask a [`Solver`]. Whatever you leave
//! out is learned from y.
//!
//! ```
//! use mamp::{Array, Operator, Solver, Status, Transform, Watch};
//!
//! // A sparse signal, seen through 400 of its 1024 DCT coefficients.
//! let x = Array::from((0..1024).map(|i| if i * i % 101 < 6 { f64::from(i).cos() } else { 0.0 }).collect::<Vec<_>>());
//! let rows: Vec<usize> = (0..400).map(|i| i * (i + 1) / 2 % 1024).collect();
//! let a = Operator::rows(1024, &rows)?.times(&Operator::transform(Transform::Dct, 1024)?)?;
//! let y = a.apply(&x)?;
//!
//! let solution = Solver::new(a)?.solve_with(&y, Watch::default().truth(&x))?;
//! assert_eq!(solution.report.status, Status::Converged);
//! assert!(solution.report.mse.unwrap() < 1e-12);
//! # Ok::<(), mamp::Error>(())
//! ```

#![warn(missing_docs)]

#[macro_use]
mod named;

mod algorithm;
mod array;
mod auto;
mod backend;
#[cfg(feature = "cli")]
mod cli;
mod columns;
mod diagnosis;
mod engine;
mod error;
mod estimator;
#[cfg(feature = "cli")]
mod io;
#[doc(hidden)]
#[allow(missing_docs)]
pub mod kernels;
mod likelihood;
mod memory;
mod operator;
mod options;
mod prepare;
mod prior;
mod problem;
mod random;
mod recursion;
mod regression;
mod sampler;
mod settings;
mod solver;
mod sparse;
#[doc(hidden)]
pub mod tally;
mod theory;
mod threads;

pub use algorithm::Algorithm;
pub use array::{Array, Values};
pub use backend::GpuTraffic;
pub use backend::gpu::{Adapter, adapters};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::run_command_line;
pub use diagnosis::report::{Report, TracePoint};
pub use diagnosis::status::Status;
pub use engine::instance::Progress;
pub use error::{CallbackError, Error, Result};
pub use likelihood::statement::Likelihood;
pub use num_complex::{Complex32, Complex64};
pub use operator::basis::Basis;
pub use operator::convolution::Boundary;
pub use operator::dense::Element;
pub use operator::matrix_free::{Field, LinearOperator};
pub use operator::{Operator, Transform};
pub use options::{Backend, Precision, SpectrumMethod};
pub use prior::Prior;
pub use prior::custom::Denoiser;
#[doc(hidden)]
pub use regression::prediction::Coefficients;
pub use regression::{Classifier, Fit, Regression};
pub use solver::{Solution, Solver, SolverBuilder, Watch};
pub use sparse::SparseMatrix;
pub use theory::state_evolution::{FixedPoint, StateEvolution};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
