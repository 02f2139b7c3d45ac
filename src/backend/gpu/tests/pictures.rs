//! The picture denoisers in tiles.

use super::shared_gpu;
use crate::backend::gpu::queue::SUBMISSION_COST;
use crate::backend::gpu::shader::{PictureKernel, Shader};
use crate::backend::gpu::{Gpu, GpuBackend};
use crate::backend::tests::fixtures::{Random, SIGNED, vector_layout};
use crate::backend::tests::rig::signal;
use crate::backend::{Allocation, Backend, Filtering, cpu};
use crate::error::Error;
use crate::prior::filter::Filter;
use crate::prior::patches::{Canvas, Grouping};

fn allocation(canvas: Canvas, grouping: Grouping) -> Allocation {
    Allocation { patches: Some((canvas, grouping)), ..Allocation::of(2, 1) }
}

fn backend(gpu: &Gpu, canvas: Canvas) -> GpuBackend {
    GpuBackend::new(gpu, &vector_layout(canvas.len(), canvas.parts)).unwrap()
}

/// Waves in noise.
fn denoised(backend: &mut dyn Backend, canvas: Canvas, grouping: Grouping) -> Vec<f64> {
    let noise = Random::new(1).values(canvas.len() * canvas.parts, SIGNED);
    let pixel = |at: usize| (at / canvas.channels / canvas.width, at / canvas.channels % canvas.width);
    let wave = |(row, column): (usize, usize)| (0.21 * row as f64 + 0.13 * column as f64).sin();
    backend.allocate(allocation(canvas, grouping), 1).unwrap();
    backend.upload(signal(0), &noise.iter().enumerate().map(|(at, noise)| wave(pixel(at)) + noise).collect::<Vec<_>>());
    let (filter, [input, output]) = (&Filter::Patches(canvas, grouping), [0, 1].map(signal));
    backend.filter(&Filtering { filter, input, output, variances: &[0.33], units: &[1.0] });
    backend.download(output).unwrap()
}

fn tiles(backend: &GpuBackend) -> usize {
    backend.queue.launched.iter().filter(|launch| launch.0 == Shader::Picture(PictureKernel::Spread)).count()
}

#[test]
fn tiles_change_no_bit() {
    for (shape, parts, grouping, words) in
        [([125, 131, 1], 1, Grouping::Similar, 50_000), ([75, 81, 2], 2, Grouping::Single, 50_000)]
    {
        let (Some(roomy), Some(tight)) = (shared_gpu(), Gpu::for_tests_with_buffers_of(4 * words)) else { return };
        let canvas = Canvas::new(shape, parts);
        let [mut whole, mut cut] = [roomy, &tight].map(|gpu| backend(gpu, canvas));
        assert!(denoised(&mut whole, canvas, grouping) == denoised(&mut cut, canvas, grouping), "{grouping:?}");
        assert!(tiles(&whole) == 1 && tiles(&cut) >= 4, "{grouping:?}: {} tiles", tiles(&cut));
    }
}

#[test]
fn a_large_picture_fits_the_default_limits_and_no_dispatch_is_long() {
    let Some(gpu) = shared_gpu() else { return };
    for (shape, parts) in [([2400, 2400, 3], 1), ([4000, 6000, 1], 1), ([40, 400_000, 1], 2), ([1000, 1000, 16], 2)] {
        let canvas = Canvas::new(shape, parts);
        let (backend, allocation) = (backend(gpu, canvas), allocation(canvas, Grouping::Similar));
        assert_eq!(backend.batch_width(allocation).unwrap(), 1, "{shape:?}");
        // Shrinking moves about 256 words for each pixel of each plane.
        let [planes, ..] = backend.needs(allocation).picture.unwrap().buffer_words();
        assert!((SUBMISSION_COST / 4..=SUBMISSION_COST).contains(&(256 * planes)), "{shape:?}: {planes} words");
    }
}

#[test]
fn a_tile_that_cannot_fit_is_refused_before_the_solve() {
    let Some(gpu) = Gpu::for_tests_with_buffers_of(128 << 10) else { return };
    let canvas = Canvas::new([64, 64, 3], 1);
    let refusal = backend(&gpu, canvas).batch_width(allocation(canvas, Grouping::Similar));
    assert!(matches!(refusal, Err(Error::Device(cause)) if cause.contains("denoising the picture needs")));
}

#[test]
#[ignore = "takes minutes on a software adapter"]
fn a_colour_picture_of_six_megapixels_agrees_with_the_cpu() {
    let (Some(gpu), canvas) = (shared_gpu(), Canvas::new([2400, 2400, 3], 1)) else { return };
    let found = denoised(&mut backend(gpu, canvas), canvas, Grouping::Single);
    let expected =
        denoised(&mut *cpu::build(&vector_layout(canvas.len(), 1), false).unwrap(), canvas, Grouping::Single);
    let gap = found.iter().zip(&expected).map(|(found, expected)| (found - expected).abs()).fold(0.0, f64::max);
    assert!(gap < 1e-3, "{gap}");
}
