//! What is taken from each transform coefficient. Everything is in units of the noise's deviation.

use super::dct::Lanes;
use crate::prior::patches::Rule;
use pulp::Simd;

/// Replaces `len` coefficients by their part that is noise, and returns Σ gain² for each lane. The first `spared`
/// values belong to the mean, which is kept whole. `pilot` is read under [`Rule::Wiener`] only.
#[inline(always)]
pub(super) fn keep_noise<S: Simd, const PARTS: usize, const LEN: usize>(
    simd: S,
    rule: Rule,
    noisy: &mut [[f32; LEN]; PARTS],
    pilot: &[[f32; LEN]; PARTS],
    len: usize,
    spared: usize,
) -> Lanes<S> {
    let (zero, one) = (Lanes::of(simd, 0.0), Lanes::of(simd, 1.0));
    let scale = Lanes::of(simd, rule.level(PARTS).recip());
    let mut kept = zero;
    for step in 0..len / Lanes::<S>::LANES {
        let at = step * Lanes::<S>::LANES;
        let mut energy = zero;
        for part in 0..PARTS {
            let value = Lanes::load(simd, if rule == Rule::Wiener { &pilot[part] } else { &noisy[part] }, at);
            energy = value.mul_add(value, energy);
        }
        let mut odds = energy * scale;
        if rule == Rule::Threshold {
            odds = odds * odds;
            odds = odds * odds;
        }
        let mut loss = one / (one + odds);
        if at < spared {
            let places = Lanes::load(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], at);
            loss = places.if_below(Lanes::of(simd, spared as f64), zero, loss);
        }
        kept = (one - loss).mul_add(one - loss, kept);
        for plane in noisy.iter_mut() {
            (Lanes::load(simd, plane, at) * loss).store(plane, at);
        }
    }
    kept
}
