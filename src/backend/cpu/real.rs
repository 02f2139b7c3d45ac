//! The two precisions.

use super::half::{Bfloat16, Half};
use super::lanewise::Lanewise;
use crate::operator::dense::{Entries, Shared};
use num_complex::Complex;
use std::ops::{AddAssign, MulAssign};

/// f32 or f64.
pub(super) trait Real: Lanewise + rustfft::FftNum + Default + PartialOrd + AddAssign + MulAssign {
    const ZERO: Self;
    const ONE: Self;

    /// What a vector of half width holds.
    type Half: Half<Self>;

    /// The nearest value.
    fn of(value: f64) -> Self;

    fn wide(self) -> f64;

    /// The entries of a real matrix, if they are of this type.
    fn real_entries(entries: &Entries) -> Option<Shared<Self>>;

    /// The entries of a complex matrix, if their parts are of this type.
    fn complex_entries(entries: &Entries) -> Option<Shared<Complex<Self>>>;
}

macro_rules! implement_real {
    ($real:ty, $half:ty, $real_entries:ident, $complex_entries:ident) => {
        impl Real for $real {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;

            type Half = $half;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn wide(self) -> f64 {
                self.into()
            }

            fn real_entries(entries: &Entries) -> Option<Shared<Self>> {
                if let Entries::$real_entries(entries) = entries { Some(entries.clone()) } else { None }
            }

            fn complex_entries(entries: &Entries) -> Option<Shared<Complex<Self>>> {
                if let Entries::$complex_entries(entries) = entries { Some(entries.clone()) } else { None }
            }
        }
    };
}

implement_real!(f32, Bfloat16, F32, C32);
implement_real!(f64, f32, F64, C64);

pub(super) fn narrowed<T: Real>(values: &[f64]) -> Vec<T> {
    values.iter().map(|&value| T::of(value)).collect()
}
