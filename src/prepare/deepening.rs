//! An estimated spectrum that is as deep as a solve needs. Its probes go on from where the last solve left them.
//!
//! The depths form a fixed ladder, and a column takes the first rung that serves it. So its answer does not depend on
//! what other columns, or earlier solves, have asked for.

use super::probe::Probes;
use super::system::System;
use crate::backend::Backend;
use crate::error::Result;
use crate::recursion::bracket::{Bracket, is_narrow};
use crate::recursion::spectrum::Spectrum;
use std::collections::BTreeMap;

/// Fewer than for the first spectrum, since each probe now costs as much as a long cycle.
const PROBED_REALS: usize = 2048;
const FIRST_RUNG: usize = 24;
/// The steps between two chances to cancel.
const STEPS_AT_ONCE: usize = 64;

/// The next depth on the ladder.
pub(crate) fn rung_after(depth: usize) -> usize {
    let mut rungs = std::iter::successors(Some(FIRST_RUNG), |rung| Some(rung + rung / 6));
    rungs.find(|&rung| rung > depth).expect("the ladder has no end")
}

/// What a column asks of the spectrum.
pub(crate) struct Demand {
    /// The σ²/v to resolve.
    pub rho: f64,
    /// The depth that it has, and the most that it can pay for, which is at least the next rung.
    pub depth: usize,
    pub most_depth: usize,
}

#[derive(Default)]
pub(crate) struct Deepening {
    probes: Option<(Probes, [Vec<f64>; 2])>,
    /// By depth.
    pub spectra: BTreeMap<usize, Spectrum>,
}

impl Deepening {
    pub fn products(&self) -> usize {
        self.probes.as_ref().map_or(0, |(probes, _)| probes.products())
    }

    /// Goes on later from the first spectrum's probe, which is still on this back end. Several have ended at different
    /// steps, and are drawn anew.
    pub(super) fn adopt(&mut self, probes: Probes, backend: &mut dyn Backend) -> Result<()> {
        if probes.bracket.chains.len() == 1 {
            let saved = probes.save(backend)?;
            self.probes = Some((probes, saved));
        }
        Ok(())
    }

    /// The depth of the spectrum that meets this demand, which is then among the `spectra`. `None` if it was cancelled.
    pub(super) fn meet(
        &mut self,
        Demand { rho, depth, most_depth }: Demand,
        (backend, system, first, seed): (&mut dyn Backend, &System, &Spectrum, u64),
        is_cancelled: &mut dyn FnMut() -> bool,
    ) -> Result<Option<usize>> {
        // A failed device leaves nothing half extended.
        let (mut probes, mut saved) = match self.probes.take() {
            Some((probes, saved)) => (probes, Some(saved)),
            None => (Probes::new(backend, system, PROBED_REALS, seed)?, None),
        };
        let (active, mut fetched) = (vec![true; probes.bracket.chains.len()], Vec::new());
        let mut rung = rung_after(depth);
        let found = 'ladder: loop {
            while probes.bracket.depth() < rung {
                saved.take().map(|saved| probes.restore(backend, &saved)).transpose()?;
                (0..2).try_for_each(|_| probes.extend(backend, &active, &mut fetched))?;
                if probes.bracket.depth().is_multiple_of(STEPS_AT_ONCE) && is_cancelled() {
                    break 'ladder None;
                }
            }
            let chains = probes.bracket.chains.iter().map(|chain| chain[..2 * rung].into()).collect();
            let bracket = Bracket { chains, ..probes.bracket };
            if is_narrow(bracket.left(rho)) || rung_after(rung) > most_depth {
                self.spectra.entry(rung).or_insert_with(|| Spectrum::deep(bracket, first.max, probes.reals));
                break Some(rung);
            }
            rung = rung_after(rung);
        };
        let saved = saved.map_or_else(|| probes.save(backend), Ok)?;
        self.probes = Some((probes, saved));
        Ok(found)
    }
}
