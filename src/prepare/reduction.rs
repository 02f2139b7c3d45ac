//! The maps that carry y to the measurements of a prepared system. Each leaves white noise white, or lessens it.

use super::centring::without_constant;
use super::host_products::HostProducts;
use crate::columns::{entry, planar};
use crate::error::Result;
use crate::operator::dense::DenseMatrix;
use crate::operator::grid::Grid;
use crate::operator::structure::Product;
use num_complex::Complex64;
use std::sync::Arc;

/// The index given to a row or column that is left out.
pub(super) const DROPPED: u32 = u32::MAX;

#[derive(Clone)]
pub(crate) enum Reduction {
    /// Moves each measurement to its place among `len`, after multiplying it by its phase if there are phases.
    Scatter {
        places: Arc<[u32]>,
        phases: Option<Arc<[Complex64]>>,
        len: usize,
    },
    RealPart,
    /// Leaves out the constant direction, which counts neither as a measurement nor as noise.
    Centred,
    /// For a real signal under this DFT with these gains: pools each frequency k with its mirror image −k.
    Hermitian(Grid, Arc<[f64]>),
    /// Applies a unitary transform.
    Transform(Product),
    /// Scales the part of y along a unit vector.
    Shrink {
        direction: Arc<[Complex64]>,
        factor: f64,
    },
    /// Multiplies by a matrix with orthonormal rows. A real one of width 2M takes real and imaginary parts stacked.
    Rotate(DenseMatrix),
}

/// The gain of each frequency once it is pooled with its mirror image.
pub(super) fn pooled_gains(gains: &[f64], mirror_images: &[u32]) -> Vec<f64> {
    let pooled = |(gain, &image): (&f64, &u32)| gain.hypot(gains[image as usize]) * std::f64::consts::FRAC_1_SQRT_2;
    gains.iter().zip(mirror_images).map(pooled).collect()
}

impl Reduction {
    /// Maps y, stored as `parts` blocks (real, imaginary). Returns the result, its `parts`, and the energy dropped.
    pub fn apply(&self, y: &[f64], parts: usize) -> Result<(Vec<f64>, usize, f64)> {
        let count = y.len() / parts;
        let at = |place: usize| entry(y, count, place);
        Ok(match self {
            Self::Scatter { places, phases, len } => {
                let (mut moved, mut lost) = (vec![0.0; len * parts], 0.0);
                for (from, &to) in places.iter().enumerate() {
                    let value = phases.as_ref().map_or(at(from), |phases| phases[from] * at(from));
                    if to == DROPPED {
                        lost += at(from).norm_sqr();
                    } else {
                        (0..parts).for_each(|part| moved[part * len + to as usize] = [value.re, value.im][part]);
                    }
                }
                (moved, parts, lost)
            }
            Self::Centred => (y.chunks(count).flat_map(without_constant).collect(), parts, 0.0),
            Self::RealPart => (y[..count].to_vec(), 1, y[count..].iter().map(|value| value * value).sum()),
            Self::Transform(transform) => {
                let (chain, _) = transform.lower(parts)?;
                (HostProducts::new(&chain)?.forward(y)?, chain.measurement().parts, 0.0)
            }
            Self::Hermitian(dft, gains) => {
                let mirror_images = dft.mirror_images();
                let pooled = pooled_gains(gains, &mirror_images);
                let signal = |k: usize| {
                    let (mirror, pooled) = (mirror_images[k] as usize, pooled[k]);
                    let sum = gains[k] * at(k) + gains[mirror] * at(mirror).conj();
                    if pooled > 0.0 { sum / (2.0 * pooled * pooled) } else { Complex64::ZERO }
                };
                let lost = (0..count).map(|k| (at(k) - gains[k] * signal(k)).norm_sqr()).sum();
                (planar((0..count).map(|k| pooled[k] * signal(k)), 2), 2, lost)
            }
            Self::Shrink { direction, factor } => {
                let along: Complex64 = direction.iter().enumerate().map(|(k, q)| q.conj() * at(k)).sum();
                (planar((0..count).map(|k| at(k) - (1.0 - factor) * along * direction[k]), parts), parts, 0.0)
            }
            Self::Rotate(matrix) => {
                let parts = y.len() / matrix.columns;
                let mut rest: Vec<Complex64> = (0..matrix.columns).map(|k| entry(y, matrix.columns, k)).collect();
                let mut rotated = vec![Complex64::ZERO; matrix.rows];
                for (row, sum) in rotated.iter_mut().enumerate() {
                    matrix.visit_row(row, |k, weight| *sum += weight * rest[k]);
                }
                let mut lost = 0.0;
                if matrix.rows < matrix.columns {
                    for (row, sum) in rotated.iter().enumerate() {
                        matrix.visit_row(row, |k, weight| rest[k] -= weight.conj() * sum);
                    }
                    lost = rest.iter().map(Complex64::norm_sqr).sum();
                }
                (planar(rotated.into_iter(), parts), parts, lost)
            }
        })
    }
}
