//! The accelerator, as the tools see it.

use anyhow::{Result, ensure};
use cheetah_bfv::{AnySchedule, Messages};
use cheetah_hdl::accelerator::LoadTarget;
use cheetah_hdl::{Accelerator, Design, MemoryRate, Run, Unit, Widths, Workload, WorkloadError};
use cheetah_host::accelerator::stream_file;
use cheetah_io::Failed;
use cheetah_synth::costs::wires::{Bus, Carries, Floor, Wiring};
use itertools::Itertools;

use super::interface::Chip;
use super::lane::Lanes;
use super::way::{Method, Way, too_noisy};
use crate::exchange::Served;
use crate::plot::diagram::{BLOCK, arrow, block, pile};
use crate::tune::{self, Alternative};

impl Chip for Accelerator {
    fn design(&self) -> Design {
        Design::Accelerator(*self)
    }

    fn expect(&self, schedule: AnySchedule) -> Result<()> {
        ensure!(
            !schedule.facts().in_coefficients,
            "only a server runs the schedule `{schedule}`; emit one with `dse verilog --kernel server`, or choose one of {}",
            AnySchedule::in_slots().join(", ")
        );
        Ok(())
    }

    fn usual_schedule(&self) -> AnySchedule {
        if self.macs > 1 { AnySchedule::Grouped } else { AnySchedule::Pa }
    }

    fn has_packed_link(&self) -> bool {
        self.has_packed_link()
    }

    fn can_be_too_small(&self) -> bool {
        false
    }

    fn ways<'a>(
        &self,
        method: Method,
        layers: &[&'a [Alternative]],
        offer: &mut dyn FnMut(usize, Way<'a>),
    ) -> Result<(), Failed> {
        // A link embeds no smaller degree in its least.
        let n = if self.has_packed_link() { self.least_link_n() } else { 0 };
        let mut counter = self.rough_counter();
        for (layer, alternatives) in layers.iter().enumerate() {
            let of_degree = alternatives.iter().filter(|alternative| alternative.shape.n >= n);
            let Some(first) = of_degree.clone().next() else {
                return Err(Failed(format!(
                    "no parameters fit at n = {n} or above, which this design's link needs; lower its unroll, or give it more q_bits"
                )));
            };
            if self.has_packed_link() {
                tune::expect_seeded(&first.noise)?;
            }
            let (mut has_way, mut refusal) = (false, None);
            for alternative in of_degree {
                let mut work = Workload::new(alternative.shape, 1, method.schedule);
                let Some((chunk, messages)) = complete(self, method, alternative, &mut work) else {
                    continue;
                };
                match counter.count(&work) {
                    Ok(rough) => {
                        has_way = true;
                        offer(layer, Way::new(alternative, (&work, chunk), &messages, rough));
                    }
                    Err(why) => _ = refusal.get_or_insert(why),
                }
            }
            if !has_way {
                return Err(refusal.map_or_else(too_noisy, |why| Failed(why.to_string())));
            }
        }
        Ok(())
    }

    fn work(&self, method: Method, way: &Way) -> Workload {
        let mut work = Workload::new(way.alternative.shape, 1, method.schedule);
        complete(self, method, way.alternative, &mut work).expect("it is one of this chip's ways");
        work
    }

    fn chunk(&self, work: &Workload) -> usize {
        self.chunk(work)
    }

    fn run(&self, work: &Workload, memory: Option<MemoryRate>) -> Result<Run, WorkloadError> {
        self.run_with(work, memory)
    }

    fn stream_file(&self, layer: &Served) -> Result<Vec<u64>> {
        let Served::Slots(layer) = layer else { return Err(WorkloadError::InCoefficients.into()) };
        Ok(stream_file(self, layer.plan, &layer.work, layer.weights)?)
    }

    fn wiring(&self, floor: &Floor) -> Wiring {
        let lanes = Lanes { p: self, floor, pes: self.pes, in_pe: self.lanes };
        let mut buses = lanes.buses();
        buses.extend(between_lanes(self, floor, lanes.each_interval()));
        if self.has_packed_link() {
            buses.extend(in_link(self, floor));
        }
        lanes.wiring(buses, self.segments)
    }

    fn diagram(&self) -> Vec<String> {
        diagram(self)
    }
}

/// Gives the `work` of an `alternative` its digits and its link. Returns its chunk and its messages,
/// unless it is too noisy.
fn complete(
    p: &Accelerator,
    method: Method,
    alternative: &Alternative,
    work: &mut Workload,
) -> Option<(usize, Messages)> {
    (method.alter)(work);
    let chunk = p.chunk(work);
    let (params, messages) = alternative.packed(chunk)?;
    work.digits = params.digits();
    work.link = p.has_packed_link().then(|| Widths::new(&params, &messages));
    Some((chunk, messages))
}

/// The tree over the lanes, the load bus and the drain.
fn between_lanes(p: &Accelerator, floor: &Floor, each_interval: Carries) -> Vec<Bus> {
    let pes = p.pes as f64;
    let chip_mm2 = floor.mm2(Unit::ALL);
    let banks: usize = LoadTarget::ALL.iter().map(|target| target.banks(p)).sum();
    let sinks = pes * (banks * p.stream_words) as f64 / p.bus_words as f64;
    let bits = |words: usize| (words * p.q_bits) as f64;
    vec![
        Bus {
            unit: Unit::Add,
            wires: pes * bits(2 * p.stream_words),
            span_mm: (p.lanes as f64 * chip_mm2 / pes).sqrt(),
            carries: each_interval,
        },
        Bus {
            unit: Unit::Control,
            wires: bits(p.bus_words),
            span_mm: (sinks.max(1.0) * chip_mm2).sqrt(),
            carries: Carries::Loads,
        },
        Bus {
            unit: Unit::Outputs,
            wires: bits(p.out_words),
            span_mm: (pes * chip_mm2).sqrt(),
            carries: Carries::Drains,
        },
    ]
}

/// Those of a packed link.
fn in_link(p: &Accelerator, floor: &Floor) -> [Bus; 2] {
    let row = (p.stream_words * p.q_bits) as f64;
    let bus = |unit, rows: f64, mm2: f64| Bus {
        unit,
        wires: rows * row,
        span_mm: mm2.sqrt(),
        carries: Carries::Work(1.0),
    };
    let link = [Unit::Unpack, Unit::Expand, Unit::Blind, Unit::Reply, Unit::Pack];
    [
        // Each level of the two transforms sends its row across that transform, at the most.
        bus(Unit::Reply, 2.0 * f64::from(p.n.ilog2()), floor.mm2(&[Unit::Reply]) / 2.0),
        // Rows of c0 and c1 cross the link on their way to the load bus.
        bus(Unit::Expand, 2.0, floor.mm2(&link)),
    ]
}

fn diagram(p: &Accelerator) -> Vec<String> {
    let (width, height, pitch) = BLOCK;
    let column = |index: i32| 190 + pitch * index;
    let top = 44;
    let row = 160;
    let bottom = 278;
    let words = format!("{} words at a time", p.stream_words);
    let lane = [
        ("HE_Mult", format!("{} MAC × {} words", p.macs, p.stream_words)),
        ("Swap", words.clone()),
        ("INTT", format!("{} butterflies", p.unroll)),
        ("Decompose", format!("{} digits a pass", p.digits)),
        ("NTT", format!("{} × {} butterflies", p.digits, p.unroll)),
        ("Compose", format!("{} MAC × {} words", p.digits, p.stream_words)),
    ];
    let units = p.lanes * p.macs;
    let buffers = [
        (0, "Inputs", format!("{units} × {} ciphertexts", p.input_slots)),
        (1, "Weights", format!("{units} × 2 plaintexts")),
        (3, "Twiddles", format!("n ≤ {}, {} bits", p.n, p.q_bits)),
        (5, "Galois keys", format!("2 × {} pairs", p.digits)),
    ];
    let middle = |index: i32| column(index) + width / 2;
    let mut parts = vec![
        pile([160, 4, 842, 346], 170, "PE", p.pes),
        pile([176, row - 28, 800, 108], column(1), "Lane", p.lanes),
        block((8, top), "port", "Commands in", &format!("{} × 64 bits", p.bus_words)),
        arrow(&format!("M{} {}H160", 8 + width, top + height / 2)),
        block((column(5), bottom), "logic", "HE_Add", "over the lanes"),
        block(
            (column(4), bottom),
            "memory",
            "Outputs",
            &format!("2 × {} ciphertexts", p.output_slots),
        ),
        block((8, bottom), "port", "Results out", &format!("{} × 64 bits", p.out_words)),
        arrow(&format!("M{} {}V{bottom}", middle(5), row + height)),
        arrow(&format!("M{} {}H{}", column(5), bottom + height / 2, column(4) + width)),
        arrow(&format!("M{} {}H{}", column(4), bottom + height / 2, 8 + width)),
        arrow(&format!("M{} {}v14H{}V{}", middle(1), row + height, middle(5) - 30, row + height)),
    ];
    if p.has_packed_link() {
        let [inwards, outwards] = [top + height, bottom].map(|y| (8 + width / 2, y));
        parts.extend([
            block((8, row - 38), "logic", "Expand seeds", &words),
            arrow(&format!("M{} {}V{}", inwards.0, inwards.1, row - 38)),
            arrow(&format!("M{} {}H160", 8 + width, row - 38 + height / 2)),
            block((8, row + 40), "logic", "Blind, INTT, pack", &words),
            arrow(&format!("M160 {}H{}", row + 40 + height / 2, 8 + width)),
            arrow(&format!("M{} {}V{}", outwards.0, row + 40 + height, outwards.1)),
        ]);
    }
    for (index, (name, detail)) in (0..).zip(&lane) {
        parts.push(block((column(index), row), "logic", name, detail));
        if index > 0 {
            parts.push(arrow(&format!(
                "M{} {}H{}",
                column(index - 1) + width,
                row + height / 2,
                column(index)
            )));
        }
    }
    for (index, name, detail) in &buffers {
        parts.push(block((column(*index), top), "memory", name, detail));
    }
    let feeds =
        [(0, middle(0)), (1, middle(0) + 30), (3, middle(2)), (3, middle(4)), (5, middle(5))];
    parts.extend(
        feeds.map(|(from, to)| arrow(&format!("M{} {}v14H{to}V{row}", middle(from), top + height))),
    );
    parts
}
