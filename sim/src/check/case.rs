//! The cases of a check, and the stalls and resets that disturb them.

use cheetah_bfv::wire::HEADER_BYTES;
use cheetah_bfv::{Answer, Messages, Ring};
use cheetah_hdl::blocks::{LinkSizes, Settings};
use cheetah_hdl::{Datapath, Design};
use rand::Rng;

use super::operands::Operands;
use super::speed::Speed;
use crate::error::Result;
use crate::script::{Phase, Response, SETTLE, Stalls, Stream};

/// A phase and what it must give.
#[derive(Clone)]
pub(super) struct Case {
    pub phase: Phase,
    pub output: Stream,
    /// What must leave on `m_share`.
    pub share: Stream,
    /// Whether that is known. After some mistakes, a part of any share may leave.
    pub is_share_known: bool,
    pub error: bool,
    pub speed: Speed,
    /// The places of output words that may have any value.
    pub unchecked: Vec<usize>,
    /// A check of its own, which says what is wrong.
    pub also: fn(&Design, &Response) -> std::result::Result<(), String>,
}

impl Case {
    pub fn new(mut phase: Phase, output: Stream) -> Self {
        phase.output_beats = output.lasts.len();
        let also = |_: &Design, _: &Response| Ok(());
        let share = Stream::default();
        Self {
            phase,
            output,
            share,
            is_share_known: true,
            error: false,
            speed: Speed::Any,
            unchecked: Vec::new(),
            also,
        }
    }

    /// One that also gives a `share`.
    pub fn with_share(phase: Phase, output: Stream, share: Stream) -> Self {
        let mut case = Self::new(phase, output);
        case.phase.output_beats += share.lasts.len();
        Self { share, ..case }
    }

    /// One in which a link of the sizes `s` sends the `answer` of these `messages`.
    pub fn answered(phase: Phase, s: &LinkSizes, messages: &Messages, answer: Answer) -> Self {
        let beats = |message: Vec<u8>, bits: u64| {
            let mut bytes = message[HEADER_BYTES as usize..].to_vec();
            bytes.resize(8 * s.out_words * s.answer_beats(bits) as usize, 0);
            Stream::of_bytes(&bytes, s.out_words)
        };
        let [share_bits, reply_bits] = messages.answer_bits;
        Self::with_share(phase, beats(answer.reply, reply_bits), beats(answer.share, share_bits))
    }

    /// One that only resets the design. The next may begin at once.
    pub fn reset(settings: Settings) -> Self {
        Self::silent(Phase {
            reset_after: SETTLE,
            ..Phase::new("a reset", settings, Vec::new(), 0)
        })
    }

    /// One that only loads something.
    pub fn silent(phase: Phase) -> Self {
        Self::new(phase, Stream::default())
    }
}

/// No stalls, then each side slow in turn, then both.
pub(super) const STALLS: [Stalls; 5] = [
    Stalls { input: 0, output: 0 },
    Stalls { input: 96, output: 97 },
    Stalls { input: 0, output: 200 },
    Stalls { input: 200, output: 0 },
    Stalls { input: 24, output: 24 },
];

/// The episode that has the longest sums of the largest words.
pub(super) const LARGEST: usize = 7;

/// Cases that follow from a reset or from any other episode.
pub(super) type Episode = Vec<Case>;

/// A copy of `run` with a reset somewhere in its last case.
fn cut_short(run: &Episode, busy_cycles: u64, rng: &mut impl Rng) -> Episode {
    let mut cut = run.clone();
    if let Some(Case { phase, speed, .. }) = cut.last_mut() {
        *speed = Speed::Any;
        let beats: u64 = phase.streams.iter().map(|(_, stream)| stream.lasts.len() as u64).sum();
        phase.reset_after = 8 + rng.random_range(0..=beats + busy_cycles);
        phase.name += ", cut short by a reset";
    }
    cut
}

/// A copy of `run`, which takes `cycles`. It is reset while an output waits at the port.
pub(super) fn reset_while_blocked(run: &Episode, cycles: u64) -> Episode {
    let mut cut = run.clone();
    if let Some(case) = cut.last_mut() {
        case.phase.stalls.output = 254;
        case.phase.reset_after = 8 + cycles;
        case.phase.name += ", reset while its output waits";
        case.speed = Speed::Any;
    }
    cut
}

/// Gives each episode its stalls. Before every second one goes a copy that a reset cuts short.
pub(super) fn disturb(runs: Vec<Episode>, busy_cycles: u64, rng: &mut impl Rng) -> Vec<Case> {
    let mut cases = Vec::new();
    for (index, mut run) in runs.into_iter().enumerate() {
        let stalls = STALLS[index % STALLS.len()];
        if stalls.input > 0 || stalls.output > 0 {
            for case in &mut run {
                case.phase.stalls = stalls;
                case.speed = Speed::Any;
            }
        }
        if index % 2 == 1 {
            cases.extend(cut_short(&run, busy_cycles, rng));
            if index % 4 == 1 {
                let rest = Phase::new("a rest after a reset", run[0].phase.settings, Vec::new(), 0);
                cases.push(Case::silent(rest));
            }
            for case in &mut run {
                case.phase.name += ", after a reset";
            }
        }
        cases.extend(run);
    }
    cases
}

/// Raises `tlast` at random on the streams into the design.
pub(super) fn scatter_lasts(cases: &mut [Case], rng: &mut impl Rng) {
    for (_, stream) in cases.iter_mut().flat_map(|case| &mut case.phase.streams) {
        stream.lasts.fill_with(|| rng.random_ratio(1, 4));
    }
}

/// The words that `episode` must give.
pub(super) fn output_words(episode: &Episode) -> f64 {
    episode.iter().map(|case| case.output.words.len()).sum::<usize>() as f64
}

/// Longer work is reset this soon after its last beat in, at the latest.
pub(super) fn busy_cycles(design: Design) -> u64 {
    design.polynomial().cycles.min(256)
}

/// An episode on each of the rings that [`Operands::rings`] gives, with its number.
pub(super) fn on_each_ring(
    p: &Datapath,
    operands: &mut Operands,
    episode: impl Fn(&Ring, usize, &mut Operands) -> Result<Episode>,
) -> Result<Vec<Episode>> {
    let rings = operands.rings(p)?;
    let episodes = rings.iter().enumerate().map(|(index, ring)| {
        operands.largest = index == LARGEST;
        episode(ring, index, operands)
    });
    let episodes = episodes.collect();
    operands.largest = false;
    episodes
}
