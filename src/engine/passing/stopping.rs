//! Watches one column's variances, to say which iterate to keep and when to stop. It never sees the true x.

use crate::algorithm::column::Column;
use crate::diagnosis::status::Ending;
use crate::estimator::Moments;
use crate::options::DEFAULT_TOLERANCE;

/// v^γ this many times its best means divergence.
const DIVERGED: f64 = 1e3;
/// The fewest iterations without progress that count as a stall.
const PATIENCE: usize = 40;
/// An iterate replaces the best even with this many times its v^γ, since later ones are better in ways that v^γ does
/// not show. The factor is larger while parameters are learned, because early variances may then be too low.
const SLACK: f64 = 1.3;
const LEARNING_SLACK: f64 = 4.0;
/// Where ‖r‖² is measured, an iterate is not kept once that is this many times its least value, besides its sampling
/// error. At the second factor the iteration has diverged.
const POWER_SLACK: f64 = 1.05;
const DIVERGED_POWER: f64 = 2.0;
/// Nor is it kept if the power of x that it implies, ‖r‖²/N − v^γ, has grown by this factor: v^γ has then fallen and the
/// error has not. That shows only while v^γ is at least this share of ‖r‖²/N.
const IMPLIED_SLACK: f64 = 1.2;
const VISIBLE_SHARE: f64 = 0.1;
/// A constellation's v̂ falls so steeply that its changes mean nothing below this share of v^γ.
const LEAST_ERROR_SHARE: f64 = 0.01;
/// With v̂ below this share of v^γ, decisions on a constellation are final, even if the linear stage still lags.
const DECIDED: f64 = 1e-7;
/// A linear stage has caught up once its v^γ is within this factor of an exact stage's.
const CAUGHT_UP: f64 = 1.2;
/// A settled x̂ moves by less than these shares of the tolerance: ‖Δx̂‖² relative to its squared error, and for an
/// LMMSE estimate ‖Δx̂‖ relative to ‖x̂‖.
const MOVEMENT_SHARE: f64 = 0.1;
const LMMSE_MOVEMENT_SHARE: f64 = 3e-4;

/// What must stop changing for the iteration to count as settled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Rest {
    Variances,
    /// For an LMMSE estimate, whose variances are known from the start.
    Estimate,
    /// The variances, for a whole-signal denoiser. That may be random or switch matches, so x̂ may move more.
    Filter,
    /// As `Filter`, when v^γ is lowered on a schedule. Lower is then not better, so the last iterate is kept.
    Level,
}

pub(super) struct Monitor {
    tolerance: f64,
    /// The relative sampling error of a variance.
    sampling_error: f64,
    is_learning: bool,
    rest: Rest,
    /// Running sums of ln v^γ and of ln v̂.
    sums: Vec<[f64; 2]>,
    best: f64,
    /// The least ‖r‖²/N, and the power of x that the first implied.
    least_power: f64,
    x_power: Option<f64>,
    /// The last v^γ (for `Rest::Estimate`, movement) that clearly improved on earlier ones, and its iteration.
    milestone: (f64, usize),
}

pub(super) struct Judgement {
    pub keep: bool,
    /// How the iteration would be said to end if it stopped here.
    pub ending: Option<Ending>,
    /// Whether it has long made no progress, settled or not.
    pub is_stalled: bool,
    pub stop: bool,
}

impl Monitor {
    pub fn new(tolerance: f64, reals: f64, is_learning: bool, rest: Rest, capacity: usize) -> Self {
        let mut sums = Vec::with_capacity(capacity + 1);
        sums.push([0.0; 2]);
        let (sampling_error, best) = ((2.0 / reals).sqrt(), f64::INFINITY);
        Self {
            tolerance,
            sampling_error,
            is_learning,
            rest,
            sums,
            best,
            least_power: best,
            x_power: None,
            milestone: (best, 0),
        }
    }

    /// Judges an iteration. `best_possible` is the v^γ that an exact linear stage would have given.
    pub fn observe(&mut self, column: &Column, best_possible: f64) -> Judgement {
        let (r_variance, Moments { variance, movement, shrinkage, .. }) = (column.r_variance, column.posterior);
        let is_sound = r_variance > 0.0 && (r_variance + variance + movement + shrinkage).is_finite();
        let slack = if self.is_learning { LEARNING_SLACK } else { SLACK + 3.0 * self.sampling_error };
        let level = self.level(column);
        if column.outdates_earlier {
            self.best = f64::INFINITY;
        }
        let (growth, is_borne_out) = self.watch_power(column);
        if column.overflowed || !is_sound || growth > DIVERGED_POWER || level > DIVERGED * self.best * slack {
            let ending = if column.overflowed { Ending::Overflowed } else { Ending::Diverged };
            return Judgement { keep: false, ending: Some(ending), is_stalled: false, stop: true };
        }
        let error = variance.max(LEAST_ERROR_SHARE * r_variance);
        let done = self.sums.len();
        let [inputs, errors] = self.sums[done - 1];
        self.sums.push([inputs + r_variance.ln(), errors + error.ln()]);
        self.best = self.best.min(level);

        let tolerance = if self.tolerance > 0.0 { self.tolerance } else { DEFAULT_TOLERANCE };
        let (progress, is_settled, keep) = match self.rest {
            Rest::Estimate => {
                let size = (column.x_variance - variance).max(1e-6 * error);
                (movement, done > 1 && movement <= (LMMSE_MOVEMENT_SHARE * tolerance).powi(2) * size, true)
            }
            Rest::Variances | Rest::Filter | Rest::Level => {
                let share = if self.rest == Rest::Variances { MOVEMENT_SHARE } else { 1.0 };
                // Slow iterations are judged over a longer stretch.
                let stretch = (done / 16).max(2);
                let is_settled = done >= 2 * stretch
                    && self.drift(stretch) <= tolerance
                    && movement <= share * tolerance * error
                    && r_variance <= best_possible * (CAUGHT_UP + 5.0 * self.sampling_error);
                let is_best = level <= slack * self.best && growth <= POWER_SLACK && is_borne_out;
                (r_variance, is_settled, is_best || self.rest == Rest::Level)
            }
        };
        if progress < (1.0 - tolerance) * self.milestone.0 {
            self.milestone = (progress, done);
        }
        let is_decided = !self.is_learning && done > 1 && variance + movement <= DECIDED * r_variance;
        let is_stalled = done - self.milestone.1 > (self.milestone.1 / 2).max(PATIENCE);
        let ending = if (is_settled || is_decided) && keep {
            Some(Ending::Settled)
        } else {
            is_stalled.then_some(Ending::Stalled)
        };
        Judgement { keep, ending, is_stalled, stop: ending.is_some() && self.tolerance > 0.0 }
    }

    /// The factor by which ‖r‖² has grown beyond chance, and whether it bears out v^γ.
    fn watch_power(&mut self, column: &Column) -> (f64, bool) {
        let (power, chance) = (column.r_power, 2.0 * self.sampling_error);
        if power == 0.0 {
            return (0.0, true);
        }
        self.least_power = self.least_power.min(power);
        // In the solver's units x has a power of about 1.
        let implied = power - column.r_variance;
        let most = IMPLIED_SLACK * *self.x_power.get_or_insert(implied.max(1.0)) + chance * power;
        (power / (self.least_power * (1.0 + chance)), implied <= most || column.r_variance < VISIBLE_SHARE * power)
    }

    /// What iterates are ranked by: v^γ, raised to two lower bounds because a diverging iteration may predict any
    /// variance. They are the mean of (r − x̂)², and that of (Δx̂/2)², since one end of a move is that far from x.
    fn level(&self, column: &Column) -> f64 {
        // Add what an underestimated σ² may hide, so that overlooking noise does not improve an iterate's rank.
        let predicted = column.r_variance + column.noise.r_slack;
        match self.rest {
            Rest::Estimate => predicted,
            Rest::Variances | Rest::Filter | Rest::Level => {
                predicted.max(column.posterior.shrinkage).max(0.25 * column.posterior.movement)
            }
        }
    }

    /// The larger relative change in v^γ or v̂ between the last two stretches of iterations.
    fn drift(&self, stretch: usize) -> f64 {
        let [now, before, earlier] = [0, 1, 2].map(|back| self.sums[self.sums.len() - 1 - back * stretch]);
        let change = |of: usize| (now[of] - 2.0 * before[of] + earlier[of]).abs() / stretch as f64;
        change(0).max(change(1))
    }
}
