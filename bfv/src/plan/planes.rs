//! Where tensors sit in coefficients. `docs/algorithms.md` has a worked example.
//!
//! A polynomial is cut into *planes* of P coefficients. A plane holds one padded tile of one
//! channel. The weights of one tap are a polynomial in Y = X^P, so they mix planes and leave pixels
//! in place. A shift then moves the pixels to the tap.
//!
//! The encoding is that of Cheetah (Huang et al., USENIX Security 2022). Hyena (Roh and Choi) shows
//! that stored padding makes the weights small.

use super::Shape;
use super::axis::{Axis, Tiling};
use super::search::{powers, tile};
use super::shape::Indices;
use crate::Layer;

/// A packing in coefficients.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Planes {
    pub layer: Layer,
    n: usize,
    /// P: coefficients of a plane.
    pixels: usize,
    /// Down and across.
    tilings: [Tiling; 2],
    /// Groups that share a ciphertext.
    pub side: usize,
    /// C: channels of a group in an input, each phase counted as one.
    channels: usize,
    /// M: channels of a group in an output.
    filters: usize,
    /// Whether the shifts down, and those across, fall on the inputs. Others fall on the sums.
    on_inputs: [bool; 2],
}

/// Where the k-th group of a ciphertext has its input and its weights, in runs of C·M planes.
///
/// It is k's binary digits read in base 3. No sum of two such numbers carries, so only a group's
/// own input and weights meet in run 2·start(k).
fn start(k: usize) -> usize {
    if k == 0 { 0 } else { 3 * start(k / 2) + k % 2 }
}

/// The smallest size that cuts `count` things into as few parts as `most` does.
fn evenly(count: usize, most: usize) -> usize {
    count.div_ceil(count.div_ceil(most))
}

impl Planes {
    /// Every packing of a checked layer. The first passes the fewest ciphertexts.
    pub fn all(layer: &Layer, n: usize) -> Vec<Self> {
        let conv = layer.as_conv();
        let axes = [0, 1].map(|axis| Axis::new(&conv, axis));
        let mut packings = Vec::new();
        for pixels in powers(n) {
            let Some(tilings) = tile(axes, pixels, false, false) else { continue };
            let on_inputs = [false; 2];
            let frame = Self {
                layer: *layer,
                n,
                pixels,
                tilings,
                side: 1,
                channels: 1,
                filters: 1,
                on_inputs,
            };
            packings.extend(frame.fillings().flat_map(Self::shift_placements));
            if frame.tiles() == axes[0].used_combs() * axes[1].used_combs() {
                break;
            }
        }
        packings.sort_by_cached_key(|packing| packing.shape(1).exchanged());
        packings
    }

    /// The ways to share the planes between groups, input channels and output channels.
    fn fillings(self) -> impl Iterator<Item = Self> {
        let groups = self.layer.as_conv().groups;
        let [channels, filters] = [self.group_channels(), self.group_filters()];
        let rooms = (1..=groups).map(move |side| (side, self.planes() / (2 * start(side - 1) + 1)));
        let rooms = rooms.take_while(|&(_, room)| room > 0);
        rooms.filter(move |&(side, _)| side == evenly(groups, side)).flat_map(
            move |(side, room)| {
                let filling = move |c: usize| {
                    let m = evenly(filters, room / c);
                    // Keep only the most input channels that fit beside these output channels.
                    let is_full = c == evenly(channels, room / m);
                    is_full.then_some(Self { side, channels: c, filters: m, ..self })
                };
                (1..=channels.min(room)).filter_map(filling)
            },
        )
    }

    /// The distinct ways to share the shifts between the inputs and the sums.
    fn shift_placements(self) -> impl Iterator<Item = Self> {
        let slides = self.tilings.map(|tiling| tiling.axis.taps > 1);
        let mut ways = vec![[false; 2], [false, slides[1]], slides];
        ways.dedup();
        ways.into_iter().map(move |on_inputs| Self { on_inputs, ..self })
    }

    fn planes(&self) -> usize {
        self.n / self.pixels
    }

    fn tiles(&self) -> usize {
        self.tilings[0].count() * self.tilings[1].count()
    }

    fn phases(&self) -> usize {
        self.tilings[0].axis.phases * self.tilings[1].axis.phases
    }

    /// Input channels of a group, each phase counted as one.
    fn group_channels(&self) -> usize {
        let conv = self.layer.as_conv();
        conv.in_channels / conv.groups * self.phases()
    }

    fn group_filters(&self) -> usize {
        let conv = self.layer.as_conv();
        conv.out_channels / conv.groups
    }

    /// The filters that a full output holds, over all of its groups.
    pub fn filters_per_output(&self) -> usize {
        self.side * self.filters
    }

    /// The blocks of one tile.
    fn blocks_per_tile(&self) -> usize {
        self.layer.as_conv().groups.div_ceil(self.side)
    }

    /// Down and across: the taps that the inputs' shifts reach, or the sums' shifts.
    fn taps(&self, of_input: bool) -> [usize; 2] {
        [0, 1].map(|a| if self.on_inputs[a] == of_input { self.tilings[a].axis.taps } else { 1 })
    }

    pub fn shape(&self, windows: usize) -> Shape {
        Shape {
            n: self.n,
            blocks: self.tiles() * self.blocks_per_tile(),
            inputs: self.group_channels().div_ceil(self.channels) * windows,
            input_rotations: self.taps(true).iter().product(),
            output_rotations: self.taps(false).iter().product(),
            outputs: self.group_filters().div_ceil(self.filters),
            weight_words: self.planes(),
            shared_weights: self.blocks_per_tile() == 1,
        }
    }

    /// The lines and the pixels by which input shift `index` moves a plane, or output shift `index`.
    /// The first of each is zero.
    fn offset(&self, of_input: bool, index: usize) -> [isize; 2] {
        let taps = self.taps(of_input);
        let steps = [index / taps[1], index % taps[1]];
        [0, 1].map(|a| {
            let still = self.tilings[a].skipped % taps[a];
            ((steps[a] + still) % taps[a]) as isize - still as isize
        })
    }

    /// The coefficients by which each input shift, or each output shift, moves a polynomial down.
    /// A shift by s is a product with X^−s.
    pub fn shifts(&self, of_input: bool) -> Vec<isize> {
        let offsets = (0..self.taps(of_input).iter().product()).map(|i| self.offset(of_input, i));
        offsets.map(|[down, across]| down * self.tilings[1].pitch as isize + across).collect()
    }

    /// Each group of a block, and the first plane of its input and of its weights.
    fn groups(&self, block: usize) -> impl Iterator<Item = (usize, usize)> {
        let first = block % self.blocks_per_tile() * self.side;
        let groups = (first..self.layer.as_conv().groups).take(self.side);
        groups.enumerate().map(|(k, group)| (group, start(k) * self.channels * self.filters))
    }

    /// For each plane of a group in an input: the channel within the group, and its phases.
    fn input_channels(&self, input: usize) -> impl Iterator<Item = (usize, [usize; 2])> {
        let [down, across] = self.tilings.map(|tiling| tiling.axis.phases);
        let indices = (input * self.channels..self.group_channels()).take(self.channels);
        indices.map(move |i| (i / (down * across), [i / across % down, i % across]))
    }

    /// The channels of a group that an output holds.
    fn output_channels(&self, group: usize, output: usize) -> impl Iterator<Item = usize> {
        let all = self.group_filters();
        (group * all + output * self.filters..(group + 1) * all).take(self.filters)
    }

    /// The pixels of a plane that hold a value, and its line and column in the image.
    /// `coordinate` takes an axis, the block's tile along it, and a place in that tile.
    fn filled(
        &self,
        block: usize,
        coordinate: impl Fn(usize, usize, usize) -> Option<usize>,
    ) -> Vec<(usize, [usize; 2])> {
        let tile = block / self.blocks_per_tile();
        let tile = [tile / self.tilings[1].count(), tile % self.tilings[1].count()];
        let [lines, columns] = [0, 1].map(|a| {
            let at = |place| Some((place, coordinate(a, tile[a], place)?));
            (0..self.tilings[a].pitch).filter_map(at).collect::<Vec<_>>()
        });
        let line = |(down, y): (usize, usize)| {
            columns.iter().map(move |&(across, x)| (down * self.tilings[1].pitch + across, [y, x]))
        };
        lines.into_iter().flat_map(line).collect()
    }

    /// Channel i of a group is in its plane i.
    pub fn input_indices(&self, block: usize, input: usize) -> Indices {
        let per_group = self.group_channels() / self.phases();
        let mut indices = vec![None; self.n];
        for (i, (channel, phase)) in self.input_channels(input).enumerate() {
            let filled =
                self.filled(block, |a, tile, at| self.tilings[a].input(tile, phase[a], at));
            for (group, first) in self.groups(block) {
                for &(pixel, at) in &filled {
                    indices[(first + i) * self.pixels + pixel] =
                        Some(self.layer.input_index(group * per_group + channel, at));
                }
            }
        }
        indices
    }

    /// The index in the weight tensor of each coefficient of W(Y), under shifts `r` and `g`.
    ///
    /// The weight from channel i to channel j of a group is at j·C + (C − 1 − i).
    pub fn weight_indices(
        &self,
        [block, output, input]: [usize; 3],
        r: usize,
        g: usize,
    ) -> Indices {
        let kernel = self.layer.as_conv().kernel;
        let [before, after] = [self.offset(true, r), self.offset(false, g)];
        let fan_in = self.layer.fan_in();
        let mut indices = vec![None; self.planes()];
        for (i, (channel, phase)) in self.input_channels(input).enumerate() {
            let [Some(y), Some(x)] = [0, 1].map(|a| {
                let tap = self.tilings[a].skipped.checked_add_signed(before[a] + after[a])?;
                self.tilings[a].axis.filter_index(phase[a], tap)
            }) else {
                continue;
            };
            for (group, first) in self.groups(block) {
                for (j, filter) in self.output_channels(group, output).enumerate() {
                    indices[first + (j + 1) * self.channels - 1 - i] =
                        Some(filter * fan_in + (channel * kernel[0] + y) * kernel[1] + x);
                }
            }
        }
        indices
    }

    /// Channel j of a group lands in its plane j·C + (C − 1). Other planes hold cross terms.
    pub fn output_indices(&self, block: usize, output: usize) -> Indices {
        let filled = self.filled(block, |a, tile, at| self.tilings[a].output(tile, at));
        let size = self.layer.as_conv().output();
        let mut indices = vec![None; self.n];
        for (group, first) in self.groups(block) {
            for (j, channel) in self.output_channels(group, output).enumerate() {
                let plane = 2 * first + (j + 1) * self.channels - 1;
                for &(pixel, at) in &filled {
                    indices[plane * self.pixels + pixel] =
                        Some(self.layer.output_index(size, channel, at));
                }
            }
        }
        indices
    }
}

impl std::fmt::Display for Planes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [down, across] = self.tilings.map(|tiling| tiling.size);
        let [inputs, outputs] = [self.channels, self.filters].map(|count| count * self.side);
        write!(f, "coefficients {inputs}×{down}×{across} to {outputs}")
    }
}
