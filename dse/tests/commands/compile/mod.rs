//! `dse compile`, and the C driver on chips in Verilator.

mod driver;
mod files;
mod hints;
mod manual;
mod packed;
mod program;
mod server;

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
    packed::bad_requests_are_refused(&desk);
    packed::replies_are_fresh(&desk);
    packed::layers_and_an_inference_are_exact(&desk);
}

#[test]
fn a_server_gives_its_share_and_refuses_a_hosts_mistakes() {
    for framing in ["tlast", "length"] {
        let desk = Desk::with_design(&format!(
            "--kernel server --n 64 --q-bits 56 --pes 2 --taps 9 --bus-words 1 --out-words 2 --framing {framing}",
        ));
        desk.build_host();
        desk.edit("net.yaml", "[2, 4, 4]", "[2, 12, 12]");
        desk.edit("net.yaml", "outputs: 9", "outputs: 9, weight_bits: 16");
        driver::vectors_pass(&desk, &[("coeff", "")], &[("", "share")]);
        let layers = desk.compile("");
        assert!(layers[0]["blocks"] != 1, "no layer sends its weights again");
        assert_eq!(layers[1]["windows"], 3);
        layers.iter().for_each(|layer| server::shares_give_the_sums(&desk, layer));
        server::mistakes_are_refused(&desk);
    }
}
