//! A prior as text: `NAME[:key=value,…]`.

use super::family;
use super::parameters::Parameters;
use super::statement::Prior;
use crate::error::{Error, Result, invalid};
use crate::settings::{number_text, settings_of};
use num_complex::Complex64;
use std::fmt;
use std::str::FromStr;

impl FromStr for Prior {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, settings) = text.split_once(':').unwrap_or((text, ""));
        let mut prior = named(&name.trim().to_lowercase().replace('_', "-"))?;
        for (key, items) in settings_of(settings, "prior")? {
            match prior.family.with_setting(key, &items)? {
                Some(family) => prior.family = family,
                None => prior.set(key, &items)?,
            }
        }
        prior.validated()
    }
}

fn named(name: &str) -> Result<Prior> {
    let families = family::all();
    let names: Vec<&str> = families.iter().map(|family| family.profile().name).collect();
    let found = families.into_iter().find(|family| family.profile().name == name);
    let found = found.map(|family| Prior { family, stated: Parameters::unset(1) });
    found.ok_or_else(|| invalid!("there is no prior {name:?}; the priors are {}", names.join(", ")))
}

impl Prior {
    fn set(&mut self, key: &str, items: &[&str]) -> Result<()> {
        let keys = self.profile().keys;
        let Some(place) = keys.iter().position(|known| *known == Some(key)) else {
            let known: Vec<&str> = keys.into_iter().flatten().collect();
            let known = if known.is_empty() { "none".into() } else { known.join(", ") };
            return Err(invalid!("the {} prior has no parameter {key:?}; it has {known}", self.name()));
        };
        let number = |item: &&str| {
            let value = item.trim_matches(['(', ')']).parse::<Complex64>().ok();
            value.filter(|value| place == 1 || value.im == 0.0).ok_or_else(|| invalid!("{key}: {item:?} is no number"))
        };
        let numbers: Vec<Complex64> = items.iter().map(number).collect::<Result<_>>()?;
        let reals = Some(numbers.iter().map(|number| number.re).collect());
        match place {
            0 => self.stated.weights = reals,
            1 => self.stated.means = Some(numbers),
            _ => self.stated.variances = reals,
        }
        Ok(())
    }
}

/// The text that parses back to this prior. With a precision, numbers are rounded for people to read.
impl fmt::Display for Prior {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let real = |value: f64| number_text(value, formatter.precision());
        let number = |value: &Complex64| match value.im {
            0.0 => real(value.re),
            im => format!("{}{}{}j", real(value.re), if im < 0.0 { '-' } else { '+' }, real(im.abs())),
        };
        let setting = |(key, items): (&str, Vec<Complex64>)| {
            format!("{key}={}", items.iter().map(number).collect::<Vec<_>>().join("/"))
        };
        let mut settings: Vec<String> = self.parameters().into_iter().map(setting).collect();
        settings.extend(self.family.setting(&self.stated));
        write!(formatter, "{}{}{}", self.name(), if settings.is_empty() { "" } else { ":" }, settings.join(","))
    }
}

impl fmt::Debug for Prior {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Prior({self})")
    }
}
