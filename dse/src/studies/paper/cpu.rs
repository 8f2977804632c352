//! CPU time by kernel, measured on the golden model, and the speed-up that each kernel needs.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::Result;
use cheetah_bfv::{AnySchedule, Ciphertext, GaloisKey, NttPoly, Ring, ntt_prime};
use cheetah_network::built_in;
use itertools::{Itertools, izip};
use rand::SeedableRng;
use serde_json::json;

use crate::plot::{Bars, PlotAxis};
use crate::studies::Findings;
use crate::table::{self, cells};
use crate::tune::{self, TuneSettings};

/// The paper's time for unencrypted ResNet50, which it sets out to match.
const PLAIN_SECONDS: f64 = 0.1;
const KERNELS: [&str; 4] = ["NTT", "HE_Rotate without NTT", "HE_Mult", "HE_Add"];

/// Seconds that one call of each kernel takes on one core of this machine.
#[derive(Debug, Clone, Copy, serde::Serialize)]
pub struct KernelSeconds {
    /// Of one polynomial.
    pub ntt: f64,
    pub intt: f64,
    pub swap: f64,
    /// One polynomial into all of its digits.
    pub decompose: f64,
    /// Of one ciphertext: two polynomials.
    pub he_mult: f64,
    pub he_add: f64,
    /// With its transforms.
    pub he_rotate: f64,
}

/// The fastest of many runs, which leaves out the time that other processes take.
fn fastest<T>(mut run: impl FnMut() -> T) -> f64 {
    let start = Instant::now();
    let mut least = Duration::MAX;
    let mut runs = 0;
    while runs < 20 || start.elapsed() < Duration::from_millis(20) {
        let before = Instant::now();
        black_box(run());
        least = least.min(before.elapsed());
        runs += 1;
    }
    least.as_secs_f64()
}

impl KernelSeconds {
    /// Times the golden model at degree `n`, with a 60-bit q in `digits` digits.
    pub fn measure(n: usize, digits: usize) -> Result<Self> {
        let ring = Ring::new(n, ntt_prime(60, n)?)?;
        let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(0);
        let mut random =
            || Ciphertext { c0: NttPoly::random(&ring, rng), c1: NttPoly::random(&ring, rng) };
        let digit_bits = 60u32.div_ceil(digits as u32);
        let key = GaloisKey::new(
            &ring,
            3,
            digit_bits,
            (0..60u32.div_ceil(digit_bits)).map(|_| random()).collect(),
        )?;
        let a = random();
        let b = random();
        let permutation = ring.galois_permutation(3)?;
        let mut words = a.c0.words().to_vec();
        Ok(Self {
            ntt: fastest(|| ring.forward(&mut words)),
            intt: fastest(|| ring.inverse(&mut words)),
            swap: fastest(|| a.c0.permuted(&permutation)),
            decompose: fastest(|| {
                (0..key.pairs().len()).map(|i| key.digits().split(&words, i)).collect_vec()
            }),
            he_mult: fastest(|| ring.multiply(&a, &b.c0)),
            he_add: fastest(|| ring.add(&a, &b)),
            he_rotate: fastest(|| ring.rotate(&a, &key)),
        })
    }
}

/// Powers of two that bring the sum of `seconds` within that time: the slowest kernel doubles.
fn needed(seconds: [f64; 4]) -> [f64; 4] {
    let mut factors = [1.0; 4];
    loop {
        let left: [f64; 4] = std::array::from_fn(|kernel| seconds[kernel] / factors[kernel]);
        match left.into_iter().position_max_by(f64::total_cmp) {
            Some(slowest) if left.iter().sum::<f64>() > PLAIN_SECONDS => factors[slowest] *= 2.0,
            _ => return factors,
        }
    }
}

pub(super) fn section() -> Result<Findings> {
    let choices =
        tune::each_layer(&built_in("resnet50")?, &TuneSettings::of_paper(), |layer, settings| {
            tune::best(layer, AnySchedule::Pa, settings)
        })?;
    let mut timed = BTreeMap::new();
    let mut seconds = [0.0; 4];
    let mut rotations = 0.0;
    for choice in choices {
        let work = choice.work();
        let adds = choice.shape.counts(choice.chunk).adds as f64;
        let digits = work.digits;
        let each = match timed.entry((choice.params.n, digits)) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(new) => *new.insert(KernelSeconds::measure(choice.params.n, digits)?),
        };
        let transforms = each.intt + digits as f64 * each.ntt;
        let calls = [work.rotations, work.rotations, work.mults, adds];
        let times = [transforms, (each.he_rotate - transforms).max(0.0), each.he_mult, each.he_add];
        izip!(&mut seconds, calls, times).for_each(|(sum, calls, time)| *sum += calls * time);
        rotations += work.rotations;
    }
    let total = seconds.iter().sum::<f64>();
    let factors = needed(seconds);
    let row = |name: &str, seconds: f64, share: &str, factor: f64, paper: &str| {
        cells![
            "Kernel" => name,
            "Seconds" => format!("{seconds:.0}"),
            "Share" => share,
            "Speed-up needed" => format!("{factor:.0}×"),
            "Paper" => paper,
        ]
    };
    let rows = izip!(KERNELS, seconds, factors).map(|(name, seconds, factor)| {
        let paper = if name == KERNELS[0] { "535 s, 55.2%, 16384×" } else { "–" };
        row(name, seconds, &format!("{:.1}%", 100.0 * seconds / total), factor, paper)
    });
    let all = row("all", total, "100%", total / PLAIN_SECONDS, "970 s");
    let text = format!(
        "ResNet50 under tuned Sched-PA, at the paper's settings: each kernel of the golden model is timed on one core of the machine that \
         runs this command ({}), and multiplied by the plans' counts. The speed-ups are powers of two, found by \
         doubling the slowest kernel until the sum is within the paper's {} ms for the unencrypted network.\n\n{}\n\n\
         The paper times a whole run in SEAL on a Xeon E5-2667, with a long tail of construction and destruction \
         that a kernel's best time, from a warm cache, leaves out. Its count of partials is compared below; ours has \
         {:.2} million rotations. Its GPU study is quoted, not run: cuHE on a GTX 1080 Ti speeds the NTT up 120× at most.",
        std::env::consts::ARCH,
        PLAIN_SECONDS * 1e3,
        table::markdown(rows.chain([all])),
        rotations / 1e6,
    );
    let mut bars = Bars::grouped(
        "ResNet50 on one CPU core, Sched-PA",
        "Kernel",
        PlotAxis::linear("Time (s)"),
        KERNELS,
    );
    let figures = vec![("cpu-time.svg".into(), bars.series("", seconds).svg()?)];
    let kernels = izip!(KERNELS, seconds, factors).map(|(name, seconds, factor)| json!({"name": name, "seconds": seconds, "speedup_needed": factor}));
    let calls =
        timed.iter().map(|((n, digits), each)| json!({"n": n, "digits": digits, "seconds": each}));
    let data = json!({"kernels": kernels.collect_vec(), "calls": calls.collect_vec()});
    Ok(Findings::new(text, data).with_files(figures))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_slowest_kernel_doubles_until_the_sum_is_short_enough() {
        assert_eq!(super::needed([0.5, 0.04, 0.02, 0.0]), [16.0, 1.0, 1.0, 1.0]);
    }
}
