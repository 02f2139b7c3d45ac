//! Watches one column's variances, to say which iterate to keep and when to stop. It never sees the true x.

use super::options::DEFAULT_TOLERANCE;
use crate::algorithm::context::Column;

/// Why an iteration stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    Settled,
    /// It stopped improving without coming to rest.
    Stalled,
    Diverged,
    Overflowed,
    Limit,
    Cancelled,
}

impl Ending {
    pub fn is_at_rest(self) -> bool {
        matches!(self, Self::Settled | Self::Stalled)
    }
}

/// v^γ this many times its best means divergence.
const DIVERGED: f64 = 1e3;
/// The fewest iterations without progress that count as a stall.
const PATIENCE: usize = 40;

pub(super) struct Monitor {
    tolerance: f64,
    /// The relative sampling error of a variance.
    jitter: f64,
    /// How much worse than the best an iterate may read and still replace it, since later ones are better in
    /// ways that v^γ does not show.
    slack: f64,
    learning: bool,
    linear: bool,
    /// Running sums of ln v^γ and of ln v̂.
    sums: Vec<[f64; 2]>,
    best: f64,
    /// The last reading that was clearly better than those before it, and its iteration.
    milestone: (f64, usize),
}

pub(super) struct Judgement {
    pub keep: bool,
    /// How the iteration would be said to end if it stopped here.
    pub ending: Option<Ending>,
    pub stop: bool,
}

impl Monitor {
    /// With `learning`, early variances may be too hopeful. `linear` iterations have constant variances.
    pub fn new(tolerance: f64, reals: f64, (learning, linear): (bool, bool), capacity: usize) -> Self {
        let jitter = (2.0 / reals).sqrt();
        let mut sums = Vec::with_capacity(capacity + 1);
        sums.push([0.0; 2]);
        let slack = if learning { 4.0 } else { 1.3 + 3.0 * jitter };
        Self { tolerance, jitter, slack, learning, linear, sums, best: f64::INFINITY, milestone: (f64::INFINITY, 0) }
    }

    /// Judges an iteration. `best_possible` is the v^γ that an exact linear step would have given.
    pub fn observe(&mut self, column: &Column, best_possible: f64) -> Judgement {
        let Column { input_variance, posterior_variance, movement, .. } = *column;
        let is_sound =
            input_variance > 0.0 && (input_variance + posterior_variance + movement + column.shrinkage).is_finite();
        // An iterate is not the better for having overlooked the noise.
        let level = input_variance + column.hidden_variance;
        if column.overflowed || !is_sound || level > DIVERGED * self.best * self.slack {
            let ending = if column.overflowed { Ending::Overflowed } else { Ending::Diverged };
            return Judgement { keep: false, ending: Some(ending), stop: true };
        }
        // A constellation's v̂ falls so steeply that its last decades say nothing.
        let error = posterior_variance.max(0.01 * input_variance);
        let done = self.sums.len();
        let [inputs, errors] = self.sums[done - 1];
        self.sums.push([inputs + input_variance.ln(), errors + error.ln()]);
        self.best = self.best.min(level);

        let tolerance = if self.tolerance > 0.0 { self.tolerance } else { DEFAULT_TOLERANCE };
        let progress = if self.linear { movement } else { input_variance };
        if progress < (1.0 - tolerance) * self.milestone.0 {
            self.milestone = (progress, done);
        }
        let is_settled = if self.linear {
            done > 1
                && movement <= (3e-4 * tolerance).powi(2) * (column.variance - posterior_variance).max(1e-6 * error)
        } else {
            // Slow iterations are judged over a longer stretch, and only once the linear step has caught up.
            let stretch = (done / 16).max(2);
            done >= 2 * stretch
                && self.drift(stretch) <= tolerance
                && movement <= 0.1 * tolerance * error
                && input_variance <= best_possible * (1.2 + 5.0 * self.jitter)
        };
        // Decisions on a constellation that are beyond doubt cannot improve, however far the linear step has to go.
        let is_decided = !self.learning && done > 1 && posterior_variance + movement <= 1e-7 * input_variance;
        let is_stalled = done - self.milestone.1 > (self.milestone.1 / 2).max(PATIENCE);
        let keep = self.linear || level <= self.slack * self.best;
        let ending = if (is_settled || is_decided) && keep {
            Some(Ending::Settled)
        } else {
            is_stalled.then_some(Ending::Stalled)
        };
        Judgement { keep, ending, stop: ending.is_some() && self.tolerance > 0.0 }
    }

    /// The larger relative change in v^γ or v̂ between the last two stretches of iterations.
    fn drift(&self, stretch: usize) -> f64 {
        let [now, before, earlier] = [0, 1, 2].map(|back| self.sums[self.sums.len() - 1 - back * stretch]);
        let change = |of: usize| (now[of] - 2.0 * before[of] + earlier[of]).abs() / stretch as f64;
        change(0).max(change(1))
    }
}
