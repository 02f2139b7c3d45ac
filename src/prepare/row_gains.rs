//! A = diag(gains)·B, where the rows of B have equal norms. The gains move into the likelihood.
//!
//! The linear stage gives all entries of z = Ax one variance. If some rows are far stronger than others, that variance
//! fits none of them, and the iteration diverges.

use super::host_products::HostProducts;
use crate::array::root_mean_square;
use crate::error::{Result, ensure};
use crate::operator::structure::Product;
use crate::random::{Stream, generator, sign};
use std::ops::Range;

/// Rows count as unequal when their squared norms vary by this much, as a relative standard deviation, or if any one
/// is outside this range of the mean.
const UNEQUAL_ROWS: f64 = 0.15;
const USUAL_ROW: Range<f64> = 0.25..4.0;
/// A row this much weaker than the rest is taken to be empty.
const EMPTY_ROW: f64 = 1e-12;
/// If the factors do not give the row norms, products with random signs estimate them: a few to see whether they
/// differ, and if so enough to measure them within `UNEQUAL_ROWS`.
const FIRST_PROBES: usize = 8;
const PROBES: usize = 96;
/// The variance of the squared norms, relative to their mean, that the first probes can tell from chance.
const VISIBLE_SPREAD: f64 = 0.15;

#[derive(Clone, Default)]
pub(crate) struct RowGains {
    /// The rows of A that B has.
    pub kept: Vec<usize>,
    /// The gain of each kept row, with a mean square of one. Empty if the norms are about equal.
    pub gains: Vec<f64>,
    /// The products spent on finding the gains.
    pub products: usize,
}

impl RowGains {
    /// The gains and B. `parts` is 1 for a real x and 2 for a complex one.
    pub fn split(product: &Product, parts: usize) -> Result<(Self, Product)> {
        let (mut norms, are_whole) = product.row_norms();
        let mut products = 0;
        if !are_whole && !are_unequal(&norms) {
            (norms, products) = probed(product, parts)?;
        }
        let typical = root_mean_square(|| norms.iter().map(Into::into));
        ensure!(typical > 0.0, "the operator is zero, so y says nothing about x");
        let kept: Vec<usize> = (0..norms.len()).filter(|&row| norms[row] > EMPTY_ROW * typical).collect();
        let typical = typical * (norms.len() as f64 / kept.len() as f64).sqrt();
        let mut gains: Vec<f64> = kept.iter().map(|&row| norms[row] / typical).collect();
        if !are_unequal(&gains) {
            gains.clear();
            if kept.len() == norms.len() {
                return Ok((Self { kept, gains, products }, product.clone()));
            }
        }
        let weights: Vec<f64> = (0..kept.len()).map(|row| gains.get(row).map_or(1.0, |gain| gain.recip())).collect();
        let equalised = product.with_weighted_rows(&kept, &weights)?;
        Ok((Self { kept, gains, products }, equalised))
    }

    /// Whether B is A itself, which has this many rows.
    pub fn are_trivial(&self, rows: usize) -> bool {
        self.gains.is_empty() && self.kept.len() == rows
    }
}

/// The squared norms over their mean.
fn energies(norms: &[f64]) -> impl Iterator<Item = f64> + Clone + '_ {
    let typical = root_mean_square(|| norms.iter().map(Into::into));
    norms.iter().map(move |norm| (norm / typical).powi(2))
}

fn spread(norms: &[f64]) -> f64 {
    energies(norms).map(|energy| (energy - 1.0).powi(2)).sum::<f64>() / norms.len() as f64
}

fn are_unequal(norms: &[f64]) -> bool {
    spread(norms) > UNEQUAL_ROWS * UNEQUAL_ROWS || energies(norms).any(|energy| !USUAL_ROW.contains(&energy))
}

/// The row norms from products with random signs, and the number of products. All are 1 unless they clearly differ.
fn probed(product: &Product, parts: usize) -> Result<(Vec<f64>, usize)> {
    let (chain, rows) = (product.lower(parts)?.0, product.shape().0);
    let (mut products, mut random) = (HostProducts::new(&chain)?, generator(0, Stream::RowProbe));
    let mut squares = vec![0.0; rows];
    let norms = |squares: &[f64]| squares.iter().map(|square| square.sqrt()).collect::<Vec<f64>>();
    for probes in 1..=PROBES {
        let signs: Vec<f64> = (0..chain.signal.reals()).map(|_| sign(&mut random)).collect();
        products.forward(&signs)?.iter().enumerate().for_each(|(at, value)| squares[at % rows] += value * value);
        // Each square is a χ² with as many degrees of freedom as it has terms.
        let terms = (probes * chain.measurement().parts) as f64;
        let chance = 2.0 / terms * (1.0 + (64.0 / rows as f64).sqrt());
        if probes == FIRST_PROBES && spread(&norms(&squares)) < chance + VISIBLE_SPREAD {
            return Ok((vec![1.0; rows], probes));
        }
    }
    Ok((norms(&squares), PROBES))
}
