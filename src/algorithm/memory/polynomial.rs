//! A descent whose steps the host chooses, at two products each.

use super::descent::Descent;
use crate::algorithm::batch::{Batch, Common};
use crate::algorithm::column::Column;
use crate::backend::{Allocation, Vector};
use crate::error::Result;
use crate::recursion::spectrum::Spectrum;
use crate::recursion::step::Step;

/// The step that an algorithm takes for a column in each iteration.
pub(crate) type Rule = fn(&Spectrum, &Column) -> Step;

pub(crate) struct Polynomial {
    u: Vector,
    previous_u: Vector,
    /// r̂ = Aᴴu.
    back_projection: Vector,
    rule: Rule,
}

impl Polynomial {
    pub fn new(rule: Rule, vectors: &mut Allocation) -> Self {
        Self { u: vectors.measurement(), previous_u: vectors.measurement(), back_projection: vectors.signal(), rule }
    }
}

impl Descent for Polynomial {
    fn u(&self) -> Vector {
        self.u
    }

    fn back_projection(&self) -> Vector {
        self.back_projection
    }

    /// Gu and Ax share one product, as in CR-GD-MAMP.
    fn advance(&mut self, batch: &mut Batch<'_>, x: Vector, record: &mut dyn FnMut(usize, Step)) -> Result<()> {
        let (rule, spectrum) = (self.rule, batch.shared.spectrum);
        batch.active().for_each(|(at, column)| record(at, rule(spectrum, column)));
        let (Common { y, measurement_scratch: product, .. }, back) = (batch.vectors, self.back_projection);
        batch.mix(back, [back, x], |_, column| {
            let Step { slope, gain, .. } = rule(spectrum, column);
            [slope, -gain]
        });
        batch.round_trip((back, self.previous_u, back), [product, self.u, self.previous_u, y], |_, column| {
            let Step { keep, momentum, gain, .. } = rule(spectrum, column);
            [1.0, keep + momentum, -momentum, gain]
        });
        std::mem::swap(&mut self.u, &mut self.previous_u);
        Ok(())
    }

    fn likely_step(&self, spectrum: &Spectrum, column: &Column) -> Step {
        (self.rule)(spectrum, column)
    }
}
