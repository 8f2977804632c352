//! FPGAs and fixed moduli, from the command line.

use itertools::Itertools;
use num_bigint::BigUint;
use serde_json::{Value, json};

use crate::common::{Desk, Run};

const Q: u64 = (1 << 60) - (1 << 18) + 1;
const SERVER: &str = "--kernel server --n 16 --q-bits 16 --pes 1 --input-slots 3 --taps 1";

fn number(of: &Value, key: &str) -> f64 {
    of[key].as_f64().unwrap_or_else(|| panic!("no {key} in {of}"))
}

#[test]
fn a_butterfly_takes_few_dsp_blocks_and_few_luts() {
    let desk = Desk::new();
    for (flags, dsps, luts) in [(format!("--q {Q}"), 9.0, 1200.0), (String::new(), 21.0, 1500.0)] {
        desk.dse(&format!("verilog --kernel butterfly --target xcup {flags} --out rtl")).exits(0);
        let count = desk.json("synth rtl");
        assert!(number(&count, "dsps") == dsps && number(&count, "luts") < luts, "{count}");
    }
    desk.dse("layout rtl").says(2, "no open tool routes");
}

#[test]
fn a_transform_has_its_rom_in_block_ram_and_the_sweep_counts_it() {
    let desk = Desk::new();
    desk.dse("verilog --kernel ntt --n 1024 --q 65537 --unroll 1 --target ecp5 --out rtl").exits(0);
    desk.dse("verify rtl").exits(0);
    desk.dse("twiddles rtl").says(2, "in a ROM");
    let count = desk.json("synth rtl");
    // Two banks of 512 words and a table of 1024, each of 17 bits, and one product.
    assert_eq!([number(&count, "block_rams"), number(&count, "dsps")], [3.0, 1.0]);

    desk.write("c.yaml", "kernel: ntt\nunroll: 1\nsearch: {designs: 20}");
    desk.dse("sweep --model lenet5 --schedule coeff --device xc7a200t --config c.yaml --out s")
        .exits(0);
    desk.dse("verilog --kernel ntt --unroll 1 --target xc7 --butterfly shoup --out rtl").exits(0);
    let count = desk.json("synth rtl");
    let row =
        desk.rows("s/kernels.csv").into_iter().find(|row| row["butterfly"] == "shoup").unwrap();
    for key in ["luts", "flip_flops", "dsps", "block_rams"] {
        let priced: f64 = row[key].parse().unwrap();
        assert!((priced / number(&count, key) - 1.0).abs() < 0.1, "{key}: {priced} and {count}");
    }
}

#[test]
fn a_design_is_routed_for_the_ecp5_and_a_missed_clock_fails() {
    let desk = Desk::new();
    for (clock, status) in [(80, 0), (900, 1)] {
        desk.dse(&format!(
            "verilog --kernel modadd --q 65537 --target ecp5 --clock-mhz {clock} --out rtl"
        ))
        .exits(0);
        desk.dse("layout rtl --device lfe5u-25f").exits(status);
    }
    desk.dse("layout rtl --device xcu55c").says(2, "is no ECP5");
}

#[test]
fn a_sweep_keeps_within_its_device_and_its_point_is_emitted() {
    let desk = Desk::new();
    let device = "device: {name: mine, target: xc7, luts: 90000, flip_flops: 99000, dsps: 9, block_rams: 70}";
    desk.write("c.yaml", format!("{device}\nsearch: {{designs: 150}}\nkernel: butterfly"));
    let sweep = desk.json("sweep --model lenet5 --config c.yaml --out s");
    let chosen = &sweep["chosen"];
    assert!(number(chosen, "luts") <= 0.6 * 90000.0 && number(chosen, "block_rams") <= 70.0);
    assert!(chosen.get("power_w").is_none() && !desk.read("s/points.csv").contains("mm2"));
    assert!(desk.read("s/report.html").contains("The clock is your assumption"));
    assert!(desk.read("s/block-rams-latency.svg").contains("on mine"));

    desk.dse("verilog --from s --point chosen --out rtl").exits(0);
    assert!(desk.read("rtl/vivado/constraints.xdc").contains("-period 6.6667 [get_ports aclk]"));
    desk.write("c.yaml", device);
    let again = desk.json("sweep --model lenet5 --design rtl --config c.yaml --out again");
    assert_eq!(
        [&again["chosen"]["luts"], &again["chosen"]["latency_ms"]],
        [&chosen["luts"], &chosen["latency_ms"]]
    );

    desk.dse("sweep --design rtl --device lfe5u-85f").says(2, "the design is for xc7");
    desk.dse("sweep --device lfe5u-85").says(2, "lfe5u-85f");
    for (config, flags, complaint) in [
        (
            "limits: {power_w: 3}",
            "--device xcu55c",
            "c.yaml:1: `limits.power_w` has no figure on an FPGA",
        ),
        ("limits: {luts: 3}", "", "name one with --device"),
        ("target: ecp5", "", "that of its device"),
        ("device: {target: xc7, luts: 5}", "", "c.yaml:1: the device has no `flip_flops`"),
    ] {
        desk.write("c.yaml", config);
        desk.dse(&format!("sweep --config c.yaml {flags}")).says(2, complaint);
    }
}

#[test]
fn the_block_for_vivado_passes_lint_with_its_design() {
    let desk = Desk::new();
    desk.dse(&format!("verilog {SERVER} --target xcup --prefix left_ --out rtl")).exits(0);
    let block = "vivado/left_cheetah_server_block.v";
    assert!(desk.read(&format!("rtl/{block}")).contains("ASSOCIATED_BUSIF s_axis:m_share"));
    let mut lint = std::process::Command::new("verilator");
    lint.args(["--lint-only", "-Wall", "-f", "files.f", block]).current_dir(desk.path("rtl"));
    assert!(lint.status().unwrap().success());
}

#[test]
fn listed_primes_are_taken_and_others_are_refused_by_name() {
    let desk = Desk::new();
    let listed = desk.json("primes --q-bits 60 --n 32768 --count 1");
    assert_eq!(listed["primes"][0]["q"], json!(Q.to_string()));
    assert_eq!(listed["primes"][0]["form"], "2^60 - 2^18 + 1");
    desk.dse("verilog --kernel ntt --q 1000003").says(2, "that is 1 mod 8192");
    desk.dse("verilog --kernel modmul --q 1000001").says(2, "must be a prime");
    desk.dse("verilog --kernel modmul --q 1000003 --q-bits 60").says(2, "the width of q");
    desk.dse("verilog --kernel ntt --twiddles rom").says(2, "ram unless q is fixed");
    desk.write("d.yaml", format!("kernel: modmul\nq: {Q}"));
    desk.dse("verilog --config d.yaml --out a").exits(0);
    assert_eq!(desk.json("verilog --from a --out b")["parameters"]["q"], json!(Q.to_string()));
}

#[test]
fn written_twiddles_are_the_powers_that_the_manual_gives() {
    let desk = Desk::new();
    desk.dse("verilog --kernel ntt --n 16 --unroll 1 --out rtl").exits(0);
    desk.dse("twiddles rtl --q 97 --out t.hex").exits(0);
    let psi = (2..97u32).find(|&x| BigUint::from(x).pow(16) % 97u8 == 96u8.into()).unwrap();
    let beat = |index: u8| {
        let w = BigUint::from(psi).pow((index.reverse_bits() >> 4).into()) % 97u8;
        format!("{:016x}{w:016x}", (&w << 61) / 97u8)
    };
    assert_eq!(desk.read("t.hex").lines().skip(1).collect_vec(), (0..16).map(beat).collect_vec());
    desk.write("mine.txt", "mine");
    desk.dse("twiddles rtl --q 97 --out mine.txt").says(2, "--force");
}

#[test]
fn an_accelerator_with_a_fixed_modulus_runs_a_layer_with_it() {
    let desk = Desk::new();
    let flags = "--n 256 --pes 1 --lanes 1 --unroll 1 --digits 1 --multiplier inferred";
    desk.dse(&format!("verilog {flags} --q {Q} --out rtl")).exits(0);
    desk.write("m.yaml", "layers:\n  - {name: fc, kind: dense, inputs: 20, outputs: 3}");
    desk.dse("compile rtl --model m.yaml --out p").says(1, "or fix a narrower q");
    desk.dse("compile rtl --model m.yaml --security none --out p").exits(0);
    let program: Value = serde_json::from_str(&desk.read("p/program.json")).unwrap();
    assert_eq!(program["layers"][0]["q"], json!(Q.to_string()));
}
