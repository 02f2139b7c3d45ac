//! A likelihood as the caller states it, and as text: `NAME[:key=value,…]`.

use super::clipped::Clipped;
use super::kind::{Kind, Scale, Stated, Values};
use super::magnitude::Magnitude;
use super::outliers::Outliers;
use super::poisson::Poisson;
use super::quantized::Quantized;
use super::sign::Sign;
use crate::error::{Error, Result, ensure, invalid};
use crate::settings::{number_text, settings_of};
use std::fmt;
use std::str::FromStr;

/// Every kind but white Gaussian noise.
pub(crate) const KINDS: [&dyn Kind; 6] = [&Outliers, &Clipped, &Quantized, &Sign, &Poisson, &Magnitude];
const GAUSSIAN: &str = "gaussian";

/// How each measurement comes from its entry of z = Ax. Parameters that are left out are learned.
///
/// | text | y is |
/// |---|---|
/// | `gaussian` | z + noise; the default |
/// | `outliers:share=,variance=` | z + noise, of which a share has a far larger variance |
/// | `clipped:low=,high=` | clip(z) + noise |
/// | `quantized:thresholds=` | any value in the cell that z + noise fell in |
/// | `sign` | the sign of z + noise |
/// | `poisson:background=` | a count of mean z + background, which is 0 unless it is stated |
/// | `magnitude` | \|z + noise\| |
///
/// ```
/// let likelihood: mamp::Likelihood = "clipped:low=-2,high=2".parse()?;
/// assert_eq!(likelihood, mamp::Likelihood::clipped(Some(-2.0), Some(2.0))?);
/// # Ok::<(), mamp::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Likelihood {
    /// `None` for white Gaussian noise.
    pub(crate) kind: Option<&'static dyn Kind>,
    pub(crate) stated: Stated,
}

impl Likelihood {
    fn of(kind: &'static dyn Kind) -> Self {
        Self { kind: Some(kind), stated: Stated::default() }
    }

    fn validated(self) -> Result<Self> {
        self.kind.map_or(Ok(()), |kind| kind.validate(&self.stated)).map(|()| self)
    }

    /// Noise of which a share is far larger than the rest.
    pub fn outliers() -> Self {
        Self::of(&Outliers)
    }

    /// z is clipped to these levels before the noise. A level of `None` is learned, and an infinite one clips nothing.
    pub fn clipped(low: Option<f64>, high: Option<f64>) -> Result<Self> {
        Self { kind: Some(&Clipped), stated: [low, high].map(|level| level.map(|level| vec![level])) }.validated()
    }

    /// y is any value between the same two of these rising thresholds as z + noise.
    pub fn quantized(thresholds: &[f64]) -> Result<Self> {
        Self { kind: Some(&Quantized), stated: [Some(thresholds.into()), None] }.validated()
    }

    /// y is the sign of z + noise, as ±1 or as 0 and 1.
    pub fn sign() -> Self {
        Self::of(&Sign)
    }

    /// y is a count of mean z.
    pub fn poisson() -> Self {
        Self::of(&Poisson)
    }

    /// y is |z + noise|.
    pub fn magnitude() -> Self {
        Self::of(&Magnitude)
    }

    /// The name in its text.
    pub fn name(&self) -> &'static str {
        self.kind.map_or(GAUSSIAN, |kind| kind.profile().name)
    }

    /// The parameters that are set, each with its values.
    pub fn parameters(&self) -> Vec<(&'static str, Vec<f64>)> {
        self.keys().iter().zip(&self.stated).filter_map(|(&key, list)| Some((key, list.clone()?))).collect()
    }

    fn keys(&self) -> &'static [&'static str] {
        self.kind.map_or(&[], |kind| kind.profile().keys)
    }

    pub(crate) fn is_gaussian(&self) -> bool {
        self.kind.is_none()
    }

    pub(crate) fn has_outliers(&self) -> bool {
        self.kind.is_some_and(|kind| kind.profile().has_outliers)
    }

    pub(crate) fn has_noise(&self) -> bool {
        self.kind.is_none_or(|kind| kind.profile().has_noise)
    }

    /// Whether it is known, before y is seen, that y is the same for any positive multiple of z.
    pub(crate) fn loses_scale(&self) -> bool {
        self.kind.is_some_and(|kind| kind.loses_scale(&self.stated))
    }

    pub(crate) fn loses_phase(&self) -> bool {
        self.kind.is_some_and(|kind| kind.profile().loses_phase)
    }

    /// With what was left out taken from `others`.
    pub(crate) fn or(&self, others: Stated) -> Self {
        let [first, second] = others;
        Self { kind: self.kind, stated: [self.stated[0].clone().or(first), self.stated[1].clone().or(second)] }
    }

    /// With what was left out taken from the values that were learned.
    pub(crate) fn learned(&self, values: Values, scale: Scale) -> Self {
        let learned = self.kind.map_or([None; 2], |kind| kind.learned(values, scale));
        self.or(learned.map(|value| value.map(|value| vec![value])))
    }

    /// With every parameter set, for a simulation in which a real of z has the size of `scale`.
    pub(crate) fn with_defaults(&self, scale: Scale) -> Result<Self> {
        self.or(self.kind.map(|kind| kind.defaults(scale)).unwrap_or_default()).validated()
    }

    /// With all that can be learned left out.
    #[cfg(feature = "cli")]
    pub(crate) fn unlearned(&self) -> Self {
        let learned = self.kind.map_or([None; 2], |kind| kind.learned([0.0; 2], Scale { unit: 1.0, parts: 1 }));
        Self { kind: self.kind, stated: [0, 1].map(|at| self.stated[at].clone().filter(|_| learned[at].is_none())) }
    }

    fn set(&mut self, key: &str, items: &[&str]) -> Result<()> {
        let Some(place) = self.keys().iter().position(|known| *known == key) else {
            let known = if self.keys().is_empty() { "none".into() } else { self.keys().join(", ") };
            return Err(invalid!("the {} likelihood has no parameter {key:?}; it has {known}", self.name()));
        };
        ensure!(key.ends_with('s') || items.len() == 1, "{key} takes one number, not {}", items.len());
        let number = |item: &&str| {
            item.parse()
                .ok()
                .filter(|value: &f64| !value.is_nan())
                .ok_or_else(|| invalid!("{key}: {item:?} is no number"))
        };
        self.stated[place] = Some(items.iter().map(number).collect::<Result<_>>()?);
        Ok(())
    }
}

impl FromStr for Likelihood {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, settings) = text.split_once(':').unwrap_or((text, ""));
        let name = name.trim().to_lowercase().replace("quantised", "quantized");
        let all = || std::iter::once(Self::default()).chain(KINDS.map(Self::of));
        let mut likelihood = all().find(|likelihood| likelihood.name() == name).ok_or_else(|| {
            let names: Vec<&str> = all().map(|likelihood| likelihood.name()).collect();
            invalid!("there is no likelihood {name:?}; the likelihoods are {}", names.join(", "))
        })?;
        settings_of(settings, "likelihood")?.iter().try_for_each(|(key, items)| likelihood.set(key, items))?;
        likelihood.validated()
    }
}

/// The text that parses back to this likelihood. With a precision, numbers are rounded for people to read.
impl fmt::Display for Likelihood {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let setting = |(key, items): (&str, Vec<f64>)| {
            let items: Vec<String> = items.iter().map(|&item| number_text(item, formatter.precision())).collect();
            format!("{key}={}", items.join("/"))
        };
        let settings: Vec<String> = self.parameters().into_iter().map(setting).collect();
        write!(formatter, "{}{}{}", self.name(), if settings.is_empty() { "" } else { ":" }, settings.join(","))
    }
}

impl fmt::Debug for Likelihood {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Likelihood({self})")
    }
}

impl PartialEq for Likelihood {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name() && self.stated == other.stated
    }
}
