//! From a table's columns to samples, with indicators for text.

use crate::array::{Array, Values};
use crate::error::{Result, ensure, invalid};
use crate::io::{Cells, Table};
use crate::memory::reserve_check;
use num_complex::Complex64;
use std::collections::BTreeSet;

/// Text is a category if its values fill at least this many rows each, on average. Otherwise it names the rows.
const ROWS_PER_LEVEL: usize = 2;

/// One column of numbers.
pub(super) struct Variable {
    pub name: String,
    values: Vec<Complex64>,
}

pub(super) struct Design {
    pub response: Variable,
    pub predictors: Vec<Variable>,
    /// The rows of positive weight.
    pub rows: usize,
    pub weights: Vec<f64>,
    pub notes: Vec<String>,
}

impl Variable {
    fn new(name: String, values: impl Iterator<Item = Complex64>) -> Self {
        Self { name, values: values.collect() }
    }
}

impl Design {
    pub fn new(table: Table, response: &str, weights: Option<&str>) -> Result<Self> {
        let numbers = |name: &str, role: &str| match table.columns.iter().find(|column| column.name == name) {
            Some(column) => match &column.cells {
                Cells::Numbers(values) => Ok(values.iter()),
                Cells::Text(_) => Err(invalid!("the column \"{name}\" holds text, but {role} must be numbers")),
            },
            None => Err(invalid!("no column is named \"{name}\", for {role}")),
        };
        let rows = table.lines.len();
        let mut row_weights = vec![1.0; rows];
        if let Some(name) = weights {
            for ((weight, value), line) in row_weights.iter_mut().zip(numbers(name, "the weights")?).zip(&table.lines) {
                ensure!(value.im == 0.0 && value.re >= 0.0, "line {line}: a weight must be zero or positive");
                *weight = value.re;
            }
        }
        let used = row_weights.iter().filter(|&&weight| weight > 0.0).count();
        ensure!(used >= 2, "a fit needs at least two rows, but there is {}", if used == 0 { "none" } else { "one" });

        let observed = Variable::new(response.into(), numbers(response, "the response")?);
        let mut design =
            Self { response: observed, predictors: Vec::new(), rows: used, weights: row_weights, notes: Vec::new() };
        for column in table.columns {
            match column.cells {
                _ if column.name == response || Some(column.name.as_str()) == weights => {}
                Cells::Numbers(values) => design.predictors.push(Variable::new(column.name, values.iter())),
                Cells::Text(cells) => design.add_text(&column.name, &cells, column.is_index)?,
            }
        }
        ensure!(!design.predictors.is_empty(), "there is no column to predict \"{response}\" from");
        Ok(design)
    }

    /// An indicator for each value. The prior makes a baseline needless, but of two values one says it all.
    fn add_text(&mut self, name: &str, cells: &[String], is_index: bool) -> Result<()> {
        let levels: BTreeSet<&String> = cells.iter().collect();
        if is_index || levels.len() * ROWS_PER_LEVEL > cells.len() {
            let column = if name.is_empty() { "the first column".into() } else { format!("the column \"{name}\"") };
            self.notes.push(format!("{column} names the rows, and was left out"));
            return Ok(());
        }
        reserve_check(32 * levels.len() as u128 * cells.len() as u128, "the indicators of a category")?;
        for &level in levels.iter().skip(usize::from(levels.len() == 2)) {
            let indicator = cells.iter().map(|cell| Complex64::from(f64::from(cell == level)));
            self.predictors.push(Variable::new(format!("{name}={level}"), indicator));
        }
        Ok(())
    }

    pub fn matrix(&self) -> Result<Array> {
        let rows = self.response.values.len();
        let entries = (0..rows).flat_map(|row| self.predictors.iter().map(move |predictor| predictor.values[row]));
        Array::new([rows, self.predictors.len()], Values::narrowest(entries))
    }

    pub fn y(&self) -> Result<Array> {
        Array::new([self.response.values.len()], Values::narrowest(self.response.values.iter().copied()))
    }
}
