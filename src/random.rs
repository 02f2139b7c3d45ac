//! Seeded random numbers whose stream is the same on every platform and in every release.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};

pub(crate) type Generator = ChaCha8Rng;

/// Independent streams of one seed, so that drawing more from one never shifts another.
#[derive(Clone, Copy)]
pub(crate) enum Stream {
    Probe,
    #[cfg(feature = "cli")]
    Operator,
    Signal = 2,
    #[cfg(feature = "cli")]
    Noise,
    Simulation = 4,
    Mixing,
    HeldOut,
    Divergence,
    RowProbe = 32,
    Sampler,
    Start,
}

pub(crate) fn generator(seed: u64, stream: Stream) -> Generator {
    let mut generator = Generator::seed_from_u64(seed);
    generator.set_stream(stream as u64);
    generator
}

pub(crate) fn normal(generator: &mut Generator) -> f64 {
    StandardNormal.sample(generator)
}

pub(crate) fn sign(generator: &mut Generator) -> f64 {
    if rand::Rng::next_u32(generator) & 1 == 0 { 1.0 } else { -1.0 }
}

/// In [0, 1).
pub(crate) fn uniform(generator: &mut Generator) -> f64 {
    (rand::Rng::next_u64(generator) >> 11) as f64 / (1u64 << 53) as f64
}

/// A seed that depends on both of these and shares no pattern with its neighbours' (SplitMix64's finaliser).
#[cfg(feature = "cli")]
pub(crate) fn derived_seed(seed: u64, label: u64) -> u64 {
    let mix = |value: u64| {
        let value = (value ^ value >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let value = (value ^ value >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        value ^ value >> 31
    };
    mix(mix(seed.wrapping_add(0x9e37_79b9_7f4a_7c15)) ^ label)
}
