//! The variables of a container, and the choice of one among them.

use super::data::Data;
use super::place::within;
use crate::error::{Result, ensure, invalid};
use std::collections::HashSet;

/// How deep structs may nest. This bounds the readers' recursion.
pub(super) const MAX_NESTING: usize = 32;
const MAX_VARIABLES: usize = 1 << 16;
pub(super) const MAX_NAME_BYTES: usize = 4096;
const MAX_LISTED: usize = 24;

/// Reads data that has been found but not yet decoded.
pub(super) type Loader = Box<dyn FnOnce() -> Result<Data>>;

pub(super) enum Content {
    /// An array or sparse matrix, with a few words on it for lists.
    Numeric(String, Loader),
    /// Anything else, as a phrase such as "a cell array".
    Other(String),
}

impl Content {
    pub(super) fn numeric(summary: impl Into<String>, load: impl FnOnce() -> Result<Data> + 'static) -> Self {
        Self::Numeric(summary.into(), Box::new(load))
    }

    pub(super) fn other(what: &str) -> Self {
        Self::Other(what.into())
    }
}

pub(super) struct Variable {
    pub(super) name: String,
    content: Content,
}

impl Variable {
    pub(super) fn is_numeric(&self) -> bool {
        matches!(self.content, Content::Numeric(..))
    }
}

/// The variables found so far in a file.
#[derive(Default)]
pub(super) struct Catalog(Vec<Variable>);

impl Catalog {
    pub(super) fn add(&mut self, name: &str, content: Content) -> Result<()> {
        ensure!(self.0.len() < MAX_VARIABLES, "the file has more than {MAX_VARIABLES} variables and fields");
        ensure!(name.len() <= MAX_NAME_BYTES, "a variable's name is longer than {MAX_NAME_BYTES} bytes");
        self.0.push(Variable { name: name.into(), content });
        Ok(())
    }

    /// Of variables with one name the last counts, as it does after `save -append`.
    pub(super) fn finish(self) -> Vec<Variable> {
        let mut seen = HashSet::new();
        let mut variables: Vec<_> =
            self.0.into_iter().rev().filter(|variable| seen.insert(variable.name.clone())).collect();
        variables.reverse();
        variables
    }
}

/// The name by which a field is asked for. The top level's `parent` is empty.
pub(super) fn field_name(parent: &str, field: &str) -> String {
    if parent.is_empty() { field.into() } else { format!("{parent}.{field}") }
}

/// Reads the variable called `name`, else the first of `default_names`, else the only numeric one.
pub(super) fn load(mut variables: Vec<Variable>, name: Option<&str>, default_names: &[&str]) -> Result<Data> {
    let find = |name: &str| variables.iter().position(|variable| variable.name == name);
    let holdings = holdings(&variables);
    let chosen = match name {
        Some(name) => find(name).ok_or_else(|| invalid!("there is no variable {name}; {holdings}"))?,
        None => match default_names.iter().find_map(|name| find(name)) {
            Some(index) => index,
            None => only_numeric(&variables, default_names, &holdings)?,
        },
    };
    let Variable { name, content } = variables.swap_remove(chosen);
    match content {
        Content::Numeric(_, load) => load().map_err(within(format_args!("variable {name}"))),
        Content::Other(what) => Err(invalid!("{name} is {what}, not a numeric array; {holdings}")),
    }
}

fn only_numeric(variables: &[Variable], default_names: &[&str], holdings: &str) -> Result<usize> {
    let mut numeric = (0..variables.len()).filter(|&index| variables[index].is_numeric());
    let first = numeric.next().ok_or_else(|| invalid!("there is no numeric variable; {holdings}"))?;
    let reason = match default_names {
        [] => "there are several numeric variables".into(),
        names => format!("there is no variable {}", names.join(" or ")),
    };
    ensure!(numeric.next().is_none(), "{reason}, so pick one with FILE:NAME; {holdings}");
    Ok(first)
}

fn holdings(variables: &[Variable]) -> String {
    let describe = |variable: &Variable| match &variable.content {
        Content::Numeric(what, _) | Content::Other(what) => format!("{} ({what})", variable.name),
    };
    let listed = variables.iter().take(MAX_LISTED).map(describe).collect::<Vec<_>>().join(", ");
    match variables.len() {
        0 => "the file holds no variables".into(),
        1..=MAX_LISTED => format!("the file holds {listed}"),
        count => format!("the file holds {listed} and {} more", count - MAX_LISTED),
    }
}
