//! Whole chips, and the real layers that they run for the audit of the cost model.

use std::sync::{Arc, mpsc};

use anyhow::Result;
use cheetah_bfv::AnySchedule::{self, Coeff, Grouped, Pa};
use cheetah_hdl::Design;
use cheetah_synth::design::Recording;

use crate::simulate::{self, LayerCheck};
use crate::studies::Audit;

const NETWORK: &str = "lenet5";

/// In an accelerator, a narrow t leaves room for a narrow q. The words of a ciphertext are uniform whatever t is.
const PLAIN_BITS: u32 = 14;

pub struct ChipCase {
    pub flags: &'static str,
    pub schedule: AnySchedule,
    /// The layers of [`NETWORK`] that it runs.
    pub layers: &'static [&'static str],
    /// Whether it runs only the first output ciphertext of each.
    pub one_output: bool,
    /// Whether it was first measured after the last change to the cost model.
    pub held_out: bool,
}

/// These take Yosys about as long as all the kernels and lanes together.
pub const CHIPS: &[ChipCase] = &[
    ChipCase {
        flags: "kernel: accelerator, n: 4096, q_bits: 60, unroll: 1, digits: 1, pes: 1, lanes: 1",
        schedule: Grouped,
        layers: &["fc5"],
        one_output: false,
        held_out: false,
    },
    ChipCase {
        flags: "kernel: pe, n: 256, q_bits: 32, unroll: 2, digits: 1, lanes: 2, macs: 2",
        schedule: Grouped,
        layers: &["fc4", "fc5"],
        one_output: false,
        held_out: false,
    },
    ChipCase {
        flags: "kernel: accelerator, n: 128, q_bits: 32, unroll: 2, digits: 2, pes: 2, lanes: 1, ii: 2",
        schedule: Pa,
        layers: &["fc5"],
        one_output: false,
        held_out: false,
    },
    ChipCase {
        flags: "kernel: accelerator, n: 1024, q_bits: 34, unroll: 2, digits: 1, pes: 1, lanes: 1, macs: 2",
        schedule: Grouped,
        layers: &["conv1"],
        one_output: true,
        held_out: true,
    },
    ChipCase {
        flags: "kernel: accelerator, n: 256, q_bits: 32, unroll: 1, digits: 1, pes: 2, lanes: 1",
        schedule: Pa,
        layers: &["fc5"],
        one_output: false,
        held_out: true,
    },
    ChipCase {
        flags: "kernel: accelerator, n: 512, q_bits: 36, unroll: 4, digits: 2, pes: 1, lanes: 2, ii: 4",
        schedule: Pa,
        layers: &["fc5"],
        one_output: false,
        held_out: true,
    },
    ChipCase {
        flags: "kernel: accelerator, n: 256, q_bits: 32, unroll: 2, digits: 1, pes: 1, lanes: 1, macs: 4, ii: 2",
        schedule: Grouped,
        layers: &["conv2"],
        one_output: true,
        held_out: true,
    },
    ChipCase {
        flags: "kernel: accelerator, n: 512, q_bits: 32, unroll: 1, digits: 2, pes: 1, lanes: 1, banks: 4, pipeline: 2",
        schedule: Grouped,
        layers: &["fc4"],
        one_output: false,
        held_out: true,
    },
];

/// Small designs with a packed link.
pub const LINKED: &[ChipCase] = &[
    ChipCase {
        flags: "kernel: server, n: 2048, q_bits: 42, pes: 4, macs: 2, stream_words: 8, input_slots: 4, taps: 1",
        schedule: Coeff,
        layers: &["conv2"],
        one_output: false,
        held_out: false,
    },
    ChipCase {
        flags: "kernel: server, n: 2048, q_bits: 43, pes: 6, macs: 4, stream_words: 16, bus_words: 4, out_words: 2, input_slots: 5, taps: 1",
        schedule: Coeff,
        layers: &["conv2", "fc5"],
        one_output: false,
        held_out: true,
    },
    ChipCase {
        flags: "kernel: accelerator, n: 32, q_bits: 32, unroll: 2, digits: 1, pes: 1, lanes: 1, macs: 2, link: packed",
        schedule: Grouped,
        layers: &["fc5"],
        one_output: false,
        held_out: true,
    },
];

impl ChipCase {
    /// What it runs, for a table.
    pub fn work(&self) -> String {
        let part = if self.one_output { "one output of " } else { "" };
        format!("{part}{}, `{}`", self.layers.join(" and "), self.schedule)
    }

    /// Runs its layers on the RTL under encryption, and checks them.
    pub fn record(&self, audit: &Audit, design: &Design) -> Result<(Recording, Vec<LayerCheck>)> {
        let mut network = cheetah_network::built_in(NETWORK)?;
        network.layers.retain(|layer| self.layers.contains(&&layer.name[..]));
        let plain_bits = (self.schedule != Coeff).then_some(PLAIN_BITS);
        network.layers.iter_mut().for_each(|layer| layer.plain_bits = plain_bits);

        let (sender, trips) = mpsc::channel();
        let mut options = simulate::options(design);
        options.ports = Some(Arc::new(move |trip| drop(sender.send(trip))));
        let scratch = tempfile::tempdir()?;
        let folder = design.write(scratch.path(), audit.flow.clock_mhz)?;
        let layers =
            simulate::layers(&folder, options, &network, self.schedule.into(), self.one_output)?;
        let outputs = layers.iter().map(|layer| layer.outputs).sum();
        Ok((Recording::of_trips(design, trips.try_iter(), outputs)?, layers))
    }
}
