//! TIFF pictures and stacks. Unsigned levels become values in [0, 1], and other numbers stay as they are.

use super::dense::shape_text;
use super::guard::guarded;
use super::input::Input;
use crate::array::Array;
use crate::error::{Error, Result, ensure, invalid};
use crate::memory::reserve_check;
use std::io::{BufReader, Cursor};
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::encoder::TiffEncoder;
use tiff::encoder::colortype::{Gray32Float, RGB32Float};
use tiff::tags::Tag;
use tiff::{ColorType, TiffError};

/// Classic TIFF and BigTIFF, in either byte order.
const MARKS: [&[u8]; 4] = [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"];
/// LZW, the densest of the compressions that are read, expands by less than this.
const MAX_RATIO: u128 = 4096;
/// The bits of `NewSubfileType` that mark a thumbnail and a transparency mask.
const AUXILIARY_PAGE: u32 = 0b101;

type Pages = Decoder<BufReader<Input>>;

pub(super) fn is_marked(head: &[u8]) -> bool {
    MARKS.iter().any(|mark| head.starts_with(mark))
}

/// H×W or H×W×channels, with the pages as a first axis if there are several.
pub(super) fn read(input: &Input) -> Result<Array> {
    guarded("TIFF", || {
        let mut limits = Limits::default();
        // The sizes are checked against the file and the free memory instead.
        limits.decoding_buffer_size = limits.decoding_buffer_size.max(input.length() as usize * MAX_RATIO as usize);
        limits.intermediate_buffer_size = limits.intermediate_buffer_size.max(input.length() as usize);
        let mut decoder = Decoder::new(input.buffered_at(0)).map_err(tiff_error)?.with_limits(limits);
        let mut room = u128::from(input.length()) * MAX_RATIO;
        let (mut shape, mut pages, mut values) = (Vec::new(), 0, Vec::new());
        loop {
            if tag(&mut decoder, Tag::NewSubfileType)?.unwrap_or(0) & AUXILIARY_PAGE == 0 {
                let own = read_page(&mut decoder, &mut room, &mut values)?;
                pages += 1;
                ensure!(
                    pages == 1 || own == shape,
                    "page {pages} is {}, but the first is {}: save the one that you want alone",
                    shape_text(&own),
                    shape_text(&shape)
                );
                shape = own;
            }
            if !decoder.more_images() {
                break;
            }
            decoder.next_image().map_err(tiff_error)?;
        }
        ensure!(pages > 0, "the TIFF holds only thumbnails");
        if pages > 1 {
            shape.insert(0, pages);
        }
        Array::new(shape, values)
    })
}

fn tag(decoder: &mut Pages, tag: Tag) -> Result<Option<u32>> {
    decoder.find_tag_unsigned(tag).map_err(tiff_error)
}

/// Appends the current page's values and returns its shape. `room` is what the file can still hold, in bytes.
fn read_page(decoder: &mut Pages, room: &mut u128, values: &mut Vec<f64>) -> Result<Vec<usize>> {
    let (width, height) = decoder.dimensions().map_err(tiff_error)?;
    let (width, height) = (width as usize, height as usize);
    let (channels, bits) = channels_and_bits(decoder)?;
    let layout = decoder.image_buffer_layout().map_err(tiff_error)?;
    let claimed = room.checked_sub(layout.complete_len as u128);
    *room =
        claimed.ok_or_else(|| invalid!("the header claims {height}×{width} pixels, more than the file can hold"))?;
    let entries = height as u128 * width as u128 * channels as u128;
    let bytes = 9 * layout.complete_len as u128 + 16 * entries;
    reserve_check(bytes, &format!("a {height}×{width} picture"))?;

    let mut decoded = DecodingResult::U8(Vec::new());
    decoder.read_image_to_buffer(&mut decoded).map_err(tiff_error)?;
    let row_bytes = layout.row_stride.map_or(0, usize::from);
    let samples = widened(decoded, bits);
    let row_len = row_bytes * 8 / bits;
    let [pixel_step, channel_step] = match layout.plane_stride.filter(|_| layout.planes > 1) {
        Some(plane_bytes) => [1, usize::from(plane_bytes) * 8 / bits],
        None => [if bits < 8 { 1 } else { row_len / width }, 1],
    };

    // Orientations 5 to 8 are 1 to 4 with the axes exchanged.
    let orientation = tag(decoder, Tag::Orientation)?.filter(|code| (1..=8).contains(code)).unwrap_or(1);
    let is_exchanged = orientation > 4;
    let flips_rows = matches!(orientation, 3 | 4 | 6 | 7);
    let flips_columns = matches!(orientation, 2 | 3 | 7 | 8);
    let mut shape = if is_exchanged { vec![width, height] } else { vec![height, width] };
    for (down, across) in (0..shape[0]).flat_map(|down| (0..shape[1]).map(move |across| (down, across))) {
        let (row, column) = if is_exchanged { (across, down) } else { (down, across) };
        let row = if flips_rows { height - 1 - row } else { row };
        let column = if flips_columns { width - 1 - column } else { column };
        let pixel = &samples[row * row_len + column * pixel_step..];
        values.extend((0..channels).map(|channel| pixel[channel * channel_step]));
    }
    shape.extend((channels > 1).then_some(channels));
    Ok(shape)
}

/// The channels to keep, which leaves out alpha, and the bits of a sample.
fn channels_and_bits(decoder: &mut Pages) -> Result<(usize, usize)> {
    let extras: Option<Vec<u16>> = decoder.find_tag_unsigned_vec(Tag::ExtraSamples).map_err(tiff_error)?;
    let ends_in_alpha = extras.is_some_and(|extras| matches!(extras.last(), Some(1 | 2)));
    let (channels, bits) = match decoder.colortype() {
        Ok(ColorType::Gray(bits @ (1 | 2 | 4))) => return Ok((1, bits.into())),
        Ok(ColorType::Gray(bits) | ColorType::GrayA(bits)) => (1, bits),
        Ok(ColorType::RGB(bits) | ColorType::RGBA(bits)) => (3, bits),
        Ok(ColorType::Multiband { bit_depth, num_samples }) => (num_samples - u16::from(ends_in_alpha), bit_depth),
        _ => return Err(invalid!("this TIFF has a palette or another colour model: save it as grey or RGB")),
    };
    ensure!(matches!(bits, 8 | 16 | 32 | 64), "this TIFF has samples of {bits} bits: save it with 8, 16 or 32");
    Ok((channels.into(), bits.into()))
}

fn widened(decoded: DecodingResult, bits: usize) -> Vec<f64> {
    fn each<T>(samples: Vec<T>, widen: impl Fn(T) -> f64) -> Vec<f64> {
        samples.into_iter().map(widen).collect()
    }
    let white = u64::MAX >> (64 - bits);
    let level = |sample: u64| (sample & white) as f64 / white as f64;
    match decoded {
        // Samples that share a byte start at its top.
        DecodingResult::U8(bytes) => {
            let unpacked = |byte: u8| (0..8).step_by(bits).rev().map(move |shift| u64::from(byte >> shift));
            bytes.into_iter().flat_map(unpacked).map(level).collect()
        }
        DecodingResult::U16(samples) => each(samples, |sample| level(sample.into())),
        DecodingResult::U32(samples) => each(samples, |sample| level(sample.into())),
        DecodingResult::U64(samples) => each(samples, level),
        DecodingResult::F16(samples) => each(samples, f64::from),
        DecodingResult::F32(samples) => each(samples, f64::from),
        DecodingResult::F64(samples) => samples,
        DecodingResult::I8(samples) => each(samples, f64::from),
        DecodingResult::I16(samples) => each(samples, f64::from),
        DecodingResult::I32(samples) => each(samples, f64::from),
        DecodingResult::I64(samples) => each(samples, |sample| sample as f64),
    }
}

fn tiff_error(error: TiffError) -> Error {
    match error {
        TiffError::IoError(error) => super::input::read_error(error),
        TiffError::UnsupportedError(cause) => invalid!("this TIFF cannot be read ({cause}): save it uncompressed"),
        error => invalid!("the TIFF is damaged: {error}"),
    }
}

/// A TIFF of single-precision numbers. A third side other than three is that of a stack of pages.
pub(super) fn encode(array: &Array) -> Result<Vec<u8>> {
    let unfit = || invalid!("a TIFF holds an H×W, H×W×3 or pages×H×W array, not {}", shape_text(array.shape()));
    let (height, width, channels) = match *array.shape() {
        [height, width, 3] => (height, width, 3),
        [height, width] | [_, height, width] => (height, width, 1),
        _ => return Err(unfit()),
    };
    let side = |extent| u32::try_from(extent).ok().filter(|&extent| extent > 0).ok_or_else(unfit);
    let (rows, columns) = (side(height)?, side(width)?);
    let values = array.values();
    ensure!(values.iter().all(|value| value.im == 0.0), "a TIFF cannot hold complex values; write .npy or .mat");
    let samples: Vec<f32> = values.iter().map(|value| value.re as f32).collect();
    let mut bytes = Cursor::new(Vec::new());
    let written = TiffEncoder::new(&mut bytes).and_then(|mut encoder| {
        samples.chunks(height * width * channels).try_for_each(|page| match channels {
            1 => encoder.write_image::<Gray32Float>(columns, rows, page),
            _ => encoder.write_image::<RGB32Float>(columns, rows, page),
        })
    });
    written.map_err(|error| invalid!("the TIFF cannot be written: {error}"))?;
    Ok(bytes.into_inner())
}
