//! The flags that name a trained model and say how it is run. `cheetah-infer serve` has them too.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use cheetah_bfv::AnySchedule;
use cheetah_hdl::Folder;
use cheetah_network::onnx::OnnxModel;
use cheetah_network::sample::{Channels, Preprocessing, SampleReader};
use clap::value_parser;
use itertools::Itertools;

use super::flags;
use crate::choices::{self, Choices};
use crate::infer::{OperandBits, Protocol, Rounding, Service};
use crate::tune::Security;

/// A trained model, and how it is run.
#[derive(clap::Args)]
#[group(skip)]
pub struct TrainedArgs {
    /// A trained ONNX model, in floating point or quantized
    #[arg(long, value_name = "F.onnx")]
    model: PathBuf,
    /// Take the scales from these sample inputs; an array may stack several. Without them the secret input sets the scales, which suits only a local check
    #[arg(long, value_name = "F", num_args = 1..)]
    pub(super) calibrate: Vec<PathBuf>,
    /// Run the linear layers in Verilator, on the accelerator or server that `dse verilog` wrote here
    #[arg(long, value_name = "DIR")]
    rtl: Option<PathBuf>,
    #[arg(help = format!("{} [default: coeff, or that of a swept point; on another accelerator grouped, or pa if a lane has one MAC unit]", flags::schedules()))]
    #[arg(long, value_name = "S")]
    schedule: Option<AnySchedule>,
    #[command(flatten)]
    security: flags::SecurityArgs,
    /// Bits of a signed weight in every layer [default: the model's, else 8]
    #[arg(long, value_name = "BITS", value_parser = value_parser!(u32).range(2..=16))]
    weight_bits: Option<u32>,
    /// Bits of an activation in every layer; it is unsigned where none is negative [default: the model's, else 8]
    #[arg(long, value_name = "BITS", value_parser = value_parser!(u32).range(2..=16))]
    activation_bits: Option<u32>,
    /// The output that is the model's answer, if it has several
    #[arg(long, value_name = "NAME")]
    output: Option<String>,
    /// Sizes that the model leaves open, as 1x3x224x224 or SYMBOL=128
    #[arg(long, value_name = "SIZES")]
    input_shape: Vec<String>,
    #[command(flatten)]
    preprocessing: PreprocessingArgs,
}

/// What is done to the input, and to the files of --calibrate.
#[derive(clap::Args, Clone)]
#[group(skip)]
struct PreprocessingArgs {
    /// Crop an image to the model's proportions, about its centre, and scale it to the model's size
    #[arg(long)]
    resize: bool,
    /// Where the model has its channels, if its shape does not show it: first (all red, then green, then blue) or last
    #[arg(long, value_name = "first|last")]
    channels: Option<Channels>,
    /// Turn x into 1 - x first, as for a dark digit on white paper
    #[arg(long)]
    invert: bool,
    /// Subtract this: one value, or one for each channel, each feature or each value. Pixels are 0 to 1 here
    #[arg(long, value_name = "X,..", value_delimiter = ',', allow_hyphen_values = true)]
    mean: Vec<f64>,
    /// Then divide by this, which is given in the same way
    #[arg(long, value_name = "X,..", value_delimiter = ',')]
    std: Vec<f64>,
}

/// All that those flags name.
pub struct Trained {
    model: OnnxModel,
    /// Reads its inputs.
    pub reader: SampleReader,
    pub(super) calibration: Vec<Vec<f64>>,
    pub(super) folder: Option<Folder>,
    pub(super) choices: Choices,
    widths: OperandBits,
    /// What is wrong with a sweep's choices for real clients, and the cure.
    unfit_to_serve: Option<&'static str>,
}

impl TrainedArgs {
    /// Reads the model, the samples and the chip's folder.
    pub fn load(&self) -> Result<Trained> {
        ensure!(
            self.model.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("onnx")),
            "{} is not a .onnx file; an inference needs trained weights, which only ONNX carries",
            self.model.display()
        );
        let mut model = OnnxModel::open(&self.model, &self.input_shape)?;
        if let Some(name) = &self.output {
            model.choose_output(name)?;
        }
        let shape = model.input_shape()?;
        crate::infer::room::check_model(&self.model.to_string_lossy(), &self.input_shape, &shape)?;
        let PreprocessingArgs { resize, channels, invert, mean, std } = self.preprocessing.clone();
        let mut reader = SampleReader::new(
            model.input()?,
            Preprocessing { resize, channels, invert, mean, std },
        );
        let calibration =
            self.calibrate.iter().map(|path| reader.stack(path)).flatten_ok().try_collect()?;
        let folder = self.rtl.as_deref().map(Folder::open).transpose()?;
        let swept = folder.as_ref().map_or(Ok(AnySchedule::Coeff.into()), Choices::of)?;
        let settings = self.security.over(swept.settings);
        let choices =
            Choices { schedule: self.schedule.unwrap_or(swept.schedule), settings, ..swept };
        let widths =
            OperandBits { weight_bits: self.weight_bits, activation_bits: self.activation_bits };
        widths.check(&settings)?;
        let is_insecure = settings.security == Security::None && self.security.level.is_none();
        let faults = [
            (is_insecure, "its sweep had no security; give --security 128, or none for a test"),
            (
                settings.plain_bits.is_some(),
                "with `plain_bits`, a client's sums can wrap; remove that key",
            ),
        ];
        let unfit_to_serve = faults.into_iter().find_map(|(holds, why)| holds.then_some(why));
        Ok(Trained { model, reader, calibration, folder, choices, widths, unfit_to_serve })
    }
}

impl Trained {
    pub(super) fn protocol(&self) -> Protocol<'_> {
        let Self { model, calibration, widths, .. } = self;
        let Choices { schedule, settings, memory } = self.choices;
        Protocol {
            rounding: Rounding { model, calibration, widths: *widths, settings },
            schedule,
            memory,
        }
    }

    /// All that a server needs to run it for clients.
    pub fn service(&self) -> Result<Service> {
        if let Some((folder, why)) = self.folder.as_ref().zip(self.unfit_to_serve) {
            bail!("{}: {why}", folder.path.join(choices::FILE).display());
        }
        let sample =
            self.calibration.first().context("a server needs sample inputs; give --calibrate")?;
        Service::new(&self.protocol(), sample, self.folder.as_ref())
    }
}
