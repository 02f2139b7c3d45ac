//! The two loops over one column in which the chains spend their time.

use pulp::{Arch, Simd, WithSimd};

/// Columns are padded with zeros to a multiple of this, which is two of the widest registers.
pub(super) const PADDING: usize = 16;

/// An instruction set: one that is known, inside code that is compiled for it, or one that each call looks up.
pub(super) trait Kernels: Copy {
    /// (Σ w·a², Σ w·a·r): the precision and the score of the padded column a, under weights w and a residual r.
    fn precision_and_score(self, column: &[f64], weights: &[f64], residual: &[f64]) -> (f64, f64);

    /// target += factor·source.
    fn add_multiple(self, target: &mut [f64], factor: f64, source: &[f64]);
}

#[derive(Clone, Copy)]
pub(super) struct Known<S>(pub S);

impl<S: Simd> Kernels for Known<S> {
    #[inline(always)]
    fn precision_and_score(self, column: &[f64], weights: &[f64], residual: &[f64]) -> (f64, f64) {
        let simd = self.0;
        let a = S::as_simd_f64s(column).0.as_chunks::<2>().0;
        let w = &S::as_simd_f64s(weights).0.as_chunks::<2>().0[..a.len()];
        let r = &S::as_simd_f64s(residual).0.as_chunks::<2>().0[..a.len()];
        let (mut precision, mut score) = ([simd.splat_f64s(0.0); 2], [simd.splat_f64s(0.0); 2]);
        for at in 0..a.len() {
            let weighted = [simd.mul_f64s(a[at][0], w[at][0]), simd.mul_f64s(a[at][1], w[at][1])];
            precision[0] = simd.mul_add_e_f64s(weighted[0], a[at][0], precision[0]);
            precision[1] = simd.mul_add_e_f64s(weighted[1], a[at][1], precision[1]);
            score[0] = simd.mul_add_e_f64s(weighted[0], r[at][0], score[0]);
            score[1] = simd.mul_add_e_f64s(weighted[1], r[at][1], score[1]);
        }
        (
            simd.reduce_sum_f64s(simd.add_f64s(precision[0], precision[1])),
            simd.reduce_sum_f64s(simd.add_f64s(score[0], score[1])),
        )
    }

    #[inline(always)]
    fn add_multiple(self, target: &mut [f64], factor: f64, source: &[f64]) {
        // The compiler vectorises this with the instructions of the function that it is inlined into.
        let source = &source[..target.len()];
        for at in 0..target.len() {
            target[at] += factor * source[at];
        }
    }
}

impl Kernels for Arch {
    fn precision_and_score(self, column: &[f64], weights: &[f64], residual: &[f64]) -> (f64, f64) {
        struct Call<'a>(&'a [f64], &'a [f64], &'a [f64]);

        impl WithSimd for Call<'_> {
            type Output = (f64, f64);

            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) -> (f64, f64) {
                Known(simd).precision_and_score(self.0, self.1, self.2)
            }
        }

        self.dispatch(Call(column, weights, residual))
    }

    fn add_multiple(self, target: &mut [f64], factor: f64, source: &[f64]) {
        struct Call<'a>(&'a mut [f64], f64, &'a [f64]);

        impl WithSimd for Call<'_> {
            type Output = ();

            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) {
                Known(simd).add_multiple(self.0, self.1, self.2);
            }
        }

        self.dispatch(Call(target, factor, source));
    }
}
