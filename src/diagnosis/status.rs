//! Why an iteration stopped, and the status that the caller sees.

named_enum! {
    /// The verdict on an estimate, from y alone. Every status comes with the best estimate that was found.
    Status, "status" {
        /// The iteration settled, and the estimate explains y as the model says it should.
        Converged = "converged",
        /// The estimate was still improving.
        IterationLimit = "iteration-limit",
        /// The evidence contradicts the model or the predicted error. The warnings give the likely cause.
        Unreliable = "unreliable",
        /// The original GD-MAMP's scalars left the range of f64.
        Overflow = "overflow",
        /// The observer stopped the solve.
        Cancelled = "cancelled",
    }
}

/// Why an iteration stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Settled,
    /// It stopped improving without coming to rest.
    Stalled,
    Diverged,
    Overflowed,
    Limit,
    /// An attempt used up the budget that `auto` gave it.
    OverBudget,
    Cancelled,
}

impl Ending {
    pub fn is_at_rest(self) -> bool {
        matches!(self, Self::Settled | Self::Stalled)
    }
}
