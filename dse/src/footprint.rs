//! The memory that computing on data takes. Each command that does so asks here first.
//!
//! Sizes are counted in words of 64 bits, with the copies of each that exist at the peak.

use std::iter::Sum;
use std::ops::Add;

use anyhow::{Result, bail};
use cheetah_bfv::{Layer, Shape};
use cheetah_hdl::Run;
use cheetah_io::memory;

use crate::tune::Choice;

/// The program itself, with its threads and tables.
const BASE_BYTES: f64 = 200e6;

/// Lists that grow take more than they hold.
const SLACK: f64 = 1.5;

/// A value of an input or an output: in integers, in floating point, and as a sum to compare with.
const VALUE_COPIES: f64 = 3.0;
const WEIGHT_COPIES: f64 = 2.0;
/// A polynomial of a request: its bytes, its words, and the two halves of its ciphertext.
const REQUEST_COPIES: f64 = 4.0;
/// Both halves of an output: as computed, as re-randomized, and as the answer.
const OUTPUT_COPIES: f64 = 6.0;
/// A word that passes a chip's port: in a stream, and in the bytes of a file.
const PORT_COPIES: f64 = 3.0;

/// An amount of memory.
#[derive(Clone, Copy)]
pub struct Footprint {
    words: f64,
}

impl Footprint {
    /// So many values in the clear.
    pub fn of_values(count: f64) -> Self {
        Self { words: VALUE_COPIES * count }
    }

    /// The tensors of `layer`, in the clear.
    pub fn of_tensors(layer: &Layer) -> Self {
        Self::of_values(layer.input_len() as f64 + layer.output_len() as f64)
            + Self { words: WEIGHT_COPIES * layer.weight_len() as f64 }
    }

    /// The least that the ciphertexts of `layer` take under any plan: a slot for each value.
    pub fn of_slots(layer: &Layer) -> Self {
        let [inputs, outputs] = [layer.input_len(), layer.output_len()].map(|count| count as f64);
        Self { words: REQUEST_COPIES * inputs + OUTPUT_COPIES * outputs }
    }

    /// A layer under `choice`, of whose plan only this `shape` is run: its tensors and ciphertexts.
    pub fn of_exchange(choice: &Choice, shape: &Shape) -> Self {
        let [blocks, inputs, outputs] =
            [shape.blocks, shape.inputs, shape.outputs].map(|count| count as f64);
        if let Some(sizes) = choice.packing.planes() {
            let request = blocks
                * (sizes.channels as f64 * sizes.channel_words() as f64 + sizes.key_words() as f64);
            let shares = OUTPUT_COPIES * blocks * outputs * sizes.outputs() as f64;
            // The public polynomials and the hint are each held twice.
            let words =
                REQUEST_COPIES * request + shares + 2.0 * (inputs + outputs) * shape.n as f64;
            return Self::of_tensors(&choice.packing.layer()) + Self { words };
        }
        let request = blocks * inputs + (choice.packing.keys() * choice.params.digits()) as f64;
        // The terms of one block are held at a time.
        let terms = 2.0 * shape.terms() as f64;
        let polynomials = REQUEST_COPIES * request + terms + OUTPUT_COPIES * blocks * outputs;
        Self::of_tensors(&choice.packing.layer()) + Self { words: polynomials * shape.n as f64 }
    }

    /// So many words through a chip's ports. The host holds them all.
    pub fn of_stream(words: f64) -> Self {
        Self { words: PORT_COPIES * words }
    }

    /// The streams of `run`.
    pub fn of_run(run: &Run) -> Self {
        Self::of_stream(run.traffic.bytes() as f64 / 8.0)
    }

    /// A JSON file of so many `bytes`, as text and as numbers. Two bytes can spell a word.
    pub fn of_json(bytes: u64) -> Self {
        Self { words: bytes as f64 }
    }

    fn bytes(self) -> f64 {
        BASE_BYTES + SLACK * 8.0 * self.words
    }

    /// How many of these fit at once.
    pub fn copies(self) -> usize {
        (memory::available() as f64 / self.bytes()) as usize
    }

    /// Refuses it if it does not fit, with this `advice`.
    pub fn check(self, advice: &str) -> Result<()> {
        if let Some(shortage) = memory::shortage(self.bytes(), "of memory") {
            bail!("it {shortage}; {advice}, or use a larger machine");
        }
        Ok(())
    }
}

impl Add for Footprint {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { words: self.words + other.words }
    }
}

impl Sum for Footprint {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        Self { words: parts.map(|part| part.words).sum() }
    }
}
