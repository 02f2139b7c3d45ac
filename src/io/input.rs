//! Random access to the bytes of a file, a pipe or an unpacked gzip stream.

use crate::error::{Error, Result, ensure, invalid};
use crate::memory::reserve_check;
use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

/// Deflate cannot expand its input by more than this, so a larger claim is false.
pub(super) const MAX_DEFLATE_RATIO: u64 = 1032;

/// Enough to recognise every format, with room for an HDF5 user block.
const HEAD_BYTES: u64 = 4096;

trait Seekable: Read + Seek + Send {}
impl<T: Read + Seek + Send> Seekable for T {}

/// A cursor over shared bytes. Each clone has a position of its own.
#[derive(Clone)]
pub(super) struct Input {
    bytes: Arc<Mutex<dyn Seekable>>,
    length: u64,
    position: u64,
}

impl Input {
    pub(super) fn open(path: &Path) -> Result<Self> {
        ensure!(!path.is_dir(), "this is a directory, not a file");
        let file = File::open(path).map_err(|error| match error.kind() {
            ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::InvalidFilename => invalid!("no such file"),
            _ => read_error(error),
        })?;
        let metadata = file.metadata().map_err(read_error)?;
        if !metadata.is_file() {
            return Ok(Self::from_bytes(read_to_end(file)?));
        }
        Ok(Self { bytes: Arc::new(Mutex::new(file)), length: metadata.len(), position: 0 })
    }

    pub(super) fn from_bytes(bytes: Vec<u8>) -> Self {
        Self { length: bytes.len() as u64, bytes: Arc::new(Mutex::new(io::Cursor::new(bytes))), position: 0 }
    }

    pub(super) fn length(&self) -> u64 {
        self.length
    }

    /// An unbuffered reader that starts at `position`.
    pub(super) fn at(&self, position: u64) -> Self {
        Self { position, ..self.clone() }
    }

    pub(super) fn buffered_at(&self, position: u64) -> BufReader<Self> {
        BufReader::new(self.at(position))
    }

    /// The first few kilobytes.
    pub(super) fn head(&self) -> Result<Vec<u8>> {
        read_bytes(&mut self.at(0), self.length.min(HEAD_BYTES) as usize)
    }

    pub(super) fn whole(&self) -> Result<Vec<u8>> {
        reserve_check(self.length.into(), "the file")?;
        read_bytes(&mut self.at(0), usize::try_from(self.length).map_err(|_| invalid!("the file is too large"))?)
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // A garbled offset must read as the end of the file, not as the system's refusal to seek there.
        if self.position >= self.length {
            return Ok(0);
        }
        let mut bytes = self.bytes.lock().unwrap_or_else(PoisonError::into_inner);
        bytes.seek(SeekFrom::Start(self.position))?;
        let count = bytes.read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Input {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = match target {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(offset) => self.length.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or_else(|| io::Error::other("an offset points outside the file"))?;
        Ok(self.position)
    }
}

/// Tells the operating system's failures from faults in the data, which decompressors report the same way.
pub(super) fn read_error(error: io::Error) -> Error {
    match (error.raw_os_error(), error.kind()) {
        (Some(_), _) => Error::Io(format!("cannot read: {error}")),
        (None, ErrorKind::UnexpectedEof) => invalid!("the data ends early: the file is truncated"),
        (None, _) => invalid!("the file is damaged: {error}"),
    }
}

pub(super) fn read_bytes(reader: &mut dyn Read, count: usize) -> Result<Vec<u8>> {
    let mut bytes = vec![0; count];
    reader.read_exact(&mut bytes).map_err(read_error)?;
    Ok(bytes)
}

pub(super) fn read_fixed<const COUNT: usize>(reader: &mut dyn Read) -> Result<[u8; COUNT]> {
    let mut bytes = [0; COUNT];
    reader.read_exact(&mut bytes).map_err(read_error)?;
    Ok(bytes)
}

/// Reads a stream of unknown length, looking at free memory each time the buffer doubles.
pub(super) fn read_to_end(mut reader: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    loop {
        let step = bytes.len().max(1 << 16);
        reserve_check(2 * step as u128, "the unpacked data")?;
        bytes.reserve_exact(step);
        if reader.by_ref().take(step as u64).read_to_end(&mut bytes).map_err(read_error)? < step {
            return Ok(bytes);
        }
    }
}

/// Checks that a compressed stream ends here. Reaching its end also verifies its checksum.
pub(super) fn expect_end(reader: &mut dyn Read) -> Result<()> {
    ensure!(reader.read(&mut [0]).map_err(read_error)? == 0, "the compressed data is longer than its header claims");
    Ok(())
}
