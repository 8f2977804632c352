//! What all figures share: colours, markers, text, the legend and the frame.

use anyhow::Result;
use cheetah_io::input::name;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::AxisScale;

/// Plotters places things on whole units, so a unit is half a displayed pixel.
const SIZE: (i32, i32) = (1440, 960);
const EDGE: i32 = 30;
pub const FONT: i32 = 28;
pub const LINE_HEIGHT: i32 = 42;
pub const INK: RGBColor = RGBColor(0x22, 0x22, 0x22);

/// Okabe and Ito's colours for colour-blind readers, then darker and paler ones of Paul Tol's.
const PALETTE: [u32; 12] = [
    0x0072b2, 0xe69f00, 0x009e73, 0xd55e00, 0x56b4e9, 0xcc79a7, 0xf0e442, 0x332288, 0xbbbbbb,
    0x882255, 0xccddaa, 0x555555,
];

pub type Pixel = (i32, i32);

pub fn color(index: usize) -> RGBColor {
    let [_, red, green, blue] = PALETTE[index % PALETTE.len()].to_be_bytes();
    RGBColor(red, green, blue)
}

/// The same colour, as CSS writes it.
pub fn css_color(index: usize) -> String {
    format!("#{:06x}", PALETTE[index % PALETTE.len()])
}

/// No font is loaded, so this is a little over the mean width of a sans-serif letter.
pub fn text_width(text: &str, size: i32) -> i32 {
    text.chars().count() as i32 * size * 56 / 100
}

/// At most `chars` letters; the end is kept, as it tells long layer names apart.
pub fn shorten(text: &str, chars: usize) -> String {
    match text.chars().count().checked_sub(chars + 1) {
        Some(over) => std::iter::once('…').chain(text.chars().skip(over + 2)).collect(),
        None => text.to_string(),
    }
}

/// Runs `draw` on a blank figure. It returns SVG that goes beneath everything else.
pub fn render(title: &str, draw: impl FnOnce(&Canvas) -> Result<String>) -> Result<String> {
    let mut svg = String::new();
    let (width, height) = SIZE;
    let area = SVGBackend::with_string(&mut svg, (width as u32, height as u32)).into_drawing_area();
    let canvas = Canvas(area);
    canvas.text(&shorten(title, 76), (width / 2, EDGE), HPos::Center, FONT + 4)?;
    let beneath = draw(&canvas)?;
    canvas.0.present()?;
    drop(canvas);
    let body = svg.split_once('\n').map_or("", |(_, body)| body).replace(" opacity=\"1\"", "");
    Ok(format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{}\" height=\"{}\" \
         viewBox=\"0 0 {width} {height}\" role=\"img\" aria-label=\"{}\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"#FFFFFF\"/>\n{beneath}{body}",
        width / 2,
        height / 2,
        name::html(title),
    ))
}

/// The rectangle that holds the data.
#[derive(Clone, Copy)]
pub struct PlotFrame {
    pub left: i32,
    pub top: i32,
    pub right: i32,
    pub bottom: i32,
}

impl PlotFrame {
    pub fn x(self, share: f64) -> i32 {
        self.left + (share * f64::from(self.right - self.left)).round() as i32
    }

    pub fn y(self, share: f64) -> i32 {
        self.bottom - (share * f64::from(self.bottom - self.top)).round() as i32
    }
}

pub struct Canvas<'a>(DrawingArea<SVGBackend<'a>, Shift>);

impl Canvas<'_> {
    pub fn text(&self, text: &str, at: Pixel, align: HPos, size: i32) -> Result<()> {
        self.turned_text(text, at, align, size, FontTransform::None)
    }

    /// Text that reads from the bottom up.
    pub fn upright_text(&self, text: &str, at: Pixel, align: HPos, size: i32) -> Result<()> {
        self.turned_text(text, at, align, size, FontTransform::Rotate270)
    }

    fn turned_text(
        &self,
        text: &str,
        at: Pixel,
        align: HPos,
        size: i32,
        turn: FontTransform,
    ) -> Result<()> {
        if !text.is_empty() {
            // Plotters' SVG writer divides a font's size by 1.24.
            let font = ("sans-serif", f64::from(size) * 1.24).into_font().transform(turn);
            let style = font.color(&INK).pos(Pos::new(align, VPos::Center));
            self.0.draw_text(&name::printable(text), &style, at)?;
        }
        Ok(())
    }

    pub fn line(&self, points: &[Pixel], color: impl Color, width: u32) -> Result<()> {
        Ok(self.0.draw(&PathElement::new(points, color.stroke_width(width)))?)
    }

    pub fn dashes(&self, points: &[Pixel], color: RGBColor) -> Result<()> {
        let points = points.iter().copied();
        Ok(self.0.draw(&plotters::element::DashedPathElement::new(
            points,
            14,
            10,
            color.stroke_width(3),
        ))?)
    }

    pub fn block(&self, corners: [Pixel; 2], color: RGBColor) -> Result<()> {
        Ok(self.0.draw(&Rectangle::new(corners, color.filled()))?)
    }

    /// A disc, square, triangle or diamond, in the colour of that index.
    pub fn marker(&self, (x, y): Pixel, index: usize) -> Result<()> {
        let fill = color(index).filled();
        match index % 4 {
            0 => self.0.draw(&Circle::new((x, y), 7, fill)),
            1 => self.0.draw(&Rectangle::new([(x - 6, y - 6), (x + 6, y + 6)], fill)),
            2 => self.0.draw(&Polygon::new([(x, y - 9), (x + 8, y + 6), (x - 8, y + 6)], fill)),
            _ => self.0.draw(&Polygon::new([(x, y - 9), (x + 8, y), (x, y + 9), (x - 8, y)], fill)),
        }?;
        Ok(())
    }

    pub fn star(&self, (x, y): Pixel, color: RGBColor) -> Result<()> {
        let corner = |i: i32| {
            let (sin, cos) = (f64::from(i) * std::f64::consts::PI / 5.0).sin_cos();
            let radius = if i % 2 == 0 { 22.0 } else { 9.0 };
            (x + (radius * sin).round() as i32, y - (radius * cos).round() as i32)
        };
        let outline: Vec<Pixel> = (0..=10).map(corner).collect();
        self.0.draw(&Polygon::new(outline.clone(), color.filled()))?;
        self.line(&outline, INK, 2)
    }

    /// Lays the labels out in rows under the title. Returns the middle of each one's symbol, which
    /// the caller draws, and the height where the frame can start.
    pub fn legend(&self, labels: &[&str]) -> Result<(Vec<Pixel>, i32)> {
        const SYMBOL: i32 = 60;
        let start = 4 * EDGE;
        let size = FONT - 2;
        let mut x = start;
        let mut y = EDGE + LINE_HEIGHT + 6;
        let mut symbols = Vec::new();
        for label in labels {
            let label = shorten(label, 70);
            let width = SYMBOL + text_width(&label, size);
            if x > start && x + width > SIZE.0 - EDGE {
                x = start;
                y += LINE_HEIGHT;
            }
            self.text(&label, (x + SYMBOL, y), HPos::Left, size)?;
            symbols.push((x + SYMBOL / 2, y));
            x += width + 20;
        }
        Ok((symbols, if labels.is_empty() { y - 12 } else { (y + EDGE).min(SIZE.1 / 2) }))
    }

    /// Draws the frame, the vertical axis and both axis labels. `below` is the height of what the
    /// caller writes under the frame, and `hidden` counts the values that the axes cannot show.
    pub fn frame(
        &self,
        y: &AxisScale,
        labels: [&str; 2],
        [top, below]: [i32; 2],
        hidden: usize,
    ) -> Result<PlotFrame> {
        let ticks = y.ticks();
        let widths = ticks.iter().filter_map(|tick| Some(text_width(tick.1.as_ref()?, FONT)));
        let left = EDGE + LINE_HEIGHT + widths.max().unwrap_or(0) + 16;
        let footer = if labels[0].is_empty() && hidden == 0 { 0 } else { LINE_HEIGHT };
        let right = SIZE.0 - 2 * EDGE;
        let bottom = SIZE.1 - 16 - footer - below;
        let frame = PlotFrame { left, top, right, bottom };
        for (value, number) in ticks {
            let y = frame.y(y.share(value));
            self.line(&[(left - if number.is_some() { 10 } else { 5 }, y), (left, y)], INK, 2)?;
            if let Some(number) = number {
                self.line(&[(left, y), (right, y)], BLACK.mix(0.12), 2)?;
                self.text(&number, (left - 16, y), HPos::Right, FONT)?;
            }
        }
        self.0.draw(&Rectangle::new([(left, top), (right, bottom)], INK.stroke_width(2)))?;
        self.text(labels[0], (frame.x(0.5), SIZE.1 - EDGE), HPos::Center, FONT + 2)?;
        self.upright_text(labels[1], (EDGE, frame.y(0.5)), HPos::Center, FONT + 2)?;
        if hidden > 0 {
            let note = format!("{hidden} values not shown");
            self.text(&note, (right, SIZE.1 - EDGE), HPos::Right, FONT - 6)?;
        }
        Ok(frame)
    }

    /// The ticks and grid lines of a horizontal axis.
    pub fn x_ticks(&self, x: &AxisScale, frame: PlotFrame) -> Result<()> {
        let PlotFrame { top, bottom, .. } = frame;
        for (value, number) in x.ticks() {
            let x = frame.x(x.share(value));
            self.line(&[(x, bottom), (x, bottom + if number.is_some() { 10 } else { 5 })], INK, 2)?;
            if let Some(number) = number {
                self.line(&[(x, top), (x, bottom)], BLACK.mix(0.12), 2)?;
                self.text(&number, (x, bottom + 30), HPos::Center, FONT)?;
            }
        }
        Ok(())
    }
}
