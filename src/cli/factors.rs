//! The flags that describe A = H·Σ·Π·F·D in files.

use super::blame::about;
use crate::array::{Array, Values};
use crate::error::{Result, ensure, invalid};
use crate::io::{self, Data, Source};
use crate::operator::{Operator, Transform};
use crate::sparse::SparseMatrix;
use clap::builder::{OsStringValueParser, TypedValueParser};

/// The variables in which a matrix is looked for.
const MATRIX_NAMES: [&str; 3] = ["A", "H", "Phi"];

/// Parses FILE or FILE:NAME.
pub(super) fn source() -> impl TypedValueParser<Value = Source> {
    OsStringValueParser::new().map(|argument| Source::parse(&argument))
}

#[derive(clap::Args)]
pub(super) struct Factors {
    /// H, a dense or sparse matrix. A is H·Σ·Π·F·D, of the factors that are given. Repeat it for a stack
    #[arg(long, value_name = "FILE", value_parser = source())]
    matrix: Vec<Source>,
    /// The file holds the transpose of H
    #[arg(long)]
    transpose_matrix: bool,
    /// F, an orthonormal transform: dct, dft, idft or hadamard
    #[arg(long)]
    transform: Option<Transform>,
    /// The length of x, where the other factors do not give it
    #[arg(long)]
    n: Option<usize>,
    /// Π, as the rows of F to keep
    #[arg(long, value_name = "FILE", value_parser = source())]
    rows: Option<Source>,
    /// The rows count from 1, as in MATLAB
    #[arg(long, requires = "rows")]
    one_based: bool,
    /// The diagonal of Σ
    #[arg(long, value_name = "FILE", value_parser = source())]
    gains: Option<Source>,
    /// The diagonal of D, such as random signs
    #[arg(long, value_name = "FILE", value_parser = source())]
    signs: Option<Source>,
}

impl Factors {
    /// The files that are given, with what each stands for.
    pub fn roles(&self) -> impl Iterator<Item = (&'static str, &Source)> {
        let others = [("the rows", &self.rows), ("the gains", &self.gains), ("the signs", &self.signs)];
        let others = others.into_iter().filter_map(|(role, source)| Some((role, source.as_ref()?)));
        self.matrix.iter().map(|source| ("A", source)).chain(others)
    }

    pub fn is_empty(&self) -> bool {
        self.is_matrix_alone() && !self.has_matrix()
    }

    pub fn has_matrix(&self) -> bool {
        !self.matrix.is_empty()
    }

    pub fn transform(&self) -> Option<Transform> {
        self.transform
    }

    /// H as an array, for the tiles of a picture.
    pub fn block_matrix(&self) -> Result<Array> {
        let [source] = &self.matrix[..] else { return Err(invalid!("--block takes one --matrix")) };
        let matrix = io::read(source, &MATRIX_NAMES)?.into_dense().map_err(about(source))?;
        if self.transpose_matrix && matrix.shape().len() == 2 { transposed(&matrix) } else { Ok(matrix) }
    }

    pub fn is_matrix_alone(&self) -> bool {
        self.transform.is_none() && self.rows.is_none() && self.gains.is_none() && self.signs.is_none()
    }

    /// A for `measurements` entries of y, and whether its rows could be one-based. `whole` is a file in which to look
    /// for the matrix if no factor is given, and `len` is the length of x if another flag tells it.
    pub fn operator(
        &self,
        whole: Option<&Source>,
        measurements: usize,
        len: Option<usize>,
    ) -> Result<(Operator, bool)> {
        let source = self.matrix.first().or(whole.filter(|_| self.is_empty()));
        ensure!(
            source.is_some() || !self.is_empty(),
            "there is no operator: give --matrix FILE, or --transform with --rows"
        );
        let read_matrix = |source| matrix_operator(source, self.transpose_matrix, measurements);
        let matrix = if self.matrix.len() > 1 {
            Some(Operator::stack(&self.matrix.iter().map(read_matrix).collect::<Result<Vec<_>>>()?)?)
        } else {
            source.map(read_matrix).transpose()?
        };
        let vector =
            |source: &Option<Source>, name| source.as_ref().map(|source| io::read_vector(source, &[name])).transpose();
        let (gains, signs) = (vector(&self.gains, "gains")?, vector(&self.signs, "signs")?);
        let kept =
            matrix.as_ref().map(|matrix| matrix.shape().1).or(gains.as_ref().map(Values::len)).unwrap_or(measurements);
        let n = self.n.or(len).or(signs.as_ref().map(Values::len)).or(self.rows.is_none().then_some(kept));
        let n = n.ok_or_else(|| invalid!("--rows needs --n, the length of x"))?;

        // Each factor with the name to blame if it does not fit those before it.
        let mut factors: Vec<(String, Operator)> = Vec::new();
        let diagonal = |source: &Source, values| {
            Operator::diagonal(values).map_err(about(source)).map(|a| (source.to_string(), a))
        };
        factors.extend(self.signs.as_ref().zip(signs).map(|(source, signs)| diagonal(source, signs)).transpose()?);
        if let Some(transform) = self.transform {
            factors.push(("--transform".into(), Operator::transform(transform, n)?));
        }
        let mut may_be_one_based = false;
        if let Some(source) = &self.rows {
            let rows = self.read_rows(source, n)?;
            may_be_one_based = !self.one_based && !rows.contains(&0);
            factors.push((source.to_string(), Operator::rows(n, &rows).map_err(about(source))?));
        }
        factors.extend(self.gains.as_ref().zip(gains).map(|(source, gains)| diagonal(source, gains)).transpose()?);
        factors.extend(source.map(Source::to_string).zip(matrix));

        let mut operator: Option<Operator> = None;
        for (name, factor) in factors {
            let (takes, given) = (factor.shape().1, operator.as_ref().map_or(n, |operator| operator.shape().0));
            ensure!(
                takes == given,
                "{name}: this factor of A acts on the length {takes}, but what comes before it has the length {given}"
            );
            operator = Some(operator.map_or(Ok(factor.clone()), |operator| factor.times(&operator))?);
        }
        let operator = operator.expect("there is a factor");
        // The paper's Σ has rows of zeros when M exceeds N.
        let is_tall = source.is_none() && self.gains.is_some() && operator.shape().0 == n && measurements > n;
        if is_tall {
            let extra = measurements - n;
            super::terminal::tell(
                "note",
                &format!("y is longer than the {n} gains, so its last {extra} entries are taken as noise alone"),
            );
        }
        Ok((if is_tall { operator.padded(measurements)? } else { operator }, may_be_one_based))
    }

    fn read_rows(&self, source: &Source, n: usize) -> Result<Vec<usize>> {
        let rows = io::read_indices(source, &["rows"])?;
        if self.one_based {
            ensure!(
                !rows.contains(&0),
                "{source}: there is a row 0, so the rows do not count from 1: leave out --one-based"
            );
            let stray = rows.iter().position(|&row| row > n);
            ensure!(
                stray.is_none(),
                "{source}: row {} is out of range: rows run from 1 to {n}",
                rows[stray.unwrap_or(0)]
            );
            return Ok(rows.into_iter().map(|row| row - 1).collect());
        }
        ensure!(
            rows.contains(&0) || rows.iter().max() != Some(&n),
            "{source}: row {n} is out of range and there is no row 0, so the rows look one-based: pass --one-based"
        );
        Ok(rows)
    }
}

/// The matrix in a file. A vector is a row if there is one measurement, and otherwise a column.
pub(super) fn matrix_operator(source: &Source, transpose: bool, measurements: usize) -> Result<Operator> {
    let operator = match io::read(source, &MATRIX_NAMES)? {
        Data::Sparse(matrix) if transpose => {
            let (rows, columns): (Vec<usize>, Vec<usize>) = matrix.places().unzip();
            SparseMatrix::from_triplets((matrix.columns, matrix.rows), &columns, &rows, matrix.values)
                .and_then(Operator::sparse)
        }
        Data::Sparse(matrix) => Operator::sparse(matrix),
        Data::Dense(array) => match *array.shape() {
            [] => Array::new([1, 1], array.into_values()),
            [len] => Array::new(if measurements == 1 { [1, len] } else { [len, 1] }, array.into_values()),
            [_, _] if transpose => transposed(&array),
            _ => Ok(array),
        }
        .and_then(Operator::try_from),
    };
    operator.map_err(about(source))
}

/// The transpose of a two-dimensional array, without conjugation.
pub(super) fn transposed(array: &Array) -> Result<Array> {
    fn copy<T: Copy>(values: &[T], rows: usize, columns: usize) -> Vec<T> {
        (0..values.len()).map(|at| values[at % rows * columns + at / rows]).collect()
    }
    let (rows, columns) = (array.shape()[0], array.shape()[1]);
    crate::memory::reserve_check(16 * array.values().len() as u128, "the transpose")?;
    let values: Values = match array.values() {
        Values::F32(values) => copy(values, rows, columns).into(),
        Values::F64(values) => copy(values, rows, columns).into(),
        Values::C32(values) => copy(values, rows, columns).into(),
        Values::C64(values) => copy(values, rows, columns).into(),
    };
    Array::new([columns, rows], values)
}
