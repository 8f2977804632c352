//! A quick guess at a design's costs, from those of the designs that are known.
//!
//! Counting a bill takes some twenty times as long. A guess only decides which designs are worth
//! that; no figure that a user sees comes from here.

use std::collections::HashMap;

use cheetah_hdl::{Design, Flag};
use cheetah_synth::fpga::Resources;
use itertools::izip;

use super::terrain::Outline;
use crate::sweep::axis::AXES;
use crate::sweep::load::{ByPart, Load, PARTS, add};
use crate::sweep::point::PricedChip;
use crate::sweep::pricing::Taken;

/// The logarithm of each flag, and of the rough count of cycles.
const FEATURES: usize = AXES.len() + 1;
/// The logarithms of each part's area, leakage and switching energy, and of what it takes of an FPGA.
const COSTS: usize = 4 * PARTS.len();
/// Keeps a slope near its earlier value where the known designs hardly vary in that feature.
const DAMPING: f64 = 0.2;

/// A chip as the fit sees it.
pub struct Observation {
    features: [f64; FEATURES],
    costs: [f64; COSTS],
}

/// Takes each cost to be a product of powers of the flags, as a count of units nearly is.
#[derive(Clone, Default)]
pub struct Estimator {
    slopes: [[f64; COSTS]; FEATURES],
}

/// The fastest clock that is known for each form of arithmetic.
#[derive(Default)]
pub struct KnownClocks(HashMap<Vec<usize>, f64>);

fn features(design: &Design, rough_cycles: f64) -> [f64; FEATURES] {
    let spec = design.spec();
    let value = |axis| spec.get(axis).unwrap_or_default() as f64;
    std::array::from_fn(|index| match AXES.get(index).copied() {
        Some(axis) if !axis.choices().is_empty() => value(axis),
        Some(axis) => value(axis).max(0.5).ln(),
        None => rough_cycles.ln(),
    })
}

/// Its resources and its share, as long a list as the other costs are. A count of none has no logarithm.
fn of_device(chip: &PricedChip) -> ByPart {
    let mut costs = [1.0; PARTS.len()];
    if let Some(Taken { resources, share }) = chip.taken {
        costs[..4].copy_from_slice(&resources.figures().map(|count| count.max(0.5)));
        costs[4] = share;
    }
    costs
}

impl Observation {
    pub fn of(chip: &PricedChip) -> Self {
        let costs = [chip.area_mm2, chip.leakage_w, chip.load().switching_j, of_device(chip)];
        let log = |index: usize| costs.as_flattened()[index].max(f64::MIN_POSITIVE).ln();
        Self {
            features: features(&chip.design, chip.rough_cycles),
            costs: std::array::from_fn(log),
        }
    }
}

impl Estimator {
    /// The least-squares fit to `samples` that lies nearest to this one.
    pub fn refit(&self, samples: &[&Observation]) -> Self {
        let mean = |index: usize| {
            samples.iter().map(|sample| sample.features[index]).sum::<f64>() / samples.len() as f64
        };
        let means: [f64; FEATURES] = std::array::from_fn(mean);
        // The normal equations. Each row has its coefficients, and a right side for each cost.
        let mut rows = [([0.0; FEATURES], [0.0; COSTS]); FEATURES];
        for sample in samples {
            let centred: [f64; FEATURES] = std::array::from_fn(|i| sample.features[i] - means[i]);
            for (row, weight) in rows.iter_mut().zip(centred) {
                add(&mut row.0, weight, centred);
                add(&mut row.1, weight, sample.costs);
            }
        }
        for (index, row) in rows.iter_mut().enumerate() {
            row.0[index] += DAMPING;
            add(&mut row.1, DAMPING, self.slopes[index]);
        }
        // Gauss-Jordan. The matrix is positive definite, so it needs no pivoting.
        for index in 0..FEATURES {
            let pivot = rows[index];
            for (_, row) in rows.iter_mut().enumerate().filter(|(other, _)| *other != index) {
                let times = -row.0[index] / pivot.0[index];
                add(&mut row.0, times, pivot.0);
                add(&mut row.1, times, pivot.1);
            }
        }
        Self { slopes: std::array::from_fn(|i| rows[i].1.map(|side| side / rows[i].0[i])) }
    }

    /// `known`, changed by what its differences from the design of `outline` are likely to cost.
    pub fn chip(&self, known: &PricedChip, outline: &Outline, rough_cycles: f64) -> PricedChip {
        let design = outline.design;
        let from = features(&known.design, known.rough_cycles);
        let mut logs = [0.0; COSTS];
        for (to, from, slopes) in izip!(features(&design, rough_cycles), from, &self.slopes) {
            add(&mut logs, to - from, *slopes);
        }
        let scale = |costs: &mut [f64; PARTS.len()], kind: usize| {
            let logs = &logs[kind * PARTS.len()..];
            costs.iter_mut().zip(logs).for_each(|(cost, log)| *cost *= log.exp());
        };
        let mut chip = PricedChip { design, rough_cycles, ..known.clone() };
        scale(&mut chip.area_mm2, 0);
        scale(&mut chip.leakage_w, 1);
        if let Some(taken) = &mut chip.taken {
            let mut costs = of_device(known);
            scale(&mut costs, 3);
            let [luts, flip_flops, dsps, block_rams, share, ..] = costs;
            *taken = Taken { resources: Resources { luts, flip_flops, dsps, block_rams }, share };
        }
        let more_traffic = outline.client_bytes / known.load().client_bytes;
        for load in &mut chip.loads {
            let mean = |load: &Load| load.switching_j.iter().sum::<f64>() / load.total_cycles();
            let peak_over_mean = load.peak_j_per_cycle / mean(load).max(f64::MIN_POSITIVE);
            scale(&mut load.switching_j, 2);
            load.cycles = load.cycles.map(|cycles| cycles * rough_cycles / known.rough_cycles);
            load.peak_j_per_cycle = peak_over_mean * mean(load);
            load.client_bytes *= more_traffic;
        }
        chip
    }
}

impl KnownClocks {
    /// The flags that decide which cells a design has.
    fn form(design: &Design) -> Vec<usize> {
        let shapes_cells = |axis: &&Flag| {
            !axis.choices().is_empty() || [Flag::Ii, Flag::Pipeline, Flag::QBits].contains(axis)
        };
        let spec = design.spec();
        AXES.iter().filter(shapes_cells).filter_map(|&axis| spec.get(axis)).collect()
    }

    pub fn learn(&mut self, chip: &PricedChip) {
        let fastest = self.0.entry(Self::form(&chip.design)).or_default();
        *fastest = fastest.max(chip.max_clock_mhz);
    }

    /// A form that is not yet known may meet any clock.
    pub fn fastest_mhz(&self, design: &Design) -> f64 {
        self.0.get(&Self::form(design)).copied().unwrap_or(f64::INFINITY)
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn the_fit_finds_the_powers_of_a_product() {
        let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(0);
        let mut sample = || {
            let features: [f64; FEATURES] = std::array::from_fn(|_| rng.random_range(0.0..9.0));
            let cost = |index: usize| 7.0 + features[0] - index as f64 * features[3];
            Observation { features, costs: std::array::from_fn(cost) }
        };
        let samples: Vec<_> = (0..400).map(|_| sample()).collect();
        let slopes = Estimator::default().refit(&samples.iter().collect::<Vec<_>>()).slopes;
        for (found, expected) in [(slopes[0][2], 1.0), (slopes[3][2], -2.0), (slopes[5][2], 0.0)] {
            assert!((found - expected).abs() < 1e-3, "{found} is not {expected}");
        }
    }
}
