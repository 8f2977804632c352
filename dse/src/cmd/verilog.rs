//! `dse verilog`.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use cheetah_hdl::{Design, Kernel, Multiplier, Reduction, Spec};
use cheetah_io::input::{self, name};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use dse::sweep;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::console;

/// Where RTL goes, and where `dse verify` looks, unless told otherwise.
pub const DEFAULT_FOLDER: &str = "out/rtl";
pub const DEFAULT_CLOCK_MHZ: f64 = 400.0;

/// Takes one of `names`, as the enum that serde knows by them.
fn one_of<T: DeserializeOwned + Clone + Send + Sync + 'static>(
    names: &'static [&'static str],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(names).try_map(|name| serde_json::from_value::<T>(name.into()))
}

const KERNELS: &[&str] = &[
    "modmul",
    "modadd",
    "butterfly",
    "ntt",
    "intt",
    "swap",
    "decompose",
    "compose",
    "lane",
    "pe",
    "accelerator",
];

/// Each has a default that fits the others.
#[derive(clap::Args, serde::Serialize)]
#[group(id = "design", multiple = true)]
#[command(next_help_heading = "Design")]
struct Flags {
    /// The top module [default: accelerator]
    #[arg(long, value_parser = one_of::<Kernel>(KERNELS))]
    kernel: Option<Kernel>,
    /// Largest polynomial degree, a power of two from 16 to 32768 [default: 4096]
    #[arg(long)]
    n: Option<usize>,
    /// Widest modulus, 16 to 62 [default: 60]
    #[arg(long, value_name = "BITS")]
    q_bits: Option<usize>,
    /// Butterflies in an NTT [default: 4], or words at a time in a streaming kernel [default: 1]
    #[arg(long, value_name = "N")]
    unroll: Option<usize>,
    /// Initiation interval: 1, 2 or 4 [default: 1]
    #[arg(long, value_name = "N")]
    ii: Option<usize>,
    /// NTT units in a lane [default: 3]
    #[arg(long, value_name = "N")]
    digits: Option<usize>,
    /// Processing elements, up to 1024 [default: 2]
    #[arg(long, value_name = "N")]
    pes: Option<usize>,
    /// Lanes in a PE, up to 8192 [default: 2]
    #[arg(long, value_name = "N")]
    lanes: Option<usize>,
    /// Multiply-accumulate units in a lane; 1 is the paper's lane [default: 1]
    #[arg(long, value_name = "N")]
    macs: Option<usize>,
    /// Words in a row of a lane's buffers, and at a time in its multipliers [default: unroll / 4]
    #[arg(long, value_name = "N")]
    stream_words: Option<usize>,
    /// 64-bit words in a beat of the command stream [default: enough for the weights, 8 to 256]
    #[arg(long, value_name = "N")]
    bus_words: Option<usize>,
    /// 64-bit words in a beat of the result stream [default: 2 stream-words]
    #[arg(long, value_name = "N")]
    out_words: Option<usize>,
    /// Input ciphertexts that each multiply-accumulate unit holds [default: 4]
    #[arg(long, value_name = "N")]
    input_slots: Option<usize>,
    /// Ciphertexts in each of a PE's two output memories [default: 2]
    #[arg(long, value_name = "N")]
    output_slots: Option<usize>,
    /// Banks of an NTT's memory: 2 with two ports, or 4 with one [default: 4 if ii is 1 and unroll is at most n/256]
    #[arg(long, value_name = "N")]
    banks: Option<usize>,
    /// Register stages in an integer product: 1, 2 or 3 [default: 1]
    #[arg(long, value_name = "N")]
    pipeline: Option<usize>,
    /// Booth trees for standard cells, or `*` for FPGA DSP blocks [default: tree]
    #[arg(long, value_parser = one_of::<Multiplier>(&["tree", "inferred"]))]
    multiplier: Option<Multiplier>,
    /// How butterflies reduce their products [default: shoup]
    #[arg(long, value_parser = one_of::<Reduction>(&["shoup", "barrett"]))]
    butterfly: Option<Reduction>,
}

/// Emits the Verilog of a kernel or an accelerator.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  dse verilog --kernel ntt --unroll 8 --out out/ntt\n  dse verilog --from out/sweep --point 12 --out out/chip"
)]
pub struct Args {
    /// The folder to write
    #[arg(long, value_name = "DIR", default_value = DEFAULT_FOLDER)]
    out: PathBuf,
    /// A YAML file with the design flags as keys; flags override it
    #[arg(long, value_name = "F")]
    config: Option<PathBuf>,
    /// Take the design from the folder of a sweep
    #[arg(long, value_name = "SWEEP_DIR", requires = "point", conflicts_with_all = ["config", "design"])]
    from: Option<PathBuf>,
    /// The id of the point in that sweep, or `chosen`
    #[arg(long, value_name = "ID", requires = "from")]
    point: Option<String>,
    /// The clock in constraints.sdc [default: 400, or that of the point]
    #[arg(long, value_name = "MHZ")]
    clock_mhz: Option<f64>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: Flags,
}

/// The design of the flags and the file. An error names the one that it comes from.
fn design(flags: Spec, config: Option<&Path>) -> Result<Design> {
    let file = config.map(input::Yaml::open).transpose()?;
    let from_file = file.as_ref().map(input::Yaml::read::<Spec>).transpose()?.unwrap_or_default();
    Design::new(flags.or(from_file)).map_err(|error| {
        let key = error.parameter;
        match file.filter(|_| json!(flags)[key].is_null() && !json!(from_file)[key].is_null()) {
            Some(file) => anyhow!("{}: {error}", file.place(&[key])),
            None => anyhow!("--{}", error.to_string().replacen(key, &key.replace('_', "-"), 1)),
        }
    })
}

pub fn run(args: Args) -> Result<()> {
    let (design, clock_mhz) = match args.from.zip(args.point) {
        Some((folder, id)) => {
            let (spec, clock_mhz) = sweep::point(&folder, &id)?;
            (Design::new(spec)?, clock_mhz)
        }
        None => (
            design(serde_json::from_value(json!(args.flags))?, args.config.as_deref())?,
            DEFAULT_CLOCK_MHZ,
        ),
    };
    let clock_mhz = args.clock_mhz.unwrap_or(clock_mhz);
    ensure!(
        (1.0..=10_000.0).contains(&clock_mhz),
        "--clock-mhz is {clock_mhz}, but must be from 1 to 10000"
    );
    let folder = design.write(&args.out, clock_mhz)?;
    let place = args.out.display().to_string();
    let modules = folder.sources.len();
    if args.json {
        return console::print_json(
            &json!({"folder": place, "top": folder.top, "modules": modules, "parameters": design.parameters()}),
        );
    }
    console::print(format_args!(
        "Wrote {} ({modules} modules) to {place}; its README.md gives the ports.\nCheck it with: dse verify {}",
        folder.top,
        name::shell(&place),
    ))
}
