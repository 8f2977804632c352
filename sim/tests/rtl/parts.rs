//! A small chip that is compiled in parts, as a large one is.

use cheetah_hdl::Folder;
use cheetah_sim::{Result, Simulation, Simulator};
use serde_json::json;
use tempfile::TempDir;

use crate::{design, edit, emit, options};

/// The PE, and two cells in it. Their clocks are gated.
const PARTS: [&str; 3] = ["weight_dot", "butterfly_ct", "cheetah_element"];

fn chip() -> (TempDir, Folder) {
    let spec = json!({"link": "whole", "n": 16, "q_bits": 48, "unroll": 2, "stream_words": 2, "pes": 2, "lanes": 1, "macs": 2, "digits": 1, "multiplier": "inferred", "clocks": "gated"});
    emit(&design(spec))
}

fn in_parts(folder: &Folder) -> Result<Simulation> {
    let mut options = options(Simulator::Verilator, 1);
    options.parts = PARTS.map(String::from).to_vec();
    Simulation::compile(folder, options)
}

/// One test, so that each edit finds the other parts in the cache.
#[test]
fn a_chip_in_parts_acts_as_the_whole_and_an_edit_at_any_level_is_found() {
    let (_scratch, folder) = chip();
    let whole = Simulation::compile(&folder, options(Simulator::Verilator, 1)).expect("compiled");
    let split = in_parts(&folder).expect("compiled");
    assert_eq!((whole.parts().len(), split.parts().len()), (0, PARTS.len()));
    assert_eq!(split.verify().expect("passed"), whole.verify().expect("passed"));

    let wrong = "but the golden model gives";
    let faults = [
        ("cheetah_accelerator", "assign gathered = ", "assign gathered = ~", wrong),
        ("cheetah_element", "{lane_c1, lane_c0}", "{lane_c0, lane_c1}", wrong),
        ("cheetah_lane_datapath", "assign c1_o = ", "assign c1_o = ~", wrong),
        ("butterfly_ct", "assign y_o = y_q", "assign y_o = x_q", wrong),
        ("cheetah_operand_buffers", "reading = fetch_i & ", "reading = ", "design is at rest"),
        ("butterfly_ct", "posedge clk_i) if (en_i) x_q", "negedge clk_i) x_q", "between rising"),
    ];
    for (file, from, to, message) in faults {
        let (_scratch, folder) = chip();
        edit(&folder, file, from, to);
        let error = in_parts(&folder).expect("compiled").verify().expect_err(to);
        assert!(error.blames_rtl() && error.to_string().contains(message), "{to}: {error}");
    }

    // An output that follows an input is legal Verilog, so that cell is compiled with the PE.
    let (_scratch, folder) = chip();
    edit(&folder, "butterfly_ct", "assign x_o = x_q", "assign x_o = x_q + a_i - a_i");
    let split = in_parts(&folder).expect("compiled");
    assert!(!split.parts().iter().any(|part| part.contains("butterfly")), "{:?}", split.parts());
    split.verify().expect("passed");
}

#[test]
fn a_failure_of_verilator_is_short_and_names_its_log() {
    let (_scratch, folder) = chip();
    let faults = "  assign r_o = nowhere.r;\n".repeat(40);
    edit(&folder, "weight_dot", "endmodule", &(faults + "endmodule"));
    let error = in_parts(&folder).err().expect("refused");
    let said = error.to_string();
    assert!(error.blames_rtl() && said.contains("nowhere") && said.len() < 1500, "{said}");
    let (_, path) = said.split_once("The whole log is in ").expect("a log");
    let log = std::fs::read_to_string(path).expect("read");
    assert!(log.contains("--top-module") && log.len() > said.len(), "{log}");
}

#[test]
fn a_design_that_fits_no_machine_is_refused() {
    let spec =
        json!({"pes": 64, "lanes": 512, "macs": 16, "unroll": 128, "multiplier": "inferred"});
    let (_scratch, folder) = emit(&design(spec));
    for (simulator, message) in
        [(Simulator::Verilator, "GB here"), (Simulator::Icarus, "Use Verilator")]
    {
        let error = Simulation::compile(&folder, options(simulator, 1)).err().expect("refused");
        let said = error.to_string();
        assert!(
            !error.blames_rtl() && said.contains(message) && said.contains("--lanes"),
            "{said}"
        );
    }
}
