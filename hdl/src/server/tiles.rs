//! Some tiles of a server, cut out of a row so that they can be laid out alone.

use std::collections::HashMap;
use std::sync::Arc;

use cheetah_netlist::{Module, Port, without_text};
use itertools::{Itertools, iproduct};
use num_bigint::BigUint;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::cycles::add_tile_work;
use super::geometry::{DIGITS, DRAIN_WAIT, Geometry, TILE_PLACES, bundle_words};
use super::parameters::Server;
use super::rtl;
use crate::bill::{self, BillLine};
use crate::blocks::Trace;
use crate::rtl::Rtl;
use crate::run::Run;
use crate::unit::Unit;

/// The work of [`Tiles::trace`]. Half of each chunk's lines lie over the key, as in a usual layer.
const CHUNKS: usize = 3;
const LINES: usize = 128;
/// The cycles of the reset, and those after the last sums.
const MARGIN: usize = 2;

/// Tiles side by side, with the ports that lead to their neighbours.
#[derive(Debug, Clone, Copy)]
pub struct Tiles {
    /// The chip that they are from.
    pub server: Server,
    /// How many; at most the tiles of a row.
    pub count: usize,
}

/// The value of each port in each cycle. An input without one keeps its last.
#[derive(Default)]
struct Timetable(HashMap<(&'static str, usize), BigUint>);

impl Timetable {
    /// Puts `value` into the port from bit `lowest` on.
    fn set(&mut self, port: &'static str, cycle: usize, lowest: usize, value: u64) {
        *self.0.entry((port, cycle)).or_default() |= BigUint::from(value) << lowest;
    }

    fn trace(&self, ports: Vec<Port>, cycles: usize) -> Trace {
        let mut held = vec![BigUint::ZERO; ports.len()];
        let cycle = |cycle| {
            let value = |(port, held): (&Port, &mut BigUint)| {
                let given = self.0.get(&(&port.name[..], cycle)).cloned();
                given.iter().for_each(|value| held.clone_from(value));
                if port.output { given } else { Some(held.clone()) }
            };
            ports.iter().zip(&mut held).map(value).collect()
        };
        Trace { cycles: (0..cycles).map(cycle).collect(), ports }
    }
}

impl Tiles {
    fn top(&self) -> Module {
        rtl::tiles(&self.server, self.count)
    }

    /// Builds their Verilog.
    pub fn rtl(&self) -> Rtl {
        Rtl::new(Arc::new(self.top()))
    }

    /// Everything in it that has a price.
    pub fn bill(&self) -> Vec<BillLine> {
        without_text(|| bill::of(&self.top(), false))
    }

    /// The products of a word and a weight, or of four words and their taps, in [`Self::trace`].
    pub fn products(&self) -> usize {
        CHUNKS * LINES * self.places() * Geometry::of(&self.server).tile_pes * self.server.macs
    }

    fn places(&self) -> usize {
        TILE_PLACES * self.count
    }

    fn cycles(&self) -> usize {
        2 * MARGIN + CHUNKS * LINES + DRAIN_WAIT + self.places() + self.count
    }

    /// What the cycle model counts for [`Self::trace`].
    pub fn run(&self) -> Run {
        let mut run = Run { cycles: self.cycles() as u64, ..Run::default() };
        add_tile_work(&mut run, CHUNKS as f64, LINES as f64);
        run.add(Unit::Outputs, (CHUNKS * self.places()) as f64, 0.0);
        run
    }

    /// A few chunks of uniform words and weights, with the sums that plain arithmetic gives.
    pub fn trace(&self, seed: u64) -> Trace {
        let (rng, table) = (&mut ChaCha8Rng::seed_from_u64(seed), &mut Timetable::default());
        let (pes, bits) = (Geometry::of(&self.server).tile_pes, self.server.q_bits);
        table.set("rst_i", 0, 0, 1);
        table.set("rst_i", MARGIN, 0, 0);
        for first in (MARGIN..).step_by(LINES).take(CHUNKS) {
            let mut sums = vec![vec![0; pes]; self.places()];
            for line in 0..LINES {
                table.set("is_first_i", first + line, 0, (line == 0).into());
                table.set("is_last_i", first + line, 0, (line + 1 == LINES).into());
                self.step(table, first + line, line < LINES / 2, &mut sums, rng);
            }
            let drain = first + LINES - 1 + DRAIN_WAIT;
            for (place, sums) in sums.into_iter().enumerate() {
                table.set("drain_i", drain + place, 0, 1);
                table.set("drain_place_i", drain + place, 0, place as u64);
                for (pe, sum) in sums.into_iter().enumerate() {
                    table.set("sums_o", drain + place + self.count, pe * bits, sum % (1 << bits));
                }
            }
            table.set("drain_i", drain + self.places(), 0, 0);
        }
        table.set("columns_left_i", MARGIN + CHUNKS * LINES, 0, 0);
        // In the first and the last cycles, only some tiles pass words down.
        let all_pass = MARGIN + 1 + self.count..MARGIN + 2 + CHUNKS * LINES;
        table.0.retain(|(port, cycle), _| *port != "words_o" || all_pass.contains(cycle));
        let ports = self.top().ports.into_iter().filter(|port| port.name != "clk_i").collect();
        table.trace(ports, self.cycles())
    }

    /// Orders one line in `cycle`, and adds it to the `sums` of each place and filter.
    fn step(
        &self,
        table: &mut Timetable,
        cycle: usize,
        is_key: bool,
        sums: &mut [Vec<u64>],
        rng: &mut impl Rng,
    ) {
        let Server { q_bits: bits, macs, .. } = self.server;
        let (pes, bundle) = (sums[0].len(), bundle_words(macs));
        table.set("columns_left_i", cycle, 0, self.count as u64);
        table.set("is_key_i", cycle, 0, is_key.into());
        let words = (0..self.count * bundle).map(|_| rng.random_range(0..1 << bits)).collect_vec();
        for (index, &word) in words.iter().enumerate() {
            table.set("words_i", cycle + 1 + index / bundle, index * bits, word);
            table.set("words_o", cycle + 2 + index / bundle, index * bits, word);
        }
        for (pe, mac) in iproduct!(0..pes, 0..macs) {
            let weight = i64::from(rng.random::<i8>());
            let taps: [i64; DIGITS] = std::array::from_fn(|_| rng.random_range(-1..=1));
            let bit = |index: usize| (2 * weight) >> index & 1;
            for (index, tap) in taps.into_iter().enumerate() {
                let booth = bit(2 * index) + bit(2 * index + 1) - 2 * bit(2 * index + 2);
                let digit = if is_key { tap } else { booth };
                let lowest = DIGITS * (pe * macs + mac) + index;
                table.set("one_i", cycle + 1, lowest, (digit.abs() == 1).into());
                table.set("two_i", cycle + 1, lowest, (digit.abs() == 2).into());
                table.set("negative_i", cycle + 1, lowest, (digit < 0).into());
            }
            let factors = if is_key { &taps[..] } else { &[weight] };
            for (place, sums) in sums.iter_mut().enumerate() {
                let first = place / TILE_PLACES * bundle + DIGITS * mac + place % TILE_PLACES;
                for (word, factor) in words[first..].iter().zip(factors) {
                    sums[pe] = sums[pe].wrapping_add(word.wrapping_mul(factor.cast_unsigned()));
                }
            }
        }
    }
}
