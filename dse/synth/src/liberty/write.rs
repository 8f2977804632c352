//! The library as Yosys and ABC need it: one file, one set of units, usable cells only.

use itertools::Itertools;

use super::cell::{DELAY_TABLES, LibraryCell, Pin};
use super::library::Library;
use super::table::{LookupTable, neighbours};

const HEADER: &str = "library (cells) {
  delay_model : table_lookup;
  time_unit : \"1ns\";
  capacitive_load_unit (1,ff);
  lu_table_template (grid) {
    variable_1 : input_net_transition;
    variable_2 : total_output_net_capacitance;
    index_1 (\"0, 1, 2, 3, 4, 5, 6\");
    index_2 (\"0, 1, 2, 3, 4, 5, 6\");
  }
";

/// Points on each axis of the template in `HEADER`.
const GRID: u32 = 7;

/// A plain flip-flop that Yosys takes in place of one that needs ties or an inverter. It has no
/// area, so that Yosys prefers it. No library's cell starts with `_`.
pub const STAND_IN: &str = "_plain_flip_flop";

const STAND_IN_BODY: &str = "    area : 0;
    ff (STATE, STATE_N) { clocked_on : \"C\"; next_state : \"D\"; }
    pin (C) { direction : input; }
    pin (D) { direction : input; }
    pin (Q) { direction : output; function : \"STATE\"; }
";

impl Library {
    /// Areas, functions and delays, in Liberty's format.
    pub fn for_mapping(&self) -> String {
        let mut cells = self.cells.iter().filter(|cell| !chooses_its_data(cell)).map(cell).join("");
        if !self.register().1.is_bare() {
            cells += &format!("  cell ({STAND_IN}) {{\n{STAND_IN_BODY}  }}\n");
        }
        format!("{HEADER}{cells}}}\n")
    }
}

/// A flip-flop with scan or an enable. Later versions of Yosys would use the enable, which the
/// replay does not simulate.
fn chooses_its_data(cell: &LibraryCell) -> bool {
    cell.flip_flop.as_ref().is_some_and(|state| state.next_state.literal().is_none())
}

fn cell(cell: &LibraryCell) -> String {
    let signals = cell.signals();
    let mut text = format!("  cell ({}) {{\n    area : {};\n", cell.name, cell.area_um2);
    if let Some(state) = &cell.flip_flop {
        text += "    ff (STATE, STATE_N) {\n";
        for (name, function) in [
            ("clocked_on", Some(&state.clocked_on)),
            ("next_state", Some(&state.next_state)),
            ("clear", state.clear.as_ref()),
            ("preset", state.preset.as_ref()),
        ] {
            text.extend(function.map(|f| format!("      {name} : \"{}\";\n", f.text(&signals))));
        }
        text += "    }\n";
    }
    text.extend(cell.pins.iter().map(|each| pin(each, &signals)));
    text + "  }\n"
}

fn pin(pin: &Pin, signals: &[&str]) -> String {
    let mut text = format!("    pin ({}) {{\n      ", pin.name);
    text += &match &pin.function {
        Some(f) => format!("direction : output;\n      function : \"{}\";\n", f.text(signals)),
        None => format!("direction : input;\n      capacitance : {};\n", pin.capacitance_ff),
    };
    for arc in &pin.delays {
        text += &format!("      timing () {{\n        related_pin : \"{}\";\n", signals[arc.from]);
        text += &format!("        timing_sense : {};\n", arc.sense);
        text.extend(DELAY_TABLES.iter().zip(&arc.tables).map(|(name, each)| table(name, each)));
        text += "      }\n";
    }
    text + "    }\n"
}

/// ABC needs every table to have the shape of its template.
fn axis(points: &[f64]) -> Vec<f64> {
    let points = if points.len() < 2 { &[0.001, 1.0] } else { points };
    let last = f64::from(GRID - 1);
    let places =
        (0..points.len()).map(|i| i as f64 * last / (points.len() - 1) as f64).collect_vec();
    let point = |place| neighbours(&places, place).iter().map(|&(i, w)| w * points[i]).sum();
    (0..GRID).map(f64::from).map(point).collect()
}

fn table(name: &str, table: &LookupTable) -> String {
    let slews = axis(&table.slews_ns);
    let loads = axis(&table.loads_ff);
    let list = |numbers: &[f64]| format!("\"{:.6}\"", numbers.iter().format(", "));
    let row = |&slew: &f64| list(&loads.iter().map(|&load| table.at(slew, load)).collect_vec());
    format!(
        "        {name} (grid) {{ index_1 ({}); index_2 ({}); values ({}); }}\n",
        list(&slews),
        list(&loads),
        slews.iter().map(row).join(", ")
    )
}
