//! Look-up tables over input slew and output load.

use anyhow::{Context, Result, bail, ensure};

use super::syntax::Group;

/// One of the file's units, in ours.
pub struct Units {
    pub ns: f64,
    pub ff: f64,
    pub fj: f64,
    pub nw: f64,
}

/// A table in ns and fF, whatever the order and units of the library's own axes.
#[derive(Clone)]
pub struct LookupTable {
    pub slews_ns: Vec<f64>,
    pub loads_ff: Vec<f64>,
    pub(super) values: Vec<f64>,
    /// Steps through `values` along the slews and along the loads.
    strides: [usize; 2],
}

impl LookupTable {
    /// Reads `group`, and multiplies its values by `scale`.
    pub fn read(group: &Group, templates: &[&Group], units: &Units, scale: f64) -> Result<Self> {
        let line = group.line;
        let values: Vec<f64> = group.numbers("values")?.iter().map(|x| x * scale).collect();
        let mut table = Self { slews_ns: vec![0.0], loads_ff: vec![0.0], values, strides: [0; 2] };
        let mut size = 1;
        if group.name() != "scalar" {
            let template = templates.iter().find(|template| template.name() == group.name());
            let template = template
                .with_context(|| format!("line {line}: no template is named `{}`", group.name()))?;
            for axis in [3, 2, 1] {
                let Some(variable) = template.text(&format!("variable_{axis}")) else { continue };
                let mut points = group.numbers(&format!("index_{axis}"))?;
                if points.is_empty() {
                    points = template.numbers(&format!("index_{axis}"))?;
                }
                let rising = !points.is_empty() && points.is_sorted_by(|a, b| a < b);
                ensure!(rising, "line {line}: `index_{axis}` must be a rising list of numbers");
                let scaled = |unit: f64| points.iter().map(|x| x * unit).collect();
                match variable {
                    "input_net_transition" | "input_transition_time" => {
                        table.slews_ns = scaled(units.ns);
                        table.strides[0] = size;
                    }
                    "total_output_net_capacitance" => {
                        table.loads_ff = scaled(units.ff);
                        table.strides[1] = size;
                    }
                    // The load on a cell's other output is taken at its lightest.
                    "equal_or_opposite_output_net_capacitance"
                    | "related_out_total_output_net_capacitance" => {}
                    _ => bail!("line {line}: a table over `{variable}` cannot be used"),
                }
                size *= points.len();
            }
        }
        let found = table.values.len();
        ensure!(found == size, "line {line}: the table has {found} values; its axes need {size}");
        Ok(table)
    }

    /// Bilinear in the nearest cell of the grid, and so linear beyond its edge, as in OpenSTA.
    pub fn at(&self, slew_ns: f64, load_ff: f64) -> f64 {
        let mut sum = 0.0;
        for (i, along_slew) in neighbours(&self.slews_ns, slew_ns) {
            for (j, along_load) in neighbours(&self.loads_ff, load_ff) {
                let value = self.values[i * self.strides[0] + j * self.strides[1]];
                sum += along_slew * along_load * value;
            }
        }
        sum
    }
}

/// The two points of a rising axis that stand for `x`, with their weights.
pub fn neighbours(axis: &[f64], x: f64) -> [(usize, f64); 2] {
    if axis.len() < 2 {
        return [(0, 1.0), (0, 0.0)];
    }
    let above = axis.partition_point(|&point| point < x).clamp(1, axis.len() - 1);
    let share = (x - axis[above - 1]) / (axis[above] - axis[above - 1]);
    [(above - 1, 1.0 - share), (above, share)]
}
