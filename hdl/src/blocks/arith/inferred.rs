//! Products by Verilog's `*`, in blocks that fit a DSP block, and by its own adders.
//!
//! With one stage, only the result has a register. With two, each block has one too. With three, so
//! has the first level of adders; on an FPGA, so has each level, and so have the factors. On standard
//! cells the latency is that of a tree, for which it can stand in.

use cheetah_netlist::{Builder, Label, Module, Sig, Timed, cached};
use itertools::Itertools;
use num_bigint::BigUint;

use super::cover::{Block, cover};
use super::multiplication::{Multiplication, addend_lead};
use super::terms::{Term, sum};
use crate::flags::Target;

/// The label of a product that synthesis puts in one DSP block.
#[derive(Clone, Copy)]
pub(crate) struct Dsp;

/// Yosys builds a shorter product of LUTs, except on the ECP5.
const LEAST_DSP_PRODUCT_BITS: usize = 9;

fn block_module(&([a_bits, b_bits, bits], is_dsp): &([usize; 3], bool)) -> Module {
    let m = &Builder::default();
    m.output("p_o", m.input("a_i", a_bits, "").multiplied(m.input("b_i", b_bits, ""), bits), "");
    let summary = "One block of a larger product.";
    let module = m.finish(&format!("block_{a_bits}x{b_bits}_low{bits}"), 0, summary);
    if is_dsp { module.priced_as(Label::new(Dsp)) } else { module }
}

/// Which registers a block has.
#[derive(Clone, Copy, Default)]
struct Stages {
    /// Its own copies of its factors, which can lie next to it.
    has_factors: bool,
    has_product: bool,
}

/// The product of a `block` of a and b, modulo 2^`end`.
fn term<'m>(
    block: &Block,
    [a, b]: [Sig<'m>; 2],
    end: usize,
    stages: Stages,
    target: Target,
) -> Term<'m> {
    let m = a.builder();
    let name = format!("a{}_b{}", block.a.start, block.b.start);
    let bits = block.width().min(end - block.at());
    let [a, b] = [a.bits(block.a.clone()), b.bits(block.b.clone())];
    let [a, b] = [("a", a), ("b", b)].map(|(side, factor)| {
        let factor = factor.fit(factor.width().min(bits));
        if stages.has_factors { m.kept_stage(&format!("{name}_{side}"), factor) } else { factor }
    });
    let product = match (a.width(), b.width()) {
        (1, _) => m.wire(&name, b.when(a)),
        (_, 1) => m.wire(&name, a.when(b)),
        (a_bits, b_bits) => {
            let is_dsp = target == Target::Ecp5 || bits >= LEAST_DSP_PRODUCT_BITS;
            let module = cached(&([a_bits, b_bits, bits], is_dsp), block_module);
            m.instance(&name, &module, &[("a", a), ("b", b)])["p"]
        }
    };
    Term::new(m.delay(&name, product, stages.has_product.into()), block.at())
}

impl Multiplication {
    /// Standard cells have no blocks of their own. With stages to fill, a product is cut in four.
    fn block_bits(&self) -> [usize; 2] {
        let whole = self.a_bits.max(self.b_bits).div_ceil(self.arith.pipeline.min(2));
        self.arith.target.dsp_bits().unwrap_or([whole; 2])
    }

    /// Blocks that leave out at most a quarter of the result's lowest bit.
    fn blocks(&self) -> Vec<Block> {
        let (sides, all) = ([self.a_bits, self.b_bits], self.a_bits + self.b_bits - 1);
        let Some(quarter) = self.result.start.checked_sub(2) else {
            return cover(sides, self.result.end, self.block_bits());
        };
        let ones =
            |bits: std::ops::Range<usize>| ((BigUint::from(1u8) << bits.len()) - 1u8) << bits.start;
        let most_lost = |blocks: &Vec<Block>| {
            let held = blocks.iter().map(|block| ones(block.a.clone()) * ones(block.b.clone()));
            ones(0..self.a_bits) * ones(0..self.b_bits) - held.sum::<BigUint>()
        };
        // Blocks reach below the lowest column that they must hold, so a high one may do.
        let from = |lowest: usize| {
            let turned = cover(sides, all - lowest, self.block_bits());
            turned.iter().map(|block| block.turned(sides)).collect_vec()
        };
        let mut covers = (0..quarter).rev().map(from);
        let blocks = covers.find(|blocks| most_lost(blocks).bits() <= quarter as u64);
        let blocks = blocks.expect("the last loses nothing").into_iter();
        blocks.filter(|block| block.at() < self.result.end).collect()
    }

    /// The sum of `terms`, of which each may lose so many `units` of the lowest column. They
    /// have passed the stages `before`.
    fn total<'m>(&self, terms: &[Term<'m>], units: usize, before: usize) -> Timed<Sig<'m>> {
        let (columns, is_deep) = (self.columns(units * terms.len()), self.arith.is_deep());
        let inner = if is_deep { usize::MAX } else { self.arith.pipeline - 1 - before };
        let Timed { value, latency } = sum(terms, columns.clone(), inner);
        let after = self.last_stages() + if is_deep { 0 } else { inner - latency };
        let result = value.above(self.result.start - columns.start);
        Timed {
            value: result.builder().delay("p", result, after),
            latency: before + latency + after,
        }
    }

    pub(super) fn inferred<'m>(&self, a: Sig<'m>, b: Sig<'m>, c: Sig<'m>) -> Timed<Sig<'m>> {
        if self.arith.ii > 1 {
            return self.folded(a, b, c);
        }
        let (m, is_deep) = (a.builder(), self.arith.is_deep());
        // Xilinx's tools move a shared register into each DSP block. The ECP5's leave it outside.
        let has_factors = is_deep && self.arith.target == Target::Ecp5;
        let own = Stages { has_factors, has_product: self.arith.pipeline > 1 };
        let factors = [("a", a), ("b", b)]
            .map(|(name, factor)| m.delay(name, factor, usize::from(is_deep && !has_factors)));
        let blocks = self.blocks();
        let terms = blocks
            .iter()
            .map(|block| term(block, factors, self.result.end, own, self.arith.target));
        let stages = usize::from(is_deep) + usize::from(own.has_product);
        let addend = Term::new(m.delay("c", c, stages), 0);
        // The blocks have lost a quarter, so the columns may lose only the other.
        self.total(&terms.chain([addend]).collect_vec(), 2, stages)
    }

    /// The product of a and a constant with these signed `digits`. It is never folded.
    pub(super) fn shifted_terms<'m>(
        &self,
        a: Sig<'m>,
        digits: &[(usize, bool)],
        c: Sig<'m>,
    ) -> Timed<Sig<'m>> {
        let term = |&(at, is_taken): &(usize, bool)| Term::new(a, at).taken_if(is_taken);
        let addend = (c.width() > 0).then(|| Term::new(c, 0));
        self.total(&digits.iter().map(term).chain(addend).collect_vec(), 1, 0)
    }

    /// Each phase multiplies a by one slice of b, the highest first.
    fn folded<'m>(&self, a: Sig<'m>, b: Sig<'m>, c: Sig<'m>) -> Timed<Sig<'m>> {
        let (m, arith, top) = (a.builder(), self.arith, self.result.end);
        let slice = self.b_bits.div_ceil(arith.ii);
        let accumulator = self.accumulator(m, top.saturating_sub(slice));
        let parts = (0..arith.ii).rev().map(|part| b.fit(slice * arith.ii).word(part, slice));
        let part = m.select("b_part", arith.phase(m), m.join(parts));
        let c = m.delay("c", c, addend_lead(arith));
        let addend = if c.width() > 0 { m.wire("addend", c.when(arith.last_phase(m))) } else { c };
        let blocks = cover([self.a_bits, slice], top, self.block_bits());
        let terms =
            blocks.iter().map(|block| term(block, [a, part], top, Stages::default(), arith.target));
        let terms = terms.chain([Term::new(accumulator, slice), Term::new(addend, 0)]);
        let total = sum(&terms.collect_vec(), 0..top, 0).value;
        self.accumulate(accumulator, m.zeros(0), total);
        let latency = self.last_stages();
        Timed { value: m.delay("p", total.above(self.result.start), latency), latency }
    }
}
