//! Our NTT beside those of other open generators.

use anyhow::Result;
use cheetah_io::input::Yaml;
use cheetah_io::output::markdown_table;
use cheetah_synth::Recipe;
use cheetah_synth::design::MeasuredDesign;
use serde::{Deserialize, Serialize};

use crate::studies::findings::grouped;
use crate::table::{self, cells};

/// The butterflies in each NTT that is compared.
pub const BUTTERFLIES: usize = 8;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct AreaAndPeriod {
    pub logic_area_um2: f64,
    pub sram_area_um2: f64,
    pub period_ns: f64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct BothWays {
    pub tuned: AreaAndPeriod,
    pub default: AreaAndPeriod,
}

/// The energy of one forward transform, with the tuned recipe. Each part includes its leakage.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Energy {
    pub logic_nj: f64,
    /// The parts of `logic_nj` that glitches and the clock cause.
    pub glitch_nj: f64,
    pub clock_nj: f64,
    pub sram_nj: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Generator {
    pub name: String,
    pub butterfly: BothWays,
    /// With [`BUTTERFLIES`] butterflies.
    pub ntt: BothWays,
    pub cycles: f64,
    pub energy: Option<Energy>,
}

#[derive(Deserialize)]
pub struct Peers {
    /// The cell library, the degree and the width at which they were measured.
    pub library: String,
    pub n: usize,
    pub q_bits: usize,
    pub method: String,
    /// The clock at which their leakage is counted.
    pub clock_mhz: f64,
    pub energy_method: String,
    pub peers: Vec<Generator>,
}

impl Peers {
    pub fn recorded() -> Result<Self> {
        Yaml::parse("peers.yaml", cheetah_constraints::PEERS)?.read()
    }
}

impl BothWays {
    fn by(self, recipe: Recipe) -> AreaAndPeriod {
        if recipe == Recipe::Tuned { self.tuned } else { self.default }
    }
}

impl AreaAndPeriod {
    fn mm2(self) -> f64 {
        (self.logic_area_um2 + self.sram_area_um2) * 1e-6
    }
}

impl Energy {
    /// From an NTT on which its golden check has been replayed.
    pub fn of(ntt: &MeasuredDesign) -> Result<Self> {
        let (total_pj, parts) = ntt.replayed()?;
        let sram_pj = parts.sram_pj + ntt.sram_leakage_pj(parts.cycles) / parts.ops;
        Ok(Self {
            logic_nj: (total_pj - sram_pj) / 1e3,
            glitch_nj: parts.glitch_pj / 1e3,
            clock_nj: parts.clock_pj / 1e3,
            sram_nj: sram_pj / 1e3,
        })
    }

    fn total_nj(self) -> f64 {
        self.logic_nj + self.sram_nj
    }
}

impl Generator {
    /// In mm² µs. The clock is the common one, or with `None` the netlist's own fastest.
    fn area_time(&self, ntt: AreaAndPeriod, period_ns: Option<f64>) -> f64 {
        ntt.mm2() * self.cycles * period_ns.unwrap_or(ntt.period_ns) * 1e-3
    }
}

pub fn side_by_side(generators: &[&Generator], clock_ns: f64) -> String {
    let ways = |generator: &'_ Generator| {
        let Generator { butterfly, ntt, .. } = *generator;
        [("tuned", butterfly.tuned, ntt.tuned), ("default", butterfly.default, ntt.default)]
    };
    let rows = generators.iter().flat_map(|generator| {
        ways(generator).map(|(recipe, butterfly, ntt)| {
            cells![
                "Generator, recipe" => format!("{}, {recipe}", generator.name),
                "Butterfly µm²" => grouped(butterfly.logic_area_um2),
                "ns" => format!("{:.2}", butterfly.period_ns),
                "NTT logic µm²" => grouped(ntt.logic_area_um2),
                "NTT SRAM µm²" => grouped(ntt.sram_area_um2),
                "ns" => format!("{:.2}", ntt.period_ns),
                "Cycles" => grouped(generator.cycles),
                "mm² × µs" => format!("{:.2}", generator.area_time(ntt, Some(clock_ns))),
            ]
        })
    });
    table::markdown(rows)
}

/// The least area × time among `ours` over the least among `peers`, reckoned in three ways.
pub fn ratios(ours: &[Generator], peers: &[Generator], clock_ns: f64) -> String {
    let ways = [
        ("Tuned recipe", Recipe::Tuned, Some(clock_ns)),
        ("Default recipe", Recipe::Default, Some(clock_ns)),
        ("Tuned recipe, each at its own period", Recipe::Tuned, None),
    ];
    let rows = ways.map(|(way, recipe, period_ns)| {
        let least = |generators: &[Generator]| {
            let area_time = |each: &Generator| each.area_time(each.ntt.by(recipe), period_ns);
            generators.iter().map(area_time).fold(f64::INFINITY, f64::min)
        };
        vec![way.to_string(), format!("{:.3}", least(ours) / least(peers))]
    });
    markdown_table(&["Area × time of an NTT", "Our best over the best peer's"], rows)
}

/// The energy of each generator that has one.
pub fn energies(generators: &[&Generator]) -> String {
    let rows = generators.iter().filter_map(|generator| {
        let energy = generator.energy?;
        let Energy { logic_nj, glitch_nj, clock_nj, sram_nj } = energy;
        let figures = [logic_nj, glitch_nj, clock_nj, sram_nj, energy.total_nj()].map(grouped);
        Some([&[generator.name.clone()][..], &figures].concat())
    });
    let header =
        ["One transform", "Logic nJ", "Of it, glitches", "Of it, clock", "SRAM nJ", "Total nJ"];
    markdown_table(&header, rows)
}

/// The least energy among `ours` over the least among `peers`, with SRAM and without. There is no
/// best peer until each has an energy.
pub fn energy_ratios(ours: &[Generator], peers: &[Generator]) -> Option<String> {
    let row = |part: &str, nj: fn(Energy) -> f64| {
        let least = |generators: &[Generator]| {
            let lesser = |least: f64, each: &Generator| Some(least.min(nj(each.energy?)));
            generators.iter().try_fold(f64::INFINITY, lesser)
        };
        Some(vec![part.to_string(), format!("{:.3}", least(ours)? / least(peers)?)])
    };
    let rows =
        [row("Logic and SRAM", Energy::total_nj)?, row("Logic alone", |energy| energy.logic_nj)?];
    Some(markdown_table(&["Energy of a transform", "Our best over the best peer's"], rows))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An NTT of 1 mm², half of it logic, and twice the logic under the default recipe.
    fn generator(cycles: f64, period_ns: f64) -> Generator {
        let tuned = AreaAndPeriod { logic_area_um2: 5e5, sram_area_um2: 5e5, period_ns };
        let ntt = BothWays { tuned, default: AreaAndPeriod { logic_area_um2: 1e6, ..tuned } };
        Generator { name: "g".into(), butterfly: ntt, ntt, cycles, energy: None }
    }

    fn spending(logic_nj: f64, sram_nj: f64) -> Generator {
        let energy = Energy { logic_nj, glitch_nj: 20.0, clock_nj: 10.0, sram_nj };
        Generator { energy: Some(energy), ..generator(1.0, 1.0) }
    }

    #[test]
    fn energy_is_compared_best_against_best_once_every_peer_has_one() {
        let ours = [spending(100.0, 400.0), spending(200.0, 100.0)];
        let mut peers = vec![spending(900.0, 100.0), spending(500.0, 2000.0)];
        let text = energy_ratios(&ours, &peers).unwrap();
        assert!(text.contains("| Logic and SRAM | 0.300 |"), "{text}");
        assert!(text.contains("| Logic alone | 0.200 |"), "{text}");

        peers.push(generator(1.0, 1.0));
        assert_eq!(energy_ratios(&ours, &peers), None);
        let text = energies(&[&peers[1], &peers[2]]);
        assert!(text.trim().ends_with("| g | 500 | 20 | 10 | 2,000 | 2,500 |"), "{text}");
    }

    #[test]
    fn every_recorded_peer_has_an_energy_that_holds_its_parts() {
        let peers = Peers::recorded().unwrap().peers;
        assert!(!peers.is_empty());
        for peer in peers {
            let energy = peer.energy.expect(&peer.name);
            assert!(energy.glitch_nj + energy.clock_nj < energy.logic_nj, "{}", peer.name);
        }
    }

    #[test]
    fn area_times_time_is_compared_best_against_best() {
        let ours = [generator(3000.0, 1.0), generator(1000.0, 2.0)];
        let peers = [generator(4000.0, 1.0), generator(8000.0, 1.0)];
        let text = ratios(&ours, &peers, 2.5);
        assert!(text.contains("| Tuned recipe | 0.250 |"), "{text}");
        assert!(text.contains("own period | 0.500 |"), "{text}");
        // 1,000 cycles of 2.5 ns on 1 mm², and on 1.5 mm².
        let text = side_by_side(&[&ours[1]], 2.5);
        assert!(text.contains("| 1,000 | 2.50 |") && text.contains("| 1,000 | 3.75 |"), "{text}");
    }
}
