//! Wire-load models, which estimate a net's capacitance from its fan-out before there is a layout.

use anyhow::{Context, Result, ensure};
use itertools::Itertools;

use super::syntax::Group;
use super::table;

/// One model.
#[derive(Clone)]
pub struct WireLoad {
    /// `None` stands for no wires, in a library that chooses no model.
    pub name: Option<String>,
    /// Rising.
    pub(super) fanouts: Vec<f64>,
    pub(super) capacitances_ff: Vec<f64>,
}

/// The models that a library chooses.
#[derive(Clone)]
pub struct WireLoads {
    pub(super) default: WireLoad,
    /// Each with the least area that gets it, smallest first. They take the place of the default.
    pub(super) by_area: Vec<(f64, WireLoad)>,
    /// Whether the file has any model, chosen or not.
    pub(super) has_models: bool,
}

impl WireLoad {
    /// The capacitance of a wire to `fanout` pins.
    pub fn ff(&self, fanout: usize) -> f64 {
        let neighbours = table::neighbours(&self.fanouts, fanout as f64);
        neighbours.iter().map(|&(i, weight)| weight * self.capacitances_ff[i]).sum()
    }

    /// The model `name` of `library`, whose unit of capacitance is `unit_ff`.
    fn read(library: &Group, name: &str, unit_ff: f64) -> Result<Self> {
        let model = named(library, "wire_load", name)?;
        ensure!(
            !name.contains(['{', '}', '\\']),
            "line {}: OpenSTA cannot be given the name `{name}`; rename this `wire_load`",
            model.line
        );
        let ff = model.number("capacitance")?.unwrap_or(0.0) * unit_ff;
        let mut points = vec![(0.0, 0.0)];
        for entry in model.all("fanout_length") {
            let number = |i| model.to_number("fanout_length", argument(entry, i));
            points.push((number(0)?, number(1)? * ff));
        }
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        points.dedup_by_key(|point| point.0);
        let (fanout, last_ff) = points[points.len() - 1];
        points.push((fanout + 1.0, last_ff + model.number("slope")?.unwrap_or(0.0) * ff));
        let (fanouts, capacitances_ff) = points.into_iter().unzip();
        Ok(Self { name: Some(name.into()), fanouts, capacitances_ff })
    }
}

impl WireLoads {
    pub(super) fn read(library: &Group, unit_ff: f64) -> Result<Self> {
        const SELECTION: &str = "wire_load_selection";
        let chosen = |attribute| library.text(attribute).filter(|name| !name.is_empty());
        let default = match chosen("default_wire_load") {
            Some(name) => WireLoad::read(library, name, unit_ff).context("`default_wire_load`")?,
            None => WireLoad { name: None, fanouts: vec![0.0], capacitances_ff: vec![0.0] },
        };
        let selection = match chosen("default_wire_load_selection") {
            Some(name) => Some(named(library, SELECTION, name)?),
            None => library.groups(SELECTION).exactly_one().ok(),
        };
        let mut by_area = Vec::new();
        if let Some(selection) = selection {
            for range in selection.all("wire_load_from_area") {
                let least_um2 = selection.to_number("wire_load_from_area", argument(range, 0))?;
                let model = WireLoad::read(library, argument(range, 2), unit_ff)
                    .with_context(|| format!("line {}: this `{SELECTION}`", selection.line))?;
                by_area.push((least_um2, model));
            }
        }
        by_area.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(Self { default, by_area, has_models: library.groups("wire_load").next().is_some() })
    }

    /// The model for a design whose cells take this area. Outside all ranges, it is the nearest.
    pub fn for_area(&self, um2: f64) -> &WireLoad {
        let reached = self.by_area.iter().rfind(|(least_um2, _)| *least_um2 <= um2);
        reached.or(self.by_area.first()).map_or(&self.default, |(_, model)| model)
    }
}

fn argument<'a>(arguments: &[&'a str], index: usize) -> &'a str {
    arguments.get(index).copied().unwrap_or_default()
}

fn named<'a>(library: &'a Group<'a>, kind: &'a str, name: &str) -> Result<&'a Group<'a>> {
    let group = library.groups(kind).find(|group| group.name() == name);
    group.with_context(|| format!("the file has no `{kind} ({name:.80})`; add it, or name another"))
}
