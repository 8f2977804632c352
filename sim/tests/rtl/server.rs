//! The server chip, beyond the sample of its parameters.

use std::process::Command;

use cheetah_hdl::blocks::generator_rtl;
use cheetah_sim::{Error, Simulation, Simulator};
use itertools::Itertools;
use serde_json::{Value, json};

use crate::{design, edit, emit, options, quick};

/// A small server, with these flags changed.
fn small(more: Value) -> cheetah_hdl::Design {
    let mut spec = json!({
        "kernel": "server", "n": 16, "q_bits": 16, "pes": 1, "macs": 2, "input_slots": 2, "taps": 2,
        "multiplier": "inferred", "clocks": "gated",
    });
    spec.as_object_mut().expect("an object").extend(more.as_object().expect("an object").clone());
    design(spec)
}

fn verify(folder: &cheetah_hdl::Folder, simulator: Simulator) -> Result<usize, Error> {
    Ok(Simulation::compile(folder, options(simulator, 1))?.verify()?.cases)
}

/// Section 5 of RFC 9861. A message of each length counts 0, 1, 2, …
#[test]
fn the_emitted_generator_gives_its_published_vectors() {
    for (bytes, expected) in [
        (1, "55cedd6f60af7bb29a4042ae832ef3f58db7299f893ebb9247247d856958daa9"),
        (17, "9c97d036a3bac819db70ede0ca554ec6e4c2a1a4ffbfd9ec269ca6a111161233"),
    ] {
        let rtl = generator_rtl(bytes);
        let message = (0..bytes).rev().map(|byte| format!("{byte:02x}")).join("");
        let bench = format!(
            "module bench;
               reg clk = 0;
               wire [1343:0] block;
               integer i;
               {} u (.clk_i(clk), .en_i(1'b1), .message_i({}'h{message}), .block_o(block));
               initial begin
                 repeat (24) #1 clk = !clk;
                 #1 for (i = 0; i < 32; i = i + 1) $write(\"%h\", block[8*i +: 8]);
               end
             endmodule",
            rtl.top(),
            8 * bytes
        );
        let scratch = tempfile::tempdir().expect("a folder");
        let text = rtl.files().into_iter().map(|file| file.1).join("") + &bench;
        std::fs::write(scratch.path().join("all.v"), text).expect("written");
        let script = "iverilog -o all all.v && vvp -n all";
        let run = Command::new("sh").args(["-c", script]).current_dir(scratch.path()).output();
        assert_eq!(String::from_utf8_lossy(&run.expect("sh").stdout).trim(), expected);
    }
}

#[test]
fn a_server_in_four_states() {
    assert!(verify(&emit(&small(json!({}))).1, Simulator::Icarus).expect("passed") > 20);
}

/// Its longest sum has 1,170 products, and a reducer takes 1,024. Its lines take three reads.
#[test]
fn a_server_with_long_sums_and_wide_lines() {
    let server = small(json!({"macs": 9, "pes": 2, "input_slots": 10, "taps": 13, "out_words": 1}));
    assert!(verify(&emit(&server).1, Simulator::Verilator).expect("passed") > 20);
}

/// A line of 21 weights is one read of 24 words, which is no power of two.
#[test]
fn a_server_whose_lines_are_shorter_than_a_row() {
    let server = small(json!({"n": 64, "stream_words": 32, "pes": 7, "macs": 3, "bus_words": 5}));
    assert!(quick(&server).verify().expect("passed").cases > 20);
}

/// Each fault gives a second output the marks of the last one.
#[test]
fn a_server_that_mistakes_its_last_output_fails() {
    for wrong in ["is_last_group}", "is_last_pe}"] {
        let (_scratch, folder) = emit(&small(json!({"pes": 3})));
        edit(&folder, "server_reply", "is_last_group & is_last_pe}", wrong);
        assert!(verify(&folder, Simulator::Verilator).is_err_and(|error| error.blames_rtl()));
    }
}

/// A reply that lacks one of these still decrypts, but gives the weights away.
#[test]
fn a_server_that_does_not_blind_its_reply_fails() {
    let faults = [
        ("link_ternary", "word_o = word_q", "word_o = 16'd0"),
        ("link_error", "word_o = error_q", "word_o = 16'd0"),
        ("server_reply", "ternary_generator_count_q + 48'd1", "ternary_generator_count_q"),
    ];
    for (file, right, wrong) in faults {
        let (_scratch, folder) = emit(&small(json!({})));
        edit(&folder, file, right, wrong);
        assert!(
            matches!(verify(&folder, Simulator::Icarus), Err(Error::Mismatch { .. })),
            "{file}"
        );
    }
}
