//! `dse compile`, and the C driver on chips in Verilator.

mod driver;
mod files;
mod manual;
mod packed;
mod program;

use crate::common::Desk;

/// A chip takes long to compile, so each test does all that it can with one.
#[test]
fn an_accelerator_runs_programs_and_does_what_its_manual_says() {
    let desk = Desk::with_design("--n 64 --pes 2 --lanes 2 --macs 2 --unroll 2 --digits 2");
    desk.build_host();
    let layers = driver::vectors_pass(&desk, "outputs");
    assert!(layers.iter().any(|head| head.scratch > 0), "no layer takes two trips");
    driver::bad_jobs_are_refused(&desk);
    manual::worked_job_is_right(&desk);
    manual::ranges_are_the_chips(&desk);
}

#[test]
fn so_does_a_pe_that_counts_beats_and_has_a_least_degree() {
    let desk = Desk::with_design(
        "--kernel pe --n 32 --lanes 1 --unroll 16 --digits 1 --butterfly barrett --framing length",
    );
    desk.build_host();
    let layers = driver::vectors_pass(&desk, "outputs");
    assert!(layers.iter().any(|head| head.stretch > 1), "no layer is below the least degree");
    driver::bad_jobs_are_refused(&desk);
    manual::worked_job_is_right(&desk);
    manual::ranges_are_the_chips(&desk);
}

#[test]
fn an_accelerator_with_a_packed_link_answers_requests() {
    let desk = Desk::with_design("--link packed --n 32 --q-bits 50 --lanes 1 --macs 2 --digits 1");
    desk.build_host();
    let layers = driver::vectors_pass(&desk, "reply");
    assert!(layers.iter().any(|head| head.scratch > 0), "no layer takes two trips");
    packed::bad_requests_are_refused(&desk);
    packed::layers_and_an_inference_are_exact(&desk);
}
