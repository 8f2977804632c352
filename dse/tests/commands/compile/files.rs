//! The files of a test: a design in `rtl`, a small network in `net.yaml`, and its `program`.

use std::process::Command;

use serde_json::Value;

use crate::common::Desk;

const NETWORK: &str = "
layers:
  - {name: conv, kind: conv, input: [2, 4, 4], out_channels: 3, kernel: 3, padding: 1}
  - {name: wide, kind: dense, inputs: 70, outputs: 9}
  - {name: tiny, kind: dense, inputs: 2, outputs: 2}
";

/// A JSON number, or a decimal string.
pub fn number(value: &Value) -> u128 {
    value.as_str().map_or_else(|| value.as_u64().unwrap().into(), |text| text.parse().unwrap())
}

impl Desk {
    pub(super) fn with_design(flags: &str) -> Self {
        let desk = Self::plain();
        desk.write("net.yaml", NETWORK);
        desk.json(&format!("verilog {flags} --multiplier inferred --out rtl"));
        desk
    }

    pub(super) fn host(&self, line: &str) -> Command {
        self.command(&format!("./build/host {line}"))
    }

    /// Compiles the network into `program`, and returns its layers.
    pub(super) fn compile(&self, flags: &str) -> Vec<Value> {
        let line = format!("compile rtl --model net.yaml --security none --out program {flags}");
        self.json(&line)["layers"].as_array().unwrap().clone()
    }

    pub(super) fn words(&self, name: &str) -> Vec<u64> {
        self.bytes(name).as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).collect()
    }

    pub(super) fn signed(&self, name: &str) -> Vec<i64> {
        self.words(name).into_iter().map(u64::cast_signed).collect()
    }

    pub(super) fn write_words(&self, name: &str, words: &[u64]) {
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        self.write(name, bytes);
    }
}

/// The folder of a layer of `program`.
pub fn folder(layer: &Value) -> String {
    format!("program/{}", layer["folder"].as_str().unwrap())
}
