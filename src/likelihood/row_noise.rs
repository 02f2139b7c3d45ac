//! A noise variance for each measurement. Missing measurements are left out of A and y. Gaussian noise is made white by
//! dividing each row by its deviation, and any other likelihood takes the deviations as they are.

use crate::array::{Array, Values};
use crate::error::{Result, ensure, invalid};
use crate::operator::Operator;

/// No variance counts as less than this share of the median. Exact rows beside noisy ones would otherwise make A
/// singular in f32.
const LEAST_SHARE: f64 = 1e-8;

#[derive(Clone, Debug)]
pub(crate) struct RowNoise {
    /// The rows that the caller has, the array that they make, and those of them that were measured.
    pub rows: usize,
    shape: Vec<usize>,
    pub kept: Vec<usize>,
    /// The mean of their variances.
    pub variance: f64,
    /// Each one's standard deviation over the square root of that mean.
    pub noisier: Vec<f64>,
}

impl RowNoise {
    pub fn new(variances: &[f64], operator: &Operator) -> Result<Self> {
        let (rows, shape) = (operator.shape().0, operator.output_shape().into());
        ensure!(variances.len() == rows, "there are {} noise variances, but A has {rows} rows", variances.len());
        for (row, variance) in variances.iter().enumerate() {
            ensure!(
                *variance >= 0.0,
                "noise variance {row} is {variance}: each must be at least 0, or infinite if missing"
            );
        }
        let kept: Vec<usize> = (0..rows).filter(|&row| variances[row].is_finite()).collect();
        ensure!(!kept.is_empty(), "every noise variance is infinite, so there is no measurement");
        let variance: f64 = kept.iter().map(|&row| variances[row] / kept.len() as f64).sum();
        let mut positive: Vec<f64> = kept.iter().map(|&row| variances[row]).filter(|&value| value > 0.0).collect();
        positive.sort_unstable_by(f64::total_cmp);
        let noisier = |&row: &usize| match positive.get(positive.len() / 2) {
            Some(median) => (variances[row].max(LEAST_SHARE * median) / variance).sqrt(),
            None => 1.0,
        };
        Ok(Self { rows, shape, noisier: kept.iter().map(noisier).collect(), kept, variance })
    }

    fn weights(&self, whitens: bool) -> Vec<f64> {
        self.noisier.iter().map(|noisier| if whitens { noisier.recip() } else { 1.0 }).collect()
    }

    /// The measured rows of A.
    pub fn operator(&self, operator: &Operator, whitens: bool) -> Result<Operator> {
        Ok(operator.with_product(operator.product.with_weighted_rows(&self.kept, &self.weights(whitens))?))
    }

    /// The measured rows of y. The others may hold anything, NaN included.
    pub fn measurements(&self, y: &Array, whitens: bool) -> Result<Array> {
        let batch =
            y.shape().strip_prefix(&self.shape[..]).or(y.shape().strip_prefix(&[self.rows])).ok_or_else(|| {
                invalid!("y has the shape {:?}, but A has {} rows, each with its noise variance", y.shape(), self.rows)
            })?;
        let shape = [&[self.kept.len()], batch].concat();
        let (columns, weights) = (y.values().len() / self.rows, self.weights(whitens));
        let entry = |at: usize| weights[at / columns] * y.values().at(self.kept[at / columns] * columns + at % columns);
        Array::new(shape, Values::collect(y.values().is_complex(), (0..self.kept.len() * columns).map(entry)))
    }
}

/// One value for each of the `kept` rows, as one for each of all `rows`.
pub(crate) fn spread(values: Vec<f64>, kept: &[usize], rows: usize) -> Vec<f64> {
    let mut all = vec![0.0; rows];
    kept.iter().zip(values).for_each(|(&row, value)| all[row] = value);
    all
}
