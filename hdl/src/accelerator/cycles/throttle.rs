//! What a slow off-chip memory adds to the commands of a trip.

use super::packed::{LinkCycles, output_bytes};
use super::timing::Timing;
use crate::accelerator::rtl::{DRAIN_CYCLES, waiting_beats};
use crate::off_chip::{MemoryRate, OffChip};

/// The memory as the decoder meets it, in whole cycles.
pub(super) struct Throttle {
    memory: OffChip,
    beat_bytes: f64,
    /// Of one output.
    output_bytes: f64,
    output_cycles: f64,
    /// From the start of a drain to its first beat on the port.
    flight: f64,
    /// By how much a drain can end before its outputs are written, as some wait in the chip.
    early: f64,
    /// Rounding moves a command by so many cycles at most.
    pub jitter: u64,
    /// What skipped commands would have added to the memory's backlog, in cycles.
    pub drift: f64,
}

/// The memory's backlog at some command, in cycles.
#[derive(Clone, Copy, Default)]
pub(super) struct Backlog {
    /// Of the beats that it could have read ahead, less a constant.
    reads: f64,
    writes: f64,
    /// Until the last of those ends.
    writing: f64,
    drift: f64,
}

fn whole(cycles: f64) -> u64 {
    // A sum that should be whole may lie a hair above.
    (cycles - 1e-6).ceil() as u64
}

impl Throttle {
    /// With a `reply`, the outputs leave through that link.
    pub fn new(rate: MemoryRate, timing: &Timing, reply: Option<&LinkCycles>) -> Self {
        let p = &timing.p;
        let output_cycles = timing.drain(reply.is_some());
        // The memory itself has taken one more beat than it has written.
        let beats = (waiting_beats(p) + 1) as f64;
        let (waiting_bytes, their_cycles) = match reply {
            // The last output enters when an earlier one has been read, and both go at their own pace.
            Some(link) => (link.queue_bytes(), 3.0 * output_cycles as f64),
            None => (beats * (8 * p.out_words) as f64, beats),
        };
        Self {
            memory: OffChip::new(rate, p.bus_words, p.ports, 0.0),
            beat_bytes: (8 * p.bus_words) as f64,
            output_bytes: output_bytes(timing, reply),
            output_cycles: output_cycles as f64,
            // A link gathers each output whole.
            flight: (DRAIN_CYCLES + reply.map_or(0, |link| output_cycles + link.reply_latency()))
                as f64,
            early: (waiting_bytes / rate.0 - their_cycles).max(0.0),
            jitter: 2 * p.ii as u64,
            drift: 0.0,
        }
    }

    /// When the chip has `beats` that it would take in so many `cycles` from `start` on.
    pub fn read(&mut self, start: u64, beats: u64, cycles: u64) -> u64 {
        whole(self.memory.read(start as f64, beats as f64 * self.beat_bytes, cycles as f64))
    }

    /// Takes the `outputs` of a drain that acts in the cycle `start`. Returns the soonest that it can end.
    pub fn drain(&mut self, start: u64, outputs: u64) -> u64 {
        let [bytes, cycles] =
            [self.output_bytes, self.output_cycles].map(|one| one * outputs as f64);
        self.memory.write(start as f64 + self.flight, bytes, cycles);
        whole(self.memory.written - self.flight + DRAIN_CYCLES as f64 - self.early)
    }

    /// When all is written, if the `outputs` come to so many `words` with their padding.
    pub fn end(&self, outputs: u64, words: Option<u64>) -> u64 {
        let padding =
            words.map_or(0.0, |words| 8.0 * words as f64 - outputs as f64 * self.output_bytes);
        whole(self.memory.written + padding / self.memory.rate)
    }

    pub fn backlog(&mut self, now: u64) -> Backlog {
        let memory = &mut self.memory;
        memory.rest_until(now as f64);
        let [reads, writes] = [-memory.ahead, memory.unwritten()].map(|bytes| bytes / memory.rate);
        Backlog {
            reads,
            writes,
            writing: (memory.written - now as f64).max(0.0),
            drift: self.drift,
        }
    }

    /// Whether the commands since `mark` would find it as they found it then. If none of them has
    /// `drained`, they must not have met a write, which will end.
    pub fn repeats(&mut self, mark: &Backlog, now: u64, drained: bool) -> bool {
        let Backlog { reads, writes, writing, .. } = self.backlog(now);
        let gaps = [reads - mark.reads, writes - mark.writes, writing - mark.writing];
        (drained || mark.writing == 0.0) && gaps.iter().all(|gap| gap.abs() <= self.jitter as f64)
    }

    /// Those commands come `times` more, which takes them so many cycles `later`.
    pub fn repeat(&mut self, mark: &Backlog, now: u64, times: u64, later: u64) {
        let total = |it: &Backlog| it.reads + it.writes + it.drift;
        self.drift += times as f64 * (total(&self.backlog(now)) - total(mark));
        self.memory.delay(later as f64);
    }
}
