//! Stacked and grouped bars.

use anyhow::{Result, ensure};
use itertools::Itertools;
use plotters::style::text_anchor::HPos;

use super::axis::{self, AxisScale, PlotAxis};
use super::canvas::{self, Canvas, FONT, LINE_HEIGHT, color, text_width};

/// Share of a category's width that its bars fill.
const FILL: f64 = 0.8;
const SMALL_FONT: i32 = 20;
/// A little less than the frame's width, which is not known until the names are laid out.
const ROOM: i32 = 1200;

/// A bar chart of values that are not negative. A series of zeros is not in its legend.
pub struct Bars {
    title: String,
    x_label: String,
    y: PlotAxis,
    stacked: bool,
    /// With one, each stack is stretched to 100 %, under its total in this unit.
    total_unit: Option<String>,
    categories: Vec<String>,
    /// The label, the colour and the values of each.
    series: Vec<(String, usize, Vec<f64>)>,
}

impl Bars {
    /// The series side by side in each category.
    pub fn grouped(
        title: &str,
        x_label: &str,
        y: PlotAxis,
        categories: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        let categories =
            categories.into_iter().map(|c| canvas::shorten(&c.to_string(), 24)).collect();
        let title = title.to_string();
        let x_label = x_label.to_string();
        Self { title, x_label, y, stacked: false, total_unit: None, categories, series: Vec::new() }
    }

    /// The series on top of each other. The axis is linear, so that heights are shares.
    pub fn stacked(
        title: &str,
        x_label: &str,
        y_label: &str,
        categories: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        Self {
            stacked: true,
            ..Self::grouped(title, x_label, PlotAxis::linear(y_label), categories)
        }
    }

    /// Stacks of equal height, each under its own total, for totals that lie decades apart.
    pub fn shares(
        title: &str,
        x_label: &str,
        (y_label, total_unit): (&str, &str),
        categories: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        Self {
            total_unit: Some(total_unit.into()),
            ..Self::stacked(title, x_label, y_label, categories)
        }
    }

    /// Adds one value for each category, in the palette's next colour.
    pub fn series(&mut self, label: &str, values: impl IntoIterator<Item = f64>) -> &mut Self {
        self.colored(label, self.series.len(), values)
    }

    /// The same in this colour of the palette.
    pub fn colored(
        &mut self,
        label: &str,
        color: usize,
        values: impl IntoIterator<Item = f64>,
    ) -> &mut Self {
        self.series.push((label.to_string(), color, values.into_iter().collect()));
        self
    }

    /// The figure. It says how many values its axis cannot show.
    pub fn svg(&self) -> Result<String> {
        for (label, _, values) in &self.series {
            let given = values.len();
            let needed = self.categories.len();
            ensure!(given == needed, "the series {label} has {given} values for {needed} bars");
        }
        canvas::render(&self.title, |canvas| self.draw(canvas).map(|()| String::new()))
    }

    /// The colours and values of each column; a stack is one column.
    fn columns(&self) -> Vec<Vec<(usize, f64)>> {
        let category = |index: usize| {
            let values =
                self.series.iter().map(|(_, color, values)| (*color, values[index])).collect_vec();
            let size = if self.stacked { values.len().max(1) } else { 1 };
            let shown = |&(_, value): &(usize, f64)| value >= 0.0 && self.y.shows(value);
            values.chunks(size).map(|c| c.iter().copied().filter(shown).collect()).collect_vec()
        };
        (0..self.categories.len()).flat_map(category).collect()
    }

    fn draw(&self, canvas: &Canvas) -> Result<()> {
        let columns = self.columns();
        let count = self.categories.len().max(1);
        let total = |column: &Vec<(usize, f64)>| column.iter().map(|part| part.1).sum::<f64>();
        let height = |column| if self.total_unit.is_some() { 100.0 } else { total(column) };
        let totals = columns.iter().filter(|column| !column.is_empty()).map(height);
        let fitted = self.y.fit(totals.chain((!self.y.log).then_some(0.0)));
        let low = if self.y.log { fitted.low.floor() } else { 0.0 };
        let y = AxisScale { low, high: fitted.high + 0.03 * (fitted.high - low), ..fitted };
        let hidden = self.series.len() * self.categories.len() - columns.iter().flatten().count();

        let present =
            self.series.iter().filter(|(.., values)| values.iter().any(|&value| value > 0.0));
        let labels = present.clone().map(|(label, ..)| label.as_str());
        let (symbols, top) =
            canvas.legend(&labels.filter(|_| self.series.len() > 1).collect_vec())?;
        for (&(_, index, _), (x, y)) in present.zip(symbols) {
            canvas.block([(x - 6, y - 12), (x + 18, y + 12)], color(index))?;
        }
        let widest =
            |size| self.categories.iter().map(|name| text_width(name, size)).max().unwrap_or(0);
        let level = widest(FONT) <= ROOM / count as i32;
        let below = if level { LINE_HEIGHT + 8 } else { widest(SMALL_FONT) + 16 };
        let frame = canvas.frame(&y, [&self.x_label, &self.y.label], [top, below], hidden)?;

        let every = (count * SMALL_FONT as usize).div_ceil(ROOM as usize);
        for (index, name) in self.categories.iter().enumerate().step_by(every) {
            let x = frame.x((index as f64 + 0.5) / count as f64);
            if level {
                canvas.text(name, (x, frame.bottom + 30), HPos::Center, FONT)?;
            } else {
                canvas.upright_text(name, (x, frame.bottom + 10), HPos::Right, SMALL_FONT)?;
            }
        }

        let abreast = (columns.len() / count).max(1);
        let edge = |column: usize, side: usize| {
            let within =
                (1.0 - FILL) / 2.0 + FILL * (column % abreast + side) as f64 / abreast as f64;
            frame.x(((column / abreast) as f64 + within) / count as f64)
        };
        let number = |total| [axis::short(total)].iter().chain(&self.total_unit).join(" ");
        let fits =
            |column| text_width(&number(total(column)), SMALL_FONT) <= edge(0, 1) - edge(0, 0) + 6;
        let numbered = columns.iter().all(fits);
        for (index, column) in columns.iter().enumerate().filter(|(_, column)| !column.is_empty()) {
            let left = edge(index, 0);
            let right = edge(index, 1);
            let mut sum = 0.0;
            let mut base = frame.bottom - 1;
            for &(series, value) in column {
                sum += value;
                let top = frame.y(y.share(sum * height(column) / total(column).max(1e-300)));
                if top < base {
                    canvas.block([(left, top), (right.max(left + 1), base)], color(series))?;
                    base = top;
                }
            }
            if numbered {
                let at = ((left + right) / 2, base - 16);
                canvas.text(&number(sum), at, HPos::Center, SMALL_FONT)?;
            }
        }
        Ok(())
    }
}
