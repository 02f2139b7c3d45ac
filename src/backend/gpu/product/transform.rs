//! Plans the DCT, the DFT and the Hadamard transform as a few passes of one FFT kernel.

use super::factor::Factor;
use super::gather::{NOWHERE, Selection, View};
use super::step::{Launch, Step};
use super::twiddles::Tables;
use crate::backend::gpu::command::{FULL_GRID, float, words};
use crate::backend::gpu::queue::Queue;
use crate::backend::gpu::shader::{Ends, Shader, TILE_VALUES};
use crate::error::Result;
use crate::operator::chain::{Kernel, Space};
use wgpu::Buffer;

/// When there are several passes, a tile holds at least four neighbouring lines, so that access is coalesced.
const COALESCED_LINES: usize = 4;
const MAX_RADIX: usize = TILE_VALUES / COALESCED_LINES;

/// The order in which lines take lanes. A packed DCT keeps those that share its samples, or its spectrum, together.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Order {
    Natural,
    Reflected,
    Negated,
}

/// A pass's length, and where its roots and its output rows are in the tables.
#[derive(Clone, Copy)]
struct Radix {
    len: usize,
    tables: [u32; 2],
}

/// What a transform and its inverse share.
struct Fft {
    ends: Ends,
    space: Space,
    len: usize,
    /// The complex values in the FFT of one run, and the runs in a column.
    size: usize,
    runs: usize,
    /// In rising order.
    radices: Vec<Radix>,
    circles: [[u32; 4]; 2],
    /// The chirp and the response.
    bluestein: Option<[u32; 2]>,
    tables: Buffer,
}

struct Pass {
    radix: Radix,
    /// The product of the earlier radices of this FFT.
    done: usize,
    first: bool,
    last: bool,
}

/// Plans `after`·kernel·`before`.
pub(super) fn plan(
    queue: &mut Queue,
    kernel: Kernel,
    len: usize,
    before: &Selection,
    after: &Selection,
) -> Result<Factor> {
    let fft = Fft::new(queue, kernel, len, before.output)?;
    let (near, far) = (before.view(queue)?, after.transposed_view(queue)?);
    let inverse = matches!(kernel, Kernel::InverseDct | Kernel::InverseDft);
    Ok(Factor { forward: fft.steps(inverse, [&near, &far]), adjoint: fft.steps(!inverse, [&far, &near]) })
}

impl Fft {
    fn new(queue: &mut Queue, kernel: Kernel, len: usize, space: Space) -> Result<Self> {
        let smooth = small_primes(len).iter().product::<usize>() == len;
        let whole = if smooth { len } else { convolution_size(len) };
        let (ends, size, reals_per_run) = match kernel {
            Kernel::Dft | Kernel::InverseDft => (Ends::Dft, whole, 2 * len),
            Kernel::Hadamard if len > 1 => (Ends::Hadamard, len / 2, len),
            _ if smooth && len.is_multiple_of(2) => (Ends::PackedDct, len / 2, len),
            _ => (Ends::WholeDct, whole, len),
        };
        let runs = space.reals() / reals_per_run;
        if !smooth || size > TILE_VALUES {
            queue.gpu().check_binding(2 * runs * size, &format!("a transform of length {len}"))?;
        }
        let mut tables = Tables::default();
        let radices = radices(size).into_iter().map(|len| Radix { len, tables: [tables.roots(len), tables.rows(len)] });
        let radices: Vec<_> = radices.collect();
        let twiddles = if radices.len() > 1 || !smooth { tables.circle(size) } else { [0; 4] };
        let shifts = if matches!(ends, Ends::WholeDct | Ends::PackedDct) { tables.circle(4 * len) } else { [0; 4] };
        let bluestein = (!smooth).then(|| tables.bluestein(len, size));
        let tables = queue.table(tables.words(), &format!("a transform of length {len}"))?;
        Ok(Self { ends, space, len, size, runs, radices, circles: [twiddles, shifts], bluestein, tables })
    }

    fn steps(&self, inverse: bool, views: [&View; 2]) -> Vec<Step> {
        // The shortest pass has the most lanes, which the DCT's spectrum needs most: it is read from four places.
        let mut radices = self.radices.clone();
        if !inverse {
            radices.reverse();
        }
        let count = radices.len() * if self.bluestein.is_some() { 2 } else { 1 };
        let step = |index: usize| {
            let (earlier, radix) = (&radices[..index % radices.len()], radices[index % radices.len()]);
            let done = earlier.iter().map(|radix| radix.len).product();
            self.step(inverse, views, &Pass { radix, done, first: index == 0, last: index + 1 == count })
        };
        (0..count).map(step).collect()
    }

    fn step(&self, inverse: bool, [input, output]: [&View; 2], pass: &Pass) -> Step {
        let &Pass { radix, done, first, last } = pass;
        let lines = self.size / radix.len;
        let order = match self.ends {
            Ends::PackedDct if first != last && first == inverse => Order::Negated,
            Ends::PackedDct if first != last => Order::Reflected,
            _ => Order::Natural,
        };
        let berths = if order == Order::Negated { lines.next_multiple_of(2) } else { lines };
        let lane_bits = lane_bits(radix.len, self.runs * berths);
        // Hadamard's butterflies leave every digit of the index in its place; Stockham's move it.
        let load_stride = if self.ends == Ends::Hadamard { done } else { lines };
        let [chirp, response] = self.bluestein.unwrap_or([NOWHERE; 2]);
        let response = if done == lines { response } else { NOWHERE };
        let power = if matches!(self.ends, Ends::Dft | Ends::Hadamard) { 1.0 } else { 2.0 };
        let arguments = [
            [input.words, output.words, self.circles[0], self.circles[1]].as_flattened(),
            &words![self.len, self.space.len / self.len, self.runs, self.size, radix.len, lane_bits],
            &words![lines, berths, order as u32, load_stride, done],
            &radix.tables,
            &[chirp, response, float((power / self.len as f64).sqrt())],
        ]
        .concat();

        // Passes that differ only in ends that they do not have share a pipeline.
        let (ends, inverse) = match self.ends {
            Ends::Hadamard => (Ends::Hadamard, false),
            ends if first || last => (ends, inverse),
            _ => (Ends::Dft, false),
        };
        let power_of_two = self.size.is_power_of_two();
        let shader = Shader::Transform { ends, inverse, first, last, power_of_two };
        let tables = vec![input.table.clone(), output.table.clone(), Some(self.tables.clone())];
        let (groups, work) = ((self.runs * berths).div_ceil(1 << lane_bits), 2 * self.runs * self.size);
        let width = if last { (output.words[0] * output.words[1]) as usize } else { work };
        Step::new(width, vec![Launch::new(shader, groups, 3 * work, &arguments, tables)])
    }
}

/// log₂ of the lines in a tile: all that fit, or half as many where that gives a long transform a full grid.
fn lane_bits(radix: usize, lines: usize) -> u32 {
    let bits = (TILE_VALUES / radix).min(lines.next_power_of_two()).ilog2();
    let is_half_full = (FULL_GRID / 2..FULL_GRID).contains(&(lines >> bits));
    if is_half_full && 1 << bits >= 2 * COALESCED_LINES { bits - 1 } else { bits }
}

/// The FFT size for Bluestein's method. Beyond one tile, less padding is worth an odd radix.
fn convolution_size(len: usize) -> usize {
    let (least, power_of_two) = (2 * len - 1, (2 * len - 1).next_power_of_two());
    let smaller = [5, 6].map(|eighths| power_of_two / 8 * eighths);
    smaller.into_iter().find(|&size| size >= least && size > TILE_VALUES).unwrap_or(power_of_two)
}

/// The factors of `len` that the kernel has butterflies for, largest first.
fn small_primes(mut len: usize) -> Vec<usize> {
    let mut primes = Vec::new();
    while let Some(prime) = [7, 5, 3, 2].into_iter().find(|&prime| len.is_multiple_of(prime)) {
        primes.push(prime);
        len /= prime;
    }
    primes
}

/// Splits a smooth size into as few passes as will do, of about equal length, in rising order.
fn radices(size: usize) -> Vec<usize> {
    let mut radices = vec![size];
    while radices[radices.len() - 1] > if radices.len() == 1 { TILE_VALUES } else { MAX_RADIX } {
        radices = vec![1; radices.len() + 1];
        for prime in small_primes(size) {
            radices[0] *= prime;
            radices.sort_unstable();
        }
    }
    radices
}
