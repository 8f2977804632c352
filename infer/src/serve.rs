//! `cheetah-infer serve`.

use std::net::{TcpListener, TcpStream};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use dse::cli::console;
use dse::cli::model::TrainedArgs;
use serde_json::json;

use crate::key::{self, Key};
use crate::link::Link;
use crate::server::{Seats, Server};

/// The most connections that are open at once. One that has no seat takes a thread and 200 KB.
const MAX_CONNECTIONS: usize = 512;
/// By default, so many inferences run at once as fit in this, but at least two.
const INFERENCES_BYTES: usize = 3 << 30;
/// The pause after the system has refused a connection, as it does when it is out of files.
const PAUSE: Duration = Duration::from_millis(100);

/// Runs a model for clients, who learn only its answer and its outline
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  cheetah-infer serve --model examples/lenet5/lenet5.onnx --calibrate examples/lenet5/*.png",
    mut_arg("calibrate", |it| it.required(true).help("Take the scales from these sample inputs; an array may stack several"))
)]
pub struct Args {
    #[command(flatten)]
    trained: TrainedArgs,
    /// Where to take connections; port 0 takes a free port
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7413")]
    listen: String,
    /// The file of the server's secret key, which is made if it is missing [default: in the cache]
    #[arg(long, value_name = "F")]
    key: Option<PathBuf>,
    /// The inferences that run at once; other clients wait [default: as many as fit in 3 GiB, at least 2]
    #[arg(long, value_name = "N")]
    clients: Option<NonZeroUsize>,
    /// Drop a client that keeps the server waiting this long
    #[arg(long, value_name = "SECONDS", default_value_t = 30, value_parser = clap::value_parser!(u64).range(1..=86_400))]
    patience: u64,
    /// When it is ready, print one line of JSON
    #[arg(long)]
    json: bool,
}

fn attend(server: &Server, stream: TcpStream, secret: &Key, patience: Duration, seats: &Seats) {
    let (peer, start) =
        (stream.peer_addr().map_or("a client".into(), |peer| peer.to_string()), Instant::now());
    match Link::to_client(stream, secret, patience).and_then(|link| server.attend(&link, seats)) {
        Ok(()) => log::info!("{peer}: answered in {:.2} s", start.elapsed().as_secs_f64()),
        Err(error) => log::warn!("{peer}: dropped: {error:#}"),
    }
}

pub fn run(args: &Args) -> Result<()> {
    let refused = || {
        format!("cannot listen on {}; give --listen a free HOST:PORT of this machine", args.listen)
    };
    let listener = TcpListener::bind(&args.listen).with_context(refused)?;
    let secret = key::kept(
        &args.key.clone().unwrap_or_else(|| cheetah_sim::cache_folder().join("server.key")),
    )?;
    let (service, reader) = {
        let trained = args.trained.load()?;
        trained.reader.notes.iter().for_each(|note| log::info!("note: {note}"));
        (trained.service()?, trained.reader)
    };
    let server = Server::new(&service, &reader)?;
    let clients = args
        .clients
        .map_or((INFERENCES_BYTES / server.inference_bytes()).max(2), NonZeroUsize::get);
    let (address, public) = (listener.local_addr()?, hex::encode(key::public(&secret)?));
    log::info!("A client on another machine needs --server-key {public}");
    log::info!(
        "Up to {clients} inferences run at once, in about {} MB each",
        server.inference_bytes() / 1_000_000
    );
    if args.json {
        console::print(console::versioned(
            &json!({"listening": address, "server_key": public, "clients": clients}),
        )?)?;
    } else {
        console::print(format_args!("listening on {address}"))?;
    }

    let (seats, open, patience) =
        (&Seats::new(clients), Arc::new(()), Duration::from_secs(args.patience));
    std::thread::scope(|scope| {
        for stream in listener.incoming() {
            let started = stream.and_then(|stream| {
                let (server, counted) = (&server, open.clone());
                if Arc::strong_count(&open) > MAX_CONNECTIONS {
                    return Err(std::io::Error::other(format!(
                        "{MAX_CONNECTIONS} are open, the limit"
                    )));
                }
                std::thread::Builder::new().spawn_scoped(scope, move || {
                    attend(server, stream, &secret, patience, seats);
                    drop(counted);
                })
            });
            if let Err(error) = started {
                log::warn!("a connection was turned away: {error}");
                std::thread::sleep(PAUSE);
            }
        }
    });
    Ok(())
}
