//! Whether some columns of a stored matrix are more alike than chance would make them.

use super::host_products::HostProducts;
use super::stored::Stored;
use crate::columns::{entry, planar};
use crate::error::Result;
use crate::operator::structure::Product;
use num_complex::Complex64;

/// Below this correlation message passing does well, however significant it is.
const LEAST_ALIKE: f64 = 0.6;
/// Correlated rows raise the threshold for a chance correlation, but not above this.
const SURELY_ALIKE: f64 = 0.85;
/// The probability that a matrix of independent entries passes for one with alike columns.
const FALSE_ALARM: f64 = 1e-3;
/// At least this many columns are compared with all others, and more if that fits in `UNNOTICED_WORK` multiply-adds.
const LEAST_PROBES: usize = 32;
const UNNOTICED_WORK: usize = 1 << 25;
/// A column counts as constant if centring leaves less than this share of its energy.
const CONSTANT: f64 = 1e-10;

/// The largest correlation found between two columns, if it is high enough for them to count as alike.
///
/// Columns are centred first, since the solver takes a large mean out of the matrix. Each column is compared with its
/// neighbour, and with an evenly spaced sample of the others.
pub(crate) fn of_alike_columns(product: &Product) -> Result<Option<f64>> {
    let stored = product.stored_matrix().filter(|stored| stored.is_whole);
    let Some(matrix) = stored.and_then(|stored| Stored::of(stored.matrix)) else { return Ok(None) };
    let ((rows, columns), parts) = (product.shape(), 1 + usize::from(product.is_complex()));
    if rows < 3 || matrix.size == 0.0 {
        return Ok(None);
    }
    let stride = columns.div_ceil((UNNOTICED_WORK / (rows * columns)).max(LEAST_PROBES));
    let mut probes = vec![vec![Complex64::ZERO; rows]; columns.div_ceil(stride)];
    let places: Vec<_> = (0..columns).map(|column| (column % stride == 0).then_some(column / stride)).collect();
    let (mut sums, mut energies) = (vec![Complex64::ZERO; columns], vec![0.0; columns]);
    let (mut with_previous, mut previous) = (sums.clone(), ((0, 0), Complex64::ZERO));
    matrix.visit(|row, column, value| {
        sums[column] += value;
        energies[column] += value.norm_sqr();
        if previous.0 == (row, column) {
            with_previous[column] += value.conj() * previous.1;
        }
        previous = ((row, column + 1), value);
        if let Some(place) = places[column] {
            probes[place][row] = value;
        }
    });
    let spread = |column: usize| {
        let spread = energies[column] - sums[column].norm_sqr() / rows as f64;
        if spread > CONSTANT * energies[column] { spread } else { f64::NAN }
    };
    let spreads: Vec<f64> = (0..columns).map(spread).collect();

    let centred = probes
        .iter()
        .enumerate()
        .flat_map(|(place, probe)| planar(probe.iter().map(|value| value - sums[place * stride] / rows as f64), parts));
    let (chain, scale) = product.lower(parts)?;
    let overlaps = HostProducts::new(&chain)?.adjoint(&centred.collect::<Vec<_>>())?;
    let mut squares = Squares::default();
    for (probe, overlaps) in (0..columns).step_by(stride).zip(overlaps.chunks_exact(parts * columns)) {
        for column in (0..columns).filter(|&column| column != probe) {
            let overlap = entry(overlaps, columns, column) / (scale * matrix.size);
            squares.add(overlap.norm_sqr() / (spreads[probe] * spreads[column]));
        }
    }
    for column in 1..columns {
        let overlap = with_previous[column] - sums[column].conj() * sums[column - 1] / rows as f64;
        squares.add(overlap.norm_sqr() / (spreads[column - 1] * spreads[column]));
    }

    // Between independent columns of m entries, a squared correlation has the mean 1/(m − 1), and exceeds t with a
    // probability of about (1 − t)^((m − 2)/2).
    let by_chance = |m: f64| (1.0 - (FALSE_ALARM / squares.count).powf(2.0 / (m - 2.0).max(1.0))).sqrt();
    let effective_rows = 1.0 + squares.count / squares.sum;
    let least = by_chance(effective_rows).clamp(LEAST_ALIKE, SURELY_ALIKE).max(by_chance(rows as f64));
    Ok(Some(squares.largest.sqrt().min(1.0)).filter(|&largest| squares.count > 0.0 && largest > least))
}

/// Running statistics of squared correlations. Those with a constant column are NaN, and are skipped.
#[derive(Default)]
struct Squares {
    count: f64,
    sum: f64,
    largest: f64,
}

impl Squares {
    fn add(&mut self, square: f64) {
        if square.is_finite() {
            *self = Self { count: self.count + 1.0, sum: self.sum + square, largest: self.largest.max(square) };
        }
    }
}
