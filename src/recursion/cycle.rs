//! A cycle: many linear steps towards u = (σ² + vG)⁻¹(y − Ax_t) between two denoisings, from the u of the cycle before.
//!
//! Its error polynomial is Chebyshev's of the fourth kind on the spectrum. After n steps that has resolved the
//! eigenvalues above about λ_max/n², as the first kind has, and leaves far less at all of them. How long a cycle should
//! be, and the variance of the r that it gives, are worked out at the spectrum's bins, so they cost no product and no
//! wait.

use super::spectrum::{MARGIN, Mode, Spectrum};

/// A memory algorithm takes cycles from the start if an exact r has less than this share of the variance of x. With
/// M ≤ N/2 none has.
pub(crate) const DENSE_AT_START: f64 = 0.9;
/// Otherwise one step for each denoising takes fewer products, as long as it makes headway. It is given this many first.
pub(crate) const PRODUCTS_BEFORE_CYCLES: usize = 1000;
/// A problem is stiff above this condition number of ρ + G. The heavy ball takes about condition/38 steps to gain a
/// factor of e, and a cycle about √condition.
pub(crate) const STIFF: f64 = 1000.0;

/// A cycle closes all but this share of the gap between the last r's variance and an exact linear stage's. The products
/// of a solve change by a tenth from here to 0.6, and the iterations double.
const LEFT_OF_GAP: f64 = 0.3;
/// One that is still shorter than this costs little beside its denoising, and goes on to a smaller share.
const SHORT: usize = 8;
const LEFT_BY_SHORT: f64 = 0.07;
/// It also leaves at most this share of r's squared distance from an exact stage's. A past estimate can make r better
/// than that one, and without this r would then stand still, away from any fixed point.
const LEFT_OF_DISTANCE: f64 = 0.5;
/// The gap counts as at most this many times v, as it does for the first cycle.
const WIDEST_GAP: f64 = 3.0;
/// The interval of the polynomial begins at this share of the smallest eigenvalue of σ² + vG. The true one would be best
/// for many steps, but in a cycle's few it leaves more at all the others.
const LOWER_EDGE: f64 = 0.1;
/// The most steps of a cycle, which bounds the time that its planning takes.
const MOST_STEPS: usize = 1 << 18;
/// No cycle tries to come closer to an exact stage's variance than this share of it.
const LEAST_EXCESS: f64 = 1e-3;

/// The weights of p ← momentum·p + size·e and then u ← u + p, for the remainder e = z − (σ² + vG)u.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Chebyshev {
    pub size: f64,
    pub momentum: f64,
    /// The middle of the spectrum of σ² + vG, and a quarter of its width.
    centre: f64,
    quarter: f64,
}

impl Chebyshev {
    /// `is_only` says that no other cycle follows.
    fn first(spectrum: &Spectrum, noise: f64, v: f64, is_only: bool) -> Self {
        let (low, high) = (noise + v * spectrum.min, noise + v * spectrum.max);
        // Equal eigenvalues need one step, and have no edge to keep away from.
        let (width, margin) = (high - low, MARGIN - 1.0);
        let low = if is_only { low } else { (low - margin * width).max(LOWER_EDGE * low) };
        let high = high + (margin * high).min(width);
        let (centre, quarter) = (0.5 * (high + low), 0.25 * (high - low));
        Self { size: 1.0 / (centre + quarter), momentum: 0.0, centre, quarter }
    }

    pub fn next(self) -> Self {
        let carried = self.size * self.quarter * self.quarter;
        let size = 1.0 / (self.centre - carried);
        Self { size, momentum: carried * size, ..self }
    }
}

/// What a cycle does at one node: u ← kept·u + taken·z.
#[derive(Clone, Copy, Default)]
pub(crate) struct Effect {
    pub kept: f64,
    pub taken: f64,
}

/// What u holds at one node, taking each estimate's error to depend on the past through the one before it alone.
#[derive(Clone, Copy, Default)]
struct Content {
    /// Its coefficients on the noise, and on the error of the newest estimate.
    noise: f64,
    newest: f64,
    /// The variance of what it holds of older errors that is orthogonal to the newest.
    older: f64,
}

impl Content {
    fn after(self, Effect { kept, taken }: Effect) -> Self {
        // Subnormal numbers are slow, and these have long stopped mattering.
        let older = if self.older < 1e-200 { 0.0 } else { kept * kept * self.older };
        Self { noise: kept * self.noise + taken, newest: kept * self.newest + taken, older }
    }
}

/// What a cycle is for.
#[derive(Clone, Copy)]
pub(crate) struct Aim {
    pub noise: f64,
    pub v: f64,
    /// The variance of the last r. `None` asks for an exact stage's at once, as when x_t will not change.
    pub last_variance: Option<f64>,
    pub fewest_steps: usize,
    pub most_steps: usize,
}

/// One column's u at the bins and then at zero, and its next cycle.
#[derive(Clone)]
pub(crate) struct Planner {
    contents: Vec<Content>,
    pub effects: Vec<Effect>,
    /// σ² + vλ, the `taken` of the steps so far, and its last change.
    scratch: [Vec<f64>; 3],
    pub steps: usize,
    pub first_step: Chebyshev,
}

impl Planner {
    /// For u = 0.
    pub fn new(spectrum: &Spectrum) -> Self {
        let nodes = spectrum.bins.nodes.len() + 1;
        Self {
            contents: vec![Content::default(); nodes],
            effects: vec![Effect::default(); nodes],
            scratch: std::array::from_fn(|_| vec![0.0; nodes]),
            steps: 0,
            first_step: Chebyshev::default(),
        }
    }

    /// Chooses the next cycle, and returns the variance that it will give r.
    pub fn plan(&mut self, spectrum: &Spectrum, Aim { noise, v, last_variance, fewest_steps, most_steps }: Aim) -> f64 {
        let (exact, most_steps) = (spectrum.lmmse_variance(noise, v), most_steps.clamp(1, MOST_STEPS));
        let gap = last_variance.map_or(0.0, |last| (last - exact).min(WIDEST_GAP * v));
        let least = LEAST_EXCESS * exact;
        // There is no r before the first cycle.
        let before = Some(distance(spectrum, self.contents.iter().copied(), noise, v)).filter(|it| it.is_finite());
        let farthest = before.map_or(f64::INFINITY, |before| (LEFT_OF_DISTANCE * before).max(least));
        let [eigenvalues, taken, change] = &mut self.scratch;
        let nodes = spectrum.bins.nodes.iter().chain([&0.0]);
        eigenvalues.iter_mut().zip(nodes).for_each(|(value, node)| *value = noise + v * node);
        taken.fill(0.0);
        (self.steps, self.first_step) = (0, Chebyshev::first(spectrum, noise, v, last_variance.is_none()));
        let mut step = self.first_step;
        loop {
            let end = (self.steps + 1 + self.steps / 8).max(fewest_steps).min(most_steps);
            for _ in self.steps..end {
                for ((taken, change), value) in taken.iter_mut().zip(change.iter_mut()).zip(&*eigenvalues) {
                    *change = step.momentum * *change + step.size * (1.0 - value * *taken);
                    *taken += *change;
                }
                step = step.next();
            }
            self.steps = end;
            for ((effect, &taken), value) in self.effects.iter_mut().zip(&*taken).zip(&*eigenvalues) {
                *effect = Effect { kept: 1.0 - value * taken, taken };
            }
            let contents = self.contents.iter().zip(&self.effects).map(|(content, &effect)| content.after(effect));
            let variance = variance(spectrum, contents.clone(), noise, v);
            let left = if self.steps < SHORT { LEFT_BY_SHORT } else { LEFT_OF_GAP };
            let is_short_of_aim =
                variance - exact > (left * gap).max(least) || distance(spectrum, contents, noise, v) > farthest;
            if (!is_short_of_aim && self.steps >= fewest_steps) || self.steps >= most_steps {
                return variance;
            }
        }
    }

    /// Follows the cycle that was planned.
    pub fn take(&mut self) {
        self.contents.iter_mut().zip(&self.effects).for_each(|(content, &effect)| *content = content.after(effect));
    }

    /// A new estimate of variance `new` follows one of variance `old`, at this squared distance.
    pub fn follow(&mut self, old: f64, new: f64, distance: f64) {
        // The distance is measured and the variances are not, so where they make no triangle the old one gives way.
        let old = old.max((new.sqrt() - distance.sqrt()).powi(2)).min((new.sqrt() + distance.sqrt()).powi(2));
        let covariance = (0.5 * (old + new - distance)).max(0.0);
        let (shared, own) = (covariance / new, (old - covariance * covariance / new).max(0.0));
        for Content { newest, older, .. } in &mut self.contents {
            (*newest, *older) = (shared * *newest, *older + own * *newest * *newest);
        }
    }

    /// ε, the sum of the weights of all estimates.
    pub fn gain(&self, spectrum: &Spectrum) -> f64 {
        spectrum.bins.weights.iter().zip(&self.contents).map(|(weight, content)| weight * content.noise).sum()
    }

    /// The variance of r as u stands.
    pub fn variance(&self, spectrum: &Spectrum, noise: f64, v: f64) -> f64 {
        variance(spectrum, self.contents.iter().copied(), noise, v)
    }

    /// The ‖Aᴴu‖²/N to expect.
    pub fn energy(&self, spectrum: &Spectrum, noise: f64, v: f64) -> f64 {
        let term = |((node, weight), it): ((f64, f64), &Content)| {
            weight * (noise * it.noise * it.noise + node * (v * it.newest * it.newest + it.older))
        };
        spectrum.bins.points().zip(&self.contents).map(term).sum()
    }

    /// The weights that make ‖u‖² and ‖Aᴴu‖² energies of the newest residual, if what lags in u is taken to be alike.
    pub fn modes<'a>(&'a self, spectrum: &'a Spectrum) -> impl Iterator<Item = Mode> + Clone + 'a {
        let weights = |node: f64, content: &Content| [1.0, node].map(|weight| weight * content.noise * content.noise);
        spectrum.bin_counts().zip(&self.contents).map(move |((node, count), it)| (node, count, weights(node, it)))
    }
}

/// The variance of r = (Aᴴu + Σ p_i·x_i)/ε, as a sum of squares so that nothing cancels. The p_i of the older errors are
/// left out, which can only raise it.
fn variance(spectrum: &Spectrum, contents: impl Iterator<Item = Content> + Clone, noise: f64, v: f64) -> f64 {
    let points = || spectrum.bins.points().zip(contents.clone());
    let [gain, own] =
        points().fold([0.0; 2], |[gain, own], ((_, weight), it)| [gain + weight * it.noise, own + weight * it.newest]);
    let term = |((node, weight), it): ((f64, f64), Content)| {
        weight * (noise * it.noise * it.noise + v * (node * it.newest - own).powi(2) / node + node * it.older)
    };
    (points().map(term).sum::<f64>() + v * spectrum.unmeasured() * own * own) / (gain * gain)
}

/// The same for the squared distance of r from an exact linear stage's.
fn distance(spectrum: &Spectrum, contents: impl Iterator<Item = Content> + Clone, noise: f64, v: f64) -> f64 {
    let points = || spectrum.bins.points().zip(contents.clone());
    let gain: f64 = points().map(|((_, weight), it)| weight * it.noise).sum();
    let scale = gain / spectrum.lmmse_gain(noise, v);
    let term = |((node, weight), it): ((f64, f64), Content)| {
        let exact = scale / (noise + v * node);
        weight * (noise * (it.noise - exact).powi(2) + node * (v * (it.newest - exact).powi(2) + it.older))
    };
    points().map(term).sum::<f64>() / (gain * gain)
}

/// The ρ at which an exact linear stage would leave this variance. A cycle that gives it has resolved the eigenvalues
/// down to about there.
pub(crate) fn resolution(spectrum: &Spectrum, noise: f64, v: f64, variance: f64) -> f64 {
    const FACTOR: f64 = 1.5;
    let levels = std::iter::successors(Some(noise / v), |rho| Some(FACTOR * rho));
    let mut levels = levels.take_while(|&rho| rho < spectrum.max);
    levels.find(|rho| spectrum.lmmse_variance(FACTOR * rho * v, v) > variance).unwrap_or(spectrum.max.max(noise / v))
}

#[cfg(test)]
mod tests {
    use super::*;
    use approx::assert_relative_eq;

    /// Against the steps themselves on a diagonal G, for two estimates whose errors have a known covariance.
    #[test]
    fn the_planned_variance_is_that_of_the_steps_at_every_eigenvalue() {
        let eigenvalues: Vec<f64> = (0..3000).map(|j| 18.0 * 1e6f64.powf(-f64::from(j) / 3000.0)).collect();
        let (spectrum, noise, mean) = (Spectrum::exact(&eigenvalues, 1.0 / 4000.0, 0.75), 1e-6, 1.0 / 4000.0);
        let (variances, covariance, mut planner) = ([1.0, 0.7], 0.6, Planner::new(&spectrum));
        let (mut polynomials, mut last) = (vec![[0.0; 2]; eigenvalues.len()], 0.9);
        for (newest, v) in variances.into_iter().enumerate() {
            let planned = planner
                .plan(&spectrum, Aim { noise, v, last_variance: Some(last), fewest_steps: 0, most_steps: 1 << 20 });
            for (f, value) in polynomials.iter_mut().zip(&eigenvalues) {
                let (mut step, mut p) = (planner.first_step, [0.0; 2]);
                for _ in 0..planner.steps {
                    let remainder = |i: usize| f64::from(i == newest) - (noise + v * value) * f[i];
                    p = [0, 1].map(|i| step.momentum * p[i] + step.size * remainder(i));
                    (*f, step) = ([f[0] + p[0], f[1] + p[1]], step.next());
                }
            }
            let points = || polynomials.iter().zip(&eigenvalues);
            let p = [0, 1].map(|i| mean * points().map(|(f, value)| value * f[i]).sum::<f64>());
            let form = |[a, b]: [f64; 2]| variances[0] * a * a + 2.0 * covariance * a * b + variances[1] * b * b;
            let term = |(f, value): (&[f64; 2], &f64)| {
                noise * value * (f[0] + f[1]).powi(2) + form([0, 1].map(|i| value * f[i] - p[i]))
            };
            let actual = (mean * points().map(term).sum::<f64>() + 0.25 * form(p)) / (p[0] + p[1]).powi(2);
            assert_relative_eq!(planned, actual, max_relative = 0.01);

            let exact = spectrum.lmmse_variance(noise, v);
            let left = (planned - exact) / (last - exact);
            assert!((0.2..=0.3).contains(&left) && planner.steps > 20, "{left} after {} steps", planner.steps);
            planner.take();
            planner.follow(v, variances[1], v + variances[1] - 2.0 * covariance);
            last = planned;
        }
    }
}
