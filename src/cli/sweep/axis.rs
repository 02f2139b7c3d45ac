//! One axis of the grid, as it is written on the command line.

use crate::error::{Error, Result, ensure, invalid};

/// The most points in a grid, and so on any one axis.
pub(super) const MAX_POINTS: usize = 10_000;

/// Numbers and ranges between commas. A range is `first:last` or `first:step:last`, as in MATLAB.
#[derive(Clone, Debug)]
pub(super) struct Axis(pub Vec<f64>);

impl std::str::FromStr for Axis {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut values = Vec::new();
        for piece in text.split(',') {
            match piece.split(':').map(number).collect::<Result<Vec<_>>>()?[..] {
                [value] => values.push(value),
                [first, last] => values.extend(range(first, 1.0, last)?),
                [first, step, last] => values.extend(range(first, step, last)?),
                _ => return Err(invalid!("a range is written first:step:last")),
            }
            ensure!(values.len() <= MAX_POINTS, "there are more than {MAX_POINTS} values");
        }
        ensure!(distinct(values.iter()).len() == values.len(), "a value is repeated");
        Ok(Self(values))
    }
}

/// Adding zero turns -0 into 0, which would otherwise have a seed of its own.
fn number(text: &str) -> Result<f64> {
    let value = text.trim().parse::<f64>().ok().filter(|value| value.is_finite());
    value.map(|value| value + 0.0).ok_or_else(|| invalid!("{text:?} is not a finite number"))
}

fn range(first: f64, step: f64, last: f64) -> Result<Vec<f64>> {
    ensure!(step != 0.0, "the step of a range cannot be zero");
    let steps = ((last - first) / step + 1e-9).floor();
    ensure!(steps >= 0.0, "{first}:{step}:{last} is empty; a range is written first:step:last");
    ensure!(steps < MAX_POINTS as f64, "there are more than {MAX_POINTS} values");
    // Rounded, so that the fourth value of 0:0.1:1 is the same point as a 0.3 that is written out.
    (0..=steps as u32).map(|at| number(&format!("{:.10}", first + f64::from(at) * step))).collect()
}

/// Each item once, in the order of first appearance.
pub(super) fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for item in items {
        if !seen.contains(&item) {
            seen.push(item);
        }
    }
    seen
}
