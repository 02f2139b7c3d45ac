//! What each likelihood supplies. White Gaussian noise is not among them, since it folds into the linear stage.

use crate::array::root_mean_square;
use crate::error::Result;
#[cfg(feature = "cli")]
use crate::random::Generator;

/// Stands for an infinite level or width. It is far beyond any data of unit size, and its square fits in f32.
pub(super) const OPEN: f64 = 1e9;

/// A kind's parameters in the caller's units, in the order of its keys. `None` is left to be learned.
pub(crate) type Stated = [Option<Vec<f64>>; 2];

/// A kind's parameters as its kernels take them: for z of about unit size, and per real.
pub(crate) type Values = [f64; 2];

/// One measurement as the kernels take it: the parts of a complex y, or a real and a number that goes with it.
pub(crate) type Datum = [f64; 2];

/// The facts about a kind that others ask for.
#[derive(Clone, Copy)]
pub(crate) struct Profile {
    pub name: &'static str,
    /// Plural keys take lists.
    pub keys: &'static [&'static str],
    /// The name of its WGSL kernel.
    pub kernel: &'static str,
    /// Whether the parts of a complex z are measured together. Otherwise each has a whole [`Datum`].
    pub is_joint: bool,
    pub has_noise: bool,
    /// Whether the noise shows only in the few measurements near a threshold, so that learning it is slow.
    pub hides_noise: bool,
    /// Whether y is the same for z and −z, or for any phase of a complex z.
    pub loses_phase: bool,
    /// Whether y is the sign of z and nothing else.
    pub is_sign: bool,
    /// Whether some measurements may have nothing to do with z.
    pub has_outliers: bool,
}

impl Profile {
    /// A kind without parameters that sees each real of z through noise.
    pub(super) const fn named(name: &'static str) -> Self {
        Self {
            name,
            keys: &[],
            kernel: name,
            is_joint: false,
            has_noise: true,
            hides_noise: false,
            loses_phase: false,
            is_sign: false,
            has_outliers: false,
        }
    }
}

/// The Gaussian belief about one z before its measurement is seen, and the noise on it. Variances are per real.
#[derive(Clone, Copy)]
pub(crate) struct Belief {
    pub mean: [f64; 2],
    pub variance: f64,
    pub noise: f64,
    /// How many reals the entry has.
    pub parts: usize,
}

impl Belief {
    /// The variance of z + n.
    pub fn spread(&self) -> f64 {
        self.variance + self.noise
    }
}

/// What one measurement does to a belief. All is relative to the belief's variance, which may be next to zero.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Update {
    /// (posterior mean − mean)/variance, the derivative of the log evidence.
    pub slope: [f64; 2],
    /// Posterior variance/variance, summed over the parts.
    pub kept: f64,
    /// |E n|²/σ² and Σ (1 − Var n/σ²) under the posterior. Their means are equal at the true σ².
    pub noise_fit: [f64; 2],
    /// For learning the kind's own parameters.
    pub statistics: [f64; 4],
}

impl Update {
    /// For a measurement that depends on t = z + n alone, given the posterior of (t − mean)/√spread: its mean, and
    /// its variance summed over the parts.
    pub(super) fn through_noise(belief: &Belief, mean: [f64; 2], variance: f64) -> Self {
        let (spread, parts) = (belief.spread(), belief.parts as f64);
        let (noise_share, inverse_deviation) = (belief.noise / spread, spread.sqrt().recip());
        Self {
            slope: mean.map(|mean| mean * inverse_deviation),
            kept: parts * noise_share + belief.variance / spread * variance,
            noise_fit: [noise_share * square(mean), noise_share * (parts - variance)],
            statistics: [0.0; 4],
        }
    }
}

pub(super) fn square([re, im]: [f64; 2]) -> f64 {
    re * re + im * im
}

pub(super) fn first(list: &Option<Vec<f64>>) -> Option<f64> {
    list.as_ref().map(|list| list[0])
}

/// One column of y in the caller's units.
#[derive(Clone, Copy)]
pub(crate) struct Observed<'a> {
    /// Planar.
    pub y: &'a [f64],
    pub parts: usize,
    /// The relative gain of each row, or nothing if all are alike.
    pub gains: &'a [f64],
    /// The largest standard deviation of the noise on a real, if that is stated.
    pub deviation: Option<f64>,
}

impl Observed<'_> {
    pub fn rows(&self) -> usize {
        self.y.len() / self.parts
    }

    pub fn gain(&self, real: usize) -> f64 {
        self.gains.get(real % self.rows()).copied().unwrap_or(1.0)
    }

    /// Whether y is real although z is complex.
    pub(super) fn lacks_imaginary_part(&self) -> bool {
        self.parts == 2 && self.y[self.rows()..].iter().all(|&value| value == 0.0)
    }

    pub(super) fn root_mean_square(&self) -> f64 {
        root_mean_square(|| self.y.iter().map(|&value| value.into()))
    }
}

/// How the caller's units relate to the kernels'.
#[derive(Clone, Copy)]
pub(crate) struct Scale {
    /// The caller's z when the kernels' is one.
    pub unit: f64,
    /// The planes of z.
    pub parts: usize,
}

impl Scale {
    /// The caller's variance of an entry when the kernels' of a real is one.
    pub fn entry_power(self) -> f64 {
        self.unit * self.unit * self.parts as f64
    }
}

/// One way in which y can depend on z = Ax, entry by entry.
pub(crate) trait Kind: Send + Sync {
    fn profile(&self) -> Profile;

    /// Refuses parameters that make no sense.
    fn validate(&self, _stated: &Stated) -> Result<()> {
        Ok(())
    }

    /// Refuses a y that this kind cannot produce, and fills in the parameters that are read straight from y.
    fn read(&self, stated: &Stated, _observed: Observed<'_>) -> Result<Stated> {
        Ok(stated.clone())
    }

    /// Whether y is the same for z and any positive multiple of it.
    fn loses_scale(&self, _stated: &Stated) -> bool {
        false
    }

    /// The size of a real of z, roughly. Zero if y shows none.
    fn unit(&self, _stated: &Stated, observed: Observed<'_>) -> f64 {
        observed.root_mean_square()
    }

    /// One real of y, for a row in which z is counted in `unit`s. That is `noisier` times the unit of a usual row.
    fn encode(&self, _stated: &Stated, y: f64, unit: f64, noisier: f64) -> Datum {
        [(y / unit).clamp(-OPEN, OPEN), noisier.recip()]
    }

    /// The stated parameters, and where learning starts for the others.
    fn first_values(&self, _stated: &Stated, _observed: Observed<'_>, _scale: Scale) -> Values {
        [0.0; 2]
    }

    /// The power of a real of z in the kernels' units, roughly.
    fn first_power(&self, _values: Values, _observed: Observed<'_>) -> f64 {
        1.0
    }

    /// The posterior of one z.
    fn update(&self, values: Values, datum: Datum, belief: &Belief) -> Update;

    /// One step of learning, from the sums of [`Update::statistics`] over `entries` entries.
    fn learn(&self, values: Values, _statistics: [f64; 4], _entries: f64, _noise: f64) -> Values {
        values
    }

    /// The parameters in the caller's units, for those that are learned.
    fn learned(&self, _values: Values, _scale: Scale) -> [Option<f64>; 2] {
        [None; 2]
    }

    /// Parameters for a simulation in which a real of z has the size of `scale`.
    fn defaults(&self, _scale: Scale) -> Stated {
        [None, None]
    }

    /// The values of z about which the posterior changes its form.
    fn edges(&self, _stated: &Stated) -> Vec<f64> {
        Vec::new()
    }

    /// A quadrature rule for the measurement under a belief, as (datum, probability), in the caller's units.
    fn outcomes(&self, stated: &Stated, values: Values, belief: &Belief) -> Vec<(Datum, f64)>;

    /// A measurement of z, in the caller's units. `noise` is a draw of the noise on each of the `parts`.
    #[cfg(feature = "cli")]
    fn draw(&self, stated: &Stated, z: [f64; 2], noise: [f64; 2], parts: usize, random: &mut Generator) -> [f64; 2];
}
