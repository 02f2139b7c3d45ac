//! The flags that describe how a picture was measured: blurred, then transformed, then masked.

use super::blame::about;
use super::factors::{Factors, source, transposed};
use super::problem::{Problem, Sides};
use super::terminal;
use crate::array::{Array, Values, ensure_finite};
use crate::error::{Result, ensure, invalid};
use crate::io::{self, Source};
use crate::operator::convolution::Boundary;
use crate::operator::places::{places, text};
use crate::operator::{Operator, Transform};

/// The sides of space that come before the coils in BART's arrays.
const BART_SPACE_AXES: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum CoilAxis {
    First,
    Last,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Pictures and k-space")]
#[group(id = "sampling", multiple = true)]
#[group(conflicts_with_all = ["rows", "gains", "signs", "n", "transpose_measurements"])]
pub(super) struct Sampling {
    /// Not zero where a pixel, or a place of k-space, was measured
    #[arg(long, value_name = "FILE", value_parser = source())]
    mask: Option<Source>,
    /// x was convolved with this kernel
    #[arg(long, value_name = "FILE", value_parser = source())]
    kernel: Option<Source>,
    /// What lies beyond the edge for the kernel: reflect, periodic or zero [default: reflect]
    #[arg(long, requires = "kernel")]
    boundary: Option<Boundary>,
    /// The coils' sensitivities; y is their centred k-space, in which zeros are unsampled
    #[arg(long, value_name = "FILE", value_parser = source())]
    #[arg(conflicts_with_all = ["kernel", "transform", "matrix"])]
    maps: Option<Source>,
    /// The axis of the coils in the maps and k-space [default: BART's in a .cfl, and otherwise the shorter]
    #[arg(long, requires = "maps")]
    coils: Option<CoilAxis>,
    /// The dft or idft is over the whole picture, with its origins in the middle
    #[arg(long, requires = "transform")]
    centered: bool,
    /// The transform is along these axes, which count from 0 [default: all but colour]
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "transform")]
    axes: Vec<usize>,
    /// The matrix acts on each tile of this shape
    #[arg(long, value_name = "HxW", requires = "matrix", conflicts_with_all = ["mask", "transform"])]
    block: Option<Sides>,
}

/// What the other flags say about x.
#[derive(Clone, Copy)]
pub(super) struct Signal<'a> {
    pub shape: Option<&'a [usize]>,
    /// Whether the channels of a colour picture are solved as three problems.
    pub splits_colour: bool,
}

impl Sampling {
    /// The files that are given, with what each stands for.
    pub fn roles(&self) -> impl Iterator<Item = (&'static str, &Source)> {
        let all = [("the mask", &self.mask), ("the kernel", &self.kernel), ("the maps", &self.maps)];
        all.into_iter().filter_map(|(role, source)| Some((role, source.as_ref()?)))
    }

    pub fn is_empty(&self) -> bool {
        self.roles().next().is_none() && self.block.is_none() && !self.centered && self.axes.is_empty()
    }

    /// The problem whose measurements are in `source`: the whole array, or only the entries that were measured.
    pub fn problem(&self, factors: &Factors, source: &Source, signal: Signal<'_>) -> Result<Problem> {
        ensure!(
            self.block.is_some() || !factors.has_matrix(),
            "--matrix goes with these flags only as the matrix of --block"
        );
        let y = read(source, &["y", "Y", "b", "kspace", "ksp"])?;
        let problem = match (&self.maps, &self.block) {
            (Some(maps), _) => self.scan(maps, (source, y), signal)?,
            (None, Some(Sides(block))) => {
                let shape = signal.shape.ok_or_else(|| invalid!("--block needs --shape, that of the picture"))?;
                let blocks = Operator::blocks(&factors.block_matrix()?, shape, block)?;
                let operator = self.blur(shape)?.map_or(Ok(blocks.clone()), |blur| blocks.times(&blur))?;
                fitted(operator, source, y)?
            }
            (None, None) => self.picture(factors.transform(), (source, y), signal)?,
        };
        ensure_finite(problem.y.values(), "y").map_err(about(source))?;
        Ok(problem)
    }

    fn picture(
        &self,
        transform: Option<Transform>,
        (source, y): (&Source, Array),
        signal: Signal<'_>,
    ) -> Result<Problem> {
        let mask = self.mask.as_ref().map(Mask::read).transpose()?;
        let y_shape = squeezed(y.shape());
        let shape = match (signal.shape, &mask) {
            (Some(shape), _) => shape.to_vec(),
            (None, Some(mask)) if !mask.fits(&y_shape) && y_shape[0] == mask.count() => squeezed(&mask.shape),
            (None, _) => y_shape.clone(),
        };
        let is_whole = y_shape == squeezed(&shape) || y_shape == [shape.iter().product::<usize>()];
        let is_colour = matches!(shape[..], [_, _, 3]);
        let (shape, columns) = if is_colour && signal.splits_colour { (&shape[..2], 3) } else { (&shape[..], 1) };

        let kept = match mask {
            Some(mask) => Some(mask.spread_over(shape)?),
            None if is_whole && transform.is_some_and(|transform| transform.kernel().is_fourier()) => {
                Some(sampled_places(source, y.values(), |at| at / columns, shape)?)
            }
            None => None,
        };
        let all_but_colour: Vec<usize> = (0..if is_colour { 2 } else { shape.len() }).collect();
        let axes = if self.axes.is_empty() { &all_but_colour } else { &self.axes };
        let factors = [
            self.blur(shape)?,
            transform.map(|transform| Operator::transform_along(transform, shape, axes, self.centered)).transpose()?,
            kept.as_ref().map(|kept| Operator::mask(kept, shape)).transpose()?,
        ];
        let mut factors = factors.into_iter().flatten();
        let first = factors.next().expect("a flag gave a factor");
        let operator = factors.try_fold(first, |operator, factor| factor.times(&operator))?;
        if !is_whole {
            return fitted(operator, source, y);
        }
        let y = selected(y.values(), |at| kept.as_ref().is_none_or(|kept| kept[at / columns]));
        let y_shape = if columns == 1 { vec![y.len()] } else { vec![y.len() / columns, columns] };
        Ok(Problem::new(operator, Array::new(y_shape, y)?))
    }

    fn blur(&self, shape: &[usize]) -> Result<Option<Operator>> {
        let Some(source) = &self.kernel else { return Ok(None) };
        let mut kernel = without_equal_channels(read(source, &["kernel", "psf", "h"])?)?;
        if kernel.shape().len() > shape.len() || kernel.shape().is_empty() {
            kernel = Array::new(squeezed(kernel.shape()), kernel.into_values())?;
        }
        // Such a file cannot hold a kernel's scale, only its form.
        let sum: f64 = kernel.values().iter().map(|tap| tap.re).sum();
        if sum > 0.0 && ["png", "jpg", "jpeg"].iter().any(|extension| source.has_extension(extension)) {
            terminal::tell("note", &format!("{source} is a picture, so the kernel is scaled to a sum of one"));
            let taps: Vec<f64> = kernel.values().iter().map(|tap| tap.re / sum).collect();
            kernel = Array::new(kernel.shape(), taps)?;
        }
        let boundary = self.boundary.unwrap_or(Boundary::Reflect);
        Operator::convolution(&kernel, shape, boundary).map(Some).map_err(about(source))
    }

    fn scan(&self, maps_source: &Source, (source, y): (&Source, Array), signal: Signal<'_>) -> Result<Problem> {
        let stored = read(maps_source, &["maps", "sens", "smaps"])?;
        let bart_shape = stored.shape().iter().take(BART_SPACE_AXES).copied().collect();
        let maps = self.coils_first(maps_source, stored)?;
        let (shape, pixels) = (&maps.shape()[1..], maps.values().len() / maps.shape()[0]);
        if let Some(stated) = signal.shape {
            ensure!(stated == shape, "--shape is {}, but the maps are of a {} picture", text(stated), text(shape));
        }
        let mask = self.mask.as_ref().map(|source| Mask::read(source)?.spread_over(shape)).transpose()?;
        let sense = |kept: &[bool]| Operator::sense(&maps, kept).map_err(about(maps_source));

        let is_packed = |kept: &&Vec<bool>| {
            let samples = kept.iter().filter(|&&kept| kept).count();
            squeezed(y.shape()).len() <= 2 && y.values().len() == maps.shape()[0] * samples && samples < pixels
        };
        let problem = if let Some(kept) = mask.as_ref().filter(is_packed) {
            fitted(sense(kept)?, source, y)?
        } else {
            let kspace = self.coils_first(source, y)?;
            ensure!(
                kspace.shape() == maps.shape(),
                "{source}: k-space is {} with the coils first, but the maps are {}",
                text(kspace.shape()),
                text(maps.shape())
            );
            let kept = mask.map_or_else(|| sampled_places(source, kspace.values(), |at| at % pixels, shape), Ok)?;
            let y = selected(kspace.values(), |at| kept[at % pixels]);
            Problem::new(sense(&kept)?, Array::new([y.len()], y)?)
        };
        Ok(Problem { bart_shape: maps_source.has_extension("cfl").then_some(bart_shape), ..problem })
    }

    /// Maps or k-space with the coils as the first axis, and no other side of one.
    fn coils_first(&self, source: &Source, array: Array) -> Result<Array> {
        ensure!(!array.values().is_empty(), "{source}: the array is empty");
        let mut shape = array.shape().to_vec();
        let axis = if let Some(axis) = self.coils.filter(|_| shape.len() > 2) {
            axis
        } else if source.has_extension("cfl") {
            ensure!(
                shape.len() <= BART_SPACE_AXES + 1,
                "{source}: this {} array has axes beyond the coils'; for one set of maps, run ecalib with -m1",
                text(&shape)
            );
            shape.resize(BART_SPACE_AXES + 1, 1);
            CoilAxis::Last
        } else {
            shape = squeezed(&shape);
            if shape.len() <= 2 {
                shape.insert(0, 1);
            }
            if shape[shape.len() - 1] < shape[0] { CoilAxis::Last } else { CoilAxis::First }
        };
        let coils = shape.remove(if axis == CoilAxis::First { 0 } else { shape.len() - 1 });
        let mut values = array.into_values();
        if axis == CoilAxis::Last {
            values = transposed(&Array::new([values.len() / coils, coils], values)?)?.into_values();
        }
        Array::new([vec![coils], squeezed(&shape)].concat(), values)
    }
}

/// A mask as its file has it.
struct Mask<'a> {
    source: &'a Source,
    shape: Vec<usize>,
    kept: Vec<bool>,
}

impl<'a> Mask<'a> {
    fn read(source: &'a Source) -> Result<Self> {
        let array = without_equal_channels(read(source, &["mask"])?)?;
        ensure_finite(array.values(), "the mask").map_err(about(source))?;
        let mut marks = array.values().iter().filter(|value| value.norm_sqr() > 0.0);
        let mark = marks.next().ok_or_else(|| invalid!("{source}: the mask is empty: it is zero everywhere"))?;
        ensure!(
            marks.all(|other| other == mark),
            "{source}: a mask holds zero and one other value, but this one has more: threshold it first"
        );
        let kept = array.values().iter().map(|value| value == mark).collect();
        Ok(Self { source, shape: array.shape().into(), kept })
    }

    fn count(&self) -> usize {
        self.kept.iter().filter(|&&kept| kept).count()
    }

    /// The mask's sides on the leading axes of a signal, where a side of one stands for the whole axis.
    fn sides_on(&self, shape: &[usize]) -> Option<Vec<usize>> {
        [self.shape.clone(), squeezed(&self.shape)].into_iter().find_map(|mut sides| {
            let fits =
                sides.len() <= shape.len() && sides.iter().zip(shape).all(|(own, side)| own == side || *own == 1);
            sides.resize(shape.len(), 1);
            fits.then_some(sides)
        })
    }

    fn fits(&self, shape: &[usize]) -> bool {
        self.sides_on(shape).is_some()
    }

    fn spread_over(&self, shape: &[usize]) -> Result<Vec<bool>> {
        let mismatch =
            || invalid!("{}: the mask is {}, but the picture is {}", self.source, text(&self.shape), text(shape));
        let sides = self.sides_on(shape).ok_or_else(mismatch)?;
        let places = places(&sides, shape, |axis, index| Some(index % sides[axis]));
        Ok(places.into_iter().map(|place| self.kept[place as usize]).collect())
    }
}

fn read(source: &Source, names: &[&str]) -> Result<Array> {
    io::read(source, names)?.into_dense().map_err(about(source))
}

/// A shape without its sides of one, unless it has no others.
pub(super) fn squeezed(shape: &[usize]) -> Vec<usize> {
    let sides: Vec<usize> = shape.iter().copied().filter(|&side| side != 1).collect();
    if sides.is_empty() { vec![1] } else { sides }
}

/// A grey picture that was saved in colour, as grey.
fn without_equal_channels(array: Array) -> Result<Array> {
    let values = array.values();
    match *array.shape() {
        [height, width, 3] if (0..values.len()).all(|at| values.at(at) == values.at(at - at % 3)) => {
            Array::new([height, width], selected(values, |at| at % 3 == 0))
        }
        _ => Ok(array),
    }
}

fn selected(values: &Values, is_kept: impl Fn(usize) -> bool) -> Values {
    fn copy<T: Copy>(values: &[T], is_kept: impl Fn(usize) -> bool) -> Vec<T> {
        values.iter().enumerate().filter_map(|(at, &value)| is_kept(at).then_some(value)).collect()
    }
    match values {
        Values::F32(values) => copy(values, is_kept).into(),
        Values::F64(values) => copy(values, is_kept).into(),
        Values::C32(values) => copy(values, is_kept).into(),
        Values::C64(values) => copy(values, is_kept).into(),
    }
}

/// The places of k-space at which some entry is not zero. `place` gives an entry's.
fn sampled_places(
    source: &Source,
    kspace: &Values,
    place: impl Fn(usize) -> usize,
    shape: &[usize],
) -> Result<Vec<bool>> {
    let mut kept = vec![false; shape.iter().product()];
    for (at, value) in kspace.iter().enumerate() {
        kept[place(at)] |= value.re != 0.0 || value.im != 0.0;
    }
    ensure!(kept.contains(&true), "{source}: k-space is zero everywhere, so nothing was sampled");
    Ok(kept)
}

/// The problem for a y that is flat, in columns, or in the output's shape, in which neighbouring axes may be merged.
fn fitted(operator: Operator, source: &Source, y: Array) -> Result<Problem> {
    let (rows, output) = (operator.shape().0, operator.output_shape());
    let sizes = |shape: &[usize]| (1..=shape.len()).map(|axes| shape[..axes].iter().product()).collect::<Vec<usize>>();
    let shape = squeezed(y.shape());
    let is_output = y.values().len() == rows && sizes(&shape).iter().all(|size| sizes(output).contains(size));
    ensure!(
        is_output || matches!(shape[..], [len, _] if len == rows),
        "{source}: y is {}, but a {} picture gives {} measurements",
        text(y.shape()),
        text(operator.signal_shape()),
        text(output)
    );
    let y = Array::new(if is_output { vec![rows] } else { shape }, y.into_values())?;
    Ok(Problem::new(operator, y))
}
