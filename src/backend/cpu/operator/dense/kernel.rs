//! The innermost step of a product with many planes: a few output entries, whose sums stay in registers.

#[cfg(target_arch = "x86_64")]
use super::avx512;
use super::tile::{DEPTH, Entry, GROUP, TILE, Tile};
use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::{Pack, vectorize};
use pulp::Simd;

const HALF: usize = TILE / 2;

/// How many planes a tile may have on this processor: one group, or two.
pub(super) fn most_planes<T>() -> usize {
    #[cfg(target_arch = "x86_64")]
    if avx512::is_available() {
        return 128 / size_of::<T>();
    }
    GROUP
}

impl<T: Real, const FORWARD: bool> Tile<'_, T, FORWARD> {
    /// Adds the block's share to `sums`, which holds a strip for each group.
    pub fn add_to(&self, sums: &mut [Entry<T>]) {
        #[cfg(target_arch = "x86_64")]
        if self.try_with_avx512(sums) {
            return;
        }
        vectorize!(|simd| self.add_by_halves(simd, sums));
    }

    /// For one group, two registers of planes at a time.
    #[inline(always)]
    fn add_by_halves<S: Simd>(&self, simd: S, sums: &mut [Entry<T>]) {
        let (inputs, lanes) = (self.inputs[0], Pack::<T, S>::LANES);
        for lane in (0..self.planes).step_by(2 * lanes) {
            let left_lane = lane.min(GROUP - 2 * lanes);
            let right_lane = left_lane + lanes;
            for first in [self.first, self.first + HALF] {
                let factors = self.factors(first, HALF);
                let mut products = [[Pack::splat(simd, T::ZERO); 2]; HALF];
                for (at, input) in inputs[..inputs.len().min(DEPTH)].iter().enumerate() {
                    let (left, right) = (Pack::load(simd, input, left_lane), Pack::load(simd, input, right_lane));
                    for (output, products) in products.iter_mut().enumerate() {
                        let factor = Pack::splat(simd, factors[output * Self::OUTPUT_STEP + at * Self::INPUT_STEP]);
                        *products = [factor.mul_add(left, products[0]), factor.mul_add(right, products[1])];
                    }
                }
                for (sum, [left, right]) in sums[first..][..HALF].iter_mut().zip(products) {
                    (Pack::load(simd, sum, left_lane) + left).store(sum, left_lane);
                    (Pack::load(simd, sum, right_lane) + right).store(sum, right_lane);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::cpu::operator::dense::tile::STRIP;

    /// Small whole numbers, so that every kernel's sums are exact.
    fn check<T: Real, const FORWARD: bool>() {
        let value = |at: usize| (at * at % 23) as f64 - 11.0;
        let block: Vec<T> = (0..STRIP * DEPTH).map(|at| T::of(value(at))).collect();
        let entry = |at: usize| std::array::from_fn(|lane| T::of(value(7 * at + lane)));
        let input: Vec<Entry<T>> = (0..DEPTH - 5).map(entry).collect();
        let tile = Tile::<T, FORWARD> { block: &block, first: STRIP - TILE, inputs: [&input; 2], planes: GROUP };
        let mut expected = vec![[T::ONE; GROUP]; STRIP];
        let (mut best, mut by_halves) = (expected.clone(), expected.clone());
        for (output, at) in (tile.first..STRIP).flat_map(|output| (0..input.len()).map(move |at| (output, at))) {
            let factor = block[if FORWARD { output * DEPTH + at } else { at * STRIP + output }];
            expected[output].iter_mut().zip(input[at]).for_each(|(sum, input)| *sum += factor * input);
        }
        tile.add_to(&mut best);
        vectorize!(|simd| tile.add_by_halves(simd, &mut by_halves));
        assert!(best == expected && by_halves == expected);
    }

    #[test]
    fn each_kernel_gives_the_plain_sums() {
        check::<f32, true>();
        check::<f32, false>();
        check::<f64, true>();
        check::<f64, false>();
    }
}
