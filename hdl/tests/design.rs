//! The generator without a simulator: its text, its folders, its refusals and its bill.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::{env, fs, process};

use cheetah_bfv::{AnySchedule, Shape};
use cheetah_hdl::accelerator::{Command, Sink};
use cheetah_hdl::blocks::CellKind;
use cheetah_hdl::folder::StoredDesign;
use cheetah_hdl::{
    Accelerator, Design, Flag, Folder, FolderError, Kernel, Part, Spec, Unit, Workload,
};
use itertools::Itertools;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

fn spec(value: Value) -> Spec {
    serde_json::from_value(value).expect("a spec")
}

fn design(value: Value) -> Design {
    Design::new(spec(value)).expect("a design")
}

#[test]
fn small_modules_read_as_checked_in() {
    let files = [
        json!({"kernel": "modadd", "ports": "direct"}),
        json!({"kernel": "ntt", "n": 64, "unroll": 2, "q_bits": 16, "ii": 2}),
    ];
    let files = files.into_iter().flat_map(|spec| design(spec).rtl().files());
    let shown = ["cheetah_modadd", "mod_add", "butterfly", "ntt_datapath", "ram_1p_16x32"];
    insta::assert_snapshot!(
        files
            .filter(|file| shown.iter().any(|name| file.0.starts_with(name)))
            .map(|file| file.1)
            .join("\n")
    );
}

#[test]
fn impossible_designs_name_the_nearest_value() {
    let specs = [
        json!({"n": 5000}),
        json!({"n": 8}),
        json!({"n": u64::MAX}),
        json!({"q_bits": 63}),
        json!({"n": 64, "unroll": 64}),
        json!({"unroll": u64::MAX}),
        json!({"kernel": "ntt", "unroll": 7}),
        json!({"kernel": "modmul", "unroll": 0}),
        json!({"ii": 3}),
        json!({"ii": 2, "pipeline": 2}),
        json!({"digits": 0}),
        json!({"pes": 1025}),
        json!({"lanes": 0}),
        json!({"unroll": 4, "stream_words": 8}),
        json!({"unroll": 16, "stream_words": 16, "bus_words": 40}),
        json!({"bus_words": 0}),
        json!({"out_words": 64}),
    ];
    insta::assert_snapshot!(
        specs.map(|value| Design::new(spec(value)).expect_err("refused")).iter().join("\n")
    );
}

#[test]
fn any_one_flag_has_defaults_that_fit() {
    let flags = [
        ("n", [16, 32768]),
        ("q_bits", [16, 62]),
        ("unroll", [1, 16384]),
        ("ii", [2, 4]),
        ("digits", [1, 60]),
        ("pes", [1, 1024]),
        ("lanes", [1, 8192]),
        ("macs", [2, 1024]),
        ("stream_words", [1, 64]),
        ("bus_words", [9, 4096]),
        ("out_words", [1, 8]),
    ];
    for (kernel, (flag, values)) in Kernel::ALL.iter().cartesian_product(flags) {
        for value in values {
            let found = Design::new(spec(json!({"kernel": kernel, flag: value})));
            let is_beyond = *kernel == Kernel::Server
                && matches!((flag, value), ("stream_words", 1) | ("macs", 1024));
            assert_eq!(found.is_err(), is_beyond, "{kernel} {flag} {value}: {found:?}");
        }
    }
}

#[test]
fn an_accelerator_has_a_packed_link_that_scales_down_with_it() {
    let butterflies = |flags| -> u64 {
        let bill = design(flags).bill().into_iter().filter(|line| line.unit == Unit::Reply);
        let is_forward =
            |part| matches!(part, Part::Cell(cell) if matches!(cell.kind, CellKind::Forward(_)));
        bill.filter(|line| is_forward(line.part)).map(|line| line.count).sum()
    };
    // Each of 12 levels has a butterfly for two words of a row.
    assert_eq!(butterflies(json!({})), 12);
    assert_eq!(butterflies(json!({"unroll": 8, "stream_words": 8})), 12 * 4);
    assert_eq!(butterflies(json!({"link": "whole"})), 0);
}

#[test]
fn a_module_is_written_once_and_the_bill_counts_every_copy() {
    let small = design(json!({"link": "whole", "pes": 2, "lanes": 2}));
    let large = design(json!({"link": "whole", "pes": 8, "lanes": 512, "segments": 1}));
    assert_eq!(small.rtl().files().len(), large.rtl().files().len());
    let count = |wanted: fn(CellKind) -> bool| -> u64 {
        large
            .bill()
            .iter()
            .filter(|line| matches!(line.part, Part::Cell(cell) if wanted(cell.kind)))
            .map(|line| line.count)
            .sum()
    };
    // A lane has 3 NTTs and an INTT of 4 butterflies. It multiplies 2 words by a weight and by 3
    // digits.
    assert_eq!(count(|kind| matches!(kind, CellKind::Forward(_))), 8 * 512 * 3 * 4);
    assert_eq!(count(|kind| matches!(kind, CellKind::Inverse(_))), 8 * 512 * 4);
    assert_eq!(count(|kind| kind == CellKind::Multiply), 8 * 512 * (2 + 2 * 3));
}

/// A small chip, and every design that differs from it in one flag.
fn neighbours() -> Vec<Design> {
    let base = spec(json!({"n": 512, "q_bits": 16, "unroll": 8, "macs": 2}));
    let mut designs = vec![Design::new(base).expect("a design")];
    for &flag in Flag::ALL {
        let count = designs.len();
        let usual = designs[0].flag(flag);
        let values = match flag.choices().len() {
            0 => vec![usual / 2, usual * 2],
            choices => (0..choices).filter(|&choice| choice != usual).collect(),
        };
        for value in values {
            let mut spec = base;
            spec.set(flag, Some(value));
            designs.extend(Design::new(spec));
        }
        assert!(designs.len() > count, "no design has another {}", flag.name());
    }
    designs
}

/// One line for each file of the design, and one for its bill.
fn digests(design: &Design) -> String {
    let bill = ("the bill".to_string(), format!("{:?}", design.bill()));
    let line = |(name, text): (String, String)| {
        let mut hasher = DefaultHasher::new();
        text.hash(&mut hasher);
        format!("{name} of {design:?}: {:x}\n", hasher.finish())
    };
    design.rtl().files().into_iter().chain([bill]).map(line).collect()
}

/// A second process, whose cache starts empty, builds the designs in the opposite order. If two of
/// them shared a module by mistake, each process would keep the one that it built first.
#[test]
fn a_design_does_not_depend_on_those_built_before() {
    const ANSWER: &str = "CHEETAH_TEST_DIGESTS";
    if let Some(file) = env::var_os(ANSWER) {
        let backwards = neighbours().iter().rev().map(digests).collect_vec();
        return fs::write(file, backwards.iter().rev().join("")).expect("written");
    }
    let scratch = tempfile::tempdir().expect("a folder");
    let file = scratch.path().join("digests");
    let other = process::Command::new(env::current_exe().expect("this test"))
        .args(["--exact", "a_design_does_not_depend_on_those_built_before"])
        .env(ANSWER, &file)
        .output()
        .expect("started");
    assert!(other.status.success(), "{}", String::from_utf8_lossy(&other.stdout));

    let theirs = fs::read_to_string(file).expect("an answer");
    let ours = neighbours().iter().map(digests).join("");
    for (ours, theirs) in ours.lines().zip_eq(theirs.lines()) {
        assert_eq!(ours, theirs);
    }
}

#[test]
fn a_folder_replaces_its_own_files_and_no_others() {
    let scratch = tempfile::tempdir().expect("a folder");
    let path = scratch.path();
    fs::write(path.join("mine.v"), "module mine; endmodule").expect("written");
    design(json!({"kernel": "modmul"})).write(path, 400.0).expect("written");
    let adder = design(json!({"kernel": "modadd", "ports": "direct"}));
    adder.write(path, 400.0).expect("written again");
    let names = fs::read_dir(path)
        .expect("listed")
        .map(|entry| entry.expect("an entry").file_name().to_string_lossy().into_owned());
    let names = names.filter(|name| name.ends_with(".v")).sorted().collect_vec();
    let [top, mine, cell] = &names[..] else { panic!("{names:?}") };
    assert_eq!([top, mine, &cell[..12]], ["cheetah_modadd.v", "mine.v", "mod_add_q60_"]);

    fs::write(path.join("files.f"), format!("\u{feff}{cell}\r\n\r\n{top} \r\n")).expect("written");
    let folder = Folder::open(path).expect("opened");
    assert!(folder.design == adder && folder.sources.len() == 2);

    let other = path.join("project");
    fs::create_dir(&other)
        .and_then(|()| fs::write(other.join("README.md"), "mine"))
        .expect("written");
    assert!(matches!(adder.write(&other, 400.0), Err(FolderError::Output(_))));
    assert_eq!(fs::read_dir(&other).expect("listed").count(), 1);
}

/// A manifest as format 1 has it. Later releases must keep opening it.
#[test]
fn format_1_opens() {
    let scratch = tempfile::tempdir().expect("a folder");
    let parameters = json!({
        "kernel": "accelerator", "n": 2048, "q_bits": 54, "unroll": 8, "ii": 2, "digits": 2,
        "pes": 3, "lanes": 5, "macs": 2, "stream_words": 4, "bus_words": 12, "out_words": 2,
        "input_slots": 7, "output_slots": 3, "banks": 2, "pipeline": 1,
        "multiplier": "inferred", "butterfly": "barrett",
    });
    let manifest = |format: u64| {
        let top = "cheetah_accelerator";
        json!({"format": format, "top": top, "parameters": parameters, "files": ["a.v"]})
            .to_string()
    };
    fs::write(scratch.path().join("manifest.json"), manifest(1)).expect("written");
    let mut expected = parameters.clone();
    expected["clocks"] = json!("ungated");
    expected["framing"] = json!("tlast");
    expected["ports"] = json!("direct");
    expected["segments"] = json!(1);
    expected["taps"] = json!(1);
    expected["link"] = json!("whole");
    expected["target"] = json!("asic");
    expected["q"] = json!("0");
    expected["twiddles"] = json!("ram");
    assert_eq!(json!(StoredDesign::read(scratch.path()).expect("read").design.spec()), expected);
    fs::write(scratch.path().join("manifest.json"), manifest(3)).expect("written");
    assert!(
        StoredDesign::read(scratch.path()).expect_err("refused").to_string().contains("format 3")
    );
}

/// Counts products, rotations and drained ciphertexts in every command, skipping none.
#[derive(Default)]
struct Tally {
    products: usize,
    rotations: usize,
    drained: usize,
    /// Output slots, of single PEs, whose first sum replaces what they hold.
    replaced: usize,
}

impl Sink for Tally {
    type Mark = ();

    fn command(&mut self, command: Command) {
        match command {
            Command::Weights(round) if round.first_digit == 0 => {
                let work = &round.work;
                self.products += work.pes * ((work.lanes - 1) * work.terms + work.tail);
                self.replaced += if round.replace { work.pes } else { 0 };
                self.rotations += if work.digits > 0 { work.pes * work.lanes } else { 0 };
            }
            Command::Drain(_, drain) => {
                self.drained += (drain.slots - 1) * drain.pes + drain.last_pes
            }
            _ => {}
        }
    }
}

prop_compose! {
    /// A chip that is small enough to walk command by command.
    fn small_chip()(
        pes in 1..6usize,
        lanes in 1..4usize,
        macs in 1..4usize,
        digits in 1..3usize,
        input_slots in 1..4usize,
        output_slots in 1..4usize,
    ) -> Accelerator {
        let Design::Accelerator(chip) = design(json!({
            "n": 64, "q_bits": 16, "multiplier": "inferred", "pes": pes, "lanes": lanes,
            "macs": macs, "digits": digits,
            "input_slots": input_slots, "output_slots": output_slots,
        })) else { panic!("another kind of design") };
        chip
    }
}

/// A count up to `most`, which is often one of the smallest.
fn count(most: usize) -> impl Strategy<Value = usize> {
    prop_oneof![1..=3usize, 1..=most]
}

prop_compose! {
    /// The flags that shape the arithmetic.
    fn any_arithmetic()(
        q_bits in 16..20usize,
        (ii, pipeline) in select(&[(1, 1), (1, 2), (1, 3), (2, 1), (4, 1)]),
        multiplier in select(&["tree", "inferred"]),
        butterfly in select(&["shoup", "barrett"]),
        clocks in select(&["gated", "ungated"]),
    ) -> Spec {
        spec(json!({
            "q_bits": q_bits, "ii": ii, "pipeline": pipeline,
            "multiplier": multiplier, "butterfly": butterfly, "clocks": clocks,
        }))
    }
}

prop_compose! {
    /// The degree, and the flags that count words at a time.
    fn any_widths()(
        log_n in 4..16u32,
        log_unroll in 0..6u32,
        log_words in 0..6u32,
        log_out in 0..7u32,
        bus_rows in 1..20usize,
    ) -> Spec {
        let unroll = 1usize << log_unroll.min(log_n - 1);
        let words = unroll.min(1 << log_words);
        spec(json!({
            "n": 1 << log_n, "unroll": unroll, "stream_words": words,
            "out_words": (2 * words).min(1 << log_out), "bus_words": (bus_rows * words).max(8),
        }))
    }
}

prop_compose! {
    /// The flags that count copies.
    fn any_counts()(
        pes in count(1024),
        lanes in count(8192),
        macs in 1..6usize,
        digits in 1..6usize,
        input_slots in count(1024),
        output_slots in count(1024),
    ) -> Spec {
        spec(json!({
            "pes": pes, "lanes": lanes, "macs": macs, "digits": digits,
            "input_slots": input_slots, "output_slots": output_slots,
        }))
    }
}

fn seeded() -> Config {
    let rng_seed = RngSeed::Fixed(1);
    Config { cases: 200, rng_seed, failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_walk_covers_the_product_once_and_the_model_counts_it(
        design in small_chip(),
        blocks in 1..14usize,
        inputs in 1..40usize,
        outputs in 1..40usize,
        rotations in 1..8usize,
        log_words in 0..7u32,
        schedule in select(&[AnySchedule::Pa, AnySchedule::Grouped]),
    ) {
        let shape = Shape {
            n: 64,
            blocks,
            inputs,
            input_rotations: 1,
            output_rotations: rotations,
            outputs,
            weight_words: 1 << log_words,
            shared_weights: false,
        };
        let work = Workload::new(shape, 5, schedule);
        let sums = blocks * outputs * (rotations - 1) * inputs.div_ceil(design.chunk(&work));
        let tally = design.trips(&work)?[0].walk(Tally::default());
        prop_assert_eq!(tally.products, blocks * outputs * rotations * inputs);
        prop_assert_eq!(tally.rotations, sums);
        prop_assert_eq!(tally.drained, blocks * outputs);
        prop_assert_eq!(tally.replaced, blocks * outputs);
        let run = design.run(&work)?;
        prop_assert_eq!(run.rotations, sums as u64);
        prop_assert_eq!(run.traffic.outputs, (blocks * outputs * 128) as u64);
    }

    /// The builder checks every width, slice and port name, so building tests the generator.
    #[test]
    fn every_valid_design_builds(
        kernel in select(Kernel::ALL),
        arithmetic in any_arithmetic(),
        widths in any_widths(),
        counts in any_counts(),
        link in select(&["whole", "whole", "packed"]),
    ) {
        let mut spec = spec(json!({"kernel": kernel})).or(arithmetic).or(widths).or(counts);
        if kernel == Kernel::Server {
            spec.stream_words = spec.stream_words.max(Some(8));
            let most_macs = spec.stream_words.map(|words| words / 4);
            spec.macs = spec.macs.map(|macs| 1 << macs.min(4)).min(most_macs);
            spec.input_slots = spec.input_slots.max(Some(3));
        }
        if spec.stream_words >= Some(8) && spec.out_words <= spec.stream_words {
            spec = spec.or(self::spec(json!({"link": link})));
        }
        let design = Design::new(spec).expect("a design");
        prop_assert_eq!(Design::new(design.spec()), Ok(design));
        prop_assert!(design.rtl().files().len() > 1);
        prop_assert!(design.polynomial().cycles > 0);
    }
}
