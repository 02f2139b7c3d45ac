//! Whether A mixes this signal, as the theory behind the predicted error needs.
//!
//! r − x is Gaussian only if each entry of AᴴAx gathers a little from many entries of x. Masks, blurs and
//! variable-density sampling keep a large entry's effect near it instead. No check on y can see that, since the error
//! then lies in directions that A does not measure. So AᴴA is applied to a probe s: x̂'s sizes with random signs.

use crate::random::{Stream, generator};
use crate::recursion::dot::dot;

/// A Gaussian's kurtosis is 3, a random sparse matrix gives about 3.5, and missing pixels 6 or more.
const MOST_KURTOSIS: f64 = 4.5;
/// The sample kurtosis of N Gaussians has the variance 24/N, and so long a tail that it is allowed this many errors.
const STANDARD_ERRORS: f64 = 6.0;
/// Cross-talk below this share of the energy of AᴴAs is rounding: the columns are effectively orthogonal.
const NEGLIGIBLE_CROSS_TALK: f64 = 1e-6;
/// This share of the entries in use, the largest, are clipped to one size, so that a few do not dominate the probe.
const CLIPPED_SHARE: f64 = 0.05;
/// In a basis, this share of all entries is clipped, and smaller sizes are raised to this power. That stresses a
/// picture's few edges, which hold its error: an estimate that has blurred them would otherwise seem to be mixed.
const CLIPPED_SHARE_IN_BASIS: f64 = 0.02;
const POWER_IN_BASIS: i32 = 4;
/// In a basis, the first N/`COARSE` coefficients are zeroed: coarse bands are large throughout, and would hide edges.
const COARSE: usize = 16;
/// The clipping level is found from a sample of about this many entries.
const SAMPLED: usize = 1 << 14;

/// The probe s for a posterior with these means, variances and divergence α, in which about Nα entries are in use. The
/// signs are the same for every column of a batch. `coefficients` is N, if x is in a basis.
pub(crate) fn probe<'a>(
    means: &'a [f64],
    variances: &'a [f64],
    divergence: f64,
    coefficients: Option<usize>,
    seed: u64,
) -> impl Iterator<Item = f64> + 'a {
    let is_coarse = move |at: usize| coefficients.is_some_and(|len| at % len < len / COARSE);
    let energy =
        move |(at, (mean, variance)): (usize, (&f64, &f64))| if is_coarse(at) { 0.0 } else { mean * mean + variance };
    let energies = means.iter().zip(variances).enumerate().map(energy);
    // An odd stride does not fall in step with the rows of a picture.
    let mut sample: Vec<f64> = energies.clone().step_by((means.len() / SAMPLED) | 1).collect();
    let (share, power) =
        if coefficients.is_some() { (CLIPPED_SHARE_IN_BASIS, POWER_IN_BASIS) } else { (CLIPPED_SHARE * divergence, 1) };
    let clipped = ((share * sample.len() as f64) as usize).min(sample.len() - 1);
    let most = sample.select_nth_unstable_by(clipped, |a, b| b.total_cmp(a)).1.max(f64::MIN_POSITIVE);
    let (mut random, mut bits) = (generator(seed, Stream::Mixing), 0);
    energies.enumerate().map(move |(at, energy)| {
        bits = if at % 64 == 0 { rand::Rng::next_u64(&mut random) } else { bits >> 1 };
        (energy / most).min(1.0).sqrt().powi(power) * (1.0 - 2.0 * (bits & 1) as f64)
    })
}

/// The kurtosis of the cross-talk: AᴴAs, given as `image`, less its projection on s. `None` if there is none.
pub(crate) fn cross_talk_kurtosis(probe: &[f64], image: &[f64]) -> Option<f64> {
    let gain = dot(probe, image) / dot(probe, probe);
    let squares = probe.iter().zip(image).map(|(probe, image)| (image - gain * probe).powi(2));
    let (second, fourth) = squares.fold((0.0, 0.0), |sums, square| (sums.0 + square, sums.1 + square * square));
    (second > NEGLIGIBLE_CROSS_TALK * dot(image, image)).then(|| probe.len() as f64 * fourth / (second * second))
}

/// Statistic: [`cross_talk_kurtosis`]. Law: 3 ± √(24/N).
pub(super) fn is_gaussian(kurtosis: f64, reals: f64) -> bool {
    kurtosis <= MOST_KURTOSIS + STANDARD_ERRORS * (24.0 / reals).sqrt()
}
