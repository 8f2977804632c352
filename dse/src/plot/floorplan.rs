//! A layout from above: its macros, its pins, and the kind of cell that fills each small square.

use itertools::Itertools;

use super::css_color;

/// Squares along the longer side of the core. More would make a large file.
const SQUARES: f64 = 160.0;

/// A square is left blank if cells fill less of it than this.
const LEAST_FILL: f64 = 0.25;

/// In displayed pixels.
const CORE: f64 = 640.0;
const EDGE: f64 = 20.0;
const HEADING: f64 = 64.0;
const LEGEND_STEP: f64 = 106.0;

const INK: &str = "#222222";
const MACRO_FILL: &str = "#cccccc";

/// In µm, with y upwards.
#[derive(Clone, Copy, Default)]
pub struct Rectangle {
    pub left: f64,
    pub bottom: f64,
    pub right: f64,
    pub top: f64,
}

impl Rectangle {
    fn width(&self) -> f64 {
        self.right - self.left
    }

    fn height(&self) -> f64 {
        self.top - self.bottom
    }

    pub fn area(&self) -> f64 {
        self.width() * self.height()
    }
}

pub struct Floorplan<'a> {
    /// It must need no escape in XML.
    pub title: String,
    pub core: Rectangle,
    pub macros: &'a [Rectangle],
    /// For each kind of cell: its name, its colour and its places.
    pub cells: Vec<(&'a str, usize, &'a [Rectangle])>,
    pub pins: &'a [Rectangle],
}

impl Floorplan<'_> {
    pub fn svg(&self) -> String {
        let core = self.core;
        let longer = core.width().max(core.height());
        let scale = CORE / longer;
        let left = |place: &Rectangle| EDGE + (place.left - core.left) * scale;
        let top = |place: &Rectangle| HEADING + (core.top - place.top) * scale;
        let outline = |place: &Rectangle, fill: &str| {
            format!(
                r#"<rect x="{:.1}" y="{:.1}" width="{:.1}" height="{:.1}" fill="{fill}" stroke="{INK}" stroke-width="0.6"/>"#,
                left(place),
                top(place),
                place.width() * scale,
                place.height() * scale
            )
        };
        let (width, height) = (CORE + 2.0 * EDGE, HEADING + core.height() * scale + EDGE);
        let mut lines = vec![
            format!(
                r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height:.0}" font-family="sans-serif" font-size="13" fill="{INK}">"#
            ),
            r#"<rect width="100%" height="100%" fill="white"/>"#.into(),
            format!(
                r#"<text x="{EDGE}" y="22" font-size="15">{}: {:.0} by {:.0} µm. Macros are grey, and pins black.</text>"#,
                self.title,
                core.width(),
                core.height()
            ),
        ];
        let squares = self.squares(longer / SQUARES);
        for (kind, &(name, color, _)) in self.cells.iter().enumerate() {
            let color = css_color(color);
            let x = EDGE + LEGEND_STEP * kind as f64;
            lines.push(format!(
                r#"<rect x="{x}" y="35" width="12" height="12" fill="{color}"/><text x="{}" y="46">{name}</text>"#,
                x + 16.0
            ));
            lines.push(format!(
                r#"<path transform="translate({EDGE} {HEADING}) scale({})" stroke="{color}" shape-rendering="crispEdges" d="{}"/>"#,
                CORE / SQUARES,
                strokes(&squares, kind)
            ));
        }
        lines.extend(self.macros.iter().map(|place| outline(place, MACRO_FILL)));
        lines.push(outline(&core, "none"));
        let dots = self.pins.iter().map(|pin| format!("M{:.0} {:.0}h0", left(pin), top(pin)));
        lines.push(format!(
            r#"<path stroke="{INK}" stroke-width="3" stroke-linecap="square" d="{}"/>"#,
            dots.unique().join("")
        ));
        lines.join("\n") + "\n</svg>\n"
    }

    /// Rows of squares with this side, from the top. Each has the kind that covers most of it.
    fn squares(&self, side: f64) -> Vec<Vec<Option<usize>>> {
        let count = SQUARES as usize;
        let mut covered = vec![vec![vec![0.0; self.cells.len()]; count]; count];
        // The squares that a stretch touches, and how much of each it covers.
        let shares = |from: f64, to: f64| {
            let (from, to) = (from / side, to / side);
            let touched = from as usize..(to.ceil() as usize).min(count);
            touched
                .map(move |square| (square, to.min(square as f64 + 1.0) - from.max(square as f64)))
        };
        for (kind, (_, _, places)) in self.cells.iter().enumerate() {
            for place in *places {
                let rows = shares(self.core.top - place.top, self.core.top - place.bottom);
                let columns = shares(place.left - self.core.left, place.right - self.core.left);
                for ((row, tall), (column, wide)) in rows.cartesian_product(columns) {
                    covered[row][column][kind] += tall * wide;
                }
            }
        }
        let largest = |shares: &Vec<f64>| {
            let kind = shares.iter().position_max_by(|a, b| a.total_cmp(b));
            kind.filter(|_| shares.iter().sum::<f64>() >= LEAST_FILL)
        };
        covered.iter().map(|row| row.iter().map(largest).collect()).collect()
    }
}

/// A stroke through each run of squares of this `kind`.
fn strokes(squares: &[Vec<Option<usize>>], kind: usize) -> String {
    let mut path = String::new();
    for (y, row) in squares.iter().enumerate() {
        let mut x = 0;
        for (length, &found) in row.iter().dedup_with_count() {
            if found == Some(kind) {
                path += &format!("M{x} {y}.5h{length}");
            }
            x += length;
        }
    }
    path
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_square_has_the_kind_that_covers_most_of_it() {
        let place = |left, bottom, right, top| Rectangle { left, bottom, right, top };
        let gates = [place(0.0, 159.0, 2.6, 160.0), place(9.0, 0.0, 9.2, 1.0)];
        let adders = [place(2.6, 159.0, 4.0, 160.0), place(5.0, 0.0, 6.0, 1.0)];
        let plan = Floorplan {
            title: String::new(),
            core: place(0.0, 0.0, SQUARES, SQUARES),
            macros: &[],
            cells: vec![("gates", 0, &gates), ("adders", 1, &adders)],
            pins: &[],
        };
        let squares = plan.squares(1.0);
        assert_eq!(strokes(&squares, 0), "M0 0.5h3");
        assert_eq!(strokes(&squares, 1), "M3 0.5h1M5 159.5h1");
    }
}
