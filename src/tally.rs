//! The running means and confidence intervals that the sweeps of the command and of the Python package share.
//!
//! A resumed sweep must give the same table to the bit, so the order of operations here is fixed. For the same reason
//! each caller brings its own quantiles: the command's and Python's differ in their last digits.

/// What is kept of a series of values, apart from their count.
#[derive(Clone, Copy, Default)]
pub struct Moments {
    /// The mean of the values so far.
    pub mean: f64,
    /// The sum of their squared distances from that mean.
    pub squared_deviations: f64,
}

impl Moments {
    /// Welford's update, for the value that brings the count to `count`.
    pub fn add(&mut self, value: f64, count: u64) {
        let deviation = value - self.mean;
        self.mean += deviation / count as f64;
        self.squared_deviations += deviation * (value - self.mean);
    }

    /// Half the width of Student's interval for the mean of `count` values, which must be at least two.
    /// `student_quantile` is for `count - 1` degrees of freedom.
    pub fn margin(self, count: u64, student_quantile: f64) -> f64 {
        let count = count as f64;
        student_quantile * (self.squared_deviations.max(0.0) / (count - 1.0) / count).sqrt()
    }
}

/// Wilson's interval for a rate of errors among `bits`, given the [margin](Moments::margin) of the trials' own rates.
///
/// Errors come in bursts, so it counts only as many bits as the trials' spread supports.
pub fn rate_interval(rate: f64, bits: f64, margin: f64, normal_quantile: f64) -> (f64, f64) {
    let spread = rate * (1.0 - rate);
    let of_bursts = if spread > 0.0 { margin * margin / spread } else { 0.0 };
    let weight = (normal_quantile * normal_quantile / bits).max(of_bursts);
    let high = (rate + weight / 2.0 + (weight * spread + weight * weight / 4.0).sqrt()) / (1.0 + weight);
    // The product of the two ends is known, which spares the lower one a cancellation.
    (rate * rate / (1.0 + weight) / high, high.min(1.0))
}
