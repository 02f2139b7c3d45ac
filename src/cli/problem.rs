//! A problem as `solve` and `simulate` hold it: A = H·Σ·Π·F·D, y, and what is known of x and the noise.

use super::method::Method;
use super::terminal;
use crate::algorithm::Algorithm;
use crate::array::{Array, Values};
use crate::diagnosis::status::Status;
use crate::error::{Result, invalid};
use crate::likelihood::statement::Likelihood;
use crate::operator::basis::Basis;
use crate::operator::places::checked_len;
use crate::operator::{Operator, Transform};
use crate::options::Options;
use crate::prior::Prior;
use crate::solver::{Solution, Solver, SolverBuilder, Watch};

/// An image's height and width, written HxW, or a signal's length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Shape(pub usize, pub usize);

impl std::str::FromStr for Shape {
    type Err = crate::Error;

    fn from_str(text: &str) -> Result<Self> {
        let (height, width) = text.split_once(['x', 'X', '×', ',']).unwrap_or(("1", text));
        match (height.trim().parse::<usize>(), width.trim().parse()) {
            (Ok(height), Ok(width)) if height.checked_mul(width).is_some_and(|len| len > 0) => Ok(Self(height, width)),
            _ => Err(invalid!("a shape is written HxW, such as 512x512")),
        }
    }
}

impl Shape {
    pub fn len(self) -> usize {
        self.0 * self.1
    }
}

/// The sides of an array, such as 512x512x3.
#[derive(Clone, Debug)]
pub(super) struct Sides(pub Vec<usize>);

impl std::str::FromStr for Sides {
    type Err = crate::Error;

    fn from_str(text: &str) -> Result<Self> {
        let sides: Option<Vec<usize>> = text.split(['x', 'X', '×', ',']).map(|side| side.trim().parse().ok()).collect();
        let sides = sides.filter(|sides| checked_len(sides, "a shape").is_ok());
        sides.map(Self).ok_or_else(|| invalid!("a shape is written HxW, such as 512x512, or HxWx3 for colour"))
    }
}

/// Σ·Π·F·D as data, with zero rows below it up to `m`. With an `order`, the rows are put in that order and mixed by a
/// DCT, so that every measurement has the same power.
#[derive(Clone)]
pub(super) struct Structured {
    pub transform: Transform,
    pub n: usize,
    pub m: usize,
    pub signs: Option<Vec<f64>>,
    pub rows: Vec<usize>,
    pub gains: Values,
    pub order: Option<Vec<usize>>,
}

impl Structured {
    pub fn operator(&self) -> Result<Operator> {
        let mut operator = Operator::transform(self.transform, self.n)?;
        if let Some(signs) = &self.signs {
            operator = operator.times(&Operator::diagonal(signs.clone())?)?;
        }
        let operator = Operator::diagonal(self.gains.clone())?
            .times(&Operator::rows(self.n, &self.rows)?)?
            .times(&operator)?
            .padded(self.m)?;
        let Some(order) = &self.order else { return Ok(operator) };
        Operator::transform(Transform::Dct, self.m)?.times(&Operator::rows(self.m, order)?)?.times(&operator)
    }
}

pub(super) struct Problem {
    pub operator: Operator,
    /// Of shape (M) or (M, B).
    pub y: Array,
    /// Whether y was given as one row, so that x is written as one too.
    pub is_row: bool,
    pub truth: Option<Array>,
    pub prior: Prior,
    pub noise_variance: Option<f64>,
    /// One for each measurement, in place of that.
    pub noise_variances: Option<Vec<f64>>,
    pub likelihood: Likelihood,
    pub basis: Option<Basis>,
    pub shape: Option<Shape>,
    /// The sides of x as BART has them, with those of one, for a `.cfl` file.
    pub bart_shape: Option<Vec<usize>>,
    pub real_signal: bool,
    pub eigenvalues: Option<Vec<f64>>,
    pub seed: u64,
}

impl Problem {
    pub fn new(operator: Operator, y: Array) -> Self {
        Self {
            operator,
            y,
            is_row: false,
            truth: None,
            prior: Prior::default(),
            noise_variance: None,
            noise_variances: None,
            likelihood: Likelihood::default(),
            basis: None,
            shape: None,
            bart_shape: None,
            real_signal: false,
            eigenvalues: None,
            seed: 0,
        }
    }

    pub fn solver(&self, method: &Method, algorithm: Algorithm) -> Result<Solver> {
        let Shape(height, width) = self.shape.unwrap_or(Shape(1, self.operator.shape().1));
        let problem = crate::problem::Problem {
            prior: self.prior.clone(),
            noise_variance: self.noise_variance,
            noise_variances: self.noise_variances.clone(),
            likelihood: self.likelihood.clone(),
            basis: self.basis.map(|basis| (basis, (height, width))),
            shape: self.shape.filter(|_| self.prior.profile().is_filter).map(|_| vec![height, width]),
            real_signal: self.real_signal,
            eigenvalues: self.eigenvalues.clone(),
            ..crate::problem::Problem::new(self.operator.clone())
        };
        let options = Options { seed: self.seed, algorithm, ..Options::default() };
        method.apply(SolverBuilder { problem, options }).build()
    }

    /// Solves with a progress bar, until Ctrl-C at the latest.
    pub fn solve(&self, method: &Method, algorithm: Algorithm) -> Result<Solution> {
        let mut solver = self.solver(method, algorithm)?;
        let watch = Watch::default().observer(terminal::observer());
        solver.solve_with(&self.y, if let Some(truth) = &self.truth { watch.truth(truth) } else { watch })
    }

    /// One solution for each algorithm, or as many as there are when Ctrl-C comes. Without `with_arrays` each
    /// has its report alone, and leaves its memory to the next.
    pub fn solve_each(&self, method: &Method, algorithms: &[Algorithm], with_arrays: bool) -> Result<Vec<Solution>> {
        let mut solutions: Vec<Solution> = Vec::new();
        for &algorithm in algorithms {
            if solutions.last().is_none_or(|solution| solution.report.status != Status::Cancelled) {
                let mut solution = self.solve(method, algorithm)?;
                if !with_arrays {
                    let empty = || Array::from(Vec::<f64>::new());
                    (solution.x, solution.variance, solution.llrs) = (empty(), empty(), None);
                }
                solutions.push(solution);
            }
        }
        Ok(solutions)
    }

    /// The shape in which a result with one value per entry of x is written.
    pub fn output_shape(&self) -> Vec<usize> {
        let (len, batch) = (self.operator.shape().1, self.y.shape().get(1).copied());
        if self.has_shaped_operator() {
            return self.operator.signal_shape().iter().copied().chain(batch.filter(|&count| count > 1)).collect();
        }
        match self.shape.filter(|shape| shape.0 > 1) {
            Some(Shape(height, width)) => [height, width].into_iter().chain(batch.filter(|&count| count > 1)).collect(),
            None if self.is_row => vec![1, len],
            None => std::iter::once(len).chain(batch).collect(),
        }
    }

    /// Whether A knows x as a picture or a volume.
    pub fn has_shaped_operator(&self) -> bool {
        self.operator.signal_shape().len() > 1
    }

    pub fn is_complex(&self) -> bool {
        let is_data_complex = self.operator.is_complex() || self.y.values().is_complex();
        !self.real_signal && self.prior.is_complex().unwrap_or(is_data_complex)
    }
}
