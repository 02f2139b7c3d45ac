//! PNG and JPEG pictures as arrays of values in [0, 1].

use super::dense::shape_text;
use super::guard::guarded;
use super::input::{Input, MAX_DEFLATE_RATIO, read_error};
use crate::array::Array;
use crate::error::{Error, Result, ensure, invalid};
use crate::memory::reserve_check;
use image::codecs::png::PngEncoder;
use image::{DynamicImage, ExtendedColorType, ImageDecoder, ImageEncoder, ImageError, ImageReader};
use std::io::{self, Cursor, Write};

const PNG_MARK: &[u8] = b"\x89PNG\r\n\x1a\n";
const JPEG_MARK: &[u8] = b"\xff\xd8\xff";

pub(super) fn is_marked(head: &[u8]) -> bool {
    head.starts_with(PNG_MARK) || head.starts_with(JPEG_MARK)
}

pub(super) fn read(input: &Input) -> Result<Array> {
    let bytes = input.whole()?;
    // The decoder would fill the missing part with grey.
    ensure!(!bytes.starts_with(JPEG_MARK) || jpeg_is_complete(&bytes), "the picture is truncated or damaged");
    let picture = guarded("picture", || decode(&bytes))?;
    let mut shape = vec![picture.height() as usize, picture.width() as usize];
    // Eight bits widen exactly, since 65535 = 255 · 257.
    let levels = if picture.color().has_color() {
        shape.push(3);
        picture.into_rgb16().into_raw()
    } else {
        picture.into_luma16().into_raw()
    };
    Array::new(shape, levels.into_iter().map(|level| f64::from(level) / 65535.0).collect::<Vec<_>>())
}

fn decode(bytes: &[u8]) -> Result<DynamicImage> {
    let reader = ImageReader::new(Cursor::new(bytes)).with_guessed_format().map_err(read_error)?;
    let mut decoder = reader.into_decoder().map_err(picture_error)?;
    let (width, height) = decoder.dimensions();
    let pixels = u128::from(width) * u128::from(height);
    // The densest picture has one bit to a pixel before compression.
    ensure!(
        pixels <= bytes.len() as u128 * 8 * u128::from(MAX_DEFLATE_RATIO),
        "the header claims {height}×{width} pixels, more than the file can hold"
    );
    let channels = if decoder.color_type().has_color() { 3 } else { 1 };
    reserve_check(pixels * channels * 10 + u128::from(decoder.total_bytes()), &format!("a {height}×{width} picture"))?;
    let orientation = decoder.orientation().map_err(picture_error)?;
    let mut picture = DynamicImage::from_decoder(decoder).map_err(picture_error)?;
    picture.apply_orientation(orientation);
    Ok(picture)
}

/// Whether an end marker follows the first scan. Segments before it are skipped, as they may hold a whole thumbnail.
fn jpeg_is_complete(bytes: &[u8]) -> bool {
    let mut rest = &bytes[2..];
    loop {
        let skipped = match *rest {
            [0xff, 0xda, ..] => return rest.windows(2).any(|marker| marker == [0xff, 0xd9]),
            [0xff, 0xc0..=0xfe, high, low, ..] => 2 + usize::from(u16::from_be_bytes([high, low])),
            [] => return false,
            _ => 1,
        };
        rest = rest.get(skipped..).unwrap_or_default();
    }
}

fn picture_error(error: ImageError) -> Error {
    invalid!("the picture cannot be decoded: {error}")
}

/// An array as the 16-bit levels of a PNG.
pub(super) struct Png {
    height: u32,
    width: u32,
    colour: ExtendedColorType,
    levels: Vec<u16>,
}

impl Png {
    pub(super) fn new(array: &Array) -> Result<Self> {
        let unfit = || invalid!("a PNG holds an H×W or H×W×3 array, not {}", shape_text(array.shape()));
        let (height, width, colour) = match *array.shape() {
            [height, width] => (height, width, ExtendedColorType::L16),
            [height, width, 3] => (height, width, ExtendedColorType::Rgb16),
            _ => return Err(unfit()),
        };
        let side = |extent| u32::try_from(extent).ok().filter(|&extent| extent > 0).ok_or_else(unfit);
        let values = array.values();
        ensure!(values.iter().all(|value| value.im == 0.0), "a PNG cannot hold complex values; write .npy or .mat");
        let levels = values.iter().map(|value| (value.re.clamp(0.0, 1.0) * 65535.0).round() as u16).collect();
        Ok(Self { height: side(height)?, width: side(width)?, colour, levels })
    }

    pub(super) fn write(&self, writer: &mut dyn Write) -> io::Result<()> {
        let bytes = bytemuck::cast_slice(&self.levels);
        PngEncoder::new(writer).write_image(bytes, self.width, self.height, self.colour).map_err(io::Error::other)
    }
}
