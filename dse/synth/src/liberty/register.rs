//! Makes a plain flip-flop of a library's: one that only takes its data at each rising edge.

use super::cell::{LibraryCell, TRUTH_COLUMNS};
use super::function::LogicFunction;

/// How to wire a cell as a plain flip-flop. Pins are given by number.
#[derive(Clone, Debug, PartialEq)]
pub struct Register {
    pub clock: usize,
    pub data: usize,
    /// The level of each other input: a reset or a set is off, scan is off, and an enable is on.
    pub ties: Vec<(usize, bool)>,
    /// Whether the cell's state is the inverse of its data.
    pub stores_inverse: bool,
    pub output: usize,
    /// Whether that output needs an inverter. It does only if every output does.
    pub needs_inverter: bool,
}

/// The data and the state take every value in these truth tables, and so does the clock.
const DATA: u64 = TRUTH_COLUMNS[0];
const STATE: u64 = TRUTH_COLUMNS[1];
const CLOCK: u64 = TRUTH_COLUMNS[2];

impl Register {
    /// `None` unless `cell` is a flip-flop on the rising edge, and some ties make it plain.
    pub fn of(cell: &LibraryCell) -> Option<Self> {
        let LogicFunction::Signal(clock) = cell.flip_flop.as_ref()?.clocked_on else { return None };
        let others = move || (0..cell.inputs).filter(move |&pin| pin != clock);
        let wirings = others().flat_map(|data| {
            let tied: Vec<usize> = others().filter(|&pin| pin != data).collect();
            (0..1 << tied.len()).filter_map(move |levels: usize| {
                let ties = tied.iter().enumerate().map(|(i, &pin)| (pin, levels >> i & 1 == 1));
                Self::wired(cell, clock, data, ties.collect())
            })
        });
        // The scan input would serve as data too, but only with the scan enable high.
        let high_ties = |this: &Self| this.ties.iter().filter(|(_, high)| *high).count();
        wirings.filter(|_| clock < cell.inputs).min_by_key(high_ties)
    }

    fn wired(
        cell: &LibraryCell,
        clock: usize,
        data: usize,
        ties: Vec<(usize, bool)>,
    ) -> Option<Self> {
        let flip_flop = cell.flip_flop.as_ref()?;
        let mut signals = vec![0; cell.pins.len()];
        signals.extend([STATE, !STATE]);
        signals[clock] = CLOCK;
        signals[data] = DATA;
        for &(pin, high) in &ties {
            signals[pin] = if high { !0 } else { 0 };
        }
        // The next state may be written in terms of an output.
        for (pin, each) in cell.pins.iter().enumerate().skip(cell.inputs) {
            signals[pin] = each.function.as_ref()?.eval(&signals);
        }
        let mut overrides = flip_flop.clear.iter().chain(&flip_flop.preset);
        let next = flip_flop.next_state.eval(&signals);
        if overrides.any(|active| active.eval(&signals) != 0) || (next != DATA && next != !DATA) {
            return None;
        }
        let stores_inverse = next != DATA;
        let held = if stores_inverse { !STATE } else { STATE };
        let showing =
            |value: u64| (cell.inputs..cell.pins.len()).find(|&pin| signals[pin] == value);
        let needs_inverter = showing(held).is_none();
        let output = showing(held).or(showing(!held))?;
        Some(Self { clock, data, ties, stores_inverse, output, needs_inverter })
    }

    /// Whether the cell is a plain flip-flop with no help.
    pub fn is_bare(&self) -> bool {
        self.ties.is_empty() && !self.stores_inverse && !self.needs_inverter
    }
}
