//! Shapes of row-major arrays, and maps between their places.

use super::chain::Stage;
use crate::array::Values;
use crate::error::{Result, ensure, invalid};
use crate::sparse::SparseMatrix;
use std::sync::Arc;

/// Indices are 32 bits wide on every back end.
const MAX_ENTRIES: usize = 1 << 31;

/// A shape as people write it, such as "24×32".
pub(crate) fn text(shape: &[usize]) -> String {
    if shape.is_empty() {
        return "scalar".into();
    }
    shape.iter().map(usize::to_string).collect::<Vec<_>>().join("×")
}

/// The number of entries, if an operator can act on that many.
pub(crate) fn checked_len(shape: &[usize], what: &str) -> Result<usize> {
    ensure!(!shape.is_empty(), "{what} needs at least one axis");
    ensure!(!shape.contains(&0), "{what} is empty: its shape is {}", text(shape));
    let len = shape.iter().try_fold(1usize, |len, &side| len.checked_mul(side));
    len.filter(|&len| len <= MAX_ENTRIES)
        .ok_or_else(|| invalid!("{what} is too large at {}: the limit is 2^31 entries", text(shape)))
}

/// The places of the entries that a mask keeps.
pub(crate) fn kept_places(mask: &[bool]) -> Result<Vec<u32>> {
    let places: Vec<u32> = (0..).zip(mask).filter_map(|(place, &kept)| kept.then_some(place)).collect();
    ensure!(!places.is_empty(), "the mask is empty: it keeps no entry, so nothing is measured");
    Ok(places)
}

/// Stands for a place outside an array, where it counts as zero.
pub(crate) const OUTSIDE: u32 = u32::MAX;

/// For each entry of an array of shape `to`, its place in one of shape `from`, or [`OUTSIDE`].
/// `source(axis, index)` says where an index along one axis comes from.
pub(crate) fn places(from: &[usize], to: &[usize], source: impl Fn(usize, usize) -> Option<usize>) -> Vec<u32> {
    let mut places = vec![0];
    for (axis, (&from, &to)) in from.iter().zip(to).enumerate() {
        let sources: Vec<_> = (0..to).map(|index| source(axis, index)).collect();
        let refine = |place: u32| {
            sources.iter().map(move |source| match source {
                Some(index) if place != OUTSIDE => place * from as u32 + *index as u32,
                _ => OUTSIDE,
            })
        };
        places = places.into_iter().flat_map(refine).collect();
    }
    places
}

/// The stage that reads these places of `len` entries. Unlike a gather's, they may repeat or lie outside.
pub(crate) fn reading(len: usize, places: &[u32]) -> Stage {
    let row = |&place: &u32| (place != OUTSIDE).then_some((place as usize, 1.0f32));
    Stage::Sparse { matrix: Arc::new(sparse_rows(len, places.iter().map(row))), scale: 1.0 }
}

/// A sparse matrix from its rows, each of which lists (column, value) by rising column.
pub(crate) fn sparse_rows<V, Row>(columns: usize, rows: impl Iterator<Item = Row>) -> SparseMatrix
where
    Row: IntoIterator<Item = (usize, V)>,
    Vec<V>: Into<Values>,
{
    let (mut row_starts, mut column_indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for row in rows {
        for (column, value) in row {
            column_indices.push(column as u32);
            values.push(value);
        }
        row_starts.push(values.len());
    }
    let rows = row_starts.len() - 1;
    SparseMatrix { rows, columns, row_starts, column_indices, values: values.into() }
}
