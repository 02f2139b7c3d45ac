//! Filters, column by column: a patch denoiser shares one picture among the threads.

use super::picture::PatchDenoiser;
use super::real::Real;
use super::store::{Store, active_columns};
use super::workers::Workers;
use crate::backend::Filtering;
use crate::error::Result;
use crate::prior::filter::Filter;

pub(super) fn filter<T: Real>(
    store: &mut Store<T>,
    workers: &mut Workers<T>,
    patches: &mut Option<PatchDenoiser>,
    request: &Filtering<'_>,
) -> Result<()> {
    let mut block = store.take(request.output);
    let outcome = active_columns(&mut block, &store.active).try_for_each(|(column, output)| {
        let (input, variance) = (store.column(request.input, column), request.variances[column]);
        match request.filter {
            &Filter::Patches(_, grouping) => {
                let patches = patches.as_mut().expect("the allocation named the picture denoiser");
                patches.denoise(workers, grouping, (input, variance.sqrt()), output);
            }
            Filter::Caller(filter) => {
                let noisy = input.iter().map(|value| value.wide()).collect();
                let estimate = filter.denoise(noisy, variance, request.units[column])?;
                output.iter_mut().zip(estimate).for_each(|(output, value)| *output = T::of(value));
            }
        }
        Ok(())
    });
    store.restore(request.output, block);
    outcome
}
