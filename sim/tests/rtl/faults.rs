//! The check sees the files as they are, and says what is wrong with them.

use cheetah_hdl::Folder;
use cheetah_sim::{Simulation, Simulator, verify_trees};
use serde_json::json;

use crate::{design, edit, emit, options};

#[test]
fn each_kind_of_fault_has_its_message() {
    let faults = [
        ("mod_add", "} + {", "} - {", "but the golden model gives"),
        ("cheetah_modadd", "m_axis_tlast = ", "m_axis_tlast = ~", "tlast is wrong"),
        ("cheetah_modadd", "assign step = ", "assign step = 1'b0 & ", "time-out"),
        ("cheetah_modadd", "assign step = ", "assign step = 1'b1 | ", "changed while it waited"),
        ("cheetah_modadd", "full_q <= 1'b0", "full_q <= full_q", "is X"),
        ("mod_add", "assign r_o = r_q", "assign r_o = r_q + 1'bx", "an X reached a valid output"),
        ("mod_add", "endmodule", "", "refused the design"),
    ];
    for (file, from, to, message) in faults {
        let (_scratch, folder) = emit(&design(json!({"kernel": "modadd", "ports": "direct"})));
        edit(&folder, file, from, to);
        let error = Simulation::compile(&folder, options(Simulator::Icarus, 1))
            .and_then(|s| s.verify())
            .expect_err(to);
        let said = error.to_string();
        assert!(error.blames_rtl() && said.contains(message), "{to}: {said}");
    }
}

fn least_chip() -> (tempfile::TempDir, Folder) {
    let spec = json!({"link": "whole", "n": 16, "q_bits": 16, "unroll": 1, "pes": 2, "lanes": 1, "digits": 1, "multiplier": "inferred"});
    emit(&design(spec))
}

fn verify(folder: &Folder) -> cheetah_sim::Result<cheetah_sim::Report> {
    Simulation::compile(folder, options(Simulator::Verilator, 1))?.verify()
}

#[test]
fn a_chip_that_lacks_a_command_fails() {
    let (_scratch, folder) = least_chip();
    edit(&folder, "cheetah_decoder", "wire is_load_outputs = ", "wire is_load_outputs = 1'b0 && ");
    assert!(verify(&folder).is_err_and(|error| error.blames_rtl()));
}

/// Both edits keep every word right.
#[test]
fn a_lane_may_be_slower_or_faster_than_its_model_only_on_request() {
    let spec = json!({"kernel": "lane", "n": 16, "q_bits": 16, "unroll": 1, "digits": 1, "multiplier": "inferred"});
    let edits = [
        ("'d6) : (pairs_q", "'d7) : (pairs_q", "the cycle model allows"),
        ("running_q | (|issued_q)", "running_q", "the cycle model needs"),
    ];
    for (from, to, message) in edits {
        let (_scratch, folder) = emit(&design(spec.clone()));
        edit(&folder, "ntt_control", from, to);
        let said = verify(&folder).expect_err(to).to_string();
        assert!(said.contains(message), "{said}");

        let mut options = options(Simulator::Verilator, 1);
        options.any_speed = true;
        Simulation::compile(&folder, options).expect("compiled").verify().expect("passed");
    }
}

/// A wire in place of the gate is what a flow with no gated clocks would use.
#[test]
fn a_clock_gate_may_become_a_wire_but_may_not_stay_shut() {
    let spec = json!({"kernel": "ntt", "n": 16, "q_bits": 16, "unroll": 1, "ii": 2, "multiplier": "inferred", "clocks": "gated"});
    for (clock, passes) in [("clk_i & en_q", true), ("clk_i", true), ("1'b0", false)] {
        let (_scratch, folder) = emit(&design(spec.clone()));
        edit(&folder, "clock_gate", "clk_i & en_q", clock);
        let simulation = Simulation::compile(&folder, options(Simulator::Icarus, 1));
        assert_eq!(simulation.expect("compiled").verify().is_ok(), passes, "{clock}");
    }
}

/// No kernel but Compose with many digits is small and has the reducer of a lane's long sums.
#[test]
fn the_tree_of_the_widest_reducer_is_checked() {
    let spec =
        json!({"kernel": "lane", "n": 16, "unroll": 1, "q_bits": 16, "digits": 1, "macs": 2});
    let (_scratch, folder) = emit(&design(spec));
    edit(&folder, "product_quotient_29x29", "assign p_o = ", "assign p_o = ~");
    let checked = verify_trees(&folder, &options(Simulator::Icarus, 1));
    assert!(checked.is_err_and(|error| error.blames_rtl()));
}

#[test]
fn the_word_level_view_hides_no_edit_to_a_tree() {
    let (_scratch, folder) =
        emit(&design(json!({"kernel": "ntt", "n": 16, "unroll": 1, "q_bits": 16})));
    let mut options = options(Simulator::Icarus, 1);
    options.word_level = true;
    edit(&folder, "full_adders", "a_i ^ b_i", "a_i | b_i");
    assert!(Simulation::compile(&folder, options.clone()).expect("compiled").verify().is_err());
    assert!(verify_trees(&folder, &options).is_err_and(|error| error.blames_rtl()));
}
