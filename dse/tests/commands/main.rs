//! The commands of `dse` that need no cell library, as a user runs them. `sweep` has its own tests.
#![cfg(test)]

#[path = "../common/mod.rs"]
mod common;
mod compile;
mod console;
mod flags;
mod folders;
mod fpga;
mod infer;
mod inputs;
mod library;
mod makefile;
mod networks;
mod reports;
mod rtl;
mod server;
mod sizes;
