//! From samples to y = Ax + n with white noise: the weights and the intercept are taken out.

use crate::array::{Array, Values};
use crate::columns::Columns;
use crate::error::{Result, ensure, invalid};
use crate::operator::Operator;
use crate::operator::dense::DenseMatrix;
use crate::operator::factor::Factor;
use crate::sparse::SparseMatrix;
use faer::Mat;
use num_complex::Complex64;
use std::collections::BTreeMap;

/// Beyond this many multiply-adds, predictions treat the errors of the coefficients as independent.
const MOST_COVARIANCE_WORK: f64 = 2e10;

/// The matrix X.
#[derive(Clone, Copy)]
pub(super) enum Samples<'a> {
    Dense(&'a DenseMatrix),
    Sparse(&'a SparseMatrix),
}

/// A sample's row index in X, and its weight.
type Row = (usize, f64);

pub(super) struct Whitened {
    pub design: Operator,
    pub y: Array,
    /// What was subtracted from each column of X, and of y.
    pub centre: Vec<Complex64>,
    pub target_means: Vec<Complex64>,
}

impl<'a> Samples<'a> {
    pub fn of(operator: &'a Operator) -> Result<Self> {
        match operator.product.stored_matrix().filter(|stored| stored.is_whole).map(|stored| stored.matrix) {
            Some(Factor::Dense(matrix)) => Ok(Self::Dense(matrix)),
            Some(Factor::Sparse(matrix)) => Ok(Self::Sparse(matrix)),
            _ => Err(invalid!("the samples must be one dense or sparse matrix, not {operator:?}")),
        }
    }

    fn shape(self) -> (usize, usize) {
        match self {
            Self::Dense(matrix) => (matrix.rows, matrix.columns),
            Self::Sparse(matrix) => matrix.shape(),
        }
    }

    /// Calls `visit` with the column and value of each stored entry of a row.
    fn visit_row(self, row: usize, mut visit: impl FnMut(usize, Complex64)) {
        match self {
            Self::Dense(matrix) => matrix.visit_row(row, visit),
            Self::Sparse(matrix) => (matrix.row_starts[row]..matrix.row_starts[row + 1])
                .for_each(|at| visit(matrix.column_indices[at] as usize, matrix.values.at(at))),
        }
    }

    fn row(self, row: usize) -> Vec<Complex64> {
        let mut entries = vec![Complex64::ZERO; self.shape().1];
        self.visit_row(row, |column, value| entries[column] = value);
        entries
    }

    /// The rows of positive weight.
    pub fn weighted(self, weights: Option<&[f64]>) -> Result<Vec<Row>> {
        let count = self.shape().0;
        let weights = weights.map_or(vec![1.0; count], Vec::from);
        ensure!(weights.len() == count, "there are {count} samples, but {} weights", weights.len());
        if let Some(at) = weights.iter().position(|weight| !(0.0..f64::INFINITY).contains(weight)) {
            return Err(invalid!("weight {at} is {}: each must be finite and not negative", weights[at]));
        }
        let rows: Vec<Row> = weights.into_iter().enumerate().filter(|row| row.1 > 0.0).collect();
        ensure!(!rows.is_empty(), "every weight is zero, so there is nothing to fit");
        Ok(rows)
    }

    /// The weighted mean of each column. It is summed about the first row, so a constant column centres to exactly 0.
    fn means(self, rows: &[Row]) -> Vec<Complex64> {
        let (first, total) = (self.row(rows[0].0), rows.iter().map(|row| row.1).sum::<f64>());
        let (mut means, mut unstored) = (first.clone(), vec![total; first.len()]);
        let mut counts = vec![0; first.len()];
        for &(row, weight) in rows {
            self.visit_row(row, |at, value| {
                means[at] += (value - first[at]) * (weight / total);
                (unstored[at], counts[at]) = (unstored[at] - weight, counts[at] + 1);
            });
        }
        (0..first.len())
            .filter(|&at| counts[at] < rows.len())
            .for_each(|at| means[at] -= first[at] * (unstored[at] / total));
        means
    }

    /// Σ weight·(x − centre)² for each row. `centre` may run on beyond the columns, where x is taken as zero.
    pub fn energies(self, centre: &[f64], weights: &[f64]) -> Vec<f64> {
        let term = |at: usize, value: f64| weights[at] * (value - centre[at]).powi(2);
        let is_dense = matches!(self, Self::Dense(..));
        let of_zeros: f64 = (if is_dense { self.shape().1 } else { 0 }..centre.len()).map(|at| term(at, 0.0)).sum();
        let energy = |row: usize| {
            let mut sum = of_zeros;
            self.visit_row(row, |at, value| sum += term(at, value.re) - if is_dense { 0.0 } else { term(at, 0.0) });
            sum.max(0.0)
        };
        (0..self.shape().0).map(energy).collect()
    }

    /// Centres X and appends a constant column with the energy of all the others together. Also returns what was
    /// subtracted from [X, 0]. Labels cannot be centred, so their intercept is fitted as one more coefficient.
    pub fn with_constant_column(self) -> Result<(Operator, Vec<f64>)> {
        let ((count, features), rows) = (self.shape(), self.weighted(None)?);
        let mut centre: Vec<f64> = self.means(&rows).iter().map(|mean| mean.re).collect();
        let level = (self.energies(&centre, &vec![1.0; features]).iter().sum::<f64>() / count as f64).sqrt();
        centre.push(if level > 0.0 { -level } else { -1.0 });
        Ok((self.design(&rows, &centre.iter().map(Complex64::from).collect::<Vec<_>>())?, centre))
    }

    /// These rows less `centre`, each times the root of its weight.
    fn design(self, rows: &[Row], centre: &[Complex64]) -> Result<Operator> {
        let (count, features) = self.shape();
        if let Self::Dense(matrix) = self {
            let mut roots = vec![0.0; count];
            rows.iter().for_each(|&(row, weight)| roots[row] = weight.sqrt());
            let (kept, columns): (Vec<_>, Vec<_>) =
                (rows.iter().map(|row| row.0).collect(), (0..centre.len()).collect());
            return Operator::single(Factor::Dense(
                matrix.rebuilt(&kept, &columns, |row, at, x| (x - centre[at]) * roots[row])?,
            ));
        }
        // X − 1·centreᵀ is dense, but it is the product of [X, 1] and [I; −centreᵀ], which are not.
        let (mut entries, is_centred) = (Vec::new(), centre.iter().any(|&mean| mean != Complex64::ZERO));
        for (place, &(row, weight)) in rows.iter().enumerate() {
            self.visit_row(row, |at, value| entries.push((place, at, value * weight.sqrt())));
            entries.extend(is_centred.then(|| (place, features, weight.sqrt().into())));
        }
        let weighted = sparse((rows.len(), features + usize::from(is_centred)), entries)?;
        let identity = (0..features).map(|at| (at, at, Complex64::ONE));
        let subtracting = identity.chain(centre.iter().enumerate().map(|(at, mean)| (features, at, -mean)));
        if is_centred {
            weighted.times(&sparse((features + 1, centre.len()), subtracting.collect())?)
        } else {
            Ok(weighted)
        }
    }

    /// If at most N + 1 samples are distinct, merges duplicates, summing their weights, and sorts the result. The
    /// coefficients can then fit every sample, so a duplicate would look like proof that there is no noise.
    fn merged(self, y: Columns<'_>, rows: Vec<Row>) -> Vec<Row> {
        let mut distinct: BTreeMap<Vec<u64>, Row> = BTreeMap::new();
        for &(row, weight) in &rows {
            let values =
                self.row(row).into_iter().chain((0..y.count).map(|target| y.values.at(row * y.count + target)));
            // The key sorts by the lowest bits first, which acts as a fixed shuffle.
            let key =
                values.map(|value| (value.re.to_bits() ^ value.im.to_bits().rotate_left(17)).swap_bytes()).collect();
            distinct.entry(key).or_insert((row, 0.0)).1 += weight;
            if distinct.len() > self.shape().1 + 1 {
                return rows;
            }
        }
        distinct.into_values().collect()
    }
}

fn sparse(shape: (usize, usize), entries: Vec<(usize, usize, Complex64)>) -> Result<Operator> {
    let (rows, columns): (Vec<_>, Vec<_>) = entries.iter().map(|entry| (entry.0, entry.1)).collect();
    let values = Values::narrowest(entries.iter().map(|entry| entry.2));
    Operator::sparse(SparseMatrix::from_triplets(shape, &rows, &columns, values)?)
}

pub(super) fn whiten(x: Samples<'_>, y: Columns<'_>, rows: Vec<Row>, has_intercept: bool) -> Result<Whitened> {
    let (is_dense, features) = (matches!(x, Samples::Dense(..)), x.shape().1);
    let mut rows = if is_dense { x.merged(y, rows) } else { rows };
    let targets =
        Operator::try_from(Array::new([y.len, y.count], Values::collect(y.values.is_complex(), y.values.iter()))?)?;
    let targets = Samples::of(&targets)?;
    let [centre, target_means] =
        [x, targets].map(|it| if has_intercept { it.means(&rows) } else { vec![Complex64::ZERO; it.shape().1] });
    let (mut varies, first) = (false, if has_intercept { x.row(rows[0].0) } else { vec![Complex64::ZERO; features] });
    rows.iter().for_each(|row| x.visit_row(row.0, |at, value| varies |= value != first[at]));
    ensure!(varies || centre != first, "every column but the response is constant");
    // Centred data are zero along the vector of √weights. A Householder reflection takes that direction to the first
    // row, which is dropped. For every other row the reflection is just a further shift.
    let (mut shift, mut target_shift) = (centre.clone(), target_means.clone());
    if has_intercept && is_dense {
        let total: f64 = rows.iter().map(|row| row.1).sum();
        let (first, weight) = rows.remove(0);
        let share = weight.sqrt() / (total.sqrt() + weight.sqrt());
        for (shift, samples) in [(&mut shift, x), (&mut target_shift, targets)] {
            samples.visit_row(first, |at, value| shift[at] = shift[at] + (value - shift[at]) * share);
        }
    }
    let of_row = |&(row, weight): &Row| {
        targets.row(row).into_iter().zip(&target_shift).map(move |(y, shift)| (y - shift) * weight.sqrt())
    };
    let shape = if y.is_vector { vec![rows.len()] } else { vec![rows.len(), y.count] };
    let y = Array::new(shape, Values::collect(y.values.is_complex(), rows.iter().flat_map(of_row)))?;
    Ok(Whitened { design: x.design(&rows, &shift)?, y, centre, target_means })
}

/// A dense design as a real matrix, unless this many decompositions of it would cost too much.
pub(super) fn dense_reals(design: &Operator, decompositions: f64) -> Option<Mat<f64>> {
    let (Ok(Samples::Dense(matrix)), (rows, columns)) = (Samples::of(design), design.shape()) else { return None };
    (decompositions * (rows * columns) as f64 * rows.min(columns) as f64 <= MOST_COVARIANCE_WORK).then(|| {
        let mut reals = Mat::zeros(rows, columns);
        (0..rows).for_each(|row| matrix.visit_row(row, |column, value| reals[(row, column)] = value.re));
        reals
    })
}
