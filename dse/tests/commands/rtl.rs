//! `dse verilog`, `verify` and `exec`, as a user runs them.

use itertools::Itertools;
use serde_json::json;

use crate::common::{Desk, Run};

#[test]
fn an_edit_fails_the_check_with_the_command_that_repeats_it() {
    let desk = Desk::new();
    desk.json("verilog --kernel modadd");
    assert_eq!(desk.json("verify --waves trace.vcd")["passed"], true);
    assert!(desk.read("trace.vcd").contains("sum_less_q"));
    let adder = format!("out/rtl/{}", desk.read("out/rtl/files.f").lines().next().unwrap());
    desk.edit(&adder, "sum - ", "sum + ");
    let said = desk.dse("verify out/rtl --simulator icarus").exits(1).stderr;
    insta::assert_snapshot!(said);
}

#[test]
fn a_transform_gives_the_values_at_odd_powers_of_the_root() {
    let desk = Desk::new();
    desk.json("verilog --kernel ntt --n 16 --q-bits 16 --unroll 4 --prefix my_ --out ntt");
    desk.write(
        "job.json",
        json!({"op": "NTT", "n": 4.0, "q": "97", "polys": [[1, "2", 3, 4], [96, 0, 0, 1]]})
            .to_string(),
    );
    // 33 is the least number of order 8 mod 97.
    let at = |poly: [u64; 4], power: u32| {
        poly.iter().rev().fold(0, |sum, c| (sum * 33u64.pow(power) + c) % 97).to_string()
    };
    let expected =
        [[1, 2, 3, 4], [96, 0, 0, 1]].map(|poly| [1, 5, 3, 7].map(|power| at(poly, power)));
    assert_eq!(desk.json("exec ntt job.json")["result"], json!(expected));

    // With a second prime, each polynomial goes on with its words for that. Its root is 2, so x gives the points.
    let job = |polys| json!({"op": "ntt", "n": 4, "q": ["97", 17], "polys": [polys]}).to_string();
    desk.write("job.json", job(vec![1, 2, 3, 4, 0, 1, 0, 0]));
    let points = [1, 5, 3, 7].map(|power| (2u64.pow(power) % 17).to_string());
    let both = [expected[0].clone(), points].concat();
    assert_eq!(desk.json("exec ntt job.json")["result"], json!([both]));
    desk.write("job.json", job(vec![1, 2, 3, 4]));
    desk.dse("exec ntt job.json").says(2, "polys[0] has 4 words, but needs 8");
}

#[test]
fn a_network_runs_in_the_modelled_cycles() {
    let desk = Desk::new();
    desk.json("verilog --n 64 --unroll 1 --pes 2 --lanes 1 --digits 2 --macs 2 --prefix my_");
    let layers = "- {name: c, kind: conv, input: [2, 4, 4], out_channels: 3, kernel: [3, 3]}\n- {name: f, kind: dense, inputs: 12, outputs: 5}";
    desk.write("net.yaml", format!("name: tiny\nlayers:\n{layers}"));
    let report = desk.json("verify --model net.yaml");
    let layers = report["layers"].as_array().unwrap();
    assert_eq!(layers.iter().map(|layer| &layer["name"]).collect_vec(), ["c", "f"]);
    assert!(layers.iter().all(|layer| layer["rtl_cycles"] == layer["model_cycles"]), "{report}");
    let one = desk.json("verify --model net.yaml --layer f");
    assert_eq!(one["layers"], json!([layers[1]]));
    desk.dse("verify --model net.yaml --layer g").says(2, "tiny has no layer `g`");

    let ones = json!(vec![1; 16]);
    let partials =
        [3, 5].map(|weight| json!({"input": 0, "weights": vec![weight; 16], "galois": 1}));
    desk.write("job.json", json!({"op": "dot", "n": 16, "q": 97, "ciphertexts": [[ones, vec![20; 16]]], "partials": partials}).to_string());
    assert_eq!(
        desk.json("exec out/rtl job.json")["result"],
        json!([vec!["8"; 16], vec!["63"; 16]])
    );

    let job = |galois: u64| {
        let (pair, weights) = ([[20; 32], [1; 32]], [50; 32]);
        let partial = json!({"input": 0, "weights": weights, "galois": galois});
        json!({"op": "dot", "n": 16, "q": [97, 193], "ciphertexts": [pair], "partials": [partial]})
            .to_string()
    };
    desk.write("job.json", job(1));
    let thousands = [["30"; 16], ["35"; 16]].concat();
    assert_eq!(desk.json("exec out/rtl job.json")["result"], json!([thousands, vec!["50"; 32]]));
    desk.write("job.json", job(3));
    desk.dse("exec out/rtl job.json").says(2, "a rotation needs all of q in one word");
}

#[test]
fn bad_input_is_refused_before_anything_is_written() {
    let desk = Desk::new();
    let refusal = |line: &str| format!("$ dse {line}\n{}", desk.dse(line).refusal());
    desk.write("typo.yaml", "kernel: ntt\nunrol: 8\n");
    desk.write("wide.yaml", "n: 64\nunroll: 64\n");
    let designs =
        ["--n 1000", "--q-bits 64", "--config typo.yaml", "--config wide.yaml", "--clock-mhz 0"];
    let mut said = designs.map(|flags| refusal(&format!("verilog {flags}"))).to_vec();
    assert!(!desk.path("out").exists());

    desk.json("verilog --kernel ntt --n 16 --q-bits 16 --out ntt");
    said.extend(["verify missing", "verify ntt --model lenet5"].map(refusal));
    let poly = json!([1, 2, 3, 4]);
    let pair = json!([[1, 2, 3, 4], [1, 2, 3, 4]]);
    let transform = json!({"op": "ntt", "n": 4, "q": 97, "polys": [poly]});
    let dot = json!({"op": "dot", "n": 4, "q": 97, "digit_bits": 7, "ciphertexts": [pair], "keys": {"3": [pair]},
        "partials": [{"input": 0, "weights": poly, "galois": 3}]});
    let changes = [
        (&transform, "n", json!(5)),
        (&transform, "q", json!(101)),
        (&transform, "q", json!("786433")),
        (&transform, "q", json!(-97)),
        (&transform, "op", json!("intt")),
        (&transform, "polys", json!([poly, [1, 2, 97, 4]])),
        (&transform, "polys", json!([[1, 2, 3]])),
        (&transform, "polys", json!([])),
        (&dot, "keys", json!({"5": [pair]})),
        (&dot, "keys", json!({"3": [pair, pair]})),
        (&dot, "digit_bits", json!(8)),
        (&dot, "partials", json!([{"input": 1, "weights": poly, "galois": 1}])),
        (&dot, "partials", json!([{"input": 0, "weights": poly, "galois": 2}])),
    ];
    for (job, key, value) in changes {
        let mut job = job.clone();
        job[key] = value;
        desk.write("job.json", job.to_string());
        said.push(refusal("exec ntt job.json"));
    }
    insta::assert_snapshot!(said.concat());
}

#[test]
fn a_bad_prefix_is_refused_with_its_cause() {
    let desk = Desk::new();
    let long = "p".repeat(65);
    let causes = [("a-b", "'-'"), ("../a", "'.'"), ("é", "'é'"), ("2x", "digit"), (&long, "65")];
    for (prefix, cause) in causes {
        let said = desk.dse(&format!("verilog --prefix {prefix}")).refusal();
        assert!(said.split_once("'--prefix <P>': ").unwrap().1.contains(cause), "{said}");
    }
    assert!(!desk.path("out").exists());
}
