//! A unit Gaussian centred at a and cut off below zero, accurate far into both tails.

use std::f64::consts::{PI, SQRT_2};

pub(crate) struct Truncated {
    /// ln(Φ(a)/φ(a)), the logarithm of ∫₀^∞ exp(at − t²/2) dt.
    pub log_mass: f64,
    pub mean: f64,
    pub variance: f64,
}

impl Truncated {
    pub fn new(a: f64) -> Self {
        if a > -4.0 {
            let log_mass = (0.5 * libm::erfc(-a / SQRT_2) * (2.0 * PI).sqrt()).ln() + 0.5 * a * a;
            let hazard = (-log_mass).exp();
            return Self { log_mass, mean: a + hazard, variance: 1.0 - hazard * (a + hazard) };
        }
        // Laplace's continued fraction Φ/φ = 1/(b + 1/(b + 2/(b + …))) at b = −a. Its tails are the ratios of
        // successive moments, so nothing cancels.
        let second_over_first = (2..=40).rev().fold(0.0, |tail, k| f64::from(k) / (tail - a));
        let mean = 1.0 / (second_over_first - a);
        Self { log_mass: -(mean - a).ln(), mean, variance: mean * (second_over_first - mean) }
    }
}
