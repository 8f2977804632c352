//! The server, as the tools see it.

use anyhow::{Result, ensure};
use cheetah_bfv::AnySchedule;
use cheetah_hdl::server::{DIGITS, Geometry, bundle_words};
use cheetah_hdl::{Design, MemoryRate, Run, Server, Unit, Workload, WorkloadError};
use cheetah_host::Program;
use cheetah_io::Failed;
use cheetah_synth::costs::wires::{Bus, Carries, Floor, Wiring};

use super::interface::Chip;
use super::way::{Method, Way};
use crate::exchange::Served;
use crate::plot::diagram::{BLOCK, arrow, block, pile};
use crate::tune::Alternative;

/// The units that make up the tiles.
const TILES: &[Unit] = &[Unit::Multiply, Unit::Add];
const PORT_WORD_BITS: usize = u64::BITS as usize;

impl Chip for Server {
    fn design(&self) -> Design {
        Design::Server(*self)
    }

    fn expect(&self, schedule: AnySchedule) -> Result<()> {
        ensure!(
            schedule.facts().in_coefficients,
            "a server runs only the schedule `coeff`; give --schedule coeff, or emit an accelerator for `{schedule}`"
        );
        Ok(())
    }

    fn usual_schedule(&self) -> AnySchedule {
        AnySchedule::Coeff
    }

    fn has_packed_link(&self) -> bool {
        true
    }

    fn can_be_too_small(&self) -> bool {
        true
    }

    fn ways<'a>(
        &self,
        method: Method,
        layers: &[&'a [Alternative]],
        offer: &mut dyn FnMut(usize, Way<'a>),
    ) -> Result<(), Failed> {
        for (layer, alternatives) in layers.iter().enumerate() {
            offer(layer, shortest(self, method, alternatives)?);
        }
        Ok(())
    }

    fn work(&self, method: Method, way: &Way) -> Workload {
        way.alternative.workload(method.schedule)
    }

    fn chunk(&self, _: &Workload) -> usize {
        usize::MAX
    }

    fn run(&self, work: &Workload, memory: Option<MemoryRate>) -> Result<Run, WorkloadError> {
        self.run_with(work, memory)
    }

    fn stream_file(&self, layer: &Served) -> Result<Vec<u64>> {
        let Served::Hinted { model, .. } = layer else {
            return Err(WorkloadError::NotServed.into());
        };
        Ok(Program::new(self, model)?.stream_file())
    }

    fn wiring(&self, floor: &Floor) -> Wiring {
        let g = Geometry::of(self);
        let mut wiring = of_tiles(self, g.rows * g.columns, floor);
        wiring.buses.extend(around_tiles(self, floor));
        // The loader starts in the middle of an edge, and its buses cross a quarter of the chip.
        wiring.segment_mm2 = floor.mm2(Unit::ALL) / 4.0;
        let gates = [(Unit::Shift, g.columns), (Unit::Expand, self.stream_words.ilog2() as usize)];
        let behind = gates.map(|(unit, gates)| floor.gated_flip_flops(&[unit]) / gates as f64);
        wiring.gate_flip_flops = behind.into_iter().fold(wiring.gate_flip_flops, f64::max);
        wiring
    }

    fn diagram(&self) -> Vec<String> {
        diagram(self)
    }
}

/// The link takes far longer than the chip, so a layer runs with the shortest request that fits.
fn shortest<'a>(
    p: &Server,
    method: Method,
    alternatives: &'a [Alternative],
) -> Result<Way<'a>, Failed> {
    let mut refusal = None;
    for (alternative, messages) in
        alternatives.iter().filter_map(|each| Some((each, each.messages.as_ref()?)))
    {
        let work = alternative.workload(method.schedule);
        match p.rough(&work) {
            Ok(rough) => return Ok(Way::new(alternative, (&work, usize::MAX), messages, rough)),
            // What the last packing lacks is the least that would do.
            Err(why) => refusal = Some(why),
        }
    }
    Err(Failed(refusal.map_or("no packing fits the server".into(), |why| why.to_string())))
}

fn bus(unit: Unit, wires: f64, span_mm: f64) -> Bus {
    Bus { unit, wires, span_mm, carries: Carries::Work(1.0) }
}

/// The wires of so many `tiles` of `p`. Words go down to the next tile, and digits and sums across.
pub(super) fn of_tiles(p: &Server, tiles: usize, floor: &Floor) -> Wiring {
    let (tiles, pes) = (tiles as f64, Geometry::of(p).tile_pes);
    let tile_mm2 = floor.mm2(TILES) / tiles;
    let operands = bundle_words(p.macs) * p.q_bits + 3 * pes * DIGITS * p.macs;
    let across = |unit, wires: usize| bus(unit, tiles * wires as f64, tile_mm2.sqrt());
    Wiring {
        buses: vec![across(Unit::Multiply, operands), across(Unit::Outputs, pes * p.q_bits)],
        port_word_bits: PORT_WORD_BITS,
        // A tile's operands come from its own registers.
        operand_mm2: tile_mm2,
        segment_mm2: tile_mm2,
        gate_flip_flops: floor.gated_flip_flops(TILES) / tiles,
    }
}

fn around_tiles(p: &Server, floor: &Floor) -> Vec<Bus> {
    let g = Geometry::of(p);
    let [places, macs, word] = [p.stream_words, p.macs, p.q_bits].map(|count| count as f64);
    let [rows, columns, tile_pes] = [g.rows, g.columns, g.tile_pes].map(|count| count as f64);
    let tile_mm = (floor.mm2(TILES) / (rows * columns)).sqrt();
    let [chip_mm, lanes_mm2] = [floor.mm2(Unit::ALL).sqrt(), floor.mm2(&[Unit::Inputs])];
    let bundle = bundle_words(p.macs) as f64 * word;
    let port = |unit, words: usize, carries| Bus {
        unit,
        wires: (words * PORT_WORD_BITS) as f64,
        span_mm: chip_mm / 2.0,
        carries,
    };
    vec![
        // A rotator's layers add up to the width of its lane. The lanes' words then meet above each column.
        bus(Unit::Inputs, macs * places * word, (lanes_mm2 / macs).sqrt() + lanes_mm2.sqrt() / 2.0),
        bus(Unit::Shift, columns * bundle, columns * tile_mm / 4.0),
        // A row reaches every lane, and the queues' sums run along the right edge.
        bus(Unit::Expand, places * word, (macs * lanes_mm2).sqrt()),
        bus(Unit::Pack, rows * tile_pes * word, rows * tile_mm / 4.0),
        // Each piece of a line runs along the left edge.
        bus(Unit::Unpack, (p.bus_words * PORT_WORD_BITS) as f64, rows * tile_mm),
        port(Unit::Control, p.bus_words, Carries::Loads),
        port(Unit::Outputs, p.out_words, Carries::Drains),
    ]
}

/// Words go along the top row and down into the tiles. Weights meet them there, and sums go on to the right.
fn diagram(p: &Server) -> Vec<String> {
    let g = Geometry::of(p);
    let (width, height, pitch) = BLOCK;
    let [top, bottom] = [60, 230];
    let left = |index: i32| 40 + (pitch + 8) * index;
    let inwards = vec![
        ("port", "Stream in", format!("{} × 64 bits", p.bus_words)),
        ("logic", "Unpack", format!("{} words at a time", p.stream_words)),
        ("memory", "Lanes", format!("{} × 2 × {} words", p.macs, p.input_slots * p.n)),
        ("logic", "Rotate, skew", format!("{} places", p.stream_words)),
    ];
    let outwards = vec![
        ("memory", "Weights", format!("{} lines", g.weight_lines)),
        ("logic", "Booth digits", format!("{} filters", p.pes)),
        (
            "logic",
            "Sums",
            format!("{} × {} × {} MAC", g.tile_pes, p.stream_words / g.columns, p.macs),
        ),
        ("memory", "Queues", format!("{} rows", g.rows)),
        ("logic", "Pack", format!("{} words at a time", p.pes)),
        ("port", "Share out", format!("{} × 64 bits", p.out_words)),
    ];
    let mut parts = vec![pile(
        [left(3) - 12, bottom - 30, width + 24, height + 44],
        left(3) - 8,
        "Tile",
        g.rows * g.columns,
    )];
    for (y, first, row) in [(top, 0, inwards), (bottom, 1, outwards)] {
        for (index, (class, name, detail)) in (first..).zip(row) {
            parts.push(block((left(index), y), class, name, &detail));
            let from = left(index - 1) + width;
            parts.extend(
                (index > first)
                    .then(|| arrow(&format!("M{from} {}H{}", y + height / 2, left(index)))),
            );
        }
    }
    parts.extend(
        [1, 3].map(|index| {
            arrow(&format!("M{} {}V{bottom}", left(index) + width - 20, top + height))
        }),
    );
    parts
}
