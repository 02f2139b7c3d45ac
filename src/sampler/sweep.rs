//! The plain Gibbs sweep, which draws each entry of b given the others.

use super::design::Design;
use super::kernels::{Kernels, Known};
use super::moments::Moments;
use super::parameters::Parameters;
use crate::random::{Generator, normal, uniform};
use pulp::{Simd, WithSimd};
use std::ops::Range;

/// Below this, the share of u's variance that a column leaves is rounding.
const LEAST_KEPT: f64 = 1e-15;
/// A log Bayes factor that is not worth its exponential.
const NEGLIGIBLE_EVIDENCE: f64 = 0.01;

/// Dispatching it runs it, and gives the number of entries in use and their energy.
pub(super) struct Sweep<'a> {
    pub design: &'a Design,
    /// Those that are drawn.
    pub entries: Range<usize>,
    pub parameters: Parameters,
    pub weights: &'a [f64],
    pub b: &'a mut [f64],
    pub residual: &'a mut [f64],
    /// It adds to these the moments of `scale`·x.
    pub moments: &'a mut Moments,
    pub scale: f64,
    pub generator: &'a mut Generator,
}

impl WithSimd for Sweep<'_> {
    type Output = (usize, f64);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> (usize, f64) {
        if self.design.parts == 2 { self.run::<2>(Known(simd)) } else { self.run::<1>(Known(simd)) }
    }
}

impl Sweep<'_> {
    #[inline(always)]
    fn run<const PARTS: usize>(self, kernels: impl Kernels) -> (usize, f64) {
        let Self { design, weights, b, residual, moments, scale, generator, .. } = self;
        let Parameters { dense, density, slab, .. } = self.parameters;
        let (entries, mut used, mut energy) = (design.entries(), 0, 0.0);
        for entry in self.entries {
            // The two columns of a complex entry are orthogonal under the weights, and have one precision.
            let (mut precision, mut scores, mut squared_score) = (0.0, [0.0; PARTS], 0.0);
            for (part, score) in scores.iter_mut().enumerate() {
                let at = part * entries + entry;
                (precision, *score) = kernels.precision_and_score(design.column(at), weights, residual);
                *score += precision * b[at];
                squared_score += *score * *score;
            }
            let widening = 1.0 + slab * precision;
            let variance = slab / widening;
            let against = (-0.5 * variance * squared_score).exp() * if PARTS == 2 { widening } else { widening.sqrt() };
            let chance = density / (density + (1.0 - density) * against);
            let is_used = uniform(generator) < chance;
            used += usize::from(is_used);

            // Given b, u has the mean τ²(score − precision·b) and the variance τ²·kept.
            let kept = (1.0 - dense * precision).max(0.0);
            // A column that resolves u is in use by that term too. Its Bayes factor against u = 0 counts as well.
            let evidence_of_dense = 0.5 * dense * squared_score / kept.max(LEAST_KEPT);
            moments.in_use[entry] += if evidence_of_dense + 1.0 - kept < NEGLIGIBLE_EVIDENCE {
                chance
            } else {
                let narrowing = if PARTS == 2 { kept } else { kept.sqrt() }.max(LEAST_KEPT);
                density / (density + (1.0 - density) * against * (-evidence_of_dense).exp() / narrowing)
            };
            for (part, &score) in scores.iter().enumerate() {
                let (at, slab_mean) = (part * entries + entry, variance * score);
                let mean = dense * score + kept * chance * slab_mean;
                let sparse_variance = chance * (variance + (1.0 - chance) * slab_mean * slab_mean);
                moments.first[at] += scale * mean;
                moments.second[at] += scale * scale * (mean * mean + kept * (dense + kept * sparse_variance));

                let value = if is_used { slab_mean + variance.sqrt() * normal(generator) } else { 0.0 };
                if value != b[at] {
                    kernels.add_multiple(residual, b[at] - value, design.column(at));
                    b[at] = value;
                }
                energy += value * value;
            }
        }
        (used, energy)
    }
}
