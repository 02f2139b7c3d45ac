//! The picture denoisers as both back ends run them.
//!
//! A stage shrinks the DCT of overlapping patches, and averages them with weights that favour the sparse ones
//! (Guleryuz, "Weighted averaging for denoising with overcomplete dictionaries", 2007). The first stage thresholds the
//! patch at every pixel. The second takes Wiener gains from that result, its pilot: again patch by patch, or for groups
//! of similar patches (Dabov, Foi, Katkovnik and Egiazarian, "Image denoising by sparse 3-D transform-domain
//! collaborative filtering", 2007).
//!
//! The kernels work in units of the noise's deviation, and sum what they take for noise rather than what they keep.
//! That is never large, so neither f32 nor a GPU's fixed-point sums lose anything on a bright picture.

use std::f64::consts::PI;

/// The side of a patch.
pub(crate) const PATCH: usize = 8;
/// The patches in a group.
pub(crate) const GROUP: usize = 16;
/// From one group's reference patch to the next.
pub(crate) const STEP: usize = PATCH / 2;
/// A group's patches lie from −REACH to REACH − 1 pixels from the reference, in each direction.
pub(crate) const REACH: usize = 12;
pub(crate) const SPAN: usize = 2 * REACH;
/// The first reference patch starts one step outside the picture, and needs room to search.
pub(crate) const MARGIN: usize = REACH + STEP;
/// The weights along a patch: a Kaiser window with β = 2.
pub(crate) const WINDOW: [f32; PATCH] = [0.44, 0.68, 0.88, 1.0, 1.0, 0.88, 0.68, 0.44];
/// The energy at which the first stage halves a real coefficient, and a complex one. Noise exceeds either about once
/// in a hundred.
const THRESHOLDS: [f64; 2] = [6.5, 9.5];
/// What is added to a candidate's distance for each square pixel that it lies from the reference. It breaks ties.
pub(crate) const REMOTENESS: f32 = 0.01;

/// Which patches are transformed together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Grouping {
    Single,
    Similar,
}

/// A coefficient's gain is odds/(1 + odds).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Rule {
    /// The odds are (energy/level)⁴: a threshold that is smooth, so that the denoiser has a divergence.
    Threshold,
    /// The odds are the pilot's energy over the level.
    Wiener,
}

impl Rule {
    /// How many pictures it reads: the noisy one, and perhaps the pilot.
    pub fn sources(self) -> usize {
        1 + usize::from(self == Self::Wiener)
    }

    /// The two parts of a complex coefficient share one gain, so that the picture's phase does not matter.
    pub fn level(self, parts: usize) -> f64 {
        match self {
            Self::Threshold => THRESHOLDS[parts - 1],
            Self::Wiener => parts as f64,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Stage {
    pub grouping: Grouping,
    pub rule: Rule,
}

impl Stage {
    /// The stages of the denoiser whose second one has this grouping.
    pub fn both(grouping: Grouping) -> [Self; 2] {
        [Self { grouping: Grouping::Single, rule: Rule::Threshold }, Self { grouping, rule: Rule::Wiener }]
    }
}

/// A picture as the kernels hold it: a plane for each part of each channel, with mirrored margins. The channels are
/// the DCT of the colours, which for three is one luminance and two chrominances.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Canvas {
    pub height: usize,
    pub width: usize,
    pub channels: usize,
    pub parts: usize,
    /// A plane's size with its margins.
    pub rows: usize,
    pub stride: usize,
}

impl Canvas {
    pub fn new([height, width, channels]: [usize; 3], parts: usize) -> Self {
        let padded = |side: usize| side.next_multiple_of(PATCH) + 2 * MARGIN;
        Self { height, width, channels, parts, rows: padded(height), stride: padded(width) }
    }

    pub fn area(self) -> usize {
        self.rows * self.stride
    }

    pub fn planes(self) -> usize {
        self.channels * self.parts
    }

    /// The entries of the picture.
    pub fn len(self) -> usize {
        self.height * self.width * self.channels
    }

    /// Where a row of the picture starts in a plane.
    pub fn row_start(self, row: usize) -> usize {
        (MARGIN + row) * self.stride + MARGIN
    }

    /// The reference patches down and across.
    pub fn references(self) -> [usize; 2] {
        [self.height, self.width].map(|side| side.div_ceil(STEP) + 1)
    }
}

/// An entry of the orthonormal DCT-II of this length.
pub(crate) fn cosine(len: usize, frequency: usize, place: usize) -> f64 {
    let power = if frequency == 0 { 1.0 } else { 2.0 } / len as f64;
    power.sqrt() * (PI * (frequency * (2 * place + 1)) as f64 / (2 * len) as f64).cos()
}
