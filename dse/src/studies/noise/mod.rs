//! The noise model against measurement: what `dse noise` reports.

mod measure;

use anyhow::{Context, Result};
use cheetah_bfv::{AnySchedule, Shape};
use cheetah_io::input::name;
use cheetah_io::progress::Progress;
use cheetah_network::{NamedLayer, Network};
use itertools::{Itertools, iproduct};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde::Serialize;
use serde_json::json;

use super::Findings;
use crate::footprint::Footprint;
use crate::plot::{Plot, PlotAxis, Style};
use crate::table::{self, cells};
use crate::tune::{Choice, TuneSettings, best};
use measure::{Measurement, Pattern, measure, random_pair};

/// The weights of each pair's second run, in turn.
const EXTREMES: [Pattern; 3] = [Pattern::Constant, Pattern::Repeated, Pattern::Saturated];

/// A tuned layer is too slow to measure if the digits of one output's rotations have more words.
const MOST_DIGIT_WORDS: usize = 200_000_000;

/// The same for the words of its keys and its terms, which are held in memory.
const MOST_HELD_WORDS: usize = 128_000_000;

/// The width of t with which such a layer is measured instead.
const NARROW_PLAIN_BITS: u32 = 20;

fn is_too_large(Choice { packing, shape, params, chunk, .. }: &Choice) -> bool {
    if packing.planes().is_some() {
        return false;
    }
    let rotations = shape.inputs * (shape.input_rotations - 1)
        + shape.terms().div_ceil(*chunk) * (shape.output_rotations - 1);
    let keys = shape.input_rotations + shape.output_rotations;
    let ciphertexts = keys * params.digits() + shape.terms();
    rotations * params.digits() * shape.n > MOST_DIGIT_WORDS
        || 2 * ciphertexts * shape.n > MOST_HELD_WORDS
}

/// What a measurement holds: it runs one output of one block.
fn footprint(choice: &Choice) -> Footprint {
    Footprint::of_exchange(choice, &Shape { blocks: 1, outputs: 1, ..choice.shape })
}

/// How `layer` is measured, and whether that is with a narrow t.
fn tuned(layer: &NamedLayer, schedule: AnySchedule) -> Result<(Choice, TuneSettings, bool)> {
    const SMALLER: &str = "measure a smaller layer";
    Footprint::of_tensors(&layer.shape).check(SMALLER)?;
    let mut settings = TuneSettings { max_n: 4096, ..TuneSettings::default() }.for_layer(layer);
    let mut choice = best(&layer.shape, schedule, &settings)?;
    let is_narrow = is_too_large(&choice);
    if is_narrow {
        settings.plain_bits = Some(NARROW_PLAIN_BITS);
        choice = best(&layer.shape, schedule, &settings)?;
    }
    footprint(&choice).check(SMALLER)?;
    Ok((choice, settings, is_narrow))
}

/// One measurement, and the row that it counts for.
struct NoiseTrial {
    source: String,
    schedule: AnySchedule,
    measured: Measurement,
}

/// The runs of one source of layers under one schedule.
#[derive(Serialize)]
struct TrialSummary {
    source: String,
    schedule: AnySchedule,
    pairs: usize,
    mean_error_bits: f64,
    largest_error_bits: f64,
    safe_runs: usize,
    wrong_results: usize,
    least_slack_bits: Option<f64>,
}

/// Measures each distinct layer of `networks` as it is tuned, and `random` pairs of a layer and
/// parameters that are not tuned.
fn trials(
    networks: &[Network],
    schedules: &[AnySchedule],
    random: usize,
    seed: u64,
) -> Result<Vec<NoiseTrial>> {
    let mut pairs = Vec::new();
    for (network, &schedule) in iproduct!(networks, schedules) {
        for layer in network.layers.iter().unique_by(|layer| layer.tuning_key()) {
            let (choice, settings, is_narrow) = tuned(layer, schedule)
                .with_context(|| format!("{}: layer `{}`", network.name, layer.name))?;
            let mut source = format!("{}, tuned", network.name);
            if is_narrow {
                source += &format!(" with a {NARROW_PLAIN_BITS}-bit t");
            }
            pairs.push((source, schedule, (choice, settings.noise)));
        }
    }
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    // A schedule that sums before it rotates has more kinds of plan, so it gets two turns.
    let turns = schedules.iter().flat_map(|&schedule| {
        std::iter::repeat_n(schedule, if schedule.chunk() > 1 { 2 } else { 1 })
    });
    for schedule in turns.cycle().take(random) {
        pairs.push(("random".into(), schedule, random_pair(schedule, rng)?));
    }

    let progress = Progress::new("runs", Some(2 * pairs.len() as u64));
    let patterns = |index| [Pattern::Random, EXTREMES[index % EXTREMES.len()]];
    let wanted = (0..pairs.len()).flat_map(|index| patterns(index).map(|each| (index, each)));
    let run = |(index, pattern): (usize, Pattern)| {
        let (source, schedule, (choice, noise)) = &pairs[index];
        let measured = measure(choice, noise, pattern, index as u64)?;
        log::debug!("{source}, {schedule}, {pattern:?}: {:.1} bits", measured.measured_bits);
        progress.advance(1);
        Ok(NoiseTrial { source: source.clone(), schedule: *schedule, measured })
    };
    // A thread that waits within a run would start another, and so hold many runs' keys.
    let copies = pairs.iter().map(|(_, _, (choice, _))| footprint(choice).copies());
    let at_once = copies.fold(rayon::current_num_threads(), usize::min).max(1);
    let mut runs = Vec::new();
    for batch in wanted.collect_vec().chunks(at_once) {
        runs.extend(batch.par_iter().copied().map(run).collect::<Result<Vec<_>>>()?);
    }
    Ok(runs)
}

fn summary(runs: &[NoiseTrial], source: &str, schedule: AnySchedule) -> TrialSummary {
    let runs = runs.iter().filter(|run| run.source == source && run.schedule == schedule);
    let all = runs.map(|run| &run.measured).collect_vec();
    let on_random = all.iter().filter(|each| each.pattern == Pattern::Random);
    let errors = on_random.map(|each| each.error_bits()).collect_vec();
    let safe = all.iter().filter(|each| each.choice.budget.safe_bits >= 0.0).collect_vec();
    let slacks = safe.iter().map(|each| each.measured_bits - each.choice.budget.safe_bits);
    TrialSummary {
        source: source.into(),
        schedule,
        pairs: errors.len(),
        mean_error_bits: errors.iter().sum::<f64>() / errors.len() as f64,
        largest_error_bits: errors.iter().map(|error| error.abs()).fold(0.0, f64::max),
        safe_runs: safe.len(),
        wrong_results: safe.iter().filter(|each| !each.correct).count(),
        least_slack_bits: slacks.reduce(f64::min),
    }
}

/// Predicted against measured budget, as SVG.
fn plot(runs: &[NoiseTrial]) -> Result<String> {
    let mut plot = Plot::new(
        "Noise budget on random weights",
        PlotAxis::linear("Measured (bits)"),
        PlotAxis::linear("Predicted (bits)"),
    );
    let random = || runs.iter().filter(|run| run.measured.pattern == Pattern::Random);
    let place =
        |run: &NoiseTrial| (run.measured.measured_bits, run.measured.choice.budget.expected_bits);
    let top = random().map(|run| run.measured.measured_bits).fold(1.0, f64::max);
    plot.series("±1 bit", Style::Guide, 0, [(0.0, 1.0), (top, top + 1.0)]);
    plot.series("", Style::Guide, 0, [(1.0, 0.0), (top, top - 1.0)]);
    let all = AnySchedule::ALL.iter().enumerate();
    for (color, &schedule) in all.filter(|(_, s)| random().any(|run| run.schedule == **s)) {
        let points = random().filter(|run| run.schedule == schedule).map(place);
        plot.series(schedule.name(), Style::Dots, color, points);
    }
    plot.svg()
}

/// The report on [`trials`]. It fails if the model was unsafe or inexact in any.
pub fn report(
    networks: &[Network],
    schedules: &[AnySchedule],
    random: usize,
    seed: u64,
) -> Result<Findings> {
    let runs = trials(networks, schedules, random, seed)?;
    let keys = runs.iter().map(|run| (&run.source, run.schedule)).unique();
    let rows = keys.map(|(source, schedule)| summary(&runs, source, schedule)).collect_vec();
    let cells = |row: &TrialSummary| {
        cells![
            "Layers and parameters" => name::markdown(&row.source),
            "Schedule" => format!("`{}`", row.schedule),
            "Pairs" => row.pairs,
            "Mean error" => format!("{:+.2}", row.mean_error_bits),
            "Largest error" => format!("{:.2}", row.largest_error_bits),
            "Safe runs" => row.safe_runs,
            "Wrong results" => row.wrong_results,
            "Least slack" => row.least_slack_bits.map_or("–".into(), |bits| format!("{bits:.2}")),
        ]
    };
    let text = format!(
        "# The noise model against measurement\n\n\
         Made by `dse noise`. Each pair of layer and parameters runs one output ciphertext in the golden \
         model, through its reply and its shares, once on random weights and once on extreme ones. *Error* is the predicted budget minus \
         the measured one, on random weights. *Least slack* is the measured budget minus the safe margin, over \
         all runs that the model calls safe. All are in bits.\n\n\
         {}\n\n![Predicted against measured noise budget](noise.svg)\n",
        table::markdown(rows.iter().map(cells))
    );
    let faults =
        runs.iter().filter_map(|run| Some(run.measured.check().err()?.to_string())).collect_vec();
    let failure =
        (!faults.is_empty()).then(|| format!("the noise model is wrong:\n{}", faults.join("\n")));
    let findings = Findings::new(text, json!({"rows": rows, "faults": faults}));
    Ok(Findings { failure, ..findings.with_files([("noise.svg".into(), plot(&runs)?)]) })
}
