//! The fitted coefficients under their names: as CSV, as JSON and for people.

use num_complex::Complex64;
use serde_json::{Value, json};
use std::io::{self, Write};

pub(super) const INTERCEPT: &str = "(intercept)";
/// The summary shows this many coefficients, those that stand out most.
const SHOWN: usize = 20;

pub(super) struct Coefficient {
    pub name: String,
    pub mean: Complex64,
    pub deviation: Option<f64>,
    pub inclusion_probability: Option<f64>,
}

impl Coefficient {
    /// Its mean in standard deviations.
    fn prominence(&self) -> f64 {
        self.deviation.map_or(f64::INFINITY, |deviation| self.mean.norm() / deviation.max(f64::MIN_POSITIVE))
    }

    pub fn json(&self) -> Value {
        let mean =
            if self.mean.im == 0.0 { json!(self.mean.re) } else { json!({"re": self.mean.re, "im": self.mean.im}) };
        json!({
            "name": self.name,
            "coefficient": mean,
            "standard_deviation": self.deviation,
            "inclusion_probability": self.inclusion_probability,
        })
    }
}

pub(super) fn write_csv(writer: &mut dyn Write, coefficients: &[Coefficient]) -> io::Result<()> {
    let optional = |value: Option<f64>| value.map_or_else(String::new, |value| format!("{value:?}"));
    writeln!(writer, "name,coefficient,standard_deviation,inclusion_probability")?;
    for Coefficient { name, mean, deviation, inclusion_probability } in coefficients {
        let imaginary = if mean.im == 0.0 { String::new() } else { format!("{:+?}j", mean.im) };
        let (deviation, probability) = (optional(*deviation), optional(*inclusion_probability));
        writeln!(writer, "{},{:?}{imaginary},{deviation},{probability}", text_cell(name), mean.re)?;
    }
    Ok(())
}

/// Quoted, and behind an apostrophe if a spreadsheet would otherwise run it as a formula.
fn text_cell(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("\"{guard}{}\"", text.replace('"', "\"\""))
}

pub(super) fn summary(coefficients: &[Coefficient]) -> String {
    let mut shown: Vec<&Coefficient> = coefficients.iter().collect();
    if shown.len() > SHOWN {
        shown.sort_by(|a, b| b.prominence().total_cmp(&a.prominence()));
        shown.truncate(SHOWN);
    }
    let width = shown.iter().map(|row| row.name.chars().count()).fold("column".len(), usize::max);
    let mut text = format!("{:<width$} {:>12} {:>12} {:>7}\n", "column", "coefficient", "deviation", "in use");
    for row in shown {
        let imaginary = if row.mean.im == 0.0 { String::new() } else { format!("{:+.3e}j", row.mean.im) };
        let line = format!(
            "{:<width$} {:>12} {:>12} {:>7}",
            row.name.replace(char::is_control, " "),
            rounded(row.mean.re) + &imaginary,
            row.deviation.map_or_else(String::new, rounded),
            row.inclusion_probability.map_or_else(String::new, |probability| format!("{probability:.3}")),
        );
        text = text + line.trim_end() + "\n";
    }
    if coefficients.len() > SHOWN {
        text += &format!("and {} more that stand out less; --output writes them all\n", coefficients.len() - SHOWN);
    }
    text
}

fn rounded(value: f64) -> String {
    if value == 0.0 || (0.01..1e5).contains(&value.abs()) { format!("{value:.4}") } else { format!("{value:.3e}") }
}
