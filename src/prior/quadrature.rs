//! Averages over r = x + noise with x drawn from a model, by quadrature.

use super::mixture::Component;
use super::model::Model;
use std::f64::consts::TAU;

/// Four-point Gauss-Legendre nodes and weights on [0, 1].
const PANEL: [(f64, f64); 4] = [
    (0.069_431_844_202_973_7, 0.173_927_422_568_726_9),
    (0.330_009_478_207_571_9, 0.326_072_577_431_273_1),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_1),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_9),
];
/// Standard deviations either side of each feature of the density.
const REACH: i32 = 9;

/// Points and weights that resolve each (centre, width), with `fineness` panels to a width.
pub(crate) fn line(features: impl Iterator<Item = (f64, f64)>, fineness: i32) -> Vec<(f64, f64)> {
    let mut edges: Vec<(f64, f64)> = features
        .flat_map(|(centre, width)| {
            let step = width / f64::from(fineness);
            (-REACH * fineness..=REACH * fineness).map(move |k| (centre + step * f64::from(k), step))
        })
        .collect();
    edges.sort_by(|a, b| a.0.total_cmp(&b.0));
    edges.dedup_by(|next, kept| next.0 - kept.0 < 0.4 * next.1.min(kept.1));
    let panels = edges.windows(2).map(|pair| (pair[0].0, pair[1].0 - pair[0].0));
    panels.flat_map(|(start, width)| PANEL.map(|(at, weight)| (start + at * width, weight * width))).collect()
}

impl Model {
    /// Whether [`Self::mmse`] has to integrate over the plane, which takes far longer.
    pub fn is_planar(&self) -> bool {
        matches!(self, Self::Mixture { components, joint: true } if components.iter().any(|part| part.mean != [0.0; 2]))
    }

    /// The least mean square error of a real of x, seen in noise of variance v. A `fineness` of 1 gives about
    /// three digits and 4 about eight.
    pub fn mmse(&self, v: f64, fineness: i32) -> f64 {
        let term = |r: [f64; 2]| {
            let posterior = self.posterior(r, v);
            posterior.log_evidence.exp() * (posterior.variance[0] + posterior.variance[1]) / self.entry_parts() as f64
        };
        let axis = |components: &[Component], part: usize| {
            line(components.iter().map(|component| (component.mean[part], (component.variance + v).sqrt())), fineness)
        };
        let over = |points: Vec<(f64, f64)>| points.iter().map(|&(r, weight)| weight * term([r, 0.0])).sum();
        let about_zero = |widths: &[f64]| line(widths.iter().map(|&width| (0.0, width)), fineness);
        match self {
            Self::Mixture { components, joint: false } => over(axis(components, 0)),
            Self::Mixture { components, .. } if !self.is_planar() => {
                over(axis(components, 0).into_iter().map(|(r, weight)| (r, 0.5 * TAU * r.abs() * weight)).collect())
            }
            Self::Mixture { components, .. } => {
                let across = axis(components, 1);
                let row = |re: f64| across.iter().map(|&(im, weight)| weight * term([re, im])).sum::<f64>();
                axis(components, 0).iter().map(|&(re, weight)| weight * row(re)).sum()
            }
            Self::Law { law, values } => over(about_zero(&law.widths(*values, v))),
            Self::Custom(_) => unreachable!("a custom denoiser has no known density"),
        }
    }
}
