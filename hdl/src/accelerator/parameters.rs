//! The parameters of an accelerator: their defaults and their ranges.

use std::ops::Deref;

use cheetah_bfv::wire::BLOCK_WORDS;

use crate::blocks::arith::Arithmetic;
use crate::blocks::domain::Sleep;
use crate::blocks::framing::Framing;
use crate::blocks::link::LinkSizes;
use crate::blocks::slice::Ports;
use crate::datapath::{Datapath, Rows};
use crate::flags::range::Grid::{Any, MultipleOf, PowerOfTwo};
use crate::flags::range::{MOST_BUS_WORDS, check, count};
use crate::flags::{ClientLink, DesignError, Flag, Spec};
use crate::kernel::Kernel;

/// By default a segment has at most this many multipliers, unless it is one PE. With their memories
/// they take about 2 mm² at 5 nm, which a signal crosses well within a cycle.
const SEGMENT_MULTIPLIERS: usize = 512;

/// It has at most this many PEs too, which bounds the fan-out of its bus.
const SEGMENT_PES: usize = 16;

/// The paper's chip: PEs of lanes behind a command stream. [`Spec`] describes each field.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[expect(missing_docs)]
pub struct Accelerator {
    /// The whole chip, or one PE of it.
    pub kernel: Kernel,
    /// That of each lane.
    pub datapath: Datapath,
    pub pes: usize,
    pub lanes: usize,
    pub segments: usize,
    pub bus_words: usize,
    pub out_words: usize,
    pub input_slots: usize,
    pub output_slots: usize,
    pub link: ClientLink,
    pub framing: Framing,
    pub ports: Ports,
}

impl Deref for Accelerator {
    type Target = Datapath;

    #[inline]
    fn deref(&self) -> &Datapath {
        &self.datapath
    }
}

impl Accelerator {
    /// Fills in the defaults and checks every flag.
    pub(crate) fn new(kernel: Kernel, spec: &Spec) -> Result<Self, DesignError> {
        let link = spec.link.unwrap_or(ClientLink::Packed);
        // A row must divide a beat of the command stream, and rows must fill a result beat.
        let rows = Rows {
            divide: 1 << spec.bus_words.unwrap_or(0).trailing_zeros().min(MOST_BUS_WORDS.ilog2()),
            fill: spec.out_words.unwrap_or(0),
        };
        Self::around(Datapath::new(spec, false, rows)?, kernel, link, spec)
    }

    /// The least chip whose lane has this `datapath`.
    pub(crate) fn of_one_lane(datapath: Datapath) -> Self {
        let spec = Spec { lanes: Some(1), ..Spec::default() };
        Self::around(datapath, Kernel::Pe, ClientLink::Whole, &spec).expect("defaults fit any lane")
    }

    fn around(
        datapath: Datapath,
        kernel: Kernel,
        link: ClientLink,
        spec: &Spec,
    ) -> Result<Self, DesignError> {
        let Datapath { n, unroll, ii, digits, macs, stream_words, .. } = datapath;
        let is_pe = kernel == Kernel::Pe;
        let pes = if is_pe { 1 } else { count(Flag::Pes, spec.pes, 2, 1024)? };
        let lanes = count(Flag::Lanes, spec.lanes, 2, 8192)?;

        let multipliers = lanes * (macs * stream_words + digits * unroll) / ii;
        let in_segment = (SEGMENT_MULTIPLIERS / multipliers.max(1)).clamp(1, SEGMENT_PES);
        let segments = spec.segments.filter(|_| !is_pe).unwrap_or(pes.div_ceil(in_segment));
        let segments = check(Flag::Segments, segments, Any, 1..=pes, " (pes)")?;

        // Every lane needs n weights in a step, which takes ii n log2(n) / (2 unroll) cycles. By
        // default they arrive while the step before runs, if 256 words do.
        let weights_per_cycle = (pes * lanes * 2 * unroll).div_ceil(ii * n.ilog2() as usize);
        // A beat holds a row, and a command of 8 words.
        let least = stream_words.max(8);
        let words = weights_per_cycle.next_power_of_two().min(256).max(least);
        let words = spec.bus_words.unwrap_or(words);
        let bus_words =
            check(Flag::BusWords, words, MultipleOf(stream_words), least..=MOST_BUS_WORDS, "")?;

        let (most, why) = (2 * stream_words, " (2 stream_words)");
        let words = spec.out_words.unwrap_or(most);
        Ok(Self {
            kernel,
            datapath,
            pes,
            lanes,
            segments,
            bus_words,
            out_words: check(Flag::OutWords, words, PowerOfTwo, 1..=most, why)?,
            input_slots: count(Flag::InputSlots, spec.input_slots, 4, 1024)?,
            output_slots: count(Flag::OutputSlots, spec.output_slots, 2, 1024)?,
            link,
            framing: spec.framing.unwrap_or(Framing::Tlast),
            ports: spec.ports.unwrap_or(Ports::Registered),
        })
    }

    /// Whether `kernel` has a use for `flag`.
    pub(crate) fn takes(kernel: Kernel, flag: Flag) -> bool {
        match flag {
            Flag::Pes | Flag::Segments => kernel != Kernel::Pe,
            Flag::Taps | Flag::Twiddles => false,
            _ => true,
        }
    }

    /// See [`Design::spec`](crate::Design::spec).
    pub fn spec(&self) -> Spec {
        Spec {
            kernel: Some(self.kernel),
            pes: Some(self.pes),
            lanes: Some(self.lanes),
            segments: Some(self.segments),
            bus_words: Some(self.bus_words),
            out_words: Some(self.out_words),
            input_slots: Some(self.input_slots),
            output_slots: Some(self.output_slots),
            link: Some(self.link),
            framing: Some(self.framing),
            ports: Some(self.ports),
            taps: Some(1),
            ..self.datapath.flags()
        }
    }

    /// Whether it also takes a client's request, and makes the reply.
    pub fn has_packed_link(&self) -> bool {
        self.link == ClientLink::Packed
    }

    /// The least degree of a layer through that link. A polynomial takes whole blocks of draws.
    pub fn least_link_n(&self) -> usize {
        self.least_n().max(BLOCK_WORDS)
    }

    /// Whether a beat of the drain has two rows, so that one for the link comes every second cycle.
    pub(super) fn paces_replies(&self) -> bool {
        self.has_packed_link() && self.out_words > self.stream_words
    }

    /// The sizes of that link.
    pub fn link_sizes(&self) -> LinkSizes {
        LinkSizes {
            n: self.n,
            columns: self.stream_words,
            arith: Arithmetic { ii: 1, ..self.arithmetic() },
            sleep: Sleep { ii: 1, ..self.sleep() },
            bus_words: self.bus_words,
            out_words: self.out_words,
            shortest_read: self.stream_words,
        }
    }
}
