//! Every design loads with no warning in Verilator, Icarus and Yosys.

use std::process::Command;

use cheetah_hdl::{Design, Kernel};
use serde_json::json;

use crate::{design, edit, emit, sample};

pub fn lint(design: &Design) {
    let (_scratch, folder) = emit(design);
    let files =
        std::fs::read_to_string(folder.path.join("files.f")).expect("a list").replace('\n', " ");
    let script =
        format!("read_verilog {files}; hierarchy -check -top {}; proc; check -assert", folder.top);
    let commands: [&[&str]; 3] = [
        &["verilator", "--lint-only", "-Wall", "-f", "files.f"],
        &["iverilog", "-g2005", "-Wall", "-t", "null", "-f", "files.f"],
        &["yosys", "-q", "-p", &script],
    ];
    for command in commands {
        let output = Command::new(command[0])
            .args(&command[1..])
            .current_dir(&folder.path)
            .output()
            .expect(command[0]);
        let said =
            String::from_utf8_lossy(&output.stderr) + String::from_utf8_lossy(&output.stdout);
        let complains = !output.status.success() || said.to_lowercase().contains("warning");
        assert!(!complains, "{} on {design:?}:\n{said:.2000}", command[0]);
    }
}

#[test]
fn a_sample_of_every_kernel() {
    for (index, kernel) in Kernel::ALL.iter().enumerate() {
        lint(&sample(*kernel, index as u64));
    }
}

#[test]
fn corners_of_the_space() {
    let least = json!({"n": 16, "q_bits": 16, "unroll": 1, "digits": 1, "pes": 1, "lanes": 1, "input_slots": 1, "output_slots": 1});
    let corners = [
        least,
        json!({"n": 16, "q_bits": 16, "unroll": 8, "stream_words": 8, "out_words": 1, "pes": 1, "lanes": 1, "multiplier": "inferred"}),
        json!({"link": "whole", "n": 32768, "q_bits": 62, "unroll": 1, "pes": 1, "lanes": 1, "macs": 2, "ii": 4, "multiplier": "inferred"}),
        json!({"n": 128, "q_bits": 16, "pes": 1, "lanes": 1, "digits": 1, "multiplier": "inferred", "clocks": "gated"}),
        json!({"kernel": "server", "n": 16, "q_bits": 16, "pes": 1, "bus_words": 1, "out_words": 1, "input_slots": 3, "taps": 1, "ports": "direct", "framing": "length"}),
        json!({"kernel": "swap", "n": 16, "unroll": 8}),
        json!({"kernel": "ntt", "n": 16, "unroll": 8, "q_bits": 16}),
        json!({"kernel": "decompose", "q_bits": 16, "digits": 16}),
    ];
    corners.into_iter().for_each(|spec| lint(&design(spec)));
}

#[test]
fn the_lint_for_large_designs_looks_at_every_level() {
    let spec = json!({"link": "whole", "n": 16, "q_bits": 16, "unroll": 1, "digits": 1, "pes": 2, "lanes": 1, "multiplier": "inferred"});
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/lint-rtl.sh");
    for file in [None, Some("cheetah_drain"), Some("butterfly_ct"), Some("product_low")] {
        let (_scratch, folder) = emit(&design(spec.clone()));
        file.inspect(|file| edit(&folder, file, "endmodule", "wire stray;\nendmodule"));
        let output = Command::new("sh").arg(script).arg(&folder.path).output().expect("sh");
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.success(), file.is_none(), "{file:?}: {said}");
        assert_eq!(said.contains("stray"), file.is_some(), "{file:?}: {said}");
    }
}

#[test]
#[ignore = "make test-long ONLY=rtl"]
fn a_wider_sample() {
    itertools::iproduct!(Kernel::ALL, 4..16)
        .for_each(|(kernel, seed)| lint(&sample(*kernel, seed)));
    lint(&design(json!({})));
}
