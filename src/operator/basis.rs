//! Orthonormal bases in which images and signals are sparse, and their sub-bands.

use super::chain::{Kernel, Stage, Wavelet};
use std::f64::consts::FRAC_1_SQRT_2;

named_enum! {
    /// An orthonormal basis Ψ for signals and images of any size.
    Basis, "basis" {
        /// The DCT-II along each axis.
        Dct = "dct",
        /// The Haar wavelet.
        Haar = "haar",
        /// Daubechies' wavelet with four vanishing moments (eight taps), periodic at the edges.
        Db4 = "db4",
    }
}

const HAAR: [f64; 2] = [FRAC_1_SQRT_2; 2];
const DB4: [f64; 8] = [
    0.230_377_813_308_896_5,
    0.714_846_570_552_915_7,
    0.630_880_767_929_858_9,
    -0.027_983_769_416_859_854,
    -0.187_034_811_719_093_09,
    0.030_841_381_835_560_764,
    0.032_883_011_666_885_2,
    -0.010_597_401_785_069_032,
];

/// Splitting stops before the coarsest band has too few coefficients to learn a prior from.
const COARSEST_BAND: usize = 48;
const MAX_LEVELS: usize = 8;

/// A basis at one size. The DCT's frequencies are grouped into the same dyadic bands as a wavelet's.
pub(crate) struct SubBands {
    basis: Basis,
    wavelet: Wavelet,
}

impl SubBands {
    pub fn new(basis: Basis, height: usize, width: usize) -> Self {
        let low: &[f64] = if basis == Basis::Db4 { &DB4 } else { &HAAR };
        let mut wavelet = Wavelet { low, height, width, levels: 1 };
        while wavelet.levels < MAX_LEVELS && {
            let (rows, columns) = wavelet.corner(wavelet.levels + 1);
            rows * columns >= COARSEST_BAND
        } {
            wavelet.levels += 1;
        }
        Self { basis, wavelet }
    }

    /// The rows and columns of each band that is not empty, coarsest first.
    fn rectangles(&self) -> Vec<[std::ops::Range<usize>; 2]> {
        let (rows, columns) = self.wavelet.corner(self.wavelet.levels);
        let mut bands = vec![[0..rows, 0..columns]];
        for level in (0..self.wavelet.levels).rev() {
            let ((top, left), (bottom, right)) = (self.wavelet.corner(level + 1), self.wavelet.corner(level));
            bands.extend([[0..top, left..right], [top..bottom, 0..left], [top..bottom, left..right]]);
        }
        bands.retain(|[rows, columns]| !rows.is_empty() && !columns.is_empty());
        bands
    }

    /// Where each band starts among the coefficients, and where the last ends.
    pub fn offsets(&self) -> Vec<usize> {
        let mut offsets = vec![0];
        for [rows, columns] in self.rectangles() {
            offsets.push(offsets[offsets.len() - 1] + rows.len() * columns.len());
        }
        offsets
    }

    /// For each place of the row-major layout, the index of its coefficient.
    fn layout(&self) -> Vec<u32> {
        let Wavelet { height, width, .. } = self.wavelet;
        let mut layout = vec![0; height * width];
        let places = self.rectangles().into_iter().flat_map(|[rows, columns]| {
            rows.flat_map(move |row| columns.clone().map(move |column| row * width + column))
        });
        places.enumerate().for_each(|(coefficient, place)| layout[place] = coefficient as u32);
        layout
    }

    /// Synthesis, from coefficients to pixels.
    pub fn stages(&self) -> Vec<Stage> {
        let Wavelet { height, width, .. } = self.wavelet;
        let layout = self.layout();
        let along = |len| Stage::Transform { kernel: Kernel::InverseDct, len, gains: None };
        match self.basis {
            Basis::Dct if height == 1 || width == 1 => vec![along(height * width)],
            Basis::Dct => vec![
                Stage::Gather((0..height * width).map(|at| layout[at % height * width + at / height]).collect()),
                along(height),
                Stage::Gather((0..height * width).map(|at| (at % width * height + at / width) as u32).collect()),
                along(width),
            ],
            Basis::Haar | Basis::Db4 => vec![Stage::Gather(layout.into()), Stage::Wavelet(self.wavelet)],
        }
    }

    /// The variance of each pixel, from those of coefficients that are taken as independent at every stage.
    pub fn pixel_variances(&self, variances: &[f64]) -> Vec<f64> {
        if self.basis == Basis::Dct {
            return vec![variances.iter().sum::<f64>() / variances.len() as f64; variances.len()];
        }
        let width = self.wavelet.width;
        let mut image: Vec<f64> = self.layout().iter().map(|&coefficient| variances[coefficient as usize]).collect();
        for level in (0..self.wavelet.levels).rev() {
            let (rows, columns) = self.wavelet.corner(level);
            (0..columns).for_each(|column| self.spread(&mut image[column..], width, rows));
            (0..rows).for_each(|row| self.spread(&mut image[row * width..], 1, columns));
        }
        image
    }

    /// One line of synthesis with the filters squared.
    fn spread(&self, line: &mut [f64], stride: usize, len: usize) {
        let (low, pairs) = (self.wavelet.low, len / 2);
        let mut spread = vec![0.0; len];
        if len % 2 == 1 {
            spread[len - 1] = line[pairs * stride];
        }
        for pair in 0..pairs {
            let (coarse, detail) = (line[pair * stride], line[(len - pairs + pair) * stride]);
            for (tap, (low, high)) in low.iter().zip(low.iter().rev()).enumerate() {
                spread[(2 * pair + tap) % (2 * pairs)] += low * low * coarse + high * high * detail;
            }
        }
        line.iter_mut().step_by(stride).zip(spread).for_each(|(place, variance)| *place = variance);
    }
}
