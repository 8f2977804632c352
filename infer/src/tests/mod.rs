//! Both parties in one process, with a tap on each end of their link.

mod damage;
mod secrecy;

use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use anyhow::Result;
use cheetah_network::sample::SampleReader;
use clap::Parser;
use dse::Service;
use dse::cli::model::TrainedArgs;
use tempfile::TempDir;

use crate::cache::Cache;
use crate::client::Client;
use crate::link::Link;
use crate::server::{Seats, Server};

/// It has each kind of step and of gate.
const MODEL: &str = "../dse/tests/networks/shares";

/// Changes a message before it is encrypted. It gets the message's number too.
type Change = Box<dyn FnMut(usize, &mut Vec<u8>) + Send>;

/// Sees the plain messages at one end of a link.
#[derive(Default)]
pub struct Tap {
    change: Option<Change>,
    sent: usize,
    received: Vec<Vec<u8>>,
}

impl Tap {
    pub fn sending(&mut self, message: &mut Vec<u8>) {
        self.change.iter_mut().for_each(|change| change(self.sent, message));
        self.sent += 1;
    }

    pub fn received(&mut self, message: &[u8]) {
        self.received.push(message.to_vec());
    }
}

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    trained: TrainedArgs,
}

/// [`MODEL`] under a `schedule`, its reader, and an input.
fn service(schedule: &str) -> (Service, SampleReader, Vec<f64>) {
    let line = format!("serve --model {MODEL}.onnx --calibrate {MODEL}.npy --schedule {schedule}");
    let mut trained = Flags::parse_from(line.split(' ')).trained.load().unwrap();
    let input = trained.reader.one(format!("{MODEL}.npy").as_ref()).unwrap();
    (trained.service().unwrap(), trained.reader, input)
}

/// How one party's side of an inference went.
struct End {
    result: Result<()>,
    tap: Tap,
}

/// A server, and the cache of its client.
struct Pair<'a> {
    server: Server<'a>,
    cache: TempDir,
    patience: Duration,
}

impl<'a> Pair<'a> {
    /// The client has fetched all that it can keep.
    fn new(service: &'a Service, reader: &SampleReader, input: &[f64]) -> Self {
        let (server, cache) = (Server::new(service, reader).unwrap(), TempDir::new().unwrap());
        let this = Self { server, cache, patience: Duration::from_secs(600) };
        for end in this.run(input, [None, None]) {
            end.result.unwrap();
        }
        this
    }

    /// One inference. The client comes first in both lists.
    fn run(&self, input: &[f64], [of_client, of_server]: [Option<Change>; 2]) -> [End; 2] {
        let end = |link: Link, change, work: &dyn Fn(Link) -> Result<()>| {
            link.stream().tap.change = change;
            End { result: work(link.clone()), tap: std::mem::take(&mut link.stream().tap) }
        };
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let stream = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        std::thread::scope(|scope| {
            let server = scope.spawn(|| {
                let link = Link::to_client(listener.accept().unwrap().0, &[1; 32], self.patience);
                end(link.unwrap(), of_server, &|link| self.server.attend(&link, &Seats::new(1)))
            });
            let (link, _) = Link::to_server(stream, Duration::from_secs(600)).unwrap();
            let cache = &Cache(self.cache.path().into());
            let ask = |link| Client::new(link, cache)?.ask(cache, input).map(drop);
            [end(link, of_client, &ask), server.join().unwrap()]
        })
    }
}
