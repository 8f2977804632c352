//! Our NTT beside those of other open generators.

use anyhow::Result;
use cheetah_io::input::Yaml;
use cheetah_io::output::markdown_table as table;
use cheetah_synth::Recipe;
use serde::{Deserialize, Serialize};

use super::bench::grouped;

/// The butterflies in each NTT that is compared.
pub const BUTTERFLIES: usize = 8;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Figures {
    pub logic_area_um2: f64,
    pub sram_area_um2: f64,
    pub period_ns: f64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct BothWays {
    pub tuned: Figures,
    pub default: Figures,
}

#[derive(Serialize, Deserialize)]
pub struct Generator {
    pub name: String,
    pub butterfly: BothWays,
    /// With [`BUTTERFLIES`] butterflies.
    pub ntt: BothWays,
    pub cycles: f64,
}

#[derive(Deserialize)]
pub struct Peers {
    /// The cell library, the degree and the width at which they were measured.
    pub library: String,
    pub n: usize,
    pub q_bits: usize,
    pub method: String,
    pub peers: Vec<Generator>,
}

impl Peers {
    pub fn recorded() -> Result<Self> {
        Yaml::parse("peers.yaml", cheetah_constraints::PEERS)?.read()
    }
}

impl BothWays {
    fn by(self, recipe: Recipe) -> Figures {
        if recipe == Recipe::Tuned { self.tuned } else { self.default }
    }
}

impl Figures {
    fn mm2(self) -> f64 {
        (self.logic_area_um2 + self.sram_area_um2) * 1e-6
    }
}

impl Generator {
    /// In mm² µs. The clock is the common one, or with `None` the netlist's own fastest.
    fn area_time(&self, ntt: Figures, period_ns: Option<f64>) -> f64 {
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
            vec![
                format!("{}, {recipe}", generator.name),
                grouped(butterfly.logic_area_um2),
                format!("{:.2}", butterfly.period_ns),
                grouped(ntt.logic_area_um2),
                grouped(ntt.sram_area_um2),
                format!("{:.2}", ntt.period_ns),
                grouped(generator.cycles),
                format!("{:.2}", generator.area_time(ntt, Some(clock_ns))),
            ]
        })
    });
    let header = [
        "Generator, recipe",
        "Butterfly µm²",
        "ns",
        "NTT logic µm²",
        "NTT SRAM µm²",
        "ns",
        "Cycles",
        "mm² × µs",
    ];
    table(&header, rows)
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
    table(&["Area × time of an NTT", "Our best over the best peer's"], rows)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An NTT of 1 mm², half of it logic, and twice the logic under the default recipe.
    fn generator(cycles: f64, period_ns: f64) -> Generator {
        let tuned = Figures { logic_area_um2: 5e5, sram_area_um2: 5e5, period_ns };
        let ntt = BothWays { tuned, default: Figures { logic_area_um2: 1e6, ..tuned } };
        Generator { name: "g".into(), butterfly: ntt, ntt, cycles }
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
