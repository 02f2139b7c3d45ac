//! Natural pictures, as the back ends' patch denoisers see them.

use super::interface::{Family, Profile};
use crate::error::{Result, invalid};
use crate::prior::filter::{Filter, unit_power};
use crate::prior::model::Model;
use crate::prior::parameters::Parameters;
use crate::prior::patches::{Canvas, Grouping};
use crate::prior::units::Units;
use std::sync::Arc;

const METHODS: [(&str, Grouping); 2] = [("sliding", Grouping::Single), ("nonlocal", Grouping::Similar)];
/// Beyond this many pixels the non-local method, at five times the cost, would take minutes.
const MOST_NONLOCAL_PIXELS: usize = 1 << 20;
/// Every channel is made from every colour, so the work grows as the square of their number.
const MOST_COLOURS: usize = 16;

#[derive(Default)]
pub(crate) struct Image {
    method: Option<Grouping>,
}

/// The height, the width and the colours of a signal of this shape.
fn picture_shape(shape: &[usize]) -> Result<[usize; 3]> {
    match *shape {
        [height, width] => Ok([height, width, 1]),
        [height, width, colours] if colours <= MOST_COLOURS => Ok([height, width, colours]),
        [_] => Err(invalid!("the image prior needs the shape of x: give its height and width")),
        _ => Err(invalid!(
            "the image prior takes the shape (height, width), or (height, width, colours) with at most \
             {MOST_COLOURS} colours, not {shape:?}"
        )),
    }
}

impl Family for Image {
    fn profile(&self) -> Profile {
        Profile::of_filter("image")
    }

    fn model(&self, _: &Parameters, _: Units) -> Model {
        unit_power()
    }

    fn filter(&self, shape: &[usize], parts: usize) -> Result<Option<Filter>> {
        let canvas = Canvas::new(picture_shape(shape)?, parts);
        // Similar patches of a complex picture differ in phase, so matching finds few.
        let is_worth_matching = parts == 1 && canvas.height * canvas.width <= MOST_NONLOCAL_PIXELS;
        let usual = if is_worth_matching { Grouping::Similar } else { Grouping::Single };
        Ok(Some(Filter::Patches(canvas, self.method.unwrap_or(usual))))
    }

    fn with_setting(&self, key: &str, items: &[&str]) -> Result<Option<Arc<dyn Family>>> {
        if key != "method" {
            return Err(invalid!("the image prior has no parameter {key:?}; it has method"));
        }
        let name = items.join("/");
        let found = METHODS.iter().find(|method| method.0 == name.to_lowercase().replace('-', ""));
        let found = found.ok_or_else(|| invalid!("the image prior's method is sliding or nonlocal, not {name:?}"))?;
        Ok(Some(Arc::new(Self { method: Some(found.1) })))
    }

    fn setting(&self, _: &Parameters) -> Option<String> {
        self.method.map(|grouping| format!("method={}", METHODS[grouping as usize].0))
    }
}
