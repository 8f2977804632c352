//! The design flags: what a user may ask for, and the default and the range of each.

mod flag;
mod range;
mod server;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::arith::{Arithmetic, Multiplier, Reduction, SUM_BITS};
use crate::cell::CellKind;
use crate::client_link::{ClientLink, LEAST_ROW_WORDS};
use crate::domain::{Clocks, Sleep};
use crate::framing::Framing;
use crate::kernel::Kernel;
use crate::netlist::Module;
use crate::ntt::Ntt;
use crate::slice::Ports;
use flag::{Value, parameters};
pub use range::DesignError;
use range::Grid::{Any, MultipleOf, PowerOfTwo};
use range::check;

parameters! {
    /// The top module.
    kernel: Kernel, "KERNEL",
        "The top module [default: accelerator]";
    /// Largest polynomial degree: a power of two from 16 to 32768.
    n: usize, "N",
        "Largest polynomial degree, a power of two from 16 to 32768 [default: 4096; in a server the only degree, 2048]";
    /// Bits of the widest modulus, 16 to 62.
    q_bits: usize, "BITS",
        "Widest modulus, 16 to 62 [default: 60; in a server, 53]";
    /// Butterflies in an NTT, or words at a time in a streaming kernel.
    unroll: usize, "N",
        "Butterflies in an NTT [default: 4], or words at a time in a streaming kernel [default: 1]";
    /// Initiation interval: 1, 2 or 4.
    ii: usize, "N",
        "Initiation interval: 1, 2 or 4 [default: 1]";
    /// NTT units in a lane.
    digits: usize, "N",
        "NTT units in a lane [default: 3]";
    /// Processing elements, up to 1024.
    pes: usize, "N",
        "Processing elements, up to 1024 [default: 2]";
    /// Lanes in a PE, up to 8192.
    lanes: usize, "N",
        "Lanes in a PE, up to 8192 [default: 2]";
    /// Multiply-accumulate units in a lane. With 1, every partial is rotated, as in the paper.
    macs: usize, "N",
        "Multiply-accumulate units in a lane; 1 is the paper's lane [default: 1]";
    /// Words in a row of a lane's buffers, and so words at a time in its multipliers.
    stream_words: usize, "N",
        "Words in a row of a lane's buffers, and at a time in its multipliers [default: unroll / 4; in a server, 8]";
    /// 64-bit words in a beat of the command stream.
    bus_words: usize, "N",
        "64-bit words in a beat of the command stream [default: enough for the weights, 8 to 256]";
    /// 64-bit words in a beat of the result stream.
    out_words: usize, "N",
        "64-bit words in a beat of the result stream [default: 2 stream-words; with a packed link, stream-words]";
    /// Ciphertexts in the input buffer of each multiply-accumulate unit.
    input_slots: usize, "N",
        "Input ciphertexts that each multiply-accumulate unit holds [default: 4]";
    /// Ciphertexts in each of a PE's two output memories.
    output_slots: usize, "N",
        "Ciphertexts in each of a PE's two output memories [default: 2]";
    /// Banks of an NTT's memory: 2, or 4 that need one port each even when `ii` is 1.
    banks: usize, "N",
        "Banks of an NTT's memory: 2 with two ports, or 4 with one [default: 4 if ii is 1 and unroll is at most n/256]";
    /// Register stages in one integer product: 1, 2 or 3.
    pipeline: usize, "N",
        "Register stages in an integer product: 1, 2 or 3 [default: 1]";
    /// How integer products are built.
    multiplier: Multiplier, "MULTIPLIER",
        "Booth trees for standard cells, or `*` for FPGA DSP blocks [default: tree]";
    /// How butterflies reduce their products.
    butterfly: Reduction, "BUTTERFLY",
        "How butterflies reduce their products [default: shoup]";
    /// Whether idle units stop their clocks.
    clocks: Clocks, "CLOCKS",
        "Whether idle units stop their clocks [default: gated, or ungated with inferred multipliers]",
        before = Clocks::Ungated;
    /// What `tlast` means on a stream into the design.
    framing: Framing, "FRAMING",
        "How commands and polynomials end; `length` ignores tlast, and `resync` realigns a kernel on it [default: tlast]",
        before = Framing::Tlast;
    /// What stands between the logic and the streams.
    ports: Ports, "PORTS",
        "Register slices on the streams, a skid buffer on the results, or neither [default: registered, or skid in a streaming kernel]",
        before = Ports::Direct;
    /// Stretches of the buses along the PEs, with registers between them.
    segments: usize, "N",
        "Stretches of the buses along the PEs, with registers between them; at most pes [default: by the size of the PEs]",
        before = 1;
    /// Shifts of an input that a server holds: the taps of its largest filter.
    taps: usize, "N",
        "In a server: taps of the largest filter, after its stride is taken out [default: 25]",
        before = 1;
    /// Whether a chip also takes a request as the client sends it, and makes the reply.
    link: ClientLink, "LINK",
        "`packed` adds seed expansion, masks, re-randomizing and short replies [default: whole; a server is packed]",
        before = ClientLink::Whole;
}

/// The largest degree that any design takes.
const MOST_N: usize = 32768;

/// The most words in a beat of the command stream.
const MOST_BUS_WORDS: usize = 16384;

/// By default a segment has at most this many multipliers, unless it is one PE. With their memories
/// they take about 2 mm² at 5 nm, which a signal crosses well within a cycle.
const SEGMENT_MULTIPLIERS: usize = 512;

/// It has at most this many PEs too, which bounds the fan-out of its bus.
const SEGMENT_PES: usize = 16;

impl Spec {
    /// Fills in the defaults and checks every flag. A flag may depend on those checked before it.
    pub(crate) fn resolve(self) -> Result<Parameters, DesignError> {
        let kernel = self.kernel.unwrap_or(Kernel::Accelerator);
        if kernel == Kernel::Server {
            return self.resolve_server();
        }
        let n = self.resolve_n()?;
        let q_bits = check("q_bits", self.q_bits.unwrap_or(60), Any, 16..=62, "")?;
        let link = self.link.filter(|_| kernel.takes_commands()).unwrap_or(ClientLink::Whole);
        let unroll = self.resolve_unroll(kernel, n, link)?;
        let ii = check("ii", self.ii.unwrap_or(1), PowerOfTwo, 1..=4, "")?;
        let pipeline = self.resolve_pipeline(ii)?;
        let digits = check("digits", self.digits.unwrap_or(3), Any, 1..=q_bits, " (q_bits)")?;
        let pes = check("pes", self.pes.unwrap_or(2), Any, 1..=1024, "")?;
        let pes = if kernel.has_many_pes() { pes } else { 1 };
        let lanes = check("lanes", self.lanes.unwrap_or(2), Any, 1..=8192, "")?;
        let lanes = if kernel.takes_commands() { lanes } else { 1 };
        let macs = check("macs", self.macs.unwrap_or(1), Any, 1..=1 << SUM_BITS, "")?;

        // Only a streaming kernel may have an unroll that is no power of two.
        let ntt_words = unroll.next_power_of_two();
        let banks = self.resolve_banks(n, ntt_words, ii)?;
        let stream_words = self.resolve_stream_words(ntt_words, link)?;
        let multipliers = lanes * (macs * stream_words + digits * unroll) / ii;
        let segments = self.resolve_segments(kernel, pes, multipliers)?;
        // Every lane needs n weights in a step, which takes ii n log2(n) / (2 unroll) cycles.
        let weights_per_cycle = (pes * lanes * 2 * unroll).div_ceil(ii * n.ilog2() as usize);
        let bus_words = self.resolve_bus_words(stream_words, weights_per_cycle)?;
        let out_words = self.resolve_out_words(stream_words, link)?;
        let input_slots = check("input_slots", self.input_slots.unwrap_or(4), Any, 1..=1024, "")?;
        let output_slots = self.output_slots.unwrap_or(2);
        let output_slots = check("output_slots", output_slots, Any, 1..=1024, "")?;
        let multiplier = self.multiplier.unwrap_or(Multiplier::Tree);
        // A slice for its operands would be a large part of a streaming kernel.
        let usual_ports = if kernel.streams() { Ports::Skid } else { Ports::Registered };
        Ok(Parameters {
            kernel,
            n,
            q_bits,
            unroll,
            ii,
            digits,
            pes,
            lanes,
            macs,
            stream_words,
            bus_words,
            out_words,
            input_slots,
            output_slots,
            banks,
            pipeline,
            multiplier,
            butterfly: self.butterfly.unwrap_or(Reduction::Shoup),
            clocks: self.resolve_clocks(multiplier),
            framing: self.framing.unwrap_or(Framing::Tlast),
            ports: self.ports.unwrap_or(usual_ports),
            segments,
            taps: 1,
            link,
        })
    }

    /// Inferred multipliers are for FPGAs, whose clocks should not pass through logic.
    fn resolve_clocks(self, multiplier: Multiplier) -> Clocks {
        self.clocks.unwrap_or(match multiplier {
            Multiplier::Tree => Clocks::Gated,
            Multiplier::Inferred => Clocks::Ungated,
        })
    }

    fn resolve_n(self) -> Result<usize, DesignError> {
        let fits_unroll = 2 * self.unroll.unwrap_or(1).min(MOST_N / 2).next_power_of_two();
        let default = fits_unroll.max(4096);
        check("n", self.n.unwrap_or(default), PowerOfTwo, 16..=MOST_N, "")
    }

    fn resolve_unroll(
        self,
        kernel: Kernel,
        n: usize,
        link: ClientLink,
    ) -> Result<usize, DesignError> {
        let grid = if kernel.streams() { Any } else { PowerOfTwo };
        let usual = if kernel.streams() { 1 } else { 4 };
        let fits_rows = self.stream_words.unwrap_or(1).min(n / 2).next_power_of_two();
        let (least, with_link) = least_row(link);
        let default = fits_rows.max(usual).max(least);
        let why = format!(" (n/2){with_link}");
        check("unroll", self.unroll.unwrap_or(default), grid, least..=n / 2, &why)
    }

    fn resolve_pipeline(self, ii: usize) -> Result<usize, DesignError> {
        let (most, why) = if ii == 1 { (3, "") } else { (1, " when ii is above 1") };
        check("pipeline", self.pipeline.unwrap_or(1), Any, 1..=most, why)
    }

    /// A PE has about this many `multipliers`.
    fn resolve_segments(
        self,
        kernel: Kernel,
        pes: usize,
        multipliers: usize,
    ) -> Result<usize, DesignError> {
        let in_segment = (SEGMENT_MULTIPLIERS / multipliers.max(1)).clamp(1, SEGMENT_PES);
        let given = self.segments.filter(|_| kernel.has_many_pes());
        check("segments", given.unwrap_or(pes.div_ceil(in_segment)), Any, 1..=pes, " (pes)")
    }

    fn resolve_banks(self, n: usize, ntt_words: usize, ii: usize) -> Result<usize, DesignError> {
        let can_split = ii == 1 && n >= 64 * ntt_words;
        let (most, why) =
            if can_split { (4, "") } else { (2, " when ii is above 1 or unroll is above n/64") };
        // Four banks pause three times in a transform, which only long passes hide.
        let intervals_in_pass = n / ntt_words / 2;
        let default = if intervals_in_pass >= 128 { most } else { 2 };
        check("banks", self.banks.unwrap_or(default), PowerOfTwo, 2..=most, why)
    }

    fn resolve_stream_words(
        self,
        ntt_words: usize,
        link: ClientLink,
    ) -> Result<usize, DesignError> {
        // A row must divide a beat of the command stream, and rows must fill a result beat.
        let bus_zeros = self.bus_words.unwrap_or(0).trailing_zeros();
        let divides_bus = 1 << bus_zeros.min(MOST_BUS_WORDS.ilog2());
        let beat = self.out_words.unwrap_or(0).min(2 * ntt_words).next_power_of_two();
        let fills_out = (beat / rows_in_result(link)).min(ntt_words);
        let (least, with_link) = least_row(link);
        let default = (ntt_words / 4).min(divides_bus).max(fills_out).max(least);
        let words = self.stream_words.unwrap_or(default);
        check(
            "stream_words",
            words,
            PowerOfTwo,
            least..=ntt_words,
            &format!(" (unroll){with_link}"),
        )
    }

    fn resolve_bus_words(
        self,
        stream_words: usize,
        weights_per_cycle: usize,
    ) -> Result<usize, DesignError> {
        // A beat holds a row, and a command of 8 words.
        let least = stream_words.max(8);
        // By default the weights of a step arrive while the step before runs, if 256 words do.
        let default = weights_per_cycle.next_power_of_two().min(256).max(least);
        let words = self.bus_words.unwrap_or(default);
        check("bus_words", words, MultipleOf(stream_words), least..=MOST_BUS_WORDS, "")
    }

    fn resolve_out_words(
        self,
        stream_words: usize,
        link: ClientLink,
    ) -> Result<usize, DesignError> {
        let most = rows_in_result(link) * stream_words;
        let why = match link {
            ClientLink::Whole => " (2 stream_words)",
            ClientLink::Packed => " (stream_words) with a packed link",
        };
        check("out_words", self.out_words.unwrap_or(most), PowerOfTwo, 1..=most, why)
    }
}

/// The fewest words in a row, and the end of a message that says why.
fn least_row(link: ClientLink) -> (usize, &'static str) {
    match link {
        ClientLink::Whole => (1, ""),
        ClientLink::Packed => (LEAST_ROW_WORDS, " with a packed link"),
    }
}

/// The most rows in a beat of the result stream. A reply takes one row in a cycle.
fn rows_in_result(link: ClientLink) -> usize {
    match link {
        ClientLink::Whole => 2,
        ClientLink::Packed => 1,
    }
}

impl Parameters {
    /// The least degree that the hardware runs at; the host embeds smaller polynomials in it.
    pub fn least_n(&self) -> usize {
        (2 * self.unroll.next_power_of_two()).max(4)
    }

    /// A hash of the flags, which a chip gives in its status. It is 64-bit FNV-1a.
    ///
    /// A flag that a release lacked counts only where it differs from that release's hardware. So a
    /// design keeps its identity when flags are added.
    #[doc(hidden)]
    pub fn identity(&self) -> u64 {
        let earlier = Spec::default().stored();
        let flags = FLAGS.iter().filter(|flag| flag.given(&earlier) != Some(flag.get(self)));
        let bytes = |flag: &Flag| flag.name.bytes().chain((flag.get(self) as u32).to_le_bytes());
        let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        flags.flat_map(bytes).fold(0xcbf2_9ce4_8422_2325, mix)
    }

    /// Whether it takes commands, with those of a packed link among them.
    #[doc(hidden)]
    pub fn has_link_commands(&self) -> bool {
        self.kernel.takes_commands() && self.link == ClientLink::Packed
    }

    pub(crate) fn arithmetic(&self) -> Arithmetic {
        Arithmetic {
            q_bits: self.q_bits,
            ii: self.ii,
            pipeline: self.pipeline,
            multiplier: self.multiplier,
        }
    }

    /// The intervals that the register slices add to a latency.
    pub(crate) fn port_intervals(&self) -> usize {
        self.ports.cycles().div_ceil(self.ii)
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
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_flag_reaches_the_field_of_its_name() {
        for flag in FLAGS {
            let choices = flag.choices();
            let values = if choices.is_empty() { 7..9 } else { 0..choices.len() };
            for value in values {
                let mut spec = Spec::default();
                flag.set(&mut spec, Some(value));
                let expected = choices.get(value).map_or(json!(value), |name| json!(name));
                assert_eq!(json!(spec), json!({flag.name: expected}));
                assert_eq!(flag.given(&spec), Some(value));
            }
        }
        let parameters = Spec::default().resolve().unwrap();
        for flag in FLAGS {
            assert_eq!(Some(flag.get(&parameters)), flag.given(&parameters.into()));
        }
    }

    #[test]
    fn a_flag_that_the_first_release_lacked_says_what_its_designs_had() {
        const RELEASED_FLAGS: usize = 18;
        let silent = Spec::default().stored();
        for (index, flag) in FLAGS.iter().enumerate() {
            let has_before = flag.given(&silent).is_some();
            assert_eq!(has_before, index >= RELEASED_FLAGS, "`before =` of {}", flag.name);
        }
    }
}
