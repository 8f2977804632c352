//! `dse verilog`.

use std::cmp::Reverse;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use cheetah_hdl::folder::StoredDesign;
use cheetah_hdl::{Design, DesignError, Flag, Kernel, Prefix, Spec};
use cheetah_io::folder::read_lock;
use cheetah_io::input::{self, name};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Arg, ArgGroup, ArgMatches, Command, value_parser};
use itertools::Itertools;
use serde_json::json;

use super::console;
use super::flags::ForceArgs;
use crate::choices::SweptChoices;
use crate::sweep::{self, StoredPoint};

/// Where RTL goes, and where `dse verify` looks, unless told otherwise.
pub const DEFAULT_FOLDER: &str = "out/rtl";

/// The design flags, from the generator's own table. Each has a default that fits the others.
struct DesignFlags(Spec);

/// What follows `--` in the name of a flag.
fn long(flag: Flag) -> String {
    flag.name().replace('_', "-")
}

/// `error`, for a value that the command line gave.
pub(super) fn flag_error(error: DesignError) -> anyhow::Error {
    anyhow!("--{}", error.to_string().replacen(error.flag.name(), &long(error.flag), 1))
}

/// The kernels that have a use for `flag`.
fn kernels(flag: Flag) -> impl Iterator<Item = &'static Kernel> {
    Kernel::ALL.iter().filter(move |kernel| kernel.takes(flag))
}

fn heading(flag: Flag) -> String {
    let (users, others): (Vec<Kernel>, Vec<_>) =
        Kernel::ALL.iter().partition(|each| each.takes(flag));
    match others.len() {
        0 => "Design flags of every kernel".into(),
        1..=3 => format!("Design flags of every kernel but {}", others.iter().join(", ")),
        _ => format!("Design flags of {}", users.iter().join(", ")),
    }
}

impl clap::Args for DesignFlags {
    fn augment_args(command: Command) -> Command {
        let argument = |&flag: &Flag| {
            let argument = Arg::new(flag.name())
                .long(long(flag))
                .value_name(flag.name().to_uppercase())
                .help(flag.help())
                .help_heading(heading(flag));
            let choices = flag.choices();
            if choices.is_empty() {
                return argument
                    .value_name(if flag == Flag::Q { "PRIME" } else { "N" })
                    .value_parser(value_parser!(usize));
            }
            let names = PossibleValuesParser::new(choices);
            let index = move |name| choices.iter().position(|&choice| choice == name);
            argument.value_parser(names.map(move |name: String| index(name).unwrap_or_default()))
        };
        let by_heading = Flag::ALL.iter().sorted_by_key(|&&flag| Reverse(kernels(flag).count()));
        let group =
            ArgGroup::new("design").multiple(true).args(Flag::ALL.iter().map(|flag| flag.name()));
        command.args(by_heading.map(argument)).group(group)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for DesignFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut spec = Spec::default();
        for &flag in Flag::ALL {
            spec.set(flag, matches.get_one(flag.name()).copied());
        }
        Ok(Self(spec))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0 = Self::from_arg_matches(matches)?.0.or(self.0);
        Ok(())
    }
}

/// Emits the Verilog of a chip or a kernel.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  dse verilog --kernel ntt --unroll 8 --out out/ntt\n  dse verilog --prefix left_ --out out/left\n  dse verilog --from out/sweep --point 12 --out out/chip\n  dse verilog --from old/rtl --out out/rtl"
)]
pub struct Args {
    /// The folder to write
    #[arg(long, value_name = "DIR", default_value = DEFAULT_FOLDER)]
    out: PathBuf,
    /// A YAML file with the design flags as keys; flags override it
    #[arg(long, value_name = "F")]
    config: Option<PathBuf>,
    /// Take the design from the folder of a sweep, with --point, or from that of a stored design
    #[arg(long, value_name = "DIR", conflicts_with_all = ["config", "design"])]
    from: Option<PathBuf>,
    /// The id of the point in that sweep, `chosen`, or a schedule for its choice
    #[arg(long, value_name = "ID", requires = "from")]
    point: Option<String>,
    /// The clock in constraints.sdc [default: that of --from, or 400; 80 for ecp5, 150 for xc7, 250 for xcup]
    #[arg(long, value_name = "MHZ")]
    clock_mhz: Option<f64>,
    /// Goes before the name of every module and Verilog file, so that designs compile together [default: none, or that of --from]
    #[arg(long, value_name = "P")]
    prefix: Option<Prefix>,
    #[command(flatten)]
    force: ForceArgs,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: DesignFlags,
}

/// The design of the flags and the file. A warning or an error names the one that it comes from.
fn design(flags: Spec, config: Option<&Path>) -> Result<Design> {
    let file = config.map(input::Yaml::open).transpose()?;
    let from_file = file.as_ref().map(input::Yaml::read::<Spec>).transpose()?.unwrap_or_default();
    let about = |flag: Flag, message: String| match &file {
        Some(file) if flags.get(flag).is_none() && from_file.get(flag).is_some() => {
            format!("{}: {message}", file.place(&[flag.name()]))
        }
        _ => format!("--{}", message.replacen(flag.name(), &long(flag), 1)),
    };
    let mut spec = flags.or(from_file);
    let kernel = spec.kernel.unwrap_or(Kernel::Accelerator);
    for (flag, _) in spec.given().filter(|&(flag, _)| !kernel.takes(flag)) {
        let (name, users) = (flag.name(), kernels(flag).join(", "));
        let message = format!(
            "{name} is ignored, as the {kernel} kernel has no use for it; it shapes only: {users}"
        );
        log::warn!("{}", about(flag, message));
        spec.set(flag, None);
    }
    let refused = |error: DesignError| anyhow!(about(error.flag, error.to_string()));
    let (design, mended) = Design::nearest(spec).map_err(refused)?;
    // Only a file can be from an earlier release.
    if let Some(error) = mended.iter().find(|error| flags.get(error.flag).is_some()) {
        return Err(refused(error.clone()));
    }
    for error in mended {
        log::warn!("{}, which is taken", about(error.flag, error.to_string()));
    }
    Ok(design)
}

impl Args {
    /// The design, with the prefix and the clock that it has unless the flags give others, and its
    /// sweep's choices.
    fn source(&self) -> Result<(StoredDesign, Option<SweptChoices>)> {
        let StoredPoint { design, clock_mhz, choices } = match (&self.from, &self.point) {
            (Some(folder), Some(id)) => sweep::point(folder, id)?,
            (Some(folder), None) => {
                let _lock = read_lock(folder)?;
                ensure!(
                    !sweep::is_folder(folder),
                    "{} holds a sweep; add --point ID, or --point chosen",
                    folder.display()
                );
                let stored = StoredDesign::read(folder)?;
                stored
                    .changes
                    .iter()
                    .for_each(|changes| log::warn!("{}: {changes}", folder.display()));
                return Ok((stored, SweptChoices::read(folder)?));
            }
            (None, _) => {
                let design = design(self.flags.0, self.config.as_deref())?;
                StoredPoint { design, clock_mhz: design.target().usual_clock_mhz(), choices: None }
            }
        };
        Ok((
            StoredDesign {
                design,
                prefix: Prefix::default(),
                clock_mhz: Some(clock_mhz),
                changes: None,
            },
            choices,
        ))
    }
}

pub fn run(args: Args) -> Result<()> {
    let (StoredDesign { design, prefix, clock_mhz, .. }, choices) = args.source()?;
    let clock_mhz = args.clock_mhz.or(clock_mhz).unwrap_or_else(|| {
        let usual = design.target().usual_clock_mhz();
        log::warn!(
            "the stored constraints.sdc gives no clock, so {usual} MHz is taken; \
             --clock-mhz sets it"
        );
        usual
    });
    ensure!(
        (1.0..=10_000.0).contains(&clock_mhz),
        "--clock-mhz is {clock_mhz}, but must be from 1 to 10000"
    );
    let prefix = args.prefix.unwrap_or(prefix);
    let folder = cheetah_sim::write_ip_to(
        &design,
        args.force.at(&args.out),
        clock_mhz,
        &prefix,
        choices.map(|it| it.file()),
    )?;
    let place = args.out.display().to_string();
    if !folder.has_testbench() {
        log::warn!("{place} has no testbench: so wide a kernel needs millions of words of vectors");
    }
    let modules = folder.sources.len();
    if args.json {
        return console::print_json(
            &json!({"folder": place, "top": folder.top, "modules": modules, "parameters": design.spec()}),
        );
    }
    console::print(format_args!(
        "Wrote {} ({modules} modules) to {place}; its README.md gives the ports.\nCheck it with: dse verify {}",
        folder.top,
        name::shell_path(&args.out),
    ))
}
