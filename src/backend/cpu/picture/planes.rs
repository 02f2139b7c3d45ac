//! From a picture to the planes of a canvas, and back.

use crate::backend::cpu::real::Real;
use crate::prior::patches::{Canvas, MARGIN, cosine};

/// The pixel that a place along a plane shows. A picture smaller than the margin is mirrored again and again.
fn mirrored(place: usize, len: usize) -> usize {
    let turned = (place + (2 * len - 1) * MARGIN) % (2 * len);
    turned.min(2 * len - 1 - turned)
}

/// Draws a picture on the planes, in units of `deviation`.
pub(super) fn spread<T: Real>(canvas: Canvas, picture: &[T], deviation: f64, planes: &mut [f32]) {
    let Canvas { width, channels, parts, .. } = canvas;
    for (index, plane) in planes.chunks_mut(canvas.area()).enumerate() {
        let part = &picture[index % parts * canvas.len()..][..canvas.len()];
        plane.fill(0.0);
        for colour in 0..channels {
            let factor = cosine(channels, index / parts, colour) / deviation;
            for (row, pixels) in part.chunks(width * channels).enumerate() {
                let line = &mut plane[canvas.row_start(row)..][..width];
                for (value, pixel) in line.iter_mut().zip(pixels.chunks_exact(channels)) {
                    *value += (factor * pixel[colour].wide()) as f32;
                }
            }
        }
        mirror_margins(canvas, plane);
    }
}

pub(super) fn mirror_margins(canvas: Canvas, plane: &mut [f32]) {
    let Canvas { height, width, stride, .. } = canvas;
    for column in (0..MARGIN).chain(MARGIN + width..stride) {
        let source = MARGIN + mirrored(column, width);
        plane.chunks_mut(stride).skip(MARGIN).take(height).for_each(|line| line[column] = line[source]);
    }
    for row in (0..MARGIN).chain(MARGIN + height..canvas.rows) {
        let source = (MARGIN + mirrored(row, height)) * stride;
        plane.copy_within(source..source + stride, row * stride);
    }
}

/// output ← input − noise, with the noise brought back from the canvas to the picture's colours and units.
pub(super) fn subtract<T: Real>(canvas: Canvas, input: &[T], (noise, deviation): (&[f32], f64), output: &mut [T]) {
    let Canvas { width, channels, parts, .. } = canvas;
    output.copy_from_slice(input);
    for (index, plane) in noise.chunks(canvas.area()).enumerate() {
        let part = &mut output[index % parts * canvas.len()..][..canvas.len()];
        for colour in 0..channels {
            let factor = cosine(channels, index / parts, colour) * deviation;
            for (row, pixels) in part.chunks_mut(width * channels).enumerate() {
                for (&noise, pixel) in plane[canvas.row_start(row)..].iter().zip(pixels.chunks_exact_mut(channels)) {
                    pixel[colour] = T::of(pixel[colour].wide() - factor * f64::from(noise));
                }
            }
        }
    }
}
