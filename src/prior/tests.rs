//! The scalar posteriors against numerical integration. The back ends' denoisers are tested against these.

use super::Prior;
use super::constellation::Constellation;
use super::units::Units;
use approx::assert_relative_eq;
use num_complex::Complex64;

/// A prior on the line, by its definition: points with their masses, and the logarithm of a density from `start` on.
struct Definition {
    text: &'static str,
    points: &'static [(f64, f64)],
    log_density: fn(f64) -> f64,
    start: f64,
}

fn log_gaussian(weight: f64, mean: f64, variance: f64, x: f64) -> f64 {
    weight.ln() - 0.5 * ((x - mean).powi(2) / variance + (std::f64::consts::TAU * variance).ln())
}

const ANYWHERE: f64 = -500.0;
const DEFINITIONS: [Definition; 7] = [
    Definition {
        text: "bernoulli-gaussian:density=0.1,mean=1,variance=4",
        points: &[(0.0, 0.9)],
        log_density: |x| log_gaussian(0.1, 1.0, 4.0, x),
        start: ANYWHERE,
    },
    Definition {
        text: "gaussian:mean=-2,variance=3",
        points: &[],
        log_density: |x| log_gaussian(1.0, -2.0, 3.0, x),
        start: ANYWHERE,
    },
    Definition {
        text: "gaussian-mixture:weights=0.5/0.3/0.2,means=1/0/-1,variances=0/1/9",
        points: &[(1.0, 0.5)],
        log_density: |x| {
            log_gaussian(0.2, -1.0, 9.0, x)
                + (log_gaussian(0.3, 0.0, 1.0, x) - log_gaussian(0.2, -1.0, 9.0, x)).exp().ln_1p()
        },
        start: ANYWHERE,
    },
    Definition {
        text: "laplace:variance=2",
        points: &[],
        log_density: |x| -x.abs() - std::f64::consts::LN_2,
        start: ANYWHERE,
    },
    Definition {
        text: "nonnegative:density=0.2,variance=5",
        points: &[(0.0, 0.8)],
        log_density: |x| log_gaussian(0.4, 0.0, 5.0, x),
        start: 0.0,
    },
    Definition {
        text: "bpsk",
        points: &[(1.0, 0.5), (-1.0, 0.5)],
        log_density: |_| f64::NEG_INFINITY,
        start: ANYWHERE,
    },
    Definition {
        text: "discrete:values=-2/0/3,probabilities=0.1/0.7/0.2",
        points: &[(-2.0, 0.1), (0.0, 0.7), (3.0, 0.2)],
        log_density: |_| f64::NEG_INFINITY,
        start: ANYWHERE,
    },
];

impl Definition {
    /// The posterior's mean, variance and log-evidence by the midpoint rule, on either side of any kink at zero.
    fn integrate(&self, r: f64, v: f64) -> [f64; 3] {
        let log_joint = |x: f64| (self.log_density)(x) + log_gaussian(1.0, x, v, r);
        let mut masses: Vec<(f64, f64)> =
            self.points.iter().map(|&(x, mass)| (x, log_gaussian(mass, x, v, r))).collect();
        for (low, high) in [(self.start, 0.0), (0.0, -ANYWHERE)].into_iter().filter(|(low, high)| low < high) {
            // Three rounds close in on where the integrand is within e⁻⁴⁰ of its peak.
            let grid =
                |(low, high): (f64, f64)| (0..4000).map(move |at| low + (high - low) * (f64::from(at) + 0.5) / 4000.0);
            let span = (0..3).fold((low, high), |span, _| {
                let peak = grid(span).map(log_joint).fold(f64::NEG_INFINITY, f64::max);
                let near: Vec<f64> = grid(span).filter(|&x| log_joint(x) >= peak - 40.0).collect();
                let step = (span.1 - span.0) / 4000.0;
                ((near[0] - step).max(low), (near[near.len() - 1] + step).min(high))
            });
            masses.extend(grid(span).map(|x| (x, log_joint(x) + ((span.1 - span.0) / 4000.0).ln())));
        }
        let peak = masses.iter().map(|mass| mass.1).fold(f64::NEG_INFINITY, f64::max);
        let sum = |of: &dyn Fn(f64) -> f64| masses.iter().map(|&(x, mass)| of(x) * (mass - peak).exp()).sum::<f64>();
        let total = sum(&|_| 1.0);
        let mean = sum(&|x| x) / total;
        [mean, sum(&|x| (x - mean).powi(2)) / total, peak + total.ln()]
    }
}

#[test]
fn each_posterior_matches_numerical_integration_far_into_the_tails() {
    for definition in &DEFINITIONS {
        let model = definition.text.parse::<Prior>().unwrap().model(Units::identity(1));
        for v in [1e-4, 0.05, 1.0, 30.0] {
            for r in [-200.0, -30.0, -4.0, -0.3, 0.0, 0.04, 1.1, 7.0, 200.0] {
                let (posterior, [mean, variance, evidence]) =
                    (model.posterior([r, 0.0], v), definition.integrate(r, v));
                let what =
                    format!("{} at {r}, {v}: {posterior:?} against {mean}, {variance}, {evidence}", definition.text);
                assert!((posterior.mean[0] - mean).abs() <= 1e-4 * variance.sqrt() + 1e-12, "{what}");
                assert!((posterior.variance[0] - variance).abs() <= 1e-4 * variance + 1e-24, "{what}");
                assert!((posterior.log_evidence - evidence).abs() < 1e-4, "{what}");
            }
        }
    }
}

#[test]
fn complex_posteriors_match_sums_over_the_plane() {
    let slab = Complex64::new(1.0, -0.5);
    let plane =
        (0..300 * 300).map(|at| slab + 0.05 * Complex64::new(f64::from(at / 300 - 150), f64::from(at % 300 - 150)));
    let sparse = plane.map(|x| (x, 0.2 * 0.05 * 0.05 * (-0.5 * (x - slab).norm_sqr()).exp() / std::f64::consts::TAU));
    let mut priors = vec![(
        "bernoulli-gaussian:density=0.2,mean=1-0.5j,variance=2",
        sparse.chain([(Complex64::ZERO, 0.8)]).collect(),
    )];
    priors.extend(
        Constellation::ALL[1..]
            .iter()
            .map(|kind| (kind.name(), kind.points().into_iter().map(|x| (x, 1.0)).collect::<Vec<_>>())),
    );
    for (text, masses) in priors {
        let model = text.parse::<Prior>().unwrap().model(Units::identity(2));
        for (r, v) in
            [(Complex64::new(0.3, -0.6), 0.02), (Complex64::new(-4.0, 2.5), 0.3), (Complex64::new(0.1, 0.2), 5.0)]
        {
            let sum = |of: &dyn Fn(Complex64) -> Complex64| -> Complex64 {
                masses.iter().map(|&(x, mass)| of(x) * mass * (-0.5 * (r - x).norm_sqr() / v).exp()).sum()
            };
            let mean = sum(&|x| x) / sum(&|_| Complex64::ONE);
            let variance = (sum(&|x| (x - mean).norm_sqr().into()) / sum(&|_| Complex64::ONE)).re;
            let (first, second) = (model.posterior([r.re, r.im], v), model.posterior([r.im, 0.0], v));
            let (im, im_variance) = if model.entry_parts() == 2 {
                (first.mean[1], first.variance[1])
            } else {
                (second.mean[0], second.variance[0])
            };
            assert!((Complex64::new(first.mean[0], im) - mean).norm() < 1e-8, "{text} at {r}");
            assert_relative_eq!(first.variance[0] + im_variance, variance, max_relative = 1e-6);
        }
    }
}

#[test]
fn constellations_have_unit_power_and_neighbours_one_bit_apart() {
    for constellation in Constellation::ALL {
        let points = constellation.points();
        assert_relative_eq!(
            points.iter().map(Complex64::norm_sqr).sum::<f64>(),
            points.len() as f64,
            max_relative = 1e-12
        );
        let pairs = || {
            (0..points.len())
                .flat_map(|a| (0..a).map(move |b| (a, b)))
                .map(|(a, b)| (a ^ b, (points[a] - points[b]).norm()))
        };
        let nearest = pairs().map(|pair| pair.1).fold(f64::INFINITY, f64::min);
        assert!(nearest > 0.1 && pairs().all(|(bits, distance)| distance > 1.01 * nearest || bits.count_ones() == 1));
    }
}

#[test]
fn a_priors_text_reads_back_and_a_wrong_one_is_explained() {
    let more = [
        "bernoulli-gaussian:mean=1.5,parts=independent",
        "gaussian:mean=1e-30-2j",
        "gaussian-mixture:components=3",
        "qam64",
    ];
    for text in DEFINITIONS.iter().map(|definition| definition.text).chain(more) {
        let prior: Prior = text.parse().unwrap();
        let again: Prior = prior.to_string().parse().unwrap();
        assert_eq!(
            (again.parameters(), again.stated.count, again.to_string()),
            (prior.parameters(), prior.stated.count, prior.to_string())
        );
    }
    for (text, cause) in [
        ("cauchy", "the priors are bernoulli-gaussian"),
        ("laplace:scale=1", "it has variance"),
        ("bernoulli-gaussian:density=1.5", "at most 1"),
        ("gaussian:variance=-1", "must not be negative"),
        ("gaussian:variance=nan", "must be finite"),
        ("gaussian:mean=1,mean=2", "twice"),
        ("discrete:values=1/2,probabilities=0.5/0.7", "sum to 1"),
        ("discrete:values=1/1,probabilities=0.5/0.5", "no variance"),
    ] {
        let message = text.parse::<Prior>().unwrap_err().to_string();
        assert!(message.contains(cause), "{text}: {message}");
    }
}
