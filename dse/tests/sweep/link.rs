//! The client's link in a sweep: its figures, its limits and its objectives.

use cheetah_bfv::{Plan, SecretKey};
use dse::{AnySchedule, Network};
use itertools::Itertools;
use serde_json::Value;

use super::{Place, Row, SMALL, assert_close};

const FLAGS: &str = "--model alexnet --schedule grouped";

fn number(row: &Row, key: &str) -> f64 {
    row[key].parse().unwrap()
}

fn of_chosen(sweep: &Value, key: &str) -> f64 {
    sweep["chosen"][key].as_f64().unwrap()
}

/// Encrypts an input and makes the keys, and counts the words that result.
#[test]
fn the_link_carries_what_a_client_sends_and_gets() {
    let place = Place::new();
    let conv = "kind: conv, input: [16, 14, 14], out_channels: 16, kernel: 3, padding: 1";
    let model = format!("layers: [{{name: a, {conv}}}, {{name: b, {conv}}}]");
    std::fs::write(place.path("m.yaml"), model).unwrap();
    let config = format!("{SMALL}link_gbits_per_s: 2");
    let sweep = place.sweep(config, "--model m.yaml --schedule grouped");

    let (design, _) = dse::sweep::point(&place.path("out/sweep"), "chosen").unwrap();
    let layer = Network::open(place.path("m.yaml").to_str().unwrap()).unwrap().layers[0].shape;
    let choice = dse::sweep::choose(&design, &layer, AnySchedule::Grouped, &Default::default());
    let choice = choice.unwrap();
    let plan = Plan::new(choice.packing, choice.params).unwrap();
    let rng = &mut rand::rng();
    let secret = SecretKey::generate(plan.context(), rng);
    let keys = plan.key_elements().into_iter().map(|g| secret.galois_key(g, rng).unwrap());
    let keys = keys.collect_vec();
    let mut encrypt = |block| {
        let packed = plan.pack(&vec![1; layer.input_len()], block).unwrap();
        packed.iter().map(|plain| secret.encrypt(plain, rng)).collect_vec()
    };
    let inputs = (0..plan.shape().blocks).map(&mut encrypt).collect_vec();
    let weights = vec![1i8; layer.weight_len()];
    let (outputs, _) = plan.weights(&weights).unwrap().run(&inputs, &keys, usize::MAX).unwrap();
    let mbytes = |each: &cheetah_bfv::Ciphertext| each.words().concat().len() as f64 * 8e-6;

    let exchanged: f64 = inputs.iter().chain(&outputs).flatten().map(mbytes).sum();
    let key_mbytes: f64 = keys.iter().flat_map(|key| key.pairs()).map(mbytes).sum();
    // Both layers use the link, and they share their keys.
    assert_close(of_chosen(&sweep, "client_mbytes"), 2.0 * exchanged);
    assert_close(of_chosen(&sweep, "key_mbytes"), key_mbytes);
    for row in place.rows("out/sweep/points.csv") {
        // 2 Gbit/s is 4 ms for a megabyte.
        let link_ms = 4.0 * number(&row, "client_mbytes");
        assert_close(number(&row, "end_to_end_ms"), number(&row, "latency_ms") + link_ms);
    }
}

/// The same with a packed link, whose messages are real bytes.
#[test]
fn a_packed_link_carries_a_request_and_a_reply() {
    let place = Place::new();
    let conv = "kind: conv, input: [16, 14, 14], out_channels: 16, kernel: 3, padding: 1";
    std::fs::write(place.path("m.yaml"), format!("layers: [{{name: a, {conv}}}]")).unwrap();
    let config = "search: {designs: 20}\nkernel: []\nlink: packed";
    let sweep = place.sweep(config, "--model m.yaml --schedule pa");

    let (design, _) = dse::sweep::point(&place.path("out/sweep"), "chosen").unwrap();
    let layer = Network::open(place.path("m.yaml").to_str().unwrap()).unwrap().layers[0].shape;
    let settings = Default::default();
    let choice = dse::sweep::choose(&design, &layer, AnySchedule::Pa, &settings).unwrap();
    let (_, messages) = choice.with_messages(&settings).unwrap();
    let plan = choice.plan().unwrap();
    let rng = &mut rand::rng();
    let secret = SecretKey::generate(plan.context(), rng);
    let sent = plan.write_request(&secret, &vec![1; layer.input_len()], rng).unwrap();
    let request = plan.read_request(&sent).unwrap();
    let weights = vec![1i8; layer.weight_len()];
    let (sums, _) = plan.weights(&weights).unwrap().run(&request.inputs, &request.keys, 1).unwrap();
    let reply = plan.write_seeded_reply(&request, &sums, &messages, &[0; 32]).unwrap();

    let digits = request.keys.iter().flat_map(|key| key.pairs()).count();
    let key_bytes =
        digits * (32 + plan.shape().n * plan.context().ring().modulus().bits() as usize / 8);
    assert_close(of_chosen(&sweep, "key_mbytes"), key_bytes as f64 / 1e6);
    assert_close(
        of_chosen(&sweep, "client_mbytes"),
        (sent.len() + reply.len() - key_bytes) as f64 / 1e6,
    );
}

#[test]
fn a_limit_or_an_objective_on_the_link_changes_the_packings() {
    let place = Place::new();
    let sweep = |more: &str| place.sweep(format!("{SMALL}{more}"), FLAGS);
    let quickest = sweep("");
    let leanest = sweep("objective: client_mbytes");
    let [most, least] = [&quickest, &leanest].map(|sweep| of_chosen(sweep, "client_mbytes"));
    assert!(least < 0.9 * most, "{least} against {most} MB");

    let limit = least.midpoint(most);
    let limited = sweep(&format!("limits: {{client_mbytes: {limit}}}"));
    assert_eq!(limited["points"], quickest["points"]);
    let rows = place.rows("out/sweep/points.csv");
    assert!(rows.iter().all(|row| number(row, "client_mbytes") <= limit));

    let slow_link = "link_gbits_per_s: 0.1\n";
    let by_chip = of_chosen(&sweep(slow_link), "end_to_end_ms");
    let by_all = sweep(&format!("{slow_link}objective: end_to_end_ms"));
    let by_all = of_chosen(&by_all, "end_to_end_ms");
    assert!(by_all < by_chip, "{by_all} against {by_chip} ms");
    let limit = by_all.midpoint(by_chip);
    sweep(&format!("{slow_link}limits: {{end_to_end_ms: {limit}}}"));
    let rows = place.rows("out/sweep/points.csv");
    assert!(rows.iter().all(|row| number(row, "end_to_end_ms") <= limit));
}
