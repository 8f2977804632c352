//! A packing in either encoding: tracks of slots, or planes of coefficients.

use std::fmt;

use super::planes::Planes;
use super::search::check;
use super::shape::Indices;
use super::tracks::Tracks;
use super::{Counts, Shape};
use crate::ring::check_degree;
use crate::{AnySchedule, Layer, Result};

/// One way to run a layer at one degree. It needs no weights, and no moduli.
// Stored checkpoints are named by a hash of its `Debug` text, so nothing in it may be renamed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Packing(pub(crate) Encoding);

/// What holds the values of a plaintext.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Encoding {
    Slots(Tracks),
    Coefficients(Planes),
}

impl Packing {
    /// Every packing of `layer` at degree `n` under `schedule`; none if a filter needs more than
    /// a row of slots, or more than n coefficients.
    ///
    /// The first is the plain one. In slots, it has tracks as large as the image, and the fewest
    /// outputs. In coefficients, it passes the fewest ciphertexts to and from the client.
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
            Encoding::Coefficients(planes) => planes.shape(windows),
        }
    }

    /// Whether values sit in coefficients. A shift then stands in the place of each rotation.
    pub fn in_coefficients(&self) -> bool {
        matches!(self.0, Encoding::Coefficients(_))
    }

    /// Distinct Galois keys. A shift needs none.
    pub fn keys(&self) -> usize {
        if self.in_coefficients() { 0 } else { self.shape(1).keys() }
    }

    /// [`Shape::counts`], with shifts told from rotations.
    pub fn counts(&self, windows: usize, chunk: usize) -> Counts {
        let counts = self.shape(windows).counts(chunk);
        if self.in_coefficients() {
            Counts { rotations: 0, shifts: counts.rotations, ..counts }
        } else {
            counts
        }
    }

    /// Where an input takes its values from; `input` does not count windows.
    pub(crate) fn input_indices(&self, block: usize, input: usize) -> Indices {
        match &self.0 {
            Encoding::Slots(tracks) => {
                (0..tracks.n).map(|slot| tracks.input_index(block, input, slot)).collect()
            }
            Encoding::Coefficients(planes) => planes.input_indices(block, input),
        }
    }

    /// The values of the output tensor to which an output adds.
    pub(crate) fn output_indices(&self, block: usize, output: usize) -> Indices {
        match &self.0 {
            Encoding::Slots(tracks) => {
                (0..tracks.n).map(|slot| tracks.output_index(block, output, slot)).collect()
            }
            Encoding::Coefficients(planes) => planes.output_indices(block, output),
        }
    }

    /// The coefficients of an output that the client needs. A slot depends on all of them.
    pub(crate) fn useful_coefficients(&self, block: usize, output: usize) -> Vec<usize> {
        match &self.0 {
            Encoding::Slots(tracks) => (0..tracks.n).collect(),
            Encoding::Coefficients(planes) => {
                let indices = planes.output_indices(block, output);
                (0..indices.len()).filter(|&at| indices[at].is_some()).collect()
            }
        }
    }

    /// How many of those all outputs have together.
    pub(crate) fn useful_count(&self) -> f64 {
        let Shape { n, blocks, outputs, .. } = self.shape(1);
        if self.in_coefficients() {
            self.layer().output_len() as f64
        } else {
            blocks as f64 * outputs as f64 * n as f64
        }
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
