//! `FILE` and `FILE:NAME` as typed on the command line.

use super::cfl;
use super::extension::extension;
use std::ffi::OsStr;
use std::fmt;
use std::path::{Path, PathBuf};

/// A file, and perhaps a variable in it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Source {
    pub(crate) path: PathBuf,
    pub(crate) name: Option<String>,
}

impl Source {
    /// Splits at the last colon, unless that colon belongs to a file's name or a drive letter.
    pub(crate) fn parse(argument: &OsStr) -> Self {
        if !Path::new(argument).exists()
            && let Some((path, name)) = split_at_last_colon(argument)
            && !name.is_empty()
        {
            // When neither reading exists, pick the one that makes "no such file" name the right file.
            let looks_like_variable = path.extension().is_some() && !name.contains(['/', '\\']);
            let is_drive = cfg!(windows) && path.as_os_str().len() == 1;
            if looks_like_variable || (path.is_file() && !is_drive) {
                return Self { path: path.into(), name: Some(name.into()) };
            }
        }
        Self { path: cfl::data_path(Path::new(argument)).unwrap_or_else(|| argument.into()), name: None }
    }

    /// `wanted` is in lower case.
    pub(crate) fn has_extension(&self, wanted: &str) -> bool {
        extension(&self.path) == wanted
    }
}

impl fmt::Display for Source {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.name {
            Some(name) => write!(formatter, "{}:{name}", self.path.display()),
            None => self.path.display().fmt(formatter),
        }
    }
}

#[cfg(unix)]
fn split_at_last_colon(argument: &OsStr) -> Option<(&Path, &str)> {
    use std::os::unix::ffi::OsStrExt;
    let bytes = argument.as_bytes();
    let colon = bytes.iter().rposition(|&byte| byte == b':')?;
    Some((Path::new(OsStr::from_bytes(&bytes[..colon])), str::from_utf8(&bytes[colon + 1..]).ok()?))
}

#[cfg(not(unix))]
fn split_at_last_colon(argument: &OsStr) -> Option<(&Path, &str)> {
    argument.to_str()?.rsplit_once(':').map(|(path, name)| (Path::new(path), name))
}
