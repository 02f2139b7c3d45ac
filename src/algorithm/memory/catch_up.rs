//! Memory AMP where A all but determines x, as for a constellation with M ≥ N.
//!
//! There r is far better than x_t. Its variance, measured as ‖r − x_t‖²/N − v_t, would be the difference of two large
//! numbers, and a denoiser that is nearly the identity amplifies any mistake in it. So such a column takes linear steps
//! until r is close to VAMP's, has its variance from the spectral nodes, and is damped as VAMP is.

use super::descent::Descent;
use super::energies::Energies;
use crate::algorithm::batch::Batch;
use crate::algorithm::column::Column;
use crate::algorithm::exact::relaxation::Relaxation;
use crate::algorithm::iteration::Setup;
use crate::backend::Vector;
use crate::error::Result;
use crate::recursion::catch_up::{Lag, chebyshev_step};
use crate::recursion::ledger::Ledger;
use crate::recursion::spectrum::Spectrum;
use crate::recursion::step::Step;

/// A column catches up while an exact r has less than this share of the variance of x_t. With M ≤ N/2 none does.
const RANGE: f64 = 0.9;
/// One that has not done so from the start begins only below this share, since it has to start u again.
const ENTRY: f64 = 0.45;
/// r may fall short of an exact one by this share of what that has gained since the last iteration, so the denoiser
/// is called once it has most of what there is to be had. As a share of the exact variance, that stays within these.
const SHORTFALL: f64 = 0.07;
const LEAST_EXCESS: f64 = 2e-4;
const MOST_EXCESS: f64 = 0.3;
/// In one iteration. Beyond this the nodes no longer follow the polynomials, and a column that needs more in two
/// iterations in a row has stalled.
const MOST_STEPS: usize = 1024;

#[derive(Clone)]
struct Plan {
    is_on: bool,
    lag: Lag,
    /// The last step of the cycle in progress.
    step: Option<Step>,
    /// The steps of this iteration so far.
    steps: usize,
    /// The squared distance of r from an exact one.
    excess: f64,
    /// An exact r's variance in the iteration before.
    previous_variance: f64,
    relaxation: Relaxation,
}

impl Plan {
    fn is_behind(&self, column: &Column, spectrum: &Spectrum) -> bool {
        let exact = column.lmmse_variance(spectrum);
        let allowed = (SHORTFALL * (self.previous_variance - exact)).max(LEAST_EXCESS * exact).min(MOST_EXCESS * exact);
        self.excess > allowed && self.steps < MOST_STEPS && !column.is_over_budget()
    }

    fn apply(&mut self, step: Step, ledger: &mut Ledger, spectrum: &Spectrum) {
        self.lag.apply(spectrum.gauss(), step);
        ledger.apply(spectrum.gauss(), step);
    }

    fn update_excess(&mut self, column: &Column, ledger: &Ledger, spectrum: &Spectrum) {
        self.excess = self.lag.excess(spectrum.gauss(), &ledger.response, column.noise.variance, column.x_variance);
    }
}

pub(super) struct CatchUp {
    plans: Vec<Plan>,
    /// Scratch, with a place for each column.
    flags: Vec<bool>,
}

impl CatchUp {
    pub fn new(setup: Setup<'_>) -> Self {
        let plan = Plan {
            is_on: false,
            lag: Lag::new(setup.spectrum.gauss()),
            step: None,
            steps: 0,
            excess: 0.0,
            previous_variance: f64::INFINITY,
            relaxation: Relaxation::new(setup.damping_share),
        };
        Self { plans: vec![plan; setup.columns], flags: vec![false; setup.columns] }
    }

    pub fn is_on(&self, column: usize) -> bool {
        self.plans[column].is_on
    }

    /// Decides which columns catch up with the first estimate.
    pub fn begin(&mut self, batch: &mut Batch<'_>) {
        let spectrum = batch.shared.spectrum;
        for (at, column) in batch.active() {
            self.plans[at].is_on = column.lmmse_variance(spectrum) < RANGE * column.x_variance;
        }
    }

    /// Brings the active columns' u close to (σ² + vG)⁻¹(y − Ax), and sets the variance of the r that it gives.
    pub fn run(
        &mut self,
        batch: &mut Batch<'_>,
        descent: &mut dyn Descent,
        ledgers: &mut [Ledger],
        x: Vector,
    ) -> Result<()> {
        let (shared, spectrum) = (batch.shared, batch.shared.spectrum);
        if let Some(z) = descent.residual() {
            batch.residual(x, z);
        }
        self.plans.iter_mut().for_each(|plan| plan.steps = 0);
        self.cycle(batch, descent, ledgers, x)?;
        if batch.measures_variance() {
            batch.active().for_each(|(_, column)| column.predicted_x_variance = column.x_variance);
            let energies = Energies::queue(batch, descent.u(), descent.back_projection());
            batch.fetch()?;
            energies.fit(
                batch,
                |at| &ledgers[at].response,
                |at, column, fit| {
                    column.accept_noise(fit, shared, self.plans[at].relaxation.is_stuck);
                    column.x_variance = fit.variance;
                },
            );
            self.cycle(batch, descent, ledgers, x)?;
        }
        for (at, column) in batch.active() {
            let (plan, exact) = (&mut self.plans[at], column.lmmse_variance(spectrum));
            column.r_variance = exact + plan.excess;
            let was_behind = !column.has_caught_up && plan.previous_variance.is_finite();
            column.has_caught_up = plan.excess <= MOST_EXCESS * exact;
            column.has_stalled = was_behind && !column.has_caught_up;
            plan.previous_variance = exact;
        }
        Ok(())
    }

    /// Steps come in pairs, because a descent may exchange two vectors at each, for the columns that wait too.
    fn cycle(
        &mut self,
        batch: &mut Batch<'_>,
        descent: &mut dyn Descent,
        ledgers: &mut [Ledger],
        x: Vector,
    ) -> Result<()> {
        let (Self { plans, flags: is_behind }, spectrum) = (self, batch.shared.spectrum);
        plans.iter_mut().for_each(|plan| plan.step = None);
        loop {
            is_behind.fill(false);
            for (at, column) in batch.active() {
                plans[at].update_excess(column, &ledgers[at], spectrum);
                is_behind[at] = plans[at].steps == 0 || plans[at].is_behind(column, spectrum);
            }
            if !is_behind.contains(&true) {
                return Ok(());
            }
            batch.only(
                |at| is_behind[at],
                |batch| {
                    for _ in 0..2 {
                        for (at, column) in batch.active() {
                            let step =
                                chebyshev_step(spectrum, column.noise.variance, column.x_variance, plans[at].step);
                            (plans[at].step, plans[at].steps) = (Some(step), plans[at].steps + 1);
                            plans[at].apply(step, &mut ledgers[at], spectrum);
                        }
                        descent.take(batch, x, &|at, _| plans[at].step.unwrap_or_default());
                    }
                    Ok(())
                },
            )?;
        }
    }

    /// Decides which columns catch up with the next estimate. Those that do or did lose their momentum, and those
    /// that begin to lose u too, since its errors were not followed.
    pub fn choose(&mut self, batch: &mut Batch<'_>, descent: &mut dyn Descent, ledgers: &mut [Ledger]) -> Result<()> {
        let (Self { plans, flags: was_on }, spectrum) = (self, batch.shared.spectrum);
        for (at, column) in batch.active() {
            let plan = &mut plans[at];
            let share = if plan.is_on { RANGE } else { ENTRY };
            was_on[at] =
                std::mem::replace(&mut plan.is_on, column.lmmse_variance(spectrum) < share * column.x_variance);
            if was_on[at] || plan.is_on {
                for keep in [f64::from(was_on[at]), 1.0] {
                    plan.apply(Step { keep, ..Step::default() }, &mut ledgers[at], spectrum);
                }
            }
        }
        batch.only(
            |at| was_on[at] || plans[at].is_on,
            |batch| {
                descent.restart(batch, &|at| f64::from(was_on[at]));
                Ok(())
            },
        )
    }

    /// The share of φ that a column takes as its next estimate, for a φ at this squared distance from x_t.
    pub fn relax(&mut self, at: usize, column: &mut Column, distance: f64) -> f64 {
        let (plan, old) = (&mut self.plans[at], column.x_variance);
        let share = plan.relaxation.share(column);
        column.blend_extrinsic(share);
        plan.lag.push(old, column.x_variance, share * share * distance);
        share
    }
}
