//! The paper's tables of operation counts and noise (Reagen et al., HPCA 2021), as printed.
//!
//! They know only an image of w² pixels, a filter of f_w² taps, and channels. Here w² is the input
//! before padding, stride is ignored, groups and rows are repeats, and c_n is a whole number.

use cheetah_bfv::{AnySchedule, Layer, NoiseModel, Params};

use super::IntMults;

/// One row of the performance table, with the matching row of the noise table.
struct TableRow {
    /// HE_Mult without the factor l_pt, and HE_Rotate.
    partials: f64,
    rotations: f64,
    /// The factors of η_M·v0 and of η_A in one output's noise.
    noisy_products: f64,
    noisy_rotations: f64,
}

fn row(layer: &Layer, n: usize) -> TableRow {
    let n = n as f64;
    let (repeats, [partials, rotations], [noisy_products, noisy_rotations]) = match layer {
        Layer::Conv(c) => {
            let sizes = [
                c.image[0] * c.image[1],
                c.kernel[0] * c.kernel[1],
                c.in_channels / c.groups,
                c.out_channels / c.groups,
            ];
            let [w2, f2, ci, co] = sizes.map(|size| size as f64);
            if n >= w2 {
                let cn = (n / w2).floor();
                (c.groups, [ci * co * f2 / cn; 2], [f2 * ci, ci * (f2 - 1.0 + (cn - 1.0) / cn)])
            } else {
                let spans = 2.0 * (w2 / n).ceil() - 1.0;
                let f = f2.sqrt();
                let counts = [spans * ci * co * f2, spans * ci * co * (f2 - 1.0)];
                (c.groups, counts, [(2.0 * f - 1.0) * f * ci, ci * (2.0 * f + 1.0) * (f - 1.0)])
            }
        }
        Layer::Dense(d) => {
            let ni = d.inputs as f64;
            let no = d.outputs as f64;
            let rotations = match (n >= ni, n >= no) {
                (true, true) => ni * no / n - 1.0 + (n / no).log2(),
                (true, false) => (ni - 1.0) * no / n,
                (false, true) => (no + (n / no).log2()) * ni / n,
                (false, false) => (n - 1.0) * ni * no / (n * n),
            };
            (
                d.rows,
                [ni * no / n, rotations],
                [ni, if n >= ni { ni - 1.0 } else { ni * (n - 1.0) / n }],
            )
        }
    };
    let repeats = repeats as f64;
    TableRow {
        partials: repeats * partials,
        rotations: repeats * rotations,
        noisy_products,
        noisy_rotations,
    }
}

/// The operations. The table is the same for both schedules, and charges no rotation for a window.
pub fn work(layer: &Layer, params: &Params) -> IntMults {
    let TableRow { partials, rotations, .. } = row(layer, params.n);
    let mults = partials * params.windows() as f64;
    IntMults {
        n: params.n,
        digits: params.digits(),
        mults,
        rotations,
        plain: 0.0,
        decompositions: rotations,
    }
}

/// Bits of budget that the worst-case bounds leave.
///
/// The table is for Sched-PA. Under Sched-IA the text multiplies a rotation's noise by η_M.
pub fn worst_case_bits(
    layer: &Layer,
    schedule: AnySchedule,
    params: &Params,
    noise: &NoiseModel,
) -> f64 {
    let row = row(layer, params.n);
    let n = params.n as f64;
    let bound = 6.0 * noise.error_variance.sqrt();
    let v0 = 2.0 * n * bound * bound;
    let eta_m = n * params.windows() as f64 * f64::from(params.window_bits).exp2() / 2.0;
    let eta_a = params.digits() as f64 * f64::from(params.digit_bits).exp2() * bound * n / 2.0;
    let gain = if schedule == AnySchedule::Ia { eta_m } else { 1.0 };
    let total = row.noisy_products * eta_m * v0 + row.noisy_rotations * gain * eta_a;
    (params.q as f64 / (2.0 * params.t as f64) / total).log2()
}

/// Bits of budget that the same sums leave when variances are added.
///
/// This stands in for the paper's scaling factor c, whose value it does not give.
pub fn statistical_bits(
    layer: &Layer,
    schedule: AnySchedule,
    params: &Params,
    noise: &NoiseModel,
) -> f64 {
    let row = row(layer, params.n);
    let rotations = if schedule == AnySchedule::Ia {
        [row.noisy_rotations, 0.0]
    } else {
        [0.0, row.noisy_rotations]
    };
    let outputs = layer.output_len().div_ceil(params.n) as f64;
    noise.budget_of_sum(params, row.noisy_products, rotations, outputs).safe_bits
}

#[cfg(test)]
mod tests {
    use cheetah_bfv::Dense;

    use super::*;
    use crate::tune::tests::conv;

    fn params(n: usize) -> Params {
        Params { n, q: (1 << 60) - 1, t: (1 << 20) - 1, window_bits: 20, digit_bits: 20 }
    }

    #[test]
    fn the_papers_example_has_36864_partials() {
        let work = work(&conv(64, [64, 64], 3), &params(4096));
        assert_eq!((work.mults, work.rotations), (36_864.0, 36_864.0));
        // 2n·5 for the multiply, 2·3·n·5 for the key, and four NTTs of 3·(n/2)·12.
        assert_eq!(work.int_mults(), 36_864.0 * (40_960.0 + 122_880.0 + 294_912.0));
    }

    #[test]
    fn each_row_matches_values_worked_by_hand() {
        let dense = |inputs, outputs| Layer::Dense(Dense { inputs, outputs, rows: 1 });
        for (layer, expected) in [
            (conv(4, [8, 2], 3), [36.0, 36.0, 72.0, 70.0]),
            (conv(16, [8, 2], 3), [1008.0, 896.0, 120.0, 112.0]),
            (dense(32, 16), [8.0, 9.0, 32.0, 31.0]),
            (dense(32, 128), [64.0, 62.0, 32.0, 31.0]),
            (dense(128, 16), [32.0, 36.0, 128.0, 126.0]),
            (dense(128, 128), [256.0, 252.0, 128.0, 126.0]),
        ] {
            let row = row(&layer, 64);
            assert_eq!(
                [row.partials, row.rotations, row.noisy_products, row.noisy_rotations],
                expected
            );
        }
    }

    #[test]
    fn the_worst_case_matches_a_value_worked_by_hand() {
        // B = 6, v0 = 4608, η_M = 2^25 and η_A = 9·2^26, for 32 products and 31 rotations.
        let noise = NoiseModel { error_variance: 1.0, ..NoiseModel::default() };
        let layer = Layer::Dense(Dense { inputs: 32, outputs: 16, rows: 1 });
        for (schedule, gain) in [(AnySchedule::Pa, 1.0), (AnySchedule::Ia, 2f64.powi(25))] {
            let total = 32.0 * 4608.0 * 2f64.powi(25) + 31.0 * 9.0 * 2f64.powi(26) * gain;
            let bits = worst_case_bits(&layer, schedule, &params(64), &noise);
            assert!((bits - (39.0 - total.log2())).abs() < 1e-4, "{schedule}: {bits}");
        }
    }
}
