//! Signs that a y which was solved under Gaussian noise came from another likelihood. Each names the one to try.

use super::warning::Warning;

/// With fewer real numbers in y, none of these tests is made.
const FEWEST_REALS: usize = 64;

/// One column, in the caller's units.
#[derive(Clone, Copy)]
pub(crate) struct Fit<'a> {
    /// The real parts of y, and then any imaginary ones.
    pub y: &'a [f64],
    /// The standard deviation of what the solve took for noise, or left unexplained.
    pub misfit: f64,
    /// Whether A mixes x, so that the entries of Ax have a Gaussian's tails.
    pub is_mixed: bool,
}

/// The warning for what y alone shows, if any.
pub(crate) fn from_values(fit: Fit<'_>) -> Option<Warning> {
    (fit.y.len() >= FEWEST_REALS).then(|| few_values(fit).or_else(|| piles(fit).filter(|_| fit.is_mixed))).flatten()
}

/// y counts as discrete if it has at most this many distinct values, repeated this often on average. Finer steps, as in
/// an 8-bit picture, act as Gaussian noise.
const MOST_LEVELS: usize = 64;
const LEAST_REPEATS: usize = 8;
/// Quantising leaves an RMS error of 0.29 steps. With a misfit below this many steps, y is discrete but exact.
const ROUNDING_MISFIT: f64 = 0.1;

/// Statistic: the number of different values. Law: under Gaussian noise no two are equal.
fn few_values(Fit { y, misfit, .. }: Fit<'_>) -> Option<Warning> {
    let (mut levels, most) = (Vec::<f64>::new(), MOST_LEVELS.min(y.len() / LEAST_REPEATS));
    for &value in y {
        if let Err(place) = levels.binary_search_by(|level| level.total_cmp(&(value + 0.0))) {
            levels.insert(place, value + 0.0);
        }
        if levels.len() > most {
            return None;
        }
    }
    let step = levels.windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::min)?;
    let are_counts = levels.iter().all(|level| *level >= 0.0 && level.fract() == 0.0);
    let advice = match levels[..] {
        [low, high] if high > 0.0 && (low == 0.0 || low == -high) => Warning::TrySign,
        _ if are_counts && step == 1.0 => Warning::TryPoisson(levels.len()),
        _ => Warning::TryQuantized(levels.len()),
    };
    (misfit > ROUNDING_MISFIT * step).then_some(advice)
}

/// A pile is a cluster at an extreme of y, as clipping leaves. These are the values sampled, and the smallest pile.
const SAMPLE: usize = 4096;
const SMALLEST_PILE: usize = 16;
/// The ratio of spans below which there is a pile.
const PILED: f64 = 0.08;
/// The misfit must exceed this many times the pile's span, and this share of the span beside it. Otherwise the solve
/// has explained the pile, as when Ax itself is discrete or sparse.
const UNEXPLAINED: (f64, f64) = (2.0, 0.02);

/// Statistic: the span of the middle half of the k most extreme values, over that of ranks 2k to 4k. Law: about 1.5 in
/// a Gaussian's tail, and 0.25 at the edge of a uniform law.
fn piles(Fit { y, misfit, .. }: Fit<'_>) -> Option<Warning> {
    let mut sorted: Vec<f64> = y.iter().copied().step_by((y.len() / SAMPLE) | 1).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    let pile = |ranked: &dyn Fn(usize) -> f64| {
        let span = |from: usize, to: usize| (ranked(from) - ranked(to)).abs();
        let sizes = (0..).map(|doublings| SMALLEST_PILE << doublings).take_while(|k| 4 * k <= sorted.len());
        let is_pile = |&k: &usize| {
            let (pile, beside) = (span(k / 4, 3 * k / 4), span(2 * k, 4 * k - 1));
            pile < PILED * beside && misfit > (UNEXPLAINED.0 * pile).max(UNEXPLAINED.1 * beside)
        };
        sizes.filter(is_pile).last().map(|k| format!("{:.3e}", ranked(k / 2)))
    };
    let levels: Vec<String> =
        [pile(&|rank| sorted[rank]), pile(&|rank| sorted[sorted.len() - 1 - rank])].into_iter().flatten().collect();
    (!levels.is_empty()).then(|| Warning::TryClipped(levels.join(" and ")))
}

/// The kurtosis that is allowed, and how many of its standard errors on top.
const KURTOSIS_ALLOWANCE: (f64, f64) = (5.0, 6.0);

/// Statistic: the fourth moment of the `count` reals of the residual, over the square of σ² or of their variance if
/// that is larger. Law: each is a Gaussian of variance at most σ², so at most 3, with a standard error of √(96/count).
pub(crate) fn from_residual(residual: &[f64], count: usize, noise: f64) -> Option<Warning> {
    let mean = |of: &dyn Fn(f64) -> f64| residual.iter().map(|&value| of(value * value)).sum::<f64>() / count as f64;
    let variance = mean(&|square| square).max(noise);
    let kurtosis = mean(&|square| (square / variance).powi(2));
    let allowed = KURTOSIS_ALLOWANCE.0 + KURTOSIS_ALLOWANCE.1 * (96.0 / count as f64).sqrt();
    (count >= FEWEST_REALS && kurtosis > allowed).then_some(Warning::TryOutliers(kurtosis))
}
