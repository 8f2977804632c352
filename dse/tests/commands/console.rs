//! What every command shares: its messages, its JSON and its help.

use std::sync::{Arc, Mutex};

use cheetah_io::progress::{self, Bar};
use cheetah_sim::{Options, Simulation, Simulator};
use serde_json::Value;

use crate::common::{Desk, Run, command, until_it_says};

#[test]
fn quiet_keeps_warnings_and_verbose_adds_steps() {
    let desk = Desk::new();
    desk.write("c.yaml", "kernel: []\nsearch: {designs: 9}");
    let messages = |line: &str| desk.dse(line).exits(0).stderr;
    assert_eq!(messages("layers --model lenet5 --yaml m.yaml"), "wrote m.yaml\n");
    assert_eq!(messages("layers --model lenet5 --yaml m.yaml --quiet"), "");
    let insecure = messages("--quiet tune --model lenet5 --security none");
    assert!(insecure.contains("warning: these parameters are not secure"), "{insecure}");
    let sweep = "sweep --model lenet5 --schedule pa --config c.yaml";
    assert_eq!(messages(sweep), "");
    assert!(messages(&format!("{sweep} --verbose")).contains("pa: tuning each layer"));
}

#[test]
fn with_no_terminal_long_work_says_what_is_left() {
    let desk = Desk::new();
    let mut noise = desk.dse("noise --schedule coeff --pairs 20000");
    noise.env("RAYON_NUM_THREADS", "1");
    let (mut child, line) = until_it_says(noise, " of 40000 runs, ");
    child.kill().unwrap();
    child.wait().unwrap();
    let numbers: Vec<u32> = line.split(' ').filter_map(|word| word.parse().ok()).collect();
    let [seconds, done, total, left] = numbers[..] else { panic!("{line}") };
    assert!(line.starts_with("progress: ") && seconds >= 10 && done + left == total, "{line}");
}

#[test]
fn a_check_counts_its_cases() {
    /// The total and the count of the latest.
    static CASES: Mutex<(Option<u64>, u64)> = Mutex::new((None, 0));
    struct Counted(&'static str);
    impl Bar for Counted {
        fn advance(&self, by: u64) {
            CASES.lock().unwrap().1 += if self.0 == "cases" { by } else { 0 };
        }
    }
    progress::show_on(|unit, total| {
        if unit == "cases" {
            *CASES.lock().unwrap() = (total, 0);
        }
        Arc::new(Counted(unit))
    });
    let desk = Desk::new();
    desk.json("verilog --kernel modadd --q-bits 16 --out rtl");
    let folder = cheetah_hdl::Folder::open(&desk.path("rtl")).unwrap();
    let options = Options { simulator: Simulator::Icarus, ..Options::default() };
    let cases = Simulation::compile(&folder, options).unwrap().verify().unwrap().cases as u64;
    // The count ends with the last case.
    assert_eq!(*CASES.lock().unwrap(), (Some(cases), cases - 1));
}

#[test]
fn json_starts_with_its_format() {
    let desk = Desk::new();
    let job = r#"{"op": "ntt", "n": 4, "q": "97", "polys": [[1, 2, 3, 4]]}"#;
    desk.write("job.json", job);
    for line in [
        "doctor",
        "layers --model lenet5",
        "tune --model lenet5",
        "verilog --kernel ntt --n 16 --q-bits 16 --unroll 1",
        "verify",
        "exec out/rtl job.json",
    ] {
        let printed = desk.json(line);
        let first = printed.as_object().unwrap().iter().next().unwrap();
        assert_eq!((&first.0[..], first.1), ("format", &Value::from(1)), "{line}");
    }
}

#[test]
fn every_command_has_an_example_and_completes() {
    let text = |line: &str| command(&format!("dse {line}")).exits(0).stdout;
    let (help, completions) = (text("--help"), text("completions bash"));
    let entries = help.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let is_command =
        |word: &&str| word.starts_with(char::is_lowercase) && !["dse", "help"].contains(word);
    let commands: Vec<&str> = entries.filter(is_command).collect();
    assert!(commands.len() >= 16, "{commands:?}");
    for name in commands {
        assert!(text(&format!("{name} --help")).contains(&format!("\n  dse {name}")), "{name}");
        assert!(completions.contains(name));
    }
    let doctor = command("dse doctor").json();
    assert!(doctor["tools"][0]["version"].as_str().unwrap().starts_with("Verilator"));
}
