//! The iteration loop of every message-passing algorithm: step, record, keep the best iterate, tell the observer.

use super::outcome::{Iterate, Outcome};
use super::progress::Reporter;
use super::prospect::Prospect;
use super::run::Run;
use super::scoring::Scored;
use crate::algorithm::batch::{Batch, Common};
use crate::algorithm::denoising::PriorEnd;
use crate::algorithm::iteration::{Iteration, Setup};
use crate::algorithm::observing::{Observing, ObservingVectors};
use crate::backend::{Allocation, Backend, GpuTraffic, Measure, Vector};
use crate::diagnosis::evidence::narrow_peak;
use crate::diagnosis::measurements::weight_on_signal;
use crate::diagnosis::mixing::cross_talk_kurtosis;
use crate::engine::instance::Watcher;
use crate::error::Result;
use crate::estimator::Estimator;
use crate::estimator::entrywise::EntrywisePrior;
use crate::estimator::probed::{ProbeVectors, ProbedPrior};
use crate::likelihood::channel::Tables;
use crate::likelihood::readings::Readings;
use crate::prepare::right_hand_side::RightHandSide;
use crate::prior::filter::Filter;
use crate::prior::learn::Learning;
use crate::prior::model::Model;

/// An algorithm with the vectors that it and the loop use.
pub(super) struct Workspace<'a> {
    pub allocation: Allocation,
    pub common: Common,
    /// The r of the best iterate so far. With a whole-signal denoiser, which cannot be rerun, it is that iterate's x̂.
    best: Vector,
    filter: Option<(ProbeVectors, Filter)>,
    truth: Option<Vector>,
    observing: Option<ObservingVectors>,
    band_entries: &'a [f64],
    iteration: Box<dyn Iteration + 'a>,
}

impl<'a> Workspace<'a> {
    /// `tables` says which per-row tables the likelihood needs. It is `None` for Gaussian noise.
    pub fn new(
        run: &Run<'a>,
        columns: usize,
        model: &Model,
        band_entries: &'a [f64],
        tables: Option<Tables<()>>,
        has_truth: bool,
    ) -> Self {
        let mut allocation = Allocation { components: model.components().len(), ..Allocation::default() };
        let (common, best) = (Common::new(&mut allocation), allocation.signal());
        let truth = has_truth.then(|| allocation.signal());
        let (observing, record) = (tables.map(|tables| ObservingVectors::new(tables, &mut allocation)), run.record());
        let begin =
            observing.and(record.generalised).or(run.lmmse()).or(record.begin).expect("the sampler has its own loop");
        let setup = Setup { p: observing.map(|vectors| vectors.p), ..run.setup(columns, band_entries) };
        let iteration = begin(setup, &mut allocation);
        let filter = run.filter().map(|filter| (ProbeVectors::new(&filter, &mut allocation), filter));
        Self { allocation, common, best, filter, truth, observing, band_entries, iteration }
    }
}

/// Iterates a batch to the end of this leg. `truths` holds each column's true x in the solver's units, or is empty.
pub(super) fn iterate(
    run: &Run<'_>,
    backend: &mut dyn Backend,
    workspace: Workspace<'_>,
    outcomes: &mut [Outcome],
    sides: &mut [RightHandSide],
    truths: Vec<f64>,
    watcher: &mut Watcher<'_>,
) -> Result<GpuTraffic> {
    let Workspace { allocation, common, mut best, filter, truth, observing, band_entries, mut iteration } = workspace;
    let lasting = lasting_vectors(best);
    backend.allocate(allocation, sides.len())?;
    // Only a refinement needs y on the host again.
    let take_y =
        |side: &mut RightHandSide| if run.system.is_coherent { side.y.clone() } else { std::mem::take(&mut side.y) };
    backend.upload(
        observing.map_or(common.y, |vectors| vectors.p),
        &sides.iter_mut().flat_map(take_y).collect::<Vec<_>>(),
    );
    if let Some(truth) = truth {
        backend.upload(truth, &truths);
    }
    drop(truths);
    let readings: Vec<&Readings> = sides.iter().filter_map(|side| side.readings.as_ref()).collect();
    let mut observing = observing.map(|vectors| Observing::new(vectors, backend, &readings, run.damping_share()));

    let columns = outcomes.iter().map(|outcome| outcome.start().0).collect();
    let models = outcomes.iter().flat_map(|outcome| outcome.start().1).cloned().collect();
    take_over(backend, outcomes, (iteration.next_estimate(), best), run.system.signal().reals());
    let traffic_before = backend.traffic();
    let mut batch = Batch::new(backend, run.shared(), common, columns);
    // The LMMSE iteration learns its Gaussian by itself.
    let learning = if run.lmmse().is_some() { Learning::default() } else { run.learning() };
    let keeps_r = filter.is_none();
    let prior: Box<PriorEnd<'_>> = match filter {
        Some((vectors, filter)) => {
            let units = sides.iter().map(|side| side.units.unit).collect();
            Box::new(ProbedPrior::new(filter, batch.backend, vectors, run.system.signal().reals(), units))
        }
        None => Box::new(EntrywisePrior::new(models, learning, band_entries, batch.shared.reals)),
    };
    let mut prior = Scored::new(prior, &batch, truth);

    let (mut is_best, mut is_last) = (vec![false; sides.len()], vec![false; sides.len()]);
    let mut reporter = Reporter::default();
    'iterations: while !watcher.is_cancelled && batch.active().next().is_some() {
        iteration.plan(&mut batch);
        hand_over(run, &mut batch, &mut prior, iteration.next_estimate(), outcomes)?;
        if batch.active().next().is_none() {
            break;
        }
        while iteration.work_ahead(&mut batch)? {
            reporter.tell(watcher, run, outcomes, &batch.columns);
            if watcher.is_cancelled {
                batch.active().for_each(|(at, column)| outcomes[at].products = column.products);
                break 'iterations;
            }
        }
        observing.iter_mut().try_for_each(|observing| observing.step(&mut batch))?;
        iteration.step(&mut batch, &mut prior)?;
        if run.strategy.record().runs_on_host() {
            prior.score_now(&mut batch)?;
        }
        batch.iteration += 1;
        for (at, column) in batch.active() {
            let (error, belief_on_host) = (prior.error(at), iteration.belief_on_host(at));
            let iterate = Iterate { column, models: prior.models(at), belief_on_host, error };
            let decision = outcomes[at].record(run, iterate);
            (is_best[at], is_last[at]) = (decision.is_best, decision.is_last);
        }
        let is_best_of_all = batch.columns.iter().zip(&is_best).all(|(column, &is_best)| column.active && is_best);
        if keeps_r && is_best_of_all && !iteration.reads_last_r() {
            std::mem::swap(&mut batch.vectors.r, &mut best);
        } else {
            let kept = if keeps_r { batch.vectors.r } else { batch.vectors.estimate };
            batch.mix(best, [kept, best], |at, _| [f64::from(is_best[at]), f64::from(!is_best[at])]);
        }
        batch.finish(|at| is_last[at]);
        reporter.tell(watcher, run, outcomes, &batch.columns);
    }
    outcomes.iter_mut().enumerate().for_each(|(at, outcome)| outcome.last_peak = narrow_peak(prior.models(at)));

    let p_variances: Vec<f64> = batch.columns.iter().map(|column| column.p_variance).collect();
    let traffic = backend.traffic().since(traffic_before);
    backend.set_active(&vec![true; sides.len()]);
    if let Some(observing) = observing {
        observing.finish(backend, sides.iter_mut().filter_map(|side| side.readings.as_mut()), &p_variances)?;
    }
    backend.keep_only(lasting);
    hand_out(backend.download(best)?, outcomes);
    Ok(traffic)
}

/// Puts in place what an earlier leg has left of each column: its x_t and its best r.
fn take_over(backend: &mut dyn Backend, outcomes: &mut [Outcome], (x, best): (Option<Vector>, Vector), reals: usize) {
    let estimates = outcomes.iter_mut().map(|outcome| outcome.handover.take().map_or(Vec::new(), |it| it.estimate));
    let estimates: Vec<Vec<f64>> = estimates.collect();
    let bests = outcomes.iter_mut().map(|outcome| std::mem::take(&mut outcome.r)).collect();
    for (vector, mut columns) in [(x, estimates), (Some(best), bests)] {
        if let Some(vector) = vector.filter(|_| columns.iter().any(|column| !column.is_empty())) {
            columns.iter_mut().for_each(|column| column.resize(reals, 0.0));
            backend.upload(vector, &columns.concat());
        }
    }
}

/// Ends this leg for the columns that need another.
fn hand_over(
    run: &Run<'_>,
    batch: &mut Batch<'_>,
    prior: &mut PriorEnd<'_>,
    x: Option<Vector>,
    outcomes: &mut [Outcome],
) -> Result<()> {
    let (reals, mut estimates) = (run.system.signal().reals(), Vec::new());
    for (at, column) in batch.columns.iter().enumerate().filter(|(_, column)| column.active) {
        let models = &*prior.models(at);
        let Some(mut handover) = outcomes[at].course.handover(&Prospect { run, column, models }) else { continue };
        let x = x.filter(|_| column.products > 0 && !run.shared().has_likelihood);
        if let (Some(x), true) = (x, estimates.is_empty()) {
            estimates = batch.backend.download(x)?;
        }
        handover.estimate = x.map_or(Vec::new(), |_| estimates[at * reals..][..reals].into());
        outcomes[at].handover = Some(handover);
    }
    batch.finish(|at| outcomes[at].handover.is_some());
    Ok(())
}

/// Gives each `Outcome` its column of `best`, unless it has an r from the host. The first column is not copied.
fn hand_out(mut best: Vec<f64>, outcomes: &mut [Outcome]) {
    let reals = best.len() / outcomes.len();
    for (at, outcome) in outcomes.iter_mut().enumerate().rev() {
        let r = if at == 0 { std::mem::take(&mut best) } else { best.split_off(at * reals) };
        if outcome.r.is_empty() {
            outcome.r = r;
        }
    }
}

/// The vectors kept after the loop: the common ones and `best`, which are allocated first. The rest are freed.
fn lasting_vectors(best: Vector) -> Allocation {
    let mut lasting = Allocation::default();
    Common::new(&mut lasting);
    Allocation { signals: best.index + 1, ..lasting }
}

/// For each column's probe s, the kurtosis of the cross-talk in AᴴAs, and its [`weight_on_signal`]. Takes two products.
/// Under a non-Gaussian likelihood As is multiplied by the rows' `weights`, since a few rows may hold all that is known
/// of an entry of x.
pub(super) fn cross_talk(
    backend: &mut dyn Backend,
    vectors: Common,
    probes: &[f64],
    weights: &[&[f64]],
    reals: usize,
) -> Result<Vec<[Option<f64>; 2]>> {
    let Common { r, measurement_scratch, .. } = vectors;
    backend.upload(r, probes);
    backend.forward(&[(r, measurement_scratch)]);
    let mut weights_on_signal = vec![None; probes.len() / reals];
    if !weights.is_empty() {
        let mut images = backend.download(measurement_scratch)?;
        let len = images.len() / weights.len();
        for ((image, weights), found) in images.chunks_mut(len).zip(weights).zip(&mut weights_on_signal) {
            *found = weight_on_signal(image, weights);
            image.iter_mut().zip(weights.iter().cycle()).for_each(|(value, weight)| *value *= weight);
        }
        backend.upload(measurement_scratch, &images);
    }
    backend.adjoint(measurement_scratch, r);
    let images = backend.download(r)?;
    let kurtoses =
        probes.chunks(reals).zip(images.chunks(reals)).map(|(probe, image)| cross_talk_kurtosis(probe, image));
    Ok(kurtoses.zip(weights_on_signal).map(Into::into).collect())
}

/// ‖y − Ax̂‖²/N for each column of the batch that was just iterated.
pub(super) fn residuals(backend: &mut dyn Backend, vectors: Common, estimates: &[&[f64]]) -> Result<Vec<f64>> {
    let Common { y, estimate, measurement_scratch, .. } = vectors;
    match estimates {
        [only] => backend.upload(estimate, only),
        _ => backend.upload(estimate, &estimates.concat()),
    }
    backend.forward(&[(estimate, measurement_scratch)]);
    let (ticket, mut fetched) = (backend.measure(&[Measure::Distance(y, measurement_scratch)]), Vec::new());
    backend.fetch(&mut fetched)?;
    Ok(estimates.iter().enumerate().map(|(at, x)| ticket.column(&fetched, at)[0] / x.len() as f64).collect())
}
