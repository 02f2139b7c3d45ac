//! Damping of the linear stage's outputs h: one column's weights, from the distances between the last few.

use crate::recursion::damping::{self, MAX_WINDOW, Weights};

/// Holds the weight of an old h back in proportion to its distance from the newest, against sampling error.
const RIDGE: f64 = 0.1;
/// How often in a row back-off may repeat r. A variance that was measured too low would otherwise hold it for ever.
const MOST_REPEATS: usize = 3;

#[derive(Clone, Default)]
pub(super) struct Window {
    /// Of each member, oldest first.
    pub variances: [f64; MAX_WINDOW],
    /// ‖h_i − h_j‖²/N, for j < i.
    pub distances: [[f64; MAX_WINDOW]; MAX_WINDOW],
    /// The weights of the members; all zero to repeat r.
    pub weights: Weights,
    pub repeats: usize,
}

impl Window {
    pub fn drop_oldest(&mut self) {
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
    pub fn choose_or_back_off(&mut self, members: usize, previous: f64) -> f64 {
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
    pub fn choose_nearest(&mut self, (older, fresh): (&[f64], f64), v: f64, sampling_ridge: f64) -> f64 {
        let newest = older.len();
        self.variances[..newest].copy_from_slice(older);
        self.variances[newest] = fresh;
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
