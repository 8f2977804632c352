//! Runs `dse` as a user does. Every test program uses it.
#![allow(dead_code, reason = "no test program needs all of it")]

use std::collections::HashMap;
use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

/// Debian's OSU 0.18 µm library.
pub const OSU: &str = "/usr/share/qflow/tech/osu018/osu018_stdcells.lib";

/// A line of a CSV file, by column.
pub type Row = HashMap<String, String>;

/// A command line, split at spaces, for the folder of this package. Our programs are today's.
pub fn command(line: &str) -> Command {
    let mut words = line.split_whitespace();
    let mut command = Command::new(match words.next().unwrap() {
        ours @ ("dse" | "cheetah-infer") => {
            std::env::current_exe().unwrap().parent().unwrap().with_file_name(ours)
        }
        tool => tool.into(),
    });
    command.args(words).env_remove("MAKEFLAGS").env_remove("OPENROAD_EXE").env_remove("YOSYS_EXE");
    command
}

/// What a command has printed.
pub struct Printed {
    pub stdout: String,
    pub stderr: String,
}

/// Ways to run a command. Each fails the test if the command ends in another way.
pub trait Run {
    fn exits(&mut self, status: i32) -> Printed;

    /// What it prints with `--json`. It must succeed.
    fn json(&mut self) -> Value;

    /// It must have `expected` among its messages.
    #[track_caller]
    fn says(&mut self, status: i32, expected: &str) {
        let said = self.exits(status).stderr;
        assert!(said.contains(expected), "`{expected}` is not in: {said}");
    }

    /// Its complaint about bad input.
    #[track_caller]
    fn refusal(&mut self) -> String {
        let printed = self.exits(2);
        assert_eq!(printed.stdout, "");
        printed.stderr
    }
}

impl Run for Command {
    #[track_caller]
    fn exits(&mut self, status: i32) -> Printed {
        let output = self.output().unwrap_or_else(|error| panic!("{self:?}: {error}"));
        let stdout = String::from_utf8_lossy(&output.stdout).into();
        // How many lines of progress there are depends on the machine.
        let stderr = String::from_utf8_lossy(&output.stderr);
        let lines = stderr.split_inclusive('\n');
        let stderr: String = lines.filter(|line| !line.starts_with("progress: ")).collect();
        assert_eq!(output.status.code(), Some(status), "{self:?}: {stderr}");
        Printed { stdout, stderr }
    }

    #[track_caller]
    fn json(&mut self) -> Value {
        serde_json::from_str(&self.arg("--json").exits(0).stdout).unwrap()
    }
}

/// Starts a command, and returns once it has said a line that has `expected`.
pub fn until_it_says(mut command: Command, expected: &str) -> (Child, String) {
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.as_mut().unwrap()).lines().map(Result::unwrap);
    let line = lines.find(|line| line.contains(expected)).expect(expected);
    (child, line)
}

/// A user's folder, which lasts for one test.
pub struct Desk {
    folder: TempDir,
    has_own_cache: bool,
}

impl Desk {
    /// Its path would break a careless script.
    pub fn new() -> Self {
        Self::named("it's a $test ")
    }

    /// Its path is one that `make` can take.
    pub fn plain() -> Self {
        Self::named("test")
    }

    fn named(prefix: &str) -> Self {
        Self { folder: TempDir::with_prefix(prefix).unwrap(), has_own_cache: false }
    }

    /// Its commands find nothing that another test has made.
    pub fn with_own_cache(self) -> Self {
        Self { has_own_cache: true, ..self }
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = command(line);
        command.current_dir(&self.folder);
        if self.has_own_cache {
            command.env("CHEETAH_CACHE", self.path("cache"));
        }
        command
    }

    pub fn dse(&self, line: &str) -> Command {
        self.command(&format!("dse {line}"))
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        self.dse(line).json()
    }

    /// Builds `./build/host`, the host of `examples/driver`, around the design in `rtl`.
    pub fn build_host(&self) {
        // Verilator cannot build from a checkout whose path has a space.
        self.copy("../examples/driver", "");
        self.command("make RTL=rtl BUILD=build OPT=-O0").exits(0);
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).expect(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).expect(name)
    }

    pub fn read_json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).expect(name)
    }

    pub fn rows(&self, name: &str) -> Vec<Row> {
        let mut reader = csv::Reader::from_path(self.path(name)).expect(name);
        reader.deserialize().map(Result::unwrap).collect()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    /// Writes a program for `sh`.
    pub fn script(&self, name: &str, body: &str) {
        self.write(name, format!("#!/bin/sh\n{body}\n"));
        fs::set_permissions(self.path(name), fs::Permissions::from_mode(0o755)).unwrap();
    }

    /// The file must have `from`, which becomes `to`.
    pub fn edit(&self, name: &str, from: &str, to: &str) {
        let text = self.read(name);
        assert!(text.contains(from), "`{from}` is not in: {text}");
        self.write(name, text.replace(from, to));
    }

    /// Copies a file or a whole folder to `name`. A relative `from` starts at this package.
    pub fn copy(&self, from: impl AsRef<Path>, name: &str) {
        let from = from.as_ref();
        if !from.is_dir() {
            return self.write(name, fs::read(from).unwrap());
        }
        for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
            self.copy(entry.path(), Path::new(name).join(entry.file_name()).to_str().unwrap());
        }
    }
}
