//! Divides the output of a product among tasks.

use faer::MatMut;

/// Cuts planes, the columns of a matrix, into strips of `height` entries, each with the number of its first entry.
pub(super) fn strips<T>(planes: MatMut<T>, height: usize) -> impl Iterator<Item = (usize, MatMut<T>)> {
    let (len, mut rest) = (planes.nrows(), Some(planes));
    (0..len).step_by(height).filter_map(move |first| {
        let (strip, below) = rest.take()?.split_at_row_mut(height.min(len - first));
        rest = Some(below);
        Some((first, strip))
    })
}
