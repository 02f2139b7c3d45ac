//! Each likelihood's posterior against numerical integration, and the sums over many measurements.

use super::Subject;
use super::fixtures::{POSITIVE, chain, layout};
use super::rig::{Rig, assert_close, assert_within, measurement};
use crate::backend::Observe;
use crate::likelihood::channel::{Channel, Tables, sums};
use crate::likelihood::kind::{Datum, Values};
use crate::likelihood::statement::{KINDS, Likelihood};
use crate::operator::chain::Stage;
use std::f64::consts::{PI, SQRT_2, TAU};

/// How far the belief's mean is from what y says, in its standard deviations.
const DISTANCES: [f64; 13] = [-1000.0, -30.0, -6.5, -2.0, -0.75, -0.125, 0.0, 0.25, 1.0, 3.5, 9.0, 40.0, 1000.0];
/// The error allowed in a mean, in posterior standard deviations, and in a variance, relative to itself.
const TOLERANCE: f64 = 1e-3;

/// One measurement under the belief N(mean, variance), with the posterior's mean and its variance over all parts.
#[derive(Debug)]
struct Case {
    datum: Datum,
    values: Values,
    mean: [f64; 2],
    variance: f64,
    noise: f64,
    expected: ([f64; 2], f64),
}

/// Points and weights for ∫ dz between two ends, on panels that grow geometrically away from each anchor.
fn grid(anchors: &[f64], (low, high): (f64, f64)) -> Vec<(f64, f64)> {
    let offsets = || (0..1100).map(|step| 1e-9 * 1.03f64.powi(step)).flat_map(|offset| [offset, -offset]).chain([0.0]);
    let around = anchors.iter().flat_map(|anchor| offsets().map(move |offset| anchor + offset));
    let mut edges: Vec<f64> = around.map(|edge| edge.clamp(low, high)).collect();
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    let panel = |pair: &[f64]| {
        let (middle, half) = (pair[0].midpoint(pair[1]), 0.5 * (pair[1] - pair[0]));
        [-1.0, 1.0].map(|side| (middle + side * half / 3f64.sqrt(), half))
    };
    edges.windows(2).flat_map(panel).collect()
}

/// The log mass of a density, and the mean and variance of `value` under it.
fn integrate(grid: &[(f64, f64)], log_density: impl Fn(f64) -> f64, value: impl Fn(f64) -> f64) -> (f64, f64, f64) {
    let logs: Vec<f64> = grid.iter().map(|&(z, weight)| log_density(z) + weight.ln()).collect();
    let peak = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let sum =
        |of: &dyn Fn(f64) -> f64| grid.iter().zip(&logs).map(|(z, log)| (log - peak).exp() * of(z.0)).sum::<f64>();
    let mass = sum(&|_| 1.0);
    let mean = sum(&value) / mass;
    (peak + mass.ln(), mean, sum(&|z| (value(z) - mean).powi(2)) / mass)
}

const LINE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

fn log_gaussian(miss: f64, variance: f64) -> f64 {
    -0.5 * (miss * miss / variance + (TAU * variance).ln())
}

/// Where the posterior peaks if z + noise is seen at `seen`.
fn between(mean: f64, variance: f64, seen: f64, noise: f64) -> f64 {
    mean + variance / (variance + noise) * (seen - mean)
}

fn real_posterior(
    mean: f64,
    variance: f64,
    grid: &[(f64, f64)],
    log_likelihood: impl Fn(f64) -> f64,
) -> ([f64; 2], f64) {
    let (_, mean, variance) = integrate(grid, |z| log_gaussian(z - mean, variance) + log_likelihood(z), |z| z);
    ([mean, 0.0], variance)
}

fn channel(name: &str, values: Values, noise: f64, parts: usize) -> Channel {
    Channel { kind: name.parse::<Likelihood>().unwrap().kind.unwrap(), gain: 1.0, noise, values, parts }
}

/// Each case is a column of one entry.
fn check(subject: Subject, name: &str, parts: usize, cases: &[Case]) {
    let layout = layout(&chain(1, parts, [Stage::Diagonal([1.0].into())]));
    let Some(mut rig) = Rig::new(subject, &layout, 4, cases.len()) else { return };
    let [belief, shift, y, companions] = [0, 1, 2, 3].map(measurement);
    let columns = |of: &dyn Fn(&Case) -> &[f64]| cases.iter().map(|case| of(case).to_vec()).collect::<Vec<_>>();
    rig.write(belief, &columns(&|case| &case.mean[..parts]));
    rig.write(y, &columns(&|case| &case.datum[..parts]));
    rig.write(companions, &columns(&|case| &case.datum[2 - parts..]));
    let channels: Vec<Channel> = cases.iter().map(|case| channel(name, case.values, case.noise, parts)).collect();
    let variances: Vec<f64> = cases.iter().map(|case| case.variance).collect();
    let tables = Tables { y, companions: Some(companions), gains: None, offsets: None };
    let ticket = rig.backend.observe(&Observe { belief, shift, tables, variances: &variances, channels: &channels });
    let (fetched, shifts) = (rig.fetch(), rig.read(shift));
    for (at, case) in cases.iter().enumerate() {
        let (mean, variance) = case.expected;
        for part in 0..parts {
            let expected = mean[part] - case.mean[part];
            let allowed = TOLERANCE * variance.sqrt() + 4.0 * f64::from(f32::EPSILON) * expected.abs();
            assert_within(shifts[at][part], expected, allowed, format_args!("the mean of {name} {case:?}"));
        }
        let found = case.variance * ticket.column(&fetched, at)[sums::KEPT];
        assert_within(found, variance, TOLERANCE * variance, format_args!("the variance of {name} {case:?}"));
    }
}

/// ln P(low < t < high) for a unit Gaussian t.
fn log_probability(low: f64, high: f64) -> f64 {
    let log_tail = |end: f64| match end {
        ..25.0 => (0.5 * libm::erfc(end / SQRT_2)).ln(),
        _ => log_gaussian(end, 1.0) - end.ln() + (3.0 / end.powi(4) - 1.0 / (end * end)).ln_1p(),
    };
    let (near, far) = if low + high > 0.0 { (low, high) } else { (-high, -low) };
    log_tail(near) + (-(log_tail(far) - log_tail(near)).exp_m1()).ln()
}

pub(crate) fn quantised_posteriors(subject: Subject) {
    let mut cases = Vec::new();
    let widths = [1e9, -1e9, 8.0, -2.5, 1.5, 0.5, -1.0 / 64.0, 1.0 / 512.0, 1.0 / 8192.0];
    for (mean, width) in DISTANCES.into_iter().flat_map(|mean| widths.map(|width| (mean, width))) {
        let (low, high) = (f64::min(0.0, width), f64::max(0.0, width));
        let exact = real_posterior(mean, 1.0, &grid(&[mean, low, high], (low, high)), |_| 0.0);
        let anchors = [mean, between(mean, 1.0, low.max(-1e4), 0.25), between(mean, 1.0, high.min(1e4), 0.25)];
        let noisy = |z: f64| log_probability(2.0 * (low - z), 2.0 * (high - z));
        for (noise, expected) in [(1e-18, exact), (0.25, real_posterior(mean, 1.0, &grid(&anchors, LINE), noisy))] {
            cases.push(Case {
                datum: [0.0, width],
                values: [0.0; 2],
                mean: [mean, 0.0],
                variance: 1.0,
                noise,
                expected,
            });
        }
    }
    check(subject, "quantized", 1, &cases);
}

pub(crate) fn clipped_posteriors(subject: Subject) {
    let mut cases = Vec::new();
    let settings = [(1.0, 1.0 / 4096.0), (1.0 / 4096.0, 1.0 / 1024.0), (1.0 / 64.0, 1.0)];
    for (distance, (variance, noise)) in DISTANCES.into_iter().flat_map(|at| settings.map(|setting| (at, setting))) {
        for (y, levels) in
            [(2.0078125, [-1.0, 2.0]), (1.96875, [-1e9, 2.0]), (0.5, [-1.0, 2.0]), (-9.0, [-1.0, -0.875])]
        {
            let mean = levels[1] + distance * f64::sqrt(variance);
            let anchors = [mean, between(mean, variance, y, noise), f64::max(levels[0], -1e4), levels[1]];
            let log_likelihood = |z: f64| log_gaussian(y - z.clamp(levels[0], levels[1]), noise);
            let expected = real_posterior(mean, variance, &grid(&anchors, LINE), log_likelihood);
            cases.push(Case { datum: [y, 1.0], values: levels, mean: [mean, 0.0], variance, noise, expected });
        }
    }
    check(subject, "clipped", 1, &cases);
}

pub(crate) fn outlier_posteriors(subject: Subject) {
    for parts in [1, 2] {
        let case = |(distance, noise): (f64, f64)| {
            let (y, mean, [share, wide]) = ([0.5, -0.25], [0.5 + distance, 0.75 * (parts - 1) as f64], [0.0625, 256.0]);
            // Given whether it is an outlier, the parts are independent.
            let given = [(1.0 - share, noise), (share, wide)].map(|(weight, noise): (f64, f64)| {
                let of = |part: usize| {
                    let density = |z: f64| log_gaussian(z - mean[part], 1.0) + log_gaussian(y[part] - z, noise);
                    integrate(&grid(&[between(mean[part], 1.0, y[part], noise)], LINE), density, |z| z)
                };
                let (re, im) = (of(0), if parts == 2 { of(1) } else { (0.0, 0.0, 0.0) });
                (weight.ln() + re.0 + im.0, [re.1, im.1], re.2 + im.2)
            });
            let [(log_ordinary, a, ordinary), (log_outlier, b, outlier)] = given;
            let chance = 1.0 / (1.0 + (log_ordinary - log_outlier).exp());
            let gap = (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2);
            let variance = (1.0 - chance) * (ordinary + chance * gap) + chance * outlier;
            let expected = ([0, 1].map(|part| a[part] + chance * (b[part] - a[part])), variance);
            Case { datum: y, values: [share, wide], mean, variance: 1.0, noise, expected }
        };
        let cases = DISTANCES.into_iter().flat_map(|distance| [(distance, 1.0 / 4096.0), (distance, 2.0)]).map(case);
        check(subject, "outliers", parts, &cases.collect::<Vec<_>>());
    }
}

pub(crate) fn poisson_posteriors(subject: Subject) {
    let mut cases = Vec::new();
    for (y, variance) in
        [0.0, 1.0, 3.0, 40.0, 65536.0].into_iter().flat_map(|y| [1.0 / 256.0, 1.0, 1024.0].map(|v| (y, v)))
    {
        for distance in DISTANCES {
            let mean = y + distance * f64::sqrt(variance);
            let rises = |z: f64| y / z - 1.0 - (z - mean) / variance > 0.0;
            let halve = |(low, high): (f64, f64), _| match low.midpoint(high) {
                middle if rises(middle) => (middle, high),
                middle => (low, middle),
            };
            let peak = (0..60).fold((0.0, 1e6), halve).0;
            let expected = real_posterior(mean, variance, &grid(&[peak], (0.0, f64::INFINITY)), |z| y * z.ln() - z);
            // Half a count of the mean is background.
            let expected = ([expected.0[0] - 0.5, 0.0], expected.1);
            cases.push(Case {
                datum: [y, 0.0],
                values: [0.5, 0.0],
                mean: [mean - 0.5, 0.0],
                variance,
                noise: 0.0,
                expected,
            });
        }
    }
    check(subject, "poisson", 1, &cases);
}

pub(crate) fn magnitude_posteriors(subject: Subject) {
    let (mut real, mut complex) = (Vec::new(), Vec::new());
    for (size, y) in DISTANCES.into_iter().flat_map(|size| [0.0, 0.5, 2.0, 30.0, 1000.0].map(|y| (size, y))) {
        let (variance, noise) = (1.0, 1.0 / 64.0);
        let anchors = [y, -y].map(|seen| between(size, variance, seen, noise));
        let log_likelihood = |z: f64| log_gaussian(y - z.abs(), noise) + (-2.0 * y * z.abs() / noise).exp().ln_1p();
        let expected = real_posterior(size, variance, &grid(&anchors, LINE), log_likelihood);
        real.push(Case { datum: [y, 0.0], values: [0.0; 2], mean: [size, 0.0], variance, noise, expected });

        // Given the phase of z + n, z is Gaussian. The phase is counted from that of (0.6, 0.8) times the size.
        let (share, angles) = (variance / (variance + noise), grid(&[-PI, 0.0, PI], (-PI, PI)));
        let density = |angle: f64| y * size * 1.25 * angle.cos() / (variance + noise);
        let [(_, along, first), (_, _, second)] =
            [f64::cos, f64::sin].map(|part| integrate(&angles, density, |angle| y * part(angle)));
        let mean = [0.6, 0.8].map(|part| part * between(1.25 * size, variance, along, noise));
        let expected = (mean, 2.0 * share * noise + share * share * (first + second));
        complex.push(Case { datum: [y, 0.0], values: [0.0; 2], mean: [0.75 * size, size], variance, noise, expected });
    }
    check(subject, "magnitude", 1, &real);
    check(subject, "magnitude", 2, &complex);
}

/// Long columns with every table, against the posterior of each entry by itself.
pub(crate) fn likelihoods_sum_over_long_columns(subject: Subject) {
    for (kind, len) in KINDS.into_iter().zip([1, 5000, 1009, 3, 1500, 2049]) {
        let (profile, layout) = (kind.profile(), layout(&chain(len, 2, [Stage::Diagonal(vec![1.0; len].into())])));
        let Some(mut rig) = Rig::new(subject, &layout, 6, 3) else { return };
        let [belief, shift, y, companions, gains, offsets] = [0, 1, 2, 3, 4, 5].map(measurement);
        let tables = Tables { y, companions: Some(companions), gains: Some(gains), offsets: Some(offsets) };
        let (means, mut held) = (rig.fill(belief), tables.map(|&vector| rig.fill_from(vector, POSITIVE)));
        if !profile.has_noise {
            held.y.iter_mut().flatten().for_each(|count| *count = (4.0 * *count).floor() - 2.0);
            rig.write(y, &held.y);
        }
        let parts = 1 + usize::from(profile.is_joint);
        let channels =
            [0.25, 0.5, 0.75].map(|gain| Channel { gain, ..channel(profile.name, [0.125, 1.25], 0.0625, parts) });
        let variances = [0.5, f64::NAN, 2.0];
        rig.backend.set_active(&[true, false, true]);
        let ticket =
            rig.backend.observe(&Observe { belief, shift, tables, variances: &variances, channels: &channels });
        let (fetched, shifts) = (rig.fetch(), rig.read(shift));
        assert!(shifts[1].iter().all(|&shift| shift == 0.0), "an inactive column was written");
        for column in [0, 2] {
            let (own, entries, v) = (held.map(|table| table[column].as_slice()), 2 * len / parts, variances[column]);
            let (mut totals, mut expected) = ([0.0; sums::LEN], vec![0.0; 2 * len]);
            for at in 0..entries {
                let update = channels[column].update(own.entry(at, parts, &means[column], f64::from), v);
                (0..parts).for_each(|part| expected[part * entries + at] = v * update.slope[part]);
                channels[column].add(&update, v, &mut totals);
            }
            assert_close(subject, &shifts[column], &expected, profile.name);
            let per_real = |sums: &[f64]| sums.iter().map(|sum| sum / (2 * len) as f64).collect::<Vec<_>>();
            assert_close(subject, &per_real(ticket.column(&fetched, column)), &per_real(&totals), profile.name);
        }
    }
}
