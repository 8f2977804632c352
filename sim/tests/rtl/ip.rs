//! A folder as an SoC takes it: its names, its licence lines and its own testbench.

use std::collections::HashMap;
use std::fs;
use std::path::Path;
use std::process::Command;

use cheetah_hdl::{Design, Folder, Kernel};
use cheetah_sim::{Simulation, Simulator, verify_trees, write_ip};
use itertools::{Itertools, iproduct};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{design, edit, options, sample};

const ICARUS: &str = "iverilog -g2005 -Wall -o tb.vvp -f tb/files.f -f files.f && vvp tb.vvp";

fn emit(design: &Design, prefix: &str) -> (TempDir, Folder) {
    let scratch = tempfile::tempdir().expect("a folder");
    let prefix = prefix.parse().expect("a prefix");
    let folder = write_ip(design, &scratch.path().join("rtl"), 400.0, &prefix).expect("written");
    (scratch, folder)
}

/// Whether `script` succeeds in `folder`, and what it prints.
fn run(folder: &Path, script: &str) -> (bool, String) {
    let output = Command::new("sh").args(["-c", script]).current_dir(folder).output().expect("sh");
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    (output.status.success(), said)
}

fn read(path: &Path) -> String {
    fs::read_to_string(path).expect("read")
}

fn small(kernel: Kernel, multiplier: &str) -> Design {
    design(json!({
        "kernel": kernel, "n": 32, "q_bits": 16, "unroll": 2, "digits": 2, "pes": 2, "lanes": 1,
        "multiplier": multiplier, "link": "whole",
    }))
}

/// The files that the manifest lists.
fn listed(folder: &Folder) -> Vec<String> {
    let manifest = read(&folder.path.join("manifest.json"));
    let manifest: Value = serde_json::from_str(&manifest).expect("JSON");
    serde_json::from_value(manifest["files"].clone()).expect("a list")
}

#[test]
fn a_name_has_one_body() {
    let mut bodies = HashMap::new();
    let mut decoders = 0;
    for (kernel, seed) in iproduct!(Kernel::ALL, 0..8) {
        let (_scratch, folder) = crate::emit(&sample(*kernel, seed));
        let (top, below) = folder.sources.split_last().expect("a top");
        assert!(top.ends_with(format!("cheetah_{kernel}.v")));
        for source in below {
            let name = source.file_stem().expect("a name").to_string_lossy().into_owned();
            let text = read(source);
            let modules = text.lines().filter_map(|line| line.strip_prefix("module "));
            assert_eq!(modules.filter_map(|line| line.split(' ').next()).collect_vec(), [&name]);
            match bodies.insert(name.clone(), text.clone()) {
                Some(earlier) => assert!(earlier == text, "{name} has two bodies"),
                None => decoders += usize::from(name.starts_with("cheetah_decoder_")),
            }
        }
    }
    assert!(decoders > 4, "the sample has only {decoders} decoders");
    let adders = bodies.keys().filter(|name| name.contains("adders")).sorted().collect_vec();
    assert_eq!(adders, ["full_adders", "half_adders"]);
    assert!(bodies.contains_key("clock_gate") && bodies.contains_key("ram_1p_16x16"));
}

#[test]
fn every_file_has_the_licence_and_all_verilog_has_the_prefix() {
    let (_scratch, folder) = emit(&small(Kernel::Accelerator, "tree"), "left_");
    assert!(folder.top == "left_cheetah_accelerator" && folder.is_unedited());
    for name in listed(&folder) {
        let text = read(&folder.path.join(&name));
        // Tools and scripts take each word of the file list for a path.
        let has_licence = text.contains("SPDX-License-Identifier: MIT OR Apache-2.0");
        assert!(has_licence || name == "files.f", "{name}");
        if name.ends_with(".v") {
            let file = name.rsplit('/').next();
            let modules = text.lines().filter_map(|line| line.strip_prefix("module "));
            assert!(modules.chain(file).all(|name| name.starts_with("left_")), "{name}");
        }
    }

    // Another design takes the place of all of them.
    let earlier = listed(&folder);
    let later = listed(&small(Kernel::Modadd, "tree").write(&folder.path, 400.0).expect("written"));
    for name in earlier {
        assert_eq!(folder.path.join(&name).exists(), later.contains(&name), "{name}");
    }
}

#[test]
fn two_prefixed_designs_compile_together() {
    let designs = [16, 32].map(|n| {
        design(json!({"n": n, "q_bits": 16, "unroll": 1, "digits": 1, "pes": 1, "lanes": 1, "multiplier": "inferred"}))
    });
    let compiles = |prefixes: [&str; 2]| {
        let emitted = designs.iter().zip(prefixes).map(|(one, p)| emit(one, p)).collect_vec();
        let here = emitted[0].0.path();
        let [a, b] = [0, 1].map(|index| &emitted[index].1);
        let soc = format!("module soc; {} u_a (); {} u_b (); endmodule", a.top, b.top);
        fs::write(here.join("soc.v"), soc).expect("written");
        let files = a.sources.iter().chain(&b.sources).map(|path| path.display()).join(" ");
        [
            format!("iverilog -g2005 -t null {files} soc.v"),
            format!("verilator --lint-only -Wno-PINMISSING {files} soc.v"),
            format!("yosys -q -p 'read_verilog {files} soc.v; hierarchy -check -top soc'"),
        ]
        .map(|script| run(here, &script))
    };
    for (passes, said) in compiles(["a_", "b_"]) {
        assert!(passes, "{said:.2000}");
    }
    assert!(compiles(["a_", "a_"]).iter().all(|(passes, _)| !passes));
}

#[test]
fn the_golden_check_sees_the_trees_and_the_names_of_a_prefixed_folder() {
    let mut options = options(Simulator::Icarus, 1);
    options.word_level = true;
    let spec = json!({"kernel": "ntt", "n": 16, "unroll": 1, "q_bits": 16, "ii": 2});
    let verify = |folder: &Folder| Simulation::compile(folder, options.clone())?.verify();
    let (_scratch, folder) = emit(&design(spec.clone()), "left_");
    verify(&folder).expect("passed");
    edit(&folder, "left_full_adders", "a_i ^ b_i", "a_i | b_i");
    assert!(!folder.is_unedited());
    assert!(verify_trees(&folder, &options).is_err_and(|error| error.blames_rtl()));

    // No other tool finds a module by its stem, so the check must not either.
    let (_scratch, folder) = emit(&design(spec), "left_");
    edit(&folder, "left_ntt_control", "left_clock_gate", "clock_gate");
    assert!(verify(&folder).is_err_and(|error| error.to_string().contains("refused the design")));
}

#[test]
fn the_flow_gets_a_whole_prefixed_design() {
    let (_scratch, folder) = emit(&small(Kernel::Ntt, "tree"), "left_");
    let rule = "include config.mk\nall: ; @echo $(DESIGN_NAME) $(VERILOG_FILES)\n";
    fs::write(folder.path.join("Makefile"), rule).expect("written");
    let (_, said) = run(&folder.path, "MAKEFLAGS= make --no-print-directory");
    let (top, files) = said.trim().split_once(' ').expect("a top and files");
    assert!(top == folder.top && files.contains("nangate45/left_ram_"), "{said}");
    let (_, said) = run(&folder.path, &format!("iverilog -t null -s {top} {files}"));
    let missing = said.lines().filter_map(|line| line.split_once("Unknown module type: "));
    let missing = missing.map(|(_, module)| module).collect_vec();
    assert!(!missing.is_empty(), "{said}");
    assert!(missing.iter().all(|module| module.starts_with("fakeram45_")), "{said}");
}

fn assert_passes(design: &Design, script: &str) {
    let (_scratch, folder) = emit(design, "left_");
    let (passes, said) = run(&folder.path, script);
    let is_clean = !said.contains("FAIL") && !said.to_lowercase().contains("warning");
    assert!(passes && is_clean && said.contains("\nPASS"), "{design:?}\n{said}");
}

#[test]
fn the_testbench_of_every_kernel_passes() {
    Kernel::ALL.iter().for_each(|kernel| assert_passes(&small(*kernel, "inferred"), ICARUS));
}

/// Only a reply is blinded, so that fault shows that the vectors have one.
#[test]
fn the_testbench_of_a_packed_link_has_a_reply() {
    let chip = crate::link::small(json!({}));
    assert_passes(&chip, ICARUS);
    let (_scratch, folder) = emit(&chip, "");
    edit(&folder, "link_error", "word_o = error_q", "word_o = 16'd0");
    let (passes, said) = run(&folder.path, ICARUS);
    assert!(!passes && said.contains("FAIL: a word is wrong"), "{said}");
}

#[test]
#[ignore = "make test-long ONLY=rtl"]
fn the_testbench_passes_over_a_wider_sample() {
    for (kernel, seed) in iproduct!(Kernel::ALL, 0..4) {
        let mut spec = sample(*kernel, seed).spec();
        spec.multiplier = Some(cheetah_hdl::Multiplier::Inferred);
        assert_passes(&Design::new(spec).expect("a design"), ICARUS);
    }
}

#[test]
fn the_testbench_runs_in_verilator() {
    let script = "MAKEFLAGS= verilator --binary -o tb -f tb/files.f -f files.f \
        -MAKEFLAGS 'OPT_FAST=-O0 OPT_GLOBAL=-O0' >log && obj_dir/tb";
    assert_passes(&small(Kernel::Ntt, "inferred"), script);
}

#[test]
fn the_testbench_fails_on_each_kind_of_fault() {
    let assertion =
        "`ifdef CHEETAH_ASSERTIONS\ninitial $fatal(1, \"FAIL: on\");\n`endif\nendmodule";
    let faults = [
        (Kernel::Modadd, "mod_add", "} + {", "} - {", "a word is wrong"),
        (Kernel::Modadd, "mod_add", "r_o = r_q", "r_o = r_q + 1'bx", "a word is wrong"),
        (Kernel::Modadd, "mod_add", "endmodule", assertion, "on"),
        (Kernel::Modadd, "cheetah_", "m_axis_tlast = ", "m_axis_tlast = ~", "tlast is wrong"),
        (Kernel::Modadd, "cheetah_", "~out_valid | out_ready", "1'b0", "time-out"),
        (Kernel::Modadd, "cheetah_", "full_q <= 1'b0", "full_q <= full_q", "a handshake"),
        // Only a stall shows this one.
        (Kernel::Modadd, "cheetah_", "| out_ready", "| 1'b1", ""),
        (Kernel::Accelerator, "mod_add", "} + {", "} - {", "a word is wrong"),
        (Kernel::Accelerator, "cheetah_acc", "assign error_o = ", "assign error_o = ~", "error_o"),
    ];
    for (kernel, file, from, to, message) in faults {
        let (_scratch, folder) = emit(&small(kernel, "inferred"), "");
        edit(&folder, file, from, to);
        let (passes, said) = run(&folder.path, ICARUS);
        assert!(!passes && !said.contains("PASS"), "{to}: {said}");
        assert!(said.contains(&format!("FAIL: {message}")), "{to}: {said}");
    }

    let (_scratch, folder) = emit(&small(Kernel::Modadd, "tree"), "");
    let (passes, said) = run(&folder.path, &format!("rm tb/*_s_axis.hex && {ICARUS}"));
    assert!(!passes && said.contains("FAIL: cannot read all of"), "{said}");
}

#[test]
fn vectors_are_small_for_the_largest_chip_and_left_out_where_they_cannot_be() {
    let (_scratch, folder) = emit(&design(json!({"pes": 1024, "lanes": 8192})), "");
    let vectors = listed(&folder).into_iter().filter(|name| name.ends_with(".hex"));
    let bytes: usize = vectors.map(|name| read(&folder.path.join(name)).len()).sum();
    assert!(folder.has_testbench() && (1..4 << 20).contains(&bytes), "{bytes}");

    let widest = json!({"kernel": "lane", "macs": 1024, "unroll": 512, "multiplier": "inferred"});
    let (_scratch, folder) = emit(&design(widest), "");
    assert!(!folder.has_testbench());
    assert!(!read(&folder.path.join("cheetah_lane.core")).contains("tb/"));
}
