//! One spatial axis of a convolution, reduced to unit stride and dilation and cut into tiles.

use crate::Conv;

/// An axis as a plain sliding window.
///
/// A stride splits the input into *phases*, which act as more channels. A dilation splits it into
/// *combs*, which act as more images. Output y of a comb then reads samples y..y + taps of each
/// phase, and no input value appears twice.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Axis {
    pub phases: usize,
    pub taps: usize,
    pub combs: usize,
    /// Outputs of the longest comb.
    length: usize,
    outputs: usize,
    image: usize,
    kernel: usize,
    stride: usize,
    dilation: usize,
    padding: usize,
    /// Samples before the first and after the last that are padding in every phase and comb.
    margins: [usize; 2],
}

/// An axis cut into tiles of equal size.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Tiling {
    pub axis: Axis,
    /// Outputs of a tile.
    pub size: usize,
    /// Leading samples of a tile that are not stored, as they are zero. This tap needs no rotation.
    pub skipped: usize,
    /// Samples that are stored after those.
    pub stored: usize,
    /// Places that a tile takes.
    pub pitch: usize,
}

fn gcd(a: usize, b: usize) -> usize {
    if b == 0 { a } else { gcd(b, a % b) }
}

impl Axis {
    pub fn new(conv: &Conv, axis: usize) -> Self {
        let outputs = conv.output()[axis];
        let image = conv.image[axis];
        let kernel = conv.kernel[axis];
        let stride = conv.stride[axis];
        let dilation = conv.dilation[axis];
        let padding = conv.padding[axis];
        let common = gcd(stride, dilation);
        // A filter that never slides is a dense layer: each tap is a phase.
        let phases = if outputs == 1 { kernel } else { kernel.min(stride / common) };
        let taps = kernel.div_ceil(phases);
        let combs = if taps == 1 { 1 } else { dilation / common };
        let length = outputs.div_ceil(combs);
        // Pixels from one sample to the next, and from the first phase and comb to the last.
        let step = stride * combs;
        let spread = (combs.min(outputs) - 1) * stride + (phases - 1) * dilation;
        let before = padding.saturating_sub(spread).div_ceil(step);
        let after = (length + taps - 1).saturating_sub((padding + image).div_ceil(step));
        let margins = [before, after].map(|margin| margin.min(taps - 1));
        Self {
            phases,
            taps,
            combs,
            length,
            outputs,
            image,
            kernel,
            stride,
            dilation,
            padding,
            margins,
        }
    }

    /// Combs that hold an output.
    pub fn used_combs(&self) -> usize {
        self.combs.min(self.outputs)
    }

    /// The position in the filter of a tap of a phase, if the filter reaches that far.
    pub fn filter_index(&self, phase: usize, tap: usize) -> Option<usize> {
        Some(tap * self.phases + phase).filter(|&index| tap < self.taps && index < self.kernel)
    }

    /// Cuts the axis into the fewest tiles that take at most `room` places each.
    ///
    /// If `masked`, weights are zero wherever a tap falls outside the image, so padding takes no
    /// room. If not, it is stored, but one line's trailing zeros are the next line's leading ones.
    pub fn tile(self, room: usize, masked: bool) -> Option<Tiling> {
        let halo = self.taps - 1;
        let [before, after] = self.margins;
        let stored = (self.length + halo).saturating_sub(before + after);
        let zeros = if masked { 0 } else { before.max(after) };
        let pitch = (stored + zeros).max(self.length).max(self.taps);
        if pitch <= room {
            return Some(Tiling { axis: self, size: self.length, skipped: before, stored, pitch });
        }
        let most = room.checked_sub(halo).filter(|&most| most > 0)?;
        let size = self.length.div_ceil(self.length.div_ceil(most));
        Some(Tiling { axis: self, size, skipped: 0, stored: size + halo, pitch: size + halo })
    }
}

impl Tiling {
    /// Tiles of all combs.
    pub fn count(&self) -> usize {
        self.axis.length.div_ceil(self.size) * self.axis.used_combs()
    }

    /// The index at unit stride of sample `sample` of a tile.
    fn index(&self, tile: usize, sample: usize) -> usize {
        let combs = self.axis.used_combs();
        (tile / combs * self.size + sample) * self.axis.combs + tile % combs
    }

    /// The input coordinate at a place of a tile, unless the place holds zero.
    pub fn input(&self, tile: usize, phase: usize, place: usize) -> Option<usize> {
        let axis = &self.axis;
        (self.index(tile, place + self.skipped) * axis.stride + phase * axis.dilation)
            .checked_sub(axis.padding)
            .filter(|&at| place < self.stored && at < axis.image)
    }

    /// The output coordinate at a place of a tile, unless the place is unused.
    pub fn output(&self, tile: usize, place: usize) -> Option<usize> {
        Some(self.index(tile, place)).filter(|&at| place < self.size && at < self.axis.outputs)
    }

    /// Whether the output at `place` is in the tile and reads a stored sample through `tap`.
    pub fn reads(&self, place: usize, tap: usize) -> bool {
        place < self.size && (self.skipped..self.skipped + self.stored).contains(&(place + tap))
    }
}
