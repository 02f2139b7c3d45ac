//! Whether A mixes pictures: whether AᴴA turns an error that looks like a picture into white noise.
//!
//! A picture's errors gather in some places and at some frequencies, so the probe s is a smooth bump. The part of AᴴAs
//! orthogonal to s must be as strong, as widely spread and as rough as white noise would give. A mask or a block
//! operator keeps it local, and a blur or a sampled Fourier transform keeps it smooth.

use super::host_products::HostProducts;
use crate::error::Result;
use crate::operator::chain::Chain;
use crate::random::{Stream, generator, sign};
use crate::recursion::dot::dot;
use std::f64::consts::PI;

/// With fewer entries, chance would decide the statistics, and the theory of large systems does not hold.
const FEWEST_ENTRIES: usize = 512;
/// The factor by which each statistic may differ from that of white noise.
const ALLOWANCE: f64 = 1.6;
/// If AᴴA leaks less than this share of a white probe's energy out of its direction, it is a multiple of the identity.
const UNITARY: f64 = 1e-6;

/// The products that [`mixes_pictures`] takes.
pub(super) const PRODUCTS: usize = 4;

/// `shape` is that of the signal. The bump covers the middle half of its first two axes.
pub(super) fn mixes_pictures(chain: &Chain, shape: &[usize]) -> Result<bool> {
    let (len, reals) = (chain.signal.len, chain.signal.reals());
    let (height, width) = (shape[0], shape.get(1).copied().unwrap_or(1));
    let depth = len / (height * width);
    let bump_at = |at: usize| hump(at % len / depth / width, height) * hump(at / depth % width, width);
    let (mut products, mut random) = (HostProducts::new(chain)?, generator(0, Stream::Divergence));

    let (_, white_share) = leakage(&mut products, &(0..reals).map(|_| sign(&mut random)).collect::<Vec<_>>())?;
    if white_share < UNITARY || len < FEWEST_ENTRIES {
        return Ok(white_share < UNITARY);
    }
    let bump: Vec<f64> = (0..reals).map(bump_at).collect();
    let (leaked, share) = leakage(&mut products, &bump)?;
    let power = dot(&leaked, &leaked) / reals as f64;
    let outside = leaked.iter().zip(&bump).filter(|(_, bump)| **bump == 0.0).map(|(value, _)| value * value);
    let spread = outside.clone().sum::<f64>() / outside.count() as f64 / power;
    let roughness = |side: usize, gap: usize| {
        let steps = leaked.iter().zip(&leaked[gap.min(reals)..]).map(|(a, b)| (a - b).powi(2));
        if side == 1 { 1.0 } else { steps.sum::<f64>() / (2.0 * (reals - gap) as f64 * power) }
    };
    let statistics = [share / white_share, spread, roughness(width, depth), roughness(height, width * depth)];
    Ok(statistics.iter().all(|statistic| (ALLOWANCE.recip()..ALLOWANCE).contains(statistic)))
}

/// A raised cosine over the middle half of an axis.
fn hump(place: usize, side: usize) -> f64 {
    let position = (place as f64 + 0.5) / side as f64 - 0.5;
    if position.abs() <= 0.25 { (1.9 * PI * position).cos().powi(2) } else { 0.0 }
}

/// The part of AᴴA·probe that is orthogonal to the probe, and its energy over that of the other part.
fn leakage(products: &mut HostProducts, probe: &[f64]) -> Result<(Vec<f64>, f64)> {
    let measured = products.forward(probe)?;
    let mut leaked = products.adjoint(&measured)?;
    let energy = dot(probe, probe);
    let gain = dot(probe, &leaked) / energy;
    leaked.iter_mut().zip(probe).for_each(|(value, probe)| *value -= gain * probe);
    let share = dot(&leaked, &leaked) / (gain * gain * energy);
    Ok((leaked, share))
}
