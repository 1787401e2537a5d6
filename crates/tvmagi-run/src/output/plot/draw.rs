//! Laying a plot out and drawing it.

use minijinja::HtmlEscape;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::axis::Axis;
use super::dates::date_ticks;
use super::thin::{keep_apart, keep_extremes};
use super::{Across, Mark, Plot, Sample, Series, Shape};
use crate::text::printable;
use crate::{Error, Result};

/// Units to a pixel. Plotters rounds to whole units, and whole pixels would make curves jagged.
const PIXEL: i32 = 4;
const FONT: i32 = 13 * PIXEL;
const TITLE_FONT: i32 = 15 * PIXEL;
const LINE: i32 = 19 * PIXEL;
const MARGIN: i32 = 6 * PIXEL;
const SWATCH: i32 = 16 * PIXEL;
const INK: RGBColor = RGBColor(51, 51, 51);

type Area<'s> = DrawingArea<SVGBackend<'s>, Shift>;
type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

impl Shape {
    /// The width and the height, at which the text is legible where the shape is meant to go.
    fn size(self) -> (i32, i32) {
        match self {
            Shape::Narrow => (420 * PIXEL, 270 * PIXEL),
            Shape::Wide => (920 * PIXEL, 330 * PIXEL),
        }
    }
}

impl Plot {
    /// The number of slices, and of points a series, beyond which the eye sees no more.
    pub(in crate::output) const FULL_DETAIL: usize = 800;

    /// A whole SVG document, with about `detail` samples at most in a series.
    pub(in crate::output) fn svg(&self, shape: Shape, detail: usize) -> Result<String> {
        let (width, height) = shape.size();
        let legend = self.legend(width);
        let height = height + legend.last().map_or(0, |(_, (_, row))| row * LINE);
        let mut drawn = String::new();
        let backend = SVGBackend::with_string(&mut drawn, (width as u32, height as u32));
        self.draw(backend.into_drawing_area(), &legend, detail).map_err(|cause| {
            Error::failed(format!("cannot draw the plot of `{}`: {cause}", self.title))
        })?;
        // Plotters' own root gives the size in units, and each element repeats these defaults.
        let mut body = drawn.split_once('\n').map_or("", |(_, body)| body).to_owned();
        for default in [
            " opacity=\"1\"",
            " stroke=\"none\"",
            " stroke-width=\"1\"",
            " font-family=\"sans-serif\"",
        ] {
            body = body.replace(default, "");
        }
        Ok(format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{}\" height=\"{}\" \
             viewBox=\"0 0 {width} {height}\" font-family=\"Helvetica, Arial, sans-serif\" \
             stroke-linejoin=\"round\" role=\"img\">\n<title>{}</title>\n{body}",
            width / PIXEL,
            height / PIXEL,
            HtmlEscape(&printable(&self.title)),
        ))
    }

    fn draw(&self, root: Area, legend: &[(&Series, (i32, i32))], detail: usize) -> Drawn {
        root.fill(&WHITE)?;
        let title = shortened(&self.title, 42);
        let bold = TextStyle::from(font(TITLE_FONT).style(FontStyle::Bold)).color(&INK);
        root.draw_text(&title, &bold.pos(Pos::new(HPos::Left, VPos::Top)), (MARGIN, MARGIN))?;
        let mut top = MARGIN + LINE;
        for &(series, (x, row)) in legend {
            top = MARGIN + (row + 2) * LINE;
            draw_key(&root, series, (x, top - LINE / 2))?;
        }

        let y = Axis::vertical(&self.series, self.upward);
        let labels = y.ticks.iter().map(|tick| text_width(&tick.1)).max().unwrap_or(0);
        let unit = self.unit.iter().map(|unit| shortened(unit, 19));
        let y_title =
            unit.chain(y.log.then(|| "log scale".to_owned())).collect::<Vec<_>>().join(", ");
        let width = root.dim_in_pixel().0 as i32;
        let left =
            (labels + 2 * MARGIN + if y_title.is_empty() { 0 } else { LINE }).max(4 * MARGIN);
        let right = 4 * MARGIN;
        let (x, x_title) = self.horizontal(width - MARGIN - left - right);
        let mut chart = ChartBuilder::on(&root)
            .margin(MARGIN)
            .margin_top(top + MARGIN)
            .margin_right(right)
            .x_label_area_size(2 * LINE + PIXEL)
            .y_label_area_size(left)
            .build_cartesian_2d(x.clone(), y.clone())?;
        if let Some(from) = self.shaded_from {
            let shade = Rectangle::new([(from, y.high), (x.high, y.low)], BLACK.mix(0.05).filled());
            chart.plotting_area().draw(&shade)?;
        }
        let mut mesh = chart.configure_mesh();
        if !y_title.is_empty() {
            mesh.y_desc(y_title);
        }
        mesh.x_desc(shortened(&x_title, 48))
            .label_style(font(FONT).color(&INK))
            .set_all_tick_mark_size(4 * PIXEL)
            .axis_style(RGBColor(120, 120, 120).stroke_width(3))
            .bold_line_style(RGBColor(228, 228, 228).stroke_width(2))
            .draw()?;

        let area = chart.plotting_area();
        for series in &self.series {
            if series.mark == Mark::Whiskers {
                for Sample { x, low, high } in series.samples.iter().filter(|s| !s.is_gap()) {
                    area.draw(&PathElement::new([(*x, *low), (*x, *high)], style(series)))?;
                }
                continue;
            }
            if matches!(series.mark, Mark::Points | Mark::Rings | Mark::Strays) {
                let place = |sample: &Sample| (x.fraction(sample.x), y.fraction(sample.high));
                let radius = if series.samples.len() > 150 { 6 } else { 9 };
                for point in keep_apart(&series.samples, detail, place) {
                    area.draw(&Circle::new((point.x, point.high), radius, style(series)))?;
                }
                continue;
            }
            let kept = keep_extremes(&series.samples, detail / 2);
            for run in kept.split(Sample::is_gap).filter(|run| !run.is_empty()) {
                let mut outline: Vec<_> = run.iter().map(|s| (s.x, s.high)).collect();
                if series.mark == Mark::Band {
                    outline.extend(run.iter().rev().map(|s| (s.x, s.low)));
                    area.draw(&Polygon::new(outline, style(series)))?;
                } else {
                    area.draw(&PathElement::new(outline, style(series)))?;
                }
            }
        }
        root.present()
    }

    /// The axis with the most ticks whose labels do not crowd each other, and its title.
    fn horizontal(&self, length: i32) -> (Axis, String) {
        let mut axis = Axis::horizontal(&self.series, &self.across);
        let mut title = String::new();
        let finest = if matches!(self.across, Across::Names(..)) { 30 } else { 8 };
        for most in (2..=finest).rev() {
            (axis.ticks, title) = match &self.across {
                Across::Numbers(label) => (axis.round_ticks(most), label.clone()),
                Across::Logarithms(label) => {
                    (axis.round_ticks(most), format!("{label}, log scale"))
                }
                Across::Dates(calendar) => date_ticks(*calendar, axis.low, axis.high, most),
                Across::Names(label, names) => {
                    let ticks =
                        (0u32..).zip(names).map(|(x, name)| (x.into(), shortened(name, 14)));
                    (ticks.step_by(names.len().div_ceil(most).max(1)).collect(), label.clone())
                }
            };
            let has_room = axis.ticks.array_windows().all(|[a, b]| {
                let apart = (axis.fraction(b.0) - axis.fraction(a.0)) * f64::from(length);
                apart as i32 >= (text_width(&a.1) + text_width(&b.1)) / 2 + MARGIN
            });
            if has_room {
                break;
            }
        }
        let room = |at: f64| ((1.0 - axis.fraction(at)) * f64::from(length)) as i32 + 4 * MARGIN;
        if axis.ticks.last().is_some_and(|(at, label)| text_width(label) / 2 > room(*at)) {
            axis.ticks.pop();
        }
        (axis, title)
    }

    /// Each labelled series, with where its key starts and in which row.
    fn legend(&self, room: i32) -> Vec<(&Series, (i32, i32))> {
        let (mut x, mut row) = (MARGIN, 0);
        let labelled = self.series.iter().filter_map(|series| Some((series, key_text(series)?)));
        labelled
            .map(|(series, label)| {
                let width = SWATCH + MARGIN + text_width(&label);
                if x + width > room {
                    (x, row) = (MARGIN, row + 1);
                }
                let start = x;
                x += width + MARGIN;
                (series, (start, row))
            })
            .collect()
    }
}

fn draw_key(root: &Area, series: &Series, (x, y): (i32, i32)) -> Drawn {
    let (style, half) = (style(series), SWATCH / 3);
    match series.mark {
        Mark::Band => root.draw(&Rectangle::new([(x, y - half), (x + SWATCH, y + half)], style)),
        Mark::Line | Mark::ThinLine | Mark::Whiskers => {
            root.draw(&PathElement::new([(x, y), (x + SWATCH, y)], style))
        }
        Mark::Points | Mark::Rings | Mark::Strays => {
            root.draw(&Circle::new((x + 2 * half, y), 10, style))
        }
    }?;
    let text = font(FONT).color(&INK).pos(Pos::new(HPos::Left, VPos::Center));
    root.draw_text(&key_text(series).unwrap_or_default(), &text, (x + SWATCH + 4 * PIXEL, y))
}

fn key_text(series: &Series) -> Option<String> {
    series.label.as_ref().map(|label| shortened(label, 44))
}

fn style(series: &Series) -> ShapeStyle {
    let colour = RGBColor(series.colour.0, series.colour.1, series.colour.2);
    match series.mark {
        Mark::Band => colour.mix(0.22).filled(),
        Mark::Line => colour.stroke_width(7),
        Mark::ThinLine | Mark::Whiskers => colour.mix(0.85).stroke_width(4),
        Mark::Points => colour.filled(),
        Mark::Rings | Mark::Strays => colour.stroke_width(4),
    }
}

fn font(size: i32) -> FontDesc<'static> {
    // Plotters divides a size by 1.24 on its way into SVG.
    FontDesc::new(FontFamily::SansSerif, f64::from(size) * 1.24, FontStyle::Normal)
}

/// An estimate, as the reader's fonts are not known: a digit of Helvetica is 0.56 em wide.
fn text_width(text: &str) -> i32 {
    text.width() as i32 * FONT * 56 / 100
}

fn shortened(text: &str, columns: usize) -> String {
    let mut used = 0;
    let whole = printable(text);
    let fits = |c: &char| {
        used += c.width().unwrap_or(0);
        used <= columns
    };
    let start: String = whole.chars().take_while(fits).collect();
    if start.len() < whole.len() { start + "…" } else { start }
}
