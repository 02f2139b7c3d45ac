//! Zeroed memory that starts on a cache line, and whose untouched pages cost nothing.

use super::real::Real;
use super::simd::CACHE_LINE;
use crate::memory::pages::{HUGE_PAGE, prefer_huge, release_zeros};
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
        let is_long = len * size_of::<T>() >= HUGE_PAGE;
        let alignment = if is_long { HUGE_PAGE } else { CACHE_LINE };
        let padding = alignment / size_of::<T>();
        let mut memory: Vec<T> = bytemuck::zeroed_vec(len + padding + shift);
        let start = memory.as_ptr().align_offset(alignment).min(padding) + shift;
        if is_long {
            release_zeros(&mut memory);
            prefer_huge(&mut memory[..start + len]);
        }
        Self { start, memory, len }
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
