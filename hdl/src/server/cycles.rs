//! The cycle model of a server. It follows the [`Walk`], with one clock for each unit that can wait.

use std::collections::VecDeque;

use cheetah_bfv::hint::TAG_BYTES;
use cheetah_bfv::{AnySchedule, Conv, Layer, Packing, Params};
use cheetah_netlist::index_bits;

use super::geometry::{DRAIN_WAIT, bundle_words};
use super::header::HEADER_WORDS;
use super::parameters::Server;
use super::rtl::{CHECK_CYCLES, PACK_CYCLES, window};
use super::walk::Walk;
use crate::blocks::link::unpack::HEAD_CYCLES;
use crate::off_chip::{MemoryRate, OffChip};
use crate::run::{BOUNDS, Bound, MOST_CYCLES, Rough, Run, Traffic, WRITE_AND_READ};
use crate::unit::Unit;
use crate::workload::{Workload, WorkloadError};

/// A loop is followed for at most so many turns. The rest go at the pace of the last.
const MOST_TURNS: usize = 48;

/// The cycle at which each unit is next free, and what the steps have waited for so far.
#[derive(Clone, Default)]
struct Timeline {
    port: f64,
    reader: f64,
    stepper: f64,
    drain: f64,
    packer: f64,
    /// When each of the last two blocks left its half of the lanes, the earlier first.
    halves: [f64; 2],
    /// When the inputs of this block are in.
    inputs: f64,
    /// For each of the last runs of lines: when its first and its last line were freed.
    freed: VecDeque<[f64; 2]>,
    bound: [f64; BOUNDS],
    /// Only if it is slower than the ports.
    memory: Option<OffChip>,
}

impl Timeline {
    /// The steps go on no sooner than `until`.
    fn wait(&mut self, until: f64, cause: Bound) {
        self.bound[cause as usize] += (until - self.stepper).max(0.0);
        self.stepper = self.stepper.max(until);
    }

    /// The cycles that off-chip memory takes for so many `bytes`.
    fn memory_cycles(&self, bytes: usize) -> f64 {
        self.memory.as_ref().map_or(0.0, |memory| bytes as f64 / memory.rate)
    }

    /// Does `turn` so many times. Once all units keep one pace, the rest follows from it.
    fn repeat(&mut self, count: usize, turn: impl Fn(&mut Self)) {
        let clocks = |it: &Self| [it.stepper, it.reader, it.packer];
        let mut earlier = 0.0;
        for done in 1..=count {
            let (before, bound) = (clocks(self), self.bound);
            turn(self);
            let gains: [f64; 3] = std::array::from_fn(|unit| clocks(self)[unit] - before[unit]);
            let pace = std::mem::replace(&mut earlier, gains[0]);
            if done == MOST_TURNS || gains.iter().all(|gain| (gain - pace).abs() < 0.01) {
                let left = (count - done) as f64;
                self.bound
                    .iter_mut()
                    .zip(bound)
                    .for_each(|(now, before)| *now += left * (*now - before));
                let own = [
                    &mut self.port,
                    &mut self.reader,
                    &mut self.stepper,
                    &mut self.drain,
                    &mut self.packer,
                ];
                let all =
                    own.into_iter().chain(&mut self.halves).chain(self.freed.iter_mut().flatten());
                self.memory.iter_mut().for_each(|memory| memory.delay(left * gains[0]));
                return all.for_each(|cycle| *cycle += left * gains[0]);
            }
        }
    }
}

impl Walk {
    fn beat_bytes(&self) -> f64 {
        8.0 * self.chip.bus_words as f64
    }

    fn read_cycles(&self) -> f64 {
        window(&self.chip).read_cycles() as f64
    }

    /// From the read of a line's last piece to its first step.
    fn line_cycles(&self) -> f64 {
        (HEAD_CYCLES + usize::from(self.chip.target.is_fpga())) as f64
    }

    fn window_bytes(&self) -> f64 {
        window(&self.chip).low_water_bits() as f64 / 8.0
    }

    /// The reader takes `bytes` in `reads` that last so many cycles, from the cycle `start` on.
    fn read(&self, time: &mut Timeline, start: f64, reads: f64, bytes: f64) {
        // While the reader waits, the port fills the window.
        let ahead = self.window_bytes() / self.beat_bytes() + 0.5;
        let start = time.reader.max(start);
        time.port = time.port.max(start - ahead) + bytes / self.beat_bytes();
        time.reader = (start + reads).max(time.port + self.read_cycles());
        if let Some(memory) = time.memory.as_mut().filter(|_| bytes > 0.0) {
            let lead = self.read_cycles();
            time.reader = memory.read(start - lead, bytes, time.reader - start) + lead;
        }
    }

    fn line_reads(&self, group: usize) -> f64 {
        self.filters(group).len().div_ceil(self.geometry.piece_pes) as f64 * self.read_cycles()
    }

    /// The cycles that the sums of one place take to leave.
    fn place_cycles(&self, group: usize) -> f64 {
        ((self.filters(group).len() * self.word_bytes) as f64 / (8 * self.chip.out_words) as f64)
            .max(1.0)
    }

    /// When the line that came `back` lines before the next one was freed.
    fn freed(&self, time: &Timeline, back: usize) -> f64 {
        let runs = back.div_ceil(self.lines);
        let Some(&[first, last]) = time.freed.iter().rev().nth(runs - 1) else { return 0.0 };
        first + (last - first) * (runs * self.lines - back) as f64 / (self.lines - 1).max(1) as f64
    }

    /// The lines of a group come in. The steps wait for the first. Returns when the last is there.
    fn load_lines(&self, time: &mut Timeline, group: usize) -> f64 {
        let (depth, lines) = (self.geometry.weight_lines, self.lines);
        let (reads, bytes) = (self.line_reads(group), self.line_bytes(group) as f64);
        self.read(time, self.freed(time, depth), reads, bytes);
        time.wait(time.inputs, Bound::Inputs);
        time.wait(time.reader + self.line_cycles(), Bound::Weights);
        // A line needs the place of the one that came a whole memory before it.
        let held = (lines.min(depth) - 1) as f64;
        self.read(time, 0.0, held * reads, held * bytes);
        time.reader = time.reader.max(self.freed(time, depth + 1 - lines.min(depth)) + reads);
        if lines > depth {
            let circuit = self.geometry.freeing_cycles() as f64 + 1.0;
            let (more, least) =
                ((lines - depth) as f64, (circuit + self.line_cycles() + reads) / depth as f64);
            self.read(time, time.stepper + circuit, more * reads.max(least), more * bytes);
        }
        time.reader + self.line_cycles()
    }

    /// The steps of one chunk, and its drain. Its last line is there by the cycle `loaded`.
    fn chunk(&self, time: &mut Timeline, group: usize, chunk: usize, loaded: f64) {
        let (g, sizes) = (&self.geometry, self.work.sizes);
        let before = |chunk: usize| {
            let place = sizes.span().min(chunk * self.chip.stream_words);
            (place / sizes.pitch * sizes.columns + (place % sizes.pitch).min(sizes.columns)) as f64
        };
        let places = before(chunk + 1) - before(chunk);
        let (first, lines) = (time.stepper, self.lines as f64);
        time.bound[Bound::Multiply as usize] += lines;
        time.stepper += lines;
        time.wait(loaded + 1.0, Bound::Weights);
        let freeing = g.freeing_cycles() as f64;
        let freed = [first + freeing + 1.0, time.stepper + freeing];
        time.wait(time.drain + 1.0, Bound::Outputs);
        if self.streams || chunk + 1 == self.chunks {
            time.freed.push_back(freed);
            time.freed.drain(..time.freed.len().saturating_sub(g.weight_lines / self.lines + 1));
        }

        let start = time.stepper + (DRAIN_WAIT - 1) as f64;
        let place_bytes = self.filters(group).len() * self.word_bytes;
        let pace = self.place_cycles(group).max(time.memory_cycles(place_bytes));
        let packing = time.packer.max(start + g.landing_cycles() as f64);
        time.packer = packing + places * pace;
        if let Some(memory) = time.memory.as_mut().filter(|_| places > 0.0) {
            memory.write(packing + PACK_CYCLES as f64, places * place_bytes as f64, places * pace);
        }
        let ends_block = f64::from(chunk + 1 == self.chunks);
        time.drain =
            (start + places + 1.0 - ends_block).max(time.packer - g.queue_depth as f64 * pace);
    }

    fn group(&self, time: &mut Timeline, group: usize) {
        for chunk in 0..self.chunks {
            let loaded =
                if self.streams || chunk == 0 { self.load_lines(time, group) } else { 0.0 };
            self.chunk(time, group, chunk, loaded);
        }
    }

    fn input_reads(&self) -> [f64; 2] {
        [self.key_rows as f64, self.work.sizes.channels as f64 * self.channel_rows as f64]
    }

    fn block(&self, time: &mut Timeline) {
        for (reads, bytes) in self.input_reads().into_iter().zip(self.request_bytes()) {
            self.read(time, time.halves[0], reads * self.read_cycles(), bytes as f64);
        }
        time.inputs = time.reader + (HEAD_CYCLES + index_bits(self.chip.stream_words)) as f64;
        self.read(time, 0.0, self.read_cycles(), TAG_BYTES as f64);
        time.repeat(self.groups - 1, |time| self.group(time, 0));
        self.group(time, self.groups - 1);
        time.halves = [time.halves[1], time.stepper + 4.0];
    }

    /// The cycles that go to each bound.
    fn timeline(&self, memory: Option<MemoryRate>) -> [f64; BOUNDS] {
        let Server { bus_words, out_words, ports, .. } = self.chip;
        let inside = self.window_bytes() + self.beat_bytes() / 2.0;
        let memory = memory.and_then(|rate| rate.below(bus_words + out_words));
        let memory = memory.map(|rate| OffChip::new(rate, bus_words, ports, inside));
        let mut time = Timeline { memory, ..Timeline::default() };
        // No beat enters ahead until the header has given the length.
        let beats = (HEADER_WORDS as f64 / self.chip.bus_words as f64).ceil();
        time.reader = (beats + HEADER_WORDS as f64) * self.read_cycles() + CHECK_CYCLES as f64;
        if let Some(memory) = &mut time.memory {
            let bytes = beats * self.beat_bytes();
            time.reader += (memory.read(0.0, bytes, beats) - beats * self.read_cycles()).max(0.0);
            // The rest of its last beat has come with it, but on average a reader waits for half a beat.
            memory.ahead += bytes - 8.0 * HEADER_WORDS as f64;
            memory.read(0.0, self.beat_bytes() / 2.0, 0.5);
        }
        time.port = time.reader
            - (beats * self.beat_bytes() - 8.0 * HEADER_WORDS as f64) / self.beat_bytes();
        time.repeat(self.work.sizes.blocks, |time| self.block(time));
        let filling = self.share_beats() as f64
            - self.share_bytes() as f64 / (8 * self.chip.out_words) as f64;
        let leaving = (PACK_CYCLES + self.geometry.parcel_beats + self.chip.ports.cycles()) as f64;
        let filling = filling.max(1.0) * time.memory_cycles(8 * out_words).max(1.0);
        time.wait(time.packer + filling + leaving - 2.0, Bound::Outputs);
        time.bound
    }

    /// A quick count, for choosing among packings.
    fn rough_cycles(&self) -> f64 {
        let sizes = self.work.sizes;
        let [blocks, groups, lines] =
            [sizes.blocks, self.groups, self.lines].map(|count| count as f64);
        let request = self.request_bytes().iter().sum::<u64>() as f64 / self.beat_bytes();
        let inputs = request.max(self.read_cycles() * self.input_reads().iter().sum::<f64>());
        let weights = self.weight_bytes() as f64 / self.beat_bytes();
        let leaving = sizes.outputs() as f64 * self.place_cycles(0);
        let group = leaving.max(self.chunks as f64 * lines);
        let work = weights.max(groups * group);
        inputs
            + work
            + (blocks - 1.0) * work.max(inputs + weights)
            + self.geometry.landing_cycles() as f64
    }

    fn traffic(&self) -> Traffic {
        let blocks = self.work.sizes.blocks as u64;
        let [keys, inputs] = self.request_bytes().map(|bytes| blocks * bytes / 8);
        let weights = blocks * self.weight_bytes() / 8;
        let control = self.beats() * self.chip.bus_words as u64 - keys - inputs - weights;
        Traffic {
            inputs,
            weights,
            keys,
            control,
            outputs: self.share_beats() * self.chip.out_words as u64,
        }
    }

    /// Adds what each unit does.
    fn usage(&self, run: &mut Run) {
        let (p, g, sizes) = (&self.chip, &self.geometry, self.work.sizes);
        let [blocks, groups, chunks, lines] =
            [sizes.blocks, self.groups, self.chunks, self.lines].map(|n| n as f64);
        let [word, row, macs] =
            [p.q_bits, p.stream_words * p.q_bits, p.macs].map(|count| count as f64);
        let key_lines = self.key_lines() as f64;
        let passes = blocks * groups * chunks;

        // Only the tiles that have filters and places work.
        let rows = sizes.filters.div_ceil(g.tile_pes) as f64;
        let columns = sizes.span().div_ceil(p.stream_words / g.columns) as f64;
        let tiles = blocks * rows * columns / (g.rows * g.columns) as f64;
        add_tile_work(run, tiles, lines);

        let lanes_read = passes * ((lines - key_lines) * macs + 2.0 * key_lines);
        let [key_reads, channel_reads] = self.input_reads().map(|reads| blocks * reads);
        run.add(
            Unit::Inputs,
            lanes_read / macs,
            row * (lanes_read + 2.0 * key_reads + channel_reads),
        );
        run.awake[Unit::Inputs as usize] = passes * lines;
        let delayed = g.columns.saturating_sub(2) as f64 * bundle_words(p.macs) as f64 * word;
        run.add(Unit::Shift, passes * lines, WRITE_AND_READ * passes * lines * delayed);

        let weight_bits = 8.0 * blocks * rows * g.tile_pes as f64 * macs * lines;
        let reading = blocks * rows * chunks * lines / g.rows as f64;
        run.add(Unit::Weights, reading, weight_bits * (chunks + self.repeats() as f64));
        let places = blocks * groups * sizes.outputs() as f64;
        run.add(Unit::Outputs, places, WRITE_AND_READ * places * p.pes as f64 * word);
        run.add(Unit::Pack, places, 0.0);
        let pieces =
            blocks * self.repeats() as f64 * lines * sizes.filters.div_ceil(g.piece_pes) as f64;
        run.add(Unit::Unpack, (key_reads + channel_reads + pieces).max(self.beats() as f64), 0.0);
        run.add(Unit::Expand, key_reads + channel_reads, 0.0);
        run.add(Unit::Control, passes * lines, 0.0);
    }
}

/// The mean tile works on so many `chunks`. After the `lines` of each, it stays awake for two cycles.
pub(super) fn add_tile_work(run: &mut Run, chunks: f64, lines: f64) {
    run.add(Unit::Multiply, chunks * lines, 0.0);
    run.add(Unit::Add, chunks, 0.0);
    let awake = (chunks * (lines + 2.0)).min(run.cycles as f64);
    [Unit::Multiply, Unit::Add].into_iter().for_each(|unit| run.awake[unit as usize] = awake);
}

impl Server {
    /// What `work` takes, with a host that never stalls.
    pub fn run(&self, work: &Workload) -> Result<Run, WorkloadError> {
        self.run_with(work, None)
    }

    /// The same, if it must wait for off-chip `memory`.
    pub fn run_with(
        &self,
        work: &Workload,
        memory: Option<MemoryRate>,
    ) -> Result<Run, WorkloadError> {
        let walk = Walk::new(self, work)?;
        let bound = walk.timeline(memory);
        if bound.iter().sum::<f64>() >= MOST_CYCLES as f64 {
            return Err(WorkloadError::TooLarge);
        }
        let bound = bound.map(|cycles| cycles.round() as u64);
        let mut run =
            Run { cycles: bound.iter().sum(), traffic: walk.traffic(), bound, ..Run::default() };
        run.loaded_words = (walk.beats() * self.bus_words as u64) as f64;
        run.drained_words = run.traffic.outputs as f64;
        walk.usage(&mut run);
        Ok(run)
    }

    /// Close to [`Self::run`], and far quicker to count.
    pub fn rough(&self, work: &Workload) -> Result<Rough, WorkloadError> {
        let walk = Walk::new(self, work)?;
        Ok(Rough { cycles: walk.rough_cycles(), bytes: walk.traffic().bytes() as f64 })
    }

    /// A layer that keeps every tile busy: a line of `stream_words` pixels, with one slot of channels.
    pub fn full_layer(&self) -> Layer {
        let [kernel, stride, dilation] = [[1; 2]; 3];
        let (in_channels, out_channels, image) = (self.macs, self.pes, [1, self.stream_words]);
        Layer::Conv(Conv {
            in_channels,
            out_channels,
            image,
            kernel,
            stride,
            padding: [0; 4],
            dilation,
            groups: 1,
        })
    }
}

/// What [`Server::full_layer`] takes.
pub(super) fn one_chunk(p: &Server) -> Run {
    let params =
        Params { n: p.n, q: 1 << p.q_bits, t: 1 << (p.q_bits / 2), window_bits: 1, digit_bits: 1 };
    let packings = Packing::all(&p.full_layer(), AnySchedule::Coeff, p.n).expect("it is a layer");
    p.run(&Workload::of(&packings[0], &params, AnySchedule::Coeff)).expect("it fits any server")
}
