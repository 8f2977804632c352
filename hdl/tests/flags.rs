//! Which flags shape which kernel.
#![cfg(test)]

use cheetah_hdl::{Design, Flag, Kernel};
use itertools::iproduct;
use serde_json::json;

fn all_but_the_kernel() -> impl Iterator<Item = Flag> + Clone {
    Flag::ALL.iter().copied().filter(|&flag| flag != Flag::Kernel)
}

/// A prime of 16 bits that is 1 mod 2n.
const Q: usize = 40961;

/// A small design in which `flag` can change.
fn small(kernel: Kernel, flag: Flag) -> Design {
    let (words, slots) = if kernel == Kernel::Server { (16, 3) } else { (8, 2) };
    let spec = json!({
        "kernel": kernel, "n": 512, "q_bits": 16, "unroll": 8, "stream_words": words, "out_words": 8,
        "bus_words": 8, "digits": 2, "macs": 2, "input_slots": slots, "taps": 2,
        "multiplier": "inferred", "q": if flag == Flag::Twiddles { Q } else { 0 },
    });
    Design::new(serde_json::from_value(spec).unwrap()).unwrap()
}

/// The designs for other values of `flag`, with every other flag as in `design`.
fn with_another(design: Design, flag: Flag) -> Vec<Design> {
    let own = design.flag(flag);
    let values = match flag.choices().len() {
        0 if flag == Flag::Q => vec![Q],
        0 => vec![own / 2, own * 2],
        choices => (0..choices).filter(|&choice| choice != own).collect(),
    };
    let changed = |value| {
        let mut spec = design.spec();
        spec.set(flag, Some(value));
        Design::new(spec).ok()
    };
    let others: Vec<Design> = values.into_iter().filter_map(changed).collect();
    assert!(!others.is_empty(), "{flag:?} has no other value in {design:?}");
    others
}

#[test]
fn a_kernel_takes_exactly_the_flags_that_change_its_verilog() {
    let mut wrong = Vec::new();
    for &kernel in Kernel::ALL {
        for flag in all_but_the_kernel() {
            let design = small(kernel, flag);
            let verilog = design.rtl().files();
            let changes = |other: &Design| other.rtl().files() != verilog;
            let counts_a_polynomial = flag == Flag::N && kernel.streams();
            let sets_constraints = flag == Flag::Target;
            let matters = counts_a_polynomial
                || sets_constraints
                || with_another(design, flag).iter().any(changes);
            if kernel.takes(flag) != matters {
                wrong.push((kernel, flag, matters));
            }
        }
    }
    assert_eq!(wrong, [], "`takes` should say this");
}

#[test]
fn the_spec_of_a_design_gives_that_design() {
    for (&kernel, flag) in iproduct!(Kernel::ALL, all_but_the_kernel()) {
        for design in with_another(small(kernel, flag), flag) {
            assert_eq!(Design::new(design.spec()), Ok(design));
        }
    }
}
