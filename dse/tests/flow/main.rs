//! `dse synth`, `layout`, `characterize` and `audit` as a user runs them, on Debian's OSU 0.18 µm library.
#![cfg(test)]

mod audit;
mod characterize;
#[path = "../common/mod.rs"]
mod common;
mod floorplan;
mod install;
mod layout;
mod libraries;
mod slurm;
mod synth;
mod wire_loads;

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use common::{Desk, OSU, Run};

fn desk() -> Desk {
    Desk::new().with_own_cache()
}

fn number(value: &Value) -> f64 {
    value.as_f64().expect("a number")
}
