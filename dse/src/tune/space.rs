//! A layer's whole search space, and its plot.

use std::collections::BTreeMap;

use anyhow::Result;
use cheetah_bfv::{AnySchedule, Layer, Params};
use itertools::iproduct;

use super::ranges::{each_degree, split_packings, widths};
use super::{Candidate, Counting, TuneSettings};
use crate::plot::{Plot, PlotAxis, Style};

/// Points nearer than this, in bits of budget and in doublings of cost, are drawn as one.
const GRAIN: [f64; 2] = [0.25, 0.04];

/// Every secure combination of n, packing, width of q, windows and digits.
pub struct SearchSpace {
    /// Budget and cost.
    drawn: Vec<(f64, f64)>,
    pub points: u64,
    pub safe_points: u64,
}

impl SearchSpace {
    pub fn new(
        layer: &Layer,
        schedule: AnySchedule,
        counting: Counting,
        settings: &TuneSettings,
    ) -> Result<Self> {
        let whole = Self::with(false, layer, schedule, counting, settings)?;
        if whole.safe_points > 0 {
            return Ok(whole);
        }
        Self::with(true, layer, schedule, counting, settings)
    }

    fn with(
        splits_sums: bool,
        layer: &Layer,
        schedule: AnySchedule,
        counting: Counting,
        settings: &TuneSettings,
    ) -> Result<Self> {
        let mut cells = BTreeMap::new();
        let mut points = 0;
        let mut safe_points = 0;
        for widest in each_degree(layer, schedule, settings) {
            let mut packings = counting.packings(layer, schedule, settings, widest.n)?;
            if splits_sums && !packings.contains(&None) {
                let split = split_packings(layer, schedule, settings, &widest)?;
                packings.extend(split.into_iter().map(Some));
            }
            for (packing, q_bits) in iproduct!(packings, widest.window_bits + 1..=widest.digit_bits)
            {
                // A plan in coefficients cuts no digits, and its windows are fixed.
                let cuts = if schedule.facts().in_coefficients { 1 } else { usize::MAX };
                for (window_bits, digit_bits) in
                    iproduct!(widths(widest.window_bits).take(cuts), widths(q_bits).take(cuts))
                {
                    let params = Params {
                        q: widest.q >> (widest.digit_bits - q_bits),
                        window_bits,
                        digit_bits,
                        ..widest
                    };
                    let (bits, cost) =
                        place(&counting.candidate(layer, schedule, settings, packing, params));
                    let cell = [bits / GRAIN[0], cost.log2() / GRAIN[1]].map(|x| x.floor() as i32);
                    cells.entry(cell).or_insert((bits, cost));
                    points += 1;
                    safe_points += u64::from(bits >= 0.0);
                }
            }
        }
        Ok(Self { drawn: cells.into_values().collect(), points, safe_points })
    }

    /// Cost against remaining budget, as SVG.
    pub fn plot(
        &self,
        title: &str,
        optimum: &Candidate,
        gazelle: Option<&Candidate>,
    ) -> Result<String> {
        let mut plot = Plot::new(
            title,
            PlotAxis::linear("Remaining noise budget (bits)"),
            PlotAxis::log("Integer multiplications"),
        );
        let (safe, failing): (Vec<_>, Vec<_>) = self.drawn.iter().partition(|point| point.0 >= 0.0);
        plot.series(&format!("safe ({})", self.safe_points), Style::Cloud, 0, safe);
        plot.series(
            &format!("too noisy ({})", self.points - self.safe_points),
            Style::Cloud,
            1,
            failing,
        );
        plot.mark("optimum", 2, place(optimum));
        if let Some(gazelle) = gazelle {
            plot.mark("Gazelle (not 128-bit secure)", 3, place(gazelle));
        }
        plot.svg()
    }
}

fn place(point: &Candidate) -> (f64, f64) {
    (point.margin_bits, point.work.int_mults())
}
