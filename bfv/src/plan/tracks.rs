//! Where tensors sit in the slots, and which rotations bring them together.
//!
//! A plaintext has two rows of n/2 slots. The number of a slot's column has three fields:
//!
//! - The *instance*: one tile of the image, in one group. Instances lie side by side, so this is
//!   the lowest field.
//! - The *track*: the slots of an instance, in one row, that hold one channel.
//! - The *pixel* of the tile.
//!
//! [`Order`] says whether the track or the pixel is the highest field. The second row holds either
//! more instances or more tracks. `docs/algorithms.md` has a worked example.

use super::Shape;
use super::axis::Tiling;
use crate::Layer;

/// How tracks and pixels share a row.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Order {
    /// The track is the highest field, so tracks turn in a circle. Weights take n words.
    Planar,
    /// The pixel is the highest field, so weights repeat with the pixel and are compact.
    ///
    /// A turn of the tracks then carries the first tracks of one pixel into its neighbour. The
    /// first `span − 1` tracks of an input are left empty, so that what is carried is zero.
    Gapped,
    /// As `Gapped`, but every track is full. Each turn of the tracks takes two rotations: one for
    /// the tracks that are carried, and one for the others.
    Split,
}

/// A packing in slots.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Tracks {
    pub(super) layer: Layer,
    pub(super) n: usize,
    pub(super) order: Order,
    /// Down and across.
    pub(super) tilings: [Tiling; 2],
    /// Instances in a ciphertext. From two up, the rows hold different ones.
    pub(super) side: usize,
    /// Tracks in a row.
    pub(super) tracks: usize,
    /// Input channels repeat after this many tracks, counted through both rows.
    pub(super) period: usize,
    /// Neighbouring tracks of a row that rotations sum. The client sums what is left over.
    pub(super) span: usize,
    /// Whether rotations sum the two rows.
    pub(super) swap: bool,
    /// For each of [`Self::moves`], how many of its offsets are applied to the inputs.
    pub(super) on_inputs: [usize; 4],
}

/// An offset along each of [`Tracks::moves`]: row swap, tracks, taps across and taps down.
pub(super) type Offset = [isize; 4];

/// The fields of a slot index.
#[derive(Debug, Clone, Copy)]
struct Slot {
    /// Counted through all blocks, groups fastest.
    instance: usize,
    /// The row, where rows hold tracks.
    row: usize,
    track: usize,
    /// Down and across.
    place: [usize; 2],
}

impl Tracks {
    /// The sizes of the plan, when a plaintext has `windows` windows.
    pub fn shape(&self, windows: usize) -> Shape {
        let conv = self.layer.as_conv();
        let moves = self.moves();
        let input_rotations = self.on_inputs.iter().product();
        Shape {
            n: self.n,
            blocks: self.instances().div_ceil(self.side),
            inputs: self.channels().div_ceil(self.channels_per_input()) * windows,
            input_rotations,
            output_rotations: moves.iter().map(|&(count, _)| count).product::<usize>()
                / input_rotations,
            outputs: (conv.out_channels / conv.groups).div_ceil(self.channels_per_output()),
            weight_words: self.weight_words(),
            shared_weights: self.side.is_multiple_of(conv.groups),
        }
    }

    pub(super) fn instances(&self) -> usize {
        self.layer.as_conv().groups * self.tilings[0].count() * self.tilings[1].count()
    }

    /// Input channels of a group, each phase counted as one.
    pub(super) fn channels(&self) -> usize {
        let conv = self.layer.as_conv();
        conv.in_channels / conv.groups * self.tilings[0].axis.phases * self.tilings[1].axis.phases
    }

    /// The expected share of weight plaintexts that are not zero by the layer's shape alone.
    pub(crate) fn density(&self) -> f64 {
        let [down, across] = self.tilings.map(|tiling| tiling.axis.taps);
        let used = self.layer.fan_in() as f64 / (self.channels() * down * across) as f64;
        let rounded = self.channels().next_multiple_of(self.channels_per_input());
        (used * (self.channels() * self.channels_per_input()) as f64 / rounded as f64).min(1.0)
    }

    /// Whether weights differ from pixel to pixel.
    pub(crate) fn is_planar(&self) -> bool {
        self.order == Order::Planar
    }

    pub(super) fn track_rows(&self) -> usize {
        if self.side == 1 { 2 } else { 1 }
    }

    /// Instances in a row.
    fn abreast(&self) -> usize {
        self.side.div_ceil(2)
    }

    pub(super) fn pixels(&self) -> usize {
        self.n / 2 / self.abreast() / self.tracks
    }

    fn gap(&self) -> usize {
        if self.order == Order::Gapped { self.span - 1 } else { 0 }
    }

    fn channels_per_input(&self) -> usize {
        self.period - self.gap() * self.track_rows()
    }

    /// Output channels that one period of the tracks computes.
    fn diagonals(&self) -> usize {
        self.span << usize::from(self.swap)
    }

    fn channels_per_output(&self) -> usize {
        self.tracks * self.track_rows() / self.period * self.diagonals()
    }

    fn weight_words(&self) -> usize {
        if self.is_planar() {
            self.n
        } else if self.tracks == 1 && self.side > 1 && self.layer.as_conv().groups == 1 {
            1
        } else {
            // A plaintext of two words cannot give each row a value of its own. Four words can.
            (2 * self.abreast() * self.tracks).max(4).min(self.n)
        }
    }

    /// The ways in which data moves: for each, the number of offsets and how many are negative.
    pub(super) fn moves(&self) -> [(usize, usize); 4] {
        let [down, across] = self.tilings.map(|tiling| (tiling.axis.taps, tiling.skipped));
        let swap = (1 + usize::from(self.swap), 0);
        if self.order == Order::Split {
            // Tracks and taps across are one run of columns, so neighbouring taps share offsets.
            let run = |taps: usize| (taps + 1) * self.tracks - 1;
            [swap, (run(across.0), run(across.1)), (1, 0), down]
        } else {
            [swap, (self.span, 0), across, down]
        }
    }

    /// Input rotation `index`, or output rotation `index`. The first of each is the identity.
    pub(super) fn offset(&self, of_input: bool, mut index: usize) -> Offset {
        let moves = self.moves();
        std::array::from_fn(|way| {
            // The inputs take the first `inner` offsets, and the sums take multiples of `inner`.
            let (count, negative) = moves[way];
            let inner = self.on_inputs[way];
            let (radix, step) = if of_input { (inner, 1) } else { (count / inner, inner) };
            let digit = index % radix * step;
            index /= radix;
            ((digit + negative) % count) as isize - negative as isize
        })
    }

    /// Columns by which an offset turns the rows to the left.
    pub(super) fn columns(&self, [_, tracks, across, down]: Offset) -> usize {
        let pixels = down * self.tilings[1].pitch as isize + across;
        let fields = if self.is_planar() {
            tracks * self.pixels() as isize + pixels
        } else {
            pixels * self.tracks as isize + tracks
        };
        (fields * self.abreast() as isize).rem_euclid(self.n as isize / 2) as usize
    }

    /// Finds where a rotation by `offset` takes each slot.
    pub(super) fn destination(&self, offset: Offset) -> impl Fn(usize) -> usize + use<> {
        let half = self.n / 2;
        let back = half - self.columns(offset);
        let swap = offset[0] as usize * half;
        move |slot| ((slot & half) ^ swap) | ((slot + back) & (half - 1))
    }

    fn slot(&self, block: usize, index: usize) -> Slot {
        // Every field's size is a power of two.
        let cut = |x: usize, size: usize| (x >> size.trailing_zeros(), x & (size - 1));
        let (row, column) = cut(index, self.n / 2);
        let (fields, beside) = cut(column, self.abreast());
        let (track, pixel) = if self.is_planar() {
            cut(fields, self.n >> (2 * self.abreast() * self.tracks).trailing_zeros())
        } else {
            let (pixel, track) = cut(fields, self.tracks);
            (track, pixel)
        };
        // The second row holds more tracks of a lone instance, or else more instances.
        let (beside, row) =
            if self.side == 1 { (0, row) } else { (row * self.abreast() + beside, 0) };
        let pitch = self.tilings[1].pitch;
        Slot {
            instance: block * self.side + beside,
            row,
            track,
            place: [pixel / pitch, pixel % pitch],
        }
    }

    /// The group of an instance and its tile, down and across.
    fn locate(&self, instance: usize) -> Option<(usize, [usize; 2])> {
        let groups = self.layer.as_conv().groups;
        let across = self.tilings[1].count();
        let tile = instance / groups;
        (instance < self.instances()).then(|| (instance % groups, [tile / across, tile % across]))
    }

    /// The channel within its group, and its phases, in a track of an input.
    fn input_channel(&self, input: usize, row: usize, track: usize) -> Option<(usize, [usize; 2])> {
        let used = self.tracks - self.gap();
        let within = (row * used + track.checked_sub(self.gap())?) & (self.period - 1);
        let index = input * self.channels_per_input() + within;
        let [down, across] = self.tilings.map(|tiling| tiling.axis.phases);
        (index < self.channels())
            .then(|| (index / (down * across), [index / across % down, index % across]))
    }

    /// The channel within its group to which a slot of an output contributes.
    fn output_channel(&self, output: usize, slot: &Slot) -> Option<usize> {
        let conv = self.layer.as_conv();
        let copy = (slot.row * self.tracks + slot.track) >> self.period.trailing_zeros();
        let diagonal =
            (slot.track & (self.span - 1)) + if self.swap { slot.row * self.span } else { 0 };
        Some(output * self.channels_per_output() + copy * self.diagonals() + diagonal)
            .filter(|&channel| channel * conv.groups < conv.out_channels)
    }

    /// The index in the input tensor of the value in a slot; `input` does not count windows.
    pub(super) fn input_index(&self, block: usize, input: usize, slot: usize) -> Option<usize> {
        let conv = self.layer.as_conv();
        let slot = self.slot(block, slot);
        let (group, tile) = self.locate(slot.instance)?;
        let (channel, phase) = self.input_channel(input, slot.row, slot.track)?;
        let [y, x] = [0, 1].map(|a| self.tilings[a].input(tile[a], phase[a], slot.place[a]));
        let channel = group * (conv.in_channels / conv.groups) + channel;
        Some(self.layer.input_index(channel, [y?, x?]))
    }

    /// The index in the output tensor of the value to which a slot contributes.
    pub(super) fn output_index(&self, block: usize, output: usize, slot: usize) -> Option<usize> {
        let conv = self.layer.as_conv();
        let slot = self.slot(block, slot);
        let (group, tile) = self.locate(slot.instance)?;
        let channel =
            group * (conv.out_channels / conv.groups) + self.output_channel(output, &slot)?;
        let [y, x] = [0, 1].map(|a| self.tilings[a].output(tile[a], slot.place[a]));
        Some(self.layer.output_index(conv.output(), channel, [y?, x?]))
    }

    /// The index of the weight by which a slot of an output takes the input `offset` away.
    pub(super) fn weight_index(
        &self,
        [block, output, input]: [usize; 3],
        offset: Offset,
        slot: usize,
    ) -> Option<usize> {
        let conv = self.layer.as_conv();
        let slot = self.slot(block, slot);
        let reached = slot.track as isize + offset[1];
        let carry =
            if self.order == Order::Split { reached >> self.tracks.trailing_zeros() } else { 0 };
        let row = slot.row ^ offset[0] as usize;
        let track = reached as usize & (self.tracks - 1);
        let (channel, phase) = self.input_channel(input, row, track)?;
        let filter = |axis: usize, shift: isize| {
            let tiling = &self.tilings[axis];
            let tap = tiling.skipped.checked_add_signed(shift)?;
            let live = !self.is_planar() || tiling.reads(slot.place[axis], tap);
            tiling.axis.filter_index(phase[axis], tap).filter(|_| live)
        };
        let y = filter(0, offset[3])?;
        let x = filter(1, offset[2] + carry)?;
        let first = slot.instance % conv.groups * (conv.out_channels / conv.groups);
        let filter = (first + self.output_channel(output, &slot)?) * self.layer.fan_in();
        Some(filter + (channel * conv.kernel[0] + y) * conv.kernel[1] + x)
    }
}

impl std::fmt::Display for Tracks {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let order = if self.is_planar() { "planar" } else { "interleaved" };
        let [down, across] = self.tilings.map(|tiling| tiling.size);
        write!(f, "{order} {}×{down}×{across}", self.channels_per_input())
    }
}
