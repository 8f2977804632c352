//! The flags that several commands share.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use cheetah_hdl::Target;
use cheetah_io::folder::Destination;
use cheetah_network::{Format, Network, ReadOptions};
use cheetah_synth::Flow;
use cheetah_synth::costs::{Costs, Technology};
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use itertools::Itertools;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::AnySchedule;
use crate::tune::{Security, SecurityTable, TuneSettings};

/// Where `dse characterize` writes, and where the other commands look first.
pub const LOCAL_TABLE: &str = "out/costs.json";
pub const LOCAL_FPGA_TABLE: &str = "out/fpga-costs.json";

/// Takes one of `choices` by the name that files give it. Each has a line of help, or an empty one.
pub fn one_of<T>(choices: &[(T, &'static str)]) -> impl TypedValueParser<Value = T> + use<T>
where
    T: Serialize + DeserializeOwned + Clone + Send + Sync + 'static,
{
    let possible = |(choice, help): &(T, &'static str)| {
        let name = serde_json::json!(choice).as_str().unwrap_or_default().to_string();
        let value = PossibleValue::new(name);
        if help.is_empty() { value } else { value.help(help) }
    };
    PossibleValuesParser::new(choices.iter().map(possible))
        .try_map(|name| serde_json::from_value::<T>(name.into()))
}

/// Takes a family of FPGAs.
pub fn family() -> impl TypedValueParser<Value = Target> {
    one_of(&Target::FPGAS.map(|target| (target, "")))
}

/// The names of the schedules, for a line of help.
pub fn schedules() -> String {
    AnySchedule::ALL.iter().join(", ")
}

/// The help of a `--schedule` whose default follows the design.
pub fn schedules_of_design() -> String {
    format!(
        "{} [default: that of a swept point; else coeff on a server, grouped with more than one MAC unit in a lane, or pa]",
        schedules()
    )
}

fn security() -> impl TypedValueParser<Value = Security> {
    one_of(&[
        (Security::Bits128, ""),
        (Security::Bits192, ""),
        (Security::Bits256, ""),
        (Security::None, "Not secure: any n with any q, for testing small designs"),
    ])
}

/// The flags that say which parameters count as secure.
#[derive(clap::Args)]
pub struct SecurityArgs {
    /// Bits of security [default: 128, or that of a swept point]
    #[arg(long = "security", value_name = "BITS", value_parser = security())]
    pub level: Option<Security>,
    /// The published table that says how wide q may be [default: 2024, or that of a swept point]
    #[arg(long = "security-table", value_name = "YEAR", value_parser = one_of(TABLES))]
    pub table: Option<SecurityTable>,
}

impl SecurityArgs {
    /// `settings` at this security, with a warning if that is none.
    pub fn over(&self, settings: TuneSettings) -> TuneSettings {
        let security = self.level.unwrap_or(settings.security);
        if security == Security::None {
            let source = if self.level.is_some() {
                "--security none"
            } else {
                "the sweep's `security: none`"
            };
            log::warn!("{source} allows parameters that protect nothing");
        }
        TuneSettings {
            security,
            security_table: self.table.unwrap_or(settings.security_table),
            ..settings
        }
    }
}

const TABLES: &[(SecurityTable, &str)] = &[
    (SecurityTable::Guidelines2024, "The security guidelines of Bossuat et al."),
    (SecurityTable::Standard2018, "The HomomorphicEncryption.org standard, which SEAL enforces"),
];

/// `--model` and the flags that say how to read it.
#[derive(clap::Args)]
pub struct ModelArgs {
    /// lenet-300-100, lenet5, alexnet, vgg16, resnet50, or a .yaml, .onnx or .csv file
    #[arg(long, value_name = "M")]
    pub model: Vec<String>,
    /// SCALE-Sim tables: pad so that the output is ceil(size / stride); the default is no padding
    #[arg(long)]
    same_padding: bool,
    /// ONNX: leave out linear operators that cannot be mapped, and list them
    #[arg(long)]
    skip_unsupported: bool,
    /// ONNX: sizes that the file leaves open, as 1x3x224x224, INPUT=1x3x224x224 or SYMBOL=128
    #[arg(long, value_name = "SIZES", requires = "model")]
    pub input_shape: Vec<String>,
}

impl ModelArgs {
    /// The model of a command that needs exactly one.
    pub fn one(&self) -> Result<Network> {
        match self.model.as_slice() {
            [model] => self.load(model),
            [] => bail!("name a network with --model, such as `--model resnet50`"),
            _ => bail!("this command takes one --model; run it once for each"),
        }
    }

    /// Reads any model with these flags, and logs its notes and omissions.
    pub fn load(&self, model: &str) -> Result<Network> {
        let takes_shapes = self.model.iter().any(|model| Format::of(model) == Format::Onnx);
        let Self { same_padding, skip_unsupported, .. } = *self;
        let options =
            ReadOptions { same_padding, skip_unsupported, input_shape: self.input_shape.clone() };
        let network = Network::open_with(model, &options)?;
        ensure!(
            takes_shapes || self.input_shape.is_empty(),
            "--input-shape applies only to ONNX models, and {model} fixes the sizes of every layer; \
             leave the flag out, or write the network with `dse layers --yaml` and edit it"
        );
        for note in &network.notes {
            log::info!("note: {model}: {note}");
        }
        for omission in crate::notes::omissions(&network) {
            log::warn!("{model}: {omission}");
        }
        Ok(network)
    }
}

/// The flags of a command that prices designs.
#[derive(clap::Args)]
pub struct CostArgs {
    /// Cost table [default: out/costs.json if `dse characterize` left one, else built-in Nangate45]
    #[arg(long, value_name = "FILE")]
    pub costs: Option<PathBuf>,
    /// SRAM macros and scaling factors, like constraints/technology.yaml [default: built in]
    #[arg(long, value_name = "FILE")]
    pub technology: Option<PathBuf>,
}

impl CostArgs {
    pub fn load(&self) -> Result<Costs> {
        let local = Some(Path::new(LOCAL_TABLE)).filter(|path| path.exists());
        Costs::open(self.costs.as_deref().or(local), self.technology.as_deref())
    }

    /// The same for a sweep at `nm`.
    pub fn load_at(&self, nm: u32) -> Result<Costs> {
        // The local table goes with the other technology file.
        if Technology::is_asap7(nm, self.technology.as_deref()) {
            return Costs::open_at(nm, self.costs.as_deref(), None);
        }
        self.load()
    }
}

/// The flags of a command that synthesizes.
#[derive(clap::Args)]
pub struct FlowArgs {
    /// Liberty file, gzipped or not; repeat it for a library that comes in several files
    #[arg(long, value_name = "FILE", required = true)]
    pub liberty: Vec<PathBuf>,
    /// The clock to aim for
    #[arg(long, value_name = "MHZ", default_value_t = 400.0)]
    pub clock_mhz: f64,
    /// SRAM macros and scaling factors, like constraints/technology.yaml [default: built in]
    #[arg(long, value_name = "FILE")]
    pub technology: Option<PathBuf>,
}

impl FlowArgs {
    pub fn load(&self) -> Result<Flow> {
        let clock_mhz = self.clock_mhz;
        ensure!(
            !self.liberty.is_empty(),
            "name the cell library with --liberty FILE; only a design for an FPGA needs none"
        );
        ensure!((1.0..=1e4).contains(&clock_mhz), "--clock-mhz is {clock_mhz}; give 1 to 10000");
        Flow::new(&self.liberty, Technology::open(self.technology.as_deref())?, clock_mhz)
    }
}

/// Of each command that writes files.
#[derive(clap::Args)]
pub struct ForceArgs {
    /// Replace or remove files in the way, even if you wrote or edited them
    #[arg(long = "force")]
    pub is_given: bool,
}

impl ForceArgs {
    pub fn at<'a>(&self, path: &'a Path) -> Destination<'a> {
        Destination { path, force: self.is_given }
    }
}
