//! Golub and Kahan's bidiagonalisation of A from random signs, which is Lanczos' method on G in a form that keeps the
//! digits of small eigenvalues.
//!
//! The signs are drawn on the shorter side of A, where fewer zero eigenvalues add to the sampling error.

use super::reduction::Reduction;
use super::system::System;
use crate::backend::{Allocation, Backend, Measure, Vector};
use crate::error::{Result, ensure};
use crate::random::{Stream, generator, sign};
use crate::recursion::bracket::Bracket;

const MOST_PROBES: usize = 8;

/// All the probes of one system, as the columns of a batch.
pub(super) struct Probes {
    pub bracket: Bracket,
    /// Whether the signs are measurements.
    pub is_wide: bool,
    /// N for each probe.
    pub reals: f64,
    /// The newest unit vector on the side of the signs, and that on the other side. Each has its scratch.
    vectors: [[Vector; 2]; 2],
    allocation: Allocation,
}

impl Probes {
    /// Takes over the back end. A probe's relative error is about √(2/N), so a small problem takes several, with
    /// `wanted_reals` in all.
    pub fn new(backend: &mut dyn Backend, system: &System, wanted_reals: usize, seed: u64) -> Result<Self> {
        let reals = system.signal().reals();
        let count = wanted_reals.div_ceil(reals).min(MOST_PROBES);
        // A real signal's spectrum holds each measurement twice, so a probe on that side would count twice the rank.
        let is_doubled = system.reductions.iter().any(|reduction| matches!(reduction, Reduction::Hermitian(..)));
        let is_wide = system.measurements <= reals && !is_doubled;
        let mut allocation = Allocation::default();
        let signals = [allocation.signal(), allocation.signal()];
        let measurements = [allocation.measurement(), allocation.measurement()];
        let vectors = if is_wide { [measurements, signals] } else { [signals, measurements] };

        // The probe is zero in the rows where a structured operator has a gain of zero.
        let (places, gains) = (system.layout.chain.measurement(), system.layout.eigenvalues.as_ref());
        let is_probed = |at: usize| !is_wide || gains.is_none_or(|all| all[at % places.len] > 0.0);
        let len = if is_wide { places.reals() } else { reals };
        let (probed, mut random) =
            ((0..len).filter(|&at| is_probed(at)).count() as f64, generator(seed, Stream::Probe));
        let size = probed.powf(-0.5);
        let signs: Vec<f64> = (0..count * len).map(|at| f64::from(is_probed(at)) * size * sign(&mut random)).collect();
        backend.allocate(allocation, count)?;
        backend.upload(vectors[0][0], &signs);
        let bracket = Bracket { chains: vec![Vec::new(); count], share: probed / reals as f64, ratio: system.ratio() };
        Ok(Self { bracket, is_wide, reals: (count * reals) as f64, vectors, allocation })
    }

    /// One more product and entry for each probe that is active. Those have all had equally many.
    pub fn extend(&mut self, backend: &mut dyn Backend, active: &[bool], fetched: &mut Vec<f64>) -> Result<()> {
        let chains = &mut self.bracket.chains;
        let from = chains.iter().map(Vec::len).max().unwrap_or(0) % 2;
        let ([source, _], [target, product]) = (self.vectors[from], self.vectors[1 - from]);
        if self.is_wide == (from == 0) {
            backend.adjoint(source, product)
        } else {
            backend.forward(&[(source, product)])
        }
        let weights: Vec<f64> = chains.iter().flat_map(|chain| [1.0, -chain.last().unwrap_or(&0.0)]).collect();
        backend.combine(target, &[product, target], &weights);
        let ticket = backend.measure(&[Measure::Dot(target, target)]);
        backend.fetch(fetched)?;
        for (at, chain) in chains.iter_mut().enumerate().filter(|(at, _)| active[*at]) {
            let square = ticket.column(fetched, at)[0];
            ensure!(square.is_finite(), "the operator's products hold a NaN or an infinity");
            chain.push(square.sqrt());
        }
        let inverse = |chain: &Vec<f64>| chain.last().filter(|&&norm| norm > 0.0).map_or(0.0, |norm| norm.recip());
        backend.combine(target, &[target], &chains.iter().map(inverse).collect::<Vec<_>>());
        Ok(())
    }

    pub fn products(&self) -> usize {
        self.bracket.chains.iter().map(Vec::len).sum()
    }

    /// The vectors from which the probes can go on once the back end has been used for something else.
    pub fn save(&self, backend: &mut dyn Backend) -> Result<[Vec<f64>; 2]> {
        Ok([backend.download(self.vectors[0][0])?, backend.download(self.vectors[1][0])?])
    }

    pub fn restore(&self, backend: &mut dyn Backend, saved: &[Vec<f64>; 2]) -> Result<()> {
        backend.allocate(self.allocation, self.bracket.chains.len())?;
        self.vectors.iter().zip(saved).for_each(|([vector, _], values)| backend.upload(*vector, values));
        Ok(())
    }
}
