//! Every note on what the solver chose and did, beside its text.

use super::status::Status;
use crate::algorithm::Algorithm;
use crate::prepare::balance::Change;

messages! {
    Note {
        Prepared(change: Change) => "{change}",
        Refined(count: usize) => "the columns of A are correlated, so {count} entries were then solved again by ep",
        TookCycles => "one linear step for each denoising was too little, so cycles of many were taken",
        TookConjugateGradients => "the eigenvalues are few or far apart, so the linear steps were conjugate gradients",
        Deepened(steps: usize) => "the error rests on small eigenvalues, so the spectrum was probed for {steps} steps",
        NoPhase => "magnitudes do not show the overall sign or phase of x",
        ScaleFromNoise => "signs show x only relative to the noise, so its scale follows from the stated noise variance",
        ScaleFromPrior => "signs do not show the scale of x, so it is given the prior's power",
        UnitPower => "signs do not show the scale of x, so it is given unit power, and the noise is relative to that",
        Standardised => "y is more probable under a prior on standardised columns, so that was used",
        Hedged(weight: f64) => "there are few rows, and held-out ones gave a Gaussian prior's estimate a weight of \
            {weight:.2}",
        // The first choice of `auto`.
        TookGibbs(correlation: f64) => "auto took gibbs: some columns of A are alike, with a correlation of \
            {correlation:.2}",
        TookGibbsForLabels => "auto took gibbs: the theory of message passing is weak for labels with few features",
        TookEp => "auto took ep: the problem is small enough for exact linear algebra",
        TookAdmm => "auto took admm: this operator does not mix the signal as message passing needs",
        TookFreeSvd => "auto took vamp: this operator's SVD is free",
        TookCheapSvd => "auto took vamp: the SVD is cheaper than iterating",
        TookCgVamp => "auto took cg-vamp: magnitudes need an exact linear stage, and it needs no SVD",
        TookMomentum => "auto took momentum-mamp, which needs no SVD",
        // Its later steps.
        RepeatedInF64 => "the noise is too low for f32, so the solve was repeated in f64",
        Retried(before: Status, algorithm: Algorithm, manner: &'static str, after: Status) => "the best result so far \
            was {before}, so {algorithm}{manner} was tried: {after}",
        PeakWasNoise => "a narrow peak of the learned prior could be noise, so that was tried: it was taken for noise",
        PeakWasNotNoise => "a narrow peak of the learned prior could be noise, so that was tried: y did not bear that out",
        PassedAfterSampling(cause: &'static str, algorithm: Algorithm, gain: &'static str) => "gibbs {cause}, so \
            {algorithm} was tried: it did {gain}",
        SampledAfterPassing(status: Status) => "some columns of A are alike, so gibbs was tried: {status}",
        SampledAfterVague(status: Status) => "message passing left the coefficients in doubt, so gibbs was run: {status}",
        ErrorRaised(decibels: f64, source: &'static str) => "the predicted error was raised by {decibels:.1} dB, to that \
            of {source}",
        FellBack(algorithm: Algorithm) => "y did not bear the result out, so {algorithm} with a Gaussian prior took its \
            place",
    }
}
