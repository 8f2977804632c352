//! The parameters of a lane's arithmetic. An accelerator has them, and so has each kernel that is
//! cut from its lane.

use std::sync::Arc;

use cheetah_netlist::Module;

use crate::blocks::arith::constant::is_sparse;
use crate::blocks::arith::{Arithmetic, Multiplier, Reduction, SUM_BITS};
use crate::blocks::cell::CellKind;
use crate::blocks::domain::{Clocks, Sleep};
use crate::blocks::ntt::Ntt;
use crate::flags::prime::Q_BITS;
use crate::flags::range::Grid::{Any, PowerOfTwo};
use crate::flags::range::{MOST_N, check, count};
use crate::flags::{DesignError, FixedQ, Flag, Spec, Target, Twiddles};

/// The sizes and the forms of a lane's parts. [`Spec`] describes each field.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[expect(missing_docs)]
pub struct Datapath {
    pub n: usize,
    pub q_bits: usize,
    pub unroll: usize,
    pub ii: usize,
    pub digits: usize,
    pub macs: usize,
    pub stream_words: usize,
    pub banks: usize,
    pub pipeline: usize,
    pub multiplier: Multiplier,
    pub butterfly: Reduction,
    pub clocks: Clocks,
    pub target: Target,
    pub q: FixedQ,
    pub twiddles: Twiddles,
}

/// What the design around a datapath asks of its rows.
#[derive(Clone, Copy)]
pub(crate) struct Rows {
    /// By default they have at most this many words.
    pub divide: usize,
    /// By default, two of them have at least this many words.
    pub fill: usize,
}

impl Rows {
    pub const ANY: Self = Self { divide: MOST_N, fill: 0 };
}

impl Datapath {
    /// Fills in the defaults and checks every flag. A flag may depend on those checked before it.
    /// A kernel that `streams` takes single words, and so any `unroll`.
    pub(crate) fn new(spec: &Spec, streams: bool, rows: Rows) -> Result<Self, DesignError> {
        let fits_unroll = 2 * spec.unroll.unwrap_or(1).min(MOST_N / 2).next_power_of_two();
        let n = spec.n.unwrap_or(fits_unroll.max(4096));
        let n = check(Flag::N, n, PowerOfTwo, 16..=MOST_N, "")?;
        let q = spec.q.unwrap_or_default().check(if streams { 1 } else { n })?;
        let (widths, why) = q.bits().map_or((Q_BITS, ""), |bits| (bits..=bits, ", the width of q"));
        let q_bits = spec.q_bits.or(q.bits()).unwrap_or(60);
        let q_bits = check(Flag::QBits, q_bits, Any, widths, why)?;
        let target = spec.target.unwrap_or_default();

        let (grid, usual) = if streams { (Any, 1) } else { (PowerOfTwo, 4) };
        let fits_rows = spec.stream_words.unwrap_or(1).min(n / 2).next_power_of_two();
        let unroll = spec.unroll.unwrap_or(fits_rows.max(usual));
        let unroll = check(Flag::Unroll, unroll, grid, 1..=n / 2, " (n/2)")?;

        let ii = check(Flag::Ii, spec.ii.unwrap_or(1), PowerOfTwo, 1..=4, "")?;
        let (most, why) = if ii == 1 { (3, "") } else { (1, " when ii is above 1") };
        let stages = if target.is_fpga() { most } else { 1 };
        let pipeline = check(Flag::Pipeline, spec.pipeline.unwrap_or(stages), Any, 1..=most, why)?;
        let digits = check(Flag::Digits, spec.digits.unwrap_or(3), Any, 1..=q_bits, " (q_bits)")?;
        let macs = count(Flag::Macs, spec.macs, 1, 1 << SUM_BITS)?;

        let ntt_words = unroll.next_power_of_two();
        let can_split = ii == 1 && n >= 64 * ntt_words;
        let (most, why) =
            if can_split { (4, "") } else { (2, " when ii is above 1 or unroll is above n/64") };
        // Four banks pause three times in a transform, which only long passes hide. Block RAM has two ports anyway.
        let usual = if n / ntt_words / 2 >= 128 && !target.is_fpga() { most } else { 2 };
        let banks = check(Flag::Banks, spec.banks.unwrap_or(usual), PowerOfTwo, 2..=most, why)?;

        let fills_beat = rows.fill.min(2 * ntt_words).next_power_of_two() / 2;
        let words = (ntt_words / 4).min(rows.divide).max(fills_beat).max(1);
        let words = spec.stream_words.unwrap_or(words);
        let stream_words = check(Flag::StreamWords, words, PowerOfTwo, 1..=ntt_words, " (unroll)")?;

        let multiplier = spec.multiplier.unwrap_or(Multiplier::usual(target));
        // Barrett's method then takes one product, and Shoup's two.
        let usual =
            if q.prime().is_some_and(is_sparse) { Reduction::Barrett } else { Reduction::Shoup };
        Ok(Self {
            n,
            q_bits,
            unroll,
            ii,
            digits,
            macs,
            stream_words,
            banks,
            pipeline,
            multiplier,
            butterfly: spec.butterfly.unwrap_or(usual),
            clocks: spec.clocks.unwrap_or(Clocks::usual(multiplier, target)),
            target,
            q,
            twiddles: Twiddles::Ram,
        })
    }

    /// The flags that give it.
    pub(crate) fn flags(&self) -> Spec {
        Spec {
            n: Some(self.n),
            q_bits: Some(self.q_bits),
            unroll: Some(self.unroll),
            ii: Some(self.ii),
            digits: Some(self.digits),
            macs: Some(self.macs),
            stream_words: Some(self.stream_words),
            banks: Some(self.banks),
            pipeline: Some(self.pipeline),
            multiplier: Some(self.multiplier),
            butterfly: Some(self.butterfly),
            clocks: Some(self.clocks),
            target: Some(self.target),
            q: Some(self.q),
            twiddles: Some(self.twiddles),
            ..Spec::default()
        }
    }

    /// The least degree that the hardware runs at; the host embeds smaller polynomials in it.
    pub fn least_n(&self) -> usize {
        if self.twiddles == Twiddles::Rom {
            self.n
        } else {
            (2 * self.unroll.next_power_of_two()).max(4)
        }
    }

    pub(crate) fn arithmetic(&self) -> Arithmetic {
        Arithmetic {
            q_bits: self.q_bits,
            ii: self.ii,
            pipeline: self.pipeline,
            multiplier: self.multiplier,
            target: self.target,
            q: self.q,
        }
    }

    pub(crate) fn sleep(&self) -> Sleep {
        Sleep { ii: self.ii, clocks: self.clocks }
    }

    pub(crate) fn cell(&self, kind: CellKind) -> Arc<Module> {
        kind.module(self.arithmetic())
    }

    pub(crate) fn ntt(&self, inverse: bool) -> Ntt {
        Ntt {
            arith: self.arithmetic(),
            reduction: self.butterfly,
            inverse,
            n: self.n,
            unroll: self.unroll,
            banks: self.banks,
            bank_words: self.stream_words,
            sleep: self.sleep(),
            resumes: false,
            has_rom: self.twiddles == Twiddles::Rom,
        }
    }
}
