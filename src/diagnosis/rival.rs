//! A Gaussian prior as the rival of a mixture that was learned. A few measurements of a dense x also fit some sparse
//! x, and learning can settle there with every sign of success. How probable each prior makes y tells the two apart.

use super::case::Case;

/// The rival is considered only if the result predicts less than this share of the linear estimate's error.
const BOLD: f64 = 0.75;
/// About what fitting the parameters of a mixture adds to ln p(y) when there is nothing to find.
const GAIN_BY_CHANCE: f64 = 3.0;

pub(super) struct Rival {
    /// ln p(y) under the learned prior, less that under the Gaussian one.
    pub log_odds_against: f64,
    /// The linear estimate's squared error per real number.
    error: f64,
}

impl Rival {
    /// At a fixed point with divergence α, N real unknowns and eigenvalues λ, the Bethe free energy gives
    /// ln p(y) = Σ ln p(r) + (N/2)·ln(2πe·v^γ/(1 − α)) − ½·Σ ln(2πe·(σ² + vλ)).
    pub fn of(case: &Case<'_>) -> Option<Self> {
        let Case { spectrum, evidence, state, .. } = *case;
        let of_entries = evidence.log_evidence.filter(|_| case.likelihood.is_none())?;
        let (noise, kept) = (state.noise.variance, 1.0 - evidence.divergence);
        let (power, v) = ((state.energy - spectrum.ratio * noise) / spectrum.mass, evidence.posterior_variance / kept);
        let error = 1.0 / (1.0 / power + 1.0 / spectrum.lmmse_variance(noise, power));
        (power > 0.0 && kept > 0.0 && evidence.posterior_variance < BOLD * error).then(|| {
            let narrowing = spectrum.bins.sum(|node| ((noise + power * node) / (noise + v * node)).ln() / node);
            Self { log_odds_against: of_entries + 0.5 * evidence.reals * (narrowing - kept.ln()), error }
        })
    }

    /// The linear estimate's error, times the probability that the Gaussian prior is the right one.
    pub fn expected_error(&self) -> f64 {
        self.error / (1.0 + (self.log_odds_against - GAIN_BY_CHANCE).exp())
    }
}
