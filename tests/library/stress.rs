//! Seeded random problems of every kind: inside the theory, wrongly described, and shaped as real ones are.
//!
//! `cargo test --test library a_thousand_problems -- --ignored --nocapture` runs all of them and prints the table in
//! `docs/reliability.md`. With `MAMP_STRESS_VERBOSE=1` it prints every problem too.

mod dense;
mod real;
mod structured;

use crate::support::{Case, Family, Matrix, Random, db, entries, power, vector};
use mamp::{Algorithm, Complex64, Operator, Prior, Report, SolverBuilder, StateEvolution, Status, Transform};
use std::collections::BTreeMap;

/// Each prior, and whether it is complex or real by its nature.
pub const PRIORS: &[(&str, Option<bool>)] = &[
    ("bernoulli-gaussian:density=0.1,mean=0,variance=10", None),
    ("bernoulli-gaussian:density=0.2,mean=1,variance=4", None),
    ("bernoulli-gaussian:density=0.1,mean=0,variance=10,parts=independent", None),
    ("gaussian:mean=0,variance=1", None),
    ("gaussian-mixture:weights=0.85/0.1/0.05,means=0/0/0,variances=0/1/18", None),
    ("laplace:variance=1", None),
    ("nonnegative:density=0.15,variance=6", Some(false)),
    ("bpsk", Some(false)),
    ("qpsk", Some(true)),
    ("psk8", Some(true)),
    ("qam16", Some(true)),
    ("qam64", Some(true)),
    ("qam256", Some(true)),
    ("discrete:values=-2/0/3,probabilities=0.1/0.85/0.05", Some(false)),
];

/// Entries from a prior, by its documented meaning.
pub fn draw(prior: &Prior, len: usize, complex: bool, random: &mut Random) -> Vec<Complex64> {
    let is_split = complex && (prior.name() == "laplace" || prior.to_string().contains("independent"));
    if is_split {
        let [re, im] = [(); 2].map(|()| draw(prior, len, false, random));
        return re.iter().zip(im).map(|(re, im)| Complex64::new(re.re, im.re) / 2f64.sqrt()).collect();
    }
    let parameters: BTreeMap<_, _> = prior.parameters().into_iter().collect();
    let get = |keys: &[&str], at: usize| {
        keys.iter().find_map(|key| parameters.get(key)).map_or(Complex64::ZERO, |list| list[at])
    };
    let points = prior.constellation();
    let mut one = || {
        let mut chance = random.uniform();
        let weights = ["density", "weights", "probabilities"].iter().find_map(|key| parameters.get(key));
        let passes = |weight: &Complex64| {
            chance -= weight.re;
            chance < 0.0
        };
        let Some(at) = weights.map_or(Some(0), |weights| weights.iter().position(passes)) else {
            return Complex64::ZERO;
        };
        let deviation = get(&["variance", "variances"], at).re.sqrt();
        match (prior.name(), &points) {
            (_, Some(points)) => random.pick(points),
            ("laplace", _) => (deviation / 2f64.sqrt() * (random.uniform() / random.uniform()).ln()).into(),
            ("nonnegative", _) => (deviation * random.normal().abs()).into(),
            _ => get(&["mean", "means", "values"], at) + deviation * random.gaussian(complex),
        }
    };
    (0..len).map(|_| one()).collect()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    /// Inside the theory, with the prior and the noise stated.
    Stated,
    /// Inside the theory, with nothing stated.
    Learned,
    TooFewMeasurements,
    CorrelatedColumns,
    WrongNoise,
    WrongPrior,
    ImpulsiveNoise,
    /// Shaped as a real problem is, with nothing stated.
    Structured(structured::Shape),
}

/// The sampling allowances are exceeded by chance with a probability of at most e^−TAIL.
const TAIL: f64 = 9.0;
/// How many wrong symbols may come from one error event that is too rare to show in the predicted MSE.
const BURST: f64 = 2.0;

struct Trial {
    kind: Kind,
    n: usize,
    is_continuous: bool,
    /// Whether A is as good as rotation-invariant, and the model is right.
    is_in_theory: bool,
    /// Whether the MSE is within 3 dB of what state evolution promises under the true model.
    is_good: bool,
    /// The most that the MSE can be by chance, over the predicted one.
    sampling_allowance: f64,
    /// With a dense x and M ≤ N, any y fits any σ². The error then grows with the noise, by as much as that was
    /// understated.
    hidden_noise: f64,
    /// The MSE of x = 0.
    trivial_mse: f64,
    report: Report,
}

impl Trial {
    /// Solves a case, under the prior that the builder has. What is known only to its maker is left neutral.
    fn new(kind: Kind, case: &Case, builder: SolverBuilder, prior: &Prior) -> Self {
        let solution = case.solve(builder.threads(1));
        let (report, variances) = (solution.report.clone(), entries(&solution.variance));
        let scalars = report.trace.iter().flat_map(|point| [Some(point.predicted_mse), point.mse]).flatten();
        let scalars = scalars.chain([report.predicted_mse, report.noise_variance]).map(Complex64::from);
        let arrays = [Some(solution.x), Some(solution.variance), solution.llrs].into_iter().flatten();
        assert!(arrays.flat_map(|array| entries(&array)).chain(scalars).all(|number| number.is_finite()), "{report:?}");

        // Laurent and Massart's bound on a weighted χ², and for symbols a burst of errors between neighbours.
        let values = prior.parameters().into_iter().find(|parameter| parameter.0 == "values").map(|values| values.1);
        let points = prior.constellation().or(values).unwrap_or_default();
        let gap = |at: usize| {
            let others = points.iter().filter(|&&other| other != points[at]);
            others.map(|other| (other - points[at]).norm_sqr()).fold(f64::INFINITY, f64::min)
        };
        let burst = BURST * (0..points.len()).map(gap).fold(0.0, f64::max);
        let (n, largest) = (variances.len(), variances.iter().map(|variance| variance.re).fold(0.0, f64::max));
        let chance = 2.0 * (TAIL * power(&variances) * n as f64).sqrt() + 2.0 * TAIL * largest + burst;
        Self {
            kind,
            n,
            is_continuous: points.is_empty(),
            is_in_theory: false,
            is_good: false,
            sampling_allowance: 1.0 + chance / (n as f64 * report.predicted_mse).max(f64::MIN_POSITIVE),
            hidden_noise: 1.0,
            trivial_mse: power(&case.x),
            report,
        }
    }

    /// By how many dB the true MSE exceeds the predicted one, beyond what chance or a hidden noise explains. A long
    /// signal under a continuous prior gets no allowance for chance.
    fn excess(&self) -> f64 {
        let chance = if self.is_continuous && self.n >= 512 { 1.0 } else { self.sampling_allowance };
        db(self.report.mse.unwrap() / (self.report.predicted_mse * chance * self.hidden_noise))
    }

    /// Whether the result asks to be believed. The long random problems are judged even if it says not to.
    fn is_judged(&self) -> bool {
        let is_long_and_random = self.is_continuous && self.n >= 512 && !matches!(self.kind, Kind::Structured(_));
        self.report.status == Status::Converged && (self.report.calibrated || is_long_and_random)
    }

    fn is_silently_wrong(&self) -> bool {
        self.is_judged() && self.excess() > if self.n >= 16384 && self.is_in_theory { 1.5 } else { 6.0 }
    }

    fn fell_back(&self) -> bool {
        self.report.notes.iter().any(|note| note.contains("took its place"))
    }

    /// A linear estimate that replaces a wrongly stated model keeps its status, which is then no false alarm.
    fn is_false_alarm(&self) -> bool {
        let is_misdescribed = matches!(self.kind, Kind::WrongNoise | Kind::WrongPrior | Kind::ImpulsiveNoise);
        self.is_good && self.report.status == Status::Unreliable && !(is_misdescribed && self.fell_back())
    }

    /// By over 1 dB, which is more than chance gives a long signal.
    fn is_worse_than_trivial(&self) -> bool {
        self.n >= 512 && db(self.report.mse.unwrap() / self.trivial_mse) > 1.0
    }

    /// A line about it, if it went wrong or `MAMP_STRESS_VERBOSE` is set.
    fn print(&self, seed: u64, problem: &str) {
        let Report { status, calibrated, algorithm, products, warnings, .. } = &self.report;
        let flags = [
            (self.is_silently_wrong(), "WRONG "),
            (self.is_worse_than_trivial(), "WORSE "),
            (self.is_false_alarm(), "ALARM "),
            (self.is_in_theory && !calibrated, "UNCALIBRATED "),
        ];
        let flags: String = flags.iter().filter(|flag| flag.0).map(|flag| flag.1).collect();
        if !flags.is_empty() || std::env::var_os("MAMP_STRESS_VERBOSE").is_some() {
            let (error, relative) = (self.report.mse.unwrap(), self.report.mse.unwrap() / self.trivial_mse);
            println!(
                "{seed} {flags}{:?} {problem}: {algorithm} {status} in {products} products, calibrated: {calibrated}, \
                 {:.1} dB ({:+.1} over its prediction) {warnings:?}",
                self.kind,
                db(relative),
                db(error / self.report.predicted_mse),
            );
        }
    }
}

fn trial(seed: u64) -> Trial {
    use Family::{CorrelatedRows, Gaussian, Signs, Sparse, UnequalColumns, ZeroOne};
    let mut random = Random::new(seed);
    let hard =
        [Kind::TooFewMeasurements, Kind::CorrelatedColumns, Kind::WrongNoise, Kind::WrongPrior, Kind::ImpulsiveNoise];
    let kind = [Kind::Stated, Kind::Learned, random.pick(&hard)][seed as usize % 3];
    let (text, is_complex) = random.pick(PRIORS);
    let (prior, complex): (Prior, _) = (text.parse().unwrap(), is_complex.unwrap_or(random.uniform() < 0.3));
    let is_dense_signal = prior.constellation().is_some() || matches!(prior.name(), "gaussian" | "laplace");
    let ratio = match kind {
        Kind::TooFewMeasurements => random.pick(&[0.05, 0.1, 0.2]),
        _ if is_dense_signal => random.pick(&[1.0, 1.5, 2.0]),
        _ => random.pick(&[0.5, 0.7, 1.0, 1.5]),
    };
    let family = random.pick(&[
        None,
        None,
        None,
        None,
        Some(Gaussian),
        Some(Signs),
        Some(Sparse),
        Some(ZeroOne),
        Some(UnequalColumns),
        Some(CorrelatedRows),
    ]);
    let family = if kind == Kind::CorrelatedColumns { Some(Family::CorrelatedColumns) } else { family };
    let n = if family.is_some() {
        random.pick(&[8, 32, 100, 256, 512, 512, 700])
    } else {
        random.pick(&[16, 128, 512, 1024, 4096, 16384])
    };
    let shape = (((ratio * n as f64) as usize).max(1), n);
    let (snr_db, kappa) = (120.0 * random.uniform(), random.pick(&[1.0, 3.0, 10.0, 100.0, 1000.0]));
    let operator = match family {
        Some(family) => Matrix::draw(family, shape, complex, &mut random).operator(family),
        None => {
            let transform = random.pick(if complex {
                &[Transform::Dft, Transform::Idft]
            } else {
                &[Transform::Dct, Transform::Hadamard]
            });
            let signs = Operator::diagonal((0..n).map(|_| random.normal().signum()).collect::<Vec<_>>()).unwrap();
            random.structured(transform, shape, kappa).times(&signs).unwrap()
        }
    };
    let (x, noise) = (draw(&prior, n, complex, &mut random), 10f64.powf(-snr_db / 10.0));
    let mut y = entries(&operator.apply(&vector(&x)).unwrap());
    for y in &mut y {
        let is_spike = kind == Kind::ImpulsiveNoise && random.uniform() < 0.01;
        *y += noise.sqrt() * random.gaussian(complex) * if is_spike { 100.0 } else { 1.0 };
    }
    let promised =
        StateEvolution::new(&operator.eigenvalues().unwrap(), n, &prior, noise, complex).unwrap().fixed_points()[0].mse;

    let case = Case { operator, x, y, noise };
    let stated = case.blind(Algorithm::Auto).prior(prior.clone()).noise_variance(noise);
    let others: Vec<_> =
        PRIORS.iter().filter(|other| other.0 != text && other.1.is_none_or(|fixed| fixed == complex)).collect();
    let mut understated = if kind == Kind::ImpulsiveNoise { 1.0 + 0.01 * 100.0 * 100.0 } else { 1.0 };
    let is_dense_and_continuous = matches!(prior.name(), "gaussian" | "laplace");
    let (builder, used) = match kind {
        Kind::Learned => (case.blind(Algorithm::Auto), Prior::default()),
        Kind::WrongNoise => {
            let factor = random.pick(&[0.01, 0.1, 10.0, 100.0f64]);
            understated = factor.recip().max(1.0);
            (stated.noise_variance(noise * factor), prior)
        }
        Kind::WrongPrior => {
            let wrong: Prior = random.pick(&others).0.parse().unwrap();
            (stated.prior(wrong.clone()), wrong)
        }
        _ => (stated, prior),
    };
    // Half of the problems are kept from the SVD, as large ones would be.
    let spectrum =
        if n >= 512 && random.uniform() < 0.5 { mamp::SpectrumMethod::Estimate } else { mamp::SpectrumMethod::Auto };
    let mut trial = Trial::new(kind, &case, builder.spectrum(spectrum), &used);
    trial.is_in_theory = matches!(kind, Kind::Stated | Kind::Learned | Kind::TooFewMeasurements) && family.is_none();
    trial.is_good = trial.report.mse.unwrap() <= 2.0 * promised.max(1e-14 * power(&case.x));
    if is_dense_and_continuous && shape.0 <= n {
        trial.hidden_noise = understated;
    }
    trial.print(seed, &format!("{family:?} {shape:?} complex={complex} κ={kappa} {snr_db:.0} dB {text} {spectrum}"));
    trial
}

fn table(trials: &[Trial]) {
    let mut kinds: BTreeMap<String, Vec<&Trial>> = BTreeMap::new();
    for trial in trials {
        [format!("{:?}", trial.kind), "all".into()]
            .into_iter()
            .for_each(|name| kinds.entry(name).or_default().push(trial));
    }
    println!(
        "| problems | runs | converged | calibrated too | fell back | good | good but unreliable | worse than x = 0 \
         | silently wrong | worst excess |"
    );
    for (name, trials) in kinds {
        let tests: [fn(&Trial) -> bool; 7] = [
            |trial| trial.report.status == Status::Converged,
            |trial| trial.report.status == Status::Converged && trial.report.calibrated,
            Trial::fell_back,
            |trial| trial.is_good,
            |trial| trial.is_good && trial.report.status == Status::Unreliable,
            Trial::is_worse_than_trivial,
            Trial::is_silently_wrong,
        ];
        let counts = tests.map(|holds| trials.iter().filter(|trial| holds(trial)).count().to_string());
        let worst = trials.iter().filter(|trial| trial.is_judged()).map(|trial| trial.excess()).fold(0.0, f64::max);
        println!("| {name} | {} | {} | {worst:.1} dB |", trials.len(), counts.join(" | "));
    }
}

/// A random problem for each seed, and a structured one for every `stride` seeds.
fn run(seeds: std::ops::Range<u64>, stride: u64) {
    use rayon::prelude::*;
    let structured = (seeds.start / stride..seeds.end / stride).into_par_iter().map(structured::trial);
    let trials: Vec<Trial> = seeds.clone().into_par_iter().map(trial).chain(structured).collect();
    table(&trials);
    let count = |holds: &dyn Fn(&Trial) -> bool| trials.iter().filter(|trial| holds(trial)).count();
    let (in_theory, uncalibrated) = (count(&|t| t.is_in_theory), count(&|t| t.is_in_theory && !t.report.calibrated));
    println!("{uncalibrated} of the {in_theory} problems inside the theory are not calibrated");
    assert_eq!((count(&Trial::is_silently_wrong), count(&Trial::is_worse_than_trivial)), (0, 0));
    assert!(2 * count(&Trial::is_judged) > trials.len() && 50 * uncalibrated < in_theory);
    let good = count(&|trial| trial.is_good);
    assert!(2 * good > seeds.count());
    assert!(50 * count(&Trial::is_false_alarm) < good);
}

#[test]
fn a_quick_slice() {
    run(0..45, 3);
}

#[test]
fn problems_that_are_easy_to_misjudge() {
    let mut judged = 0;
    for seed in [136, 217, 227, 334, 355, 535, 703, 850, 853, 1000, 6302, 6371] {
        let trial = trial(seed);
        assert!(!trial.is_silently_wrong(), "seed {seed}: {} dB over its prediction", trial.excess());
        judged += usize::from(trial.is_judged());
    }
    assert!(judged >= 6, "only {judged} of 12 converged, so little was checked");
}

#[test]
fn what_the_iteration_leaves_over_is_not_taken_for_outliers() {
    for (seed, has_outliers) in [(42014, false), (42079, false), (42065, true)] {
        let warnings = trial(seed).report.warnings;
        assert_eq!(warnings.iter().any(|warning| warning.contains("outliers")), has_outliers, "{seed}: {warnings:?}");
    }
}

#[test]
fn the_linear_estimate_does_not_believe_a_noise_variance_that_y_refutes() {
    let trial = trial(63113);
    // The spikes make the noise 101 times the stated one, which if believed gives an error 50 dB above the signal.
    let (report, noise) = (&trial.report, 101.0 * 10f64.powf(-0.8));
    assert!(trial.fell_back() && db(report.noise_variance / noise).abs() < 3.0, "{}", report.noise_variance);
    assert!(report.mse.unwrap() < report.predicted_mse.min(2.0 * trial.trivial_mse), "{:?}", report.mse);
}

#[test]
fn what_y_does_not_support_gives_way_to_the_linear_estimate() {
    // A sparse fit to 49 independent measurements of a dense x, a wrong prior whose misfit passes for noise, a band
    // of wavelets that a mask of rows does not hold, and conjugate gradients that outrun the spectrum's nodes.
    for (trial, most_db) in [
        (structured::trial(28038), -2.0),
        (trial(84212), -60.0),
        (structured::trial(28077), -6.0),
        (trial(84146), -20.0),
    ] {
        let (report, error) = (&trial.report, trial.report.mse.unwrap());
        assert!(trial.fell_back() && db(error / trial.trivial_mse) < most_db, "{error}: {:?}", report.warnings);
        assert!(db(error / report.predicted_mse) < 3.0, "{error} against {}", report.predicted_mse);
    }
}

#[test]
fn a_wrongly_stated_model_ends_no_worse_than_no_estimate() {
    // Spikes in y with M = N, and priors under which the iteration never comes to rest.
    for seed in [278, 359, 464, 602, 344, 713] {
        let trial = trial(seed);
        assert!(!trial.is_worse_than_trivial() && !trial.report.calibrated, "{seed}: {:?}", trial.report.mse);
    }
}

#[test]
fn an_error_that_rests_on_small_eigenvalues_is_predicted() {
    let trial = trial(42082);
    assert_eq!((trial.report.algorithm, trial.report.status), (Algorithm::MomentumMamp, Status::Converged));
    assert!(trial.excess().abs() < 1.5, "{} dB over its prediction", trial.excess());
    // With several probes.
    let trial = self::trial(666);
    assert!(!trial.is_judged() || trial.excess() < 3.0, "{} dB over its prediction", trial.excess());
}

#[test]
fn a_constellation_under_correlated_columns_gets_a_warning() {
    let Report { status, warnings, .. } = trial(6248).report;
    assert!(warnings.iter().any(|warning| warning.contains("alike")), "{status}: {warnings:?}");
}

#[test]
#[ignore = "takes minutes"]
fn a_thousand_problems() {
    let first = std::env::var("MAMP_STRESS_SEED").map_or(0, |seed| seed.parse().unwrap());
    run(first..first + std::env::var("MAMP_STRESS_PROBLEMS").map_or(1002, |count| count.parse().unwrap()), 3);
}
