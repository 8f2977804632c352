//! `dse synth`, `layout`, `characterize` and `audit` as a user runs them, on Debian's OSU 0.18 µm library.
#![cfg(test)]

mod audit;
mod characterize;
mod floorplan;
mod install;
mod layout;
mod libraries;
mod slurm;
mod synth;

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

const OSU: &str = "/usr/share/qflow/tech/osu018/osu018_stdcells.lib";

/// An empty folder whose path would break a careless script.
fn folder() -> TempDir {
    tempfile::Builder::new().prefix("it's a $test ").tempdir().expect("a temporary folder")
}

/// `dse` in `folder`, with arguments that are split at spaces.
fn dse(folder: &Path, args: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_dse"));
    command
        .current_dir(folder)
        .env("CHEETAH_CACHE", folder.join("cache"))
        .args(args.split_whitespace());
    command
}

fn write_script(path: &Path, body: &str) {
    std::fs::write(path, format!("#!/bin/sh\n{body}\n")).expect("a script");
    std::fs::set_permissions(path, std::fs::Permissions::from_mode(0o755)).expect("a program");
}

fn finish(command: &mut Command, status: i32) -> Output {
    let output = command.output().expect("dse starts");
    assert_eq!(output.status.code(), Some(status), "{}", String::from_utf8_lossy(&output.stderr));
    output
}

fn json(command: &mut Command) -> Value {
    serde_json::from_slice(&finish(command.arg("--json"), 0).stdout).expect("one JSON object")
}

fn assert_fails(command: &mut Command, status: i32, expected: &str) {
    let message = String::from_utf8_lossy(&finish(command, status).stderr).into_owned();
    assert!(message.contains(expected), "{message}");
}

fn number(value: &Value) -> f64 {
    value.as_f64().expect("a number")
}
