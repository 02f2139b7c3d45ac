//! What the observer is told of a batch.

use super::outcome::Outcome;
use super::prospect::Prospect;
use super::run::Run;
use crate::algorithm::column::Column;
use crate::engine::instance::{Progress, Watcher};
use std::time::Instant;

/// No forecast is made for a run of fewer products.
const FEWEST_FORECAST: usize = 1000;
/// A forecast is made again once this many times its own duration has passed. It changes nothing but the progress.
const PAUSE_PER_FORECAST: u32 = 30;

#[derive(Default)]
pub(super) struct Reporter {
    /// The products at which the slowest column is expected to end, and when to work that out again.
    forecast: Option<(usize, Instant)>,
}

impl Reporter {
    pub fn tell(&mut self, watcher: &mut Watcher<'_>, run: &Run<'_>, outcomes: &[Outcome], columns: &[Column]) {
        let has_ended = |(outcome, column): &(&Outcome, &Column)| !column.active && outcome.handover.is_none();
        let finished_columns = watcher.finished_columns + outcomes.iter().zip(columns).filter(has_ended).count();
        let (attempt, all) = (watcher.attempts, watcher.columns);
        watcher.tell(|| {
            let products = columns.iter().map(|column| column.products).max().unwrap_or(0);
            let expected_products = self.expected_products(run, outcomes, columns).map(|total| total.max(products));
            Progress { attempt, finished_columns, columns: all, products, expected_products, ..progress(run, outcomes) }
        });
    }

    fn expected_products(&mut self, run: &Run<'_>, outcomes: &[Outcome], columns: &[Column]) -> Option<usize> {
        let active = outcomes.iter().zip(columns).filter(|(_, column)| column.active).map(|(outcome, _)| outcome);
        let slowest = active.max_by_key(|outcome| outcome.products).filter(|_| run.is_in_cycles())?;
        let start = Instant::now();
        if slowest.products >= FEWEST_FORECAST && self.forecast.is_none_or(|(_, due)| start >= due) {
            let needed = Prospect { run, column: &slowest.state, models: &slowest.models }.products_needed();
            self.forecast = Some((slowest.products + needed, start + PAUSE_PER_FORECAST * start.elapsed()));
        }
        self.forecast.map(|(products, _)| products)
    }
}

/// What these columns have reached, as the only ones of a first attempt.
pub(super) fn progress(run: &Run<'_>, outcomes: &[Outcome]) -> Progress {
    let latest = || outcomes.iter().filter_map(|outcome| outcome.trace.last());
    Progress {
        algorithm: run.strategy.algorithm,
        attempt: 1,
        iteration: latest().map(|point| point.iteration).max().unwrap_or(0),
        max_iterations: run.max_iterations(),
        predicted_mse: latest().map(|point| point.predicted_mse).sum::<f64>() / latest().count().max(1) as f64,
        finished_columns: 0,
        columns: outcomes.len(),
        products: outcomes.iter().map(|outcome| outcome.products).max().unwrap_or(0),
        expected_products: None,
    }
}
