//! Equally likely symbols of a constellation.

use super::interface::{Family, Profile, component};
use crate::prior::constellation::Constellation;
use crate::prior::model::Model;
use crate::prior::parameters::Parameters;
use crate::prior::units::Units;
use num_complex::Complex64;

impl Family for Constellation {
    fn profile(&self) -> Profile {
        Profile { constellation: Some(*self), ..Profile::new(self.name(), [None; 3]) }
    }

    fn is_complex(&self, _: &Parameters) -> Option<bool> {
        Some(*self != Self::Bpsk)
    }

    /// A square constellation is one mixture on each axis.
    fn model(&self, _: &Parameters, units: Units) -> Model {
        let (points, joint) = match self.axis() {
            Some(axis) => (axis.iter().map(Complex64::from).collect(), false),
            None => (self.points(), units.parts == 2),
        };
        let weight = 1.0 / points.len() as f64;
        let components = points.iter().map(|&point| component(weight, point, 0.0, units)).collect();
        Model::Mixture { components, joint }
    }
}
