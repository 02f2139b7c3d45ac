//! The file that `simulate --save` writes. `docs/command-line.md` describes its variables.

use super::blame::about;
use super::problem::{Problem, Shape, Structured};
use crate::array::Array;
use crate::error::{Result, ensure, invalid};
use crate::io::{self, Source};
use crate::likelihood::statement::Likelihood;
use std::path::Path;

/// The variable that marks a saved problem, and the newest version.
pub(super) const MARK: &str = "mamp_format_version";
const VERSION: usize = 2;
/// Version 2 adds `likelihood` and `order`. A problem that has neither is still written as version 1.
const GAUSSIAN_VERSION: usize = 1;

pub(super) fn check_path(path: &Path, inputs: &[&Path]) -> Result<()> {
    let is_container = path
        .extension()
        .is_some_and(|extension| ["npz", "mat"].iter().any(|known| extension.eq_ignore_ascii_case(known)));
    ensure!(is_container, "{}: a saved problem must be a .npz or .mat file", path.display());
    io::check_output(path, inputs)
}

pub(super) fn write(path: &Path, matrix: &Structured, problem: &Problem) -> Result<()> {
    let scalar = |value: f64| Array::new([], vec![value]);
    let numbers = |values: &[usize]| Array::from(values.iter().map(|&value| value as f64).collect::<Vec<_>>());
    // Text is stored as its character codes, which every format and reader keeps as they are.
    let text = |text: &str| Array::from(text.bytes().map(f32::from).collect::<Vec<_>>());
    let is_gaussian = problem.likelihood.is_gaussian();
    let small = [
        (MARK, Some(scalar(if is_gaussian { GAUSSIAN_VERSION } else { VERSION } as f64)?)),
        ("transform", Some(text(matrix.transform.name()))),
        ("n", Some(scalar(matrix.n as f64)?)),
        ("m", Some(scalar(matrix.m as f64)?)),
        ("rows", Some(numbers(&matrix.rows))),
        ("gains", Some(Array::new([matrix.gains.len()], matrix.gains.clone())?)),
        ("signs", matrix.signs.clone().map(Array::from)),
        ("order", matrix.order.as_deref().map(numbers)),
        ("likelihood", (!is_gaussian).then(|| text(&problem.likelihood.to_string()))),
        ("prior", Some(text(&problem.prior.to_string()))),
        ("noise_variance", problem.noise_variance.map(scalar).transpose()?),
        ("real_signal", Some(scalar(f64::from(problem.real_signal))?)),
        ("basis", problem.basis.map(|basis| text(basis.name()))),
        ("shape", problem.shape.map(|Shape(height, width)| numbers(&[height, width]))),
    ];
    let all = small
        .iter()
        .map(|(name, array)| (*name, array.as_ref()))
        .chain([("y", Some(&problem.y)), ("x", problem.truth.as_ref())]);
    io::write_variables(path, &all.filter_map(|(name, array)| Some((name, array?))).collect::<Vec<_>>())
}

/// `names` are the variables in the file.
pub(super) fn read(path: &Path, names: &[String]) -> Result<Problem> {
    let source = |name: &str| Source { path: path.into(), name: Some(name.into()) };
    let has = |name: &'static str| names.iter().any(|known| known == name).then_some(name);
    let reals = |name| Ok(io::read_vector(&source(name), &[])?.iter().map(|value| value.re).collect::<Vec<f64>>());
    let numbers = |name| io::read_indices(&source(name), &[]);
    let wrong = |name| invalid!("{}: this is not what a saved problem holds", source(name));
    let number = |name| <[usize; 1]>::try_from(numbers(name)?).map(|[number]| number).map_err(|_| wrong(name));
    let text = |name| {
        numbers(name)?
            .into_iter()
            .map(|code| u8::try_from(code).map(char::from).map_err(|_| wrong(name)))
            .collect::<Result<String>>()
    };
    // A .mat file stores a vector as a matrix of one column.
    let columns = |name| {
        let array = io::read(&source(name), &[])?.into_dense()?;
        let shape = if let &[len, 1] = array.shape() { vec![len] } else { array.shape().to_vec() };
        Array::new(shape, array.into_values())
    };

    let version = number(MARK)?;
    ensure!(
        (GAUSSIAN_VERSION..=VERSION).contains(&version),
        "{}: its format version is {version}, and this mamp reads up to version {VERSION}: update mamp",
        path.display()
    );
    let is_gaussian = version == GAUSSIAN_VERSION;
    let likelihood = |name| text(name)?.parse::<Likelihood>().map_err(about(source(name)));
    let matrix = Structured {
        transform: text("transform")?.parse().map_err(about(source("transform")))?,
        n: number("n")?,
        m: number("m")?,
        signs: has("signs").map(reals).transpose()?,
        order: (!is_gaussian).then(|| numbers("order")).transpose()?,
        rows: numbers("rows")?,
        gains: io::read_vector(&source("gains"), &[])?,
    };
    let shape = |name| {
        <[usize; 2]>::try_from(numbers(name)?)
            .ok()
            .and_then(|[h, w]| format!("{h}x{w}").parse().ok())
            .ok_or_else(|| wrong(name))
    };
    Ok(Problem {
        truth: has("x").map(columns).transpose()?,
        prior: text("prior")?.parse().map_err(about(source("prior")))?,
        noise_variance: has("noise_variance")
            .map(|name| reals(name)?.first().copied().ok_or_else(|| wrong(name)))
            .transpose()?,
        likelihood: if is_gaussian { Likelihood::default() } else { likelihood("likelihood")? },
        real_signal: number("real_signal")? != 0,
        basis: has("basis").map(|name| text(name)?.parse().map_err(about(source(name)))).transpose()?,
        shape: has("shape").map(shape).transpose()?,
        ..Problem::new(matrix.operator().map_err(about(path.display()))?, columns("y")?)
    })
}
