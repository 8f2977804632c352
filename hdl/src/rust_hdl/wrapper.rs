//! A kernel's Verilog as the body of a rust-hdl module.

use std::collections::HashSet;

use itertools::Itertools;
use rust_hdl::prelude::{Verilog, Wrapper};
use sha2::{Digest, Sha256};

use crate::blocks::axi::WORD;
use crate::design::Design;
use crate::rtl::Rtl;

/// The Verilog names of a block's signals that make up one stream: its handshake, and its words.
pub(super) struct BlockStream {
    /// What the kernel's ports start with.
    pub ports: &'static str,
    pub handshake: &'static str,
    pub words: Vec<String>,
    /// Bits in each of `words`.
    pub bits: usize,
}

impl BlockStream {
    /// Returns the declarations that the stream needs, and what each port is wired to.
    fn wire(&self) -> (String, Vec<(String, String)>) {
        let Self { ports, handshake, words, bits } = self;
        let data = format!("{ports}_tdata");
        let width = words.len() * WORD;
        let mut lines = format!("wire [{}:0] {data};\n", width - 1);
        for (word, low) in words.iter().zip((0..width).step_by(WORD)) {
            let used = format!("{data}[{low} +: {bits}]");
            let spare = WORD - bits;
            lines += &match (ports.starts_with("m_"), spare) {
                (true, _) => format!("assign {word} = {used};\n"),
                (false, 0) => format!("assign {used} = {word};\n"),
                _ => format!("assign {data}[{low} +: {WORD}] = {{{spare}'d0, {word}}};\n"),
            };
        }
        let flags = ["valid", "ready", "last"]
            .map(|flag| (format!("{ports}_t{flag}"), format!("{handshake}${flag}")));
        (lines, flags.into_iter().chain([(data.clone(), data)]).collect())
    }
}

/// The modules of `rtl`, each with `suffix` after its name.
///
/// rust-hdl writes this text once for every instance, so a guard keeps all but the first copy out.
fn cores(rtl: &Rtl, suffix: &str) -> String {
    let modules = rtl.top.hierarchy();
    let names: HashSet<&str> = modules.iter().map(|module| module.name.as_str()).collect();
    // A module's name is the first word of an instance, or the second of its own header.
    let rename = |line: &str| match line.split_whitespace().find(|word| *word != "module") {
        Some(name) if names.contains(name) && line.ends_with('(') => {
            line.replacen(&format!(" {name} "), &format!(" {name}_{suffix} "), 1)
        }
        _ => line.into(),
    };
    let text = modules.iter().flat_map(|module| module.text.lines()).map(rename).join("\n");
    format!("\n`ifndef CHEETAH_{suffix}\n`define CHEETAH_{suffix}\n{text}\n`endif\n")
}

/// An instance of `design`. A setting `x_i` takes the low bits of the block's signal `x`.
pub(super) fn verilog(design: &Design, streams: &[BlockStream]) -> Verilog {
    let rtl = design.rtl();
    // Designs that differ may have modules of one name, and must be able to share a file.
    let suffix = format!("{:.8x}", Sha256::digest(format!("{:?}", design.spec())));
    let (declarations, wired): (String, Vec<_>) = streams.iter().map(BlockStream::wire).unzip();
    let wired = wired.concat();
    let connections = rtl.ports().iter().map(|port| {
        let signal = match (port.name.as_str(), wired.iter().find(|pair| pair.0 == port.name)) {
            (_, Some((_, signal))) => signal.clone(),
            ("clk_i", _) => "clock".into(),
            ("rst_i", _) => "reset".into(),
            ("error_o", _) => String::new(),
            (name, _) => format!("{}[{}:0]", name.trim_end_matches("_i"), port.width - 1),
        };
        format!("  .{}({signal})", port.name)
    });
    let code = format!(
        "{declarations}{}_{suffix} u_kernel (\n{}\n);",
        rtl.top(),
        connections.format(",\n")
    );
    Verilog::Wrapper(Wrapper { code, cores: cores(&rtl, &suffix) })
}
