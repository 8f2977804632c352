//! The files for OpenROAD-flow-scripts, taken as that flow takes them: through `config.mk`.
#![cfg(test)]

mod timing;

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use cheetah_hdl::folder::Macro;
use cheetah_hdl::{Design, Folder, Memory};
use cheetah_sim::{Error, Options, Simulation, Simulator};
use itertools::Itertools;
use serde_json::{Value, json};
use tempfile::TempDir;

/// All that a tool prints. It must succeed.
fn run(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|cause| panic!("{command:?}: {cause}"));
    let log = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{command:?}\n{log}");
    log
}

struct Emitted {
    scratch: TempDir,
    folder: Folder,
}

impl Emitted {
    fn new(spec: Value) -> Self {
        let scratch = tempfile::tempdir().unwrap();
        let design = Design::new(serde_json::from_value(spec).unwrap()).unwrap();
        Self { folder: design.write(&scratch.path().join("rtl"), 400.0).unwrap(), scratch }
    }

    fn save(&self, name: &str, text: &str) -> PathBuf {
        let path = self.scratch.path().join(name);
        fs::write(&path, text).unwrap();
        path
    }

    fn tool(&self, name: &str) -> Command {
        let mut command = Command::new(name);
        command.current_dir(self.scratch.path());
        command
    }

    /// The words of a variable that `config.mk` exports. The flow sets `PLATFORM_DIR` after it.
    fn variable(&self, name: &str) -> Vec<String> {
        let rule = format!("include rtl/config.mk\nPLATFORM_DIR = P\nall: ; @echo $${name}\n");
        self.save("Makefile", &rule);
        let words = run(self.tool("make").env_remove("MAKEFLAGS").arg("--no-print-directory"));
        words.split_whitespace().map(String::from).collect()
    }

    /// Depth and width of each macro that `config.mk` asks the platform for.
    fn macros(&self) -> Vec<(usize, usize)> {
        let shape = |path: &String| {
            let size = path.strip_prefix("P/lib/fakeram45_")?.strip_suffix(".lib")?;
            size.split('x').flat_map(str::parse).collect_tuple()
        };
        self.variable("ADDITIONAL_LIBS").iter().map(|path| shape(path).unwrap()).collect()
    }

    /// What the flow would synthesize, and a model of each macro.
    fn tiled_sources(&self) -> Vec<PathBuf> {
        let model = |(depth, width): (usize, usize)| {
            let text = include_str!("fakeram.v").replace("@DEPTH@", &depth.to_string());
            self.save(&format!("{depth}x{width}.v"), &text.replace("@WIDTH@", &width.to_string()))
        };
        let sources = self.variable("VERILOG_FILES").into_iter().map(PathBuf::from);
        sources.chain(self.macros().into_iter().map(model)).collect()
    }

    fn golden_check(&self) -> cheetah_sim::Result<cheetah_sim::Report> {
        let mut tiled = self.folder.clone();
        let mut options = Options::default();
        tiled.sources = self.tiled_sources();
        options.simulator = Simulator::Icarus;
        Simulation::compile(&tiled, options)?.verify()
    }
}

fn small(kernel: &str, n: usize, ii: usize) -> Value {
    json!({
        "kernel": kernel, "n": n, "ii": ii, "q_bits": 16, "unroll": 1, "digits": 1,
        "pes": 1, "lanes": 1, "multiplier": "inferred", "link": "whole",
    })
}

#[test]
fn the_flow_gets_each_module_once_and_no_behavioural_memory() {
    for spec in [json!({"kernel": "modadd"}), json!({"pes": 8, "lanes": 512})] {
        let emitted = Emitted::new(spec);
        let files = emitted.variable("VERILOG_FILES");
        assert!(files.iter().all(|file| !fs::read_to_string(file).unwrap().contains("mem [")));
        let names = files.iter().map(|file| Path::new(file).file_name()).collect_vec();
        assert!(names.iter().all_unique());
        assert!(emitted.folder.sources.iter().all(|source| names.contains(&source.file_name())));
        assert_eq!(emitted.variable("DESIGN_NAME"), [emitted.folder.top.as_str()]);
        let shapes = emitted.macros().into_iter();
        let lefs = shapes.map(|(depth, width)| format!("P/lef/fakeram45_{depth}x{width}.lef"));
        assert_eq!(emitted.variable("ADDITIONAL_LEFS"), lefs.collect_vec());
    }
}

#[test]
fn tiled_memories_keep_the_wrappers_contract() {
    let mut seen = HashSet::new();
    for (n, q_bits) in [(16, 21), (1024, 16), (2048, 60)] {
        let spec =
            json!({"n": n, "q_bits": q_bits, "banks": 2, "input_slots": 5, "output_slots": 3});
        let emitted = Emitted::new(spec);
        let sources = emitted.tiled_sources();
        let bench = emitted.save("contract.v", include_str!("contract.v"));
        for (memory, _) in emitted.folder.design.rtl().memories() {
            let Memory { depth, width, ports } = memory;
            let name = memory.module_name();
            let defines = format!("-DRAM={name} -DDEPTH={depth} -DWIDTH={width} -DPORTS={ports}");
            let mut compile = emitted.tool("iverilog");
            run(compile.args(defines.split(' ')).arg("-scontract").arg(&bench).args(&sources));
            let log = run(emitted.tool("vvp").arg("a.out"));
            let reads = log.trim().strip_prefix("wrong 0, reads ").and_then(|n| n.parse().ok());
            assert!(reads > Some(100), "{name}: {log}");
            seen.insert((ports, memory.tiling(Macro::fakeram45()).unwrap().rows > 1));
        }
    }
    assert_eq!(seen.len(), 4, "one and two ports, each with one row and with several");
}

fn assert_golden(specs: &[Value]) {
    for spec in specs {
        let report = Emitted::new(spec.clone()).golden_check();
        assert!(report.unwrap_or_else(|error| panic!("{spec}: {error}")).words > 0);
    }
}

#[test]
fn tiled_designs_pass_the_golden_check_in_four_states() {
    let mut four_banks = small("ntt", 64, 1);
    four_banks["banks"] = json!(4);
    assert_golden(&[four_banks, small("intt", 16, 2), small("accelerator", 16, 1)]);
}

#[test]
#[ignore = "make test-long ONLY=openroad"]
fn so_do_deeper_and_folded_ones() {
    let kernels = [("ntt", 128, 1), ("swap", 128, 1), ("lane", 16, 4), ("pe", 16, 2)];
    assert_golden(&kernels.map(|(kernel, n, ii)| small(kernel, n, ii)));
}

#[test]
fn the_golden_check_needs_the_held_data_and_the_table() {
    for (file, from, to) in [
        ("ram_2p_8x16.v", ": held_q", ": rows_rdata"),
        ("row_2p_16_of_fakeram45_32x32.v", "re_i & entry", "re_i"),
    ] {
        let emitted = Emitted::new(small("ntt", 16, 1));
        let path = emitted.folder.path.join("nangate45").join(file);
        let text = fs::read_to_string(&path).unwrap();
        assert!(text.contains(from), "{text}");
        fs::write(&path, text.replace(from, to)).unwrap();
        let error = emitted.golden_check().unwrap_err();
        assert!(matches!(error, Error::Mismatch { .. } | Error::Protocol { .. }), "{error}");
    }
}
