//! An accelerator with a packed link.

use std::process::Command;

use cheetah_hdl::blocks::generator_rtl;
use cheetah_hdl::{Design, Folder};
use cheetah_sim::{Error, Simulation, Simulator};
use itertools::Itertools;
use serde_json::{Value, json};

use crate::{design, edit, emit, options, quick};

/// A small one, with these flags changed.
pub fn small(more: Value) -> Design {
    let mut spec = json!({
        "n": 16, "q_bits": 16, "pes": 1, "lanes": 1, "digits": 1, "input_slots": 2,
        "multiplier": "inferred", "clocks": "gated",
    });
    spec.as_object_mut().expect("an object").extend(more.as_object().expect("an object").clone());
    design(spec)
}

fn verify(folder: &Folder, seed: u64) -> Result<usize, Error> {
    Ok(Simulation::compile(folder, options(Simulator::Verilator, seed))?.verify()?.cases)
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

/// c0 and c1 of a row lie in two of three rows of a beat, so their places move.
#[test]
fn a_link_at_three_degrees_with_three_rows_in_a_beat() {
    let chip = small(
        json!({"n": 64, "q_bits": 21, "unroll": 8, "stream_words": 8, "pes": 2, "macs": 2, "digits": 2, "bus_words": 24}),
    );
    let simulation = quick(&chip);
    assert!(simulation.verify().expect("passed").cases > 600);
    // What `dse synth` replays is a request, whose reply has an output for each PE at least.
    assert!(simulation.record().expect("passed").1 >= 2.0);
}

/// A row has one word, so the longest delays of a transform are memories.
#[test]
fn a_link_on_narrow_ports_of_a_folded_chip_in_segments() {
    let flags = json!({"n": 64, "stream_words": 1, "pes": 2, "lanes": 2, "ii": 2, "segments": 2, "framing": "length"});
    assert!(verify(&emit(&small(flags)).1, 1).expect("passed") > 600);
}

/// A reply that lacks one of these still decrypts, but gives the weights away.
#[test]
#[ignore = "make test-long ONLY=rtl"]
fn a_link_that_does_not_blind_its_reply_fails() {
    let faults = [
        ("link_error", "word_o = error_q", "word_o = 16'd0"),
        ("link_ternary", "word_o = word_q", "word_o = 16'd0"),
        ("cheetah_reply", "ternary_generator_count_q + 48'd1", "ternary_generator_count_q"),
    ];
    for (file, right, wrong) in faults {
        let (_scratch, folder) = emit(&small(json!({})));
        edit(&folder, file, right, wrong);
        assert!(matches!(verify(&folder, 1), Err(Error::Mismatch { .. })), "{file}: {wrong}");
    }
}

#[test]
#[ignore = "make test-long ONLY=rtl"]
fn more_links() {
    let forms = [
        json!({"lanes": 2, "macs": 3, "digits": 3, "bus_words": 16, "out_words": 1, "ports": "direct"}),
        json!({"kernel": "pe", "n": 256, "q_bits": 62, "stream_words": 16, "bus_words": 80, "pipeline": 2}),
        json!({"n": 128, "q_bits": 33, "unroll": 32, "pes": 3, "ports": "skid", "clocks": "ungated"}),
        json!({"n": 4096, "ii": 4, "output_slots": 1, "framing": "resync"}),
    ];
    for (seed, flags) in (2..).zip(forms) {
        verify(&emit(&small(flags.clone())).1, seed)
            .unwrap_or_else(|error| panic!("{error}\n{flags}"));
    }
    let in_four_states =
        Simulation::compile(&emit(&small(json!({}))).1, options(Simulator::Icarus, 1));
    assert!(in_four_states.and_then(|simulation| simulation.verify()).expect("passed").cases > 600);
}
