//! Seeded random problems of every kind, a third of them unrecoverable or outside the theory.
//!
//! `cargo test --test library a_thousand_problems -- --ignored --nocapture` runs all of them and prints the table in
//! `docs/reliability.md`. With `MAMP_STRESS_VERBOSE=1` it prints every problem too.

use crate::support::{Case, Family, Matrix, Random, db, entries, power, vector};
use mamp::{Algorithm, Complex64, Operator, Prior, Report, StateEvolution, Status, Transform};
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
}

struct Trial {
    kind: Kind,
    n: usize,
    is_continuous: bool,
    /// Whether A is as good as rotation-invariant, and the model is right.
    is_in_theory: bool,
    /// Whether the MSE is within 3 dB of what state evolution promises under the true model.
    is_good: bool,
    report: Report,
}

impl Trial {
    /// By how many dB the true MSE exceeds the predicted one.
    fn excess(&self) -> f64 {
        db(self.report.mse.unwrap() / self.report.predicted_mse)
    }

    /// Whether the solver was told a wrong σ² that y cannot contradict, and warned that it could not check it.
    fn is_misled(&self) -> bool {
        matches!(self.kind, Kind::WrongNoise | Kind::ImpulsiveNoise)
            && self.report.warnings.iter().any(|warning| warning.contains("cannot be checked"))
            && self.excess() > 6.0
    }

    fn is_judged(&self) -> bool {
        self.report.status == Status::Converged && self.is_continuous && self.n >= 512 && !self.is_misled()
    }

    fn is_silently_wrong(&self) -> bool {
        self.is_judged() && self.excess() > if self.n >= 16384 && self.is_in_theory { 1.5 } else { 6.0 }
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
    let (builder, used) = match kind {
        Kind::Learned => (case.blind(Algorithm::Auto), Prior::default()),
        Kind::WrongNoise => (stated.noise_variance(noise * random.pick(&[0.01, 0.1, 10.0, 100.0])), prior),
        Kind::WrongPrior => {
            let wrong: Prior = random.pick(&others).0.parse().unwrap();
            (stated.prior(wrong.clone()), wrong)
        }
        _ => (stated, prior),
    };
    // Half of the problems are kept from the SVD, as large ones would be.
    let spectrum =
        if n >= 512 && random.uniform() < 0.5 { mamp::SpectrumMethod::Estimate } else { mamp::SpectrumMethod::Auto };
    let solution = case.solve(builder.spectrum(spectrum).threads(1));
    let report = solution.report.clone();
    let scalars = report.trace.iter().flat_map(|point| [point.predicted_mse, point.mse.unwrap()]);
    let scalars = scalars.chain([report.predicted_mse, report.noise_variance]).map(Complex64::from);
    let arrays = [Some(solution.x), Some(solution.variance), solution.llrs]
        .into_iter()
        .flatten()
        .flat_map(|array| entries(&array));
    assert!(arrays.chain(scalars).all(|number| number.is_finite()), "seed {seed}");

    let trial = Trial {
        kind,
        n,
        is_continuous: used.constellation().is_none() && used.name() != "discrete",
        is_in_theory: matches!(kind, Kind::Stated | Kind::Learned | Kind::TooFewMeasurements) && family.is_none(),
        is_good: report.mse.unwrap() <= 2.0 * promised.max(1e-14 * power(&case.x)),
        report,
    };
    if std::env::var_os("MAMP_STRESS_VERBOSE").is_some() {
        let Report { status, algorithm, iterations, warnings, .. } = &trial.report;
        let flags = [
            (trial.is_silently_wrong(), "WRONG "),
            (trial.is_good && *status == Status::Unreliable, "ALARM "),
            (trial.is_good, "good"),
        ];
        println!(
            "{seed} {} {kind:?} {family:?} {shape:?} complex={complex} κ={kappa} {snr_db:.0} dB {text} {spectrum}: {algorithm} {status} in {iterations}, \
             {:.1} dB ({:+.1} over its prediction, {:.1} promised), noise {:+.1} dB, {:.1} s {warnings:?}",
            flags.iter().filter(|flag| flag.0).map(|flag| flag.1).collect::<String>(),
            db(trial.report.mse.unwrap()),
            trial.excess(),
            db(promised),
            db(trial.report.noise_variance / noise),
            solution.setup_seconds + solution.solve_seconds,
        );
    }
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
        "| problems | runs | converged | iteration-limit | unreliable | good | good but unreliable | misled | silently wrong | worst excess |"
    );
    for (name, trials) in kinds {
        let count = |holds: &dyn Fn(&Trial) -> bool| trials.iter().filter(|trial| holds(trial)).count();
        let [converged, limit, unreliable] =
            [Status::Converged, Status::IterationLimit, Status::Unreliable].map(|s| count(&|t| t.report.status == s));
        let (good, alarms) = (count(&|t| t.is_good), count(&|t| t.is_good && t.report.status == Status::Unreliable));
        let worst = trials.iter().filter(|trial| trial.is_judged()).map(|trial| trial.excess()).fold(0.0, f64::max);
        let (misled, wrong) = (count(&Trial::is_misled), count(&Trial::is_silently_wrong));
        println!(
            "| {name} | {} | {converged} | {limit} | {unreliable} | {good} | {alarms} | {misled} | {wrong} | {worst:.1} dB |",
            trials.len()
        );
    }
}

fn run(seeds: std::ops::Range<u64>) {
    use rayon::prelude::*;
    let trials: Vec<Trial> = seeds.into_par_iter().map(trial).collect();
    table(&trials);
    assert_eq!(trials.iter().filter(|trial| trial.is_silently_wrong()).count(), 0);
    let good: Vec<&Trial> = trials.iter().filter(|trial| trial.is_good).collect();
    assert!(2 * good.len() > trials.len());
    assert!(50 * good.iter().filter(|trial| trial.report.status == Status::Unreliable).count() < good.len());
}

#[test]
fn a_quick_slice() {
    run(0..45);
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
fn a_constellation_under_correlated_columns_gets_a_warning() {
    let Report { status, warnings, .. } = trial(6248).report;
    assert!(warnings.iter().any(|warning| warning.contains("alike")), "{status}: {warnings:?}");
}

#[test]
#[ignore = "takes minutes"]
fn a_thousand_problems() {
    let first = std::env::var("MAMP_STRESS_SEED").map_or(0, |seed| seed.parse().unwrap());
    run(first..first + std::env::var("MAMP_STRESS_PROBLEMS").map_or(1002, |count| count.parse().unwrap()));
}
