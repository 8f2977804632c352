//! What every command that writes files shares: it writes all or none, and loses nothing.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::process::Command;

use crate::common::{Desk, Run, until_it_says};

const SPACE: &str = "kernel: []\nsearch: {designs: 9}";
const NETWORK: &str = "layers: [{name: fc, kind: dense, inputs: 70, outputs: 9}]";

const ADDER: &str = "verilog --kernel modadd --q-bits 16";
const NTT: &str = "verilog --kernel ntt --n 16 --q-bits 16 --unroll 1";
const SWEEP: &str = "sweep --model net.yaml --schedule pa --config space.yaml";
const COMPILE: &str = "compile rtl --model net.yaml --security none";
const NOISE: &str = "noise --schedule coeff --pairs 1";
const TUNE: &str = "tune --model net.yaml --plot fc";

/// A command, flags that make it write something else, and one of its files.
const WRITERS: [(&str, &str, &str); 5] = [
    (ADDER, "--clock-mhz 100", "constraints.sdc"),
    (SWEEP, "--node 45", "points.csv"),
    (COMPILE, "--seed 2", "0-fc/weights.bin"),
    (NOISE, "--seed 2", "noise.md"),
    (TUNE, "--weight-bits 4", "fc-pa.svg"),
];

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("space.yaml", SPACE);
    desk.write("net.yaml", NETWORK);
    desk.json("verilog --n 64 --multiplier inferred --out rtl");
    desk
}

/// All files within `folder`, hidden ones too.
fn contents(desk: &Desk, folder: &str) -> BTreeMap<String, Vec<u8>> {
    let (mut files, mut due) = (BTreeMap::new(), vec![desk.path(folder)]);
    while let Some(path) = due.pop() {
        if path.is_dir() {
            due.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
        } else {
            let name = path.strip_prefix(desk.path(folder)).unwrap().display().to_string();
            files.insert(name, fs::read(path).unwrap());
        }
    }
    files
}

/// Runs `dse` where no file may pass 1 KiB. Unless the signal is ignored, that kills it.
fn on_full_disk(desk: &Desk, first: &str, line: &str) -> Command {
    let mut shell = desk.command("sh -c");
    shell.arg(format!("{first}; ulimit -c 0; ulimit -f 2; exec \"$0\" {line}"));
    shell.arg(env!("CARGO_BIN_EXE_dse"));
    shell
}

#[test]
fn a_full_disk_or_a_kill_leaves_the_old_folder_whole() {
    let desk = desk();
    for (line, other, _) in WRITERS {
        desk.dse(&format!("{line} --out o")).exits(0);
        let before = contents(&desk, "o");
        let second = format!("{line} {other} --out o");
        on_full_disk(&desk, "trap '' XFSZ", &second).says(2, "cannot write o/");
        assert!(contents(&desk, "o") == before, "{line}");

        assert_eq!(on_full_disk(&desk, ":", &second).output().unwrap().status.code(), None);
        let after = contents(&desk, "o");
        assert!(after.len() > before.len(), "{line}");
        assert!(before.iter().all(|(name, bytes)| after[name] == *bytes), "{line}");
        desk.dse(&format!("{line} --out o")).exits(0);
        assert!(contents(&desk, "o") == before, "{line}");
    }
}

#[test]
fn only_force_loses_a_foreign_or_an_edited_file() {
    let desk = desk();
    for (line, other, file) in WRITERS {
        let file = format!("o/{file}");
        for why in ["is not a file that cheetah-rtl has a record of writing", "was edited"] {
            desk.write(&file, "mine");
            let before = contents(&desk, "o");
            let said = desk.dse(&format!("{line} --out o")).refusal();
            assert!(said.contains(&format!("{file} {why}")) && said.contains("--force"), "{said}");
            assert!(contents(&desk, "o") == before, "{line}");
            desk.dse(&format!("{line} --out o --force")).exits(0);
            assert_ne!(desk.bytes(&file), b"mine");
        }
        let first = desk.bytes(&file);
        desk.dse(&format!("{line} {other} --out o")).exits(0);
        assert!(desk.bytes(&file) != first, "{line}");
    }
    // All five have shared the folder.
    assert!(WRITERS.iter().all(|(.., file)| desk.path("o").join(file).exists()));
}

#[test]
fn a_sweep_is_refused_before_its_search() {
    let desk = desk();
    desk.write("o/points.csv", "mine");
    let said = desk.dse(&format!("{SWEEP} --out o --verbose")).refusal();
    assert!(said.starts_with("error: o/points.csv is not"), "{said}");
    let said = desk.dse(&format!("{SWEEP} --out net.yaml/o --verbose")).refusal();
    assert!(said.starts_with("error: net.yaml is a file"), "{said}");
}

#[test]
fn a_folder_with_no_record_is_taken_over_where_no_edit_can_be_lost() {
    let desk = desk();
    for (line, other, file) in WRITERS {
        let forget = || fs::remove_dir_all(desk.path("o/.cheetah")).unwrap();
        desk.dse(&format!("{line} --out o")).exits(0);
        forget();
        desk.dse(&format!("{line} --out o")).exits(0);
        forget();
        let file = format!("o/{file}");
        let edited = [desk.bytes(&file), b"\n".into()].concat();
        desk.write(&file, &edited);
        desk.dse(&format!("{line} {other} --out o")).says(2, &file);
        assert!(desk.bytes(&file) == edited, "{line}");
        fs::remove_dir_all(desk.path("o")).unwrap();
    }
    // A design can be made again from its manifest, and compared.
    fs::remove_dir_all(desk.path("rtl/.cheetah")).unwrap();
    desk.json(&format!("{ADDER} --out rtl"));
    desk.json(&format!("{ADDER} --out fresh"));
    assert!(contents(&desk, "rtl") == contents(&desk, "fresh"));
}

#[test]
fn two_runs_at_once_take_turns() {
    let desk = Desk::new();
    let alone = [(ADDER, "adder"), (NTT, "ntt")].map(|(line, folder)| {
        desk.json(&format!("{line} --out {folder}"));
        contents(&desk, folder)
    });
    fs::create_dir(desk.path("o")).unwrap();
    let lock = File::open(desk.path("o")).unwrap();
    // As a reader holds it, so that both get as far as to write.
    lock.lock_shared().unwrap();
    let start = |line| until_it_says(desk.dse(&format!("{line} --out o")), "Waiting for another").0;
    let runs = [ADDER, NTT].map(start);
    assert!(contents(&desk, "o").is_empty());
    lock.unlock().unwrap();
    for mut run in runs {
        assert!(run.wait().unwrap().success());
    }
    assert!(alone.contains(&contents(&desk, "o")));
}

#[test]
fn a_reader_takes_back_a_run_that_was_killed_among_its_renames() {
    let desk = desk();
    desk.json(&format!("{SWEEP} --out o"));
    desk.json(&format!("{ADDER} --out o2"));
    for (folder, file, reader) in [
        ("o", "sweep.json", "verilog --from o --point chosen --out new"),
        ("o2", "manifest.json", "verilog --from o2 --out new"),
        ("o2", "files.f", "verify o2 --simulator icarus"),
    ] {
        let before = contents(&desk, folder);
        let aside = format!("{folder}/.cheetah/aside");
        let journal = serde_json::json!({"format": 1, "sha256": {file: null}});
        desk.write(&format!("{aside}/journal.json"), journal.to_string());
        let old = desk.path(&format!("{aside}/{}.old", cheetah_io::folder::hash(file)));
        fs::rename(desk.path(folder).join(file), old).unwrap();
        desk.json(reader);
        assert!(contents(&desk, folder) == before, "{reader}");
    }
}

#[test]
fn a_lone_file_of_the_users_is_kept() {
    let desk = desk();
    let layers = |flags: &str| desk.dse(&format!("layers --yaml m.yaml --model {flags}"));
    layers("lenet5").exits(0);
    layers("net.yaml").exits(0);
    desk.edit("m.yaml", "outputs: 9", "outputs: 10");
    layers("net.yaml").says(2, "m.yaml was edited");
    assert_eq!(desk.json("layers --model m.yaml")["layers"][0]["macs"], 700);
    layers("net.yaml --force").exits(0);
    assert!(desk.read("m.yaml").contains("outputs: 9"));

    desk.dse("verify rtl --waves net.yaml").says(2, "net.yaml is not a VCD file");
    desk.dse(&format!("characterize --liberty {} --out net.yaml", crate::common::OSU))
        .says(2, "net.yaml is not a cost table");
    assert_eq!(desk.read("net.yaml"), NETWORK);
    desk.json(&format!("{ADDER} --out o"));
    for simulator in ["icarus", "verilator", "icarus"] {
        desk.json(&format!("verify o --simulator {simulator} --waves o.vcd"));
    }
}
