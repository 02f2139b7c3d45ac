//! How a memory algorithm measures v and σ² without a product: from the energies of y, u and Aᴴu.

use crate::algorithm::batch::Batch;
use crate::algorithm::column::{Column, Shared};
use crate::backend::{Measure, Ticket, Vector};
use crate::likelihood::gaussian::residual::ResidualFit;
use crate::recursion::response::Response;

/// Sampling error may not take the first variance below this share of the prior's.
const LEAST_FIRST_SHARE: f64 = 0.25;

/// Takes the variance of x₁ = 0 from the power of y.
pub(crate) fn start_from_power_of_y(batch: &mut Batch<'_>) {
    let spectrum = batch.shared.spectrum;
    for (_, column) in batch.active() {
        let measured = (column.energy - spectrum.ratio * column.noise.variance) / spectrum.mass;
        column.x_variance = measured.max(LEAST_FIRST_SHARE * column.x_variance);
        column.predicted_x_variance = column.x_variance;
    }
}

/// ‖u‖² and ‖Aᴴu‖², queued.
pub(crate) struct Energies(pub [Ticket; 2]);

impl Energies {
    pub fn queue(batch: &mut Batch<'_>, u: Vector, back_projection: Vector) -> Self {
        Self([u, back_projection].map(|vector| batch.backend.measure(&[Measure::Dot(vector, vector)])))
    }

    /// Fits them once they are fetched. u has seen x_t and not yet φ, so this must come before φ is taken: under φ's
    /// smaller variance, a flat spectrum would pass the difference off as noise.
    pub fn fit<'r>(
        self,
        batch: &mut Batch<'_>,
        response: impl Fn(usize) -> &'r Response,
        mut accept: impl FnMut(usize, &mut Column, ResidualFit),
    ) {
        let Shared { spectrum, reals, .. } = batch.shared;
        batch.read_pair(self.0, |at, column, energies| {
            let fit = column.noise.fit(response(at).modes(spectrum), energies, reals, column.predicted_x_variance);
            accept(at, column, fit);
        });
    }
}

/// ‖r‖², queued. Over thousands of steps of gradient descent an error can build up where A sees little, and there
/// neither a residual nor a distance between estimates shows it.
pub(crate) struct PowerOfR(Option<Ticket>);

impl PowerOfR {
    /// Short runs are spared the pass over r.
    const FIRST_ITERATION: usize = 48;

    pub fn queue(batch: &mut Batch<'_>) -> Self {
        let r = batch.vectors.r;
        Self((batch.iteration >= Self::FIRST_ITERATION).then(|| batch.backend.measure(&[Measure::Dot(r, r)])))
    }

    pub fn read(self, batch: &mut Batch<'_>) {
        self.0.inspect(|&ticket| batch.read(ticket, |_, column, power| column.r_power = power[0]));
    }
}
