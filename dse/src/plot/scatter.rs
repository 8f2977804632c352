//! Points and lines on two numeric axes.

use std::collections::BTreeSet;

use anyhow::Result;
use itertools::Itertools;
use plotters::style::RGBColor;
use plotters::style::text_anchor::HPos;

use super::PlotAxis;
use super::canvas::{self, Canvas, FONT, LINE_HEIGHT, Pixel, PlotFrame, color};

/// Side of the squares in which only one point of a series is drawn; less than a marker's width.
const CELL: i32 = 6;

/// How a series is drawn.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Style {
    /// Small pale dots behind all else, for a whole design space.
    Cloud,
    /// Markers.
    Dots,
    /// Markers on a line through the points in their order.
    Front,
    /// A dashed line in its colour.
    Dashes,
    /// A dashed grey line, for a limit or a reference.
    Guide,
}

struct Series {
    label: String,
    style: Style,
    color: usize,
    points: Vec<(f64, f64)>,
}

struct Callout {
    text: String,
    color: usize,
    at: (f64, f64),
}

/// A scatter or line plot.
pub struct Plot {
    title: String,
    x: PlotAxis,
    y: PlotAxis,
    series: Vec<Series>,
    callouts: Vec<Callout>,
}

impl Plot {
    pub fn new(title: &str, x: PlotAxis, y: PlotAxis) -> Self {
        Self { title: title.to_string(), x, y, series: Vec::new(), callouts: Vec::new() }
    }

    /// Adds a series. `color` is an index into the palette, and picks the marker too. An empty
    /// label keeps the series out of the legend.
    pub fn series(
        &mut self,
        label: &str,
        style: Style,
        color: usize,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> &mut Self {
        let points = points.into_iter().collect();
        self.series.push(Series { label: label.to_string(), style, color, points });
        self
    }

    /// Adds a star with a text beside it.
    pub fn mark(&mut self, text: &str, color: usize, at: (f64, f64)) -> &mut Self {
        self.callouts.push(Callout { text: text.to_string(), color, at });
        self
    }

    /// The figure. It says how many points its axes cannot show, such as zero on a log axis.
    pub fn svg(&self) -> Result<String> {
        canvas::render(&self.title, |canvas| self.draw(canvas))
    }

    fn draw(&self, canvas: &Canvas) -> Result<String> {
        let shown = |&(x, y): &(f64, f64)| self.x.shows(x) && self.y.shows(y);
        let all = || {
            let points = self.series.iter().flat_map(|series| series.points.iter().copied());
            points.chain(self.callouts.iter().map(|callout| callout.at))
        };
        let x = self.x.fit(all().filter(shown).map(|point| point.0));
        let y = self.y.fit(all().filter(shown).map(|point| point.1));
        let hidden = all().filter(|point| !shown(point)).count();

        let named = self.series.iter().filter(|series| !series.label.is_empty()).collect_vec();
        let (symbols, top) =
            canvas.legend(&named.iter().map(|s| s.label.as_str()).collect_vec())?;
        let frame =
            canvas.frame(&y, [&self.x.label, &self.y.label], [top, LINE_HEIGHT + 8], hidden)?;
        canvas.x_ticks(&x, frame)?;

        let place = |point: (f64, f64)| (frame.x(x.share(point.0)), frame.y(y.share(point.1)));
        let mut clouds = String::new();
        let mut inked = Vec::new();
        for series in &self.series {
            let points =
                series.points.iter().copied().filter(shown).map(place).dedup().collect_vec();
            clouds += &series.draw(canvas, &points, &points)?;
            match series.style {
                Style::Cloud => {}
                Style::Dots => inked.extend(points),
                _ => inked.extend(points.into_iter().tuple_windows().flat_map(along)),
            }
        }
        for (series, (x, y)) in named.into_iter().zip(symbols) {
            let sample = [(x - 5, y - 4), (x, y + 5), (x + 6, y - 2)];
            let markers = if series.style == Style::Cloud { &sample[..] } else { &[(x, y)] };
            clouds += &series.draw(canvas, &[(x - 22, y), (x + 22, y)], markers)?;
        }
        let callouts = self.callouts.iter().filter(|callout| shown(&callout.at));
        draw_callouts(canvas, frame, &callouts.map(|c| (c, place(c.at))).collect_vec(), inked)?;
        Ok(clouds)
    }
}

impl Series {
    /// Returns the SVG of a cloud: as one path it is a tenth the size of plotters' circles.
    fn draw(&self, canvas: &Canvas, line: &[Pixel], markers: &[Pixel]) -> Result<String> {
        let mut cells = BTreeSet::new();
        let apart =
            markers.iter().filter(|(x, y)| cells.insert((x / CELL, y / CELL))).collect_vec();
        match self.style {
            Style::Front => canvas.line(line, color(self.color), 4)?,
            Style::Dashes => canvas.dashes(line, color(self.color))?,
            Style::Guide => canvas.dashes(line, RGBColor(0x77, 0x77, 0x77))?,
            Style::Dots => {}
            Style::Cloud => {
                let sorted = apart.into_iter().sorted_by_key(|(x, y)| (y / CELL, *x));
                let steps = std::iter::once(&(0, 0)).chain(sorted).tuple_windows();
                let path = steps.map(|(a, b)| format!("m{} {}h0", b.0 - a.0, b.1 - a.1)).join("");
                let RGBColor(red, green, blue) = color(self.color);
                return Ok(format!(
                    "<path stroke=\"rgb({red},{green},{blue})\" opacity=\"0.3\" stroke-width=\"8\" \
                     stroke-linecap=\"round\" d=\"M0 0{path}\"/>\n"
                ));
            }
        }
        if matches!(self.style, Style::Dots | Style::Front) {
            apart.into_iter().try_for_each(|&point| canvas.marker(point, self.color))?;
        }
        Ok(String::new())
    }
}

/// Points along a segment, close enough that no text fits between them.
fn along((a, b): (Pixel, Pixel)) -> impl Iterator<Item = Pixel> {
    let steps = (b.0 - a.0).abs().max((b.1 - a.1).abs()) / 12 + 1;
    (0..=steps).map(move |i| (a.0 + (b.0 - a.0) * i / steps, a.1 + (b.1 - a.1) * i / steps))
}

/// Puts each text on the side of its point where it covers least.
fn draw_callouts(
    canvas: &Canvas,
    frame: PlotFrame,
    callouts: &[(&Callout, Pixel)],
    mut inked: Vec<Pixel>,
) -> Result<()> {
    const SIDES: [Pixel; 8] =
        [(1, 0), (1, -1), (-1, 1), (-1, 0), (0, -1), (0, 1), (1, 1), (-1, -1)];
    /// Covering a text or a star is as bad as covering this many points.
    const HEAVY: usize = 20;
    inked.extend(callouts.iter().flat_map(|&(_, at)| [at; HEAVY]));
    for &(callout, (x, y)) in callouts {
        let text = canvas::shorten(&callout.text, 48);
        let half_width = canvas::text_width(&text, FONT - 2) / 2;
        let half_height = FONT / 2;
        let gap = 26;
        let middle = |(dx, dy): Pixel| {
            let gap = if dx == 0 || dy == 0 { gap } else { gap * 2 / 3 };
            (x + dx * (gap + half_width), y + dy * (gap + half_height))
        };
        let cost = |side: &Pixel| {
            let (x, y) = middle(*side);
            let outside = (frame.left + half_width - x).max(x + half_width - frame.right).max(0)
                + (frame.top + half_height - y).max(y + half_height - frame.bottom).max(0);
            let near =
                |p: &&Pixel| (p.0 - x).abs() < half_width + 8 && (p.1 - y).abs() < half_height + 8;
            (outside, inked.iter().filter(near).count())
        };
        let side = SIDES.into_iter().min_by_key(cost).unwrap_or(SIDES[0]);
        let (mx, my) = middle(side);
        // The width is an estimate, so anchor the end that faces the point.
        let align = [HPos::Right, HPos::Center, HPos::Left][(side.0 + 1) as usize];
        canvas.text(&text, (mx - side.0 * half_width, my), align, FONT - 2)?;
        for y in [my - half_height / 2, my + half_height / 2] {
            inked.extend(
                along(((mx - half_width, y), (mx + half_width, y))).flat_map(|p| [p; HEAVY]),
            );
        }
        canvas.star((x, y), color(callout.color))?;
    }
    Ok(())
}
