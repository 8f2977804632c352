//! A hash of what the flow reads of a library. Two copies that differ in their comments, their
//! layout, their order or the cells that are never used have the same one.
//!
//! Cost tables store it, so what goes into it must not change.

use itertools::Itertools;

use super::cell::{LibraryCell, Pin};
use super::function::LogicFunction;
use super::library::Library;
use super::table::LookupTable;
use super::wire_load::WireLoad;
use crate::cache::hash;

impl Library {
    pub fn cells_hash(&self) -> String {
        let mut shared = Digest::default();
        shared.numbers(&[self.volts]);
        shared.wire_load(&self.wire_loads.default);
        for (least_um2, model) in &self.wire_loads.by_area {
            shared.numbers(&[*least_um2]);
            shared.wire_load(model);
        }
        let cells = self.cells.iter().chain(&self.gating_cells);
        hash(cells.map(of_cell).sorted().chain([hash(shared.parts)]))
    }
}

fn of_cell(cell: &LibraryCell) -> String {
    let mut digest = Digest { signals: cell.signals(), parts: Vec::new() };
    digest.text(&cell.name);
    digest.numbers(&[cell.area_um2, cell.default_leakage_nw]);
    if let Some(state) = &cell.flip_flop {
        digest.function(Some(&state.clocked_on));
        digest.function(Some(&state.next_state));
        digest.function(state.clear.as_ref());
        digest.function(state.preset.as_ref());
    }
    for (when, nw) in &cell.leakage_nw {
        digest.function(Some(when));
        digest.numbers(&[*nw]);
    }
    cell.pins.iter().for_each(|pin| digest.pin(pin));
    hash(digest.parts)
}

#[derive(Default)]
struct Digest<'a> {
    signals: Vec<&'a str>,
    parts: Vec<Vec<u8>>,
}

impl Digest<'_> {
    fn text(&mut self, text: &str) {
        self.parts.push(text.into());
    }

    /// Single precision hides the rounding of a change of units.
    fn numbers(&mut self, numbers: &[f64]) {
        self.parts.push(numbers.iter().flat_map(|&x| (x as f32).to_le_bytes()).collect());
    }

    fn function(&mut self, function: Option<&LogicFunction>) {
        self.text(&function.map(|function| function.text(&self.signals)).unwrap_or_default());
    }

    fn table(&mut self, table: &LookupTable) {
        self.numbers(&table.slews_ns);
        self.numbers(&table.loads_ff);
        self.numbers(&table.values);
    }

    fn wire_load(&mut self, model: &WireLoad) {
        self.numbers(&model.fanouts);
        self.numbers(&model.capacitances_ff);
    }

    fn pin(&mut self, pin: &Pin) {
        self.text(&pin.name);
        self.numbers(&[pin.capacitance_ff]);
        self.function(pin.function.as_ref());
        for arc in &pin.delays {
            self.text(self.signals[arc.from]);
            self.text(&arc.sense);
            arc.tables.iter().for_each(|table| self.table(table));
        }
        for arc in &pin.energies {
            self.text(arc.from.map_or("", |from| self.signals[from]));
            self.function(arc.when.as_ref());
            for (edge, tables) in ["rise", "fall"].iter().zip(&arc.tables_fj) {
                self.text(edge);
                tables.iter().for_each(|table| self.table(table));
            }
        }
    }
}
