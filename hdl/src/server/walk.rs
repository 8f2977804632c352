//! How a server goes through a layer. The host's stream and the cycle model both follow it.
//!
//! ```text
//! for each block:              its key and its channels come in
//!   for each group of filters:   its lines of weights come in
//!     for each chunk of places:    a step for each line; then its sums leave
//! ```

use std::ops::Range;

use cheetah_bfv::hint::TAG_BYTES;

use super::geometry::{DIGITS, Geometry, OFFSET_BYTES};
use super::header::HEADER_WORDS;
use super::parameters::Server;
use crate::workload::{Hinted, Workload, WorkloadError};

/// The most bytes that a layer may have, and the most steps. They keep its counts exact in an `f64`.
const MOST_COUNT: f64 = (1u64 << 47) as f64;

/// One layer on one server.
#[derive(Debug, Clone, Copy)]
pub struct Walk {
    /// The server.
    pub chip: Server,
    /// Its sizes.
    pub geometry: Geometry,
    /// The layer.
    pub work: Hinted,
    /// The rows that the key takes in a lane.
    pub key_rows: usize,
    /// Those of a channel. `macs` channels lie side by side, in a *slot*.
    pub channel_rows: usize,
    /// The slots that a group of filters reads.
    pub slots: usize,
    /// Groups of `pes` filters.
    pub groups: usize,
    /// Runs of `stream_words` places.
    pub chunks: usize,
    /// Those of a group: one for each slot and tap, and those over the key.
    pub lines: usize,
    /// Whether the lines come again for each chunk, as they must if the server cannot hold them.
    pub streams: bool,
    /// Bytes of a word of the share.
    pub word_bytes: usize,
}

impl Walk {
    /// `work` on `chip`, if it fits.
    pub fn new(chip: &Server, work: &Workload) -> Result<Self, WorkloadError> {
        let work = work.hinted.ok_or(WorkloadError::NotServed)?;
        let (sizes, geometry) = (work.sizes, Geometry::of(chip));
        let needs = |flag, needed, has, fits: bool| {
            fits.then_some(()).ok_or(WorkloadError::Server { flag, needed, has })
        };
        needs("n", sizes.n, chip.n, sizes.n == chip.n)?;
        needs("q_bits", work.q_bits as usize, chip.q_bits, work.q_bits as usize <= chip.q_bits)?;
        let [key_rows, channel_rows, chunks] =
            [sizes.key_words(), sizes.channel_words(), sizes.span()]
                .map(|words| words.div_ceil(chip.stream_words));
        let rows = key_rows
            .saturating_add(sizes.channels.div_ceil(chip.macs).saturating_mul(channel_rows));
        needs(
            "input_slots",
            rows.div_ceil(chip.n / chip.stream_words),
            chip.input_slots,
            rows <= geometry.input_rows,
        )?;

        let groups = sizes.filters.div_ceil(chip.pes);
        let word_bytes = (work.t_bits as usize + 1).div_ceil(8);
        let mut walk = Self {
            chip: *chip,
            geometry,
            work,
            key_rows,
            channel_rows,
            slots: 0,
            groups,
            chunks,
            lines: 0,
            streams: false,
            word_bytes,
        };
        let distinct = if sizes.groups == 1 { 1 } else { groups };
        walk.slots = (0..distinct).map(|group| walk.slots_of(group).len()).fold(0, usize::max);
        walk.lines = walk.slots * sizes.taps + walk.key_lines();
        walk.streams = chunks == 1 || walk.lines > geometry.weight_lines;
        let steps = [sizes.blocks, groups, chunks, walk.lines]
            .map(|count| count as f64)
            .iter()
            .product::<f64>();
        let line_bytes = walk.line_bytes(0) as f64;
        if steps * line_bytes.max(chip.stream_words as f64) > MOST_COUNT || walk.lines >> 32 != 0 {
            return Err(WorkloadError::TooLarge);
        }
        Ok(walk)
    }

    /// The filters of a group.
    pub fn filters(&self, group: usize) -> Range<usize> {
        group * self.chip.pes..self.work.sizes.filters.min((group + 1) * self.chip.pes)
    }

    /// The channels that a filter reads.
    pub fn channels(&self, filter: usize) -> Range<usize> {
        let sizes = self.work.sizes;
        let (own, count) = (filter / (sizes.filters / sizes.groups), sizes.channels / sizes.groups);
        own * count..(own + 1) * count
    }

    /// The slots that hold the channels of a group's filters.
    pub fn slots_of(&self, group: usize) -> Range<usize> {
        let filters = self.filters(group);
        self.channels(filters.start).start / self.chip.macs
            ..self.channels(filters.end - 1).end.div_ceil(self.chip.macs)
    }

    /// The lines of a group that lie over the key.
    pub fn key_lines(&self) -> usize {
        self.chip.n / (DIGITS * self.chip.macs)
    }

    /// The bytes of each line of a group.
    pub fn line_bytes(&self, group: usize) -> usize {
        OFFSET_BYTES + self.filters(group).len() * self.chip.macs
    }

    /// The times that a group's lines come in for one block.
    pub fn repeats(&self) -> usize {
        if self.streams { self.chunks } else { 1 }
    }

    /// The bytes of a block's key, and those of its channels.
    pub(crate) fn request_bytes(&self) -> [u64; 2] {
        let sizes = self.work.sizes;
        let [key, channel] = sizes.run_bytes(self.work.q_bits).map(|bytes| bytes as u64);
        [key, channel * sizes.channels as u64]
    }

    /// The bytes of a block's lines.
    pub(crate) fn weight_bytes(&self) -> u64 {
        let one_of_each = OFFSET_BYTES * self.groups + self.work.sizes.filters * self.chip.macs;
        one_of_each as u64 * (self.lines * self.repeats()) as u64
    }

    /// The beats of the whole layer on `s_axis`.
    pub fn beats(&self) -> u64 {
        let block =
            self.request_bytes().iter().sum::<u64>() + TAG_BYTES as u64 + self.weight_bytes();
        let bytes = (8 * HEADER_WORDS + TAG_BYTES) as u64 + self.work.sizes.blocks as u64 * block;
        bytes.div_ceil(8 * self.chip.bus_words as u64)
    }

    /// The bytes of the share.
    pub fn share_bytes(&self) -> u64 {
        let sizes = self.work.sizes;
        [sizes.blocks, sizes.filters, sizes.outputs(), self.word_bytes]
            .map(|count| count as u64)
            .iter()
            .product()
    }

    /// Its beats on `m_share`. Zeros fill its last parcel, and there is at least one.
    pub fn share_beats(&self) -> u64 {
        let beats = self.geometry.parcel_beats as u64;
        (self.share_bytes() / (beats * 8 * self.chip.out_words as u64) + 1) * beats
    }
}
