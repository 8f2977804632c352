//! The server's side of a connection.

use std::sync::{Condvar, Mutex, PoisonError};

use anyhow::{Result, ensure};
use cheetah_circuit::{Gate, Need, Party, Ring, Side};
use cheetah_io::progress::Progress;
use cheetah_network::sample::SampleReader;
use dse::{Served, Service};
use itertools::{Itertools, izip};

use crate::description::{Agreed, Description, Greeting, hint};
use crate::gates::Gates;
use crate::link::Link;
use crate::{pads, transfers};

/// What a connection holds besides its pads: a batch of transfers, and one step's lists.
const WORKING_BYTES: usize = 200 << 20;

/// A model, ready for any number of connections.
pub struct Server<'a> {
    service: &'a Service,
    layers: Vec<Served<'a>>,
    /// Packed.
    description: Vec<u8>,
    agreed: Agreed,
}

/// Lets only so many inferences run at once.
pub struct Seats {
    free: Mutex<usize>,
    freed: Condvar,
}

struct Seat<'a>(&'a Seats);

impl Seats {
    pub fn new(count: usize) -> Self {
        Self { free: Mutex::new(count), freed: Condvar::new() }
    }

    fn take(&self) -> Seat<'_> {
        let free = self.free.lock().unwrap_or_else(PoisonError::into_inner);
        *self.freed.wait_while(free, |free| *free == 0).unwrap_or_else(PoisonError::into_inner) -=
            1;
        Seat(self)
    }
}

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        *self.0.free.lock().unwrap_or_else(PoisonError::into_inner) += 1;
        self.0.freed.notify_one();
    }
}

/// The next `count` bytes, each of which says whether the client lacks something.
fn wishes(link: &Link, count: usize) -> Result<Vec<bool>> {
    let bytes = link.receive(count)?;
    ensure!(bytes.iter().all(|&byte| byte < 2), "a message is malformed");
    Ok(bytes.into_iter().map(|byte| byte == 1).collect())
}

impl<'a> Server<'a> {
    /// Its clients are to read their inputs as `reader` does.
    pub fn new(service: &'a Service, reader: &SampleReader) -> Result<Self> {
        let (description, layers) = Description::of(service, reader)?;
        Ok(Self {
            service,
            layers,
            agreed: description.agreed()?,
            description: description.pack()?,
        })
    }

    /// About the memory that one inference takes. A gate's pads are at most twice its answer.
    pub fn inference_bytes(&self) -> usize {
        let of_need = |need: &Need| match *need {
            Need::Gates(gate @ Gate::Product { .. }, count) => 2 * gate.bytes(count)[1],
            Need::Gates(gate @ (Gate::Table { .. } | Gate::Lookup { .. }), count) => {
                gate.bytes(count).iter().sum()
            }
            _ => 0,
        };
        WORKING_BYTES + self.agreed.cost.needs.iter().map(of_need).sum::<usize>()
    }

    /// Gives the client what it lacks, and runs one inference once there is a seat.
    pub fn attend(&self, link: &Link, seats: &Seats) -> Result<()> {
        link.send(&Greeting::bytes(&self.description))?;
        if wishes(link, 1)? == [true] {
            link.send(&self.description)?;
        }
        for (layer, _) in
            izip!(&self.layers, wishes(link, self.layers.len())?).filter(|pair| pair.1)
        {
            link.send(hint(layer))?;
        }
        wishes(link, 1)?;
        let _seat = seats.take();
        link.send(&[0])?;
        transfers::apart(|| {
            let pads =
                pads::make(link, Side::Server, &self.agreed.cost, &Progress::hidden(), |_| Ok(()))?;
            let mut party =
                Answering { server: self, link, gates: Gates::new(link, Side::Server, pads) };
            self.service.network.circuit.as_server(&mut party, &self.service.network.secrets)
        })
    }
}

struct Answering<'a> {
    server: &'a Server<'a>,
    link: &'a Link,
    gates: Gates,
}

impl Party for Answering<'_> {
    fn side(&self) -> Side {
        Side::Server
    }

    fn gate(&mut self, gate: Gate, _: usize, words: &[u64], list: &[u64]) -> Result<Vec<u64>> {
        self.gates.run(gate, words, list)
    }

    fn layer_sizes(&self, layer: usize) -> (Ring, usize) {
        let sizes = self.server.agreed.layers[layer].plan.sizes();
        (Ring(sizes.t), sizes.words)
    }

    fn encrypted(&mut self, layer: usize, input: &[u64]) -> Result<Vec<u64>> {
        let Server { service, layers, agreed, .. } = self.server;
        let request = self.link.receive(agreed.layers[layer].request_bytes)?;
        let own = input.iter().map(|&word| word as i64).collect_vec();
        let (reply, words) = layers[layer].answer(service.rtl.as_ref(), request, &own)?;
        self.link.send(&reply).map(|()| words)
    }

    fn decode(&self, layer: usize, words: Vec<u64>) -> Result<Vec<u64>> {
        self.server.agreed.layers[layer].plan.decode(&words)
    }
}
