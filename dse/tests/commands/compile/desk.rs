//! A user's folder, with a design in `rtl` and a small network in `net.yaml`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

const NETWORK: &str = "
layers:
  - {name: conv, kind: conv, input: [2, 4, 4], out_channels: 3, kernel: 3, padding: 1}
  - {name: wide, kind: dense, inputs: 70, outputs: 9}
  - {name: tiny, kind: dense, inputs: 2, outputs: 2}
";

pub struct Desk(TempDir);

pub fn complaint(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into()
}

/// A JSON number, or a decimal string.
pub fn number(value: &Value) -> u128 {
    value.as_str().map_or_else(|| value.as_u64().unwrap().into(), |text| text.parse().unwrap())
}

impl Desk {
    pub fn new(design: &str) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        fs::write(desk.path("net.yaml"), NETWORK).unwrap();
        desk.json(&format!("verilog {design} --multiplier inferred --out rtl"));
        desk
    }

    /// Also builds the host of `examples/driver`.
    pub fn with_host(design: &str) -> Self {
        let desk = Self::new(design);
        // Verilator cannot build from a checkout whose path has a space.
        for name in ["Makefile", "chip.h", "chip.cpp", "host.c"] {
            fs::copy(Path::new("../examples/driver").join(name), desk.path(name)).unwrap();
        }
        let made = desk.run("make".as_ref(), "RTL=rtl BUILD=build OPT=-O0");
        assert!(made.status.success(), "{}", complaint(&made));
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn run(&self, program: &Path, line: &str) -> Output {
        Command::new(program).current_dir(&self.0).args(line.split_whitespace()).output().unwrap()
    }

    pub fn dse(&self, line: &str) -> Output {
        self.run(env!("CARGO_BIN_EXE_dse").as_ref(), line)
    }

    pub fn host(&self, line: &str) -> Output {
        self.run(&self.path("build/host"), line)
    }

    pub fn json(&self, line: &str) -> Value {
        let output = self.dse(&format!("{line} --json"));
        assert!(output.status.success(), "{line}: {}", complaint(&output));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Compiles the network into `program`, and returns its layers.
    pub fn compile(&self, flags: &str) -> Vec<Value> {
        let line = format!("compile rtl --model net.yaml --security none --out program {flags}");
        self.json(&line)["layers"].as_array().unwrap().clone()
    }

    pub fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn words(&self, name: &str) -> Vec<u64> {
        self.bytes(name).as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).collect()
    }

    pub fn signed(&self, name: &str) -> Vec<i64> {
        self.words(name).into_iter().map(u64::cast_signed).collect()
    }

    pub fn save(&self, name: &str, words: &[u64]) {
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }
}

/// The folder of a layer of `program`.
pub fn folder(layer: &Value) -> String {
    format!("program/{}", layer["folder"].as_str().unwrap())
}
