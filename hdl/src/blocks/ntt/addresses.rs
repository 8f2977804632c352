//! Which rows make up each pair of a pass, and why no two accesses meet in a bank.
//!
//! The two rows of a pair differ in one address bit. So their parities put one in the even bank and
//! one in the odd bank. Each bank is read in every interval, and written one turnaround later.
//!
//! With four banks, each of those is split in two by address bit s, the lowest set bit of the
//! turnaround. Adding the turnaround to a count flips bit s. The pairs are ordered so that address
//! bit s follows bit s of the count. A read and a write then always fall in different halves, and
//! one port is enough.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, cached, index_bits};

/// The level at which a pair's two rows differ in address bit `split`.
pub(super) fn crossing_level(log_unroll: usize, split: usize) -> usize {
    log_unroll + split + 1
}

fn level_input(m: &Builder) -> Sig<'_> {
    m.input("level_i", 4, "log2 of the operands' distance")
}

/// Gives the rows of one pair of a pass, as bank addresses.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Addresses {
    pub n: usize,
    pub unroll: usize,
}

impl Addresses {
    pub fn module(&self) -> Arc<Module> {
        cached(self, Self::build)
    }

    fn build(&self) -> Module {
        let m = &Builder::default();
        let Self { n, unroll } = *self;
        let log_unroll = index_bits(unroll);
        let pair_bits = index_bits(n / unroll / 2);
        let pair = m.input("pair_i", pair_bits, "");
        let level = level_input(m);
        let apart = m.wire("apart", level.below(log_unroll).pick(m.zeros(4), level - log_unroll));

        m.note(
            "The first row is the pair's number with a 0 put in at bit `apart`. The second has a 1 \
             there.",
        );
        let below = m.wire("below", m.thermometer(apart, pair_bits));
        let low_bits = (pair & below).fit(pair_bits + 1);
        let high_bits = (pair & !below).raised(1);
        let first = m.wire("first_row", low_bits | high_bits);
        let second = m.wire("second_row", first | (m.number(1, pair_bits + 1) << apart));
        let crossed = m.wire("crossed", pair.parity());
        m.output("crossed_o", crossed, "the first row is in the odd bank");
        let even = crossed.pick(second.above(1), first.above(1));
        m.output("even_o", even, "address in the even bank");
        let odd = crossed.pick(first.above(1), second.above(1));
        m.output("odd_o", odd, "address in the odd bank");
        let summary = "Where a pair's two rows lie. \
            Row r is word r / 2 of the bank given by the parity of r.";
        m.finish(&format!("ntt_addresses_n{n}_u{unroll}"), 0, summary)
    }
}

/// Gives the pair that comes at place `count` of a pass over four banks.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct RowOrder {
    pub n: usize,
    pub unroll: usize,
    /// The address bit that splits the banks.
    pub split: usize,
}

impl RowOrder {
    pub fn module(&self) -> Arc<Module> {
        cached(self, Self::build)
    }

    fn build(&self) -> Module {
        let m = &Builder::default();
        let Self { n, unroll, split: s } = *self;
        let count = m.input("count_i", index_bits(n / unroll / 2), "");
        let level = level_input(m);
        let crossing = crossing_level(index_bits(unroll), s);
        m.note(&format!(
            "Address bit {s} is bit {s} of the pair below level {crossing}, and the next bit above \
             that level. At that level it tells the two rows apart, and follows the pair's parity."
        ));
        let above = m.wire("above", level.exceeds(crossing));
        let otherwise = level.is(crossing).pick(count.parity(), count.bit(s));
        let low = m.wire("low", above.pick(count.bit(s + 1), otherwise));
        let high = m.wire("high", above.pick(count.bit(s), count.bit(s + 1)));
        m.output("pair_o", m.join([count.fit(s), low, high, count.above(s + 2)]), "");
        let summary = format!(
            "Orders the pairs of a pass so that address bit {s} of each bank changes with bit {s} \
             of the count."
        );
        m.finish(&format!("ntt_order_n{n}_u{unroll}_s{s}"), 0, &summary)
    }
}
