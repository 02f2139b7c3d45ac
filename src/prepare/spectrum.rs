//! Where the spectrum of a prepared system comes from.

use super::explicit::Explicit;
use super::rotation;
use super::system::System;
use crate::error::{Result, ensure};
use crate::recursion::spectrum::Spectrum;

/// Up to this many multiply-adds, exact eigenvalues take no longer than estimating them well.
const CHEAP_EIGENVALUES: f64 = 1.6e9;

named_enum! {
    /// How the memory algorithms get the eigenvalues of AAᴴ.
    SpectrumMethod, "spectrum method" {
        /// Exactly where that is free or cheap, and otherwise by estimation.
        Auto = "auto",
        /// Exactly, whatever it costs.
        Exact = "exact",
        /// From products alone, by Lanczos' method on random probes.
        Estimate = "estimate",
    }
}

/// The exact spectrum, unless it is to be estimated. `given` are the caller's eigenvalues.
pub(super) fn exact(system: &System, given: Option<&[f64]>, method: SpectrumMethod) -> Result<Option<Spectrum>> {
    let chain = &system.layout.chain;
    let free = system.layout.eigenvalues.as_ref().map(|eigenvalues| (eigenvalues, system.multiplicity));
    let free = free.or(system.free_rotation.as_ref().map(|rotation| (&rotation.1, chain.signal.parts)));
    let spectrum = match (free, given, method) {
        (_, _, SpectrumMethod::Estimate) => return Ok(None),
        (Some((eigenvalues, multiplicity)), _, _) => system.spectrum(eigenvalues, multiplicity),
        (_, Some(given), _) => from_given(system, given),
        (_, _, SpectrumMethod::Auto) if Explicit::of(chain).cost() > CHEAP_EIGENVALUES => return Ok(None),
        _ => system.spectrum(&rotation::eigenvalues(chain)?, chain.signal.parts),
    };
    spectrum.map(Some)
}

/// The caller's eigenvalues, checked against the trace where that is known.
fn from_given(system: &System, given: &[f64]) -> Result<Spectrum> {
    let largest = given.iter().copied().fold(0.0, f64::max);
    let scaled = |&value: &f64| if value > 1e-14 * largest { value * system.gain * system.gain } else { 0.0 };
    let spectrum = system.spectrum(&given.iter().map(scaled).collect::<Vec<_>>(), system.signal().parts)?;
    let ratio = spectrum.mass / system.mass.unwrap_or(spectrum.mass);
    ensure!(
        (ratio - 1.0).abs() < 0.01,
        "the eigenvalues sum to {ratio:.4} times the trace of AAᴴ, so they are not this operator's; singular values must be squared"
    );
    Ok(spectrum)
}
