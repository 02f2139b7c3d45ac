//! Zeroed memory that starts on a cache line, and whose untouched pages cost nothing.

use super::real::Real;
use super::simd::CACHE_LINE;
use std::ops::{Deref, DerefMut};

#[derive(Default)]
pub(super) struct Buffer<T> {
    memory: Vec<T>,
    start: usize,
    len: usize,
}

impl<T: Real> Buffer<T> {
    pub fn zeroed(len: usize) -> Self {
        Self::staggered(len, 0)
    }

    /// Large allocations all start at one place in a page, so that the same entries of many vectors would compete
    /// for one set of the cache. Buffers of different `rank` start at different places.
    pub fn staggered(len: usize, rank: usize) -> Self {
        let line = CACHE_LINE / size_of::<T>();
        let shift = if len < 1024 { 0 } else { rank * 5 % 64 * line };
        let memory: Vec<T> = bytemuck::zeroed_vec(len + line + shift);
        Self { start: memory.as_ptr().align_offset(CACHE_LINE).min(line) + shift, memory, len }
    }

    /// Makes room for `len` reals, whose values are then arbitrary.
    pub fn reserve(&mut self, len: usize) {
        if self.len != len {
            *self = Self::zeroed(len);
        }
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.memory[self.start..][..self.len]
    }
}

impl<T> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.memory[self.start..][..self.len]
    }
}
