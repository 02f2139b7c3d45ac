//! Recognises a file's format by its content.

use super::contents::Contents;
use super::data::Data;
use super::extension::extension;
use super::input::{self, Input};
use super::{cfl, mat, npy, npz, picture, text, tiff};
use crate::error::{Result, ensure, invalid};
use std::path::Path;

const GZIP_MARK: &[u8] = b"\x1f\x8b";
const BZIP2_MARK: &[u8] = b"BZh";

/// Formats that users may well try, by their first bytes, and what to do instead.
const UNSUPPORTED: [(&[u8], &str); 8] = [
    (b"Octave-1-", "this is Octave's own binary format; save it with -v7"),
    (b"\xd0\xcf\x11\xe0", "this is an Excel workbook or another Office file; save the sheet as CSV"),
    (b"\x80\x04\x95", PICKLE),
    (b"\x80\x05\x95", PICKLE),
    (BZIP2_MARK, "this is compressed twice, the first time with bzip2; unpack it first"),
    (b"\xfd7zXZ", "this is an xz archive; unpack it first"),
    (GZIP_MARK, "this is compressed with gzip twice; unpack it first"),
    (b"version https://git-lfs", "this is a Git LFS pointer, not the data; fetch it with git lfs pull"),
];
const PICKLE: &str = "this is a Python pickle, which can run code when loaded; save the array with numpy.save";

pub(super) fn open(path: &Path) -> Result<Contents> {
    // A .cfl file is bare numbers, which may begin like anything.
    if extension(path) == "cfl" {
        let path = path.to_owned();
        return Ok(Contents::single(move || cfl::read(&path).map(Data::Dense)));
    }
    recognise(Input::open(path)?, &extension(path))
}

/// What is inside, if the input is compressed.
pub(super) fn unpacked(mut input: Input) -> Result<Input> {
    if input.head()?.starts_with(GZIP_MARK) {
        input = Input::from_bytes(input::read_to_end(flate2::bufread::MultiGzDecoder::new(input.buffered_at(0)))?);
    } else if input.head()?.starts_with(BZIP2_MARK) {
        input = Input::from_bytes(input::read_to_end(bzip2::bufread::MultiBzDecoder::new(input.buffered_at(0)))?);
    }
    Ok(input)
}

/// The extension matters only when the content carries no mark.
pub(super) fn recognise(input: Input, extension: &str) -> Result<Contents> {
    let input = unpacked(input)?;
    let head = input.head()?;
    ensure!(!head.is_empty(), "the file is empty");
    if head.starts_with(npy::MARK) {
        Ok(Contents::single(move || npy::read(&mut input.buffered_at(0), input.length()).map(Data::Dense)))
    } else if npz::is_marked(&head) {
        npz::open(&input)
    } else if picture::is_marked(&head) {
        Ok(Contents::single(move || picture::read(&input).map(Data::Dense)))
    } else if tiff::is_marked(&head) {
        Ok(Contents::single(move || tiff::read(&input).map(Data::Dense)))
    } else if let Some(variables) = mat::variables(&input, &head) {
        variables.map(Contents::Variables)
    } else if let Some((_, advice)) = UNSUPPORTED.iter().find(|(mark, _)| head.starts_with(mark)) {
        Err(invalid!("{advice}"))
    } else {
        ensure!(head.get(257..262) != Some(b"ustar"), "this is a tar archive; unpack it first");
        ensure!(
            !matches!(extension, "npy" | "npz" | "h5" | "hdf5" | "png" | "jpg" | "jpeg" | "tif" | "tiff"),
            "the file does not begin as a .{extension} file does: it is damaged or in another format"
        );
        text::open(input, &head, extension)
    }
}
