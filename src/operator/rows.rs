//! The rows of a product: their norms, and the same product with some of them kept and rescaled.

use super::factor::{Factor, compose_selections};
use super::structure::Product;
use crate::array::{Values, root_mean_square};
use crate::error::Result;
use crate::sparse::SparseMatrix;
use num_complex::Complex64;
use std::sync::Arc;

/// A = U·S·Q, where U is unitary, each row of S has at most one entry, and Q has orthonormal rows.
pub(crate) struct FreeSvd {
    /// U, unless it is the identity.
    pub left: Option<Product>,
    /// The size of the entry in each row of S.
    pub singular_values: Vec<f64>,
}

impl Product {
    /// The factors that mix entries, and for each row the output of theirs that it takes, with its gain.
    fn mixing_and_selection(&self) -> (&[Factor], Vec<(u32, Complex64)>) {
        let mixing = self.factors().iter().rposition(|factor| !factor.is_selection()).map_or(0, |last| last + 1);
        let (head, tail) = self.factors().split_at(mixing);
        (head, compose_selections(tail, head.last().map_or(self.shape().1, |last| last.shape().0)))
    }

    /// The norms of the rows up to a common factor, as far as the last factors show them, and whether that is all
    /// there is to know.
    pub fn row_norms(&self) -> (Vec<f64>, bool) {
        let (head, selected) = self.mixing_and_selection();
        let norms = head.last().and_then(stored_row_norms);
        let norm =
            |&(at, gain): &(u32, Complex64)| gain.norm() * norms.as_ref().map_or(1.0, |norms| norms[at as usize]);
        let inner = &head[..head.len() - usize::from(norms.is_some())];
        // A transform spreads any gains before it evenly.
        let is_spread = matches!(head.last(), Some(Factor::Transform(..) | Factor::Grid(_)));
        (selected.iter().map(norm).collect(), is_spread || inner.iter().all(Factor::has_orthonormal_rows))
    }

    /// These rows, each times its weight. A stored matrix stays the last factor, so that it can still be balanced.
    pub fn with_weighted_rows(&self, rows: &[usize], weights: &[f64]) -> Result<Self> {
        let (head, selected) = self.mixing_and_selection();
        let from = head.last().map_or(self.shape().1, |last| last.shape().0);
        let sources: Vec<usize> = rows.iter().map(|&row| selected[row].0 as usize).collect();
        let gains: Vec<Complex64> = rows.iter().zip(weights).map(|(&row, weight)| selected[row].1 * weight).collect();
        let is_complex = self.factors()[head.len()..].iter().any(Factor::is_complex);
        let is_uniform = !is_complex && gains.iter().all(|gain| (gain - 1.0).norm() < 1e-15);
        let mut factors = head.to_vec();
        if sources.iter().copied().eq(0..from) && is_uniform && !head.is_empty() {
            return Ok(Self::of(factors));
        }
        // Padding gives several rows one source, each with a gain of zero.
        let mut places = vec![None; from];
        let is_distinct = sources.iter().enumerate().all(|(row, &source)| places[source].replace(row).is_none());
        match head.last() {
            Some(Factor::Dense(matrix)) if is_distinct && (matrix.is_complex() || !is_complex) => {
                let columns: Vec<usize> = (0..matrix.columns).collect();
                let entry = |row: usize, _, entry| places[row].map_or(entry, |place| gains[place] * entry);
                factors[head.len() - 1] = Factor::Dense(matrix.rebuilt(&sources, &columns, entry)?);
            }
            Some(Factor::Sparse(matrix)) => {
                let entries = |row: usize| {
                    (matrix.row_starts[sources[row]]..matrix.row_starts[sources[row] + 1]).map(move |at| (row, at))
                };
                let (new_rows, entries): (Vec<usize>, Vec<usize>) = (0..rows.len()).flat_map(entries).unzip();
                let columns: Vec<usize> = entries.iter().map(|&at| matrix.column_indices[at] as usize).collect();
                let values = new_rows.iter().zip(&entries).map(|(&row, &at)| gains[row] * matrix.values.at(at));
                let values = Values::collect(is_complex || matrix.values.is_complex(), values);
                let matrix = SparseMatrix::from_triplets((rows.len(), matrix.columns), &new_rows, &columns, values)?;
                factors[head.len() - 1] = Factor::Sparse(Arc::new(matrix));
            }
            _ if is_distinct => {
                factors.push(Factor::Rows { from, indices: sources.iter().map(|&source| source as u32).collect() });
                let gains = (!is_uniform).then(|| Values::collect(is_complex, gains.into_iter()));
                factors.extend(gains.map(|gains| Factor::Diagonal(Arc::new(gains))));
            }
            _ => {
                let indices = rows.iter().map(|&row| row as u32).collect();
                let selection = [
                    Factor::Rows { from: self.shape().0, indices },
                    Factor::Diagonal(Arc::new(weights.to_vec().into())),
                ];
                factors = [self.factors(), &selection].concat();
            }
        }
        Ok(Self::of(factors))
    }

    /// The SVD, if the factors spell it out.
    pub fn free_svd(&self) -> Option<FreeSvd> {
        let sizes = |selected: Vec<(u32, Complex64)>| selected.iter().map(|row| row.1.norm()).collect();
        if let Some(rows) = self.orthogonal_rows() {
            return Some(FreeSvd { left: None, singular_values: sizes(rows.selected) });
        }
        let is_unitary = |factor: &Factor| factor.has_orthonormal_rows() && factor.shape().0 == factor.shape().1;
        let (inner, left) = self.factors().split_at(self.factors().iter().rposition(|factor| !is_unitary(factor))? + 1);
        let inner = Self::of(inner.to_vec());
        let selected = inner.orthogonal_rows().map(|rows| rows.selected).or_else(|| inner.selection())?;
        Some(FreeSvd { left: (!left.is_empty()).then(|| Self::of(left.to_vec())), singular_values: sizes(selected) })
    }
}

/// Relative to a typical entry, so that no square overflows.
fn stored_row_norms(factor: &Factor) -> Option<Vec<f64>> {
    let mut squares = vec![0.0; factor.shape().0];
    match factor {
        Factor::Dense(matrix) => {
            let shrink = matrix.root_mean_square().max(f64::MIN_POSITIVE).recip();
            for (row, square) in squares.iter_mut().enumerate() {
                matrix.visit_row(row, |_, entry| *square += (entry * shrink).norm_sqr());
            }
        }
        Factor::Sparse(matrix) => {
            let shrink = root_mean_square(|| matrix.values.iter()).max(f64::MIN_POSITIVE).recip();
            let entries = matrix.places().zip(matrix.values.iter());
            entries.for_each(|((row, _), entry)| squares[row] += (entry * shrink).norm_sqr());
        }
        _ => return None,
    }
    Some(squares.into_iter().map(f64::sqrt).collect())
}
