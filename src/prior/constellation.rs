//! Unit-power constellations with Gray labels, and their bits' log-likelihood ratios.

use num_complex::Complex64;
use std::f64::consts::{PI, TAU};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Constellation {
    Bpsk,
    Qpsk,
    Psk8,
    Qam16,
    Qam64,
    Qam256,
}

impl Constellation {
    pub const ALL: [Self; 6] = [Self::Bpsk, Self::Qpsk, Self::Psk8, Self::Qam16, Self::Qam64, Self::Qam256];

    pub fn name(self) -> &'static str {
        ["bpsk", "qpsk", "psk8", "qam16", "qam64", "qam256"][self as usize]
    }

    pub fn bits(self) -> usize {
        [1, 2, 3, 4, 6, 8][self as usize]
    }

    /// For a square constellation, the levels of one axis by label: the first bit is the sign, and each later
    /// one chooses the inner or outer half of what is left.
    pub fn axis(self) -> Option<Vec<f64>> {
        if matches!(self, Self::Bpsk | Self::Psk8) {
            return None;
        }
        let bits = self.bits() / 2;
        let spacing = (1.5 / ((1 << self.bits()) - 1) as f64).sqrt();
        let level = |label: usize| {
            (0..bits)
                .fold(0.0, |inner, bit| ((1 << bit) as f64 - inner) * if label >> bit & 1 == 0 { 1.0 } else { -1.0 })
        };
        Some((0..1 << bits).map(|label| spacing * level(label)).collect())
    }

    /// The points by label. In a square constellation the bits alternate between the real and imaginary axes.
    pub fn points(self) -> Vec<Complex64> {
        let labels = 0..1usize << self.bits();
        if let Some(axis) = self.axis() {
            let every_other =
                |label: usize| (0..self.bits() / 2).map(|bit| (label >> (2 * bit) & 1) << bit).sum::<usize>();
            return labels
                .map(|label| Complex64::new(axis[every_other(label >> 1)], axis[every_other(label)]))
                .collect();
        }
        if self == Self::Bpsk {
            return vec![Complex64::ONE, -Complex64::ONE];
        }
        labels.map(|label| Complex64::cis(TAU * (label ^ label >> 1 ^ label >> 2) as f64 / 8.0)).collect()
    }

    /// The share of bits that are wrong when r = x + noise of variance v in each part is taken to its nearest point.
    pub fn bit_error_rate(self, v: f64) -> f64 {
        let tail = |distance: f64| 0.5 * libm::erfc(distance / (2.0 * v).sqrt());
        if self == Self::Psk8 {
            // Craig's form of the chance that the phase is off by more than ψ to one side. Leaving the right sector
            // costs a bit, and the next sector another. From the third on, labels differ by two bits on average.
            let beyond = |psi: f64| {
                let angles = (0..2000).map(|step| (PI - psi) * (f64::from(step) + 0.5) / 2000.0);
                angles.map(|angle| (-0.5 * (psi.sin() / angle.sin()).powi(2) / v).exp()).sum::<f64>() * (PI - psi)
                    / (2000.0 * TAU)
            };
            return 2.0 * (beyond(PI / 8.0) + beyond(3.0 * PI / 8.0)) / 3.0;
        }
        let Some(axis) = self.axis() else { return tail(1.0) };
        let (half_gap, edge) =
            axis.iter().fold((f64::INFINITY, 0.0f64), |(low, high), level| (low.min(level.abs()), high.max(*level)));
        let mut wrong = 0.0;
        for (sent, from) in axis.iter().enumerate() {
            for (decided, to) in axis.iter().enumerate().filter(|(decided, _)| *decided != sent) {
                let distance = (to - from).abs();
                let overshoot = if to.abs() < edge { tail(distance + half_gap) } else { 0.0 };
                wrong += f64::from((sent ^ decided).count_ones()) * (tail(distance - half_gap) - overshoot);
            }
        }
        wrong / (axis.len() * self.bits() / 2) as f64
    }

    /// Appends ln P(bit = 0)/P(bit = 1) for each bit of each symbol, seen as r with noise v in each part.
    pub fn push_llrs(self, symbols: impl Iterator<Item = (Complex64, f64)>, llrs: &mut Vec<f64>) {
        let bits = self.bits();
        if let Some(axis) = self.axis() {
            for (r, v) in symbols {
                for bit in (0..bits / 2).rev() {
                    llrs.extend([r.re, r.im].map(|r| llr(axis.iter().map(|level| (r - level).powi(2)), bit, v)));
                }
            }
        } else {
            let points = self.points();
            for (r, v) in symbols {
                llrs.extend((0..bits).rev().map(|bit| llr(points.iter().map(|point| (r - point).norm_sqr()), bit, v)));
            }
        }
    }
}

/// From the squared distance to each label's point. Each side is summed relative to its own nearest point, so
/// that neither underflows.
fn llr(distances: impl Iterator<Item = f64> + Clone, bit: usize, v: f64) -> f64 {
    let [zero, one] = [0, 1].map(|value| {
        let side = distances.clone().enumerate().filter(|(label, _)| label >> bit & 1 == value).map(|(_, d)| d);
        let nearest = side.clone().fold(f64::INFINITY, f64::min);
        side.map(|distance| (0.5 * (nearest - distance) / v).exp()).sum::<f64>().ln() - 0.5 * nearest / v
    });
    zero - one
}
