//! SIMD registers with operators, generic over the precision and over the instruction set that pulp finds.
//!
//! Only code inlined into [`vectorize!`] is compiled for that instruction set. Hence the `#[inline(always)]` on
//! every kernel, and plain loops where a closure might be left out of line.

use super::real::Real;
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
