//! A planned part of an operator.

use super::step::Step;

/// The steps of one part of the operator, and of that part's adjoint.
pub(super) struct Factor {
    pub forward: Vec<Step>,
    pub adjoint: Vec<Step>,
}

impl Factor {
    /// The factors, each on the output of the one before.
    pub fn in_series(factors: Vec<Self>) -> Self {
        let (forward, adjoint): (Vec<_>, Vec<_>) =
            factors.into_iter().map(|factor| (factor.forward, factor.adjoint)).unzip();
        Self {
            forward: forward.into_iter().flatten().collect(),
            adjoint: adjoint.into_iter().rev().flatten().collect(),
        }
    }
}
