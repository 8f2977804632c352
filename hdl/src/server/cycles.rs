//! The cycle model of a server.
//!
//! It follows a layer group by group, with the latencies of the netlist. Within a group, each unit is
//! taken to work at a steady rate. The host is taken never to stall.

use cheetah_bfv::Shape;

use super::geometry::Geometry;
use super::header::HEADER_WORDS;
use super::rtl::{array, sum_read};
use crate::blocks::axi::WORD;
use crate::blocks::link::blind::Ages;
use crate::blocks::link::{LinkSizes, PAIR, SEED_BITS, expand, pack, transform, unpack};
use crate::run::{Bound, Run, Traffic};
use crate::server::parameters::Server;
use crate::unit::Unit;
use crate::workload::{Widths, Workload, WorkloadError};

/// Blocks that are followed one by one. Each later block takes as long as the last of those.
const FOLLOWED_BLOCKS: usize = 16;

/// The reads of the header and the seed, and the three cycles of their check.
const OPENING_CYCLES: f64 = 6.0;

/// The sizes of a layer on a server, and what each part of it takes with nothing in its way.
struct Served<'a> {
    p: &'a Server,
    g: Geometry,
    s: LinkSizes,
    shape: Shape,
    link: Widths,
    /// Lines of weights for one plane.
    lines: f64,
    /// Rows of a plane; at least one.
    passes: f64,
}

/// When each unit has ended what it was given so far.
#[derive(Default)]
struct Times {
    loader: f64,
    array: f64,
    reply: f64,
    port: f64,
    /// When the array began each group.
    starts: Vec<f64>,
    /// When the reply had read the sums of the last two groups, the earlier first.
    sums_read: [f64; 2],
    /// When the array had ended the last two blocks.
    blocks_done: [f64; 2],
    /// Cycles for which the array is awake, and those that it waits for inputs and for weights.
    awake: f64,
    inputs_wait: f64,
    weights_wait: f64,
}

impl<'a> Served<'a> {
    fn new(p: &'a Server, shape: Shape, link: Widths) -> Self {
        let g = Geometry::of(p);
        let lines = (shape.input_rotations * shape.inputs.div_ceil(p.macs)) as f64;
        let passes = (g.rows / shape.weight_words).max(1) as f64;
        Self { p, g, s: p.link_sizes(), shape, link, lines, passes }
    }

    fn groups(&self) -> usize {
        self.shape.outputs.div_ceil(self.p.pes)
    }

    fn planes(&self) -> f64 {
        self.shape.weight_words as f64
    }

    /// The cycles of this many `reads`, which take `bits` together.
    fn reading(&self, reads: f64, bits: f64) -> f64 {
        reads.max(bits / (self.p.bus_words * WORD) as f64)
    }

    fn polynomial_bits(&self) -> f64 {
        self.p.n as f64 * f64::from(self.link.q_bits)
    }

    /// A seed and its c0.
    fn seeded_bits(&self) -> f64 {
        self.polynomial_bits() + SEED_BITS as f64
    }

    fn tables(&self) -> f64 {
        (2 + self.shape.input_rotations) as f64
    }

    fn line_bits(&self) -> f64 {
        self.g.line_words as f64 * f64::from(self.link.q_bits)
    }

    /// The header, the tables and the key.
    fn setup(&self) -> f64 {
        let header = ((HEADER_WORDS * WORD + SEED_BITS).div_ceil(self.p.bus_words * WORD)) as f64;
        let reads = (self.tables() + 1.0) * self.g.rows as f64 + 1.0;
        let bits = self.tables() * self.polynomial_bits() + self.seeded_bits();
        header + OPENING_CYCLES + self.reading(reads, bits)
    }

    /// The marks and the inputs of a block.
    fn inputs(&self) -> f64 {
        let rows = self.g.rows as f64;
        let one = self.reading(rows + 1.0, self.seeded_bits());
        self.reading(rows, 2.0 * self.p.n as f64) + self.shape.inputs as f64 * one
    }

    fn line(&self) -> f64 {
        self.reading(self.g.pieces() as f64, self.line_bits())
    }

    /// The weights of a group.
    fn weights(&self) -> f64 {
        self.planes() * self.lines * self.line()
    }

    /// The products of a group.
    fn products(&self) -> f64 {
        self.planes() * self.passes * self.lines
    }

    /// The cycles in which the rows of an output set out.
    fn rows_out(&self) -> f64 {
        (PAIR * self.g.rows) as f64
    }

    /// The cycles in which an output's c0 passes the port, on average, and its c1.
    fn sending(&self) -> [f64; PAIR] {
        let outputs = self.shape.blocks as f64 * self.shape.outputs as f64;
        self.link.answer_bits.map(|bits| bits as f64 / outputs / (self.p.out_words * WORD) as f64)
    }

    /// A quick count of the cycles, without the latencies, to choose between plans.
    fn rough_cycles(&self) -> f64 {
        let [blocks, groups] = [self.shape.blocks, self.groups()].map(|count| count as f64);
        let output = self.rows_out().max(self.sending().iter().sum());
        let replies = self.shape.outputs as f64 * output;
        let sums = groups * self.weights().max(self.products());
        let loads = self.inputs() + groups * self.weights();
        // The first block has nothing to overlap with, nor has one group of the shorter stage.
        let block = sums.max(replies);
        self.setup()
            + self.inputs()
            + block
            + sums.min(replies) / groups
            + (blocks - 1.0) * block.max(loads)
    }

    /// The earliest that the weights of the newest group can all be in, for want of room.
    fn room(&self, starts: &[f64]) -> f64 {
        let in_group = self.planes() * self.lines;
        let freed = starts.len() as f64 - self.g.ring_lines as f64 / in_group;
        if freed <= 0.0 {
            return 0.0;
        }
        // The last line takes the place of one that lies this far into an earlier group.
        let earlier = freed.ceil() - 1.0;
        let share = freed - earlier;
        let plane = self.passes * self.lines;
        let planes = (share * self.planes()).ceil();
        let in_last_plane = (share * self.planes() - planes + 1.0) * self.lines * self.line();
        starts[earlier as usize]
            + (plane + share * self.weights()).max(planes * plane + in_last_plane)
    }

    /// The weights and the products of one group, whose inputs are there from `inputs` on.
    fn sum(&self, times: &mut Times, inputs: f64) {
        let arrival = unpack::latency(&self.s) as f64;
        let free = times.array.max(times.sums_read[0]);
        let start = free.max(inputs).max(times.loader + self.line() + arrival);
        times.starts.push(start);
        times.loader = (times.loader + self.weights()).max(self.room(&times.starts));
        let end = (start + self.products())
            .max(times.loader + arrival + 1.0 + (self.passes - 1.0) * self.lines);
        let for_inputs = (inputs - free).max(0.0);
        times.inputs_wait += for_inputs;
        times.weights_wait += end - free - for_inputs - self.products();
        times.awake += end - start;
        times.array = end;
    }

    /// The `outputs` of that group.
    fn send(&self, times: &mut Times, ages: Ages, outputs: f64) {
        let [c0, c1] = self.sending();
        let half = self.g.rows as f64;
        let flight = (ages.words + pack::latency(&self.s) + pack::QUEUE_CYCLES) as f64;
        let start = times.reply.max(times.array + array::latency(self.p) as f64 - 1.0);
        let unhindered = start + outputs * self.rows_out();
        // A c0 with few words leaves the port idle, and a c1 that is too much for it leaves a backlog.
        let first = times.port.max(start + flight + (half - c0).max(0.0));
        times.port = (first + outputs * (c0 + c1)).max(unhindered + flight + (c1 - half).max(0.0));

        // The last output sets out once the rows and parcels before it are few enough.
        let claims = pack::most_claims(&self.s) as f64;
        let row = (c0 + c1) / self.rows_out();
        let flying = claims.min(flight / row.max(1.0));
        let backlog = flying * row.max(1.0) + (claims - flying) * self.s.parcel_beats() as f64;
        times.reply = unhindered.max(times.port - (c0 + c1) - backlog + self.rows_out());
        times.sums_read = [times.sums_read[1], times.reply + sum_read(ages) as f64];
    }

    fn block(&self, times: &mut Times, ages: Ages) {
        times.loader = times.loader.max(times.blocks_done[0] + 1.0) + self.inputs();
        let inputs = times.loader + expand::latency(&self.s) as f64 + 1.0;
        for first in (0..self.shape.outputs).step_by(self.p.pes) {
            self.sum(times, inputs);
            self.send(times, ages, (self.shape.outputs - first).min(self.p.pes) as f64);
        }
        times.blocks_done = [times.blocks_done[1], times.array];
    }

    fn run(&self) -> Run {
        let ages = Ages::of(&self.s);
        let mut times = Times { loader: self.setup(), ..Times::default() };
        let figures = |t: &Times| [t.port, t.awake, t.inputs_wait, t.weights_wait];
        let followed = self.shape.blocks.min(FOLLOWED_BLOCKS);
        let mut halfway = figures(&times);
        for block in 0..followed {
            if block == FOLLOWED_BLOCKS / 2 {
                halfway = figures(&times);
            }
            self.block(&mut times, ages);
        }
        let more = (self.shape.blocks - followed) as f64 / (FOLLOWED_BLOCKS / 2) as f64;
        let now = figures(&times);
        let [port, awake, inputs_wait, weights_wait] =
            std::array::from_fn(|index| now[index] + more * (now[index] - halfway[index]));

        // The parcels that end the reply and the share are sent whole.
        let cycles = port + (2 * self.s.parcel_beats() + self.p.ports.cycles() + 1) as f64;
        let mut run = Run { cycles: cycles as u64, traffic: self.traffic(), ..Run::default() };
        run.drained_words = run.traffic.outputs as f64;
        run.loaded_words = (run.traffic.bytes() / 8) as f64 - run.drained_words;
        let products = self.shape.blocks as f64 * self.groups() as f64 * self.products();
        let shares = [
            (Bound::Multiply, products),
            (Bound::Inputs, inputs_wait),
            (Bound::Weights, weights_wait),
        ];
        let mut left = run.cycles;
        for (bound, cycles) in shares {
            run.bound[bound as usize] = left.min(cycles as u64);
            left -= run.bound[bound as usize];
        }
        run.bound[Bound::Outputs as usize] = left;
        self.add_work(&mut run, products, awake, ages);
        run
    }

    /// The bits of the inputs, of the weights, and of all that enters.
    fn bits_in(&self) -> [f64; 3] {
        let blocks = self.shape.blocks as f64;
        let inputs = blocks * self.shape.inputs as f64 * self.seeded_bits();
        let weights = blocks * self.groups() as f64 * self.planes() * self.lines * self.line_bits();
        let setup =
            (HEADER_WORDS * WORD + SEED_BITS) as f64 + self.tables() * self.polynomial_bits();
        [
            inputs,
            weights,
            inputs + weights + setup + self.seeded_bits() + blocks * 2.0 * self.p.n as f64,
        ]
    }

    fn traffic(&self) -> Traffic {
        let words = |bits: f64| (bits / WORD as f64) as u64;
        let [inputs, weights, all] = self.bits_in();
        let beats = (all / (self.p.bus_words * WORD) as f64).ceil() as u64;
        let [inputs, weights, keys] = [inputs, weights, self.seeded_bits()].map(words);
        let control = (beats * self.p.bus_words as u64).saturating_sub(inputs + weights + keys);
        let outputs =
            self.link.answer_bits.map(|bits| self.s.answer_beats(bits)).iter().sum::<u64>()
                * self.p.out_words as u64;
        Traffic { inputs, weights, keys, control, outputs }
    }

    /// Adds the busy cycles and the memory bits of every unit. Each column counts as working, even
    /// outside a short plane, and so does each PE of a group.
    fn add_work(&self, run: &mut Run, products: f64, awake: f64, ages: Ages) {
        let Self { p, g, shape, .. } = self;
        let [blocks, rows, word] = [shape.blocks, g.rows, p.q_bits].map(|count| count as f64);
        let row = g.columns as f64 * word;
        let pair = PAIR as f64 * row;
        let groups = blocks * self.groups() as f64;
        let sums = groups * self.planes() * self.passes;
        let lines = groups * self.planes() * self.lines;
        let expanded = (blocks * shape.inputs as f64 + 1.0) * rows;
        let replied = blocks * shape.outputs as f64 * self.rows_out();
        let fetched = sums * shape.terms() as f64;
        let tables = self.tables() * rows;

        run.add(
            Unit::Control,
            run.cycles as f64,
            (replied + blocks * rows) * 2.0 * g.columns as f64,
        );
        run.add(Unit::Unpack, tables + expanded + lines * g.pieces() as f64, 0.0);
        run.add(Unit::Expand, expanded, 0.0);
        run.add(Unit::Inputs, products.max(expanded), (expanded + fetched) * pair);
        run.add(Unit::Weights, products, (lines + products) * g.line_words as f64 * word);
        run.add(
            Unit::Keys,
            products.max(replied),
            (products + tables) * row + (replied + rows) * pair,
        );
        run.add(Unit::Shift, products, 0.0);
        run.add(Unit::Multiply, products, 0.0);
        run.add(Unit::Reduce, sums * (self.lines / g.chunk_lines as f64).ceil(), 0.0);
        run.add(Unit::Outputs, replied, (groups * p.pes as f64 * rows + replied) * pair);
        let twiddles = (g.columns + g.row_bits() - 1) as f64 * word;
        run.add(Unit::Twiddles, replied, 2.0 * (replied + rows) * twiddles);
        let parcels = self.link.answer_bits.iter().sum::<u64>() as f64;
        let delays = replied * transform::delay_bits(&self.s) as f64;
        let flight = (ages.words + pack::latency(&self.s)) as f64;
        for (unit, bits) in [
            (Unit::Ntt, delays),
            (Unit::Intt, delays),
            (Unit::Blind, 0.0),
            (Unit::Pack, 2.0 * parcels),
        ] {
            run.add(unit, replied, bits);
            // While the port holds the rows back, they are spread over a longer time.
            let spread = replied.max(parcels / (p.out_words * WORD) as f64);
            run.awake[unit as usize] = (run.cycles as f64).min(spread + groups * flight);
        }
        for unit in [Unit::Shift, Unit::Multiply, Unit::Reduce, Unit::Weights] {
            run.awake[unit as usize] =
                (run.cycles as f64).min(awake + groups * array::latency(p) as f64);
        }
    }
}

/// A whole layer of one output, with one input for each MAC unit and no bit dropped.
pub(super) fn one_output(p: &Server) -> Run {
    let shape = Shape {
        n: p.n,
        blocks: 1,
        inputs: p.macs,
        input_rotations: 1,
        output_rotations: 1,
        outputs: 1,
        weight_words: 1,
        shared_weights: true,
    };
    let q_bits = p.q_bits as u32;
    let link = Widths { q_bits, dropped_bits: [0; 2], answer_bits: [(p.n * p.q_bits) as u64; 2] };
    Served::new(p, shape, link).run()
}

impl Server {
    /// What `work` takes on this chip, or why it cannot run here.
    pub fn run(&self, work: &Workload) -> Result<Run, WorkloadError> {
        Ok(self.serve(work)?.run())
    }

    /// A quick, rough count of the cycles of `work`, to choose between plans.
    pub fn rough_cycles(&self, work: &Workload) -> Result<f64, WorkloadError> {
        Ok(self.serve(work)?.rough_cycles())
    }

    fn serve(&self, work: &Workload) -> Result<Served<'_>, WorkloadError> {
        let shape = work.shape;
        let is_served = work.in_coefficients && shape.output_rotations == 1;
        let link = work.link.filter(|_| is_served).ok_or(WorkloadError::NotServed)?;
        if shape.n != self.n {
            return Err(WorkloadError::Server { flag: "n", needed: shape.n, has: self.n });
        }
        let needs = [
            ("q_bits", link.q_bits as usize, self.q_bits),
            ("taps", shape.input_rotations, self.taps),
            ("input_slots", shape.inputs.div_ceil(self.macs), self.input_slots),
        ];
        if let Some((flag, needed, has)) = needs.into_iter().find(|(_, needed, has)| needed > has) {
            return Err(WorkloadError::Server { flag, needed, has });
        }
        work.check_counts(self.n)?;
        Ok(Served::new(self, shape, link))
    }
}
