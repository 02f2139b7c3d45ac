//! The file from which a sweep resumes. It is replaced whole after each batch, so a kill at any moment leaves counts
//! of complete trials only.

use super::tally::Tally;
use crate::error::{Error, Result, ensure, invalid};
use crate::io;
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

const FORMAT: &str = "mamp-sweep";
/// Version 2 adds the flag `likelihood`. A sweep without it is still written as version 1.
fn version_of(sweep: &Value) -> u64 {
    if sweep["likelihood"].is_null() { 1 } else { 2 }
}

pub(super) struct State {
    path: PathBuf,
    /// An object of flags and their values.
    identity: Value,
}

impl State {
    pub fn beside(output: &Path, identity: Value) -> Result<Self> {
        let mut path = output.as_os_str().to_owned();
        path.push(".state");
        io::check_output(path.as_ref(), &[])?;
        Ok(Self { path: path.into(), identity })
    }

    pub fn save(&self, tallies: &[Tally]) -> Result<()> {
        let points: Value = tallies.iter().map(Tally::to_json).collect();
        let version = version_of(&self.identity);
        let stored = json!({"format": FORMAT, "version": version, "sweep": self.identity, "points": points});
        io::write_atomically(&self.path, |file| writeln!(file, "{stored}"))
    }

    /// The tallies of an earlier run of the same sweep, if there was one.
    pub fn load(&self, points: usize) -> Result<Option<Vec<Tally>>> {
        let place = self.path.display();
        match std::fs::read(&self.path) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(Error::Io(format!("{place}: cannot read: {error}"))),
            Ok(bytes) => self
                .parse(&bytes, points)
                .map(Some)
                .map_err(|cause| invalid!("{place}: {cause}; name another --output, or discard it with --restart")),
        }
    }

    fn parse(&self, bytes: &[u8], points: usize) -> Result<Vec<Tally>> {
        let damaged = || invalid!("this is not the state of a sweep, or it is damaged");
        let stored = serde_json::from_slice::<Value>(bytes).ok().filter(|stored| stored["format"] == FORMAT);
        let stored = stored.ok_or_else(damaged)?;
        let version = &stored["version"];
        ensure!(
            *version == version_of(&stored["sweep"]),
            "this is format {version}, and this release reads 1, or 2 for a sweep with a likelihood"
        );
        let shown = |value: &Value| match value {
            Value::Null => "the default".into(),
            Value::String(text) => text.clone(),
            other => other.to_string(),
        };
        for (flag, now) in self.identity.as_object().into_iter().flatten() {
            let before = &stored["sweep"][flag];
            ensure!(before == now, "this is another sweep, whose --{flag} is {} and not {}", shown(before), shown(now));
        }
        let listed = stored["points"].as_array().filter(|listed| listed.len() == points);
        listed.and_then(|listed| listed.iter().map(Tally::from_json).collect()).ok_or_else(damaged)
    }
}
