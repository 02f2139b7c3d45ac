//! Every stage computed naively from its definition, in complex f64.

use crate::array::Values;
use crate::operator::chain::{Chain, Kernel, Space, Stage, Wavelet};
use crate::operator::matrix_free::MatrixFree;
use num_complex::Complex64;
use std::f64::consts::TAU;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) enum Direction {
    Forward,
    Adjoint,
}

/// A·column or Aᴴ·column.
pub(super) fn product(chain: &Chain, direction: Direction, column: &[f64]) -> Vec<f64> {
    let mut spaces = vec![chain.signal];
    for stage in &chain.stages {
        spaces.push(stage.output(spaces[spaces.len() - 1]));
    }
    let mut stages: Vec<_> = chain.stages.iter().collect();
    if direction == Direction::Adjoint {
        stages.reverse();
        spaces.reverse();
    }
    let mut values = join(spaces[0], column);
    for (stage, output) in stages.into_iter().zip(&spaces[1..]) {
        values = apply(stage, direction, &values, output.len);
        if output.parts == 1 {
            values.iter_mut().for_each(|value| value.im = 0.0);
        }
    }
    let planes = values.iter().map(|value| value.re).chain(values.iter().map(|value| value.im));
    planes.take(spaces[spaces.len() - 1].reals()).collect()
}

pub(super) fn join(space: Space, column: &[f64]) -> Vec<Complex64> {
    (0..space.len).map(|at| Complex64::new(column[at], column.get(space.len + at).copied().unwrap_or(0.0))).collect()
}

fn apply(stage: &Stage, direction: Direction, input: &[Complex64], len: usize) -> Vec<Complex64> {
    let mut output = vec![Complex64::ZERO; len];
    let mut add_entry = |row: usize, column: usize, entry: Complex64| match direction {
        Direction::Forward => output[row] += entry * input[column],
        Direction::Adjoint => output[column] += entry.conj() * input[row],
    };
    match stage {
        Stage::Transform { kernel, len: line, gains } => {
            let matrix = TransformMatrix::new(*kernel, *line, gains.as_deref());
            return (0..len).map(|place| matrix.output(direction, input, place)).collect();
        }
        Stage::Gather(indices) => {
            indices.iter().enumerate().for_each(|(row, &column)| add_entry(row, column as usize, Complex64::ONE));
        }
        Stage::Diagonal(diagonal) => {
            diagonal.iter().enumerate().for_each(|(at, entry)| add_entry(at, at, entry.into()))
        }
        Stage::Transpose { rows, columns } => {
            (0..len).for_each(|at| add_entry(at % columns * rows + at / columns, at, Complex64::ONE));
        }
        Stage::Promote | Stage::RealPart => return input.to_vec(),
        Stage::Tiled(matrix) => {
            let runs = (input.len() + len) / (matrix.rows + matrix.columns);
            for (run, row) in (0..runs).flat_map(|run| (0..matrix.rows).map(move |row| (run, row))) {
                matrix.visit_row(row, |column, entry| {
                    add_entry(run * matrix.rows + row, run * matrix.columns + column, entry)
                });
            }
        }
        Stage::Filter(_) | Stage::Sense(_) | Stage::Stack(_) => {
            unreachable!("these are tested through the operators that use them")
        }
        Stage::Dense { matrix, scale } => {
            for row in 0..matrix.rows {
                matrix.visit_row(row, |column, entry| add_entry(row, column, entry * scale));
            }
        }
        Stage::Sparse { matrix, scale } => {
            for (at, (row, column)) in matrix.places().enumerate() {
                add_entry(row, column, stored_value(&matrix.values, at) * scale);
            }
        }
        Stage::Wavelet(wavelet) => return wavelet_product(wavelet, direction, input),
        Stage::MatrixFree { operator, scale } => {
            return matrix_free_product(operator, direction, input, len).iter().map(|value| value * scale).collect();
        }
    }
    output
}

fn stored_value(values: &Values, at: usize) -> Complex64 {
    match values {
        Values::F32(values) => f64::from(values[at]).into(),
        Values::F64(values) => values[at].into(),
        Values::C32(values) => Complex64::new(values[at].re.into(), values[at].im.into()),
        Values::C64(values) => values[at],
    }
}

fn matrix_free_product(operator: &MatrixFree, direction: Direction, input: &[Complex64], len: usize) -> Vec<Complex64> {
    fn call<T: Clone + Default>(
        operator: &dyn crate::operator::matrix_free::LinearOperator<T>,
        direction: Direction,
        input: &[T],
        len: usize,
    ) -> Vec<T> {
        let mut output = vec![T::default(); len];
        match direction {
            Direction::Forward => operator.apply(input, &mut output).unwrap(),
            Direction::Adjoint => operator.apply_adjoint(input, &mut output).unwrap(),
        }
        output
    }
    match operator {
        MatrixFree::Complex(operator) => call(&**operator, direction, input, len),
        MatrixFree::Real(operator) => {
            let (re, im): (Vec<_>, Vec<_>) = input.iter().map(|value| (value.re, value.im)).unzip();
            let [re, im] = [re, im].map(|plane| call(&**operator, direction, &plane, len));
            re.into_iter().zip(im).map(|(re, im)| Complex64::new(re, im)).collect()
        }
    }
}

/// A transform and its gains, entry by entry.
pub(super) struct TransformMatrix<'a> {
    kernel: Kernel,
    len: usize,
    gains: Option<&'a [f64]>,
    /// exp(2πi·j/4n)/√n, so that angles are reduced exactly, as integers.
    roots: Vec<Complex64>,
}

impl<'a> TransformMatrix<'a> {
    pub fn new(kernel: Kernel, len: usize, gains: Option<&'a [f64]>) -> Self {
        let root = |j| Complex64::from_polar((len as f64).sqrt().recip(), TAU * j as f64 / (4 * len) as f64);
        Self { kernel, len, gains, roots: (0..4 * len).map(root).collect() }
    }

    fn entry(&self, row: usize, column: usize) -> Complex64 {
        let root = |j: usize| self.roots[j % self.roots.len()];
        let cosine = |k: usize, j: usize| root((2 * j + 1) * k).re * if k == 0 { 1.0 } else { 2f64.sqrt() };
        let entry = match self.kernel {
            Kernel::Dct => cosine(row, column).into(),
            Kernel::InverseDct => cosine(column, row).into(),
            Kernel::Dft => root(4 * row * column).conj(),
            Kernel::InverseDft => root(4 * row * column),
            Kernel::Hadamard => root(0) * (-1f64).powi((row & column).count_ones() as i32),
        };
        entry * self.gains.map_or(1.0, |gains| gains[row])
    }

    /// One entry of the product with a column of one or more lines.
    pub fn output(&self, direction: Direction, input: &[Complex64], place: usize) -> Complex64 {
        let at = place % self.len;
        let line = input[place - at..][..self.len].iter().enumerate();
        match direction {
            Direction::Forward => line.map(|(column, value)| self.entry(at, column) * value).sum(),
            Direction::Adjoint => line.map(|(row, value)| self.entry(row, at).conj() * value).sum(),
        }
    }
}

fn wavelet_product(wavelet: &Wavelet, direction: Direction, input: &[Complex64]) -> Vec<Complex64> {
    // The lines that analysis splits, in its order, as (start, stride, length).
    let mut lines = Vec::new();
    for (height, width) in (0..wavelet.levels).map(|level| wavelet.corner(level)) {
        lines.extend((0..height).map(|row| (row * wavelet.width, 1, width)));
        lines.extend((0..width).map(|column| (column, wavelet.width, height)));
    }
    if direction == Direction::Forward {
        lines.reverse();
    }
    let mut image = input.to_vec();
    for (start, stride, len) in lines {
        let line: Vec<_> = (0..len).map(|at| std::mem::take(&mut image[start + at * stride])).collect();
        for (coefficient, sample, weight) in split_entries(wavelet.low, len) {
            match direction {
                Direction::Forward => image[start + sample * stride] += weight * line[coefficient],
                Direction::Adjoint => image[start + coefficient * stride] += weight * line[sample],
            }
        }
    }
    image
}

/// The (row, column, value) entries of the matrix that splits a line.
fn split_entries(low: &[f64], len: usize) -> Vec<(usize, usize, f64)> {
    let half = len / 2;
    let mut entries = Vec::new();
    for k in 0..half {
        for j in 0..low.len() {
            let sample = (2 * k + j) % (2 * half);
            entries.push((k, sample, low[j]));
            entries.push((len.div_ceil(2) + k, sample, (-1f64).powi(j as i32) * low[low.len() - 1 - j]));
        }
    }
    if len % 2 == 1 {
        entries.push((half, len - 1, 1.0));
    }
    entries
}
