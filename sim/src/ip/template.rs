//! The words that the files of a testbench share.

use cheetah_hdl::folder::{BENCH_FOLDER, SIGNATURE};
use cheetah_hdl::{ASSERTIONS, LICENCE};

/// Fills in the words that all templates share.
pub(super) fn fill(template: &str, top: &str) -> String {
    template
        .replace("@SIGNATURE@", SIGNATURE)
        .replace("@LICENCE@", LICENCE)
        .replace("@VERSION@", env!("CARGO_PKG_VERSION"))
        .replace("@ASSERTIONS@", ASSERTIONS)
        .replace("@TB@", BENCH_FOLDER)
        .replace("@TOP@", top)
}
