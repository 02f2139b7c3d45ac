//! A unit Gaussian restricted to an interval, accurate in narrow cells and far into the tails.

use crate::prior::truncated::Truncated;

/// Six-point Gauss-Legendre nodes and weights on [−1, 1]: the positive half.
const LEGENDRE: [(f64, f64); 3] = [
    (0.238_619_186_083_196_9, 0.467_913_934_572_691),
    (0.661_209_386_466_264_5, 0.360_761_573_048_138_6),
    (0.932_469_514_203_152, 0.171_324_492_379_170_3),
];
/// An interval is narrow if the log density changes by less than about this across it.
const NARROW: f64 = 2.0;
/// Beyond this fall in log density, the far end of an interval has no effect.
const NEGLIGIBLE_FALL: f64 = 30.0;
/// An end this far from the centre cuts nothing off.
pub(super) const DISTANT: f64 = 8.0;

pub(super) struct Interval {
    /// ln(mass/φ(near)), for the end nearer to zero. Unlike the mass, it cannot underflow.
    pub log_mass: f64,
    pub mean: f64,
    pub variance: f64,
}

impl Interval {
    /// Between `end` and `end + width`, for a width of either sign.
    pub fn new(end: f64, width: f64) -> Self {
        let other = end + width;
        let (near, inward) = if end.abs() <= other.abs() { (end, width.signum()) } else { (other, -width.signum()) };
        let rising = Self::rising(inward * near, width.abs());
        Self { mean: inward * rising.mean, ..rising }
    }

    /// Everything above `low`.
    pub fn above(low: f64) -> Self {
        if low < -DISTANT {
            return Self { log_mass: 0.5 * (low * low + std::f64::consts::TAU.ln()), mean: 0.0, variance: 1.0 };
        }
        let Truncated { log_mass, mean, variance } = Truncated::new(-low);
        Self { log_mass, mean: low + mean, variance }
    }

    /// The probability of the interval from `low` to `high`.
    pub fn probability(low: f64, high: f64) -> f64 {
        let above = |end: f64| 0.5 * libm::erfc(end * std::f64::consts::FRAC_1_SQRT_2);
        if low + high > 0.0 { above(low) - above(high) } else { above(-high) - above(-low) }
    }

    /// From `low`, which is the end nearer to zero, to `low + width`.
    fn rising(low: f64, width: f64) -> Self {
        let middle = low + 0.5 * width;
        if width * (1.0 + middle) < NARROW {
            return Self::narrow(low, 0.5 * width);
        }
        let (whole, fall) = (Self::above(low), width * middle);
        if fall > NEGLIGIBLE_FALL {
            return whole;
        }
        // The whole tail is a mixture of the interval and what lies beyond it.
        let beyond = Self::above(low + width);
        let share = (beyond.log_mass - whole.log_mass - fall).exp();
        let (odds, gap) = (share / (1.0 - share), beyond.mean - whole.mean);
        Self {
            log_mass: whole.log_mass + (-share).ln_1p(),
            mean: whole.mean - odds * gap,
            variance: whole.variance + odds * (whole.variance - beyond.variance - (1.0 + odds) * gap * gap),
        }
    }

    /// By quadrature about the middle, since the two tails would cancel.
    fn narrow(low: f64, half: f64) -> Self {
        let middle = low + half;
        let (mut mass, mut first, mut second) = (0.0, 0.0, 0.0);
        for (node, weight) in LEGENDRE.into_iter().flat_map(|(node, weight)| [(node, weight), (-node, weight)]) {
            let offset = half * node;
            let density = weight * (-offset * (middle + 0.5 * offset)).exp();
            (mass, first, second) = (mass + density, first + density * offset, second + density * offset * offset);
        }
        let shift = first / mass;
        Self {
            log_mass: (mass * half).ln() - half * (low + 0.5 * half),
            mean: middle + shift,
            variance: second / mass - shift * shift,
        }
    }
}
