//! The tuner against exhaustive search, the standard's table and real ciphertexts.

use cheetah_bfv::{Conv, Dense, is_prime};
use cheetah_hdl::{Design, Workload};
use cheetah_io::Failed;
use cheetah_network::{BUILT_IN, built_in};
use itertools::iproduct;

use super::measure::{Pattern, measure};
use super::*;

/// A square convolution that keeps the size.
pub fn conv(image: usize, [in_channels, out_channels]: [usize; 2], kernel: usize) -> Layer {
    let image = [image; 2];
    let padding = [kernel / 2; 4];
    let kernel = [kernel; 2];
    Layer::Conv(Conv {
        in_channels,
        out_channels,
        image,
        kernel,
        stride: [1; 2],
        padding,
        dilation: [1; 2],
        groups: 1,
    })
}

#[test]
fn every_built_in_layer_gets_secure_primes() {
    // The standard's widest q at n = 1024 and 2048; the chip's 60 bits bind above.
    let levels = [
        (Security::Bits128, [27, 54, 60]),
        (Security::Bits192, [19, 37, 60]),
        (Security::Bits256, [14, 29, 58]),
    ];
    for ((security, limits), name, schedule) in
        iproduct!(levels, BUILT_IN, AnySchedule::ALL.iter().copied())
    {
        let settings = Settings { security, ..Settings::default() };
        let choices = each_layer(&built_in(name).unwrap(), &settings, |l, s| best(l, schedule, s));
        for Choice { params: Params { n, q, t, .. }, budget, .. } in choices.unwrap() {
            assert!([q, t].iter().all(|&p| is_prime(p) && p % (2 * n as u64) == 1));
            assert!(q.ilog2() < *limits.get(n.ilog2() as usize - 10).unwrap_or(&60));
            assert!(t.ilog2() + 1 == 20 && budget.safe_bits >= 0.0);
        }
    }
}

#[test]
fn pruning_finds_what_exhaustive_search_finds() {
    let settings = Settings { max_n: 8192, ..Settings::default() };
    let layers = [
        conv(14, [96, 40], 3),
        conv(70, [3, 8], 5),
        Layer::Dense(Dense { inputs: 5000, outputs: 300, rows: 2 }),
    ];
    for (layer, schedule) in iproduct!(layers, AnySchedule::ALL.iter().copied()) {
        let mut least = f64::INFINITY;
        for widest in settings.degrees().into_iter().filter_map(|n| search::widest(&settings, n)) {
            let layouts = search::layouts(&layer, schedule, &settings, widest.n, 0).unwrap();
            for (layout, window_bits, digit_bits) in
                iproduct!(layouts, 1..=20, 1..=widest.digit_bits)
            {
                let params = Params { window_bits, digit_bits, ..widest };
                let cost =
                    Work::of(&layout.shape(params.windows()), params.digits(), schedule.chunk())
                        .int_mults();
                if cost < least
                    && settings.noise.budget(&layout, &params, schedule.chunk()).safe_bits >= 0.0
                {
                    least = cost;
                }
            }
        }
        assert_eq!(best(&layer, schedule, &settings).unwrap().work().int_mults(), least);
    }
}

#[test]
fn digits_are_the_fewest_that_are_safe_for_a_chunk() {
    let settings = Settings::default();
    for alternative in
        alternatives(&conv(14, [256, 256], 3), AnySchedule::Grouped, &settings).unwrap()
    {
        for chunk in [1, 2, 7, 32, 1000] {
            let all = (1..=alternative.params.q.ilog2() + 1)
                .map(|digit_bits| Params { digit_bits, ..alternative.params });
            let safe = all.filter(|params| {
                settings.noise.budget(&alternative.layout, params, chunk).safe_bits >= 0.0
            });
            assert_eq!(alternative.digits(chunk), safe.map(|params| params.digits()).min());
            assert_eq!(
                alternative.digits(chunk),
                alternative.choose(chunk).map(|choice| choice.params.digits())
            );
        }
    }
}

#[test]
fn tuned_layers_decrypt_on_any_weights() {
    let settings = Settings { max_n: 4096, ..Settings::default() };
    let layers =
        [conv(7, [40, 70], 1), conv(28, [8, 8], 3), conv(50, [16, 2], 3), conv(45, [900, 1], 1)];
    for (seed, (layer, schedule, pattern)) in
        (0..).zip(iproduct!(layers, AnySchedule::ALL.iter().copied(), Pattern::ALL))
    {
        let choice = best(&layer, schedule, &settings).unwrap();
        measure(&choice, &settings.noise, pattern, seed).unwrap().check().unwrap();
    }
}

#[test]
fn periodic_weights_are_offered_unless_forbidden() {
    for periodic_weights in [false, true] {
        let settings = Settings { periodic_weights, ..Settings::default() };
        let found =
            alternatives(&conv(14, [256, 256], 3), AnySchedule::Grouped, &settings).unwrap();
        assert_eq!(found.iter().any(|a| a.shape.weight_words < a.shape.n), periodic_weights);
    }
}

#[test]
fn t_holds_the_largest_sum() {
    let network = built_in("lenet5").unwrap();
    let settings = Settings { largest_product: Some(1 << 14), ..Settings::default() };
    let choices = each_layer(&network, &settings, |l, s| best(l, AnySchedule::Pa, s)).unwrap();
    for (layer, choice) in network.layers.iter().zip(choices) {
        let largest = (layer.shape.fan_in() as u64) << 14;
        assert!((2 * largest + 1..4 * largest).contains(&choice.params.t), "{}", layer.name);
    }
}

#[test]
fn a_layer_that_does_not_fit_is_named_with_a_cure_that_works() {
    let network = built_in("lenet-300-100").unwrap();
    let tune = |settings| each_layer(&network, &settings, |l, s| best(l, AnySchedule::Pa, s));
    let error = tune(Settings { max_q_bits: 32, ..Settings::default() }).unwrap_err();
    let text = format!("{error:#}");
    assert!(
        error.is::<Failed>()
            && text.contains("`fc1`")
            && text.contains("bits of noise budget are missing"),
        "{text}"
    );
    let cure = text.split("a q of ").nth(1).unwrap()[..2].parse().unwrap();
    assert!(tune(Settings { max_q_bits: cure, ..Settings::default() }).is_ok(), "{text}");
    assert!(
        format!("{:#}", tune(Settings { max_n: 512, ..Settings::default() }).unwrap_err())
            .contains("is secure")
    );
    assert!(tune(Settings { max_n: 64, security: Security::None, ..Settings::default() }).is_ok());
}

#[test]
fn hoisting_and_sharing_only_help_gazelle() {
    let network = built_in("lenet5").unwrap();
    let costs = [Counting::Hoisted, Counting::Plans, Counting::PerPartial].map(|counting| {
        let layers = gazelle(&network, counting, &Settings::default()).unwrap();
        assert!(layers.iter().map(|point| point.params).all_equal());
        layers.iter().map(|point| point.work.int_mults()).sum::<f64>()
    });
    assert!(costs[0] < costs[1] && costs[1] < costs[2], "{costs:?}");
}

#[test]
fn the_alternatives_are_nearly_as_quick_on_chips_as_all_layouts() {
    let network = built_in("resnet50").unwrap();
    let settings = Settings { max_n: 4096, ..Settings::default() };
    for (schedule, pes, lanes, macs) in
        [(AnySchedule::Grouped, 32, 1, 16), (AnySchedule::Pa, 8, 64, 1)]
    {
        let spec = serde_json::json!({"pes": pes, "lanes": lanes, "macs": macs, "unroll": 16, "bus_words": 64});
        let design = Design::new(serde_json::from_value(spec).unwrap()).unwrap();
        let cycles = |alternative: Alternative| {
            let mut work = Workload::under(alternative.shape, 1, schedule);
            work.digits = alternative.digits(design.chunk(&work))?;
            Some(design.rough_cycles(&work))
        };
        let least = |all: Vec<Alternative>| {
            all.into_iter().filter_map(cycles).fold(f64::INFINITY, f64::min)
        };
        let layers = each_layer(&network, &settings, |layer, settings| {
            let mut all = Vec::new();
            for (n, window_bits) in iproduct!([2048, 4096], [20, 10]) {
                let params = Params { window_bits, ..search::widest(settings, n).unwrap() };
                let layouts = search::layouts(layer, schedule, settings, n, LEAST_GROWTH_BASE)?;
                all.extend(
                    layouts
                        .into_iter()
                        .map(|layout| Alternative::new(layout, params, schedule, settings.noise)),
                );
            }
            Ok([least(alternatives(layer, schedule, settings)?), least(all)])
        });
        let layers = layers.unwrap();
        let [few, all] = [0, 1].map(|kind| layers.iter().map(|cycles| cycles[kind]).sum::<f64>());
        assert!(few < 1.05 * all, "{schedule}: {few} against {all} cycles");
    }
}
