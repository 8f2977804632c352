//! The server chip, beyond the sample of its parameters.

use cheetah_hdl::{Design, Folder};
use cheetah_sim::{Error, Options, Simulation, Simulator};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::{design, edit, emit, options};

/// The least server, with these flags changed.
fn small(more: Value) -> Design {
    let mut spec = json!({
        "kernel": "server", "n": 16, "q_bits": 16, "pes": 1, "macs": 2, "input_slots": 3, "taps": 1,
        "bus_words": 1, "out_words": 1, "multiplier": "inferred", "clocks": "gated",
    });
    spec.as_object_mut().expect("an object").extend(more.as_object().expect("an object").clone());
    design(spec)
}

fn verify(folder: &Folder, options: Options) -> Result<usize, Error> {
    Ok(Simulation::compile(folder, options)?.verify()?.cases)
}

#[test]
fn the_least_server_in_four_states() {
    let (_scratch, folder) = emit(&small(json!({})));
    assert!(verify(&folder, options(Simulator::Icarus, 1)).expect("passed") > 50);
}

/// It is compiled in parts, as a large one is. The last piece of a line is shorter than the first,
/// and a parcel has three beats.
#[test]
fn a_server_in_parts_with_two_pieces_in_a_line() {
    let flags = json!({"n": 64, "q_bits": 25, "stream_words": 16, "pes": 6, "macs": 4, "bus_words": 2, "input_slots": 4});
    let parts = ["server_tile", "server_lane"].map(String::from).to_vec();
    let options = Options { parts, ..options(Simulator::Verilator, 1) };
    assert!(verify(&emit(&small(flags)).1, options).expect("passed") > 50);
}

/// Each of `faults` is a file, a text in it, what takes its place, and what the check must say.
fn assert_all_found(faults: &[(&str, &str, &str, &str)]) {
    for &(file, from, to, message) in faults {
        let (_scratch, folder) = emit(&small(json!({"input_slots": 6})));
        edit(&folder, file, from, to);
        // An edited memory is not watched. Else it might speak before the assertion does.
        let names = folder.sources.iter().filter_map(|path| path.file_name()?.to_str());
        for memory in names.filter(|name| name.starts_with("ram_")) {
            edit(&folder, memory, "endmodule", "\nendmodule");
        }
        let options = Options { any_speed: true, ..options(Simulator::Verilator, 1) };
        let said = verify(&folder, options).expect_err(from).to_string();
        assert!(said.contains(message), "{from}: {said}");
    }
}

/// Each fault takes a wait away. So the check also fills each queue, and empties it.
const HASTY: [(&str, &str, &str, &str); 12] = [
    ("server_loader", "& lines_held[5]", "& 1'b0", "assert_lines_fit"),
    ("server_sequencer", "& ~places_queued[5]", "", "assert_queue_fits"),
    ("server_loader", "& blocks_ahead[1]", "& 1'b0", "assert_half"),
    (
        "server_sequencer",
        "if (block_ended_q[2])",
        "if (block_ended_q[2] | blocks_q[1])",
        "assert_blocks_fit",
    ),
    ("server_sequencer", "& ~(next_line_q == lines_written_i)", "", "assert_line_has_come"),
    ("server_sequencer", "steps = has_block & ", "steps = ", "assert_block_has_come"),
    ("server_sequencer", "& ~(is_last_line & drain_is_due_q)", "", "assert_sums_are_free"),
    ("server_pack", "& ~(read_q == landed_q)", "", "assert_sums_have_landed"),
    ("server_pack", "~is_full_q | ~is_sending_q | beat_wraps", "1'b1", "assert_parcel_is_free"),
    ("server_pack", "is_sending_q & ready_i", "is_sending_q", "assert_pack_steady"),
    ("link_window", "ready = due_i & ", "ready = due_i | 1'b0 & ", "assert_window_fits"),
    ("link_window", "wanted_i & has_enough", "wanted_i", "assert_window_has_bits"),
];

#[test]
fn a_full_ring_and_a_full_queue_have_their_assertions() {
    assert_all_found(&HASTY[..2]);
}

#[test]
#[ignore = "make test-long ONLY=rtl"]
fn every_other_queue_and_handshake_has_its_assertion() {
    assert_all_found(&HASTY[2..]);
    assert_all_found(&[
        (
            "cheetah_server",
            "axis_slice_taken = loader_ready",
            "axis_slice_taken = 1'b1",
            "assert_loader_steady",
        ),
        ("cheetah_server", "(m_share_tready)", "(1'b1)", "assert_m_share_steady"),
    ]);
}

/// No other guard stands in for any of these.
#[test]
#[ignore = "make test-long ONLY=rtl"]
fn a_server_that_lets_a_mistake_pass_is_found() {
    let guards = [
        ("server_loader", "is_too_large"),
        ("server_loader", "is_wrong_tag"),
        ("server_loader", "is_astray"),
        ("server_loader", "is_unspent"),
        ("server_loader", "is_misframed"),
        ("server_loader", "is_starved"),
        ("server_settings", "is_unsealed"),
        ("server_settings", "is_too_wide"),
        ("server_settings", "is_too_long"),
        ("server_settings", "has_too_many_filters"),
        ("server_settings", "has_too_many_lines"),
    ];
    let silent = "error_o should be 1";
    for (file, guard) in guards {
        let off = format!("wire {guard} = 1'b0;\nwire unused_guard =");
        assert_all_found(&[(file, &format!("wire {guard} ="), &off, silent)]);
    }
    assert_all_found(&[("server_sequencer", "lost_o = is_lost_q", "lost_o = 1'b0", silent)]);
}

#[test]
#[ignore = "make test-long ONLY=rtl"]
fn a_sample_of_larger_servers() {
    for seed in 0..12 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let log_words = rng.random_range(3..=7);
        let flags = json!({
            "stream_words": 1 << log_words,
            "n": 1 << rng.random_range(log_words + 1..=8),
            "macs": 1 << rng.random_range(1..=(log_words - 2).min(4)),
            "pes": rng.random_range(1..=(512 >> log_words).min(40)),
            "q_bits": rng.random_range(16..=62),
            "input_slots": rng.random_range(3..=9),
            "taps": rng.random_range(1..=9),
            "bus_words": ([1, 2, 5, 16, 70].choose(rng)),
            "out_words": ([1, 2, 5, 16, 70].choose(rng)),
            "ports": (["direct", "registered", "skid"].choose(rng)),
            "framing": (["tlast", "length", "resync"].choose(rng)),
            "clocks": (["gated", "ungated"].choose(rng)),
            "multiplier": (["tree", "inferred"].choose(rng)),
        });
        verify(&emit(&small(flags.clone())).1, options(Simulator::Verilator, seed))
            .unwrap_or_else(|error| panic!("{error}\n{flags}"));
    }
}
