//! `denoise` against [`Model::posterior`] and [`Model::add_statistics`].

use super::fixtures::{Random, SIGNED, vector_layout};
use super::rig::{Rig, assert_within, signal};
use super::{SIZES, Subject};
use crate::backend::{Allocation, Denoise, Layout, Ticket, divergence, sums};
use crate::prior::family::laplace::Laplace;
use crate::prior::family::nonnegative::Nonnegative;
use crate::prior::mixture::{Component, MAX_LEARNED_COMPONENTS};
use crate::prior::model::Model;

const VARIANCES: [f64; 8] = [1e-13, 1e-9, 1e-5, 1e-2, 0.3, 4.0, 1e3, 1e6];

/// A family of models of one kind and size. The argument, from 0 to 1, varies between bands and columns.
pub(crate) type Family = fn(f64) -> Model;

fn mixture(joint: bool, components: impl IntoIterator<Item = (f64, [f64; 2], f64)>) -> Model {
    let component = |(weight, mean, variance): (f64, [f64; 2], f64)| Component {
        weight,
        mean: mean.map(|part| f64::from(part as f32)),
        variance,
    };
    Model::Mixture { components: components.into_iter().map(component).collect(), joint }
}

pub(crate) fn spike_and_slab(t: f64) -> Model {
    mixture(false, [(0.9 - 0.3 * t, [0.0; 2], 0.0), (0.1 + 0.3 * t, [0.0; 2], 10.0 - 7.0 * t)])
}

fn joint_spike_and_slab(t: f64) -> Model {
    mixture(true, [(0.2, [0.5 * t, -t], 3.0 + t), (0.8, [0.0; 2], 0.0)])
}

fn gaussian(t: f64) -> Model {
    mixture(false, [(1.0, [t, 9.0], 1.0 + t)])
}

fn shifted_pair(t: f64) -> Model {
    mixture(false, [(0.3, [1.0 + t, 9.0], 0.5), (0.7, [-0.25, 9.0], 0.01 * t)])
}

pub(crate) fn widest_learned(t: f64) -> Model {
    let count = MAX_LEARNED_COMPONENTS as i32;
    mixture(false, (0..count).map(|k| (1.0 / f64::from(count), [0.1 * t * f64::from(k), 0.0], 8.0 * 0.2f64.powi(k))))
}

pub(crate) fn joint_triple(t: f64) -> Model {
    mixture(true, [(0.5, [0.0; 2], 0.0), (0.3, [1.0, -0.5], 0.2 + t), (0.2, [-t, 0.7], 4.0)])
}

fn amplitudes(levels: i32) -> Model {
    let point = |k| (1.0 / f64::from(levels), [1.7 * f64::from(2 * k + 1 - levels) / f64::from(levels), 0.0], 0.0);
    mixture(false, (0..levels).map(point))
}

fn phases(count: i32) -> Model {
    let angle = |k| std::f64::consts::TAU * f64::from(k) / f64::from(count);
    mixture(true, (0..count).map(|k| (1.0 / f64::from(count), [angle(k).cos(), angle(k).sin()], 0.0)))
}

pub(crate) fn laplace(t: f64) -> Model {
    Model::Law { law: &Laplace, values: [0.7 + t, 0.0] }
}

fn nonnegative(t: f64) -> Model {
    Model::Law { law: &Nonnegative, values: [0.1 + 0.8 * t, 5.0 - 4.0 * t] }
}

pub(crate) fn mixtures(subject: Subject) {
    for family in [spike_and_slab, joint_spike_and_slab, gaussian, shifted_pair, widest_learned, joint_triple] {
        check_family(subject, family, 301, &VARIANCES);
    }
}

pub(crate) fn constellations(subject: Subject) {
    let families: [Family; 4] = [|_| amplitudes(2), |_| amplitudes(16), |_| phases(8), |_| phases(32)];
    families.into_iter().for_each(|family| check_family(subject, family, 301, &VARIANCES));
}

pub(crate) fn laplace_and_nonnegative(subject: Subject) {
    [laplace, nonnegative].into_iter().for_each(|family| check_family(subject, family, 301, &VARIANCES));
}

pub(crate) fn denoising_at_every_size(subject: Subject) {
    denoisers_at(subject, &SIZES);
}

/// Checks denoisers of single reals and of pairs on signals of these lengths.
pub(crate) fn denoisers_at(subject: Subject, lengths: &[usize]) {
    for &len in lengths {
        [spike_and_slab, joint_triple].into_iter().for_each(|family| check_family(subject, family, len, &[0.05]));
    }
}

/// Each variance gets a column of typical inputs and a column from the far tails.
fn check_family(subject: Subject, family: Family, len: usize, variances: &[f64]) {
    let variances: Vec<f64> = variances.iter().flat_map(|&v| [v, v]).collect();
    let fewest_parts = family(0.0).entry_parts();
    for (parts, banded, scaled) in [(fewest_parts, false, false), (2, true, false), (fewest_parts, true, true)] {
        let mut layout = vector_layout(len, parts);
        if banded {
            layout.bands = vec![0, 1, len / 7, len / 2, len];
            layout.bands.sort_unstable();
            layout.bands.dedup();
        }
        // Dividing by a power of two is exact, which keeps a point's place exact at the tiniest variances.
        let mut random = Random::new(len);
        layout.scales = scaled.then(|| (0..len).map(|_| 2f64.powi(random.below(5) as i32 - 2)).collect());
        let Some(mut trial) = Trial::new(subject, layout, family, &variances) else { return };
        let learnable = components(&trial.models[0]) <= MAX_LEARNED_COMPONENTS;
        for learn in [false, true].into_iter().filter(|&learn| learnable || !learn) {
            let outcome = trial.run(learn);
            (0..variances.len()).for_each(|column| trial.check(subject, &outcome, column));
        }
    }
}

/// With scales that are not exact, NaN in column 1, and column 2 inactive.
pub(crate) fn denoising_keeps_columns_apart(subject: Subject) {
    for family in [spike_and_slab, joint_triple, laplace, nonnegative] {
        let mut layout = vector_layout(1009, 2);
        layout.scales = Some(Random::new(1).values(1009, 0.3..3.0));
        let Some(mut trial) = Trial::new(subject, layout, family, &[0.1, 0.2, 0.3, 0.4]) else { return };
        let extrinsic = trial.rig.fill(signal(2));
        trial.inputs[1].fill(f64::NAN);
        trial.variances[2] = f64::NAN;
        trial.active[2] = false;
        let outcome = trial.run(true);
        assert!(outcome.estimates[2] == outcome.previous[2] && outcome.extrinsics[2] == extrinsic[2]);
        assert!(outcome.estimates[1].iter().all(|value| value.is_nan()), "a diverged column was made to look sound");
        [0, 3].into_iter().for_each(|column| trial.check(subject, &outcome, column));
    }
}

fn components(model: &Model) -> usize {
    if let Model::Mixture { components, .. } = model { components.len() } else { 0 }
}

struct Trial {
    rig: Rig,
    layout: Layout,
    models: Vec<Model>,
    variances: Vec<f64>,
    inputs: Vec<Vec<f64>>,
    active: Vec<bool>,
}

struct Outcome {
    previous: Vec<Vec<f64>>,
    estimates: Vec<Vec<f64>>,
    extrinsics: Vec<Vec<f64>>,
    fetched: Vec<f64>,
    ticket: Ticket,
    learn: bool,
}

impl Trial {
    fn new(subject: Subject, layout: Layout, family: Family, variances: &[f64]) -> Option<Self> {
        let (columns, bands) = (variances.len(), layout.bands.len() - 1);
        let models: Vec<_> = (0..columns * bands).map(|at| family((at % 5) as f64 / 4.0)).collect();
        let allocation = Allocation { components: components(&models[0]), ..Allocation::of(3, 1) };
        let mut rig = Rig::with(subject, &layout, allocation, columns)?;
        let draw = |(column, models)| draw_column(&mut rig.random, &layout, models, variances[column], column % 2 == 1);
        let inputs = models.chunks(bands).enumerate().map(draw).collect();
        Some(Self { rig, layout, models, variances: variances.to_vec(), inputs, active: vec![true; columns] })
    }

    fn run(&mut self, learn: bool) -> Outcome {
        let [input, estimate, extrinsic] = [0, 1, 2].map(signal);
        let (rig, variances, models) = (&mut self.rig, &self.variances, &self.models);
        rig.write(input, &self.inputs);
        let previous = rig.fill(estimate);
        rig.backend.set_active(&self.active);
        let ticket = rig.backend.denoise(&Denoise { input, estimate, extrinsic, variances, models, learn });
        let fetched = rig.fetch();
        assert!(rig.read(input)[0] == self.inputs[0], "denoising changed its input");
        Outcome { previous, estimates: rig.read(estimate), extrinsics: rig.read(extrinsic), fetched, ticket, learn }
    }

    fn check(&self, subject: Subject, outcome: &Outcome, column: usize) {
        let (tolerance, epsilon) = (4.0 * subject.precision.tolerance(), subject.precision.epsilon());
        let (space, bands) = (self.layout.chain.signal, self.layout.bands.len() - 1);
        let (r, v, estimate) = (&self.inputs[column], self.variances[column], &outcome.estimates[column]);
        let models = &self.models[column * bands..][..bands];
        let (parts, width) = (models[0].entry_parts(), if outcome.learn { models[0].statistics_len() } else { 0 });
        let what = format!("{} components, v = {v:e}, column {column}, {space:?}", components(&models[0]));
        // Each sum, and the error allowed in it.
        let mut expected = vec![[0.0; 2]; sums::STATISTICS + bands * width];
        expected[sums::STATISTICS..].fill([0.0, tolerance]);
        let mut add = |at: usize, term: f64, slack: f64| {
            expected[at] = [expected[at][0] + term, expected[at][1] + tolerance * term.abs() + slack];
        };
        for first in 0..space.reals() / parts {
            let (band, d) = band_and_scale(&self.layout, first % space.len);
            let entry = [r[first] / d, if parts == 2 { r[first + space.len] / d } else { 0.0 }];
            let posterior = models[band].posterior(entry, v / (d * d));
            // Rounding a mixture's log-densities changes a probability by this fraction. The other models' evidence
            // is mostly a factor that their branches share.
            let most = if components(&models[0]) > 0 { 1.0 } else { tolerance.sqrt() };
            let tilt = (8.0 * epsilon * posterior.log_evidence.abs()).min(most);
            for (part, &seen) in entry.iter().enumerate().take(parts) {
                let place = first + part * space.len;
                let (mean, variance) = (d * posterior.mean[part], d * d * posterior.variance[part]);
                let size = mean.abs() + (r[place].abs() + v.sqrt()).min(d);
                // The last term is the reference's own rounding, at the size of a component's centre.
                let allowed = tolerance * size + tilt * variance.sqrt() + 4.0 * f64::EPSILON * d;
                assert_within(estimate[place], mean, allowed, format_args!("{what}: mean at r = {:e}", r[place]));
                // A variance far below v matters only through α, and comes from the tail of an exponential.
                let floor = epsilon * v.min(d * d) * 1e-3;
                // Beside a point, the variance comes from the gap between two means, each rounded at the point's size.
                let point = nearby_point(&models[band], part, seen, v / (d * d));
                let gap_rounding = 4.0 * d * (epsilon * point + f64::EPSILON);
                let slack = tilt * variance + floor + gap_rounding * variance.sqrt();
                add(sums::VARIANCE, variance, slack);
                add(sums::UNSCALED_VARIANCE, variance / (d * d), slack / (d * d));
                for (at, other) in [(sums::SHRINKAGE, r[place]), (sums::MOVEMENT, outcome.previous[column][place])] {
                    let (gap, rounding) = ((other - estimate[place]).abs(), 2.0 * epsilon * estimate[place].abs());
                    add(at, gap * gap, rounding * (2.0 * gap + rounding));
                }
            }
            if outcome.learn {
                let mut terms = vec![0.0; width];
                models[band].add_statistics(entry, v / (d * d), v, &mut terms);
                for (at, term) in terms.into_iter().enumerate() {
                    add(sums::STATISTICS + band * width + at, term, tilt * term.abs());
                }
            }
        }
        let actual = outcome.ticket.column(&outcome.fetched, column);
        assert!(actual.len() >= expected.len(), "{what}: the ticket is too narrow");
        for (at, (&actual, [sum, allowed])) in actual.iter().zip(expected).enumerate() {
            assert_within(actual, sum, allowed, format_args!("{what}: sum {at}"));
        }

        let alpha = divergence(actual[sums::VARIANCE] / space.reals() as f64, v);
        for ((&actual, &mean), &r) in outcome.extrinsics[column].iter().zip(estimate).zip(r) {
            let rounding = mean.abs() + alpha * r.abs() + alpha * (mean - r).abs() / (1.0 - alpha);
            let allowed = 16.0 * epsilon * rounding / (1.0 - alpha) + f64::from(f32::MIN_POSITIVE) * 1e3;
            assert_within(actual, (mean - alpha * r) / (1.0 - alpha), allowed, format_args!("{what}: φ at r = {r:e}"));
        }
    }
}

/// The size of the farthest point of a mixture within ten deviations of r, or zero.
fn nearby_point(model: &Model, part: usize, r: f64, v: f64) -> f64 {
    let Model::Mixture { components, .. } = model else { return 0.0 };
    let points = components.iter().filter(|component| component.variance == 0.0).map(|point| point.mean[part]);
    points.filter(|point| (r - point).powi(2) < 100.0 * v).map(f64::abs).fold(0.0, f64::max)
}

fn band_and_scale(layout: &Layout, entry: usize) -> (usize, f64) {
    let band = layout.bands.partition_point(|&start| start <= entry) - 1;
    (band, layout.scales.as_ref().map_or(1.0, |scales| scales[entry]))
}

/// Noise reaches seven deviations, past where a point gives way to a slab. Tails reach forty of r's own.
fn draw_column(random: &mut Random, layout: &Layout, models: &[Model], v: f64, tails: bool) -> Vec<f64> {
    let (space, parts) = (layout.chain.signal, models[0].entry_parts());
    let mut column = vec![0.0; space.reals()];
    for first in 0..space.reals() / parts {
        let (band, d) = band_and_scale(layout, first % space.len);
        let (centre, spread) = match &models[band] {
            Model::Mixture { components, .. } => {
                let component = components[random.below(components.len())];
                (component.mean, 2.0 * component.variance.sqrt())
            }
            _ => ([0.0; 2], 3.0 * random.below(2) as f64),
        };
        for (part, draws) in random.values(2 * parts, SIGNED).chunks(2).enumerate() {
            let typical = d * (centre[part] + spread * draws[0]) + 7.0 * v.sqrt() * draws[1];
            let r = if tails { 40.0 * (d * d + v).sqrt() * draws[0] } else { typical };
            column[first + part * space.len] = f64::from(r as f32);
        }
    }
    column
}
