//! A tile in AVX-512 registers, which makes the solve of a batch about 1.5 times as fast as AVX2 does.
//!
//! pulp has these instructions too, but turning them on would have faer compile each of its kernels once more.

use super::tile::{DEPTH, Entry, GROUP, STRIP, TILE, Tile};
use bytemuck::{Pod, cast_slice, cast_slice_mut};
use std::arch::x86_64 as x86;

pub(super) fn is_available() -> bool {
    is_x86_feature_detected!("avx512f")
}

impl<T: Pod, const FORWARD: bool> Tile<'_, T, FORWARD> {
    /// As [`Tile::add_to`], or else false if this processor cannot.
    pub(super) fn try_with_avx512(&self, sums: &mut [Entry<T>]) -> bool {
        if !is_available() {
            return false;
        }
        // SAFETY: the processor has the one feature that these functions ask for.
        unsafe {
            match (size_of::<T>(), self.planes * size_of::<T>() <= 64) {
                (4, true) => self.cast::<f32>().add_in::<1>(cast_slice_mut(sums)),
                (4, false) => self.cast::<f32>().add_in::<2>(cast_slice_mut(sums)),
                (_, true) => self.cast::<f64>().add_in::<1>(cast_slice_mut(sums)),
                (_, false) => self.cast::<f64>().add_in::<2>(cast_slice_mut(sums)),
            }
        }
        true
    }

    fn cast<Same: Pod>(&self) -> Tile<'_, Same, FORWARD> {
        let Self { block, first, inputs, planes } = *self;
        Tile { block: cast_slice(block), first, inputs: inputs.map(cast_slice), planes }
    }
}

macro_rules! implement_tile {
    ($real:ty, $splat:ident, $load:ident, $store:ident, $add:ident, $mul_add:ident) => {
        impl<const FORWARD: bool> Tile<'_, $real, FORWARD> {
            /// With so many registers of planes for each output.
            #[target_feature(enable = "avx512f")]
            fn add_in<const REGISTERS: usize>(&self, sums: &mut [Entry<$real>]) {
                const LANES: usize = 64 / size_of::<$real>();
                // SAFETY: the slice is one register long, and the instruction needs no alignment.
                let load = |entry: &Entry<$real>, lane: usize| unsafe { x86::$load(entry[lane..][..LANES].as_ptr()) };
                let place = |register: usize| (register * LANES / GROUP, register * LANES % GROUP);
                let (factors, depth) = (self.factors(self.first, TILE), self.inputs[0].len().min(DEPTH));
                let inputs = [&self.inputs[0][..depth], &self.inputs[1][..depth]];

                let mut products = [[x86::$splat(0.0); REGISTERS]; TILE];
                for at in 0..depth {
                    for (output, products) in products.iter_mut().enumerate() {
                        let factor = x86::$splat(factors[output * Self::OUTPUT_STEP + at * Self::INPUT_STEP]);
                        for (register, product) in products.iter_mut().enumerate() {
                            let (group, lane) = place(register);
                            *product = x86::$mul_add(factor, load(&inputs[group][at], lane), *product);
                        }
                    }
                }
                for register in 0..REGISTERS {
                    let (group, lane) = place(register);
                    for (sum, products) in sums[group * STRIP + self.first..][..TILE].iter_mut().zip(&products) {
                        let total = x86::$add(load(sum, lane), products[register]);
                        // SAFETY: as for a load.
                        unsafe { x86::$store(sum[lane..][..LANES].as_mut_ptr(), total) };
                    }
                }
            }
        }
    };
}

implement_tile!(f32, _mm512_set1_ps, _mm512_loadu_ps, _mm512_storeu_ps, _mm512_add_ps, _mm512_fmadd_ps);
implement_tile!(f64, _mm512_set1_pd, _mm512_loadu_pd, _mm512_storeu_pd, _mm512_add_pd, _mm512_fmadd_pd);
