//! The server, as the tools see it.

use anyhow::{Result, ensure};
use cheetah_bfv::AnySchedule;
use cheetah_hdl::{Design, Run, Server, Unit, Workload, WorkloadError};
use cheetah_host::{Program, ServedLayer};
use cheetah_io::Failed;
use cheetah_synth::costs::wires::{Bus, Carries, Floor, Wiring};

use super::interface::Chip;
use super::memories;
use super::way::{Method, Way};
use crate::plot::diagram::{BLOCK, arrow, block, pile};
use crate::tune::Alternative;

/// The units of a column.
const COLUMN: &[Unit] =
    &[Unit::Inputs, Unit::Keys, Unit::Shift, Unit::Multiply, Unit::Reduce, Unit::Outputs];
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
        alternatives: &'a [Alternative],
    ) -> Result<Vec<Way<'a>>, Failed> {
        let way = |alternative: &'a Alternative| {
            let messages = alternative.messages?;
            let whole = Workload::new(alternative.shape, 1, method.schedule);
            let work = whole.through_link(&alternative.params, &messages);
            let way =
                |rough_cycles| Way::new(alternative, (work, usize::MAX), &messages, rough_cycles);
            Some(self.rough_cycles(&work).map(way))
        };
        let none = || Failed("no packing fits the server".into());
        // What the packing with the fewest inputs lacks is the least that would do.
        Way::any_of(alternatives.iter().filter_map(way), none).or_else(|_| {
            let fewest = alternatives.iter().min_by_key(|alternative| alternative.shape.inputs);
            Way::any_of(fewest.and_then(way).into_iter(), none)
        })
    }

    fn chunk(&self, _: &Workload) -> usize {
        usize::MAX
    }

    fn run(&self, work: &Workload) -> Result<Run, WorkloadError> {
        self.run(work)
    }

    fn stream_file(&self, layer: &ServedLayer) -> Result<Vec<u64>> {
        Ok(Program::new(self, layer.plan, &layer.messages, layer.weights)?.stream_file())
    }

    fn wiring(&self, floor: &Floor) -> Wiring {
        let mut buses = memories::buses(floor, self.pes, self.q_bits, |_| 1.0);
        buses.extend(between_units(self, floor));
        Wiring {
            buses,
            port_word_bits: PORT_WORD_BITS,
            // A shifted word has the longest way.
            operand_mm2: floor.mm2(COLUMN) / self.stream_words as f64,
            // The buses start in the middle of the chip, and so cross a quarter of it.
            segment_mm2: floor.mm2(Unit::ALL) / 4.0,
        }
    }

    fn diagram(&self) -> Vec<String> {
        diagram(self)
    }
}

fn between_units(p: &Server, floor: &Floor) -> Vec<Bus> {
    let [columns, pes, macs, word] =
        [p.stream_words, p.pes, p.macs, p.q_bits].map(|count| count as f64);
    let chip_mm = floor.mm2(Unit::ALL).sqrt();
    let array_mm2 = floor.mm2(COLUMN);
    let column_mm2 = array_mm2 / columns;
    let bus = |unit, words: f64, span_mm| Bus {
        unit,
        wires: words * word,
        span_mm,
        carries: Carries::Work(1.0),
    };
    // Each level of a transform sends its row across the whole unit, at the most.
    let levels = |unit| bus(unit, columns * f64::from(p.n.ilog2()), floor.mm2(&[unit]).sqrt());
    let port = |unit, words: usize, carries| Bus {
        unit,
        wires: (words * PORT_WORD_BITS) as f64,
        span_mm: chip_mm,
        carries,
    };
    vec![
        // Each weight reaches every column, and each shifted word every PE of its column.
        bus(Unit::Weights, pes * macs, (columns * array_mm2).sqrt()),
        bus(Unit::Shift, 2.0 * macs * columns, (pes * column_mm2).sqrt()),
        bus(Unit::Multiply, 4.0 * pes * columns, ((macs - 1.0) * column_mm2 / (2.0 * pes)).sqrt()),
        // Rows of c0, c1 and monomials come to the columns, and rows of sums leave them.
        bus(Unit::Expand, 3.0 * columns, chip_mm),
        bus(Unit::Outputs, columns, chip_mm),
        levels(Unit::Ntt),
        levels(Unit::Intt),
        port(Unit::Control, p.bus_words, Carries::Loads),
        port(Unit::Outputs, p.out_words, Carries::Drains),
    ]
}

/// The request goes along the top row and through the columns, and the reply back along the bottom.
fn diagram(p: &Server) -> Vec<String> {
    let (width, height, pitch) = BLOCK;
    let [top, bottom] = [60, 230];
    let left = |index: i32| 40 + (pitch + 8) * index;
    let words = || format!("{} words at a time", p.stream_words);
    let butterflies = || format!("{} × {} butterflies", p.n.ilog2(), p.stream_words / 2);
    let inwards = [
        ("port", "Request in", format!("{} × 64 bits", p.bus_words)),
        ("logic", "Unpack", words()),
        ("logic", "Expand seeds", words()),
        ("memory", "Inputs", format!("2 × {} ciphertexts", p.macs * p.input_slots)),
        ("logic", "Shift", format!("up to {} taps", p.taps)),
        ("logic", "HE_Mult", format!("{} PE × {} MAC", p.pes, p.macs)),
        ("memory", "Outputs", format!("2 × {} ciphertexts", p.pes)),
    ];
    let outwards = [
        ("port", "Reply, share", format!("{} × 64 bits", p.out_words)),
        ("logic", "Pack", words()),
        ("logic", "Truncate", words()),
        ("logic", "Add errors", words()),
        ("logic", "INTT", butterflies()),
        ("logic", "Re-randomize", words()),
        ("logic", "NTT of u", butterflies()),
    ];
    let frame = [left(3) - 12, top - 30, left(7) - left(3) - 4, height + 44];
    let mut parts = vec![pile(frame, left(3), "Column", p.stream_words)];
    for (y, row) in [(top, inwards), (bottom, outwards)] {
        for (index, (class, name, detail)) in (0..).zip(row) {
            parts.push(block((left(index), y), class, name, &detail));
            let [before, here] = [left(index - 1) + width, left(index)];
            let [from, to] = if y == top { [before, here] } else { [here, before] };
            parts.extend((index > 0).then(|| arrow(&format!("M{from} {}H{to}", y + height / 2))));
        }
    }
    let [from, to] = [6, 5].map(|index| left(index) + width / 2);
    parts.push(arrow(&format!("M{from} {}v60H{to}V{bottom}", top + height)));
    parts
}
