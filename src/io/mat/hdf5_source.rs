//! The bytes of an HDF5 file as its library is given them: metered, and with old layouts brought up to date.

use crate::io::input::Input;
use hdf5_pure::FormatError;
use std::io::Read;
use std::sync::atomic::{AtomicU64, Ordering};

/// What the smallest read counts as, so that the number of reads is bounded too.
const READ_COST: u64 = 256;
const LAYOUT_MESSAGE: u16 = 8;

pub(super) struct Hdf5Source {
    input: Input,
    /// How many more bytes may be read. This ends any walk round a cycle of garbled links.
    allowance: AtomicU64,
}

impl Hdf5Source {
    pub(super) fn new(input: &Input) -> Self {
        Self { input: input.clone(), allowance: input.length().saturating_mul(64).saturating_add(1 << 20).into() }
    }
}

impl hdf5_pure::Source for Hdf5Source {
    fn len(&self) -> u64 {
        self.input.length()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), FormatError> {
        let cost = READ_COST.max(buffer.len() as u64);
        let paid = self.allowance.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(cost));
        paid.map_err(|_| FormatError::Source("its links form a cycle".into()))?;
        self.input.at(offset).read_exact(buffer).map_err(|error| FormatError::Source(error.to_string()))
    }

    fn read_metadata_at(&self, offset: u64, length: usize) -> Result<Vec<u8>, FormatError> {
        let mut region = self.read_exact_at(offset, length)?;
        for layout in layout_messages(&mut region).unwrap_or_default() {
            if let Some(upgraded) = upgraded_layout(layout) {
                layout[..upgraded.len()].copy_from_slice(&upgraded);
            }
        }
        Ok(region)
    }
}

/// The bodies of the data layout messages in a region, if all of it is a run of version 1 header messages.
fn layout_messages(mut region: &mut [u8]) -> Option<Vec<&mut [u8]>> {
    let mut layouts = Vec::new();
    while !region.is_empty() {
        let (&mut [kind_low, kind_high, size_low, size_high, _flags, 0, 0, 0], rest) =
            region.split_first_chunk_mut()?
        else {
            return None;
        };
        let (body, rest) = rest.split_at_mut_checked(u16::from_le_bytes([size_low, size_high]).into())?;
        if u16::from_le_bytes([kind_low, kind_high]) == LAYOUT_MESSAGE {
            layouts.push(body);
        }
        region = rest;
    }
    Some(layouts)
}

/// A layout of version 1 or 2 as version 3, which says the same in fewer bytes.
///
/// Early releases of MATLAB wrote the old versions, and the library reads only the new.
fn upgraded_layout(layout: &[u8]) -> Option<Vec<u8>> {
    let (&[1 | 2, rank, class, 0, 0, 0, 0, 0], rest) = layout.split_first_chunk()? else { return None };
    let is_compact = class == 0;
    let (address, rest) = rest.split_at_checked(if is_compact { 0 } else { 8 })?;
    // The last of the extents is the size of an entry.
    let (extents, rest) = rest.split_at_checked(4 * usize::from(rank))?;
    let upgraded = match class {
        0 => {
            let (size, data) = rest.split_first_chunk()?;
            let size = u16::try_from(u32::from_le_bytes(*size)).ok()?;
            [&[3, class], &size.to_le_bytes(), data.get(..size.into())?].concat()
        }
        1 => {
            let mut extents = extents.as_chunks().0.iter().map(|&extent| u64::from(u32::from_le_bytes(extent)));
            [&[3, class], address, &extents.try_fold(1, u64::checked_mul)?.to_le_bytes()].concat()
        }
        2 => [&[3, class, rank], address, extents].concat(),
        _ => return None,
    };
    (upgraded.len() <= layout.len()).then_some(upgraded)
}
