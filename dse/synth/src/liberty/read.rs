//! From Liberty's groups to cells.

use anyhow::{Context, Result, bail, ensure};

use super::cell::{
    DELAY_TABLES, DelayArc, EnergyArc, FlipFlop, Gating, GatingKind, LibraryCell, MAX_INPUTS, Pin,
    Tie,
};
use super::function::LogicFunction;
use super::syntax::Group;
use super::table::{LookupTable, Units};
use super::wire_load::WireLoads;

/// What one file holds.
pub struct LibertyFile {
    pub name: String,
    pub cells: Vec<LibraryCell>,
    pub ties: Vec<Tie>,
    pub volts: f64,
    pub wire_loads: WireLoads,
}

/// A pin's name and its group.
type Named<'a> = (&'a str, &'a Group<'a>);

struct CellReader<'a> {
    library: &'a Group<'a>,
    units: Units,
    delay_templates: Vec<&'a Group<'a>>,
    energy_templates: Vec<&'a Group<'a>>,
}

pub fn library(text: &str) -> Result<LibertyFile> {
    let root = Group::parse(text)?;
    let library = root.groups("library").next().context("it has no `library` group")?;
    ensure!(
        !library.name().contains(char::REPLACEMENT_CHARACTER),
        "line {}: the library's name is not UTF-8; save the file as UTF-8",
        library.line
    );
    let unit = |name: &str, base: char, default: Option<&str>| {
        let text = library.all(name).next().map(<[&str]>::concat).or(default.map(String::from));
        let text = text.with_context(|| format!("`{name}` is missing; add it to the library"))?;
        in_base_units(&text, base).with_context(|| format!("`{name}` is `{text}`, not a unit"))
    };
    let volt = unit("voltage_unit", 'v', Some("1V"))?;
    let ff = unit("capacitive_load_unit", 'f', None)? * 1e15;
    let units = Units {
        ns: unit("time_unit", 's', Some("1ns"))? * 1e9,
        ff,
        fj: ff * volt * volt,
        nw: unit("leakage_power_unit", 'w', None)? * 1e9,
    };
    let reader = CellReader {
        library,
        units,
        delay_templates: library.groups("lu_table_template").collect(),
        energy_templates: library.groups("power_lut_template").collect(),
    };
    let corner = reader.default_group("operating_conditions");
    let volts = corner.map_or(Ok(None), |corner| corner.number("voltage"))?;
    let volts = volts.or(library.number("nom_voltage")?).context("`nom_voltage` is missing")?;
    let cells = library.groups("cell").filter_map(|cell| {
        reader.cell(cell).with_context(|| format!("cell {}", cell.name())).transpose()
    });
    Ok(LibertyFile {
        name: library.name().to_string(),
        cells: cells.collect::<Result<_>>()?,
        ties: library.groups("cell").flat_map(ties).collect(),
        volts: volts * volt,
        wire_loads: WireLoads::read(library, ff)?,
    })
}

/// `10ps` is 1e-11, given the base `s`.
fn in_base_units(text: &str, base: char) -> Option<f64> {
    let text = text.to_ascii_lowercase();
    let text = text.strip_suffix(base)?;
    let prefixes = [("m", 1e-3), ("u", 1e-6), ("n", 1e-9), ("p", 1e-12), ("f", 1e-15), ("", 1.0)];
    prefixes.iter().find_map(|(prefix, scale)| {
        let count: f64 = text.strip_suffix(prefix)?.trim().parse().ok()?;
        (count.is_normal() && count > 0.0).then_some(count * scale)
    })
}

/// Names go into Verilog and tool scripts as they are.
fn is_identifier(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

impl<'a> CellReader<'a> {
    fn default_group(&self, kind: &'a str) -> Option<&'a Group<'a>> {
        let name = self.library.text(&format!("default_{kind}"))?;
        self.library.groups(kind).find(|group| group.name() == name)
    }

    /// `None` for what the flow may not or cannot use: pads, fillers, three-state drivers, bus
    /// cells, and any latch but a plain one.
    fn cell(&self, cell: &Group) -> Result<Option<LibraryCell>> {
        let barred = ["dont_use", "pad_cell", "is_level_shifter", "is_isolation_cell", "always_on"];
        let special = ["latch", "statetable", "bus", "bundle", "ff_bank"];
        let inputs = facing(cell, "input").count();
        let pins: Vec<Named> = facing(cell, "input").chain(facing(cell, "output")).collect();
        let usable = !barred.iter().any(|&flag| cell.text(flag) == Some("true"))
            && (1..=MAX_INPUTS).contains(&inputs)
            && pins.len() > inputs
            && is_identifier(cell.name())
            && pins.iter().all(|(name, _)| is_identifier(name));
        if !usable {
            return Ok(None);
        }
        if let Some(gating_cell) = self.gating_cell(cell, &pins, inputs) {
            return Ok(Some(gating_cell));
        }
        let plain =
            |pin: &Group| pin.text("function").is_some() && pin.text("three_state").is_none();
        let mappable = !special.iter().any(|kind| cell.groups(kind).next().is_some())
            && cell.number("area")?.is_some_and(|area| area > 0.0)
            && facing(cell, "output").all(|(_, pin)| plain(pin));
        if !mappable {
            return Ok(None);
        }
        let read = self.mappable_cell(cell, &pins, inputs);
        // Few libraries need their scan cells, so one that cannot be read is passed over.
        if cell.groups("test_cell").next().is_some() {
            return Ok(read.ok().flatten().filter(|cell| cell.flip_flop.is_some()));
        }
        read
    }

    /// A gate, or a flip-flop that one pin clocks.
    fn mappable_cell(
        &self,
        cell: &Group,
        pins: &[Named],
        inputs: usize,
    ) -> Result<Option<LibraryCell>> {
        let state = cell.groups("ff").next();
        let mut signals: Vec<&str> = pins.iter().map(|&(name, _)| name).collect();
        signals.extend(state.iter().flat_map(|state| state.names.iter().take(2)));
        let flip_flop = state.map(|state| flip_flop(state, &signals)).transpose()?;
        if flip_flop.as_ref().is_some_and(|state| state.clocked_on.literal().is_none()) {
            return Ok(None);
        }
        Ok(Some(LibraryCell { flip_flop, ..self.figures(cell, pins, inputs, &signals)? }))
    }

    /// A cell's area, pins and leakage.
    fn figures(
        &self,
        cell: &Group,
        pins: &[Named],
        inputs: usize,
        signals: &[&str],
    ) -> Result<LibraryCell> {
        let pins = pins.iter().enumerate().map(|(i, (name, pin))| {
            self.pin(name, pin, signals, i >= inputs).with_context(|| format!("pin {name}"))
        });
        let (leakage_nw, default_leakage_nw) = self.leakage(cell, signals)?;
        Ok(LibraryCell {
            name: cell.name().to_string(),
            area_um2: cell.number("area")?.unwrap_or(0.0),
            pins: pins.collect::<Result<_>>()?,
            inputs,
            flip_flop: None,
            gating: None,
            leakage_nw,
            default_leakage_nw,
        })
    }

    /// A plain latch, or a gate for a rising clock. Few designs need one, so a cell that cannot be
    /// read is passed over.
    fn gating_cell(&self, cell: &Group, pins: &[Named], inputs: usize) -> Option<LibraryCell> {
        use LogicFunction::{And, Signal};
        let latch = cell.groups("latch").next();
        let states = latch.iter().flat_map(|latch| latch.names.iter().copied());
        let states = states.chain(facing(cell, "internal").map(|(name, _)| name)).take(2);
        let signals: Vec<&str> = pins.iter().map(|&(name, _)| name).chain(states).collect();
        let gating = match cell.text("clock_gating_integrated_cell") {
            Some(style) => integrated_gate(style, &pins[..inputs])?,
            None => plain_latch(latch?, pins, &signals)?,
        };
        let mut read = self.figures(cell, pins, inputs, &signals).ok()?;
        let [output] = &mut read.pins[inputs..] else { return None };
        output.function = Some(match gating.kind {
            GatingKind::Integrated => And([Signal(gating.clock), Signal(gating.enable)].into()),
            GatingKind::LowLatch | GatingKind::HighLatch => Signal(gating.enable),
        });
        Some(LibraryCell { gating: Some(gating), ..read })
    }

    fn leakage(&self, cell: &Group, signals: &[&str]) -> Result<(Vec<(LogicFunction, f64)>, f64)> {
        let mut states = Vec::new();
        let mut otherwise = None;
        for group in cell.groups("leakage_power") {
            let nw = group.number("value")?.unwrap_or(0.0) * self.units.nw;
            match function(group, "when", signals)? {
                Some(when) => states.push((when, nw)),
                None => *otherwise.get_or_insert(0.0) += nw,
            }
        }
        let stated = cell.number("cell_leakage_power")?;
        let stated = stated.or(self.library.number("default_cell_leakage_power")?);
        Ok((states, otherwise.unwrap_or(stated.unwrap_or(0.0) * self.units.nw)))
    }

    fn pin(&self, name: &str, pin: &Group, signals: &[&str], output: bool) -> Result<Pin> {
        let related = |group: &Group| -> Vec<usize> {
            let names = group.text("related_pin").unwrap_or_default().split_whitespace();
            names.filter_map(|name| signals.iter().position(|&signal| signal == name)).collect()
        };
        let mut delays = Vec::new();
        for timing in pin.groups("timing").filter(|_| output) {
            // An arc that has one direction only lends it to the other.
            let table = |i: usize| {
                let mut groups =
                    timing.groups(DELAY_TABLES[i]).chain(timing.groups(DELAY_TABLES[i ^ 1]));
                let Some(group) = groups.next() else {
                    bail!("line {}: `{}` is missing", timing.line, DELAY_TABLES[i]);
                };
                LookupTable::read(group, &self.delay_templates, &self.units, self.units.ns)
            };
            let tables = [table(0)?, table(1)?, table(2)?, table(3)?];
            let sense = timing.text("timing_sense").filter(|sense| is_identifier(sense));
            delays.extend(related(timing).into_iter().map(|from| DelayArc {
                from,
                sense: sense.unwrap_or("non_unate").to_string(),
                tables: tables.clone(),
            }));
        }
        ensure!(!output || !delays.is_empty(), "line {}: the output has no delay tables", pin.line);

        let mut energies: Vec<EnergyArc> = Vec::new();
        for power in pin.groups("internal_power") {
            let when = function(power, "when", signals)?;
            let mut causes: Vec<_> =
                related(power).into_iter().filter(|_| output).map(Some).collect();
            causes.resize(causes.len().max(1), None);
            for from in causes {
                let known = energies.iter().position(|arc| arc.from == from && arc.when == when);
                let index = known.unwrap_or_else(|| {
                    let tables_fj = Default::default();
                    energies.push(EnergyArc { from, when: when.clone(), tables_fj });
                    energies.len() - 1
                });
                let tables = energies[index].tables_fj.iter_mut();
                for (tables, kind) in tables.zip(["rise_power", "fall_power"]) {
                    if let Some(group) = power.groups(kind).chain(power.groups("power")).next() {
                        let templates = &self.energy_templates;
                        let units = &self.units;
                        tables.push(LookupTable::read(group, templates, units, units.fj)?);
                    }
                }
            }
        }
        let default = if output { "default_output_pin_cap" } else { "default_input_pin_cap" };
        let capacitance = pin.number("capacitance")?.or(self.library.number(default)?);
        Ok(Pin {
            name: name.to_string(),
            capacitance_ff: capacitance.unwrap_or(0.0) * self.units.ff,
            function: if output { function(pin, "function", signals)? } else { None },
            delays,
            energies,
        })
    }
}

fn facing<'a>(cell: &'a Group<'a>, direction: &'a str) -> impl Iterator<Item = Named<'a>> {
    let pins = cell.groups("pin").filter(move |pin| pin.text("direction") == Some(direction));
    pins.flat_map(|pin| pin.names.iter().map(move |&name| (name, pin)))
}

/// The constant outputs of a cell that has no input. One cell may give both levels.
fn ties(cell: &Group) -> Vec<Tie> {
    let tie = |(name, pin): Named| {
        let level = ["0", "1"].iter().position(|&level| pin.text("function") == Some(level))?;
        Some(Tie { cell: cell.name().into(), pin: name.into(), high: level == 1 })
    };
    let has_input = facing(cell, "input").next().is_some();
    facing(cell, "output").filter(|_| !has_input).filter_map(tie).collect()
}

fn integrated_gate(style: &str, inputs: &[Named]) -> Option<Gating> {
    let marked = |mark| inputs.iter().position(|(_, pin)| pin.text(mark) == Some("true"));
    style.starts_with("latch_posedge").then_some(Gating {
        kind: GatingKind::Integrated,
        clock: marked("clock_gate_clock_pin")?,
        enable: marked("clock_gate_enable_pin")?,
    })
}

/// A latch with a clock, a data pin and one output that does not invert.
fn plain_latch(latch: &Group, pins: &[Named], signals: &[&str]) -> Option<Gating> {
    let [_, _, (_, output)] = pins else { return None };
    let parse = |group: &Group, name| LogicFunction::parse(group.text(name)?, signals);
    let opens = parse(latch, "enable")?;
    let clock = opens.literal().filter(|&pin| pin < 2)?;
    let data = 1 - clock;
    let high = opens == LogicFunction::Signal(clock);
    let kind = if high { GatingKind::HighLatch } else { GatingKind::LowLatch };
    let plain = parse(latch, "data_in")? == LogicFunction::Signal(data)
        && parse(output, "function")? == LogicFunction::Signal(pins.len());
    plain.then_some(Gating { kind, clock, enable: data })
}

fn flip_flop(state: &Group, signals: &[&str]) -> Result<FlipFlop> {
    let required = |name| {
        function(state, name, signals)?.with_context(|| format!("line {}: no `{name}`", state.line))
    };
    Ok(FlipFlop {
        clocked_on: required("clocked_on")?,
        next_state: required("next_state")?,
        clear: function(state, "clear", signals)?,
        preset: function(state, "preset", signals)?,
    })
}

fn function(group: &Group, name: &str, signals: &[&str]) -> Result<Option<LogicFunction>> {
    let parse = |text| {
        LogicFunction::parse(text, signals).with_context(|| {
            format!("line {}: `{name}` is `{text:.80}`, not a function of the pins", group.line)
        })
    };
    group.text(name).map(parse).transpose()
}
