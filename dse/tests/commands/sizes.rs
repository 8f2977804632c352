//! Layers that are too large for the memory, for a chip, or for the noise budget.

use std::process::Command;

use crate::common::{Desk, Run};

/// Its second layer reads and writes 64 channels of 4500 × 4500: 20 GB as 64-bit words.
const VAST: &str = "layers:
  - {name: first, kind: conv, input: [3, 4500, 4500], out_channels: 64, kernel: 3, padding: same}
  - {name: second, kind: conv, input: [64, 4500, 4500], out_channels: 64, kernel: 3, padding: same}
";

/// `dse` on a machine with so many MB.
fn within(mbytes: u32, desk: &Desk, args: &str) -> Command {
    let mut command = desk.command("sh -c");
    command.arg(format!("ulimit -d {mbytes}000 && exec \"$0\" {args}"));
    command.arg(env!("CARGO_BIN_EXE_dse")).env("RAYON_NUM_THREADS", "2");
    command
}

#[test]
fn every_command_that_computes_refuses_what_the_memory_cannot_hold() {
    let desk = Desk::new();
    desk.write("vast.yaml", VAST);
    desk.copy("tests/networks/open_sizes.onnx", "open.onnx");
    desk.copy("../examples/lenet5/7.png", "7.png");
    std::fs::File::create(desk.path("job.json")).unwrap().set_len(400_000_000).unwrap();
    desk.dse("verilog --out chip").exits(0);
    desk.dse("verilog --kernel server --out server").exits(0);
    for (args, place) in [
        ("noise --model vast.yaml", "layer `first`"),
        ("verify chip --model vast.yaml", "layer `first`"),
        ("verify chip --model vast.yaml --one-output", "layer `first`"),
        ("compile chip --model vast.yaml --max-mbytes 9999999 --out program", "layer `first`"),
        ("compile server --model vast.yaml --max-mbytes 9999999 --out program", "layer `first`"),
        // The tensors fit, but not the keys of `ia`.
        ("compile chip --model alexnet --schedule ia --layer fc7 --out program", "layer `fc7`"),
        (
            "infer --model open.onnx --input-shape 1x1x20000x20000 --resize --input 7.png",
            "open.onnx",
        ),
        ("exec chip job.json", "job.json"),
    ] {
        let said = within(2000, &desk, args).refusal();
        let is_named = said.contains(&format!("{place}: it needs about"));
        assert!(is_named && said.contains("of memory, and there are 2.0 GB"), "{args}: {said}");
    }
    assert!(!desk.path("program").exists());
    within(2000, &desk, "tune --model vast.yaml").exits(0);
}

#[test]
fn what_is_not_refused_runs_in_that_memory() {
    let desk = Desk::new();
    desk.write("net.yaml", VAST.replace("4500", "1200").replace("64", "1"));
    desk.copy("tests/networks/open_sizes.onnx", "open.onnx");
    desk.copy("../examples/lenet5/7.png", "7.png");
    desk.dse("verilog --kernel server --out server").exits(0);
    for args in [
        "noise --model net.yaml --schedule coeff --pairs 1",
        "compile server --model net.yaml --out program",
        "infer --model open.onnx --input-shape 1x1x1200x1200 --resize --input 7.png",
    ] {
        let mut runs = (250..2000).step_by(50).map(|mb| within(mb, &desk, args).output().unwrap());
        assert_eq!(runs.next().unwrap().status.code(), Some(2), "{args}");
        let first = runs.find(|run| run.status.code() != Some(2)).unwrap();
        assert!(first.status.success(), "{args}: {}", String::from_utf8_lossy(&first.stderr));
    }
}

#[test]
fn a_design_that_is_too_small_is_never_cured_by_less_security() {
    let desk = Desk::new();
    for (design, cause) in [
        ("--kernel server --input-slots 3", "needs input_slots ="),
        ("--n 256", "raise the largest n"),
        ("--q-bits 32", "widen q"),
    ] {
        desk.dse(&format!("verilog {design} --out chip")).exits(0);
        let said = desk.dse("compile chip --model vgg16 --out program").exits(1).stderr;
        assert!(said.contains(cause) && !said.contains("--security"), "{said}");
    }
}

#[test]
fn the_widest_sums_are_split_under_ia_on_the_default_chip() {
    let desk = Desk::new();
    desk.write("few.yaml", "search: {designs: 20}\nkernel: [modmul]\nbudget: {}\n");
    desk.dse("sweep --model vgg16 --schedule ia --config few.yaml").exits(0);
    desk.dse("tune --model alexnet --schedule ia --plot fc6").exits(0);
    let plot = desk.read("out/tune/fc6-ia.svg");
    assert!(plot.contains("safe (") && !plot.contains("safe (0)"));
}
