//! pulp's operations, under one name for both precisions.

use bytemuck::Pod;
use pulp::Simd;

/// A real that SIMD registers can hold.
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
