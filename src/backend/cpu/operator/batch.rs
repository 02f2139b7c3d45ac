//! The blocks that one product reads and writes.

use crate::backend::cpu::store::{active_columns, count_active};

/// One or two pairs of blocks. An absent pair is empty.
pub(in crate::backend::cpu) struct Batch<'a, T> {
    pub inputs: [&'a [T]; 2],
    pub outputs: [&'a mut [T]; 2],
    pub active: &'a [bool],
}

impl<'a, T> Batch<'a, T> {
    pub fn single(input: &'a [T], output: &'a mut [T], active: &'a [bool]) -> Self {
        Self { inputs: [input, &[]], outputs: [output, &mut []], active }
    }

    pub fn reborrow(&mut self) -> Batch<'_, T> {
        Batch { inputs: self.inputs, outputs: self.outputs.each_mut().map(|output| &mut **output), active: self.active }
    }

    pub fn pairs(&self) -> usize {
        1 + usize::from(!self.inputs[1].is_empty())
    }

    /// Active columns, over both pairs.
    pub fn count(&self) -> usize {
        self.pairs() * count_active(self.active)
    }

    pub fn input_columns(&self) -> impl Iterator<Item = &'a [T]> + use<'a, T> {
        let active = self.active;
        self.inputs.into_iter().flat_map(move |block| {
            let columns = block.chunks((block.len() / active.len()).max(1));
            columns.zip(active).filter_map(|(column, &active)| active.then_some(column))
        })
    }

    pub fn output_columns(self) -> impl Iterator<Item = &'a mut [T]> {
        self.outputs.into_iter().flat_map(move |block| active_columns(block, self.active).map(|(_, column)| column))
    }

    /// Each active column as (input, output).
    pub fn columns(self) -> impl Iterator<Item = (&'a [T], &'a mut [T])> {
        self.input_columns().zip(self.output_columns())
    }

    /// Each plane of each active column as (input, output), given the planes' lengths.
    pub fn planes(self, [input_len, output_len]: [usize; 2]) -> impl Iterator<Item = (&'a [T], &'a mut [T])> {
        self.columns().flat_map(move |(input, output)| input.chunks(input_len).zip(output.chunks_mut(output_len)))
    }

    /// As [`Self::planes`], with the outputs cut into runs: (input plane, place in the output plane, run).
    pub fn runs(self, lens: [usize; 2], run: usize) -> impl Iterator<Item = (&'a [T], usize, &'a mut [T])> {
        self.planes(lens).flat_map(move |(input, output)| {
            output.chunks_mut(run).enumerate().map(move |(at, output)| (input, at * run, output))
        })
    }
}
