//! Whether a later attempt's answer replaces the best so far. A cancelled one never does.

use crate::diagnosis::status::Status;
use crate::engine::answer::Answer;

/// To replace a sound sampled result, message passing must predict less than this share of the sampler's error.
const DECISIVE_GAIN: f64 = 0.01;
/// The squared distance between the two estimates must also be below this many times the sampler's error.
const CONSISTENT: f64 = 2.0;

/// What a later answer must show to replace the best so far. This depends on what the attempt changed.
#[derive(Clone, Copy)]
pub(super) enum Proof {
    /// Nothing: it comes from a more exact method.
    None,
    /// A better status, or the same status with less misfit. For another algorithm on the same model.
    Verdict,
    /// That it converged with a σ² above this. A learned σ² shrinks every misfit, so misfits cannot be compared.
    ConvergedAbove(f64),
    /// That it converged, or that the best is unreliable. For the sampler, which has too few checks to rank by misfit.
    Settled,
    /// That it converged and, unless the sampler failed, agrees with the sampler and predicts a far smaller error.
    Decisive,
}

pub(super) fn is_better(new: &Answer, best: &Answer, proof: Proof) -> bool {
    let (has_converged, had_failed) = (new.status() == Status::Converged, best.status() == Status::Unreliable);
    let rank = |answer: &Answer| (answer.status() as usize, answer.report.verdict.misfit);
    let is_decisive = || {
        let distance: f64 = new.x.iter().zip(&best.x).map(|(a, b)| (a - b).powi(2)).sum();
        new.report.predicted_mse < DECISIVE_GAIN * best.report.predicted_mse
            && distance < CONSISTENT * best.variances.iter().sum::<f64>()
    };
    match proof {
        _ if new.status() == Status::Cancelled => false,
        Proof::None => true,
        Proof::Verdict => rank(new) < rank(best),
        Proof::ConvergedAbove(noise) => has_converged && new.report.noise_variance > noise,
        Proof::Settled => has_converged || had_failed,
        Proof::Decisive => has_converged && (had_failed || is_decisive()),
    }
}
