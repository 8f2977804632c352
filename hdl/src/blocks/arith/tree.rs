//! Carry-save compression, column by column.
//!
//! Each adder takes the earliest bits that are left in its column. So its inputs arrive together,
//! and it passes on few glitches.

use std::ops::Range;

use cheetah_netlist::{Builder, Sig};
use itertools::Itertools;

use super::Adders;

/// When the outputs of an adder settle, after its last input.
struct Delays {
    sum_ps: usize,
    carry_ps: usize,
}

/// About those of Nangate45's cells in a tree. Only their ratios matter, and only to the wiring.
const FULL: Delays = Delays { sum_ps: 105, carry_ps: 72 };
const HALF: Delays = Delays { sum_ps: 50, carry_ps: 40 };

#[derive(Clone, Copy)]
struct ColumnBit<'m> {
    value: Sig<'m>,
    /// Since the bits that entered the tree.
    ready_ps: usize,
}

/// Bits that wait to be added.
pub(super) struct Heap<'m> {
    m: &'m Builder,
    /// The weight of the first column.
    lowest: usize,
    columns: Vec<Vec<ColumnBit<'m>>>,
}

impl<'m> Heap<'m> {
    pub fn new(m: &'m Builder, columns: &Range<usize>) -> Self {
        Self { m, lowest: columns.start, columns: vec![Vec::new(); columns.len()] }
    }

    pub fn builder(&self) -> &'m Builder {
        self.m
    }

    /// Adds `value` times 2^`at`. Bits outside the columns are dropped.
    pub fn add(&mut self, at: usize, value: Sig<'m>) {
        let bits = (at..).zip(value.words(1)).filter(|(_, bit)| !bit.is_zero());
        for (weight, value) in bits {
            let index = weight.checked_sub(self.lowest);
            if let Some(column) = index.and_then(|index| self.columns.get_mut(index)) {
                column.push(ColumnBit { value, ready_ps: 0 });
            }
        }
    }

    /// Passes every bit through a register.
    pub fn stage(&mut self, name: &str) {
        for (weight, column) in (self.lowest..).zip(&mut self.columns) {
            let bits = self.m.join(column.iter().map(|bit| bit.value));
            let held = self.m.stage(&format!("{name}{weight}"), bits);
            *column = held.words(1).map(|value| ColumnBit { value, ready_ps: 0 }).collect();
        }
    }

    /// Two levels of full adders, which leave under half of the bits of a tall column.
    pub fn thin(&mut self) {
        for index in 0..self.columns.len() {
            self.add_by_threes(index, "top", FULL.sum_ps);
        }
    }

    /// Adds until each column has two bits at most.
    pub fn compress(&mut self) {
        for index in 0..self.columns.len() {
            // A full adder removes two bits, so an odd column needs one half adder.
            let height = self.columns[index].len();
            if height > 2 && height % 2 == 1 {
                self.columns[index].sort_by_key(|bit| bit.ready_ps);
                self.add_earliest(index, "ha", Adders { full: false, width: 1 });
            }
            self.add_by_threes(index, "fa", usize::MAX);
        }
    }

    /// Bit `place` of each column, or zero where it has none.
    pub fn row(&self, place: usize) -> Sig<'m> {
        let bit = |column: &Vec<ColumnBit<'m>>| {
            column.get(place).map_or(self.m.zeros(1), |bit| bit.value)
        };
        self.m.join(self.columns.iter().map(bit))
    }

    /// Gives full adders the bits of a column that are ready by `latest_ps`, while three are left.
    fn add_by_threes(&mut self, index: usize, name: &str, latest_ps: usize) {
        for round in 1.. {
            let column = &mut self.columns[index];
            column.sort_by_key(|bit| bit.ready_ps);
            let Some(third) = column.get(2) else { break };
            // Later bits wait for the next round, in which the sums of this one may come first.
            let until_ps = latest_ps.min(third.ready_ps + FULL.sum_ps);
            let width = column.iter().filter(|bit| bit.ready_ps <= until_ps).count() / 3;
            if width == 0 {
                break;
            }
            self.add_earliest(index, &format!("{name}{round}"), Adders { full: true, width });
        }
    }

    /// Gives the first bits of a sorted column to `adders`.
    fn add_earliest(&mut self, index: usize, name: &str, adders: Adders) {
        let m = self.m;
        let (ports, delays) =
            if adders.full { (&["a", "b", "c"][..], FULL) } else { (&["a", "b"][..], HALF) };
        let taken = self.columns[index].drain(..ports.len() * adders.width).collect_vec();
        let groups = taken.chunks(ports.len());
        let operand = |place: usize| m.join(groups.clone().map(|group| group[place].value));
        let inputs = ports.iter().copied().zip((0..).map(operand)).collect_vec();
        let name = format!("c{}_{name}", self.lowest + index);
        let out = m.instance(&name, &adders.module(), &inputs);
        for (adder, group) in groups.enumerate() {
            let start_ps = group[ports.len() - 1].ready_ps;
            let bit = |port, ps| ColumnBit { value: out[port].bit(adder), ready_ps: start_ps + ps };
            self.columns[index].push(bit("sum", delays.sum_ps));
            if let Some(next) = self.columns.get_mut(index + 1) {
                next.push(bit("carry", delays.carry_ps));
            }
        }
    }
}
