//! From bytes in any common encoding to lines of text.

use crate::error::{Result, ensure};
use crate::io::element::u32_from;
use crate::memory::reserve_check;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub(in crate::io) fn decode(bytes: Vec<u8>) -> Result<String> {
    let mut text = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] => from_utf32(&bytes, false)?,
        [0, 0, 0xfe, 0xff, ..] => from_utf32(&bytes, true)?,
        [0xff, 0xfe, ..] | [1..=0x7f, 0, _, 0, ..] => transcode(&bytes, UTF_16LE)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, 0, _, ..] => transcode(&bytes, UTF_16BE)?,
        [0xef, 0xbb, 0xbf, ..] => transcode(&bytes, UTF_8)?,
        // Numbers are the same in every code page, so a wrong guess only garbles titles.
        _ => String::from_utf8(bytes).or_else(|error| transcode(error.as_bytes(), WINDOWS_1252))?,
    };
    // DOS programs end a file with Ctrl-Z, and a file saved twice may have two byte-order marks.
    text.truncate(text.trim_end_matches('\x1a').len());
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    ensure!(
        !text.contains('\0'),
        "this is binary data in none of the formats that can be read (.npy, .npz, .mat, HDF5, Matrix Market, CSV)"
    );
    Ok(text)
}

fn transcode(bytes: &[u8], encoding: &'static Encoding) -> Result<String> {
    reserve_check(3 * bytes.len() as u128, "the decoded text")?;
    Ok(encoding.decode_without_bom_handling(bytes).0.into_owned())
}

fn from_utf32(bytes: &[u8], big_endian: bool) -> Result<String> {
    reserve_check(bytes.len() as u128, "the decoded text")?;
    let letter = |&unit| char::from_u32(u32_from(unit, big_endian)).unwrap_or(char::REPLACEMENT_CHARACTER);
    Ok(bytes.as_chunks().0.iter().map(letter).collect())
}

/// The lines of a text with their numbers from one, whether they end in LF, CRLF or CR.
#[derive(Clone)]
pub(super) struct Lines<'a> {
    /// The text that is still to come.
    pub(super) rest: &'a str,
    /// The number of the line last returned.
    pub(super) number: usize,
}

impl<'a> Lines<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { rest: text, number: 0 }
    }
}

impl<'a> Iterator for Lines<'a> {
    type Item = (usize, &'a str);

    fn next(&mut self) -> Option<Self::Item> {
        if self.rest.is_empty() {
            return None;
        }
        let end = self.rest.bytes().position(|byte| matches!(byte, b'\n' | b'\r')).unwrap_or(self.rest.len());
        let (line, rest) = self.rest.split_at(end);
        // CR CR LF is what Python's csv module leaves on Windows.
        self.rest = ["\n", "\r\n", "\r\r\n", "\r"].iter().find_map(|ending| rest.strip_prefix(ending)).unwrap_or(rest);
        self.number += 1;
        Some((self.number, line))
    }
}
