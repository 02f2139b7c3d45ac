//! Checks output paths and writes to them atomically.

use super::dense::shape_text;
use super::extension::extension;
use super::place::within;
use super::{cfl, mat, npy, npz, picture, text, tiff};
use crate::array::Array;
use crate::error::{Error, Result, ensure, invalid};
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// As many links as Linux follows.
const MAX_LINKS: usize = 40;

#[derive(Clone, Copy)]
enum ArrayFormat {
    Npy,
    Npz,
    Mat,
    Csv,
    Png,
    Tiff,
    Cfl,
}

impl ArrayFormat {
    fn of(path: &Path) -> Result<Self> {
        match extension(path).as_str() {
            "npy" => Ok(Self::Npy),
            "npz" => Ok(Self::Npz),
            "mat" => Ok(Self::Mat),
            "csv" => Ok(Self::Csv),
            "png" => Ok(Self::Png),
            "tif" | "tiff" => Ok(Self::Tiff),
            "cfl" => Ok(Self::Cfl),
            _ => Err(invalid!(
                "the name must end in .npy, .npz, .mat, .csv or .png, or in .tif or .cfl, which chooses the format"
            )),
        }
    }
}

/// Checks that `path` can be written and is none of `inputs`, so that a long solve is not wasted.
pub(crate) fn check_output(path: &Path, inputs: &[&Path]) -> Result<()> {
    let checked = destination(path).and_then(|destination| {
        if let Some(input) = inputs.iter().find(|input| is_same_file(input, &destination)) {
            return Err(invalid!("the output would overwrite the input {}", input.display()));
        }
        temporary_beside(&destination).map(drop).map_err(write_error)
    });
    checked.map_err(within(path.display()))?;
    if extension(path) == "cfl" { check_output(&cfl::header_path(path), inputs) } else { Ok(()) }
}

/// Checks that the extension names a format that [`write_array`] writes.
pub(crate) fn check_array_format(path: &Path) -> Result<()> {
    ArrayFormat::of(path).map(drop).map_err(within(path.display()))
}

/// Writes an array in the format that the extension names. Only `.npz` and `.mat` keep `name`.
pub(crate) fn write_array(path: &Path, name: &str, array: &Array) -> Result<()> {
    let in_file = || within(path.display());
    match ArrayFormat::of(path).map_err(in_file())? {
        ArrayFormat::Npy => write_atomically(path, |writer| npy::write(writer, array)),
        ArrayFormat::Npz | ArrayFormat::Mat => write_variables(path, &[(name, array)]),
        ArrayFormat::Csv if array.shape().len() > 2 => {
            Err(in_file()(invalid!("CSV cannot hold a {} array; write .npy or .mat", shape_text(array.shape()))))
        }
        ArrayFormat::Csv => write_atomically(path, |writer| text::write_csv(writer, array)),
        ArrayFormat::Png => {
            let png = picture::Png::new(array).map_err(in_file())?;
            write_atomically(path, |writer| png.write(writer))
        }
        ArrayFormat::Tiff => {
            let bytes = tiff::encode(array).map_err(in_file())?;
            write_atomically(path, |writer| writer.write_all(&bytes))
        }
        ArrayFormat::Cfl => {
            cfl::check_writable(array).map_err(in_file())?;
            write_atomically(path, |writer| cfl::write(writer, array))?;
            write_atomically(&cfl::header_path(path), |writer| cfl::write_header(writer, array))
        }
    }
}

/// Writes named arrays to one `.npz` or `.mat` file.
pub(crate) fn write_variables(path: &Path, variables: &[(&str, &Array)]) -> Result<()> {
    let written = match ArrayFormat::of(path) {
        Ok(ArrayFormat::Npz) => replace(path, |writer| npz::write(writer, variables)),
        Ok(ArrayFormat::Mat) => {
            mat::check_writable(variables).and_then(|()| replace(path, |writer| mat::write(writer, variables)))
        }
        _ => Err(invalid!("the name must end in .npz or .mat, the formats that hold several variables")),
    };
    written.map_err(within(path.display()))
}

/// Gives `path` all that `write` produces, or leaves it as it was.
pub(crate) fn write_atomically(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    replace(path, |writer| write(writer)).map_err(within(path.display()))
}

fn replace(path: &Path, write: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>) -> Result<()> {
    let destination = destination(path)?;
    let written = temporary_beside(&destination).and_then(|temporary| {
        let mut writer = BufWriter::new(temporary.as_file());
        write(&mut writer)?;
        writer.into_inner()?.sync_all()?;
        if let Ok(existing) = fs::metadata(&destination) {
            // Some network and FAT volumes keep no permissions, which is no reason to lose the result.
            temporary.as_file().set_permissions(existing.permissions()).ok();
        }
        temporary.persist(&destination)?;
        Ok(())
    });
    written.map_err(write_error)
}

/// The file to replace. Renaming onto a link would cut the link and leave its target stale.
fn destination(path: &Path) -> Result<PathBuf> {
    let mut destination = path.to_owned();
    for _ in 0..MAX_LINKS {
        let Ok(target) = fs::read_link(&destination) else { break };
        destination = directory_of(&destination).join(target);
    }
    ensure!(!destination.is_symlink(), "this is a loop of links");
    let ends_in_separator = path.to_string_lossy().ends_with(std::path::is_separator);
    ensure!(!path.is_dir() && !ends_in_separator, "this is a directory; give the name of a file");
    ensure!(destination.file_name().is_some(), "the output needs a file name");
    if let Ok(existing) = fs::metadata(path) {
        ensure!(existing.is_file(), "this is a device or a pipe; give the name of a file");
        ensure!(!existing.permissions().readonly(), "the file is read-only");
    }
    if let Err(error) = fs::metadata(&destination) {
        ensure!(error.kind() != io::ErrorKind::InvalidFilename, "the name is too long or not allowed here");
    }
    let directory = directory_of(&destination);
    ensure!(directory.is_dir(), "the directory {} does not exist", directory.display());
    Ok(destination)
}

fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A rename is atomic only within one file system. The file is opened here to get the usual permissions.
fn temporary_beside(destination: &Path) -> io::Result<NamedTempFile> {
    let create = |path: &Path| File::create_new(path);
    tempfile::Builder::new().prefix(".mamp-").suffix(".tmp").make_in(directory_of(destination), create)
}

#[cfg(unix)]
fn is_same_file(first: &Path, second: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |path| fs::metadata(path).map(|metadata| (metadata.dev(), metadata.ino()));
    matches!((identity(first), identity(second)), (Ok(first), Ok(second)) if first == second)
}

#[cfg(not(unix))]
fn is_same_file(first: &Path, second: &Path) -> bool {
    matches!((first.canonicalize(), second.canonicalize()), (Ok(first), Ok(second)) if first == second)
}

fn write_error(error: io::Error) -> Error {
    Error::Io(format!("cannot write: {error}"))
}
