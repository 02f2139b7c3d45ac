//! Whether y shows an estimate to be worse than the best one under a Gaussian prior.
//!
//! The Gaussian estimate is linear in y and cannot diverge. With a prior variance of zero it is the prior's mean.

use super::evidence::STANDARD_ERRORS;
use super::warning::Inferiority;
use num_complex::Complex64;

/// A posterior mean is no farther from the Gaussian estimate than x is. This factor is allowed on the squared distance.
const DISTANCE_ALLOWANCE: f64 = 2.0;
/// An estimate's mean squared residual may be this many times the Gaussian estimate's on held-out rows.
const RESIDUAL_ALLOWANCE: f64 = 2.0;
/// How many standard errors make a difference on held-out measurements clear.
const CLEAR: f64 = 2.0;
/// The least M − N, in real numbers, at which a least-squares residual is used to estimate the noise.
const FEWEST_SPARE: f64 = 8.0;

/// The squared errors of both estimates on rows that were held out of their solves.
#[derive(Clone, Default)]
pub(crate) struct HeldOut {
    pub estimate: Vec<f64>,
    pub gaussian: Vec<f64>,
    /// With d the estimate less the Gaussian one, and d′ the same without a fold: Σ ⟨d, d′⟩ and Σ min(‖d‖², ‖d′‖²).
    overlap: f64,
    size: f64,
}

impl HeldOut {
    /// Adds a fold: `whole` is d, and `without_fold` is d′.
    pub fn add_departure(&mut self, whole: &[Complex64], without_fold: &[Complex64]) {
        let dot = |a: &[Complex64], b: &[Complex64]| a.iter().zip(b).map(|(a, b)| (a.conj() * b).re).sum::<f64>();
        self.overlap += dot(whole, without_fold);
        self.size += dot(whole, whole).min(dot(without_fold, without_fold));
    }

    /// Adding d to the Gaussian estimate lowers its error only if over half of d is signal. For posterior means ⟨d, d′⟩
    /// = ‖d′‖², so the part of d that vanishes when a fold is held out is not signal.
    fn is_reproducible(&self) -> bool {
        self.overlap >= 0.5 * self.size
    }

    /// By how many standard errors the estimate beats the Gaussian one. Each measurement has one vote between −1 and 1,
    /// since in practice the norms of rows can differ by orders of magnitude.
    fn advantage(&self) -> f64 {
        let vote = |(own, gaussian): (&f64, &f64)| (gaussian - own) / (gaussian + own).max(f64::MIN_POSITIVE);
        let votes = self.estimate.iter().zip(&self.gaussian).map(vote);
        votes.clone().sum::<f64>() / votes.map(|vote| vote * vote).sum::<f64>().sqrt().max(f64::MIN_POSITIVE)
    }
}

/// An estimate beside the Gaussian one, in the caller's units. Residuals and distances are sums of squares.
pub(crate) struct Comparison<'a> {
    /// The entries of y and of x, and the real numbers in an entry of each: 1 or 2.
    pub shape: (usize, usize),
    pub parts: [usize; 2],
    pub residual: f64,
    pub gaussian_residual: f64,
    /// Between the two estimates.
    pub distance: f64,
    /// What the Gaussian estimate expects its own distance from x to be.
    pub gaussian_error: f64,
    pub held_out: Option<&'a HeldOut>,
    /// Whether the estimate did not converge. It is then kept only if it is clearly better on held-out rows.
    pub has_failed: bool,
    pub is_calibrated: bool,
    /// Whether the estimate's prior was learned. If so, it does not get the benefit of the doubt on held-out rows.
    pub is_prior_learned: bool,
}

impl Comparison<'_> {
    /// The evidence that the estimate is the worse, if there is any.
    pub fn finding(&self) -> Option<Inferiority> {
        let advantage = self.held_out.map(HeldOut::advantage);
        let least_advantage = match (self.has_failed, self.is_prior_learned) {
            (true, _) => CLEAR,
            (false, true) => 0.0,
            (false, false) => -CLEAR,
        };
        if !(self.residual + self.distance).is_finite()
            || self.fits_worse_than_least_squares()
            || self.fits_worse_than_unseen()
        {
            Some(Inferiority::Residual)
        } else if self.is_far() && advantage.is_none_or(|advantage| advantage < CLEAR) {
            Some(Inferiority::Size)
        } else if self.held_out.is_some_and(|held_out| !held_out.is_reproducible()) {
            Some(Inferiority::Unstable)
        } else {
            advantage.filter(|&advantage| advantage < least_advantage).map(|_| Inferiority::HeldOut)
        }
    }

    /// As `finding`, once the estimate's own squared `error` has been measured. This is needed because held-out rows do
    /// not show the error in directions that no row of A measures.
    pub fn finding_from_error(&self, error: f64) -> Option<Inferiority> {
        (self.is_far() && error > self.gaussian_error).then_some(Inferiority::Measured)
    }

    fn is_far(&self) -> bool {
        !self.is_calibrated && self.distance > DISTANCE_ALLOWANCE * self.gaussian_error
    }

    /// Statistic: with M > N, the excess residual over N times the Gaussian estimate's σ². Law: for the true x it is
    /// F with N and M − N degrees of freedom, and a good estimate's is smaller.
    fn fits_worse_than_least_squares(&self) -> bool {
        let (measurements, unknowns) = ((self.shape.0 * self.parts[0]) as f64, (self.shape.1 * self.parts[1]) as f64);
        let spare = measurements - unknowns;
        let allowed = 1.0 + STANDARD_ERRORS * (2.0 / unknowns + 2.0 / spare).sqrt();
        spare >= FEWEST_SPARE
            && self.residual - self.gaussian_residual > allowed * unknowns * self.gaussian_residual / spare
    }

    fn fits_worse_than_unseen(&self) -> bool {
        self.held_out.is_some_and(|HeldOut { gaussian, .. }| {
            let unseen = gaussian.iter().sum::<f64>() / gaussian.len() as f64;
            self.residual > RESIDUAL_ALLOWANCE * (unseen * self.shape.0 as f64).max(self.gaussian_residual)
        })
    }
}
