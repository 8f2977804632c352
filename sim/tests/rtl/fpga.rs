//! Designs for FPGAs, and those with a fixed modulus: the golden check, and the linters.

use cheetah_hdl::{Design, Kernel, Spec, Target};
use cheetah_sim::Simulator::{Icarus, Verilator};
use itertools::iproduct;
use serde_json::{Value, json};

use crate::lint::lint;
use crate::space::check;
use crate::{design, emit, sample};

/// 2^60 - 2^18 + 1, a prime just above a power of two, and two with many signed digits.
const PRIMES: [&str; 4] = ["1152921504606584833", "65537", "813376880601563137", "3280386049"];

fn with(mut spec: Value, more: Value) -> Design {
    spec.as_object_mut().expect("an object").extend(more.as_object().expect("an object").clone());
    design(spec)
}

/// Each family cuts a product differently, and each depth puts its registers elsewhere.
#[test]
fn products_in_blocks() {
    let forms = [
        json!({"kernel": "butterfly", "target": "xcup", "q_bits": 60}),
        json!({"kernel": "butterfly", "target": "xc7", "q_bits": 47, "butterfly": "barrett"}),
        json!({"kernel": "modmul", "target": "ecp5", "q_bits": 62, "pipeline": 2}),
        json!({"kernel": "modmul", "target": "xcup", "q_bits": 27, "pipeline": 1}),
        json!({"kernel": "modmul", "target": "xc7", "q_bits": 36, "ii": 2}),
        json!({"kernel": "compose", "target": "ecp5", "q_bits": 19, "digits": 2}),
        json!({"kernel": "modmul", "multiplier": "inferred", "q_bits": 60, "pipeline": 3}),
    ];
    for form in forms {
        let design = with(json!({"n": 64}), form);
        check(&design, Icarus, 1);
        lint(&design);
    }
}

#[test]
fn reducers_of_fixed_primes() {
    let forms = [("butterfly", "xcup"), ("modmul", "ecp5"), ("compose", "xc7"), ("modadd", "asic")];
    for (q, (kernel, target)) in iproduct!(PRIMES, forms) {
        let spec = json!({"kernel": kernel, "n": 64, "target": target, "q": q, "digits": 2});
        check(&design(spec), Icarus, 1);
    }
    let tree = design(json!({"kernel": "butterfly", "q": PRIMES[0]}));
    check(&tree, Verilator, 1);
    lint(&tree);
}

/// A large design is simulated with inferred products in the place of its trees.
#[test]
fn an_inferred_product_has_the_latency_of_a_tree() {
    let stages = [(1, 1), (1, 2), (1, 3), (2, 1), (4, 1)];
    let moduli = PRIMES.map(|q| json!({"q": q})).into_iter().chain([json!({})]);
    for ((ii, pipeline), modulus) in iproduct!(stages, moduli) {
        let [tree, inferred] = ["tree", "inferred"].map(|multiplier| {
            let spec = json!({"kernel": "butterfly", "ii": ii, "pipeline": pipeline, "multiplier": multiplier});
            let (_scratch, folder) = emit(&with(spec, modulus.clone()));
            let manifest = std::fs::read(folder.path.join("manifest.json")).expect("read");
            let manifest: Value = serde_json::from_slice(&manifest).expect("JSON");
            manifest["latencies"]["cheetah_butterfly"].as_u64().expect("a latency")
        });
        assert_eq!(tree, inferred, "{ii} {pipeline} {modulus}");
    }
    let spec = json!({"kernel": "intt", "n": 32, "unroll": 1, "pipeline": 3});
    check(&with(spec, json!({"q": PRIMES[0]})), Icarus, 1);
}

#[test]
fn twiddles_in_a_rom_and_in_a_ram() {
    let forms = [
        json!({"kernel": "ntt", "target": "xcup", "q": PRIMES[0], "unroll": 4}),
        json!({"kernel": "intt", "target": "ecp5", "q": PRIMES[3], "unroll": 1}),
        json!({"kernel": "intt", "target": "xc7", "q": PRIMES[1], "unroll": 2, "twiddles": "ram"}),
        json!({"kernel": "ntt", "target": "ecp5", "q_bits": 30, "unroll": 2}),
        json!({"kernel": "ntt", "q": PRIMES[1], "unroll": 2, "ii": 2, "twiddles": "rom"}),
    ];
    for form in forms {
        let design = with(json!({"n": 64}), form);
        check(&design, Icarus, 1);
        lint(&design);
    }
}

#[test]
fn chips() {
    let forms = [
        json!({"kernel": "server", "target": "ecp5", "q_bits": 25, "pes": 2, "input_slots": 4, "taps": 3, "bus_words": 1, "out_words": 1}),
        json!({"target": "xcup", "q": PRIMES[3], "pes": 1, "lanes": 2, "unroll": 1, "digits": 2}),
    ];
    for form in forms {
        let design = with(json!({"n": 32}), form);
        check(&design, Verilator, 1);
        lint(&design);
    }
}

#[test]
#[ignore = "make test-long ONLY=rtl"]
fn a_sample_of_every_kernel_on_every_family() {
    let targets = [Target::Ecp5, Target::Xc7, Target::Xcup];
    for (seed, (&kernel, target)) in (0..).zip(iproduct!(Kernel::ALL, targets)) {
        let Spec { n, q_bits, unroll, ii, digits, pes, lanes, macs, framing, ports, link, .. } =
            sample(kernel, seed).spec();
        let spec = Spec { n, q_bits, unroll, ii, digits, pes, lanes, macs, ..Spec::default() };
        let spec =
            Spec { kernel: Some(kernel), target: Some(target), framing, ports, link, ..spec };
        let is_fixed = seed % 2 == 1 && kernel != Kernel::Server;
        let q = serde_json::from_value(json!(PRIMES[seed as usize / 2 % 4])).ok();
        let spec = if is_fixed { Spec { q, q_bits: None, ..spec } } else { spec };
        let design = Design::new(spec).expect("a design");
        check(&design, Verilator, seed);
        lint(&design);
    }
}
