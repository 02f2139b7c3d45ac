//! Sums over sweeps, and what the chains' sums say together: the posterior, and whether they agree on it.

use super::parameters::Parameters;

/// A chain's record is halved in resolution when it has this many stretches.
const MOST_STRETCHES: usize = 16;

/// The sums of one stretch of sweeps. Each term is an expectation given the rest of the state, not a draw.
#[derive(Clone, Default)]
pub(super) struct Moments {
    pub sweeps: f64,
    /// Of each real of x, and of its square.
    pub first: Vec<f64>,
    pub second: Vec<f64>,
    /// Of each entry's being in use.
    pub in_use: Vec<f64>,
    /// With the energy of b in place of v, whose own mean is infinite when few entries are in use.
    parameters: Parameters,
    /// Of the reals of b that are not zero.
    used: f64,
    /// Of ln(σ² + τ²), the power that the sparse term leaves unexplained, and of its square.
    unexplained: [f64; 2],
}

impl Moments {
    pub fn zeros(reals: usize, entries: usize) -> Self {
        Self { first: vec![0.0; reals], second: vec![0.0; reals], in_use: vec![0.0; entries], ..Self::default() }
    }

    pub fn count_sweep(&mut self, parameters: Parameters, (used, energy): (usize, f64)) {
        let unexplained = (parameters.noise + parameters.dense).ln();
        let parameters = Parameters { slab: energy, ..parameters };
        self.add(&Self {
            sweeps: 1.0,
            parameters,
            used: used as f64,
            unexplained: [unexplained, unexplained.powi(2)],
            ..Self::default()
        });
    }

    fn add(&mut self, other: &Self) {
        let add = |sums: &mut [f64], terms: &[f64]| sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        add(&mut self.first, &other.first);
        add(&mut self.second, &other.second);
        add(&mut self.in_use, &other.in_use);
        add(&mut self.unexplained, &other.unexplained);
        self.sweeps += other.sweeps;
        self.used += other.used;
        self.parameters.noise += other.parameters.noise;
        self.parameters.dense += other.parameters.dense;
        self.parameters.density += other.parameters.density;
        self.parameters.slab += other.parameters.slab;
    }

    /// Makes x and σ² those of a mixture with this share of another posterior.
    pub fn mix_in(&mut self, other: &Self, share: f64) {
        let factor = share * self.sweeps / other.sweeps;
        let mix = |sum: &mut f64, other: &f64| *sum = (1.0 - share) * *sum + factor * other;
        self.first.iter_mut().zip(&other.first).for_each(|(sum, other)| mix(sum, other));
        self.second.iter_mut().zip(&other.second).for_each(|(sum, other)| mix(sum, other));
        mix(&mut self.parameters.noise, &other.parameters.noise);
    }

    /// The sum of at least one stretch.
    pub fn total(stretches: &[Self]) -> Self {
        let mut total = stretches[0].clone();
        stretches[1..].iter().for_each(|stretch| total.add(stretch));
        total
    }

    pub fn mean(&self, at: usize) -> f64 {
        self.first[at] / self.sweeps
    }

    pub fn variance(&self, at: usize) -> f64 {
        (self.second[at] / self.sweeps - self.mean(at).powi(2)).max(0.0)
    }

    pub fn parameters(&self) -> Parameters {
        let Parameters { noise, dense, density, slab } = self.parameters;
        // If no entry was ever in use, v is the power of y.
        let (sweeps, slab) = (self.sweeps, if self.used > 0.0 { slab / self.used } else { 1.0 });
        Parameters { noise: noise / sweeps, dense: dense / sweeps, density: density / sweeps, slab }
    }

    fn unexplained_variance(&self) -> f64 {
        self.unexplained[1] / self.sweeps - (self.unexplained[0] / self.sweeps).powi(2)
    }
}

/// All that one chain has seen, in a few stretches of equal length.
#[derive(Clone, Default)]
pub(super) struct History {
    stretches: Vec<Moments>,
}

impl History {
    pub fn push(&mut self, round: Moments) {
        let full = self.stretches.first().map_or(0.0, |first| first.sweeps);
        match self.stretches.last_mut() {
            Some(last) if last.sweeps < full => last.add(&round),
            _ => {
                if self.stretches.len() == MOST_STRETCHES {
                    self.stretches = self.stretches.chunks(2).map(Moments::total).collect();
                }
                self.stretches.push(round);
            }
        }
    }

    /// The earlier and the later half of what follows the first quarter, in which the chain forgets its start.
    pub fn halves(&self) -> impl Iterator<Item = Moments> + '_ {
        let kept = &self.stretches[self.stretches.len().div_ceil(4).min(self.stretches.len() - 1)..];
        let (earlier, later) = kept.split_at(kept.len() / 2);
        [earlier, later].into_iter().filter(|half| !half.is_empty()).map(Moments::total)
    }
}

/// The split R̂ of Gelman and Rubin: the root of the variance over all halves of all chains, over that within one.
///
/// It is the larger of two: for x as a whole, and for the unexplained power, which shows a chain that is stuck.
pub(super) fn disagreement(halves: &[Moments], all: &Moments) -> f64 {
    /// The two terms can stand in for each other, so the logarithm of that power may vary this much at no cost to x.
    const HARMLESS_VARIANCE: f64 = 1.0;
    let ratio = |variance: &dyn Fn(&Moments) -> f64| {
        let within: f64 = halves.iter().map(|half| half.sweeps / all.sweeps * variance(half)).sum();
        variance(all) / within.max(f64::MIN_POSITIVE)
    };
    let of_x = ratio(&|sums| (0..sums.first.len()).map(|at| sums.variance(at)).sum());
    of_x.max(ratio(&|sums| sums.unexplained_variance() + HARMLESS_VARIANCE)).sqrt()
}
