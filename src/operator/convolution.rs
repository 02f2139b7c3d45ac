//! Convolution: directly if the kernel is small, and otherwise as a product in the domain of a transform.
//!
//! The DFT makes a periodic convolution diagonal, and the DCT a reflecting one whose kernel is symmetric (Martucci,
//! IEEE Trans. Signal Processing 42, 1994). Any other is periodic on a larger grid that holds the boundary's values.

use super::chain::{Kernel, Stage, Tap};
use super::grid::Grid;
use super::places::{checked_len, places, reading, sparse_rows, text};
use crate::array::{Array, Values, ensure_finite, root_mean_square};
use crate::error::{Result, ensure};
use crate::memory::reserve_check;
use num_complex::Complex64;
use std::sync::Arc;

named_enum! {
    /// What a convolution takes a signal to be beyond its edges.
    Boundary, "boundary" {
        /// Its mirror image, with the edge's sample repeated: c b a | a b c | c b a.
        Reflect = "reflect",
        /// Itself again: a b c | a b c | a b c.
        Periodic = "periodic",
        /// Zero.
        Zero = "zero",
    }
}

/// Mirrored taps that differ by less than this share of the taps' size differ by rounding alone.
const SYMMETRY_TOLERANCE: f64 = 1e-13;
/// Up to this many taps that are not zero, adding them up is quicker than a pair of FFTs.
const MOST_DIRECT_TAPS: usize = 300;
/// The response, the tables of places and their copies on a back end, for each entry of the grid.
const BYTES_PER_ENTRY: u128 = 128;

/// out\[i] = Σ_j taps\[j]·x\[i + ⌊K/2⌋ − j] along each of the leading axes, where the kernel's side is K.
pub(crate) struct Convolution {
    taps: Array,
    pub shape: Vec<usize>,
    boundary: Boundary,
    /// The transform in whose domain the convolution is a product.
    domain: Grid,
}

impl Convolution {
    pub fn new(taps: &Array, shape: &[usize], boundary: Boundary) -> Result<Self> {
        checked_len(shape, "the signal")?;
        checked_len(taps.shape(), "the kernel")?;
        ensure_finite(taps.values(), "the kernel")?;
        ensure!(
            taps.shape().len() <= shape.len(),
            "the kernel is {}, so it has more axes than the signal, which is {}",
            text(taps.shape()),
            text(shape)
        );
        let is_cosine = boundary == Boundary::Reflect && is_symmetric(taps);
        let mut sides = shape.to_vec();
        if boundary != Boundary::Periodic && !is_cosine {
            for (side, taps) in sides.iter_mut().zip(taps.shape()) {
                *side = quick_length(*side + taps - 1);
            }
        }
        let kernel = if is_cosine { Kernel::Dct } else { Kernel::Dft };
        let axes: Vec<usize> = (0..taps.shape().len()).collect();
        let domain = Grid::new(kernel, &sides, &axes, false)?;
        Ok(Self { taps: taps.clone(), shape: shape.into(), boundary, domain })
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn is_complex(&self) -> bool {
        self.taps.values().is_complex()
    }

    /// The F for which the convolution is Fᴴ·diag([`Self::response`])·F, if there is one.
    pub fn eigenbasis(&self) -> Option<&Grid> {
        (self.domain.shape == self.shape).then_some(&self.domain)
    }

    /// The gain of each frequency of the domain.
    pub fn response(&self) -> Result<Values> {
        reserve_check(BYTES_PER_ENTRY * self.domain.len() as u128, "the convolution")?;
        let is_cosine = self.domain.kernel == Kernel::Dct;
        let mut values: Vec<Complex64> = self.taps.values().iter().collect();
        let mut inner = 1;
        for (&taps, &side) in self.taps.shape().iter().zip(&self.domain.shape).rev() {
            // A signal and its mirror image repeat with twice its length.
            let period = if is_cosine { 2 * side } else { side };
            values = axis_response(&values, [taps, inner], period, side);
            inner *= side;
        }
        let channels = self.domain.len() / values.len();
        let gains = values.into_iter().flat_map(|gain| std::iter::repeat_n(gain, channels));
        Ok(Values::collect(!is_cosine, gains))
    }

    /// Appends stages for columns of `parts` planes, which equal the convolution times the scale returned.
    pub fn lower(&self, parts: usize, stages: &mut Vec<Stage>) -> Result<f64> {
        let taps = self.taps.values().iter().filter(|&tap| tap != Complex64::ZERO).count();
        if (1..=MOST_DIRECT_TAPS).contains(&taps) && !self.is_complex() {
            self.lower_directly(stages)
        } else {
            self.lower_by_transform(parts, stages)
        }
    }

    /// On the grid with its margins, read as one line, each tap is at a fixed distance from its output.
    fn lower_directly(&self, stages: &mut Vec<Stage>) -> Result<f64> {
        let mut sides = self.taps.shape().to_vec();
        sides.resize(self.shape.len(), 1);
        let grid: Vec<usize> = self.shape.iter().zip(&sides).map(|(side, taps)| side + taps - 1).collect();
        reserve_check(BYTES_PER_ENTRY * checked_len(&grid, "the signal with its margins")? as u128, "the convolution")?;
        let values = self.taps.values();
        let norm = root_mean_square(|| values.iter()) * (values.len() as f64).sqrt();
        let offsets = places(&grid, &sides, |axis, index| Some(sides[axis] - 1 - index));
        let taps = offsets.into_iter().zip(values.iter()).filter(|(_, tap)| tap.re != 0.0);
        let taps = taps.map(|(offset, tap)| Tap { offset: offset as usize, weight: tap.re / norm });
        stages.extend([self.extension(&grid), Stage::Filter(taps.collect()), self.cropping(&grid, |_| 0)]);
        Ok(norm.recip())
    }

    fn lower_by_transform(&self, parts: usize, stages: &mut Vec<Stage>) -> Result<f64> {
        let response = self.response()?;
        let size = root_mean_square(|| response.iter());
        let scale = if size > 0.0 { size.recip() } else { 1.0 };
        let is_extended = self.eigenbasis().is_none();
        let is_promoted = parts == 1 && self.domain.kernel.is_fourier();

        stages.extend(is_extended.then(|| self.extension(&self.domain.shape)));
        stages.extend(is_promoted.then_some(Stage::Promote));
        stages.extend(self.domain.stages());
        stages.push(if response.is_complex() {
            let rows = response.iter().enumerate().map(|(at, gain)| [(at, scale * gain)]);
            Stage::Sparse { matrix: Arc::new(sparse_rows(response.len(), rows)), scale: 1.0 }
        } else {
            Stage::Diagonal(response.iter().map(|gain| scale * gain.re).collect())
        });
        stages.extend(self.domain.inverse().stages());
        stages.extend(is_promoted.then_some(Stage::RealPart));
        stages.extend(is_extended.then(|| self.cropping(&self.domain.shape, |axis| self.margin(axis))));
        Ok(scale)
    }

    /// How far before its first entry an axis is read.
    fn margin(&self, axis: usize) -> usize {
        self.taps.shape().get(axis).map_or(0, |taps| (taps - 1) / 2)
    }

    /// From the signal to a larger grid that starts with the margin.
    fn extension(&self, grid: &[usize]) -> Stage {
        let source = |axis: usize, index: usize| {
            let (side, at) = (self.shape[axis] as i64, index as i64 - self.margin(axis) as i64);
            let place = match self.boundary {
                Boundary::Reflect => at.rem_euclid(2 * side).min((-1 - at).rem_euclid(2 * side)),
                Boundary::Periodic => at.rem_euclid(side),
                Boundary::Zero => at,
            };
            (0..side).contains(&place).then_some(place as usize)
        };
        reading(self.len(), &places(&self.shape, grid, source))
    }

    /// From a larger grid to its part that starts at `first(axis)`.
    fn cropping(&self, grid: &[usize], first: impl Fn(usize) -> usize) -> Stage {
        Stage::Gather(places(grid, &self.shape, |axis, index| Some(first(axis) + index)).into())
    }
}

/// Whether the taps are real, and the same when any one axis is reversed about its middle tap.
fn is_symmetric(taps: &Array) -> bool {
    let (shape, values) = (taps.shape(), taps.values());
    let tolerance = SYMMETRY_TOLERANCE * root_mean_square(|| values.iter());
    let is_mirrored = |mirrored: usize| {
        let source = |axis: usize, index| Some(if axis == mirrored { shape[axis] - 1 - index } else { index });
        let mut pairs = values.iter().zip(places(shape, shape, source));
        shape[mirrored] % 2 == 1 && pairs.all(|(tap, image)| (tap - values.at(image as usize)).norm() <= tolerance)
    };
    !values.is_complex() && (0..shape.len()).all(is_mirrored)
}

/// The next even length with no prime factor above 5, for which FFTs are quick.
fn quick_length(least: usize) -> usize {
    let is_quick = |&len: &usize| {
        let mut rest = len;
        for prime in [2, 3, 5] {
            while rest.is_multiple_of(prime) {
                rest /= prime;
            }
        }
        rest == 1 && len.is_multiple_of(2)
    };
    (least..).find(is_quick).expect("a power of two follows every length")
}

/// Replaces the middle axis of an (outer, `taps`, `inner`) array by the first `kept` values of its DFT over
/// `period`, with the middle tap as the origin.
fn axis_response(values: &[Complex64], [taps, inner]: [usize; 2], period: usize, kept: usize) -> Vec<Complex64> {
    let fft = rustfft::FftPlanner::new().plan_fft_forward(period);
    let mut scratch = vec![Complex64::ZERO; fft.get_inplace_scratch_len()];
    let mut line = vec![Complex64::ZERO; period];
    let mut response = vec![Complex64::ZERO; values.len() / taps * kept];
    let first = period - taps / 2 % period;
    for (input, output) in values.chunks(taps * inner).zip(response.chunks_mut(kept * inner)) {
        for lane in 0..inner {
            line.fill(Complex64::ZERO);
            for (tap, value) in input[lane..].iter().step_by(inner).enumerate() {
                line[(first + tap) % period] += value;
            }
            fft.process_with_scratch(&mut line, &mut scratch);
            output[lane..].iter_mut().step_by(inner).zip(&line).for_each(|(gain, value)| *gain = *value);
        }
    }
    response
}
