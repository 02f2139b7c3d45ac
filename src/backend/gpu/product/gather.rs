//! Gathers, diagonals and promotion: stages in which each output is a multiple of at most one input.

use super::factor::Factor;
use super::step::{Launch, Step};
use crate::backend::gpu::command::{float, words};
use crate::backend::gpu::queue::Queue;
use crate::backend::gpu::shader::{Shader, THREADS};
use crate::error::Result;
use crate::operator::chain::{Space, Stage};
use wgpu::Buffer;

/// Stands for an entry or a table that is absent.
pub(super) const NOWHERE: u32 = u32::MAX;

/// out_i = `factors[i]`·in\[`places[i]`], in the planes that both sides have; everything else is zero.
pub(super) struct Selection {
    input: Space,
    pub output: Space,
    places: Option<Vec<u32>>,
    factors: Option<Vec<f64>>,
}

/// A selection on the device, as `View` in the shaders.
pub(super) struct View {
    pub words: [u32; 4],
    pub table: Option<Buffer>,
}

impl Selection {
    pub fn identity(space: Space) -> Self {
        Self { input: space, output: space, places: None, factors: None }
    }

    pub fn is_identity(&self) -> bool {
        self.input == self.output && self.places.is_none() && self.factors.is_none()
    }

    pub fn keeps_every_entry(&self) -> bool {
        self.input.len == self.output.len && self.input.parts <= self.output.parts
    }

    /// Appends a stage if it is a selection too, and says whether it was.
    pub fn absorb(&mut self, stage: &Stage) -> bool {
        fn gathered<T: Copy>(values: &[T], indices: &[u32]) -> Vec<T> {
            indices.iter().map(|&index| values[index as usize]).collect()
        }
        match stage {
            Stage::Gather(indices) => {
                self.places = Some(self.places.as_ref().map_or_else(|| indices.to_vec(), |old| gathered(old, indices)));
                self.factors = self.factors.as_ref().map(|old| gathered(old, indices));
            }
            &Stage::Transpose { rows, columns } => {
                let indices = (0..rows * columns).map(|at| (at % rows * columns + at / rows) as u32);
                return self.absorb(&Stage::Gather(indices.collect()));
            }
            Stage::Diagonal(diagonal) => self.scale(diagonal),
            // A plane that was dropped must not come back.
            Stage::Promote if self.input.parts > self.output.parts => return false,
            Stage::Promote | Stage::RealPart => {}
            Stage::Wavelet(wavelet) if wavelet.levels == 0 => {}
            _ => return false,
        }
        self.output = stage.output(self.output);
        true
    }

    /// Multiplies each run of outputs by the gains.
    pub fn scale(&mut self, gains: &[f64]) {
        let factors = self.factors.get_or_insert_with(|| vec![1.0; self.output.len]);
        factors.iter_mut().zip(gains.iter().cycle()).for_each(|(factor, gain)| *factor *= gain);
    }

    /// Reading through this view applies the selection, and writing through it applies the transpose.
    pub fn view(&self, queue: &mut Queue) -> Result<View> {
        let factors = self.factors.as_ref().map(|factors| factors.iter().copied().map(float).collect());
        View::new(queue, self.input, self.places.clone(), factors)
    }

    /// Reading through this view applies the transpose, and writing through it applies the selection.
    pub fn transposed_view(&self, queue: &mut Queue) -> Result<View> {
        let scattered = |values: &mut dyn Iterator<Item = u32>, absent: u32| {
            let mut all = vec![absent; self.input.len];
            for (at, value) in values.enumerate() {
                all[self.places.as_ref().map_or(at, |places| places[at] as usize)] = value;
            }
            all
        };
        let places = self.places.as_ref().map(|places| scattered(&mut (0..places.len() as u32), NOWHERE));
        let factors = self.factors.as_ref().map(|factors| scattered(&mut factors.iter().copied().map(float), 0));
        View::new(queue, self.output, places, factors)
    }
}

impl View {
    fn new(queue: &mut Queue, column: Space, places: Option<Vec<u32>>, factors: Option<Vec<u32>>) -> Result<Self> {
        let mut table = Vec::new();
        let [places, factors] = [places, factors].map(|part| {
            let start = part.as_ref().map_or(NOWHERE as usize, |_| table.len());
            table.extend(part.unwrap_or_default());
            start
        });
        let table = (!table.is_empty()).then(|| queue.table(&table, "a table of rows and gains")).transpose()?;
        Ok(Self { words: words![column.len, column.parts, places, factors], table })
    }
}

pub(super) fn plan(queue: &mut Queue, selection: &Selection) -> Result<Factor> {
    let views = [selection.view(queue)?, selection.transposed_view(queue)?];
    let mut steps = |view: &View, output: Space| -> Result<_> {
        let arguments = [view.words, View::new(queue, output, None, None)?.words];
        let (groups, tables) = (output.len.div_ceil(THREADS), vec![view.table.clone(), None]);
        let launch = Launch::new(Shader::Gather, groups, 4 * output.reals(), arguments.as_flattened(), tables);
        Ok(vec![Step::new(output.reals(), vec![launch])])
    };
    Ok(Factor { forward: steps(&views[0], selection.output)?, adjoint: steps(&views[1], selection.input)? })
}
