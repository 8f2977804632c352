//! The stream of a layer for a server chip, and the way back from its beats to the server's share.

use cheetah_bfv::hint::TAG_BYTES;
use cheetah_bfv::wire::{HEADER_BYTES, hinted_headers};
use cheetah_bfv::{HintModel, HintPlan, ServerShare};
use cheetah_hdl::server::{DIGITS, HeaderField as Field, KEY_BIT, Walk};
use cheetah_hdl::stream_file::Record;
use cheetah_hdl::{Server, Workload};
use itertools::{Itertools, iproduct};
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::stream::{Commands, Stream, Transport};
use crate::stream_file::{StreamFile, word};

/// All that a server chip needs for one layer, but the client's request.
///
/// It depends only on the model and the design, so it is made once and serves every inference. It
/// holds the weights and their blinds, and is as secret as they are.
pub struct Program<'a> {
    plan: &'a HintPlan,
    walk: Walk,
    header: Vec<u8>,
    tag: Vec<u8>,
    /// The lines of each group of filters.
    groups: Vec<Vec<u8>>,
}

fn header(walk: &Walk, tag: &[u8]) -> Result<Vec<u8>> {
    let (sizes, chip) = (walk.work.sizes, &walk.chip);
    let values = [
        (Field::TAG, word(tag) as usize),
        (Field::BEATS, walk.beats() as usize),
        (Field::WIDTH, walk.work.q_bits as usize),
        (Field::WORD_BYTES, walk.word_bytes),
        (Field::STREAMS, walk.streams.into()),
        (Field::LAST_BLOCK, sizes.blocks - 1),
        (Field::LAST_CHANNEL, sizes.channels - 1),
        (Field::LAST_WORD, sizes.channel_words() - 1),
        (Field::LAST_GROUP, walk.groups - 1),
        (Field::LAST_FILTER, (sizes.filters - 1) % chip.pes),
        (Field::LAST_LINE, walk.lines - 1),
        (Field::LAST_PLACE, sizes.span() - 1),
        (Field::LAST_COLUMN, sizes.columns - 1),
        (Field::GAP, sizes.pitch - sizes.columns),
    ];
    let words =
        Field::encode(&values.map(|(field, value)| (field, value as u64)), chip.spec().identity());
    let too_large = |field: Field| {
        Error::Unfit(format!("the layer is too large for a header's `{}`; split it", field.name))
    };
    Ok(words.map_err(too_large)?.into_iter().flat_map(u64::to_le_bytes).collect())
}

/// The lines of one group. A filter has zeros over the channels that it does not read.
fn lines(walk: &Walk, model: &HintModel, group: usize) -> Vec<u8> {
    let (macs, taps) = (walk.chip.macs, walk.work.sizes.taps);
    let mut bytes = Vec::with_capacity(walk.lines * walk.line_bytes(group));
    let (slots, offsets) = (walk.slots_of(group), model.plan().offsets());
    let filters = walk
        .filters(group)
        .map(|filter| (model.filter(filter), walk.channels(filter)))
        .collect_vec();
    for (slot, tap) in iproduct!((slots.start..).take(walk.slots), 0..taps) {
        let row = walk.key_rows + slot.min(slots.end - 1) * walk.channel_rows;
        bytes.extend(((row * walk.chip.stream_words + offsets[tap]) as u32).to_le_bytes());
        for (weights, own) in &filters {
            let weight = |channel| {
                if own.contains(&channel) { weights[(channel - own.start) * taps + tap] } else { 0 }
            };
            bytes.extend((slot * macs..).take(macs).map(weight).map(i8::cast_unsigned));
        }
    }
    let blinds = walk.filters(group).map(|filter| model.blind(filter)).collect_vec();
    for first in (0..walk.chip.n).step_by(DIGITS * macs) {
        bytes.extend((first as u32 | 1 << KEY_BIT).to_le_bytes());
        let fours = blinds.iter().flat_map(|blind| blind[first..].chunks(DIGITS).take(macs));
        bytes.extend(fours.map(|taps| {
            taps.iter().rev().fold(0, |byte, tap| byte << 2 | tap.cast_unsigned() & 3)
        }));
    }
    bytes
}

impl<'a> Program<'a> {
    /// That of `model` on `chip`.
    pub fn new(chip: &Server, model: &HintModel<'a>) -> Result<Self> {
        let plan = model.plan();
        let walk = Walk::new(chip, &Workload::hinted(plan))?;
        let tag = model.name()[..TAG_BYTES].to_vec();
        let groups =
            (0..walk.groups).into_par_iter().map(|group| lines(&walk, model, group)).collect();
        Ok(Self { plan, walk, header: header(&walk, &tag)?, tag, groups })
    }

    /// Each run of lines that follows a block of the request, by the number of its group.
    fn runs(&self) -> impl Iterator<Item = usize> {
        (0..self.walk.groups).flat_map(|group| std::iter::repeat_n(group, self.walk.repeats()))
    }

    /// The words that the chip sends back.
    fn share_words(&self) -> usize {
        self.walk.share_beats() as usize * self.walk.chip.out_words
    }

    /// The stream for one `request`. The chip checks that it was made for this hint.
    pub fn commands(&self, request: &[u8]) -> Result<Commands> {
        let mut bytes = self.header.clone();
        for block in self.plan.blocks(request)? {
            bytes.extend_from_slice(block);
            self.runs().for_each(|group| bytes.extend_from_slice(&self.groups[group]));
        }
        bytes.extend_from_slice(&self.tag);
        let bus_words = self.walk.chip.bus_words;
        bytes.resize(bytes.len().next_multiple_of(8 * bus_words), 0);
        Ok(Commands {
            stream: Stream::of_bytes(&bytes, bus_words),
            bus_words,
            reply_words: 0,
            share_words: self.share_words(),
        })
    }

    /// For each word that the chip sends: its number in a [`ServerShare`].
    pub fn order(&self) -> impl Iterator<Item = usize> {
        let sizes = self.walk.work.sizes;
        let places = iproduct!(0..sizes.blocks, 0..self.walk.groups, 0..sizes.outputs());
        places.flat_map(move |(block, group, output)| {
            self.walk
                .filters(group)
                .map(move |filter| (block * sizes.filters + filter) * sizes.outputs() + output)
        })
    }

    /// Bytes of a word that the chip sends.
    pub fn word_bytes(&self) -> usize {
        self.walk.word_bytes
    }

    /// The message that a driver makes of what the chip sends for this `share`.
    pub fn message(&self, share: &ServerShare) -> Vec<u8> {
        let bytes =
            |index: usize| share.0[index].to_le_bytes().into_iter().skip(8 - self.word_bytes());
        hinted_headers()[1].iter().copied().chain(self.order().flat_map(bytes)).collect()
    }

    /// The share of `request`, from the chip at the end of `transport`.
    pub fn serve<T: Transport>(
        &self,
        transport: &mut T,
        request: &[u8],
    ) -> Result<ServerShare, T::Error> {
        let words = transport.exchange(self.commands(request)?)?.share;
        if words.len() != self.share_words() {
            return Err(Error::Reply { found: words.len(), expected: self.share_words() }.into());
        }
        let bytes = words.into_iter().flat_map(u64::to_le_bytes).collect_vec();
        let mut share = vec![0; self.walk.share_bytes() as usize / self.word_bytes()];
        for (index, bytes) in self.order().zip(bytes.chunks(self.word_bytes())) {
            share[index] = word(bytes) << (64 - 8 * self.word_bytes());
        }
        Ok(ServerShare(share))
    }

    /// The words of the stream file with which the C driver runs it.
    pub fn stream_file(&self) -> Vec<u64> {
        let (sizes, block_bytes) = (self.walk.work.sizes, self.plan.block_bytes() as u64);
        let [request, share] = hinted_headers().map(|header| word(&header));
        let mut messages = vec![request, HEADER_BYTES + sizes.blocks as u64 * block_bytes, 0, 0, 0];
        messages.extend([share, HEADER_BYTES + self.walk.share_bytes(), self.share_words() as u64]);
        let widths = [self.plan.q_bits(), self.plan.t_bits()].map(|bits| bits as usize);
        let runs = [
            sizes.blocks,
            sizes.key_words(),
            sizes.channels,
            sizes.channel_words(),
            self.plan.windows(),
        ];
        messages.extend(widths.into_iter().chain(runs).map(|count| count as u64));

        let mut file = StreamFile::new();
        file.record(Record::Messages, &messages, false);
        file.record(Record::Answer, &[], false);
        file.bytes(&self.header, false);
        let mut starts = Vec::new();
        for block in 0..sizes.blocks as u64 {
            file.record(Record::Request, &[HEADER_BYTES + block * block_bytes, block_bytes], false);
            for group in self.runs() {
                match starts.get(group) {
                    Some(&start) => file.record(Record::Again, &[start], false),
                    None => starts.push(file.bytes(&self.groups[group], false)),
                }
            }
        }
        file.bytes(&self.tag, true);
        file.finish(&self.walk.chip.spec(), [sizes.n, 1], self.plan.params().q)
    }
}
