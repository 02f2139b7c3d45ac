//! White Gaussian noise: all that is known and learned about σ².
//!
//! This likelihood's extrinsic output is always (y, σ²). So it needs no [`Estimator`](crate::estimator::Estimator)
//! of its own, and folds into the linear stage.

pub(crate) mod noise;
pub(crate) mod residual;
