//! The layers of an inference that have passed, kept in a file so that a killed run can go on.
//!
//! A layer that has passed gave the sums of the unencrypted network. So the file holds only figures.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use cheetah_io::{input, output};
use serde::{Deserialize, Serialize};

const FORMAT: u32 = 1;

/// What is measured in one exchange.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Measured {
    /// Measured on the two shares.
    pub noise_budget_bits: f64,
    pub request_bytes: usize,
    pub reply_bytes: usize,
    #[serde(default)]
    pub hint_bytes: usize,
    /// To make the hint, or to find it in the cache.
    #[serde(default)]
    pub hint_seconds: f64,
    /// In software, even where a chip runs too.
    #[serde(default)]
    pub client_seconds: f64,
    #[serde(default)]
    pub server_seconds: f64,
    pub cycles: Option<Cycles>,
    pub seconds: f64,
}

/// What a layer takes on a chip.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Cycles {
    pub rtl: u64,
    pub model: u64,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    format: u32,
    /// Each has a hash of its data, its parameters and the Verilog that it ran on.
    layers: Vec<(String, Measured)>,
}

pub struct Checkpoint {
    /// With none, nothing is kept.
    path: Option<PathBuf>,
    stored: Stored,
}

impl Checkpoint {
    /// That in the file at `path`, if there is one yet.
    pub fn open(path: Option<&Path>) -> Result<Self> {
        let mut stored = Stored { format: FORMAT, layers: Vec::new() };
        if let Some(path) = path.filter(|path| path.exists()) {
            let foreign = "--checkpoint needs a new file, or one that `dse infer` wrote";
            stored = input::json(path).context(foreign)?;
            ensure!(
                stored.format == FORMAT,
                "{} has format {}, and this release reads format {FORMAT}; remove it",
                path.display(),
                stored.format
            );
        }
        let checkpoint = Self { path: path.map(Into::into), stored };
        // A place that cannot be written should show before the first layer has run.
        checkpoint.save()?;
        Ok(checkpoint)
    }

    fn save(&self) -> Result<()> {
        let Some(path) = &self.path else { return Ok(()) };
        output::write(path, serde_json::to_string_pretty(&self.stored)?)
    }

    /// What was kept under `key`, or else what `run` measures now.
    pub fn or_run(
        &mut self,
        key: impl FnOnce() -> String,
        run: impl FnOnce() -> Result<Measured>,
    ) -> Result<Measured> {
        if self.path.is_none() {
            return run();
        }
        let key = key();
        if let Some((_, measured)) = self.stored.layers.iter().find(|layer| layer.0 == key) {
            log::info!("  it has passed in an earlier run");
            return Ok(*measured);
        }
        let measured = run()?;
        self.stored.layers.push((key, measured));
        self.save()?;
        Ok(measured)
    }
}
