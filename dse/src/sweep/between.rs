//! What two parties spend between a network's layers. It is counted by the code that they run.

use anyhow::Result;
use cheetah_circuit::Cost;
use cheetah_network::Network;
use cheetah_network::dataflow::Dataflow;
use itertools::Itertools;

use crate::infer::{IntegerNetwork, OperandBits};
use crate::tune::{self, Choice, TuneSettings};

/// The window of a pool that is only inferred from the sizes of two layers.
const USUAL_WINDOW: usize = 4;

/// The link's part in the steps between the layers of one inference.
#[derive(Debug, Clone, Copy, Default)]
pub struct Between {
    /// Both ways, with the transfers that are made ahead, and without the layers' own messages.
    pub mbytes: f64,
    /// How often the client waits for the server, in the whole inference.
    pub rounds: usize,
}

impl Between {
    /// That of `network`, whose layers have these `choices`. If its file lists only layers, a ReLU is
    /// taken to lie between each two.
    pub fn of(network: &Network, choices: &[Choice], settings: &TuneSettings) -> Result<Self> {
        let chain = || Dataflow::chain(&network.layers, USUAL_WINDOW);
        let flow = network.dataflow.clone().unwrap_or_else(chain);
        let IntegerNetwork { circuit, layers, .. } =
            IntegerNetwork::new(&flow, &[], OperandBits::default(), settings)?;
        let sizes = layers.iter().map(|layer| {
            tune::layer_sizes(&choices[layer.number].packing, &choices[layer.number].params)
        });
        let cost = Cost::of(&circuit, &sizes.collect_vec())?;
        Ok(Self {
            mbytes: cost.bytes.iter().sum::<usize>() as f64 / 1e6,
            rounds: cost.rounds.iter().sum(),
        })
    }
}
