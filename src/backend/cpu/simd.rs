//! SIMD registers with operators, generic over the precision and over the instruction set that pulp finds.
//!
//! Only code inlined into [`vectorize!`] is compiled for that instruction set. Hence the `#[inline(always)]` on
//! every kernel, and plain loops where a closure might be left out of line.

use super::real::Real;
use bytemuck::Pod;
use pulp::Simd;
use std::f64::consts::{LN_2, LOG2_E};
use std::ops::{Add, AddAssign, Div, Mul, Sub};

/// In bytes.
pub(super) const CACHE_LINE: usize = 64;

/// Evaluates `|simd| body` with the best instruction set of this processor.
macro_rules! vectorize {
    (|$simd:pat_param| $body:expr) => {
        match pulp::Arch::new() {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V3(simd) => $crate::backend::cpu::simd::vectorize!(simd, $simd, $body),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon(simd) => $crate::backend::cpu::simd::vectorize!(simd, $simd, $body),
            _ => $crate::backend::cpu::simd::vectorize!(pulp::Scalar::new(), $simd, $body),
        }
    };
    ($token:expr, $simd:pat_param, $body:expr) => {
        pulp::Simd::vectorize(
            $token,
            $crate::backend::cpu::simd::once(
                #[inline(always)]
                || {
                    let $simd = $token;
                    $body
                },
            ),
        )
    };
}

pub(super) use vectorize;

/// Makes a closure `FnOnce` alone. Any other kind is called through a shim that the compiler may leave out of line,
/// where every SIMD instruction becomes a function call.
#[inline(always)]
pub(super) fn once<R, F: FnOnce() -> R>(closure: F) -> F {
    closure
}

/// Asks for values to be brought near the processor, without waiting for them.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(super) fn prefetch<T>(values: &[T]) {
    let Some(sse) = pulp::core_arch::x86::Sse::try_new() else { return };
    let ask = |value: &T| sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(std::ptr::from_ref(value).cast());
    let mut at = 0;
    while let Some(value) = values.get(at) {
        ask(value);
        at += CACHE_LINE / size_of::<T>();
    }
    if let Some(last) = values.last() {
        ask(last);
    }
}

#[cfg(not(target_arch = "x86_64"))]
pub(super) fn prefetch<T>(_: &[T]) {}

/// pulp's operations, under one name for both precisions.
pub(super) trait Lanewise: Pod {
    type Lanes<S: Simd>: Pod;

    /// 2^(the mantissa's bits) · 1.5 + the exponent's bias. Adding it rounds to an integer k, and leaves the exponent
    /// of 2^k in the lowest bits.
    const ROUNDER: f64;
    /// The degree at which the Taylor series of exp is exact to rounding within ±(ln 2)/2.
    const EXP_DEGREE: usize;
    /// exp is zero below this: soon enough that products of its results are seldom subnormal, which is slow.
    const EXP_CUTOFF: f64;

    fn splat<S: Simd>(simd: S, value: Self) -> Self::Lanes<S>;
    fn sum<S: Simd>(simd: S, a: Self::Lanes<S>) -> Self;
    fn root<S: Simd>(simd: S, a: Self::Lanes<S>) -> Self::Lanes<S>;
    fn plus<S: Simd>(simd: S, operands: [Self::Lanes<S>; 2]) -> Self::Lanes<S>;
    fn minus<S: Simd>(simd: S, operands: [Self::Lanes<S>; 2]) -> Self::Lanes<S>;
    fn times<S: Simd>(simd: S, operands: [Self::Lanes<S>; 2]) -> Self::Lanes<S>;
    fn over<S: Simd>(simd: S, operands: [Self::Lanes<S>; 2]) -> Self::Lanes<S>;
    fn larger<S: Simd>(simd: S, operands: [Self::Lanes<S>; 2]) -> Self::Lanes<S>;
    fn times_plus<S: Simd>(simd: S, operands: [Self::Lanes<S>; 3]) -> Self::Lanes<S>;
    /// If a < b then c, else d.
    fn select_less<S: Simd>(simd: S, operands: [Self::Lanes<S>; 4]) -> Self::Lanes<S>;
    /// 2^k from k + `ROUNDER`.
    fn power_of_two<S: Simd>(simd: S, rounded: Self::Lanes<S>) -> Self::Lanes<S>;
}

macro_rules! forward_to_pulp {
    ($($name:ident($($operand:ident),*; $count:literal) => $method:ident),*) => {$(
        #[inline(always)]
        fn $name<S: Simd>(simd: S, [$($operand),*]: [Self::Lanes<S>; $count]) -> Self::Lanes<S> {
            simd.$method($($operand),*)
        }
    )*};
}

macro_rules! implement_lanewise {
    ($real:ident, $bits:ty, $lanes:ident, $degree:literal, $cutoff:literal; $splat:ident, $sum:ident, $sqrt:ident,
     $add:ident, $sub:ident, $mul:ident, $div:ident, $max:ident, $mul_add:ident, $less:ident, $select:ident) => {
        impl Lanewise for $real {
            type Lanes<S: Simd> = S::$lanes;

            const ROUNDER: f64 = ((3u64 << ($real::MANTISSA_DIGITS - 2)) + $real::MAX_EXP as u64 - 1) as f64;
            const EXP_DEGREE: usize = $degree;
            const EXP_CUTOFF: f64 = $cutoff;

            forward_to_pulp!(
                plus(a, b; 2) => $add,
                minus(a, b; 2) => $sub,
                times(a, b; 2) => $mul,
                over(a, b; 2) => $div,
                larger(a, b; 2) => $max,
                times_plus(a, b, c; 3) => $mul_add
            );

            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$lanes {
                simd.$splat(value)
            }

            #[inline(always)]
            fn sum<S: Simd>(simd: S, a: S::$lanes) -> Self {
                simd.$sum(a)
            }

            #[inline(always)]
            fn root<S: Simd>(simd: S, a: S::$lanes) -> S::$lanes {
                simd.$sqrt(a)
            }

            #[inline(always)]
            fn select_less<S: Simd>(simd: S, [a, b, c, d]: [S::$lanes; 4]) -> S::$lanes {
                simd.$select(simd.$less(a, b), c, d)
            }

            #[inline(always)]
            fn power_of_two<S: Simd>(_: S, mut rounded: S::$lanes) -> S::$lanes {
                for lane in bytemuck::cast_slice_mut::<_, $bits>(std::slice::from_mut(&mut rounded)) {
                    *lane <<= $real::MANTISSA_DIGITS - 1;
                }
                rounded
            }
        }
    };
}

implement_lanewise!(f32, u32, f32s, 7, -64.0; splat_f32s, reduce_sum_f32s, sqrt_f32s,
    add_f32s, sub_f32s, mul_f32s, div_f32s, max_f32s, mul_add_e_f32s, less_than_f32s, select_f32s);
implement_lanewise!(f64, u64, f64s, 13, -500.0; splat_f64s, reduce_sum_f64s, sqrt_f64s,
    add_f64s, sub_f64s, mul_f64s, div_f64s, max_f64s, mul_add_e_f64s, less_than_f64s, select_f64s);

/// One register of reals.
#[derive(Clone, Copy)]
pub(super) struct Pack<T: Real, S: Simd> {
    pub simd: S,
    pub lanes: T::Lanes<S>,
}

impl<T: Real, S: Simd> Pack<T, S> {
    pub const LANES: usize = size_of::<T::Lanes<S>>() / size_of::<T>();

    #[inline(always)]
    pub fn splat(simd: S, value: T) -> Self {
        Self { simd, lanes: T::splat(simd, value) }
    }

    #[inline(always)]
    pub fn of(simd: S, value: f64) -> Self {
        Self::splat(simd, T::of(value))
    }

    #[inline(always)]
    pub fn load(simd: S, values: &[T], at: usize) -> Self {
        Self { simd, lanes: bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[at..at + Self::LANES])) }
    }

    #[inline(always)]
    pub fn store(self, values: &mut [T], at: usize) {
        values[at..at + Self::LANES].copy_from_slice(bytemuck::cast_slice(&[self.lanes]));
    }

    #[inline(always)]
    fn with(self, lanes: T::Lanes<S>) -> Self {
        Self { lanes, ..self }
    }

    #[inline(always)]
    pub fn sum(self) -> T {
        T::sum(self.simd, self.lanes)
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.with(T::root(self.simd, self.lanes))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.with(T::larger(self.simd, [self.lanes, other.lanes]))
    }

    /// self·factor + addend.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        self.with(T::times_plus(self.simd, [self.lanes, factor.lanes, addend.lanes]))
    }

    /// `then` where self < bound, and `otherwise` elsewhere, which includes NaN.
    #[inline(always)]
    pub fn if_below(self, bound: Self, then: Self, otherwise: Self) -> Self {
        self.with(T::select_less(self.simd, [self.lanes, bound.lanes, then.lanes, otherwise.lanes]))
    }

    /// For arguments that are not positive. NaN stays NaN.
    #[inline(always)]
    pub fn exp(self) -> Self {
        // ln 2 in two parts, the first so short that its product with k is exact.
        const LN_2_HEAD: f64 = 0.693_359_375;
        const LN_2_TAIL: f64 = -2.121_944_400_546_905_8e-4;
        const { assert!((LN_2_HEAD + LN_2_TAIL - LN_2).abs() < 2e-16) };
        const TAYLOR: [f64; 14] = {
            let (mut terms, mut power) = ([1.0; 14], 1);
            while power < terms.len() {
                terms[power] = terms[power - 1] / power as f64;
                power += 1;
            }
            terms
        };
        let simd = self.simd;
        let rounded = self.mul_add(Self::of(simd, LOG2_E), Self::of(simd, T::ROUNDER));
        let k = rounded - Self::of(simd, T::ROUNDER);
        let rest = k.mul_add(Self::of(simd, -LN_2_TAIL), k.mul_add(Self::of(simd, -LN_2_HEAD), self));
        let mut series = Self::of(simd, TAYLOR[T::EXP_DEGREE]);
        for &term in TAYLOR[..T::EXP_DEGREE].iter().rev() {
            series = series.mul_add(rest, Self::of(simd, term));
        }
        let value = series * self.with(T::power_of_two(simd, rounded.lanes));
        self.if_below(Self::of(simd, T::EXP_CUTOFF), Self::of(simd, 0.0), value)
    }
}

macro_rules! implement_operators {
    ($($operator:ident::$method:ident => $lanewise:ident),*) => {$(
        impl<T: Real, S: Simd> $operator for Pack<T, S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(T::$lanewise(self.simd, [self.lanes, other.lanes]))
            }
        }
    )*};
}

implement_operators!(Add::add => plus, Sub::sub => minus, Mul::mul => times, Div::div => over);

impl<T: Real, S: Simd> AddAssign for Pack<T, S> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}
