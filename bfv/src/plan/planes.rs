//! Where tensors sit in coefficients. `docs/algorithms.md` has a worked example.
//!
//! A *plane* is a padded piece of one channel, line after line. A tap of a filter is then an offset
//! into it, so a convolution of the coefficients is one of the image.

use super::Shape;
use crate::{Conv, Layer};

/// A weight of more than 8 bits is cut into windows of this many. The highest also has the sign.
pub const WINDOW_BITS: u32 = 7;

/// The most values of a single vector that make one channel.
const VECTOR_CHANNEL: usize = 64;

/// How the blocks cut one axis of the outputs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct Cut {
    /// Outputs of a block.
    size: usize,
    /// The step between them. One above 1 undoes a dilation.
    comb: usize,
}

/// A packing in coefficients.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Planes {
    pub layer: Layer,
    n: usize,
    /// Down and across.
    cuts: [Cut; 2],
    pub weight_bits: u32,
}

/// The sizes of a packing in coefficients. A server chip needs no more to count its work.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct PlaneSizes {
    /// The polynomial degree.
    pub n: usize,
    /// Pieces of the image. Each has a key of its own.
    pub blocks: usize,
    /// Of the input. Each window counts as one.
    pub channels: usize,
    /// The planes of a channel: one for each phase of the stride.
    pub phases: usize,
    /// Words of a plane.
    pub plane_words: usize,
    /// Of the layer.
    pub filters: usize,
    /// Independent groups of channels and filters.
    pub groups: usize,
    /// The weights of a filter in one channel.
    pub taps: usize,
    /// Lines of a block's outputs.
    pub lines: usize,
    /// Outputs of such a line.
    pub columns: usize,
    /// Words from one line to the next.
    pub pitch: usize,
}

impl PlaneSizes {
    /// The words of a channel.
    pub fn channel_words(&self) -> usize {
        self.phases * self.plane_words
    }

    /// The outputs of one filter in a block.
    pub fn outputs(&self) -> usize {
        self.lines * self.columns
    }

    /// The *place* of each of them: the word under its first tap.
    pub fn places(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        let Self { lines, columns, pitch, .. } = *self;
        (0..lines).flat_map(move |line| line * pitch..line * pitch + columns)
    }

    /// The places from the first to the last.
    pub fn span(&self) -> usize {
        (self.lines - 1) * self.pitch + self.columns
    }

    /// The words of a block's key: those under n taps at every place.
    pub fn key_words(&self) -> usize {
        self.n + self.span() - 1
    }

    /// The bytes of a block's key, and of each of its channels, if a word has so many `bits`.
    pub fn run_bytes(&self, bits: u32) -> [usize; 2] {
        [self.key_words(), self.channel_words()].map(|words| (words * bits as usize).div_ceil(8))
    }

    /// The planes that share a polynomial.
    pub(crate) fn planes_in_polynomial(&self) -> usize {
        self.n / self.plane_words
    }

    pub(crate) fn polynomials(&self) -> usize {
        (self.channels * self.phases).div_ceil(self.planes_in_polynomial())
    }

    /// In the terms of a packing in slots. Its inputs are the polynomials, and its outputs the filters.
    pub fn shape(&self) -> Shape {
        Shape {
            n: self.n,
            blocks: self.blocks,
            inputs: self.polynomials(),
            input_rotations: 1,
            output_rotations: 1,
            outputs: self.filters,
            weight_words: 1,
            shared_weights: true,
        }
    }

    /// The weights of a filter.
    pub fn fan_in(&self) -> usize {
        self.channels / self.groups * self.taps
    }
}

fn gcd(a: usize, b: usize) -> usize {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// The smallest size that cuts `count` things into as few parts as `most` does.
fn evenly(count: usize, most: usize) -> usize {
    count.div_ceil(count.div_ceil(most))
}

/// One axis of a convolution, as the blocks see it.
#[derive(Clone, Copy)]
struct CutAxis {
    cut: Cut,
    image: usize,
    outputs: usize,
    taps: usize,
    stride: usize,
    dilation: usize,
    before: usize,
}

impl CutAxis {
    fn new(conv: &Conv, axis: usize, cut: Cut) -> Self {
        Self {
            cut,
            image: conv.image[axis],
            outputs: conv.output()[axis],
            taps: conv.kernel[axis],
            stride: conv.stride[axis],
            dilation: conv.dilation[axis],
            before: conv.padding[axis],
        }
    }

    /// Pixels from one word of a plane to the next.
    fn period(&self) -> usize {
        self.stride * self.cut.comb
    }

    fn phases(&self) -> usize {
        self.taps.min(self.period() / gcd(self.dilation, self.period()))
    }

    /// The words by which a tap lies beyond the first.
    fn shift(&self, tap: usize) -> usize {
        tap * self.dilation / self.period()
    }

    fn reach(&self) -> usize {
        self.shift(self.taps - 1)
    }

    fn extent(&self) -> usize {
        self.cut.size + self.reach()
    }

    fn blocks(&self) -> usize {
        self.cut.comb * self.outputs.div_ceil(self.cut.comb).div_ceil(self.cut.size)
    }

    /// The coordinate of a block's output. It may lie beyond the image.
    fn output(&self, block: usize, at: usize) -> usize {
        let Cut { size, comb } = self.cut;
        block % comb + (block / comb * size + at) * comb
    }

    /// The coordinate of the pixel in a word, unless that is padding.
    fn input(&self, block: usize, phase: usize, at: usize) -> Option<usize> {
        let padded = self.output(block, at) * self.stride + phase * self.dilation % self.period();
        padded.checked_sub(self.before).filter(|&pixel| pixel < self.image && at < self.extent())
    }

    /// Words from line to line. The zeros that end one line also open the next. No two taps may
    /// meet the same word, whose error would then count twice.
    fn pitch(&self) -> usize {
        let is_zero =
            |at: &usize| (0..self.phases()).all(|phase| self.input(0, phase, *at).is_none());
        let opening = (0..self.reach()).take_while(is_zero).count();
        let closing = (self.cut.size..self.extent()).rev().take_while(is_zero).count();
        let shared = if self.blocks() == 1 { opening.min(closing) } else { 0 };
        (self.extent() - shared).max(self.reach() + 1)
    }
}

impl Planes {
    /// For each limit on a plane, from n words down, the packing with the shortest request.
    pub fn all(layer: &Layer, n: usize) -> Vec<Self> {
        let frame = Self { layer: *layer, n, cuts: [Cut { size: 1, comb: 1 }; 2], weight_bits: 8 };
        let cuts = frame.axes().map(|axis| {
            let comb = (axis.dilation / gcd(axis.stride, axis.dilation)).min(axis.outputs);
            let combs = [1].into_iter().chain((comb > 1).then_some(comb));
            let sizes = move |comb| {
                let count = axis.outputs.div_ceil(comb);
                let smaller = move |&size: &usize| (size > 1).then(|| evenly(count, size - 1));
                std::iter::successors(Some(evenly(count, n)), smaller)
                    .map(move |size| Cut { size, comb })
            };
            let fits = |&cut: &Cut| CutAxis { cut, ..axis }.extent() <= n;
            combs.flat_map(sizes).filter(fits).collect::<Vec<_>>()
        });
        let pairs =
            cuts[0].iter().flat_map(|&down| cuts[1].iter().map(move |&across| [down, across]));
        let priced = pairs.filter(|[down, across]| down.size * across.size <= n).map(|cuts| {
            let planes = Self { cuts, ..frame };
            let s = planes.sizes();
            let words = s.channels as f64 * s.channel_words() as f64 + s.key_words() as f64;
            (s.blocks as f64 * words, s.plane_words, planes)
        });
        let mut priced: Vec<_> = priced.collect();
        priced.sort_by(|a, b| a.0.total_cmp(&b.0));
        let within =
            |halvings| priced.iter().find(|each| each.1 <= n >> halvings).map(|each| each.2);
        let mut all: Vec<Self> = (0..=n.ilog2()).filter_map(within).collect();
        all.dedup();
        all
    }

    /// The layer, with the same tensors. A single vector is cut into channels that a filter covers.
    fn form(&self) -> Layer {
        let Layer::Dense(crate::Dense { inputs, rows: 1, .. }) = self.layer else {
            return self.layer;
        };
        let mut lengths = (1..=VECTOR_CHANNEL.min(self.n)).rev();
        let length = lengths.find(|&length| inputs.is_multiple_of(length)).unwrap_or(1);
        let [image, kernel] = [[1, length]; 2];
        Layer::Conv(Conv { in_channels: inputs / length, image, kernel, ..self.layer.as_conv() })
    }

    fn axes(&self) -> [CutAxis; 2] {
        let conv = self.form().as_conv();
        [0, 1].map(|axis| CutAxis::new(&conv, axis, self.cuts[axis]))
    }

    /// The copies of each channel: one for each window of a weight.
    pub fn windows(&self) -> usize {
        (self.weight_bits.max(2) - 1).div_ceil(WINDOW_BITS) as usize
    }

    pub fn sizes(&self) -> PlaneSizes {
        let conv = self.form().as_conv();
        let [down, across] = self.axes();
        let pitch = across.pitch();
        PlaneSizes {
            n: self.n,
            blocks: down.blocks() * across.blocks(),
            channels: conv.in_channels * self.windows(),
            phases: down.phases() * across.phases(),
            plane_words: (down.extent() - 1) * pitch + across.extent(),
            filters: conv.out_channels,
            groups: conv.groups,
            taps: down.taps * across.taps,
            lines: down.cut.size,
            columns: across.cut.size,
            pitch,
        }
    }

    /// For each tap: the word of a channel that it meets at place 0.
    pub fn offsets(&self) -> Vec<usize> {
        let PlaneSizes { plane_words, pitch, taps, .. } = self.sizes();
        let [down, across] = self.axes();
        let offset = |tap: usize| {
            let (y, x) = (tap / across.taps, tap % across.taps);
            let phase = y % down.phases() * across.phases() + x % across.phases();
            phase * plane_words + down.shift(y) * pitch + across.shift(x)
        };
        (0..taps).map(offset).collect()
    }

    /// For each word of each channel in `block`: the index of its value in the input tensor.
    /// Windows are not counted.
    pub fn input_indices(&self, block: usize) -> impl Iterator<Item = Option<usize>> + use<> {
        let (form, sizes, [down, across]) = (self.form(), self.sizes(), self.axes());
        let pixel = |word: usize| {
            let (phase, at) = (word / sizes.plane_words, word % sizes.plane_words);
            let y =
                down.input(block / across.blocks(), phase / across.phases(), at / sizes.pitch)?;
            let x =
                across.input(block % across.blocks(), phase % across.phases(), at % sizes.pitch)?;
            Some(form.input_index(0, [y, x]))
        };
        let first: std::rc::Rc<[_]> = (0..sizes.channel_words()).map(pixel).collect();
        (0..form.as_conv().in_channels).flat_map(move |channel| {
            let (first, start) = (first.clone(), form.input_index(channel, [0, 0]));
            (0..first.len()).map(move |word| Some(start + first[word]?))
        })
    }

    /// For each output of each filter in `block`: its index in the output tensor.
    pub fn output_indices(&self, block: usize) -> Vec<Option<usize>> {
        let (form, sizes, [down, across]) = (self.form(), self.sizes(), self.axes());
        let size = [down.outputs, across.outputs];
        let pixel = |output: usize| {
            let y = down.output(block / across.blocks(), output / sizes.columns);
            let x = across.output(block % across.blocks(), output % sizes.columns);
            (y < size[0] && x < size[1]).then(|| form.output_index(size, 0, [y, x]))
        };
        let first: Vec<_> = (0..sizes.outputs()).map(pixel).collect();
        let starts = (0..sizes.filters).map(|filter| form.output_index(size, filter, [0, 0]));
        starts.flat_map(|start| first.iter().map(move |&at| Some(start + at?))).collect()
    }
}

impl std::fmt::Display for Planes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let PlaneSizes { lines, columns, plane_words, .. } = self.sizes();
        write!(f, "coefficients {lines}×{columns} in {plane_words}")
    }
}
