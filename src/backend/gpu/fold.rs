//! Replaces vectors of half width by combinations of one another, in place.

use super::command::{Dispatch, float, words};
use super::queue::{Queue, len};
use super::shader::Shader;
use super::store::Banks;
use super::sweep::MAX_BANKS;
use super::workspace::Workspace;
use crate::backend::Vector;

/// The chunks of each vector that a workgroup holds.
const TILE_CHUNKS: usize = 16;
const CHUNK_WORDS: usize = 2;

impl Workspace {
    pub fn fold(&self, queue: &mut Queue, vectors: &[Vector], kept: usize, matrices: &[f64]) {
        assert!(vectors.iter().all(|vector| vector.is_half));
        if kept == 0 {
            return;
        }
        let (shelf, active) = (self.store.shelf(vectors[0].side), queue.active());
        let reach = self.store.banks().min(MAX_BANKS);
        let size = kept * vectors.len();
        let matrix = |column: usize| matrices[column * size..][..size].iter().map(|&weight| float(weight));
        let mut banks = Banks::new(shelf, reach);
        if banks.count_with(vectors.iter().copied()) > reach {
            return active.iter().for_each(|&column| self.fold_in_pieces(queue, vectors, kept, column, matrix(column)));
        }
        let places: Vec<_> = vectors.iter().map(|&vector| banks.pairs(vector)).collect();
        let weights = active.iter().flat_map(|&column| matrix(column));
        queue.dispatch(&Dispatch {
            shader: Shader::Fold { banks: reach },
            arguments: &words![shelf.chunks(), shelf.chunks(), vectors.len(), kept],
            scalars: &places.into_iter().flatten().chain(weights).collect::<Vec<_>>(),
            reads: &[],
            writes: banks.bound(),
            groups: shelf.chunks().div_ceil(TILE_CHUNKS),
            layers: active.len(),
            cost: (vectors.len() + kept) * CHUNK_WORDS * shelf.chunks(),
        });
    }

    /// For vectors in more banks than can be bound: copies a piece of each to scratch, folds there, and copies back.
    fn fold_in_pieces(
        &self,
        queue: &mut Queue,
        vectors: &[Vector],
        kept: usize,
        column: usize,
        matrix: impl Iterator<Item = u32>,
    ) {
        let (shelf, scratch) = (self.store.shelf(vectors[0].side), &self.scratch.between[0]);
        let piece = len(scratch) / CHUNK_WORDS / vectors.len();
        let scalars: Vec<u32> = (0..vectors.len()).flat_map(|row| words![0, row * piece]).chain(matrix).collect();
        for first in (0..shelf.chunks()).step_by(piece) {
            let chunks = piece.min(shelf.chunks() - first);
            let ends = |row: usize| {
                let (bank, start) = shelf.address(vectors[row], column);
                ((bank, start + CHUNK_WORDS * first), (scratch, CHUNK_WORDS * row * piece))
            };
            (0..vectors.len()).map(ends).for_each(|(home, staged)| queue.copy(home, staged, CHUNK_WORDS * chunks));
            queue.dispatch(&Dispatch {
                shader: Shader::Fold { banks: 1 },
                arguments: &words![chunks, 0, vectors.len(), kept],
                scalars: &scalars,
                reads: &[],
                writes: &[Some(scratch)],
                groups: chunks.div_ceil(TILE_CHUNKS),
                layers: 1,
                cost: (vectors.len() + kept) * CHUNK_WORDS * chunks,
            });
            (0..kept).map(ends).for_each(|(home, staged)| queue.copy(staged, home, CHUNK_WORDS * chunks));
        }
    }
}
