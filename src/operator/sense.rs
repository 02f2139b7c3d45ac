//! Parallel MRI: each coil sees the picture times its sensitivity, at the sampled places of k-space
//! (Pruessmann et al., Magn. Reson. Med. 42, 1999).

use super::chain::{Coils, Kernel, Stage};
use super::grid::Grid;
use super::places::{checked_len, kept_places, sparse_rows, text};
use crate::array::{Array, Values, ensure_finite, root_mean_square};
use crate::error::{Result, ensure};
use crate::memory::reserve_check;
use num_complex::Complex64;
use std::sync::Arc;

/// The sparse matrix, the tables of places and their copies on a back end, for each entry of the maps.
const BYTES_PER_ENTRY: u128 = 96;

/// SENSE, held at the scale at which its columns have a mean square of one.
#[derive(Clone)]
pub(crate) struct Sense {
    pub coils: Arc<Coils>,
    scale: f64,
}

impl Sense {
    pub fn new(maps: &Array, mask: &[bool]) -> Result<Self> {
        ensure!(
            matches!(maps.shape().len(), 3 | 4),
            "the maps must be coils×H×W or coils×D×H×W, but they are {}",
            text(maps.shape())
        );
        checked_len(maps.shape(), "the array of maps")?;
        ensure_finite(maps.values(), "the maps")?;
        let (count, shape) = (maps.shape()[0], maps.shape()[1..].to_vec());
        let pixels: usize = shape.iter().product();
        ensure!(mask.len() == pixels, "the mask has {} entries, but each map is {}", mask.len(), text(&shape));
        let samples = kept_places(mask)?;
        let size = root_mean_square(|| maps.values().iter());
        ensure!(size > 0.0, "the maps are zero everywhere, so nothing is measured");
        let scale = (pixels as f64 / (count * samples.len()) as f64).sqrt() / size;
        reserve_check(16 * maps.values().len() as u128, "the maps")?;
        let maps = Values::collect(true, maps.values().iter().map(|entry| scale * entry));
        Ok(Self { coils: Arc::new(Coils { count, shape, maps, samples }), scale })
    }

    /// Appends stages that equal the operator times the scale returned.
    pub fn lower(&self, stages: &mut Vec<Stage>) -> Result<f64> {
        if self.coils.shape.len() == 2 {
            stages.push(Stage::Sense(self.coils.clone()));
        } else {
            stages.extend(elementary_stages(&self.coils)?);
        }
        Ok(self.scale)
    }
}

/// The maps, the transform and the mask as separate stages.
pub(crate) fn elementary_stages(coils: &Coils) -> Result<Vec<Stage>> {
    reserve_check(BYTES_PER_ENTRY * coils.maps.len() as u128, "the coils' pictures")?;
    let pixels = coils.pixels();
    let rows = coils.maps.iter().enumerate().map(|(at, entry)| [(at % pixels, entry)]);
    let weighting = sparse_rows::<Complex64, _>(pixels, rows);
    let shape = [&[coils.count], &coils.shape[..]].concat();
    let axes: Vec<usize> = (1..shape.len()).collect();
    let sampled = |coil: usize| coils.samples.iter().map(move |sample| (coil * pixels) as u32 + sample);

    let mut stages = vec![Stage::Sparse { matrix: Arc::new(weighting), scale: 1.0 }];
    stages.extend(Grid::new(Kernel::Dft, &shape, &axes, true)?.stages());
    stages.push(Stage::Gather((0..coils.count).flat_map(sampled).collect()));
    Ok(stages)
}
