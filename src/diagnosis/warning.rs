//! Every warning, beside its text.

use super::status::Status;
use std::fmt;

/// A ratio, printed as in "2.50 times".
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Times(pub f64);

impl fmt::Display for Times {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            ratio @ 0.1..10.0 => write!(formatter, "{ratio:.2} times"),
            ratio @ 10.0..1e5 => write!(formatter, "{ratio:.0} times"),
            ratio => write!(formatter, "{ratio:.1e} times"),
        }
    }
}

messages! {
    /// What may be wrong with a result, and what to do about it.
    Warning {
        // How the iteration ended.
        Cancelled(iterations: usize) => "stopped after {iterations} iterations; this is the best estimate so far",
        Overflowed(at: usize) => "the unscaled moments overflowed f64 in iteration {at}: use oa-gd-mamp, which avoids that",
        StillImproving(iterations: usize) => "still improving after {iterations} iterations: allow more",
        Slow(iterations: usize, products: usize) => "still improving after {iterations} iterations, on small eigenvalues: \
            momentum-mamp needs about {products} more products. Allow more iterations, or the SVD",
        Failed(failure: Failure, remedy: Remedy) => "{failure}; {remedy}",
        LostPhases(percent: f64) => "the phases were not found, and {percent:.0}% of y was taken for noise; there may be \
            too few measurements",
        PriorDropped(prior: &'static str, inferiority: Inferiority) => "this is the best linear estimate, with a Gaussian \
            prior: the one with the {prior} prior was dropped, because {inferiority}",
        GaussianForClasses(before: Status) => "{before}, so a Gaussian prior was used instead",
        // The sampler.
        ResidualAboveNoise(ratio: f64) => "the residual has {ratio:.1} times the stated noise's power: that variance is \
            too small, or the prior is wrong",
        ChainsTooShort => "the sampler's chains were too short, so the estimate and its error are rough: allow more \
            iterations",
        ChainsDisagree(r_hat: f64) => "the sampler's chains disagree (R̂ = {r_hat:.2}), so the estimate and its error are \
            rough: allow more iterations",
        MostlyError => "the expected error is over half of the power of x: y says little about single entries",
        // Reservations about a result that passed every check.
        Silent => "y is all zeros",
        Unmeasured(count: usize) => "{count} entries of x are not measured at all, and get the prior's mean",
        NoiseLearnedInstead => "y does not fit the stated noise variance, so the noise was learned instead: the stated \
            one is too small, or the prior does not fit",
        NoiseUncertain => "y says little about the noise variance, so the predicted error allows for more than was \
            learned: state it if you know it",
        DensePartTakenForNoise => "A is nearly unitary, so y cannot tell noise from a small dense part of x, and all of \
            that was taken for noise: state the noise variance if you know it",
        StatedNoiseTooLarge => "y is explained far better than the stated noise variance allows, so it is likely too \
            large: leave it out to learn it",
        StatedNoiseUnchecked => "the estimate fits all of y, so the stated noise variance cannot be checked, and the \
            predicted error rests on it",
        WeakY(ratio: Times) => "y has {ratio} the power that the prior gives it: check the prior's units, or leave its \
            parameters out",
        LargeError(percent: f64) => "the predicted error is {percent:.0}% of the signal's variance: message passing \
            needs more measurements or less noise to do much better under this prior",
        // Why the predicted error is not calibrated.
        AlikeColumns => "many columns of A are nearly alike, so the error may be well above the predicted one",
        UnmixedPicture => "A does not mix this signal, as a mask, a blur or MRI does not, so the error may be well \
            above the predicted one",
        Unmixed(kurtosis: f64) => "A does not mix this signal: a large entry of x disturbs a few others and not all a \
            little (its cross-talk has a kurtosis of {kurtosis:.0}, not 3), so the \
            error may be well above the predicted one",
        ShortOfLinearEstimate => "the predicted error is that of the finished estimate, and this one's may be well above it",
        NoTheoryOfAdmm => "no theory gives the error of admm, so it may be well above the predicted one",
        LowWeightOnSignal(weight: f64) => "the measurements that see the signal weigh {weight:.2} times as much as the \
            others, so the error may be well above the predicted one",
        NoiseOrError => "y cannot show whether the excess over the stated noise is noise or error, so the error may be \
            well above the predicted one",
        MisfitTakenForNoise(ratio: Times) => "the learned noise is {ratio} that of the part of y that A cannot reach, so \
            the prior does not fit and the error may be well above the predicted one",
        // Signs of another likelihood.
        TrySign => "y takes only 2 different values: if they are signs or labels, try the likelihood sign",
        TryPoisson(levels: usize) => "y takes only {levels} different values: if they are counts, try the likelihood \
            poisson, and otherwise quantized",
        TryQuantized(levels: usize) => "y takes only {levels} different values: try the likelihood quantized",
        TryClipped(levels: String) => "y piles up at its extremes, near {levels}: try the likelihood clipped",
        TryOutliers(kurtosis: f64) => "the residual has heavy tails, with a kurtosis of {kurtosis:.0} against 3: try the \
            likelihood outliers",
        // The solve as a whole. `cause` is the driver's message.
        NextAdapter(cause: String, adapter: String) => "{cause}; {adapter} was opened",
        CpuTookOver(cause: String) => "the GPU could not be used, so the CPU was: {cause}",
    }
}

messages! {
    /// The evidence against a result.
    Failure {
        NoRest => "no attempt came to rest",
        Diverged => "the iteration diverged",
        Unexplained(ratio: Times) => "the estimate leaves {ratio} the noise's power of y unexplained",
        Lagging => "the iteration has not reached what an exact linear step gives",
        Unreachable(ratio: Times) => "the part of y that A cannot reach has {ratio} the noise's power",
        Spread => "the estimate's errors are larger than the iteration assumed",
        WidePosterior => "the estimate is far less certain than the prior expects",
        Overfit => "the learned prior makes y no more probable than a Gaussian one",
    }
}

messages! {
    /// The likely cause of a failure.
    Remedy {
        OfAlgorithm(text: &'static str) => "{text}",
        Likelihood(name: &'static str) => "the {name} likelihood, a stated parameter or the prior may not fit, or there \
            may be too few measurements",
        Units(ratio: Times) => "y has {ratio} the power that the prior gives it: unless that is noise, check the units \
            of A and the prior",
        ExactLinearStage => "memory AMP is unsteady on this dense signal: use the algorithm cg-vamp",
        LearnBoth => "the stated noise variance may be too small or the prior may not fit: leave them out to learn them",
        StateNoise => "so few measurements say little about the noise variance: state it if you know it",
        PriorOrMatrix => "the prior may not fit, there may be too few measurements, or the columns of A may be too alike",
        Matrix => "there may be too few measurements for this signal, or the columns of A may be too alike",
    }
}

messages! {
    /// How an estimate was shown to be worse than the linear one.
    Inferiority {
        Residual => "it fitted y worse",
        Size => "it was larger than y allows x to be",
        Unstable => "it changed altogether when some measurements were held out",
        HeldOut => "it predicted held-out measurements no better",
        Measured => "its error was measured to be the larger",
    }
}
