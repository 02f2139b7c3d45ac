//! Line charts as PNG or SVG.

use crate::error::{Error, Result, ensure};
use crate::io;
use image::ImageEncoder;
use plotters::coord::Shift;
use plotters::prelude::*;
use std::ops::Range;
use std::path::Path;

const SIZE: (u32, u32) = (1000, 640);
const FONT: &str = "sans-serif";
/// Okabe and Ito's palette, which colour-blind readers can tell apart, and three more.
const COLOURS: [RGBColor; 10] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(120, 70, 170),
    RGBColor(140, 90, 50),
    RGBColor(130, 130, 130),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Line {
    Solid,
    Dashed,
}

pub(super) struct Series {
    pub label: String,
    /// A place in the palette.
    pub colour: usize,
    pub line: Line,
    pub points: Vec<(f64, f64)>,
}

pub(super) struct Chart {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub series: Vec<Series>,
}

fn is_svg(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg"))
}

impl Chart {
    pub fn check_format(path: &Path) -> Result<()> {
        let is_png = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("png"));
        ensure!(is_png || is_svg(path), "{}: a plot must be a .png or .svg file", path.display());
        Ok(())
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        let failed = |cause: String| Error::Io(format!("{}: the plot could not be drawn: {cause}", path.display()));
        // The font is built in, so that no system package is needed.
        plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| failed("no font".into()))?;
        if is_svg(path) {
            let mut text = String::new();
            self.draw(SVGBackend::with_string(&mut text, SIZE).into_drawing_area())
                .map_err(|error| failed(error.to_string()))?;
            return io::write_atomically(path, |file| file.write_all(text.as_bytes()));
        }
        let mut pixels = vec![0; 3 * (SIZE.0 * SIZE.1) as usize];
        self.draw(BitMapBackend::with_buffer(&mut pixels, SIZE).into_drawing_area())
            .map_err(|error| failed(error.to_string()))?;
        io::write_atomically(path, |file| {
            let encoder = image::codecs::png::PngEncoder::new(file);
            encoder.write_image(&pixels, SIZE.0, SIZE.1, image::ExtendedColorType::Rgb8).map_err(std::io::Error::other)
        })
    }

    /// The span of one coordinate over all series, widened by this share at each end.
    fn span(&self, coordinate: fn(&(f64, f64)) -> f64, margin: f64) -> Range<f64> {
        let values =
            || self.series.iter().flat_map(|series| &series.points).map(coordinate).filter(|value| value.is_finite());
        let (low, high) = (values().reduce(f64::min).unwrap_or(0.0), values().reduce(f64::max).unwrap_or(1.0));
        let margin = if high - low > 1e-6 { margin * (high - low) } else { 0.5 };
        low - margin..high + margin
    }

    fn draw<B: DrawingBackend>(
        &self,
        area: DrawingArea<B, Shift>,
    ) -> std::result::Result<(), DrawingAreaErrorKind<B::ErrorType>> {
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .caption(&self.title, (FONT, 24))
            .margin(20)
            .x_label_area_size(55)
            .y_label_area_size(75)
            .build_cartesian_2d(self.span(|point| point.0, 0.01), self.span(|point| point.1, 0.04))?;
        let tick = |value: &f64| format!("{}", (value * 1e6).round() / 1e6 + 0.0);
        chart
            .configure_mesh()
            .x_desc(&self.x_label)
            .y_desc(&self.y_label)
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .label_style((FONT, 18))
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.12))
            .draw()?;
        for series in &self.series {
            let style = COLOURS[series.colour % COLOURS.len()].stroke_width(2);
            let points = series.points.iter().copied().filter(|(x, y)| x.is_finite() && y.is_finite());
            let drawn = match series.line {
                Line::Solid => chart.draw_series(LineSeries::new(points, style)),
                Line::Dashed => chart.draw_series(DashedLineSeries::new(points, 7, 6, style)),
            }?;
            let gap = if series.line == Line::Dashed { 3 } else { 0 };
            drawn.label(&series.label).legend(move |(x, y)| {
                let dash = |from, to| PathElement::new([(from, 0), (to, 0)], style);
                EmptyElement::at((x, y)) + dash(0, 11 - gap) + dash(11 + gap, 22)
            });
        }
        let mut legend = chart.configure_series_labels();
        legend.position(SeriesLabelPosition::UpperRight).label_font((FONT, 17));
        legend.background_style(WHITE.mix(0.9)).border_style(BLACK.mix(0.3)).draw()?;
        area.present()
    }
}
