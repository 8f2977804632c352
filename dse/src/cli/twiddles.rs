//! `dse twiddles`.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use cheetah_bfv::Ring;
use cheetah_hdl::{Design, Folder, Kernel, Twiddles};
use cheetah_host::Host;
use cheetah_io::output;
use itertools::Itertools;
use serde_json::json;

use super::console;
use super::flags::ForceArgs;

/// Opens each file, and tells it from any other.
const HEADING: &str = "// The beats of s_twiddle, from `dse twiddles`";

/// Writes the twiddles that an NTT, INTT or lane loads, for your modulus
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  dse twiddles out/ntt --q 1152921504606584833 --out twiddles.hex"
)]
pub struct Args {
    /// A folder from `dse verilog`
    dir: PathBuf,
    /// The modulus [default: the design's, if that is fixed]
    #[arg(long, value_name = "PRIME")]
    q: Option<u64>,
    /// The degree [default: the design's largest]
    #[arg(long)]
    n: Option<usize>,
    /// Gets one beat on each line, in hex, as $readmemh takes it
    #[arg(long, value_name = "FILE", default_value = "out/twiddles.hex")]
    out: PathBuf,
    #[command(flatten)]
    force: ForceArgs,
    /// Print one JSON object, with the settings
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let (design, place) = (Folder::open(&args.dir)?.design, args.dir.display());
    let (p, inverse): (_, &[bool]) = match (&design, design.kernel()) {
        (Design::Standalone(p), Kernel::Ntt) => (p, &[false]),
        (Design::Standalone(p), Kernel::Intt) => (p, &[true]),
        (Design::Standalone(p), Kernel::Lane) => (p, &[false, true]),
        (_, kernel) => bail!(
            "{place} holds the {kernel} kernel, which has no port for twiddles; emit an ntt, intt or lane, or use `dse compile` for a chip"
        ),
    };
    ensure!(p.twiddles == Twiddles::Ram, "{place} has its twiddles in a ROM, and loads none");
    let q = args.q.or(p.q.prime()).context("name the modulus with --q; `dse primes` lists some")?;
    let ring = Ring::new(args.n.unwrap_or(p.n), q)?;
    let host = Host::new(p, &ring, 1)?;
    let beat = |row| {
        host.twiddle_row(inverse, row).iter().rev().map(|word| format!("{word:016x}")).join("")
    };
    let (n, beats) = (ring.n(), host.twiddle_rows());
    let text =
        format!("{HEADING}, for n = {n} and q = {q}.\n{}\n", (0..beats).map(beat).join("\n"));
    let is_ours = || {
        args.force.is_given
            || std::fs::read(&args.out).is_ok_and(|old| old.starts_with(HEADING.as_bytes()))
    };
    output::ensure_replaceable(
        &args.out,
        is_ours,
        "holds no twiddles of ours; change --out, or give --force to lose it",
    )?;
    output::write(&args.out, text)?;

    let rtl = design.rtl();
    let of_ring =
        rtl.ports().iter().filter(|port| !["digit_bits_i", "bias_i"].contains(&port.name.as_str()));
    let settings = of_ring
        .filter_map(|port| Some((&port.name, host.settings.port(&port.name)?.to_string())))
        .collect_vec();
    if args.json {
        let settings: serde_json::Value = settings.into_iter().collect();
        return console::print_json(
            &json!({"file": args.out, "beats": beats, "n": n, "q": q.to_string(), "settings": settings}),
        );
    }
    let settings = settings.iter().map(|(port, value)| format!("{port} = {value}")).join(", ");
    console::print(format_args!(
        "Wrote {beats} beats to {}. Raise tlast with the last.\nThe settings: {settings}",
        args.out.display()
    ))
}
