//! The second half of CR-GD-MAMP's iteration, which momentum MAMP and WS-CG-VAMP share: orthogonalise the linear
//! step's output into h, damp the last few h into r, and denoise. Variances come from distances between vectors
//! that are at hand, so no residual is needed.

use super::Setup;
use super::context::{Column, Context, Shared};
use super::history::History;
use crate::backend::{Allocation, MAX_MEASURES, Measure, Vector};
use crate::error::Result;
use crate::recursion::calibration::{Belief, calibrate};
use crate::recursion::damping::{self, MAX_WINDOW, Weights};
use crate::recursion::ledger::Step;

/// How the variance of each h in the window is found.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reference {
    /// ‖h_i − x_i‖²/N − v_i, read once when h_i was new, as in the paper. It holds only while the errors in the v_i
    /// are small beside the differences in the window: nothing is learned, and the iteration is still catching up.
    Own,
    /// ‖h_i − x_t‖²/N − v_t, read anew against the newest estimate. The error in v_t is then common to the whole
    /// window and moves no weight, so a long window is safe.
    Newest,
}

/// Holds the weight of an old h back in proportion to its distance from the newest, against sampling error.
const RIDGE: f64 = 0.1;
/// How often in a row back-off may repeat r. A variance that was read too low would otherwise hold it for ever.
const MOST_REPEATS: usize = 3;

#[derive(Clone, Default)]
struct Window {
    /// Of each member, oldest first.
    variances: [f64; MAX_WINDOW],
    /// ‖h_i − h_j‖²/N, for j < i.
    distances: [[f64; MAX_WINDOW]; MAX_WINDOW],
    /// The weights of the members; all zero to repeat r.
    weights: Weights,
    repeats: usize,
    /// The residual's reading of v over the denoiser's claim, at the last calibration.
    correction: f64,
    /// The variance of x_t, while the column holds that of its successor.
    estimate_variance: f64,
}

pub(super) struct MemoryOutput {
    pub history: History,
    /// The last few h, oldest first.
    outputs: Vec<Vector>,
    windows: Vec<Window>,
    reference: Reference,
    /// The share of each new estimate that is taken, the rest being the estimate before.
    relaxation: f64,
}

impl MemoryOutput {
    pub fn new(setup: Setup<'_>, vectors: &mut Allocation, rank: usize, length: usize, reference: Reference) -> Self {
        Self {
            history: History::new(setup, vectors, rank, 1),
            outputs: (0..setup.damping_length.unwrap_or(length)).map(|_| vectors.signal()).collect(),
            windows: vec![Window { correction: 1.0, ..Window::default() }; setup.columns],
            reference,
            relaxation: if setup.cautious { 0.5 } else { 1.0 },
        }
    }

    /// Starts an iteration: returns x_t, with its variance in each column. `residual`, if given, receives y − Ax_t.
    pub fn begin(&mut self, context: &mut Context<'_>, residual: Option<Vector>) -> Result<Vector> {
        context.start_from_measured_power();
        let x = self.history.vacancy();
        // A doubted denoiser's claim is checked against the residual, most often early on while it changes fast.
        let Shared { spectrum, reals, distrusted, .. } = context.shared;
        let is_due = distrusted && (context.iteration < 12 || context.iteration.is_multiple_of(3));
        let z = residual.unwrap_or(context.vectors.measurement_scratch);
        if is_due || residual.is_some() {
            context.residual(x, z);
        }
        if is_due {
            let ticket = context.measure(&[Measure::Dot(z, z)])?;
            context.read(ticket, |at, column, energy| {
                let modes = spectrum.counts().map(|(node, count)| (node, count, [1.0; 2]));
                let belief = Belief { pure_noise: None, ..column.belief() };
                self.windows[at].correction =
                    calibrate(modes, [energy[0]; 2], reals, belief).variance / column.variance;
            });
        }
        context.active().for_each(|(at, column)| column.variance *= self.windows[at].correction);
        Ok(self.history.push(context))
    }

    /// Ends an iteration, given u and Aᴴu. `future` is each column's likely linear step from here on.
    pub fn conclude(
        &mut self,
        context: &mut Context<'_>,
        (u, back_projection): (Vector, Vector),
        future: impl Fn(&Column) -> Step,
    ) -> Result<()> {
        let (r, spectrum, made) = (context.vectors.r, context.shared.spectrum, context.iteration + 1);
        let x = *self.history.stored().last().expect("begin has stored an estimate");
        if context.shared.linear {
            // Every x is zero, and u nears VAMP's own.
            context.mix(r, [back_projection], |_, column| {
                column.input_variance = spectrum.lmmse_variance(column.noise, column.variance);
                [1.0 / spectrum.lmmse_gain(column.noise, column.variance)]
            });
        } else {
            self.damp(context, back_projection, x)?;
        }
        self.history.fold_if_due(context, made, future);

        let next = self.history.vacancy();
        context.active().for_each(|(at, column)| self.windows[at].estimate_variance = column.variance);
        context.denoise(next, 0)?;
        let energies = context.measure_noise(u, back_projection);
        context.collect()?;
        if let Some(tickets) = energies {
            context.learn_noise(tickets, |at| &self.history.ledgers[at].response);
        }
        if self.relaxation < 1.0 && !context.shared.linear {
            let share = self.relaxation;
            context.mix(next, [next, x], |at, column| {
                column.variance = super::vamp::blended(column.variance, self.windows[at].estimate_variance, share);
                [share, 1.0 - share]
            });
        }
        Ok(())
    }

    /// h = (Aᴴu + Σ p_i x_i)/ε joins the window, and r becomes the window's best combination.
    fn damp(&mut self, context: &mut Context<'_>, back_projection: Vector, x: Vector) -> Result<()> {
        let (Shared { spectrum, reals, distrusted, learning, .. }, r, length) =
            (context.shared, context.vectors.r, self.outputs.len());
        let members = length.min(context.iteration + 1);
        let is_full = context.iteration >= length;
        if is_full {
            self.outputs.rotate_left(1);
        }
        let (window, newest) = (&self.outputs[..members], members - 1);
        self.history.orthogonalise(context, back_projection, window[newest]);

        // The newest member's distances to the others and to x, then the others' to x.
        let mut measures = [Measure::Distance(window[newest], x); MAX_MEASURES];
        for (at, &member) in window[..newest].iter().enumerate() {
            measures[at] = Measure::Distance(window[newest], member);
            measures[members + at] = Measure::Distance(member, x);
        }
        let ticket = context.measure(&measures[..members + newest])?;
        let is_exact = self.reference == Reference::Own && !(distrusted || learning.any());
        context.read(ticket, |at, column, distances| {
            let state = &mut self.windows[at];
            if is_full {
                state.drop_oldest();
            }
            state.distances[newest][..newest].copy_from_slice(&distances[..newest]);
            state.variances[newest] = distances[newest] - column.variance;
            // No linear step beats the LMMSE one, so a reading below that is sampling error.
            let best_possible = spectrum.lmmse_variance(column.noise, column.variance);
            let lag = state.variances[newest] / best_possible;
            let variance = if is_exact && column.pure_noise.is_none() && lag >= damping::CAUGHT_UP {
                state.choose_or_back_off(members, column.input_variance)
            } else {
                let chance = damping::chance(distances[newest], reals, lag);
                state.choose_nearest((&distances[members..], distances[newest]), column.variance, chance)
            };
            column.input_variance = if variance < best_possible { best_possible } else { variance };
        });

        let mut terms = [r; MAX_WINDOW + 1];
        terms[..members].copy_from_slice(window);
        context.combine(r, &terms[..=members], |at, _, weights| {
            weights[..members].copy_from_slice(&self.windows[at].weights[..members]);
            weights[members] = f64::from(self.windows[at].repeats > 0);
        });
        Ok(())
    }
}

impl Window {
    fn drop_oldest(&mut self) {
        self.variances.rotate_left(1);
        self.distances.rotate_left(1);
        self.distances.iter_mut().for_each(|row| row.rotate_left(1));
    }

    /// The inner product of two members' errors, from their squared sizes and their distance.
    fn covariance(&self, i: usize, j: usize) -> f64 {
        let distance = if i == j { 0.0 } else { self.distances[i.max(j)][i.min(j)] };
        0.5 * (self.variances[i] + self.variances[j] - distance)
    }

    /// The paper's weights, with its back-off. Returns the variance of r.
    fn choose_or_back_off(&mut self, members: usize, previous: f64) -> f64 {
        let fresh = self.variances[members - 1];
        let takes_newest = members == 1 || self.repeats >= MOST_REPEATS || (0.0 < fresh && fresh < previous);
        let choice = damping::optimal(members, |i, j| self.covariance(i, j));
        let choice = choice.or(takes_newest.then(|| (damping::only(members - 1), fresh)));
        self.repeats = if choice.is_some() { 0 } else { self.repeats + 1 };
        let (weights, variance) = choice.unwrap_or((Weights::default(), previous));
        self.weights = weights;
        variance
    }

    /// The combination nearest to x_t, given the squared distances from it of the older members and the newest.
    /// Returns its variance, for an x_t of variance v.
    fn choose_nearest(&mut self, (older, fresh): (&[f64], f64), v: f64, chance: f64) -> f64 {
        let newest = older.len();
        self.variances[..newest].copy_from_slice(older);
        self.variances[newest] = fresh;
        let ridge = |i: usize| {
            1e-6 * self.variances[i]
                + damping::aged(chance, newest - i)
                + if i < newest { RIDGE * self.distances[newest][i] } else { 0.0 }
        };
        let (weights, distance) =
            damping::ridged(newest + 1, |i, j| self.covariance(i, j), ridge).unwrap_or((damping::only(newest), fresh));
        (self.weights, self.repeats) = (weights, 0);
        self.variances[..=newest].iter_mut().for_each(|variance| *variance -= v);
        distance - v
    }
}
