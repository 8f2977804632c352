//! `cheetah-infer query`.

use std::net::{TcpStream, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use cheetah_io::Failed;
use cheetah_io::input::name::printable;
use cheetah_network::sample::SampleReader;
use dse::cli::console;
use itertools::Itertools;
use serde_json::json;

use crate::cache::Cache;
use crate::client::{Answered, Client};
use crate::key::{self, Key};
use crate::link::Link;

/// How long a server may take to show that it is one.
const PATIENCE: Duration = Duration::from_secs(20);
/// Values of the answer that the summary lists, largest first.
const LISTED: usize = 10;

/// Gets a server's answer to an input, of which the server learns nothing
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  cheetah-infer query 127.0.0.1:7413 --input examples/lenet5/7.png"
)]
pub struct Args {
    /// Where `serve` listens, as HOST:PORT
    #[arg(value_name = "ADDR")]
    address: String,
    /// A PNG or JPEG image, or a .npy array. It is prepared as the server says
    #[arg(long, value_name = "F")]
    input: PathBuf,
    /// Keeps what is fetched once for a model [default: `models` in the cache]
    #[arg(long, value_name = "DIR")]
    cache: Option<PathBuf>,
    /// The public key that `serve` prints; a server on another machine must prove that it has it
    #[arg(long, value_name = "HEX", value_parser = key::parse)]
    server_key: Option<Key>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Args {
    fn connect(&self) -> Result<Link> {
        let address = &self.address;
        let places = address.to_socket_addrs();
        let places = places
            .with_context(|| {
                format!("cannot find {address}; give HOST:PORT, as `serve` prints it")
            })?
            .collect_vec();
        ensure!(
            self.server_key.is_some()
                || places.iter().all(|place| place.ip().to_canonical().is_loopback()),
            "{address} is not on this machine, so anybody could answer in its name; give --server-key, which its `serve` prints"
        );
        let tries = places.iter().map(|place| TcpStream::connect_timeout(place, PATIENCE));
        let stream = tries
            .find_or_last(Result::is_ok)
            .with_context(|| format!("{address} has no address"))?;
        let stream = stream.with_context(|| {
            format!("cannot reach {address}; start `cheetah-infer serve` there")
        })?;
        let (link, key) = Link::to_server(stream, PATIENCE)
            .with_context(|| format!("{address} does not answer as `cheetah-infer serve` does"))?;
        if self.server_key.is_some_and(|expected| expected != key) {
            bail!(Failed(format!(
                "{address} has another key than --server-key; ask its owner whether that has changed"
            )));
        }
        Ok(link)
    }
}

pub fn run(args: &Args) -> Result<()> {
    let cache =
        Cache(args.cache.clone().unwrap_or_else(|| cheetah_sim::cache_folder().join("models")));
    let broken =
        |error: anyhow::Error| Failed(format!("the server at {}: {error:#}", args.address));
    let client = Client::new(args.connect()?, &cache).map_err(broken)?;
    let mut reader = SampleReader::new(
        client.description.input.clone(),
        client.description.preprocessing.clone(),
    );
    let input = reader.one(&args.input)?;
    reader.notes.iter().for_each(|note| log::info!("note: {note}"));
    let answered = client.ask(&cache, &input).map_err(broken)?;
    answered.outputs.warnings.iter().for_each(|warning| log::warn!("{}", printable(warning)));
    if !args.json {
        return console::print(summary(&answered));
    }
    let Answered { outputs, fetched_bytes, traffic: [ahead, all], seconds } = &answered;
    let each = outputs.all.iter().map(|output| {
        json!({"name": output.name, "shape": output.shape, "before_softmax": output.before_softmax, "values": output.values})
    });
    console::print_json(&json!({
        "class": outputs.class(),
        "output": outputs.answer().name,
        "logits": outputs.answer().values,
        "outputs": each.collect_vec(),
        "sent_bytes": all.sent,
        "received_bytes": all.received,
        "hint_bytes": fetched_bytes,
        "rounds": all.rounds,
        "hint_seconds": seconds[0],
        "offline_seconds": seconds[1],
        "online_seconds": seconds[2],
        "offline_bytes": ahead.sent + ahead.received,
        "offline_rounds": ahead.rounds,
        "notes": reader.notes,
    }))
}

fn summary(
    Answered { outputs, fetched_bytes, traffic: [_, all], seconds: [_, offline, online] }: &Answered,
) -> String {
    let [sent, received, fetched] =
        [all.sent, all.received, *fetched_bytes].map(|bytes| bytes as f64 / 1e6);
    let mut lines = vec![
        format!(
            "Sent {sent:.2} MB and got {received:.2} MB in {} rounds, after {fetched:.2} MB for the cache.",
            all.rounds
        ),
        format!("It took {offline:.2} s before the input was needed, and {online:.2} s after."),
    ];
    for output in &outputs.all {
        let ranked = output.values.iter().enumerate().sorted_by(|a, b| b.1.total_cmp(a.1));
        let largest =
            ranked.take(LISTED).map(|(place, value)| format!("[{place}] {value:.2}")).join("  ");
        lines.push(format!("{}: {largest}", printable(&output.name)));
    }
    lines.extend(outputs.class().map(|class| format!("class: {class}")));
    lines.join("\n")
}
