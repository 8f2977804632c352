//! The tuner against exhaustive search, the standard's table and real ciphertexts.

use cheetah_bfv::{AnySchedule, Conv, Dense, Layer, Params, is_prime};
use cheetah_hdl::{Design, Workload};
use cheetah_io::Failed;
use cheetah_network::{BUILT_IN, Network, built_in};
use itertools::{Itertools, iproduct};

use super::ranges::LEAST_GROWTH_BASE;
use super::work::Sharing;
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
fn every_built_in_layer_gets_secure_moduli() {
    // Each table's widest q at n = 1024, 2048 and 4096; the chip's 60 bits bind above.
    let levels = [
        (SecurityTable::default(), Security::Bits128, [26, 53, 60]),
        (SecurityTable::default(), Security::Bits192, [0, 36, 60]),
        (SecurityTable::default(), Security::Bits256, [0, 27, 56]),
        (SecurityTable::Standard2018, Security::Bits128, [27, 54, 60]),
    ];
    for ((security_table, security, limits), name, &schedule) in
        iproduct!(levels, BUILT_IN, AnySchedule::ALL)
    {
        let settings = TuneSettings { security, security_table, ..TuneSettings::default() };
        assert_eq!([1024, 2048, 4096].map(|n| settings.q_bits(n)), limits);
        let network = built_in(name).unwrap();
        let choices = each_layer(&network, &settings, |l, s| best(l, schedule, s));
        // At this level, 60 bits need n = 8192, whose noise is more than splitting sums can make up for.
        let is_tight = (name, security) == ("vgg16", Security::Bits256);
        if is_tight && schedule == AnySchedule::Ia {
            assert!(choices.unwrap_err().is::<Failed>());
            continue;
        }
        for (layer, Choice { params, budget, .. }) in network.layers.iter().zip(choices.unwrap()) {
            let Params { n, q, t, .. } = params;
            let has_ntt = |p: u64| is_prime(p) && p % (2 * n as u64) == 1;
            let is_coeff = schedule == AnySchedule::Coeff;
            let suits = |p: u64| if is_coeff { p.is_power_of_two() } else { has_ntt(p) };
            assert!(suits(q) && suits(t));
            assert!((q - 1).ilog2() < *limits.get(n.ilog2() as usize - 10).unwrap_or(&60));
            assert!(t / 2 >= 128 * 128 * layer.shape.fan_in() as u64 && budget.safe_bits >= 0.0);
        }
    }
}

#[test]
fn pruning_finds_what_exhaustive_search_finds() {
    let settings = TuneSettings { max_n: 8192, ..TuneSettings::of_paper() };
    let layers = [
        conv(14, [96, 40], 3),
        conv(70, [3, 8], 5),
        Layer::Dense(Dense { inputs: 5000, outputs: 300, rows: 2 }),
    ];
    for (layer, schedule) in iproduct!(layers, AnySchedule::in_slots()) {
        let mut least = f64::INFINITY;
        for widest in ranges::each_degree(&layer, schedule, &settings) {
            let packings = ranges::packings(&layer, schedule, &settings, widest.n, 0).unwrap();
            for (packing, window_bits, digit_bits) in
                iproduct!(packings, 1..=20, 1..=widest.digit_bits)
            {
                let params = Params { window_bits, digit_bits, ..widest };
                let cost = IntMults::with(
                    Sharing::Shared,
                    &packing.shape(params.windows()),
                    params.digits(),
                    schedule.chunk(),
                )
                .int_mults();
                if cost < least
                    && settings.noise.budget(&packing, &params, schedule.chunk()).safe_bits >= 0.0
                {
                    least = cost;
                }
            }
        }
        assert_eq!(best(&layer, schedule, &settings).unwrap().work().int_mults(), least);
    }
}

#[test]
fn wide_weights_take_windows_in_coefficients() {
    let mut settings = TuneSettings { activation_bits: 16, ..TuneSettings::default() };
    settings.noise.weight_bits = 16;
    let choice = best(&conv(7, [32, 4], 3), AnySchedule::Coeff, &settings).unwrap();
    assert!(
        choice.params.t == 1 << 40 && choice.packing.windows(&choice.params) == (3, 7),
        "{choice:?}"
    );
}

/// One narrow weight adds far less noise than re-randomizing does.
#[test]
fn the_quietest_layer_has_room_for_its_reply() {
    let mut settings = TuneSettings::default();
    settings.noise.weight_bits = 2;
    for &schedule in AnySchedule::ALL {
        let choice = best(&conv(64, [1, 1], 1), schedule, &settings).unwrap();
        assert!(choice.messages(&settings.noise).unwrap().budget.safe_bits >= 0.0);
    }
}

#[test]
fn digits_are_the_fewest_that_are_safe_for_a_chunk() {
    let settings = TuneSettings::default();
    for alternative in
        alternatives(&conv(14, [256, 256], 3), AnySchedule::Grouped, &settings).unwrap()
    {
        for chunk in [1, 2, 7, 32, 1000] {
            let all = (1..=alternative.params.q.ilog2() + 1)
                .map(|digit_bits| Params { digit_bits, ..alternative.params });
            let safe = all.filter(|params| {
                settings.noise.budget(&alternative.packing, params, chunk).safe_bits >= 0.0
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
fn periodic_weights_are_offered_unless_forbidden() {
    for periodic_weights in [false, true] {
        let settings = TuneSettings { periodic_weights, ..TuneSettings::default() };
        let found =
            alternatives(&conv(14, [256, 256], 3), AnySchedule::Grouped, &settings).unwrap();
        assert_eq!(found.iter().any(|a| a.shape.weight_words < a.shape.n), periodic_weights);
    }
}

/// The decrypted sum of `inputs` products, each of the most negative weight and activation.
fn largest_sum_under_encryption(inputs: usize, settings: &TuneSettings) -> i64 {
    let layer = Layer::Dense(Dense { inputs, outputs: 1, rows: 1 });
    let plan = best(&layer, AnySchedule::Pa, settings).unwrap().plan().unwrap();
    let rng = &mut <rand_chacha::ChaCha8Rng as rand::SeedableRng>::seed_from_u64(0);
    let secret = cheetah_bfv::SecretKey::generate(plan.context(), rng);
    let keys = plan.key_elements().into_iter().map(|g| secret.galois_key(g, rng).unwrap());
    let keys = keys.collect_vec();
    let packed = plan.pack(&vec![-1 << (settings.activation_bits - 1); inputs], 0).unwrap();
    let encrypted = packed.iter().map(|plain| secret.encrypt(plain, rng)).collect();
    let weights = vec![-1i32 << (settings.noise.weight_bits - 1); inputs];
    let (outputs, _) = plan.weights(&weights).unwrap().run(&[encrypted], &keys, 1).unwrap();
    plan.unpack(&[outputs[0].iter().map(|output| secret.decrypt(output)).collect()]).unwrap()[0]
}

#[test]
fn the_worst_sum_decrypts_by_default_and_wraps_at_the_papers_t() {
    assert_eq!(largest_sum_under_encryption(576, &TuneSettings::default()), 576 * 128 * 128);
    assert_ne!(largest_sum_under_encryption(576, &TuneSettings::of_paper()), 576 * 128 * 128);
    let mut wide = TuneSettings { activation_bits: 9, ..TuneSettings::default() };
    wide.noise.weight_bits = 12;
    assert_eq!(largest_sum_under_encryption(100, &wide), 100 * 256 * 2048);
}

#[test]
fn a_layer_that_does_not_fit_is_named_with_a_cure_that_works() {
    let network = built_in("lenet-300-100").unwrap();
    let tune = |settings| each_layer(&network, &settings, |l, s| best(l, AnySchedule::Pa, s));
    let error = tune(TuneSettings { max_q_bits: 32, ..TuneSettings::of_paper() }).unwrap_err();
    let text = format!("{error:#}");
    assert!(
        error.is::<Failed>()
            && text.contains("`fc1`")
            && text.contains("bits of noise budget are missing"),
        "{text}"
    );
    let cure = text.split("a q of ").nth(1).unwrap()[..2].parse().unwrap();
    assert!(tune(TuneSettings { max_q_bits: cure, ..TuneSettings::of_paper() }).is_ok(), "{text}");
    assert!(
        format!("{:#}", tune(TuneSettings { max_n: 512, ..TuneSettings::default() }).unwrap_err())
            .contains("is secure")
    );
    assert!(
        tune(TuneSettings { max_n: 64, security: Security::None, ..TuneSettings::default() })
            .is_ok()
    );
}

#[test]
fn every_piece_of_advice_fits_every_layer() {
    let network = Network::open("tests/networks/faults/advice.yaml").unwrap();
    let tune = |settings| each_layer(&network, &settings, |l, s| best(l, AnySchedule::Pa, s));
    let mut public = TuneSettings { max_q_bits: 42, ..TuneSettings::default() };
    public.noise.encryption = cheetah_bfv::Encryption::Public;
    let mut wide = TuneSettings { activation_bits: 24, max_n: 1024, ..TuneSettings::default() };
    wide.noise.weight_bits = 24;
    let mut kinds = std::collections::BTreeSet::new();
    for start in [
        TuneSettings { max_n: 1024, ..TuneSettings::default() },
        TuneSettings { max_n: 512, security: Security::Bits256, ..TuneSettings::default() },
        TuneSettings { max_n: 4096, max_q_bits: 40, ..TuneSettings::default() },
        TuneSettings { max_n: 4096, plain_bits: Some(45), ..TuneSettings::default() },
        public,
        wide,
    ] {
        let text = format!("{:#}", tune(start).unwrap_err());
        for cure in text.split_once("For every layer, try ").expect(&text).1.split(", or ") {
            let mut settings = start;
            for part in cure.split(" together with ") {
                let words = part.split(|c: char| !c.is_ascii_digit());
                let numbers: Vec<u32> = words.filter_map(|word| word.parse().ok()).collect();
                kinds.insert(part.replace(|c: char| c.is_ascii_digit(), ""));
                match numbers[..] {
                    [bits, n] if part.starts_with("a q of") => {
                        settings.max_q_bits = bits;
                        settings.max_n = n as usize;
                    }
                    [weight_bits, activation_bits] => {
                        settings.noise.weight_bits = weight_bits;
                        settings.activation_bits = activation_bits;
                    }
                    [bits] => settings.plain_bits = Some(bits),
                    _ => settings.noise.encryption = cheetah_bfv::Encryption::Secret,
                }
            }
            assert!(tune(settings).is_ok(), "{cure}, in {text}");
        }
    }
    assert!(kinds.len() >= 3, "{kinds:?}");
}

#[test]
fn hoisting_and_sharing_only_help_gazelle() {
    let network = built_in("lenet5").unwrap();
    let costs = [Counting::Hoisted, Counting::Plans, Counting::PerPartial].map(|counting| {
        let layers = gazelle(&network, counting, &TuneSettings::of_paper()).unwrap();
        assert!(layers.iter().map(|point| point.params).all_equal());
        layers.iter().map(|point| point.work.int_mults()).sum::<f64>()
    });
    assert!(costs[0] < costs[1] && costs[1] < costs[2], "{costs:?}");
}

#[test]
fn the_alternatives_are_nearly_as_quick_on_chips_as_all_packings() {
    let network = built_in("resnet50").unwrap();
    let settings = TuneSettings { max_n: 4096, ..TuneSettings::default() };
    for (schedule, pes, lanes, macs) in
        [(AnySchedule::Grouped, 32, 1, 16), (AnySchedule::Pa, 8, 64, 1)]
    {
        let spec = serde_json::json!({"pes": pes, "lanes": lanes, "macs": macs, "unroll": 16, "bus_words": 64});
        let design = Design::new(serde_json::from_value(spec).unwrap()).unwrap();
        let Design::Accelerator(chip) = design else { unreachable!() };
        let cycles = |alternative: Alternative| {
            let mut work = Workload::new(alternative.shape, 1, schedule);
            work.digits = alternative.digits(chip.chunk(&work))?;
            Some(chip.rough_counter().count(&work).unwrap().cycles)
        };
        let least = |all: Vec<Alternative>| {
            all.into_iter().filter_map(cycles).fold(f64::INFINITY, f64::min)
        };
        let layers = each_layer(&network, &settings, |layer, settings| {
            let mut all = Vec::new();
            for (n, windows) in iproduct!([2048, 4096], 1..=3) {
                let widest = ranges::widest(layer, schedule, settings, n).unwrap();
                let params = Params { window_bits: widest.window_bits.div_ceil(windows), ..widest };
                let packings = ranges::packings(layer, schedule, settings, n, LEAST_GROWTH_BASE)?;
                all.extend(
                    packings
                        .into_iter()
                        .map(|packing| Alternative::new(packing, params, schedule, settings)),
                );
            }
            Ok([least(alternatives(layer, schedule, settings)?), least(all)])
        });
        let layers = layers.unwrap();
        let [few, all] = [0, 1].map(|kind| layers.iter().map(|cycles| cycles[kind]).sum::<f64>());
        assert!(few < 1.05 * all, "{schedule}: {few} against {all} cycles");
    }
}
