//! Block matching: for each reference patch, the most similar patches near it.

use super::dct::Lanes;
use crate::prior::patches::{Canvas, GROUP, PATCH, REACH, REMOTENESS, SPAN, STEP};
use pulp::Simd;

/// Places in the search window, row by row, the most similar first. The first is the reference patch itself.
pub(super) type Group = [u16; GROUP];

const CANDIDATES: usize = SPAN * SPAN;
/// A candidate's key is its distance with its place in these lowest bits, so that keys sort by distance and differ.
const PLACE_BITS: u32 = CANDIDATES.next_power_of_two() as u32 - 1;

/// Only the reference patch has none, so it is in its own group, and every pixel is covered.
const PENALTIES: [f32; CANDIDATES] = {
    let (mut penalties, mut place) = ([0.0; CANDIDATES], 0);
    while place < CANDIDATES {
        let (down, across) = ((place / SPAN).abs_diff(REACH), (place % SPAN).abs_diff(REACH));
        penalties[place] = REMOTENESS * (down * down + across * across) as f32;
        place += 1;
    }
    penalties
};

/// Finds the groups of one row of reference patches, whose search windows start in row `top` of the canvas.
#[inline(always)]
pub(super) fn match_row<S: Simd>(simd: S, canvas: Canvas, guide: &[f32], top: usize, groups: &mut [Group]) {
    // A patch's right half is the next one's left half.
    let mut halves = [[0.0; CANDIDATES]; 2];
    let mut keys = [0; CANDIDATES];
    for half in 0..=groups.len() {
        let distances = &mut halves[half % 2];
        distances.fill(0.0);
        for plane in guide.chunks(canvas.area()) {
            add_distances(simd, &plane[top * canvas.stride + half * STEP..], canvas.stride, distances);
        }
        if half > 0 {
            for (place, key) in keys.iter_mut().enumerate() {
                let distance = halves[0][place] + halves[1][place] + PENALTIES[place];
                *key = distance.to_bits() & !PLACE_BITS | place as u32;
            }
            groups[half - 1] = smallest(&mut keys);
        }
    }
}

/// Adds the squared distance from half a reference patch to the same half of each candidate.
#[inline(always)]
fn add_distances<S: Simd>(simd: S, window: &[f32], stride: usize, distances: &mut [f32; CANDIDATES]) {
    let lanes = Lanes::<S>::LANES;
    for row in 0..PATCH {
        let mut reference = [Lanes::of(simd, 0.0); STEP];
        for (column, value) in reference.iter_mut().enumerate() {
            *value = Lanes::splat(simd, window[(REACH + row) * stride + REACH + column]);
        }
        for (down, distances) in distances.as_chunks_mut::<SPAN>().0.iter_mut().enumerate() {
            let line = &window[(down + row) * stride..][..SPAN + STEP];
            for step in 0..SPAN / lanes {
                let mut sum = Lanes::load(simd, distances, step * lanes);
                for (column, &value) in reference.iter().enumerate() {
                    let difference = Lanes::load(simd, line, step * lanes + column) - value;
                    sum = difference.mul_add(difference, sum);
                }
                sum.store(distances, step * lanes);
            }
        }
    }
}

#[inline(always)]
fn smallest(keys: &mut [u32; CANDIDATES]) -> Group {
    // Among the minima of disjoint sets, the GROUP-th smallest bounds the keys wanted, and few others pass it.
    let mut minima = [u32::MAX; 2 * SPAN];
    for set in keys.as_chunks::<{ 2 * SPAN }>().0 {
        for (least, &key) in minima.iter_mut().zip(set) {
            *least = key.min(*least);
        }
    }
    let bound = ranked(&minima)[GROUP - 1];
    let mut count = 0;
    for at in 0..CANDIDATES {
        let key = keys[at];
        keys[count] = key;
        count += usize::from(key <= bound);
    }
    ranked(&keys[..count]).map(|key| (key & PLACE_BITS) as u16)
}

/// The smallest of distinct keys, in order. Counting has no branches to mispredict, as sorting has.
#[inline(always)]
fn ranked(keys: &[u32]) -> [u32; GROUP] {
    let mut sorted = [u32::MAX; GROUP + 1];
    sorted[0] = 0;
    for &key in keys {
        let before = sorted;
        for at in 1..=GROUP {
            sorted[at] = before[at].min(before[at - 1].max(key));
        }
    }
    std::array::from_fn(|at| sorted[at + 1])
}
