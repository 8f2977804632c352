//! From Liberty's groups to cells.

use anyhow::{Context, Result, bail, ensure};

use super::cell::{Cell, DELAY_TABLES, DelayArc, EnergyArc, FlipFlop, MAX_INPUTS, Pin};
use super::function::Function;
use super::syntax::Group;
use super::table::{Table, Units};

/// What one file holds.
pub struct Part {
    pub name: String,
    pub cells: Vec<Cell>,
    pub volts: f64,
    pub wire_load: (Vec<f64>, Vec<f64>),
}

struct Reader<'a> {
    library: &'a Group<'a>,
    units: Units,
    delay_templates: Vec<&'a Group<'a>>,
    energy_templates: Vec<&'a Group<'a>>,
}

pub fn library(text: &str) -> Result<Part> {
    let root = Group::parse(text)?;
    let library = root.groups("library").next().context("it has no `library` group")?;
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
    let reader = Reader {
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
    Ok(Part {
        name: library.name().to_string(),
        cells: cells.collect::<Result<_>>()?,
        volts: volts * volt,
        wire_load: reader.wire_load()?,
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

impl<'a> Reader<'a> {
    fn default_group(&self, kind: &'a str) -> Option<&'a Group<'a>> {
        let name = self.library.text(&format!("default_{kind}"))?;
        self.library.groups(kind).find(|group| group.name() == name)
    }

    fn wire_load(&self) -> Result<(Vec<f64>, Vec<f64>)> {
        let mut points = vec![(0.0, 0.0)];
        if let Some(model) = self.default_group("wire_load") {
            let ff = model.number("capacitance")?.unwrap_or(0.0) * self.units.ff;
            for entry in model.all("fanout_length") {
                let number = |i: usize| {
                    model.to_number("fanout_length", entry.get(i).copied().unwrap_or(""))
                };
                points.push((number(0)?, number(1)? * ff));
            }
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            points.dedup_by_key(|point| point.0);
            let (fanout, last_ff) = points[points.len() - 1];
            points.push((fanout + 1.0, last_ff + model.number("slope")?.unwrap_or(0.0) * ff));
        }
        Ok(points.into_iter().unzip())
    }

    /// `None` for what synthesis may not or cannot use: latches, pads, fillers, three-state
    /// drivers, clock gates, scan and bus cells.
    fn cell(&self, cell: &Group) -> Result<Option<Cell>> {
        let barred = ["dont_use", "pad_cell", "is_level_shifter", "is_isolation_cell", "always_on"];
        let special = ["latch", "statetable", "bus", "bundle", "ff_bank", "test_cell"];
        let facing = |direction| {
            let pins = cell.groups("pin").filter(move |p| p.text("direction") == Some(direction));
            pins.flat_map(|pin| pin.names.iter().map(move |&name| (name, pin)))
        };
        let inputs = facing("input").count();
        let pins: Vec<(&str, &Group)> = facing("input").chain(facing("output")).collect();
        let plain =
            |pin: &Group| pin.text("function").is_some() && pin.text("three_state").is_none();
        let area_um2 = cell.number("area")?.unwrap_or(0.0);
        let usable = !barred.iter().any(|&flag| cell.text(flag) == Some("true"))
            && !special.iter().any(|kind| cell.groups(kind).next().is_some())
            && area_um2 > 0.0
            && (1..=MAX_INPUTS).contains(&inputs)
            && pins.len() > inputs
            && facing("output").all(|(_, pin)| plain(pin))
            && is_identifier(cell.name())
            && pins.iter().all(|(name, _)| is_identifier(name));
        if !usable {
            return Ok(None);
        }
        let state = cell.groups("ff").next();
        let mut signals: Vec<&str> = pins.iter().map(|&(name, _)| name).collect();
        signals.extend(state.iter().flat_map(|state| state.names.iter().take(2)));
        let flip_flop = state.map(|state| flip_flop(state, &signals)).transpose()?;
        if flip_flop.as_ref().is_some_and(|state| state.clocked_on.literal().is_none()) {
            return Ok(None);
        }
        let pins = pins.iter().enumerate().map(|(i, (name, pin))| {
            self.pin(name, pin, &signals, i >= inputs).with_context(|| format!("pin {name}"))
        });
        let (leakage_nw, default_leakage_nw) = self.leakage(cell, &signals)?;
        Ok(Some(Cell {
            name: cell.name().to_string(),
            area_um2,
            pins: pins.collect::<Result<_>>()?,
            inputs,
            flip_flop,
            leakage_nw,
            default_leakage_nw,
        }))
    }

    fn leakage(&self, cell: &Group, signals: &[&str]) -> Result<(Vec<(Function, f64)>, f64)> {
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
                Table::read(group, &self.delay_templates, &self.units, self.units.ns)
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
                        tables.push(Table::read(group, templates, units, units.fj)?);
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

fn function(group: &Group, name: &str, signals: &[&str]) -> Result<Option<Function>> {
    let parse = |text| {
        Function::parse(text, signals).with_context(|| {
            format!("line {}: `{name}` is `{text:.80}`, not a function of the pins", group.line)
        })
    };
    group.text(name).map(parse).transpose()
}
