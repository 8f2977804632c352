//! How far a sweep's results depend on its seed.
//!
//! The first part repeats the default sweep with ten seeds. The second compares a search with the
//! true front of a space that is evaluated in full.

use anyhow::Result;
use cheetah_bfv::AnySchedule;
use cheetah_network::Network;
use itertools::Itertools;
use serde_json::{Value, json};

use super::findings::{Findings, yes_or_no};
use crate::explorer::Explorer;
use crate::number::short;
use crate::sweep::{Point, Sweep, default_schedules};
use crate::table::{self, Cells, cells};

const SEEDS: u64 = 10;

/// A part of the default space in which every combination can be built.
const LISTED_SPACE: &str = "
pes: [1, 2, 3, 4, 6, 8, 12, 16, 24, 32]
lanes: [1, 2, 3, 4, 8]
unroll: [32, 64, 128]
ii: [1, 2]
digits: [2, 3, 4]
macs: [2, 4, 8, 16, 32]
stream_words: [8, 16, 32]
bus_words: [32, 96, 192, 288]
input_slots: [2, 8]
output_slots: 4
out_words: 16
banks: 2
pipeline: 1
butterfly: shoup
";

fn sweep(config: &str, schedule: AnySchedule) -> Result<Sweep> {
    Explorer::new(config)?.sweep(&[Network::open("resnet50")?], &[schedule])
}

/// The choices of the default sweep under each seed.
fn seeds(schedule: AnySchedule) -> Result<(Cells, Value)> {
    let choice = |seed| Ok(sweep(&format!("search: {{seed: {seed}}}"), schedule)?.chosen().clone());
    let chosen: Vec<Point> = (0..SEEDS).map(choice).collect::<Result<_>>()?;
    let distinct = chosen.iter().map(Point::design).unique().count();
    let ms = chosen.iter().map(|point| point.latency_ms).collect_vec();
    let mm2 = chosen.iter().map(|point| point.area_mm2).collect_vec();
    let mut row = cells!["Schedule" => format!("`{schedule}`"), "Distinct choices" => distinct];
    for (title, figures) in [("Least ms", &ms), ("Least mm²", &mm2)] {
        let (least, most) = figures.iter().copied().minmax().into_option().unwrap_or_default();
        let spread = format!("{:.1}%", 100.0 * (most / least - 1.0));
        row.extend(cells![title => short(least), "Most" => short(most), "Spread" => spread]);
    }
    Ok((
        row,
        json!({"schedule": schedule, "distinct": distinct, "latency_ms": ms, "area_mm2": mm2}),
    ))
}

/// The volume below `corner` that `points` beat. Here a figure may have either sign.
fn hypervolume(points: &[[f64; 3]], corner: [f64; 3]) -> f64 {
    let inside = points.iter().filter(|point| (0..3).all(|i| point[i] < corner[i]));
    let by_depth = inside.sorted_by(|a, b| a[2].total_cmp(&b[2])).collect_vec();
    let mut slice: Vec<&[f64; 3]> = Vec::new();
    let mut volume = 0.0;
    for (index, &point) in by_depth.iter().enumerate() {
        slice.insert(slice.partition_point(|other| other[0] < point[0]), point);
        let mut area = 0.0;
        let mut ceiling = corner[1];
        for [x, y, _] in &slice {
            area += (corner[0] - x) * (ceiling - y).max(0.0);
            ceiling = ceiling.min(*y);
        }
        volume += area * (by_depth.get(index + 1).map_or(corner[2], |next| next[2]) - point[2]);
    }
    volume
}

fn fronts(schedule: AnySchedule) -> Result<Findings> {
    let front = |sweep: &Sweep| sweep.pareto().map(Point::figures).collect_vec();
    let whole = sweep(&format!("{LISTED_SPACE}search: {{designs: 130000}}"), schedule)?;
    let truth = front(&whole);
    let worst = [0, 1, 2].map(|i| truth.iter().map(|point| point[i]).fold(0.0, f64::max));
    let corner = worst.map(|figure| 1.1 * figure);
    let logs = |point: &[f64; 3]| point.map(f64::ln);
    let volumes = |points: &[[f64; 3]]| {
        let of_logs = points.iter().map(logs).collect_vec();
        [hypervolume(points, corner), hypervolume(&of_logs, logs(&corner))]
    };
    let (mut rows, mut data) = (Vec::new(), Vec::new());
    for seed in 0..3 {
        let searched = sweep(&format!("{LISTED_SPACE}search: {{seed: {seed}}}"), schedule)?;
        let (found, all) = (volumes(&front(&searched)), volumes(&truth));
        let [share, of_logs] = [0, 1].map(|index| found[index] / all[index]);
        let is_true = searched.chosen().design() == whole.chosen().design();
        rows.push(cells![
            "Seed" => seed,
            "Hypervolume" => format!("{:.2}%", 100.0 * share),
            "Of the logarithms" => format!("{:.2}%", 100.0 * of_logs),
            "The true choice" => yes_or_no(is_true),
        ]);
        data.push(
            json!({"seed": seed, "share": share, "of_logs": of_logs, "true_choice": is_true}),
        );
    }
    let text = format!(
        "This space was evaluated in full under `{schedule}`. It has {} designs with a feasible point, \
         and {} points on its front.\n\n```yaml{LISTED_SPACE}```\n\n\
         The hypervolume is the volume of latency, power and area that a front beats, up to 1.1 times \
         the worst of each on the true front. The table gives a search's share of the true one.\n\n{}",
        whole.points().iter().map(Point::design).unique().count(),
        truth.len(),
        table::markdown(rows)
    );
    Ok(Findings::new(text, data))
}

pub fn report() -> Result<Findings> {
    let (rows, data): (Vec<_>, Vec<_>) = default_schedules().map(seeds).try_collect()?;
    let fronts = fronts(AnySchedule::Grouped)?;
    let text = format!(
        "# The search against its seed\n\n\
         Made by `dse audit convergence --out reports`, on ResNet50.\n\n\
         ## The choice of the default sweep, over {SEEDS} seeds\n\n{}\n\n\
         ## The front, against the true one\n\n{}\n",
        table::markdown(rows),
        fronts.text
    );
    Ok(Findings::new(text, json!({"seeds": data, "fronts": fronts.data})))
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #![proptest_config(crate::seeded())]
        #[test]
        fn the_hypervolume_counts_the_cubes_that_a_point_beats(
            points in proptest::collection::vec([0..7u8, 0..7u8, 0..7u8], 0..20)
        ) {
            let cubes = itertools::iproduct!(0..5u8, 0..5u8, 0..5u8);
            let beaten = |(x, y, z): &(u8, u8, u8)| points.iter().any(|p| p[0] <= *x && p[1] <= *y && p[2] <= *z);
            let points = points.iter().map(|point| point.map(f64::from)).collect_vec();
            assert_eq!(hypervolume(&points, [5.0; 3]), cubes.filter(beaten).count() as f64);
        }
    }
}
