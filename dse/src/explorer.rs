//! The way into the library: one config and one set of costs, for tuning and for sweeps.

use std::path::Path;

use anyhow::{Result, ensure};
use cheetah_bfv::{AnySchedule, Packing, Params};
use cheetah_io::input::Yaml;
use cheetah_network::Network;
use cheetah_synth::costs::Costs;
use itertools::Itertools;

use crate::chip::Method;
use crate::sweep::{Config, Overrides, Sweep};
use crate::tune::{self, Choice};

/// Tunes networks and sweeps designs.
pub struct Explorer {
    config: Config,
    costs: Costs,
}

/// What the tuner chose for one layer. [`cheetah_bfv::Plan::new`] makes a plan of it.
#[derive(Debug, Clone)]
pub struct TunedLayer {
    /// The layer's name in its network.
    pub name: String,
    /// The encryption parameters.
    pub params: Params,
    /// How its tensors sit in plaintexts. `dse tune --json` has the same key.
    pub layout: Packing,
    /// Bits of noise to spare, at the accepted chance of a wrong decryption.
    pub noise_budget_bits: f64,
}

impl Explorer {
    /// An explorer with the built-in costs.
    ///
    /// `config` is the YAML text of a sweep's config file. It holds only what it changes, and may
    /// be empty.
    pub fn new(config: &str) -> Result<Self> {
        Self::with_costs(config, None, None)
    }

    /// The same with your own cost table from `dse characterize`, or your own technology file.
    pub fn with_costs(
        config: &str,
        table: Option<&Path>,
        technology: Option<&Path>,
    ) -> Result<Self> {
        let overrides = Overrides { technology, ..Overrides::default() };
        let config = Config::new(&Yaml::parse("the config", config)?, overrides)?;
        let costs = Costs::open_at(config.node.nm, table, technology)?;
        Ok(Self { config, costs })
    }

    /// For each layer, the secure parameters and packing with the fewest integer multiplications.
    pub fn tune(&self, network: &Network, schedule: AnySchedule) -> Result<Vec<TunedLayer>> {
        let choices = tune::each_layer(network, &self.config.settings, |layer, settings| {
            tune::best(layer, schedule, settings)
        })?;
        let names = network.layers.iter().map(|layer| layer.name.clone());
        let tuned = |(name, choice): (String, Choice)| TunedLayer {
            name,
            params: choice.params,
            layout: choice.packing,
            noise_budget_bits: choice.budget.safe_bits,
        };
        Ok(names.zip(choices).map(tuned).collect())
    }

    /// Explores designs that serve all of `networks`, under each of `schedules`.
    pub fn sweep(&self, networks: &[Network], schedules: &[AnySchedule]) -> Result<Sweep> {
        ensure!(!networks.is_empty(), "a sweep needs at least one network");
        ensure!(!schedules.is_empty(), "a sweep needs at least one schedule");
        for network in networks {
            ensure!(!network.layers.is_empty(), "{} has no layer to run", network.name);
        }
        let methods = schedules.iter().copied().unique().map(Method::from).collect_vec();
        Sweep::run(networks, &methods, &self.config, &self.costs)
    }
}

impl Sweep {
    /// Writes the tables, the plots and report.html into `folder`, as `dse sweep` does.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        crate::report::write(self, folder.as_ref().into()).map(drop)
    }
}
