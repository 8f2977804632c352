//! What the tools need to know of a chip.

use anyhow::Result;
use cheetah_bfv::AnySchedule;
use cheetah_hdl::{Design, MemoryRate, Run, Workload, WorkloadError};
use cheetah_io::Failed;
use cheetah_synth::costs::wires::{Floor, Wiring};

use super::way::{Method, Way};
use crate::exchange::Served;
use crate::tune::Alternative;

/// A design that runs whole layers.
pub trait Chip: Sync {
    /// It as a design.
    fn design(&self) -> Design;

    /// Refuses a schedule that it does not run.
    fn expect(&self, schedule: AnySchedule) -> Result<()>;

    /// The schedule that suits it, if none is named.
    fn usual_schedule(&self) -> AnySchedule;

    /// Whether it takes a client's request and makes the reply itself.
    fn has_packed_link(&self) -> bool;

    /// Whether a layer must fit its buffers. Many designs of any space are then too small for a
    /// network, and a sweep does not remark on them.
    fn can_be_too_small(&self) -> bool;

    /// Gives `offer` the ways in which it can run some `layers`, each after its layer's index.
    /// Every layer has its alternatives, and gets at least one.
    fn ways<'a>(
        &self,
        method: Method,
        layers: &[&'a [Alternative]],
        offer: &mut dyn FnMut(usize, Way<'a>),
    ) -> Result<(), Failed>;

    /// The work of one of those.
    fn work(&self, method: Method, way: &Way) -> Workload;

    /// The products that it sums before each rotation of `work`.
    fn chunk(&self, work: &Workload) -> usize;

    /// What `work` takes on it, by its cycle model. It may have to wait for off-chip `memory`.
    fn run(&self, work: &Workload, memory: Option<MemoryRate>) -> Result<Run, WorkloadError>;

    /// The words of the stream file with which its C driver runs `layer`.
    fn stream_file(&self, layer: &Served) -> Result<Vec<u64>>;

    /// Its long wires, if its units lie on this `floor`.
    fn wiring(&self, floor: &Floor) -> Wiring;

    /// The elements of its block diagram.
    fn diagram(&self) -> Vec<String>;
}
