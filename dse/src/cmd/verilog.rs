//! `dse verilog`.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use cheetah_hdl::internal::{FLAGS, Flag};
use cheetah_hdl::{Design, Prefix, Spec};
use cheetah_io::input::{self, name};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Arg, ArgGroup, ArgMatches, Command, value_parser};
use dse::sweep;
use serde_json::json;

use super::console;

/// Where RTL goes, and where `dse verify` looks, unless told otherwise.
pub const DEFAULT_FOLDER: &str = "out/rtl";
pub const DEFAULT_CLOCK_MHZ: f64 = 400.0;

/// The design flags, from the generator's own table. Each has a default that fits the others.
struct DesignFlags(Spec);

impl clap::Args for DesignFlags {
    fn augment_args(command: Command) -> Command {
        let argument = |flag: &Flag| {
            let argument = Arg::new(flag.name)
                .long(flag.name.replace('_', "-"))
                .value_name(flag.value_name)
                .help(flag.help)
                .help_heading("Design");
            let choices = flag.choices();
            if choices.is_empty() {
                return argument.value_parser(value_parser!(usize));
            }
            let names = PossibleValuesParser::new(choices.clone());
            let index = move |name| choices.iter().position(|&choice| choice == name);
            argument.value_parser(names.map(move |name: String| index(name).unwrap_or_default()))
        };
        let group = ArgGroup::new("design").multiple(true).args(FLAGS.iter().map(|flag| flag.name));
        command.args(FLAGS.iter().map(argument)).group(group)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for DesignFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut spec = Spec::default();
        for flag in FLAGS {
            flag.set(&mut spec, matches.get_one(flag.name).copied());
        }
        Ok(Self(spec))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0 = Self::from_arg_matches(matches)?.0.or(self.0);
        Ok(())
    }
}

/// Emits the Verilog of a kernel or an accelerator.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  dse verilog --kernel ntt --unroll 8 --out out/ntt\n  dse verilog --prefix left_ --out out/left\n  dse verilog --from out/sweep --point 12 --out out/chip"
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
    /// Goes before the name of every module and Verilog file, so that designs compile together
    #[arg(long, value_name = "P")]
    prefix: Option<Prefix>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: DesignFlags,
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
        Some((folder, id)) => sweep::point(&folder, &id)?,
        None => (design(args.flags.0, args.config.as_deref())?, DEFAULT_CLOCK_MHZ),
    };
    let clock_mhz = args.clock_mhz.unwrap_or(clock_mhz);
    ensure!(
        (1.0..=10_000.0).contains(&clock_mhz),
        "--clock-mhz is {clock_mhz}, but must be from 1 to 10000"
    );
    let folder =
        cheetah_sim::write_ip(&design, &args.out, clock_mhz, &args.prefix.unwrap_or_default())?;
    let place = args.out.display().to_string();
    if !folder.has_testbench() {
        log::warn!("{place} has no testbench: so wide a kernel needs millions of words of vectors");
    }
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
