//! `dse compile`, and the C driver on chips in Verilator.

mod driver;
mod files;
mod manual;
mod packed;
mod program;

use crate::common::Desk;
use driver::{ANSWER, IN_SLOTS, OUTPUTS};

/// A chip takes long to compile, so each test does all that it can with one.
#[test]
fn an_accelerator_runs_programs_and_does_what_its_manual_says() {
    let desk =
        Desk::with_design("--link whole --n 64 --pes 2 --lanes 2 --macs 2 --unroll 2 --digits 2");
    desk.build_host();
    let layers = driver::vectors_pass(&desk, &IN_SLOTS, OUTPUTS);
    assert!(layers.iter().any(|head| head.scratch > 0), "no layer takes two trips");
    driver::bad_jobs_are_refused(&desk);
    manual::worked_job_is_right(&desk);
    manual::ranges_are_the_chips(&desk);
}

#[test]
fn so_does_a_pe_that_counts_beats_and_has_a_least_degree() {
    let desk = Desk::with_design(
        "--link whole --kernel pe --n 32 --lanes 1 --unroll 16 --digits 1 --butterfly barrett --framing length",
    );
    desk.build_host();
    let layers = driver::vectors_pass(&desk, &IN_SLOTS, OUTPUTS);
    assert!(layers.iter().any(|head| head.stretch > 1), "no layer is below the least degree");
    driver::bad_jobs_are_refused(&desk);
    manual::worked_job_is_right(&desk);
    manual::ranges_are_the_chips(&desk);
}

#[test]
fn an_accelerator_with_a_packed_link_answers_requests() {
    let desk =
        Desk::with_design("--n 32 --q-bits 50 --stream-words 4 --lanes 1 --macs 2 --digits 1");
    desk.build_host();
    let layers = driver::vectors_pass(&desk, &IN_SLOTS[..3], ANSWER);
    assert!(layers.iter().any(|head| head.scratch > 0), "no layer takes two trips");
    packed::bad_requests_are_refused(&desk, "the fault word");
    packed::replies_are_fresh(&desk);
    packed::layers_and_an_inference_are_exact(&desk);
}

#[test]
fn so_does_a_server() {
    let desk = Desk::with_design(
        "--kernel server --n 64 --q-bits 50 --pes 2 --macs 3 --input-slots 32 --taps 9 --bus-words 1 --out-words 2",
    );
    desk.build_host();
    desk.edit("net.yaml", "[2, 4, 4]", "[2, 12, 12]");
    driver::vectors_pass(&desk, &[("coeff", "")], ANSWER);
    let shares_weights =
        |layer: &serde_json::Value| layer["blocks"] != 1 && layer["shape"]["groups"] == 1;
    assert!(desk.compile("").iter().any(shares_weights), "no layer sends its weights again");
    packed::bad_requests_are_refused(&desk, "has raised error_o");
    packed::replies_are_fresh(&desk);
}
