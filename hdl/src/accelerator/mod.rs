//! The accelerator: the paper's chip, which runs layers in slots under `ia`, `pa` and `grouped`.
//!
//! A host drives it with commands. This module has their format, the order in which a layer issues
//! them, and the cycles that they take.

pub(crate) mod command;
mod cycles;
mod interface;
pub(crate) mod lane;
pub(crate) mod manual;
mod parameters;
mod rtl;
mod status;
mod target;

use cheetah_netlist::Module;
use serde_json::{Map, Value};

use crate::driver;
use crate::flags::Spec;
use crate::hardware::Hardware;
use crate::run::Run;
pub use command::{COMMAND_WORDS, Field, Opcode, SEAL_MARK, SEAL_WORD, seal};
pub use cycles::{
    Command, Drain, Inputs, Issuer, RoughCounter, Round, STAGES, Sink, Trip, Unpack, Work,
};
pub use parameters::Accelerator;
pub use status::{Cause, STATUS_FORMAT, StatusWord};
pub use target::LoadTarget;

impl Hardware for Accelerator {
    fn spec(&self) -> Spec {
        self.spec()
    }

    fn top(&self, name: &str) -> Module {
        rtl::accelerator(self, name)
    }

    /// Its lanes never wait within a step, so at an II of 1 they move in every cycle.
    fn can_stall(&self) -> bool {
        self.ii > 1
    }

    fn polynomial(&self) -> Run {
        cycles::steady::step(self)
    }

    fn manual(&self) -> Vec<String> {
        manual::pages(self)
    }

    fn interface(&self) -> Map<String, Value> {
        interface::manifest(self)
    }

    fn driver(&self, top: &str) -> Vec<(String, String)> {
        driver::files(&self.spec(), top, Some(interface::c::tables(self)))
    }
}
