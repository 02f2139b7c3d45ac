//! When only the signs of Ax + n are seen, its values are drawn too (Albert and Chib's probit sampler).

use super::design::{Design, Response};
use super::kernels::Kernels;
use crate::random::{Generator, normal, uniform};
use faer::Mat;
use pulp::Arch;

/// The rows of a design's U, padded like its columns, with the sign that each one saw.
pub(super) struct Signs {
    rows: Mat<f64>,
    /// For each row, 1 − ‖row‖²: its share outside the range of A.
    outside: Vec<f64>,
    outside_count: usize,
    pub seen: Vec<f64>,
}

impl Signs {
    /// `y` holds ±1.
    pub fn new(design: &Design, y: &[f64]) -> Self {
        let mut rows = Mat::zeros(design.columns.nrows(), y.len());
        rows.subrows_mut(0, design.eigenvalues.len()).copy_from(design.directions.transpose());
        let outside = rows.col_iter().map(|row| (1.0 - row.squared_norm_l2()).max(0.0)).collect();
        Self { rows, outside, outside_count: y.len() - design.eigenvalues.len(), seen: y.to_vec() }
    }

    /// Draws each value given the others, with the dense term integrated out, and keeps y and the residual in step.
    pub fn draw(
        &self,
        values: &mut [f64],
        (y, residual): (&mut Response, &mut Response),
        (weights, noise): (&[f64], f64),
        generator: &mut Generator,
    ) {
        let (arch, ones) = (Arch::new(), vec![1.0; weights.len()]);
        let has_outside = self.outside_count > 0;
        for (at, value) in values.iter_mut().enumerate() {
            let row = self.rows.col_as_slice(at);
            let (mut precision, mut score) = arch.precision_and_score(row, weights, &residual.rotated);
            if has_outside {
                precision += self.outside[at] / noise;
                score += (*value - arch.precision_and_score(row, &ones, &y.rotated).1) / noise;
            }
            let (mean, deviation, sign) = (*value - score / precision, precision.sqrt().recip(), self.seen[at]);
            let drawn = mean + sign * deviation * normal_above(-sign * mean / deviation, generator);
            arch.add_multiple(&mut y.rotated, drawn - *value, row);
            arch.add_multiple(&mut residual.rotated, drawn - *value, row);
            *value = drawn;
        }
        if has_outside {
            let energy = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>();
            residual.outside_energy = (energy(values) - energy(&y.rotated)).max(0.0);
            residual.outside_count = self.outside_count as f64;
        }
    }
}

/// A standard normal given that it exceeds `bound`: by rejection, in the tail from an exponential (Robert, 1995).
fn normal_above(bound: f64, generator: &mut Generator) -> f64 {
    if !bound.is_finite() {
        return bound;
    }
    let rate = 0.5 * (bound + bound.hypot(2.0));
    loop {
        if bound < 0.0 {
            let drawn = normal(generator);
            if drawn > bound {
                return drawn;
            }
        } else {
            let drawn = bound - (1.0 - uniform(generator)).ln() / rate;
            if uniform(generator) <= (-0.5 * (drawn - rate).powi(2)).exp() {
                return drawn;
            }
        }
    }
}
