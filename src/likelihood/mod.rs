//! How y comes from z = Ax: one file for each kind. White Gaussian noise folds into the linear stage, and any other
//! likelihood is an [`Estimator`](crate::estimator::Estimator) of z.

pub(crate) mod channel;
mod clipped;
pub(crate) mod gaussian;
mod interval;
pub(crate) mod kind;
pub(crate) mod learning;
mod magnitude;
mod outliers;
mod poisson;
mod quantized;
pub(crate) mod readings;
pub(crate) mod row_noise;
mod sign;
pub(crate) mod statement;
