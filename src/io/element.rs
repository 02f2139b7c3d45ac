//! The ways that binary files store one real number.

/// A stored number's type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Number {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F16,
    F32,
    F64,
    /// C's 16-byte `long double`.
    LongDouble,
}

impl Number {
    pub(super) fn integer(signed: bool, size: usize) -> Option<Self> {
        let types = if signed {
            [Self::I8, Self::I16, Self::I32, Self::I64]
        } else {
            [Self::U8, Self::U16, Self::U32, Self::U64]
        };
        types.into_iter().find(|number| number.size() == size)
    }

    pub(super) fn float(size: usize) -> Option<Self> {
        [Self::F16, Self::F32, Self::F64, Self::LongDouble].into_iter().find(|number| number.size() == size)
    }

    pub(super) fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 | Self::F16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
            Self::LongDouble => 16,
        }
    }

    /// Whether `f32` holds every value of this type exactly.
    pub(super) fn fits_single(self) -> bool {
        self.size() <= 2 || self == Self::F32
    }
}

/// A stored number's type and byte order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Element {
    pub(super) number: Number,
    pub(super) big_endian: bool,
}

impl Element {
    /// Appends the numbers in `bytes` to `numbers`.
    pub(super) fn decode(self, bytes: &[u8], numbers: &mut Vec<f64>) {
        macro_rules! decode {
            ($stored:ty, $widen:expr) => {{
                let stored = bytes.as_chunks().0.iter();
                if self.big_endian {
                    numbers.extend(stored.map(|&bytes| <$stored>::from_be_bytes(bytes)).map($widen));
                } else {
                    numbers.extend(stored.map(|&bytes| <$stored>::from_le_bytes(bytes)).map($widen));
                }
            }};
        }
        match self.number {
            Number::I8 => decode!(i8, f64::from),
            Number::U8 => decode!(u8, f64::from),
            Number::I16 => decode!(i16, f64::from),
            Number::U16 => decode!(u16, f64::from),
            Number::I32 => decode!(i32, f64::from),
            Number::U32 => decode!(u32, f64::from),
            Number::I64 => decode!(i64, |number| number as f64),
            Number::U64 => decode!(u64, |number| number as f64),
            Number::F16 => decode!(half::f16, f64::from),
            Number::F32 => decode!(f32, f64::from),
            Number::F64 => decode!(f64, f64::from),
            Number::LongDouble => decode!(u128, long_double),
        }
    }
}

/// No file says which `long double` it holds, so this takes the machine's own, as NumPy does:
/// 80 bits and padding on x86, IEEE quadruple precision elsewhere.
fn long_double(bits: u128) -> f64 {
    let (sign_and_exponent, fraction) = if cfg!(any(target_arch = "x86", target_arch = "x86_64")) {
        ((bits >> 64) as u16, (bits as u64) << 1)
    } else {
        ((bits >> 112) as u16, (bits >> 48) as u64)
    };
    let magnitude = match i32::from(sign_and_exponent & 0x7fff) {
        0x7fff if fraction != 0 => f64::NAN,
        exponent => {
            let significand = ((1u128 << 64) + u128::from(fraction)) as f64 / 2f64.powi(64);
            // Two steps, so that neither power of two leaves the range of f64 before the product does.
            let power = exponent - 16383;
            significand * 2f64.powi(power / 2) * 2f64.powi(power - power / 2)
        }
    };
    if sign_and_exponent >> 15 == 1 { -magnitude } else { magnitude }
}

pub(super) fn u32_from(bytes: [u8; 4], big_endian: bool) -> u32 {
    if big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }
}
