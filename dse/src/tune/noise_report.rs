//! The noise model against measurement: what `dse noise` reports.

use anyhow::Result;
use cheetah_bfv::AnySchedule;
use cheetah_io::output::markdown_table;
use cheetah_io::progress::Progress;
use cheetah_network::Network;
use itertools::{Itertools, iproduct};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde::Serialize;

use super::measure::{Measurement, Pattern, measure, random_pair};
use super::{Choice, Settings, best};
use crate::plot::{Axis, Plot, Style};

/// The weights of each pair's second run, in turn.
const EXTREMES: [Pattern; 3] = [Pattern::Constant, Pattern::Repeated, Pattern::Saturated];

/// A tuned layer is too slow to measure if the digits of one output's rotations have more words.
const MOST_DIGIT_WORDS: usize = 200_000_000;

/// The same for the words of its keys and its terms, which are held in memory.
const MOST_HELD_WORDS: usize = 128_000_000;

/// The width of t with which such a layer is measured instead.
const NARROW_PLAIN_BITS: u32 = 20;

fn is_too_large(Choice { packing, shape, params, chunk, .. }: &Choice) -> bool {
    if packing.in_coefficients() {
        return false;
    }
    let rotations = shape.inputs * (shape.input_rotations - 1)
        + shape.terms().div_ceil(*chunk) * (shape.output_rotations - 1);
    let keys = shape.input_rotations + shape.output_rotations;
    let ciphertexts = keys * params.digits() + shape.terms();
    rotations * params.digits() * shape.n > MOST_DIGIT_WORDS
        || 2 * ciphertexts * shape.n > MOST_HELD_WORDS
}

/// One measurement, and the row that it counts for.
struct Run {
    source: String,
    schedule: AnySchedule,
    measured: Measurement,
}

pub struct NoiseReport {
    runs: Vec<Run>,
}

/// The runs of one source of layers under one schedule.
#[derive(Serialize)]
pub struct Row {
    source: String,
    schedule: AnySchedule,
    pairs: usize,
    mean_error_bits: f64,
    largest_error_bits: f64,
    safe_runs: usize,
    wrong_results: usize,
    least_slack_bits: Option<f64>,
}

impl NoiseReport {
    /// Measures each distinct layer of `networks` as it is tuned, and `random` pairs of a layer and
    /// parameters that are not tuned.
    pub fn measure(
        networks: &[Network],
        schedules: &[AnySchedule],
        random: usize,
        seed: u64,
    ) -> Result<Self> {
        let settings = Settings { max_n: 4096, ..Settings::default() };
        let mut pairs = Vec::new();
        for (network, &schedule) in iproduct!(networks, schedules) {
            for layer in network.layers.iter().unique_by(|layer| layer.tuning_key()) {
                let mut settings = settings.for_layer(layer);
                let mut source = format!("{}, tuned", network.name);
                let mut choice = best(&layer.shape, schedule, &settings)?;
                if is_too_large(&choice) {
                    settings.plain_bits = Some(NARROW_PLAIN_BITS);
                    source += &format!(" with a {NARROW_PLAIN_BITS}-bit t");
                    choice = best(&layer.shape, schedule, &settings)?;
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
            Ok(Run { source: source.clone(), schedule: *schedule, measured })
        };
        // A thread that waits within a run would start another, and so hold many runs' keys.
        let mut runs = Vec::new();
        for batch in wanted.collect_vec().chunks(rayon::current_num_threads()) {
            runs.extend(batch.par_iter().copied().map(run).collect::<Result<Vec<_>>>()?);
        }
        Ok(Self { runs })
    }

    /// The runs in which the model was unsafe or inexact.
    pub fn faults(&self) -> Vec<String> {
        let faults = self.runs.iter().filter_map(|run| run.measured.check().err());
        faults.map(|fault| fault.to_string()).collect()
    }

    pub fn rows(&self) -> Vec<Row> {
        let keys = self.runs.iter().map(|run| (&run.source, run.schedule)).unique();
        keys.map(|(source, schedule)| self.row(source, schedule)).collect()
    }

    fn row(&self, source: &str, schedule: AnySchedule) -> Row {
        let runs = self.runs.iter().filter(|run| run.source == source && run.schedule == schedule);
        let all = runs.map(|run| &run.measured).collect_vec();
        let on_random = all.iter().filter(|each| each.pattern == Pattern::Random);
        let errors = on_random.map(|each| each.error_bits()).collect_vec();
        let safe = all.iter().filter(|each| each.choice.budget.safe_bits >= 0.0).collect_vec();
        let slacks = safe.iter().map(|each| each.measured_bits - each.choice.budget.safe_bits);
        Row {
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

    /// The page, which shows [`Self::plot`] as noise.svg.
    pub fn markdown(&self) -> String {
        let header = [
            "Layers and parameters",
            "Schedule",
            "Pairs",
            "Mean error",
            "Largest error",
            "Safe runs",
            "Wrong results",
            "Least slack",
        ];
        let cells = |row: Row| {
            vec![
                row.source,
                format!("`{}`", row.schedule),
                row.pairs.to_string(),
                format!("{:+.2}", row.mean_error_bits),
                format!("{:.2}", row.largest_error_bits),
                row.safe_runs.to_string(),
                row.wrong_results.to_string(),
                row.least_slack_bits.map_or("–".into(), |bits| format!("{bits:.2}")),
            ]
        };
        format!(
            "# The noise model against measurement\n\n\
             Made by `dse noise`. Each pair of layer and parameters runs one output ciphertext in the golden \
             model, once on random weights and once on extreme ones. *Error* is the predicted budget minus \
             the measured one, on random weights. *Least slack* is the measured budget minus the safe margin, over \
             all runs that the model calls safe. All are in bits.\n\n\
             {}\n\n![Predicted against measured noise budget](noise.svg)\n",
            markdown_table(&header, self.rows().into_iter().map(cells))
        )
    }

    /// Predicted against measured budget, as SVG.
    pub fn plot(&self) -> Result<String> {
        let mut plot = Plot::new(
            "Noise budget on random weights",
            Axis::linear("Measured (bits)"),
            Axis::linear("Predicted (bits)"),
        );
        let random = || self.runs.iter().filter(|run| run.measured.pattern == Pattern::Random);
        let place =
            |run: &Run| (run.measured.measured_bits, run.measured.choice.budget.expected_bits);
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
}
