//! The arithmetic and the buffers of one lane.

use std::sync::Arc;

use cheetah_netlist::{Access, Builder, Module, Sig, cached, index_bits};
use itertools::Itertools;

use super::{Lane, STAGES};
use crate::blocks::cell::CellKind;
use crate::blocks::domain::Domain;
use crate::blocks::memory::Banks;
use crate::blocks::{decompose, swap};
use crate::unit::Unit;

/// What the later stages read from the ring.
struct RingBuffers<'m> {
    /// A pair of rows of c1, for stage 1.
    to_intt: Sig<'m>,
    /// A row of c0 and of c1 for Compose to add in stage 3, or zeros.
    bypass: [Sig<'m>; 2],
}

/// An access to one row of [`Lane::wide_banks`].
struct InBank<'m> {
    access: Access<'m>,
    /// The number of the bank that has the row.
    bank: Sig<'m>,
}

impl Lane {
    pub fn datapath(&self) -> Arc<Module> {
        cached(self, Self::build_datapath)
    }

    fn build_datapath(&self) -> Module {
        let m = &Builder::default();
        let row = self.row_width();
        let [x0, x1, weights] = ["x0_i", "x1_i", "weight_i"]
            .map(|name| m.input(name, self.macs * row, "a row for each MAC unit; zero where idle"));
        let meaning = "rows of k0 and k1 for each digit; zero where idle";
        let key = m.input("key_i", 2 * self.digits * row, meaning);

        m.section(Unit::Multiply, "HE_Mult: each word of both polynomials has a sum of products.");
        let products = self.products([x0, x1], weights);

        m.section(Unit::Swap, "Swap, into the ring.");
        let switches = m.input("switches_i", self.words - 1, "");
        let swapped = [0, 1].map(|c| {
            let permuted = swap::permute(&format!("swap{c}"), products[c], switches);
            self.domain(m, "swap").holds(|| m.stage(&format!("swapped{c}"), permuted))
        });
        let ring = self.ring(m, swapped);

        m.section(Unit::Intt, "c1 goes back to coefficients.");
        let coefficients = self.transformers(true, 1, ring.to_intt);

        m.section(Unit::Decompose, "Decompose rests unless coefficients leave the INTT.");
        let are_valid = m.input("intt_valid_i", 1, "");
        let coefficients = m.wire("coefficients", coefficients.when(are_valid));
        let cut = || decompose::digits(self.arith, coefficients, self.digits).value;
        let digits = self.domain(m, "decompose").holds(cut);

        m.section(Unit::Ntt, "One NTT for each digit.");
        let transformed = self.transformers(false, self.digits, m.join(digits));

        m.section(
            Unit::Compose,
            "The digits wait in buffers, which they enter by pairs of NTT rows and leave by rows.",
        );
        let digits = m.wire("digits", self.by_word(m, self.digit_buffers(m, transformed)));
        for (c, bypass) in ring.bypass.into_iter().enumerate() {
            m.note(&format!("SIMDMult and Compose for c{c}."));
            let key = self.by_word(m, key.words(row).skip(c).step_by(2));
            let result = self.domain(m, "compose").holds(|| {
                let dot = self.key_dot();
                let inputs = [("a", key), ("b", digits)];
                let sum = m.array(&format!("key{c}"), &dot.module(), self.words, &inputs)["r"];
                let inputs = [("a", dot.reduce(&format!("key{c}_reduce"), sum)), ("b", bypass)];
                let adder = self.cell(CellKind::ModAdd);
                m.array(&format!("compose{c}"), &adder, self.words, &inputs)["r"]
            });
            m.output(&format!("c{c}_o"), result, "a row of the rotated sum");
        }
        let summary = "One lane: sums products, then rotates the sum. A sequencer drives it.";
        m.finish("cheetah_lane_datapath", 0, summary)
    }

    /// One of the sequencer's domains.
    fn domain<'m>(&self, m: &'m Builder, name: &'static str) -> Domain<'m> {
        self.sleep.input(m, name)
    }

    /// A row of c0 and of c1, each the sum of the `inputs` times the `weights`.
    fn products<'m>(&self, inputs: [Sig<'m>; 2], weights: Sig<'m>) -> [Sig<'m>; 2] {
        let m = weights.builder();
        let by_word = |rows: Sig<'m>| self.by_word(m, rows.words(self.row_width()));
        let weights = m.wire("weights", by_word(weights));
        // With one MAC unit a sum has one term, and needs no flags.
        let dot = self.weight_dot();
        let flag_bits = usize::from(dot.accumulates());
        let first = m.input("first_term_i", flag_bits, "");
        let summed = m.input("summed_i", flag_bits, "");
        let sums = [0, 1].map(|c| {
            let ports = [("a", by_word(inputs[c])), ("b", weights), ("first", first)];
            let sum = || m.array(&format!("mult{c}"), &dot.module(), self.words, &ports)["r"];
            self.domain(m, "multiply").holds(sum)
        });

        m.section(Unit::Reduce, "One reduction serves a whole sum.");
        self.domain(m, "reduce").holds(|| {
            [0, 1].map(|c| {
                let mut sum = sums[c];
                if dot.accumulates() {
                    sum = m.hold(format_args!("total{c}"), m.enable() & summed, sum);
                }
                dot.reduce(&format!("reduce{c}"), sum)
            })
        })
    }

    /// Word 0 of every row, then word 1 of every row, and so on.
    fn by_word<'m>(&self, m: &'m Builder, rows: impl IntoIterator<Item = Sig<'m>>) -> Sig<'m> {
        let rows = rows.into_iter().collect_vec();
        let places = (0..self.words).cartesian_product(&rows);
        m.join(places.map(|(word, row)| row.word(word, self.arith.q_bits)))
    }

    /// `count` NTT or INTT datapaths, which the sequencer steers alike.
    fn transformers<'m>(&self, inverse: bool, count: usize, data: Sig<'m>) -> Sig<'m> {
        let m = data.builder();
        let ntt = self.ntt(inverse);
        let name = ntt.direction();
        let steering = ntt.steering();
        let mut inputs = vec![("data", data)];
        for port in &steering {
            let stem = port.stem();
            inputs.push((stem, m.input(&format!("{name}_{stem}_i"), port.width, "")));
        }
        self.domain(m, name).holds(|| m.array(name, &ntt.datapath(), count, &inputs)["data"])
    }

    /// A buffer that is as wide as a pair of NTT rows.
    fn wide_banks(&self) -> Banks {
        Banks { count: self.banks(), depth: self.pairs(), width: self.row_width() }
    }

    /// The sequencer's access `name` to one row of a polynomial.
    fn row_access<'m>(&self, m: &'m Builder, name: &str) -> Access<'m> {
        let enable = m.wire(name, m.input(&format!("{name}_i"), 1, "") & m.enable());
        Access { enable, address: m.input(&format!("{name}_row_i"), self.row_bits(), "") }
    }

    /// The same access in [`Self::wide_banks`], where the low bits of the row pick the bank.
    fn in_bank<'m>(&self, m: &'m Builder, name: &str, access: Access<'m>) -> InBank<'m> {
        let bank = access.address.fit(index_bits(self.banks()));
        let enable = m.wire(&format!("{name}_banks"), access.enable.fit(self.banks()) << bank);
        InBank { access: Access { enable, address: access.address.above(bank.width()) }, bank }
    }

    /// The sequencer's access `name` to all of [`Self::wide_banks`] at once.
    fn pair_access<'m>(&self, m: &'m Builder, name: &str) -> Access<'m> {
        let enable = m.wire(name, m.input(&format!("{name}_i"), 1, "") & m.enable());
        Access { enable, address: m.input(&format!("{name}_pair_i"), index_bits(self.pairs()), "") }
    }

    /// Four buffers, of which stage s uses number `turn` - s.
    fn ring<'m>(&self, m: &'m Builder, [c0, c1]: [Sig<'m>; 2]) -> RingBuffers<'m> {
        let turn = m.input("turn_i", 2, "");
        let stage1 = m.wire("stage1_buffer", turn - 1);
        let stage3 = m.wire("stage3_buffer", turn - 3);
        let put = self.row_access(m, "put");
        let get = self.row_access(m, "get_ring");
        let unload = self.pair_access(m, "ring_to_intt");
        let adds = ["add_c0_i", "add_c1_i"].map(|name| m.input(name, 1, ""));
        let put_c1 = self.in_bank(m, "put", put).access;
        let get_c1 = self.in_bank(m, "get_ring", Access { enable: get.enable & adds[1], ..get });

        // Only c1 goes to the INTT, so only c1 needs wide banks.
        let narrow = Banks { count: 1, depth: self.n / self.words, width: self.row_width() };
        let wide = self.wide_banks();
        let mut kept_c0 = Vec::new();
        let mut kept_c1 = Vec::new();
        for index in 0..STAGES {
            let is_in = |stage: usize, buffer: Sig<'m>| {
                m.wire(&format!("ring{index}_in_stage{stage}"), buffer.is(index))
            };
            let writing = is_in(0, turn);
            let to_intt = is_in(1, stage1);
            let to_compose = is_in(3, stage3);

            let read = Access { enable: get.enable & to_compose, ..get };
            kept_c0.push(narrow.single(&format!("ring{index}_c0"), writing, put, c0, read));

            let for_intt = (unload.enable & to_intt).repeat(wide.count);
            let for_compose = get_c1.access.enable.when(to_compose);
            let read = Access {
                enable: for_intt | for_compose,
                address: to_intt.pick(unload.address, get_c1.access.address),
            };
            kept_c1.push(wide.single(&format!("ring{index}_c1"), writing, put_c1, c1, read));
        }
        let kept_c1 = m.join(kept_c1);
        let row_c0 = m.select("kept_c0", stage3, m.join(kept_c0));
        let bank = m.stage("ring_bank", get_c1.bank);
        let row_c1 = m.select("kept_c1", m.join([bank, stage3]), kept_c1);
        let rows = [row_c0, row_c1];
        let bypass = |c: usize| m.stage(&format!("bypass{c}"), rows[c].when(adds[c]));
        RingBuffers {
            to_intt: m.select("to_intt", stage1, kept_c1),
            bypass: self.domain(m, "compose").holds(|| [0, 1].map(bypass)),
        }
    }

    /// Returns a row of each digit, zero for those that the round does not have.
    fn digit_buffers<'m>(&self, m: &'m Builder, transformed: Sig<'m>) -> Vec<Sig<'m>> {
        let on = m.input("digits_on_i", self.digits, "");
        let write = self.pair_access(m, "ntt_to_digits");
        let get = self.in_bank(m, "get_digits", self.row_access(m, "get_digits"));
        let bank = m.stage("digit_bank", get.bank);
        let buffer = |(digit, pair)| {
            let read = Access { enable: get.access.enable.when(on.bit(digit)), ..get.access };
            let name = format!("digit{digit}_buffer");
            let stored = self.wide_banks().single(&name, write.enable, write, pair, read);
            let row = m.select(&format!("digit{digit}_read"), bank, stored);
            let row = row.when(on.bit(digit));
            self.domain(m, "compose").holds(|| m.stage(&format!("digit{digit}_row"), row))
        };
        transformed.words(transformed.width() / self.digits).enumerate().map(buffer).collect()
    }
}
