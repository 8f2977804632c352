use anyhow::Result;
use cheetah_bfv::{AnySchedule, Layer, Request, SecretKey};
use cheetah_hdl::{Design, Flag, Spec};
use cheetah_io::input::Yaml;
use cheetah_io::progress::Progress;
use cheetah_network::{Network, built_in};
use cheetah_synth::costs::Costs;
use itertools::Itertools;
use proptest::prelude::{any, prop, prop_assert, proptest};

use super::axis::AXES;
use super::mapping::Mapper;
use super::search::Search;
use super::*;
use crate::chip::{self, Chip, Way};
use crate::tune::{Choice, TuneSettings};

fn costs() -> Costs {
    Costs::open(None, None).unwrap()
}

fn config(yaml: &str) -> Result<Config> {
    Config::new(&Yaml::parse("test.yaml", yaml)?, Default::default())
}

#[test]
fn every_field_of_a_design_is_an_axis() {
    let spec = Design::new(Spec::default()).unwrap().spec();
    let fields = serde_json::to_value(spec).unwrap();
    let fields = fields.as_object().unwrap().keys().map(String::as_str).sorted();
    itertools::assert_equal(fields, AXES.iter().map(|a| a.name()).chain(["kernel"]).sorted());
}

#[test]
fn a_users_list_replaces_the_built_in_ones_and_a_schedules_own_comes_first() {
    let config = config("macs: [4, 2, 4]\npes: 2\nschedules: {grouped: {pes: 3}}").unwrap();
    let [pa, grouped] =
        [AnySchedule::Pa, AnySchedule::Grouped].map(|schedule| config.space(schedule));
    assert_eq!(pa.list(Flag::Macs).unwrap(), [2, 4]);
    assert_eq!(pa.list(Flag::Pes).unwrap(), [2]);
    assert_eq!(grouped.list(Flag::Pes).unwrap(), [3]);
    assert_eq!(pa.list(Flag::Lanes).unwrap().last(), Some(&8192));
}

#[test]
fn the_budget_follows_the_node_and_the_users_limits() {
    let budget = config("node_nm: 45\nlimits: {power_w: 100}").unwrap().goal.budget;
    assert_eq!((budget.power_w, budget.area_mm2), (Some(100.0), Some(2868.42)));
}

#[test]
fn a_search_of_part_of_a_space_comes_near_its_best() {
    let space = "clock_mhz: 400\nbudget: {area_mm2: 6}\npes: [1, 2, 4, 8]\nlanes: [1, 2, 4]\n\
                 unroll: [8, 16, 32]\nstream_words: [2, 4, 8]\nmacs: [1, 2, 4]\ndigits: [2, 3]\n\
                 input_slots: [1, 4]\noutput_slots: 1\nbus_words: 64\nout_words: 4\nii: 1\n\
                 banks: 2\npipeline: 1\nbutterfly: shoup\n";
    let networks = [built_in("lenet5").unwrap()];
    let costs = costs();
    let [all, some] = [1296, 260].map(|designs| {
        let config = config(&format!("{space}search: {{designs: {designs}}}")).unwrap();
        let sweep = Sweep::run(&networks, &[AnySchedule::Grouped.into()], &config, &costs).unwrap();
        assert_eq!(sweep.outcomes[0].exhaustive, designs == 1296);
        assert!(sweep.outcomes[0].designs <= designs + 140);
        config.goal.score(sweep.chosen())
    });
    assert!(all <= some && some <= 1.01 * all, "{some} against {all}");
}

#[test]
fn every_cycle_is_in_the_breakdown_and_none_beats_the_arithmetic() {
    let networks = [built_in("alexnet").unwrap()];
    let costs = costs();
    let config = config("search: {designs: 40}").unwrap();
    for schedule in AnySchedule::in_slots() {
        let (space, progress) = (config.space(schedule), Progress::hidden());
        let mapper = Mapper::new(schedule.into(), &networks, &space, &config);
        for point in Search::new(&mapper, &space, &config, &costs, &progress).run(&[], &[]).points {
            let Design::Accelerator(p) = point.design() else { panic!("{schedule} has no server") };
            let load = point.chip.load();
            let mapping = mapper.map(p).unwrap();
            let cycles = |way: &Way| p.run(&p.work(mapper.method, way)).unwrap().cycles as f64;
            let cycles: f64 = mapping.each().map(|(kind, way)| kind.count() * cycles(way)).sum();
            assert_eq!(load.total_cycles(), cycles, "{p:?}");
            // Each product of the network takes two words of a multiplier, and each byte a port.
            let multipliers = (p.pes * p.lanes * p.macs * p.stream_words) as f64 / p.ii as f64;
            assert!(cycles * multipliers >= networks[0].macs() as f64, "{p:?}");
            assert!(point.io_gbytes_per_s <= point.port_gbytes_per_s, "{p:?}");
        }
    }
}

/// The sweep of `count` like layers, that layer, and what its chosen chip makes of it.
fn of_like_layers(count: usize, yaml: &str, schedule: AnySchedule) -> (Sweep, Layer, Choice) {
    let conv = "kind: conv, input: [16, 14, 14], out_channels: 16, kernel: 3, padding: 1";
    let layers = (0..count).map(|index| format!("{{name: conv{index}, {conv}}}")).join(", ");
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("m.yaml");
    std::fs::write(&path, format!("layers: [{layers}]")).unwrap();
    let network = Network::open(path.to_str().unwrap()).unwrap();
    let layer = network.layers[0].shape;
    let sweep =
        Sweep::run(&[network], &[schedule.into()], &config(yaml).unwrap(), &costs()).unwrap();
    let chip = sweep.chosen().chip.as_chip();
    let choice = chip::choose(chip, &layer, schedule, &TuneSettings::default()).unwrap();
    (sweep, layer, choice)
}

fn assert_close(a: f64, b: f64) {
    assert!((a / b - 1.0).abs() < 1e-4, "{a} is not {b}");
}

/// Makes the real messages, and counts their bytes.
#[test]
fn the_link_carries_a_request_and_a_reply() {
    for (link, schedule) in [("whole", AnySchedule::Grouped), ("packed", AnySchedule::Pa)] {
        let yaml = format!("search: {{designs: 20}}\nlink: {link}\nlink_gbits_per_s: 2");
        let (sweep, layer, choice) = of_like_layers(2, &yaml, schedule);
        let messages = choice.messages(&TuneSettings::default().noise).unwrap();
        let plan = choice.plan().unwrap();
        let rng = &mut rand::rng();
        let secret = SecretKey::generate(plan.context(), rng);
        let sent = plan.write_request(&secret, &vec![1; layer.input_len()], rng).unwrap();
        let Request { inputs, keys, public_key } = plan.read_request(&sent).unwrap();
        let weights = vec![1i8; layer.weight_len()];
        let (sums, _) = plan.weights(&weights).unwrap().run(&inputs, &keys, choice.chunk).unwrap();
        let reply = plan.write_reply(&public_key, &sums, &messages, &[0; 32]).unwrap().reply;

        let digits = keys.iter().flat_map(|key| key.pairs()).count();
        let q_bits = plan.context().ring().modulus().bits() as usize;
        let key_bytes = digits * (32 + plan.shape().n * q_bits / 8);
        // Both layers use the link, and they share their keys.
        let exchanged = 2 * (sent.len() + reply.len() - key_bytes);
        assert_close(sweep.chosen().key_mbytes, key_bytes as f64 / 1e6);
        assert_close(sweep.chosen().client_mbytes, exchanged as f64 / 1e6);
        for point in sweep.points() {
            // 2 Gbit/s is 4 ms for a megabyte.
            assert_close(point.end_to_end_ms, point.latency_ms + 4.0 * point.client_mbytes);
        }
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn a_damaged_config_gives_an_error_or_a_space(
        edits in proptest::collection::vec((any::<prop::sample::Index>(), "[-0-9e.,:\\[\\]{} \n]{0,9}"), 1..4)
    ) {
        let lines = cheetah_constraints::SWEEP.lines();
        let mut text = lines.filter(|line| !line.starts_with('#')).join("\n");
        for (at, with) in edits {
            let at = at.index(text.len());
            text.replace_range(at..=at, &with);
        }
        match config(&text) {
            Ok(config) => {
                let space = config.space(AnySchedule::Pa);
                prop_assert!(AXES.iter().all(|&axis| space.len(axis) > 0));
                prop_assert!(space.clocks().iter().all(|&clock| clock > 0.0));
            }
            Err(error) => prop_assert!(format!("{error:#}").starts_with("test.yaml"), "{error:#}"),
        }
    }
}
