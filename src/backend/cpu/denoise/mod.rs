//! Denoising: a pass for the posterior and its sums. φ needs one of those sums, so it is a combination that follows.

mod custom;
mod job;
mod laplace;
mod mixture;
mod nonnegative;
mod tile;
mod truncated;
mod two_components;

use super::real::Real;
use super::store::{Store, active_columns, split_each};
use super::workers::{Load, Sums, Workers, add_to};
use crate::backend::{Denoise, Layout, Side, divergence, sums};
use crate::error::Result;
use crate::operator::chain::Space;
use crate::prior::mixture::COMPONENT_STATISTICS;
use crate::prior::model::Model;
use custom::CustomScratch;
use job::Job;
pub(super) use mixture::scratch;
use std::ops::Range;

/// The most entries in one task.
const PIECE: usize = 4096;
/// Posteriors that are cut off at zero take about as long as those of a mixture of this many components.
const TRUNCATED_COST: usize = 4;

/// Entries of one band.
struct Piece {
    band: usize,
    entries: Range<usize>,
}

pub(super) struct Denoiser {
    space: Space,
    bands: usize,
    /// They cover one plane, in order.
    pieces: Vec<Piece>,
    custom: CustomScratch,
}

impl Denoiser {
    pub fn new(layout: &Layout) -> Self {
        let pieces = layout.bands.windows(2).enumerate().flat_map(|(band, bounds)| {
            let starts = (bounds[0]..bounds[1]).step_by(PIECE);
            starts.map(move |start| Piece { band, entries: start..bounds[1].min(start + PIECE) })
        });
        let space = layout.chain.signal;
        Self {
            space,
            bands: layout.bands.len() - 1,
            pieces: pieces.collect(),
            custom: CustomScratch::new(space.reals()),
        }
    }

    /// The most partial sums, and the widest ticket, that a column can need.
    pub fn most_sums(&self, components: usize) -> (usize, usize) {
        let statistics = COMPONENT_STATISTICS * components.max(1);
        (
            self.space.parts * self.pieces.len() * (sums::STATISTICS + statistics),
            sums::STATISTICS + self.bands * statistics,
        )
    }

    pub fn ticket_width(&self, request: &Denoise) -> usize {
        sums::STATISTICS + self.bands * statistics_len(request)
    }

    pub fn denoise<T: Real>(
        &mut self,
        store: &mut Store<T>,
        workers: &mut Workers<T>,
        inverse_scales: &[T],
        request: &Denoise,
        sums: Sums,
    ) -> Result<()> {
        let (width, mut estimate) = (self.ticket_width(request), store.take(request.estimate));
        let Sums { partial, totals } = sums;
        let outcome = if let Model::Custom(_) = request.models[0] {
            active_columns(&mut estimate, &store.active).try_for_each(|(column, estimate)| {
                let job = self.job(store, inverse_scales, request, column, 0);
                self.custom.denoise(&job, estimate, &mut totals[column * width..])
            })
        } else {
            self.posteriors(store, workers, inverse_scales, request, &mut estimate, Sums { partial, totals });
            Ok(())
        };
        store.restore(request.estimate, estimate);
        outcome
    }

    /// The weights of x̂ and r in φ, for each column in turn, given a denoising's sums.
    pub fn extrinsic_weights<'a>(
        &self,
        request: &Denoise<'a>,
        totals: &'a [f64],
    ) -> impl Iterator<Item = f64> + use<'a> {
        let reals = self.space.reals() as f64;
        totals.chunks(self.ticket_width(request)).zip(request.variances).flat_map(move |(totals, &variance)| {
            let alpha = divergence(totals[sums::VARIANCE] / reals, variance);
            [1.0 / (1.0 - alpha), -alpha / (1.0 - alpha)]
        })
    }

    /// For a whole column under one band's model.
    fn job<'a, T: Real>(
        &self,
        store: &'a Store<T>,
        inverse_scales: &'a [T],
        request: &Denoise<'a>,
        column: usize,
        band: usize,
    ) -> Job<'a, T> {
        Job {
            model: &request.models[column * self.bands + band],
            variance: request.variances[column],
            input: store.column(request.input, column),
            inverse_scales,
        }
    }

    fn posteriors<T: Real>(
        &self,
        store: &Store<T>,
        workers: &mut Workers<T>,
        inverse_scales: &[T],
        request: &Denoise,
        estimate: &mut [T],
        sums: Sums,
    ) {
        let (parts, statistics) = (request.models[0].entry_parts(), statistics_len(request));
        let (len, width) = (self.space.len, sums::STATISTICS + statistics);
        let partial = &mut sums.partial[..store.active.len() * self.space.parts / parts * self.pieces.len() * width];
        let columns = active_columns(estimate, &store.active).zip(active_columns(partial, &store.active));
        let planes = columns.flat_map(|((column, estimate), (_, shares))| {
            let planes = estimate.chunks_mut(parts * len).zip(shares.chunks_mut(self.pieces.len() * width));
            planes.enumerate().map(move |(plane, (estimate, shares))| (column, plane * len, estimate, shares))
        });
        let tasks = planes.flat_map(|(column, offset, estimate, shares)| {
            let mut rest: [_; 2] = estimate.split_at_mut(len).into();
            let pieces = self.pieces.iter().zip(shares.chunks_mut(width));
            pieces.map(move |(piece, shares)| {
                (column, piece.band, offset + piece.entries.start, split_each(&mut rest, piece.entries.len()), shares)
            })
        });
        let (cost, scratch) = match &request.models[0] {
            Model::Mixture { components, .. } => (components.len(), scratch(components.len())),
            _ => (TRUNCATED_COST, 0),
        };
        let load = Load { work: 6 * cost * store.active_reals(Side::Signal), scratch };
        workers.run(load, tasks, |(column, band, start, estimates, shares), scratch| {
            shares.fill(0.0);
            self.job(store, inverse_scales, request, column, band).denoise(
                [start, start + len],
                estimates,
                shares,
                scratch,
            );
        });

        let ticket_width = self.ticket_width(request);
        for (column, shares) in active_columns(partial, &store.active) {
            let totals = &mut sums.totals[column * ticket_width..];
            for (piece, shares) in self.pieces.iter().cycle().zip(shares.chunks(width)) {
                add_to(totals, &shares[..sums::STATISTICS]);
                add_to(&mut totals[sums::STATISTICS + piece.band * statistics..], &shares[sums::STATISTICS..]);
            }
        }
    }
}

/// For one band.
fn statistics_len(request: &Denoise) -> usize {
    if request.learn { request.models[0].statistics_len() } else { 0 }
}
