//! Each check by itself, on evidence that is made up to fail it.

use super::case::Case;
use super::evidence::Evidence;
use super::status::{Ending, Status};
use super::verdict::{Verdict, judge};
use crate::algorithm::Algorithm;
use crate::algorithm::column::Column;
use crate::likelihood::gaussian::noise::Noise;
use crate::likelihood::gaussian::residual::PureNoise;
use crate::recursion::spectrum::Spectrum;

/// The verdict on a sound fixed point with M/N = 0.5, α = 0.1 and σ² = 0.01, after this change to it.
fn verdict(change: fn(&mut Evidence, &mut Column, &mut f64)) -> Verdict {
    let mut evidence = Evidence {
        residual: 0.004,
        reals: 1e4,
        posterior_variance: 0.001,
        divergence: 0.1,
        spread: Some(1.0),
        excess_width: Some(1.0),
        ..Evidence::default()
    };
    let noise = Noise::stated(0.01, PureNoise { energy: 1.0, count: 100.0 });
    let (mut state, mut lag) = (Column { energy: 1.0, noise, x_variance: 0.001, ..Column::default() }, 1.0);
    change(&mut evidence, &mut state, &mut lag);
    judge(&Case {
        evidence: &evidence,
        state: &state,
        spectrum: &Spectrum::exact(&[2.0; 50], 0.01, 0.5),
        algorithm: Algorithm::MomentumMamp.record().unwrap(),
        ending: Ending::Stalled,
        iterations: 50,
        lag,
        products_needed: None,
        last_peak: None,
        stated_noise: Some(0.01),
        likelihood: None,
        likelihood_learns_noise: false,
        is_power_stated: true,
        is_gaussian: false,
        has_alike_columns: false,
        is_filter: false,
        leaves_pictures_unmixed: false,
        is_silent: false,
    })
}

#[test]
fn each_check_fails_alone_and_is_named_even_when_it_comes_to_nan() {
    let sound = verdict(|_, _, _| {});
    assert_eq!((sound.status(), sound.warnings), (Status::Converged, vec![]));
    type Fault = fn(&mut Evidence, &mut Column, &mut f64);
    let faults: [(Fault, &str); 7] = [
        (|evidence, _, _| evidence.residual = 0.02, "unexplained"),
        (|_, _, lag| *lag = 5.0, "exact linear step"),
        (|_, state, _| state.noise.pure.energy = 3.0, "cannot reach"),
        (|evidence, _, _| evidence.spread = Some(2.0), "larger than the iteration assumed"),
        (|evidence, _, _| evidence.spread = Some(f64::NAN), "larger than the iteration assumed"),
        (|evidence, _, _| evidence.excess_width = Some(3.0), "less certain"),
        (|evidence, _, _| evidence.log_evidence = Some(-2e4), "no more probable"),
    ];
    for (fault, finding) in faults {
        let (status, warnings) = (verdict(fault).status(), verdict(fault).warnings);
        assert!(status == Status::Unreliable && warnings[0].to_string().contains(finding), "{finding}: {warnings:?}");
    }
}

/// `auto` runs the memory algorithms too, so their remedies must not send the caller to it.
#[test]
fn a_remedy_for_memory_amp_does_not_advise_auto() {
    let dense = verdict(|evidence, _, lag| (evidence.divergence, *lag) = (0.6, 5.0));
    let warning = dense.warnings[0].to_string();
    assert!(warning.contains("cg-vamp") && !warning.contains("auto"), "{warning}");
}
