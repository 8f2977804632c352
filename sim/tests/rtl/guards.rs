//! A host's mistakes give an error or a wait, never a wrong word. The check must find a design that
//! lacks one of these guards.

use cheetah_sim::{Simulation, Simulator};
use serde_json::{Value, json};

use crate::{design, edit, emit, options};

/// Each seed has its own random command streams.
#[test]
fn random_command_streams_give_the_models_words_and_errors() {
    let spec = json!({"link": "whole", "n": 64, "pes": 2, "lanes": 2, "macs": 2, "unroll": 2, "q_bits": 20, "multiplier": "inferred"});
    let (_scratch, folder) = emit(&design(spec));
    for seed in 1..=8 {
        let simulation = Simulation::compile(&folder, options(Simulator::Verilator, seed));
        simulation.and_then(|s| s.verify()).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
    }
}

/// Each of `faults` is a file, a text in it, what takes its place, and what the check must say.
fn assert_all_found(spec: Value, simulator: Simulator, faults: &[(&str, &str, &str, &str)]) {
    for &(file, from, to, message) in faults {
        let (_scratch, folder) = emit(&design(spec.clone()));
        edit(&folder, file, from, to);
        let simulation = Simulation::compile(&folder, options(simulator, 1));
        let said = simulation.and_then(|s| s.verify()).expect_err(from).to_string();
        assert!(said.contains(message), "{from}: {said}");
    }
}

const WRONG_WORD: &str = "but the golden model gives";

fn least_chip() -> Value {
    json!({"link": "whole", "n": 16, "q_bits": 16, "unroll": 1, "pes": 2, "lanes": 2, "digits": 1, "multiplier": "inferred"})
}

#[test]
fn a_chip_that_does_not_wait_or_writes_its_padding_is_found() {
    let faults = [
        ("cheetah_decoder", "& ledger_weights_in_use", "& 1'b0", WRONG_WORD),
        ("cheetah_decoder", "& ledger_meets_drain", "& 1'b0", WRONG_WORD),
        ("cheetah_decoder", "last_pes ? ", "1'b0 ? ", WRONG_WORD),
    ];
    assert_all_found(least_chip(), Simulator::Verilator, &faults);
}

#[test]
fn an_idle_output_that_rises_early_is_found() {
    let faults = [
        ("cheetah_accelerator", "draining | drain_valid", "draining", "idle_o was high"),
        ("cheetah_accelerator", "~(|decoder_rounds)", "1'b1", "with a round inside"),
    ];
    assert_all_found(least_chip(), Simulator::Verilator, &faults);
}

#[test]
fn a_transform_that_hangs_or_hides_a_fault_is_found() {
    let spec =
        json!({"kernel": "intt", "n": 16, "q_bits": 16, "unroll": 1, "multiplier": "inferred"});
    let faults = [
        ("cheetah_intt", "wire starves = ", "wire starves = 1'b0 & ", "words that were due"),
        ("cheetah_intt", "(load | holding_q)", "load", "time-out"),
        (
            "cheetah_intt",
            "assign error_o = error_q",
            "assign error_o = 1'b0",
            "error_o should be 1",
        ),
        ("cheetah_intt", " & ~rst_i", "", "valid in a reset"),
    ];
    assert_all_found(spec, Simulator::Icarus, &faults);
}
