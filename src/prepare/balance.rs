//! Brings a stored matrix nearer to what the theory assumes: no large mean, no empty rows or columns, equal norms.

use super::host_products::HostProducts;
use super::reduction::{DROPPED, Reduction};
use super::stored::Stored;
use crate::array::Values;
use crate::error::{Result, ensure};
use crate::operator::factor::Factor;
use crate::operator::structure::{Product, StoredMatrix};
use crate::recursion::dot::dot;
use crate::sparse::SparseMatrix;
use num_complex::Complex64;
use std::ops::Range;
use std::sync::Arc;

/// The mean counts as large when the all-ones direction holds this many times its share of tr G.
const LARGE_MEAN: f64 = 10.0;
/// Columns count as unequal when their squared norms vary by this much, as a relative standard deviation.
const UNEQUAL_COLUMNS: f64 = 0.15;
/// Columns also count as unequal if any squared norm, over the mean one, is outside this range.
const USUAL_COLUMN: Range<f64> = 0.25..4.0;
/// The usual range for a transform's constant column, relative to the next column, and the limits on its scale.
const USUAL_CONSTANT_COLUMN: Range<f64> = 0.75..1.6;
const CONSTANT_COLUMN_SCALES: (f64, f64) = (0.03, 30.0);

/// A column this much weaker than the rest, in squared norm, is taken to be empty.
const EMPTY_COLUMN: f64 = 1e-14;

/// Which changes are allowed. Empty rows are dropped if `mean` or `columns` is set, and empty columns if `columns` is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Balance {
    pub mean: bool,
    pub columns: bool,
    /// Whether an empty column must keep its place. It then gets so small a scale that r says nothing of its entry.
    pub keeps_columns: bool,
}

impl Balance {
    pub const NONE: Self = Self { mean: false, columns: false, keeps_columns: false };
}

messages! {
    /// What was done to A, for the report.
    Change {
        MeanScaledDown => "scaled down the direction of the matrix's large mean",
        ColumnsEqualised => "equalised the norms of the matrix's columns",
        EmptyRows(count: usize) => "left out {count} empty rows",
        RowGainsMoved => "moved the unequal norms of the rows of A into the likelihood",
        Centred => "the matrix's columns sum to zero, so the mean of y was left out",
    }
}

pub(super) struct Balanced {
    pub product: Product,
    pub reductions: Vec<Reduction>,
    pub scales: Option<Vec<f64>>,
    pub kept_columns: Option<Vec<usize>>,
    pub empty_columns: usize,
    pub notes: Vec<Change>,
}

/// The direction q of a large mean, with qᴴA and the factor that brings it down to the size of the rest.
struct Mean {
    direction: Vec<Complex64>,
    row: Vec<Complex64>,
    factor: f64,
}

impl Mean {
    /// Two steps of the power method from the all-ones vector, whose product `column_sums` is known.
    fn find(matrix: &Stored<'_>, column_sums: Vec<Complex64>, rows: usize) -> Self {
        let (mut direction, mut row) = (vec![Complex64::ZERO; rows], column_sums);
        for _ in 0..2 {
            direction.fill(Complex64::ZERO);
            matrix.visit(|i, j, entry| direction[i] += entry * row[j].conj());
            let norm = direction.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
            direction.iter_mut().for_each(|entry| *entry /= norm);
            row.fill(Complex64::ZERO);
            matrix.visit(|i, j, entry| row[j] += direction[i].conj() * entry);
        }
        Self { direction, row, factor: 1.0 }
    }

    /// I − (1 − factor)qqᴴ, as two sparse factors.
    fn as_product(&self, complex: bool) -> Result<Product> {
        let rows = self.direction.len();
        let (along, last): (Vec<usize>, _) = ((0..rows).chain(0..rows).collect(), (0..rows).chain(vec![rows; rows]));
        let last: Vec<usize> = last.collect();
        let values = |border: &dyn Fn(&Complex64) -> Complex64| {
            Values::collect(complex, std::iter::repeat_n(Complex64::ONE, rows).chain(self.direction.iter().map(border)))
        };
        let measure = SparseMatrix::from_triplets((rows + 1, rows), &last, &along, values(&Complex64::conj))?;
        let subtract =
            SparseMatrix::from_triplets((rows, rows + 1), &along, &last, values(&|q| (self.factor - 1.0) * q))?;
        let [measure, subtract] = [measure, subtract].map(|matrix| Product::from(Factor::Sparse(Arc::new(matrix))));
        Ok(measure.then(&subtract))
    }
}

/// In H·Π·F, with a sparse channel H, the permutation Π spreads every column of F except the constant one. If H
/// attenuates that column, a wrong decision on its entry would never be corrected, so it gets a scale of its own.
pub(super) fn level_constant_column(mut balanced: Balanced) -> Result<Balanced> {
    let len = balanced.product.shape().1;
    if len < 2 || !balanced.product.is_transform_before_sparse_channel() {
        return Ok(balanced);
    }
    let mut products = HostProducts::new(&balanced.product.lower(2)?.0)?;
    let mut energy = |column: usize| {
        let unit: Vec<f64> = (0..2 * len).map(|at| f64::from(at == column)).collect();
        products.forward(&unit).map(|image| dot(&image, &image))
    };
    let share = energy(0)? / energy(1)?;
    if share.is_finite() && !USUAL_CONSTANT_COLUMN.contains(&share) {
        let mut scales = vec![1.0; len];
        scales[0] = share.sqrt().clamp(CONSTANT_COLUMN_SCALES.0, CONSTANT_COLUMN_SCALES.1);
        let inverses: Vec<f64> = scales.iter().map(|scale| scale.recip()).collect();
        balanced.product = Product::from(Factor::Diagonal(Arc::new(inverses.into()))).then(&balanced.product);
        balanced.scales = Some(scales);
    }
    Ok(balanced)
}

/// Balances the last factor of A, if it is a stored matrix. Its columns are scaled only if it is the whole of A.
pub(super) fn balance(product: &Product, allowed: Balance) -> Result<Balanced> {
    let (reductions, notes) = (Vec::new(), Vec::new());
    let mut balanced =
        Balanced { product: product.clone(), reductions, scales: None, kept_columns: None, empty_columns: 0, notes };
    let Some(StoredMatrix { matrix: factor, is_whole, .. }) = product.stored_matrix() else { return Ok(balanced) };
    let matrix = Stored::of(factor).expect("the matrix is stored");
    let size = matrix.size;
    ensure!(size > 0.0, "the matrix is all zeros, so y says nothing about x");
    if !allowed.mean && !allowed.columns {
        return Ok(balanced);
    }
    let (rows, columns) = factor.shape();
    let (mut norms, mut sums, mut is_used) = (vec![0.0; columns], vec![Complex64::ZERO; columns], vec![false; rows]);
    matrix.visit(|row, column, entry| {
        norms[column] += entry.norm_sqr();
        sums[column] += entry;
        is_used[row] |= entry != Complex64::ZERO;
    });
    let kept_rows: Vec<usize> = (0..rows).filter(|&row| is_used[row]).collect();
    let trace: f64 = norms.iter().sum();

    let has_mean = sums.iter().map(Complex64::norm_sqr).sum::<f64>() > LARGE_MEAN * trace;
    let mut mean = (allowed.mean && has_mean).then(|| Mean::find(&matrix, sums, rows));
    if let Some(Mean { row, factor, .. }) = &mut mean {
        let eigenvalue: f64 = row.iter().map(Complex64::norm_sqr).sum();
        *factor = ((trace - eigenvalue) / (kept_rows.len() as f64 * eigenvalue)).clamp(1e-14, 1.0).sqrt();
        for (norm, entry) in norms.iter_mut().zip(&*row) {
            *norm = (*norm - entry.norm_sqr()).max(0.0) + (*factor * entry.norm()).powi(2);
        }
        balanced.notes.push(Change::MeanScaledDown);
    }

    let mut kept_columns: Vec<usize> = (0..columns).collect();
    let mut scales = vec![1.0; columns];
    if allowed.columns && is_whole {
        let typical = norms.iter().sum::<f64>() / columns as f64;
        kept_columns.retain(|&column| norms[column] > EMPTY_COLUMN * typical);
        let kept = || kept_columns.iter().map(|&column| norms[column]);
        let typical = kept().sum::<f64>() / kept_columns.len() as f64;
        let spread =
            (kept().map(|norm| (norm / typical - 1.0).powi(2)).sum::<f64>() / kept_columns.len() as f64).sqrt();
        let is_unequal = spread > UNEQUAL_COLUMNS || kept().any(|norm| !USUAL_COLUMN.contains(&(norm / typical)));
        balanced.empty_columns = columns - kept_columns.len();
        let keeps_empty = allowed.keeps_columns && balanced.empty_columns > 0;
        if keeps_empty {
            kept_columns = (0..columns).collect();
        }
        if is_unequal || keeps_empty {
            let least = if keeps_empty { EMPTY_COLUMN } else { 0.0 };
            scales = norms.iter().map(|norm| (norm / typical).max(least).sqrt()).collect();
            balanced.scales = Some(kept_columns.iter().map(|&column| scales[column]).collect());
            balanced.notes.push(Change::ColumnsEqualised);
        }
    }
    let keeps_all = kept_rows.len() == rows && kept_columns.len() == columns;
    if keeps_all && mean.is_none() && balanced.scales.is_none() {
        return Ok(balanced);
    }

    let row_places = places(&kept_rows, rows);
    balanced.product = product.with_stored_matrix(match factor {
        Factor::Dense(dense) => Factor::Dense(dense.rebuilt(&kept_rows, &kept_columns, |i, j, entry| {
            let excess = mean.as_ref().map(|mean| (1.0 - mean.factor) * size * mean.direction[i] * mean.row[j]);
            (entry - excess.unwrap_or_default()) / scales[j]
        })?),
        Factor::Sparse(sparse) => {
            let shape = (kept_rows.len(), kept_columns.len());
            Factor::Sparse(Arc::new(rebuilt(sparse, shape, (&row_places, &places(&kept_columns, columns)), &scales)))
        }
        _ => unreachable!("only matrices are balanced"),
    });
    if kept_rows.len() < rows {
        balanced.notes.push(Change::EmptyRows(rows - kept_rows.len()));
        balanced.reductions.push(Reduction::Scatter { places: row_places.into(), phases: None, len: kept_rows.len() });
    }
    if let Some(mut mean) = mean {
        mean.direction = kept_rows.iter().map(|&row| mean.direction[row]).collect();
        if matches!(factor, Factor::Sparse(_)) {
            balanced.product = balanced.product.then(&mean.as_product(factor.is_complex())?);
        }
        balanced.reductions.push(Reduction::Shrink { direction: mean.direction.into(), factor: mean.factor });
    }
    balanced.kept_columns = (kept_columns.len() < columns).then_some(kept_columns);
    Ok(balanced)
}

/// The new index of each of `count` rows or columns, or `DROPPED` if it is not in `kept`.
fn places(kept: &[usize], count: usize) -> Vec<u32> {
    let mut places = vec![DROPPED; count];
    kept.iter().enumerate().for_each(|(place, &line)| places[line] = place as u32);
    places
}

/// The matrix with its rows and columns at their new indices, and each column divided by its scale.
fn rebuilt(
    old: &SparseMatrix,
    (rows, columns): (usize, usize),
    places: (&[u32], &[u32]),
    scales: &[f64],
) -> SparseMatrix {
    let kept = || {
        old.places()
            .zip(old.values.iter())
            .filter(|&((row, column), _)| places.0[row] != DROPPED && places.1[column] != DROPPED)
    };
    let mut row_starts = vec![0; rows + 1];
    kept().for_each(|((row, _), _)| row_starts[places.0[row] as usize + 1] += 1);
    (0..rows).for_each(|row| row_starts[row + 1] += row_starts[row]);
    SparseMatrix {
        rows,
        columns,
        row_starts,
        column_indices: kept().map(|((_, column), _)| places.1[column]).collect(),
        values: Values::collect(old.values.is_complex(), kept().map(|((_, column), entry)| entry / scales[column])),
    }
}
