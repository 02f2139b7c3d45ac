//! A back end with its vectors allocated, and the comparisons that the tests share.

use super::Subject;
use super::fixtures::{Random, SIGNED};
use crate::backend::{Allocation, Backend, Layout, Side, Vector};
use std::ops::Range;

pub(crate) fn signal(index: usize) -> Vector {
    Vector { side: Side::Signal, index, is_half: false }
}

pub(crate) fn measurement(index: usize) -> Vector {
    Vector { side: Side::Measurement, index, is_half: false }
}

pub(crate) fn half(index: usize) -> Vector {
    Vector { is_half: true, ..signal(index) }
}

pub(crate) struct Rig {
    pub backend: Box<dyn Backend>,
    pub random: Random,
    signal_reals: usize,
    measurement_reals: usize,
    columns: usize,
}

impl Rig {
    /// With `vectors` vectors on each side.
    pub fn new(subject: Subject, layout: &Layout, vectors: usize, columns: usize) -> Option<Self> {
        Self::with(subject, layout, Allocation::of(vectors, vectors), columns)
    }

    pub fn with(subject: Subject, layout: &Layout, allocation: Allocation, columns: usize) -> Option<Self> {
        let mut backend = (subject.factory)(layout)?;
        backend.allocate(allocation, columns).unwrap();
        let (signal_reals, measurement_reals) = (layout.chain.signal.reals(), layout.chain.measurement().reals());
        Some(Self { backend, random: Random::new(signal_reals + columns), signal_reals, measurement_reals, columns })
    }

    pub fn reals(&self, side: Side) -> usize {
        match side {
            Side::Signal => self.signal_reals,
            Side::Measurement => self.measurement_reals,
        }
    }

    /// Uploads random columns and returns them.
    pub fn fill(&mut self, vector: Vector) -> Vec<Vec<f64>> {
        self.fill_from(vector, SIGNED)
    }

    pub fn fill_from(&mut self, vector: Vector, range: Range<f32>) -> Vec<Vec<f64>> {
        let reals = self.reals(vector.side);
        let columns: Vec<_> = (0..self.columns).map(|_| self.random.values(reals, range.clone())).collect();
        self.write(vector, &columns);
        columns
    }

    /// Fills a vector with NaN, so that whatever is read from it, or not written to it, shows.
    pub fn spoil(&mut self, vector: Vector) {
        self.backend.upload(vector, &vec![f64::NAN; self.reals(vector.side) * self.columns]);
    }

    /// A vector of half width goes through the first of its side, here and in [`Self::read`].
    pub fn write(&mut self, vector: Vector, columns: &[Vec<f64>]) {
        if vector.is_half {
            let full = Vector { index: 0, is_half: false, ..vector };
            self.write(full, columns);
            return self.backend.combine(vector, &[full], &vec![1.0; self.columns]);
        }
        self.backend.upload(vector, &columns.concat());
    }

    pub fn read(&mut self, vector: Vector) -> Vec<Vec<f64>> {
        if vector.is_half {
            let full = Vector { index: 0, is_half: false, ..vector };
            self.backend.combine(full, &[vector], &vec![1.0; self.columns]);
            return self.read(full);
        }
        let (values, reals) = (self.backend.download(vector).unwrap(), self.reals(vector.side));
        assert_eq!(values.len(), reals * self.columns);
        values.chunks(reals).map(<[f64]>::to_vec).collect()
    }

    pub fn fetch(&mut self) -> Vec<f64> {
        // What is there already must be replaced.
        let mut fetched = vec![f64::NAN; 3];
        self.backend.fetch(&mut fetched).unwrap();
        fetched
    }
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(super) fn rms(values: &[f64]) -> f64 {
    (dot(values, values) / values.len() as f64).sqrt()
}

/// Σ weight·term, leaving out the terms of weight zero.
pub(super) fn weighted_sum<'a>(terms: impl IntoIterator<Item = &'a Vec<f64>>, weights: &[f64]) -> Vec<f64> {
    let mut sum = Vec::new();
    for (term, &weight) in terms.into_iter().zip(weights) {
        sum.resize(term.len(), 0.0);
        if weight != 0.0 {
            sum.iter_mut().zip(term).for_each(|(sum, value)| *sum += weight * value);
        }
    }
    sum
}

#[track_caller]
pub(super) fn assert_within(actual: f64, expected: f64, allowed: f64, what: impl std::fmt::Display) {
    assert!((actual - expected).abs() <= allowed, "{what}: got {actual:e}, expected {expected:e} ± {allowed:e}");
}

/// For results of inputs of order one, whose rounding errors are absolute where terms cancel.
#[track_caller]
pub(super) fn assert_close(subject: Subject, actual: &[f64], expected: &[f64], what: &str) {
    assert_eq!(actual.len(), expected.len(), "{what}");
    let typical = rms(expected).max(0.5);
    for (place, (&actual, &expected)) in actual.iter().zip(expected).enumerate() {
        let allowed = subject.precision.tolerance() * typical.max(expected.abs());
        assert_within(actual, expected, allowed, format_args!("{what}, place {place}"));
    }
}
