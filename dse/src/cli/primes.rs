//! `dse primes`.

use anyhow::{Result, ensure};
use cheetah_hdl::blocks::{reducer_digits, signed_digits, sparse_primes};
use cheetah_hdl::{Design, Kernel, Spec};
use cheetah_io::Failed;
use itertools::Itertools;
use serde_json::json;

use super::console;
use super::verilog::flag_error;
use crate::table::{self, cells};

/// Lists primes for `--q` whose reducers need few adders and no multiplier
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dse primes --q-bits 54 --n 2048")]
pub struct Args {
    /// The width of each prime
    #[arg(long, default_value_t = 60)]
    q_bits: usize,
    /// The largest degree; each prime is 1 mod 2n
    #[arg(long, default_value_t = 4096)]
    n: usize,
    /// The most to list
    #[arg(long, default_value_t = 10)]
    count: usize,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// `q` as a sum such as `2^60 - 2^18 + 1`.
fn form(q: u64) -> String {
    let term = |(at, is_taken): (usize, bool)| {
        format!(
            "{} {}",
            if is_taken { '-' } else { '+' },
            if at == 0 { "1".into() } else { format!("2^{at}") }
        )
    };
    signed_digits(q.into()).into_iter().rev().map(term).join(" ").split_off(2)
}

pub fn run(Args { q_bits, n, count, json }: Args) -> Result<()> {
    let spec = Spec {
        kernel: Some(Kernel::Ntt),
        n: Some(n),
        q_bits: Some(q_bits),
        unroll: Some(1),
        ..Spec::default()
    };
    Design::new(spec).map_err(flag_error)?;
    ensure!(count > 0, "--count is 0; give 1 or more");
    let mut primes = sparse_primes(q_bits, n);
    ensure!(
        !primes.is_empty(),
        Failed(format!(
            "no such prime of {q_bits} bits is 1 mod {}; widen it, or lower --n",
            2 * n
        ))
    );
    primes.truncate(count);
    // One of Barrett's digits starts its sum.
    let adders = |q: u64| reducer_digits(q).iter().sum::<usize>() - 1;
    let largest_n = |q: u64| 1u64 << ((q - 1).trailing_zeros() - 1);
    if json {
        let each = |&q: &u64| json!({"q": q.to_string(), "form": form(q), "adders": adders(q), "largest_n": largest_n(q).to_string()});
        return console::print_json(
            &json!({"q_bits": q_bits, "n": n, "primes": primes.iter().map(each).collect_vec()}),
        );
    }
    let row = |&q: &u64| cells!["q" => q, "form" => form(q), "adders" => adders(q), "largest n" => largest_n(q)];
    console::print(table::text(primes.iter().map(row)))
}
