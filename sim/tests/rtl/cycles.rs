//! The cycle model against the RTL, on real encrypted layers.

use cheetah_bfv::{
    AnySchedule, Conv, Dense, Layer, Packing, Params, Plan, Request, Ring, SecretKey, ntt_prime,
};
use cheetah_hdl::{Bound, Design, MemoryRate, Workload};
use cheetah_host::ServedLayer;
use cheetah_sim::Simulation;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use crate::{design, quick};

fn layer(rng: &mut ChaCha8Rng) -> Layer {
    let mut size = |most: usize| rng.random_range(1..=most);
    if size(3) == 1 {
        return Layer::Dense(Dense { inputs: size(150), outputs: size(20), rows: size(3) });
    }
    let groups = [1, 1, 3][size(3) - 1];
    let kernel = [size(3), size(3)];
    Layer::Conv(Conv {
        in_channels: groups * size(5),
        out_channels: groups * size(5),
        image: [2 + size(6), 2 + size(6)],
        kernel,
        stride: [size(2); 2],
        padding: [size(2) - 1; 4],
        dilation: [1; 2],
        groups,
    })
}

/// Runs a random layer, and checks its cycles and that it decrypts to a direct convolution. Returns
/// whether it spends most of its time on loads and drains.
fn run_layer(simulation: &Simulation, schedule: AnySchedule, rng: &mut ChaCha8Rng) -> bool {
    let layer = layer(rng);
    let Design::Accelerator(design) = simulation.design() else { panic!("another chip") };
    let n = design.n >> rng.random_range(0..2);
    let packing =
        *Packing::all(&layer, schedule, n).expect("packings").choose(rng).expect("a packing");
    let q = ntt_prime(rng.random_range(57..=60), n).expect("q");
    let t = ntt_prime(13, n).expect("t");
    let params = Params { n, q, t, window_bits: 13, digit_bits: rng.random_range(9..=15) };
    let plan = Plan::new(packing, params).expect("a plan");
    let input: Vec<i64> = (0..layer.input_len()).map(|_| rng.random_range(-3..=3)).collect();
    let weights: Vec<i32> = (0..layer.weight_len()).map(|_| rng.random_range(-3..=3)).collect();

    let secret = SecretKey::generate(plan.context(), rng);
    let request = plan.write_request(&secret, &input, rng).expect("a request");
    let messages = plan.messages([rng.random_range(0..30), rng.random_range(0..20)]);
    let mut work = Workload::new(plan.shape(), params.digits(), schedule);
    if design.has_packed_link() && rng.random() {
        work = work.through_link(&params, &messages);
    }
    let chunk = design.chunk(&work);
    let served = ServedLayer { plan: &plan, work, chunk, messages, weights: &weights };
    let seed = rng.random();
    let outcome = simulation.answer(&served, &request, &seed);
    let outcome = outcome.unwrap_or_else(|error| panic!("{error}: {work:?} on {design:?}"));
    assert!(
        outcome.result == served.golden(&request, &seed).expect("golden"),
        "{layer:?} {work:?}"
    );

    let client = plan.read_reply(&secret, &outcome.result.reply).expect("a reply");
    let server = plan.read_share(&outcome.result.share).expect("a share");
    let sums = plan.join(&client, &server).expect("sums").sums;
    let direct: Vec<i64> =
        (0..layer.output_len()).map(|index| layer.output_value(&input, &weights, index)).collect();
    assert_eq!(sums, direct, "{layer:?}");

    let Request { inputs, keys, .. } = plan.read_request(&request).expect("a request");
    let (_, counts) =
        plan.weights(&weights).and_then(|w| w.run(&inputs, &keys, chunk)).expect("golden");
    let run = design.run_with(&work, simulation.memory).expect("a run");
    assert_eq!(run.rotations, counts.rotations);
    let computing: u64 = [Bound::Multiply, Bound::Transform, Bound::Compose]
        .map(|bound| run.bound_cycles(bound))
        .iter()
        .sum();
    // A trip may begin in any cycle of an interval, and the model takes it to begin in the first.
    let slack = (design.trips(&work).expect("trips").len() * (design.ii - 1)) as u64;
    let found = outcome.cycles;
    let slack = simulation.memory.map_or(slack, |_| found / 50);
    let modelled = run.cycles;
    assert!(
        found.abs_diff(modelled) <= slack,
        "{found}, modelled {modelled}: {work:?} on {design:?} behind {:?}",
        simulation.memory
    );
    2 * computing < run.cycles
}

#[test]
fn the_model_is_right_to_an_interval_on_54_pairs_of_design_and_layer_and_to_2_percent_behind_a_slow_memory()
 {
    let designs = [
        json!({"n": 128, "unroll": 2, "banks": 4, "pes": 2, "lanes": 3, "digits": 2, "input_slots": 1}),
        json!({"n": 128, "unroll": 8, "stream_words": 8, "out_words": 1, "pes": 2, "lanes": 1, "digits": 1, "macs": 2, "input_slots": 2, "output_slots": 1, "segments": 2, "link": "whole"}),
        json!({"n": 64, "unroll": 1, "ii": 2, "pes": 3, "lanes": 2, "digits": 3, "macs": 3, "bus_words": 9, "butterfly": "barrett", "ports": "registered", "segments": 3}),
    ];
    let [mut rng, mut throttled] = [1, 2].map(ChaCha8Rng::seed_from_u64);
    let mut bound_by_io = 0;
    for spec in designs {
        let mut simulation = quick(&design(spec));
        let schedules = [AnySchedule::Pa, AnySchedule::Ia, AnySchedule::Grouped].repeat(6);
        for &schedule in &schedules {
            bound_by_io += usize::from(run_layer(&simulation, schedule, &mut rng));
        }
        for &schedule in &schedules[..6] {
            simulation.memory = Some(MemoryRate(2f64.powf(throttled.random_range(1.0..6.0))));
            run_layer(&simulation, schedule, &mut throttled);
        }
    }
    assert!((3..=51).contains(&bound_by_io), "{bound_by_io} are bound by I/O");
}

/// The sweep's kernel fronts use the steady rate, which is the difference between two runs.
#[test]
fn transforms_follow_one_another_at_the_modelled_rate() {
    for (kernel, n, unroll, ii) in
        [("ntt", 256, 4, 1), ("intt", 64, 8, 2), ("ntt", 256, 1, 1), ("intt", 256, 1, 1)]
    {
        let design = design(
            json!({"kernel": kernel, "n": n, "unroll": unroll, "ii": ii, "q_bits": 20, "multiplier": "inferred"}),
        );
        let simulation = Simulation::compile(
            &crate::emit(&design).1,
            crate::options(cheetah_sim::Simulator::Icarus, 1),
        )
        .expect("compiled");
        let ring = Ring::new(n, ntt_prime(20, n).expect("q")).expect("a ring");
        let cycles = |count| {
            simulation
                .transform(&ring, kernel == "intt", &vec![vec![1; n]; count])
                .expect("a run")
                .cycles
        };
        assert_eq!(cycles(3) - cycles(2), design.polynomial().cycles);
    }
}
