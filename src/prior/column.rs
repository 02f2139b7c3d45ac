//! The posterior of a whole column on the host, in f64.

use super::model::Model;
use crate::error::Result;
use rayon::prelude::*;

/// Entries that one thread takes at a time.
const CHUNK: usize = 4096;

/// A planar column r = d·x + noise, with x drawn from each band's model.
#[derive(Clone, Copy)]
pub(crate) struct Observed<'a> {
    pub r: &'a [f64],
    /// One for all reals, or one for each. The reals of a joint entry share theirs.
    pub variances: &'a [f64],
    pub scales: Option<&'a [f64]>,
    pub bands: &'a [usize],
}

impl Observed<'_> {
    /// The entries in a plane.
    fn len(self) -> usize {
        self.bands[self.bands.len() - 1]
    }

    pub fn variance(self, place: usize) -> f64 {
        self.variances[place.min(self.variances.len() - 1)]
    }

    fn scale(self, place: usize) -> f64 {
        self.scales.map_or(1.0, |scales| scales[place % scales.len()])
    }

    /// The entry that starts at this place, in the prior's own units: r/d, its variance, and d.
    pub fn entry(self, place: usize) -> ([f64; 2], f64, f64) {
        let scale = self.scale(place);
        let second = self.r.get(place + self.len()).copied().unwrap_or(0.0);
        ([self.r[place] / scale, second / scale], self.variance(place) / (scale * scale), scale)
    }

    /// The band of the entry at this place.
    pub fn band(self, place: usize) -> usize {
        if self.bands.len() == 2 { 0 } else { self.bands.partition_point(|&start| start <= place % self.len()) - 1 }
    }

    /// The posterior mean and variance of d·x, for each real.
    pub fn posterior(self, models: &[Model]) -> Result<(Vec<f64>, Vec<f64>)> {
        let reals = self.r.len();
        let (mut means, mut variances) = (vec![0.0; reals], vec![0.0; reals]);
        if let Model::Custom(custom) = &models[0] {
            let (mut r, mut noise): (Vec<f64>, Vec<f64>) =
                (0..reals).map(|at| self.entry(at)).map(|(r, v, _)| (r[0], v)).unzip();
            custom.denoise(&mut r, &mut noise, &mut means, &mut variances)?;
            for (place, (mean, variance)) in means.iter_mut().zip(&mut variances).enumerate() {
                (*mean, *variance) = (*mean * self.scale(place), *variance * self.scale(place).powi(2));
            }
            return Ok((means, variances));
        }
        let entries = reals / models[0].entry_parts();
        let chunks = means.par_chunks_mut(CHUNK).zip(variances.par_chunks_mut(CHUNK)).enumerate();
        chunks.for_each(|(chunk, (means, variances))| {
            for (place, (mean, variance)) in (chunk * CHUNK..).zip(means.iter_mut().zip(variances)) {
                let (part, first) = if place < entries { (0, place) } else { (1, place - entries) };
                let (r, v, scale) = self.entry(first);
                let posterior = models[self.band(first)].posterior(r, v);
                (*mean, *variance) = (scale * posterior.mean[part], scale * scale * posterior.variance[part]);
            }
        });
        Ok((means, variances))
    }
}
