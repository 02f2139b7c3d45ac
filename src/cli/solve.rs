//! `mamp solve`

use super::blame::about;
use super::exit::Exit;
use super::factors::{Factors, source, transposed};
use super::method::{ALGORITHMS, Method};
use super::outputs::Outputs;
use super::problem::{Problem, Shape, Sides};
use super::sampling::{Sampling, Signal, squeezed};
use super::{saved, terminal};
use crate::algorithm::Algorithm;
use crate::array::{Array, ensure_finite};
use crate::diagnosis::status::Status;
use crate::error::{Result, ensure, invalid};
use crate::io::{self, Source};
use crate::likelihood::statement::Likelihood;
use crate::operator::basis::Basis;
use crate::operator::places;
use crate::prior::Prior;
use crate::problem::check_eigenvalues;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

#[derive(Clone)]
enum NoiseVariance {
    Common(f64),
    EachRow(Source),
}

impl From<OsString> for NoiseVariance {
    fn from(text: OsString) -> Self {
        text.to_str()
            .and_then(|text| text.parse().ok())
            .map_or_else(|| Self::EachRow(Source::parse(&text)), Self::Common)
    }
}

#[derive(clap::Args)]
pub(super) struct Solve {
    /// A .mat or .npz file with the variables A and y, or a problem saved by `simulate --save`
    problem: Option<PathBuf>,
    /// Taken only to say where such files belong.
    #[arg(hide = true)]
    others: Vec<PathBuf>,
    /// y: a vector, a matrix with one problem in each column, a picture or k-space. FILE:NAME picks a variable
    #[arg(long, value_name = "FILE", value_parser = source())]
    measurements: Option<Source>,
    /// Each row of y is one problem
    #[arg(long)]
    transpose_measurements: bool,
    #[command(flatten)]
    factors: Factors,
    /// x is an image or signal that is sparse in this basis: dct, haar or db4
    #[arg(long)]
    basis: Option<Basis>,
    /// The shape of x as an image, row by row; HxWx3 for colour
    #[arg(long, value_name = "HxW")]
    shape: Option<Sides>,
    /// x is real although A or y is complex
    #[arg(long, value_parser = ["real"])]
    signal: Option<String>,
    /// σ², per complex entry for complex data; or a file with one for each measurement, inf where that is missing
    /// [default: learned]
    #[arg(long, value_name = "V|FILE", allow_hyphen_values = true)]
    noise_variance: Option<NoiseVariance>,
    /// NAME[:key=value,…]: gaussian, outliers, clipped, quantized, sign, poisson or magnitude [default: gaussian]
    #[arg(long)]
    likelihood: Option<Likelihood>,
    /// NAME[:key=value,…]; parameters left out are learned [default: gaussian-mixture]
    #[arg(long)]
    prior: Option<Prior>,
    /// The true x, for reporting the MSE and nothing else
    #[arg(long, value_name = "FILE", value_parser = source())]
    truth: Option<Source>,
    /// The eigenvalues of AAᴴ, if they are known
    #[arg(long, value_name = "FILE", value_parser = source())]
    eigenvalues: Option<Source>,
    /// The seed of the probes that estimate a spectrum
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[arg(long, value_delimiter = ',', default_value = "auto", help = format!("One or more of {ALGORITHMS}"))]
    algorithm: Vec<Algorithm>,
    #[command(flatten)]
    sampling: Sampling,
    #[command(flatten)]
    method: Method,
    #[command(flatten)]
    outputs: Outputs,
}

impl Solve {
    pub fn run(self) -> Result<Exit> {
        crate::memory::pages::release_long_blocks_at_once();
        ensure!(
            self.others.is_empty(),
            "only a file with both A and y stands alone: pass others as --matrix FILE and --measurements FILE"
        );
        let roles = self.roles();
        let inputs: Vec<&Path> =
            roles.iter().map(|role| role.1.path.as_path()).chain(self.problem.as_deref()).collect();
        self.outputs.check_paths(&inputs, None)?;
        self.check_whole()?;
        check_distinct(&roles)?;
        let (problem, may_be_one_based) = self.read()?;
        self.outputs.check_contents(&problem)?;
        let mut solutions = problem.solve_each(&self.method, &self.algorithm, self.outputs.has_arrays())?;
        for report in solutions.iter_mut().map(|solution| &mut solution.report) {
            if may_be_one_based && (report.status == Status::Unreliable || !report.warnings.is_empty()) {
                report.warnings.push("no row is 0: if the rows count from 1, as in MATLAB, pass --one-based".into());
            }
        }
        let exit = self.outputs.finish(&problem, &solutions)?;
        if self.outputs.is_empty() {
            terminal::tell("note", "the estimate was not saved: pass --output FILE");
        }
        Ok(exit)
    }

    fn whole(&self) -> Option<Source> {
        self.problem.as_ref().map(|path| Source { path: path.clone(), name: None })
    }

    fn noise_file(&self) -> Option<&Source> {
        if let Some(NoiseVariance::EachRow(source)) = &self.noise_variance { Some(source) } else { None }
    }

    /// Each input, with what it stands for.
    fn roles(&self) -> Vec<(&'static str, Source)> {
        let y = self.measurements.clone().or(self.whole());
        let matrix = self.whole().filter(|_| self.factors.is_empty() && self.sampling.is_empty());
        let own = [
            ("A", matrix),
            ("y", y),
            ("the true x", self.truth.clone()),
            ("the noise variances", self.noise_file().cloned()),
            ("the eigenvalues", self.eigenvalues.clone()),
        ];
        let own = own.into_iter().filter_map(|(role, source)| Some((role, source?)));
        self.factors
            .roles()
            .chain(self.sampling.roles())
            .map(|(role, source)| (role, source.clone()))
            .chain(own)
            .collect()
    }

    fn check_whole(&self) -> Result<()> {
        match self.problem.as_ref().map(|path| Source::parse(path.as_os_str())) {
            Some(Source { path, name: Some(name) }) if path.is_file() => Err(invalid!(
                "{0}:{name} is one variable, not a whole problem: use {0} --matrix {0}:NAME, or --measurements likewise",
                path.display()
            )),
            _ => Ok(()),
        }
    }

    /// The problem, and whether its rows could be one-based.
    fn read(&self) -> Result<(Problem, bool)> {
        let whole = self.whole();
        let names = self.problem.as_deref().map(io::list).transpose()?;
        let (mut problem, may_be_one_based) = match (&whole, names) {
            (Some(whole), Some(None)) => {
                return Err(invalid!(
                    "{whole}: this file is one array, not a whole problem: use --matrix and --measurements"
                ));
            }
            (Some(whole), Some(Some(names))) if names.iter().any(|name| name == saved::MARK) => {
                ensure!(
                    self.factors.is_empty() && self.sampling.is_empty(),
                    "{whole}: a saved problem has its own operator, so leave out the flags for A"
                );
                let mut problem = saved::read(&whole.path, &names)?;
                if let Some(source) = &self.measurements {
                    (problem.y, problem.is_row) =
                        self.fit_measurements(source, self.read_measurements(source)?, problem.operator.shape().0)?;
                    problem.truth = None;
                }
                (problem, false)
            }
            _ => self.read_parts(whole.as_ref())?,
        };
        let (rows, len) = problem.operator.shape();
        self.settle_shape(&mut problem)?;
        if let Some(source) = &self.truth {
            problem.truth = Some(read_truth(source, &problem)?);
        }
        if let Some(source) = &self.eigenvalues {
            let values: Vec<f64> = io::read_vector(source, &["eigenvalues"])?.iter().map(|value| value.re).collect();
            check_eigenvalues(&values, (rows, len)).map_err(about(source))?;
            problem.eigenvalues = Some(values);
        }
        problem.basis = self.basis.or(problem.basis);
        problem.real_signal |= self.signal.is_some();
        match &self.noise_variance {
            Some(NoiseVariance::Common(variance)) => problem.noise_variance = Some(*variance),
            Some(NoiseVariance::EachRow(source)) => problem.noise_variances = Some(read_noise_variances(source)?),
            None => {}
        }
        problem.likelihood = self.likelihood.clone().unwrap_or(problem.likelihood);
        problem.prior = self.prior.clone().unwrap_or(problem.prior);
        Ok((Problem { seed: self.seed, ..problem }, may_be_one_based))
    }

    /// Gives x the shape that A knows, or that the flag states.
    fn settle_shape(&self, problem: &mut Problem) -> Result<()> {
        let len = problem.operator.shape().1;
        let saved = problem.shape.map(|Shape(height, width)| vec![height, width]);
        let stated = self.shape.clone().map(|sides| sides.0).or(saved).filter(|_| self.sampling.is_empty());
        if let Some(sides) = &stated {
            let (text, entries) = (places::text(sides).replace('×', "x"), sides.iter().product::<usize>());
            ensure!(entries == len, "--shape {text} has {entries} entries, but x has {len}");
        }
        let known = problem.has_shaped_operator().then(|| problem.operator.signal_shape().to_vec());
        match stated.or(known).as_deref() {
            None => {}
            Some(&[len]) => problem.shape = Some(Shape(1, len)),
            Some(&[height, width]) => problem.shape = Some(Shape(height, width)),
            Some(sides) => {
                ensure!(
                    self.basis.or(problem.basis).is_none(),
                    "--basis is for one or two axes, but x is {}",
                    places::text(sides)
                );
                problem.operator = problem.operator.reshaped(sides, problem.operator.output_shape())?;
                problem.shape = None;
            }
        }
        Ok(())
    }

    fn read_parts(&self, whole: Option<&Source>) -> Result<(Problem, bool)> {
        let source = self.measurements.as_ref().or(whole);
        let source = source
            .ok_or_else(|| invalid!("there are no measurements: give --measurements FILE, or a file with A and y"))?;
        let shape = self.shape.as_ref().map(|sides| &sides.0[..]);
        if !self.sampling.is_empty() {
            let signal = Signal { shape, splits_colour: self.basis.is_some() };
            return Ok((self.sampling.problem(&self.factors, source, signal)?, false));
        }
        let y = self.read_measurements(source)?;
        let count = if let &[1, len] = y.shape() { len } else { y.shape()[0] };
        let (operator, may_be_one_based) =
            self.factors.operator(whole, count, shape.map(|sides| sides.iter().product()))?;
        let (rows, columns) = operator.shape();
        ensure!(
            y.shape().contains(&rows) || count != columns || !self.factors.is_matrix_alone(),
            "{source}: y has {count} entries and A is {rows}×{columns}, so A looks transposed: pass --transpose-matrix"
        );
        let (y, is_row) = self.fit_measurements(source, y, rows)?;
        Ok((Problem { is_row, ..Problem::new(operator, y) }, may_be_one_based))
    }

    /// With one or two dimensions.
    fn read_measurements(&self, source: &Source) -> Result<Array> {
        let y = io::read(source, &["y", "Y", "b"])?.into_dense().map_err(about(source))?;
        // A missing measurement may be NaN. The solver checks the others.
        if self.noise_file().is_none() {
            ensure_finite(y.values(), "y").map_err(about(source))?;
        }
        match *y.shape() {
            [] => Array::new([1], y.into_values()),
            [_, _] if self.transpose_measurements => transposed(&y),
            [_] | [_, _] => Ok(y),
            _ => Err(invalid!(
                "{source}: y must be a vector or a matrix, but its shape is {:?}; a picture needs --mask, --kernel or --maps",
                y.shape()
            )),
        }
    }

    /// y as columns of `rows` entries, and whether it was one row.
    fn fit_measurements(&self, source: &Source, y: Array, rows: usize) -> Result<(Array, bool)> {
        match *y.shape() {
            [len] | [len, _] if len == rows => Ok((y, false)),
            [1, len] if len == rows => Ok((Array::new([len], y.into_values())?, true)),
            [count, len] if len == rows => {
                let fix = if self.transpose_measurements { "leave out" } else { "pass" };
                Err(invalid!(
                    "{source}: y is {count}×{len} and A has {rows} rows, so y looks transposed: {fix} --transpose-measurements"
                ))
            }
            [len] | [1, len] | [len, _] => Err(invalid!("{source}: y has the length {len}, but A has {rows} rows")),
            _ => unreachable!("y has one or two dimensions"),
        }
    }
}

/// A file's only variable is taken whatever its name, so one that was saved alone by mistake would serve twice.
fn check_distinct(roles: &[(&str, Source)]) -> Result<()> {
    for (at, (role, source)) in roles.iter().enumerate() {
        let is_rival = |(_, other): &&(&str, Source)| {
            (source.name.is_none() || other.name.is_none())
                && other.path.canonicalize().is_ok_and(|path| source.path.canonicalize().is_ok_and(|own| own == path))
        };
        if let Some((earlier, _)) = roles[..at].iter().find(is_rival)
            && let Some(name) = io::sole_variable(&source.path)?
        {
            return Err(invalid!(
                "{}: its only numeric variable is {name}, which cannot be both {earlier} and {role}",
                source.path.display()
            ));
        }
    }
    Ok(())
}

/// In the order of the entries of y.
fn read_noise_variances(source: &Source) -> Result<Vec<f64>> {
    ensure!(source.path.exists(), "--noise-variance takes a number or a file, and {source} is neither");
    let variances = io::read(source, &["noise_variance"])?.into_dense().map_err(about(source))?;
    ensure!(!variances.values().is_complex(), "{source}: noise variances must be real");
    Ok(variances.values().iter().map(|variance| variance.re).collect())
}

/// The true x, in any shape that the estimate could be written in.
fn read_truth(source: &Source, problem: &Problem) -> Result<Array> {
    let truth = io::read(source, &["x", "X"])?.into_dense().map_err(about(source))?;
    ensure_finite(truth.values(), "the true x").map_err(about(source))?;
    let (len, count) = (problem.operator.shape().1, problem.y.shape().get(1).copied().unwrap_or(1));
    let shape = truth.shape();
    let fits = shape == problem.output_shape()
        || (problem.has_shaped_operator() && squeezed(shape) == squeezed(&problem.output_shape()))
        || shape == [len, count]
        || (count == 1 && (shape == [len] || shape == [1, len]));
    ensure!(
        fits || (shape.is_empty() && len * count == 1),
        "{source}: the true x has the shape {shape:?}, but the estimate's is {:?}",
        problem.output_shape()
    );
    Array::new([len, count], truth.into_values())
}
