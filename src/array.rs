//! Dense numeric data as it enters and leaves the crate.

use crate::error::{Result, ensure, invalid};
use num_complex::{Complex32, Complex64};

/// A run of numbers in one of the four element types.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Values {
    /// Real, single precision.
    F32(Vec<f32>),
    /// Real, double precision.
    F64(Vec<f64>),
    /// Complex, single precision.
    C32(Vec<Complex32>),
    /// Complex, double precision.
    C64(Vec<Complex64>),
}

impl Values {
    /// The number of entries.
    pub fn len(&self) -> usize {
        match self {
            Self::F32(values) => values.len(),
            Self::F64(values) => values.len(),
            Self::C32(values) => values.len(),
            Self::C64(values) => values.len(),
        }
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether the element type is complex.
    pub fn is_complex(&self) -> bool {
        matches!(self, Self::C32(_) | Self::C64(_))
    }

    /// Every entry, widened to a double-precision complex number.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Complex64> + '_ {
        (0..self.len()).map(|index| self.at(index))
    }

    /// Double-precision values, of which only the real parts are kept unless `complex`.
    pub(crate) fn collect(complex: bool, values: impl Iterator<Item = Complex64>) -> Self {
        if complex { Self::C64(values.collect()) } else { Self::F64(values.map(|value| value.re).collect()) }
    }

    /// Real if every imaginary part is zero.
    pub(crate) fn narrowest(values: impl Iterator<Item = Complex64> + Clone) -> Self {
        Self::collect(values.clone().any(|value| value.im != 0.0), values)
    }

    pub(crate) fn at(&self, index: usize) -> Complex64 {
        match self {
            Self::F32(values) => f64::from(values[index]).into(),
            Self::F64(values) => values[index].into(),
            Self::C32(values) => Complex64::new(values[index].re.into(), values[index].im.into()),
            Self::C64(values) => values[index],
        }
    }
}

/// Fails at the first NaN or infinity.
pub(crate) fn ensure_finite(values: &Values, what: &str) -> Result<()> {
    match values.iter().position(|value| !value.is_finite()) {
        Some(at) => Err(invalid!("there is a NaN or an infinity in {what}, at entry {at} (zero-based)")),
        None => Ok(()),
    }
}

/// √(mean |value|²), or zero for no values, also where the squares would overflow or underflow.
pub(crate) fn root_mean_square<I: ExactSizeIterator<Item = Complex64>>(values: impl Fn() -> I) -> f64 {
    let count = values().len().max(1) as f64;
    let mean_square = values().map(|value| value.norm_sqr()).sum::<f64>() / count;
    if mean_square.is_finite() && mean_square > 1e-280 {
        return mean_square.sqrt();
    }
    let largest = values().map(|value| value.re.abs().max(value.im.abs())).fold(f64::MIN_POSITIVE, f64::max);
    largest * (values().map(|value| (value / largest).norm_sqr()).sum::<f64>() / count).sqrt()
}

macro_rules! conversions {
    ($($variant:ident: $element:ty),*) => {$(
        impl From<Vec<$element>> for Values {
            fn from(values: Vec<$element>) -> Self {
                Self::$variant(values)
            }
        }

        impl From<Vec<$element>> for Array {
            fn from(values: Vec<$element>) -> Self {
                Self { shape: vec![values.len()], values: values.into() }
            }
        }
    )*};
}
conversions!(F32: f32, F64: f64, C32: Complex32, C64: Complex64);

/// A dense array in row-major order.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    shape: Vec<usize>,
    values: Values,
}

impl Array {
    /// An array of the given shape, whose last index varies fastest in `values`.
    pub fn new(shape: impl Into<Vec<usize>>, values: impl Into<Values>) -> Result<Self> {
        let (shape, values) = (shape.into(), values.into());
        let count = shape.iter().try_fold(1usize, |count, &extent| count.checked_mul(extent));
        ensure!(count == Some(values.len()), "an array of shape {shape:?} cannot hold {} values", values.len());
        Ok(Self { shape, values })
    }

    /// The extent of each dimension.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The entries, in row-major order.
    pub fn values(&self) -> &Values {
        &self.values
    }

    /// Gives up the entries without copying them.
    pub fn into_values(self) -> Values {
        self.values
    }
}
