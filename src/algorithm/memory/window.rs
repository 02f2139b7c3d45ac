//! Damping of the linear stage's outputs h: r is the best combination of the last few.

use crate::algorithm::batch::Batch;
use crate::algorithm::column::{Column, Shared};
use crate::backend::{Allocation, MAX_MEASURES, Measure, Ticket, Vector};
use crate::recursion::damping::{self, MAX_WINDOW, Weights};

/// Holds the weight of an old h back in proportion to its distance from the newest, against sampling error.
const RIDGE: f64 = 0.1;
/// How often in a row back-off may repeat r. A variance that was measured too low would otherwise hold it for ever.
const MOST_REPEATS: usize = 3;

/// How the variance of each h in the window is found.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reference {
    /// ‖h_i − x_i‖²/N − v_i, measured once when h_i was new, as in the paper. It holds only while the errors in the v_i
    /// are small beside the differences in the window: nothing is learned, and the iteration is still catching up.
    Own,
    /// ‖h_i − x_t‖²/N − v_t, measured anew against the newest estimate. The error in v_t is then common to the whole
    /// window and moves no weight, so a long window is safe.
    Newest,
}

/// The last few h of every column.
pub(super) struct Windows {
    /// Oldest first. A column's members are the last of these.
    outputs: Vec<Vector>,
    columns: Vec<Window>,
    /// The most members of any column when the distances were queued.
    measured: usize,
    reference: Reference,
}

impl Windows {
    pub fn new(length: usize, reference: Reference, columns: usize, vectors: &mut Allocation) -> Self {
        let outputs = (0..length).map(|_| vectors.signal()).collect();
        Self { outputs, columns: vec![Window::default(); columns], measured: 0, reference }
    }

    pub fn newest(&self) -> Vector {
        self.outputs[self.outputs.len() - 1]
    }

    /// Whether the paper's back-off can apply.
    pub fn may_repeat_r(&self) -> bool {
        self.reference == Reference::Own
    }

    /// Gives up the oldest h, and returns where the next is to be written.
    pub fn make_room(&mut self) -> Vector {
        self.outputs.rotate_left(1);
        self.newest()
    }

    /// Queues the new h's distances from the older ones, and then every h's from x_t.
    pub fn queue_distances(&mut self, batch: &mut Batch<'_>, x: Vector) -> Ticket {
        let longest = batch.active().map(|(at, _)| self.columns[at].members).max().unwrap_or(0);
        self.measured = self.outputs.len().min(longest + 1);
        let (window, older) = (&self.outputs[self.outputs.len() - self.measured..], self.measured - 1);
        let mut measures = [Measure::Distance(window[older], x); MAX_MEASURES];
        for (at, &member) in window[..older].iter().enumerate() {
            measures[at] = Measure::Distance(window[older], member);
            measures[older + at] = Measure::Distance(member, x);
        }
        batch.backend.measure(&measures[..older + self.measured])
    }

    /// Makes a column's new h a member, given those distances.
    pub fn admit(&mut self, column: usize, distances: &[f64]) {
        let window = &mut self.columns[column];
        if window.members == self.outputs.len() {
            window.drop_oldest();
        }
        let (newest, (between, from_x)) = (window.members, distances.split_at(self.measured - 1));
        window.members += 1;
        window.distances[newest][..newest].copy_from_slice(&between[between.len() - newest..]);
        window.from_x[..=newest].copy_from_slice(&from_x[from_x.len() - window.members..]);
    }

    /// Writes each active column's r, and sets its variance.
    pub fn damp(&mut self, batch: &mut Batch<'_>) {
        let Shared { spectrum, reals, distrusts_denoiser, unknowns, .. } = batch.shared;
        let is_printed =
            self.reference == Reference::Own && !(distrusts_denoiser || unknowns.any() || batch.learns_noise());
        self.write_r(batch, |window, column| {
            let newest = window.members - 1;
            window.variances[newest] = window.from_x[newest] - column.x_variance;
            // No linear step beats the LMMSE one, so a variance below that is sampling error.
            let best_possible = column.lmmse_variance(spectrum);
            let lag = window.variances[newest] / best_possible;
            let variance = if is_printed && lag >= damping::CAUGHT_UP {
                window.choose_or_back_off(column.r_variance)
            } else {
                window.choose_nearest(column.x_variance, damping::sampling_ridge(window.from_x[newest], reals, lag))
            };
            column.r_variance = if variance < best_possible { best_possible } else { variance };
        });
    }

    /// Writes r as the combination nearest to x_t. `ridge` is given the newest h's squared distance from x_t, and
    /// `variance` the variance that the distances imply for r and that h's squared distance from the one before.
    pub fn damp_by(
        &mut self,
        batch: &mut Batch<'_>,
        ridge: impl Fn(&Column, f64) -> f64,
        variance: impl Fn(&Column, f64, f64) -> f64,
    ) {
        self.write_r(batch, |window, column| {
            let newest = window.members - 1;
            let measured = window.choose_nearest(column.x_variance, ridge(column, window.from_x[newest]));
            let movement = window.distances[newest][..newest].last().copied().unwrap_or(f64::INFINITY);
            column.r_variance = variance(column, measured, movement);
        });
    }

    /// With the weights that `choose` leaves in each active column's window.
    fn write_r(&mut self, batch: &mut Batch<'_>, choose: impl Fn(&mut Window, &mut Column)) {
        let (r, length) = (batch.vectors.r, self.outputs.len());
        let mut terms = [r; MAX_WINDOW + 1];
        terms[..length].copy_from_slice(&self.outputs);
        batch.combine(r, &terms[..=length], |at, column, weights| {
            let window = &mut self.columns[at];
            choose(window, column);
            weights[length - window.members..length].copy_from_slice(&window.weights[..window.members]);
            weights[length] = f64::from(window.repeats > 0);
        });
    }
}

/// One column's members, oldest first.
#[derive(Clone, Default)]
struct Window {
    members: usize,
    /// ‖h_i − x_t‖²/N.
    from_x: [f64; MAX_WINDOW],
    variances: [f64; MAX_WINDOW],
    /// ‖h_i − h_j‖²/N, for j < i.
    distances: [[f64; MAX_WINDOW]; MAX_WINDOW],
    /// The weights of the members; all zero to repeat r.
    weights: Weights,
    repeats: usize,
}

impl Window {
    fn drop_oldest(&mut self) {
        self.members -= 1;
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
    fn choose_or_back_off(&mut self, previous: f64) -> f64 {
        let members = self.members;
        let fresh = self.variances[members - 1];
        let takes_newest = members == 1 || self.repeats >= MOST_REPEATS || (0.0 < fresh && fresh < previous);
        let choice = damping::optimal(members, |i, j| self.covariance(i, j));
        let choice = choice.or(takes_newest.then(|| (damping::only(members - 1), fresh)));
        self.repeats = if choice.is_some() { 0 } else { self.repeats + 1 };
        let (weights, variance) = choice.unwrap_or((Weights::default(), previous));
        self.weights = weights;
        variance
    }

    /// The combination nearest to x_t. Returns its variance, for an x_t of variance v.
    fn choose_nearest(&mut self, v: f64, sampling_ridge: f64) -> f64 {
        let (newest, fresh) = (self.members - 1, self.from_x[self.members - 1]);
        self.variances = self.from_x;
        let ridge = |i: usize| {
            1e-6 * self.variances[i]
                + damping::aged(sampling_ridge, newest - i)
                + if i < newest { RIDGE * self.distances[newest][i] } else { 0.0 }
        };
        let (weights, distance) =
            damping::ridged(newest + 1, |i, j| self.covariance(i, j), ridge).unwrap_or((damping::only(newest), fresh));
        (self.weights, self.repeats) = (weights, 0);
        self.variances[..=newest].iter_mut().for_each(|variance| *variance -= v);
        distance - v
    }
}
