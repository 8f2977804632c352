//! Where the energy of a replay went: by instance, by family of signals, and by signal.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use cheetah_io::output;
use itertools::Itertools;

use crate::energy::Spent;
use crate::netlist::{NetId, Netlist, is_named, without_index};
use crate::replay::ReplayEnergy;

/// Its name in a netlist's folder.
const FILE: &str = "energy.txt";

/// The log shows the rows that have at least this share of the energy.
const LOGGED_SHARE: f64 = 0.02;

/// Passes over the netlist. A name crosses one flip-flop in each.
const NAMING_PASSES: usize = 3;

#[derive(Default)]
struct ProfileRow {
    area_um2: f64,
    spent: Spent,
    parts: BTreeMap<String, ProfileRow>,
}

/// Writes the profile into `folder`, and logs its larger rows. Energies are for one of `ops`.
pub fn write(
    folder: &Path,
    netlist: &Netlist,
    energy: &ReplayEnergy,
    op: &str,
    ops: f64,
) -> Result<()> {
    let whole = ProfileRow::of(netlist, energy);
    let table = |least_share: f64| {
        let mut rows = Vec::new();
        let least_fj = least_share * whole.spent.total_fj();
        whole.list("all", 0, least_fj, &mut |label, ProfileRow { area_um2, spent, .. }| {
            let pj = |fj: f64| format!("{:.3}", fj / 1e3 / ops);
            let per_cycle = |toggles: f64| format!("{:.1}", toggles / energy.cycles as f64);
            rows.push(vec![
                label,
                format!("{area_um2:.0}"),
                pj(spent.total_fj()),
                pj(spent.glitch_fj),
                pj(spent.clock_fj),
                per_cycle(spent.toggles),
                per_cycle(spent.glitch_toggles),
            ]);
        });
        let header = ["part", "µm²", "pJ", "glitch pJ", "clock pJ", "toggles", "glitch toggles"];
        output::table(&header, &rows)
    };
    let title = format!("Energy for each {op}, without SRAM and leakage; toggles for each cycle");
    let path = folder.join(FILE);
    log::debug!("{title}. All rows are in {}\n{}", path.display(), table(LOGGED_SHARE));
    output::write(&path, format!("{title}.\n\n{}\n", table(0.0)))
}

impl ProfileRow {
    fn of(netlist: &Netlist, energy: &ReplayEnergy) -> Self {
        let mut areas_um2 = vec![0.0; netlist.names.len()];
        for gate in &netlist.gates {
            let share_um2 = gate.cell.area_um2 / gate.outputs().len() as f64;
            gate.outputs().iter().for_each(|&net| areas_um2[net] += share_um2);
        }
        let mut signals = BTreeMap::<&str, Self>::new();
        for (net, owner) in owners(netlist).into_iter().enumerate() {
            let name = owner.map_or("(unnamed)", |owner| without_index(&netlist.names[owner]));
            signals.entry(name).or_default().add(&[], areas_um2[net], energy.nets[net]);
        }
        let mut whole = Self::default();
        for (name, signal) in signals {
            whole.add(&path(name), signal.area_um2, signal.spent);
        }
        whole
    }

    fn add(&mut self, path: &[String], area_um2: f64, spent: Spent) {
        self.area_um2 += area_um2;
        self.spent += spent;
        if let [first, rest @ ..] = path {
            self.parts.entry(first.clone()).or_default().add(rest, area_um2, spent);
        }
    }

    /// Gives this part to `row`, and then its parts that spend over `least_fj`, the dearest first.
    fn list(&self, name: &str, depth: usize, least_fj: f64, row: &mut impl FnMut(String, &Self)) {
        row(format!("{}{name}", "  ".repeat(depth)), self);
        let fj = |part: &Self| part.spent.total_fj();
        let parts = self.parts.iter().filter(|(_, part)| fj(part) > least_fj);
        for (name, part) in parts.sorted_by(|a, b| fj(b.1).total_cmp(&fj(a.1))) {
            part.list(name, depth + 1, least_fj, row);
        }
    }
}

/// `u_a.u_b.row12` lies in `u_a`, in `u_b`, and in the family `row#`.
fn path(name: &str) -> Vec<String> {
    let mut path = name.split('.').map(String::from).collect_vec();
    let signal = path.pop().unwrap_or_default();
    let marks = signal.chars().map(|c| if c.is_ascii_digit() { '#' } else { c });
    let family: String = marks.dedup_by(|&a, &b| a == '#' && b == '#').collect();
    path.extend([family, signal].into_iter().dedup());
    path
}

/// For each net, the named net that it counts under. Synthesis leaves most nets with no name, and
/// each of those goes to a named one that it helps to compute.
fn owners(netlist: &Netlist) -> Vec<Option<NetId>> {
    let names = netlist.names.iter().enumerate();
    let mut owners = names.map(|(net, name)| is_named(name).then_some(net)).collect_vec();
    let mut spread = |outputs: &[NetId], nets: &[NetId]| {
        let owner = outputs.iter().find_map(|&net| owners[net]);
        nets.iter().for_each(|&net| owners[net] = owners[net].or(owner));
    };
    for _ in 0..NAMING_PASSES {
        for memory in &netlist.memories {
            memory.inputs.values().for_each(|nets| spread(&memory.read_data, nets));
        }
        netlist.gates.iter().rev().for_each(|gate| spread(gate.outputs(), &gate.nets));
    }
    owners
}
