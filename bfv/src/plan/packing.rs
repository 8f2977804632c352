//! A packing in either encoding: tracks of slots, or planes of coefficients.

use std::fmt;

use super::planes::{PlaneSizes, Planes, WINDOW_BITS};
use super::search::check;
use super::tracks::Tracks;
use super::{Counts, Shape};
use crate::ring::check_degree;
use crate::{AnySchedule, Layer, Params, Result};

/// One way to run a layer at one degree. It needs no weights, and no moduli.
// Stored checkpoints are named by a hash of its `Debug` text, so nothing in it may be renamed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Packing(pub(crate) Encoding);

/// What holds the values of a plaintext.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[expect(clippy::large_enum_variant, reason = "a packing is `Copy`, which a box would end")]
pub(crate) enum Encoding {
    Slots(Tracks),
    Coefficients(Planes),
}

impl Packing {
    /// Every packing of `layer` at degree `n` under `schedule`; none if a filter needs more than
    /// a row of slots, or more than n coefficients.
    ///
    /// The first is the plain one. In slots, it has tracks as large as the image, and the fewest
    /// outputs. In coefficients, it has the shortest request.
    pub fn all(layer: &Layer, schedule: AnySchedule, n: usize) -> Result<Vec<Self>> {
        check(layer)?;
        check_degree(n)?;
        Ok(if schedule.facts().in_coefficients {
            Planes::all(layer, n).into_iter().map(Encoding::Coefficients).map(Self).collect()
        } else {
            Tracks::all(layer, schedule, n).into_iter().map(Encoding::Slots).map(Self).collect()
        })
    }

    /// The same with each sum over channels split in two, which the shares then add. That doubles
    /// the outputs, and halves the rotated inputs whose noise each one collects.
    ///
    /// `None` unless it is planar, rotates only its inputs, and still sums channels by rotation.
    pub fn split_sums(&self) -> Option<Self> {
        match self.0 {
            Encoding::Slots(tracks) => Some(Self(Encoding::Slots(tracks.split_sums()?))),
            Encoding::Coefficients(_) => None,
        }
    }

    /// The layer.
    pub fn layer(&self) -> Layer {
        match &self.0 {
            Encoding::Slots(tracks) => tracks.layer,
            Encoding::Coefficients(planes) => planes.layer,
        }
    }

    /// The sizes of the plan, when a plaintext has `windows` windows.
    pub fn shape(&self, windows: usize) -> Shape {
        match &self.0 {
            Encoding::Slots(tracks) => tracks.shape(windows),
            Encoding::Coefficients(planes) => planes.sizes().shape(),
        }
    }

    /// The same for weights of this many bits. In coefficients, more than 8 need windows.
    pub fn with_weight_bits(mut self, bits: u32) -> Self {
        if let Encoding::Coefficients(planes) = &mut self.0 {
            planes.weight_bits = bits.clamp(1, i32::BITS);
        }
        self
    }

    /// Its sizes, if values sit in coefficients.
    pub fn planes(&self) -> Option<PlaneSizes> {
        let Encoding::Coefficients(planes) = &self.0 else { return None };
        Some(planes.sizes())
    }

    /// The windows of a weight under these parameters, and the width of each.
    pub fn windows(&self, params: &Params) -> (usize, u32) {
        match &self.0 {
            Encoding::Coefficients(planes) if planes.windows() > 1 => {
                (planes.windows(), WINDOW_BITS)
            }
            _ => (params.windows(), params.window_bits),
        }
    }

    /// Distinct Galois keys.
    pub fn keys(&self) -> usize {
        self.shape(1).keys()
    }

    /// [`Shape::counts`]. A packing in coefficients multiplies no whole ciphertext.
    pub fn counts(&self, windows: usize, chunk: usize) -> Counts {
        match &self.0 {
            Encoding::Slots(tracks) => tracks.shape(windows).counts(chunk),
            Encoding::Coefficients(_) => Counts::default(),
        }
    }

    /// The coefficients that hold sums, over all outputs. A slot depends on all of them.
    pub(crate) fn useful_count(&self) -> f64 {
        let Shape { n, blocks, outputs, .. } = self.shape(1);
        blocks as f64 * outputs as f64 * self.planes().map_or(n, |sizes| sizes.outputs()) as f64
    }
}

impl fmt::Display for Packing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Encoding::Slots(tracks) => tracks.fmt(f),
            Encoding::Coefficients(planes) => planes.fmt(f),
        }
    }
}
