//! How far a sweep's results depend on its seed: `make convergence`.
//!
//! It prints a Markdown page. The first part repeats the default sweep with ten seeds. The second
//! compares a search with the true front of a space that is evaluated in full.

use cheetah_io::output::markdown_table;
use dse::sweep::{default_schedules, front, short};
use dse::{AnySchedule, Explorer, Network, Point, Result, Sweep};
use itertools::Itertools;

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

/// The least, the most, and by how much they differ.
fn spread(figures: impl Iterator<Item = f64>) -> Vec<String> {
    let (least, most) = figures.minmax().into_option().unwrap_or_default();
    vec![short(least), short(most), format!("{:.1}%", 100.0 * (most / least - 1.0))]
}

fn seeds(schedule: AnySchedule) -> Result<Vec<String>> {
    let choice = |seed| Ok(sweep(&format!("search: {{seed: {seed}}}"), schedule)?.chosen().clone());
    let chosen: Vec<Point> = (0..SEEDS).map(choice).collect::<Result<_>>()?;
    let mut row = vec![format!("`{schedule}`")];
    row.push(chosen.iter().map(Point::design).unique().count().to_string());
    row.extend(spread(chosen.iter().map(|point| point.latency_ms)));
    row.extend(spread(chosen.iter().map(|point| point.area_mm2)));
    Ok(row)
}

fn figures(sweep: &Sweep) -> Vec<[f64; 3]> {
    sweep.pareto().map(|point| [point.latency_ms, point.power_w, point.area_mm2]).collect()
}

fn fronts(schedule: AnySchedule) -> Result<String> {
    let whole = sweep(&format!("{LISTED_SPACE}search: {{designs: 130000}}"), schedule)?;
    let truth = figures(&whole);
    let worst = [0, 1, 2].map(|i| truth.iter().map(|point| point[i]).fold(0.0, f64::max));
    let corner = worst.map(|figure| 1.1 * figure);
    let logs = |point: &[f64; 3]| point.map(f64::ln);
    let volumes = |points: &[[f64; 3]]| {
        let of_logs = points.iter().map(logs).collect_vec();
        [front::hypervolume(points, corner), front::hypervolume(&of_logs, logs(&corner))]
    };
    let mut rows = Vec::new();
    for seed in 0..3 {
        let searched = sweep(&format!("{LISTED_SPACE}search: {{seed: {seed}}}"), schedule)?;
        let shares = volumes(&figures(&searched)).into_iter().zip(volumes(&truth));
        let mut row = vec![seed.to_string()];
        row.extend(shares.map(|(found, all)| format!("{:.2}%", 100.0 * found / all)));
        row.push(
            if searched.chosen().design() == whole.chosen().design() { "yes" } else { "no" }.into(),
        );
        rows.push(row);
    }
    let header = ["Seed", "Hypervolume", "Of the logarithms", "The true choice"];
    Ok(format!(
        "This space was evaluated in full under `{schedule}`. It has {} designs with a feasible point, \
         and {} points on its front.\n\n```yaml{LISTED_SPACE}```\n\n\
         The hypervolume is the volume of latency, power and area that a front beats, up to 1.1 times \
         the worst of each on the true front. The table gives a search's share of the true one.\n\n{}",
        whole.points().iter().map(Point::design).unique().count(),
        truth.len(),
        markdown_table(&header, rows)
    ))
}

fn main() -> Result<()> {
    let rows: Vec<_> = default_schedules().map(seeds).try_collect()?;
    let header = [
        "Schedule",
        "Distinct choices",
        "Least ms",
        "Most",
        "Spread",
        "Least mm²",
        "Most",
        "Spread",
    ];
    println!("# The search against its seed\n\nMade by `make convergence`, on ResNet50.\n");
    println!("## The choice of the default sweep, over {SEEDS} seeds\n");
    println!("{}\n", markdown_table(&header, rows));
    println!("## The front, against the true one\n\n{}", fronts(AnySchedule::Grouped)?);
    Ok(())
}
