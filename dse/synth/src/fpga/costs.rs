//! Prices a design on an FPGA. Its DSP blocks and memories follow from its bill. What a bit of logic
//! or of a register takes is fitted to the designs of the table.

use anyhow::{Result, ensure};
use cheetah_hdl::{Design, Kernel, Target};
use itertools::Itertools;

use super::resources::Resources;
use super::table::{FpgaTable, Tally};

/// Rounds of the fit. It converges long before.
const ROUNDS: usize = 2000;

/// The rates of one family of FPGAs.
#[derive(Debug, Clone)]
pub struct FpgaCosts {
    /// The version that counted the table.
    pub yosys: String,
    /// For all but servers, and for servers, whose logic packs differently.
    rates: [Rates; 2],
}

#[derive(Debug, Clone, Copy)]
struct Rates {
    /// For a bit of an adder, a multiplexer and a gate.
    luts: [f64; 3],
    /// For a bit of a register and of a delay line.
    flip_flops: [f64; 2],
}

fn dot<const N: usize>(a: [f64; N], b: [f64; N]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The rates, none below zero, with the least squared relative error on `samples` of bits and
/// their count. They are Lee and Seung's multiplicative updates, from one for each bit.
fn fit<const N: usize>(samples: &[([f64; N], f64)]) -> [f64; N] {
    let shares =
        samples.iter().map(|(bits, count)| bits.map(|bits| bits / count.max(1.0))).collect_vec();
    (0..ROUNDS).fold([1.0; N], |rates, _| {
        std::array::from_fn(|kind| {
            let wanted: f64 = shares.iter().map(|share| share[kind]).sum();
            let found: f64 = shares.iter().map(|share| share[kind] * dot(*share, rates)).sum();
            if found > 0.0 { rates[kind] * wanted / found } else { rates[kind] }
        })
    })
}

impl FpgaCosts {
    /// Those that `table` gives for `target`.
    pub fn new(table: &FpgaTable, target: Target) -> Result<Self> {
        let rates = |of_servers: bool| {
            let designs = table.designs.iter().filter(|it| it.flags.target == Some(target));
            let designs = designs
                .filter(|it| (it.flags.kernel == Some(Kernel::Server)) == of_servers)
                .collect_vec();
            ensure!(
                !designs.is_empty(),
                "the cost table lacks {target}; measure it with `dse characterize --target {target}`"
            );
            let luts =
                designs.iter().map(|it| (it.tally.logic, it.counted.luts - it.tally.blocks.luts));
            let flip_flops = designs
                .iter()
                .map(|it| (it.tally.registers, it.counted.flip_flops - it.tally.blocks.flip_flops));
            Ok(Rates { luts: fit(&luts.collect_vec()), flip_flops: fit(&flip_flops.collect_vec()) })
        };
        Ok(Self { yosys: table.yosys.clone(), rates: [rates(false)?, rates(true)?] })
    }

    /// What `design` takes.
    pub fn price(&self, design: &Design) -> Resources {
        let (tally, rates) =
            (Tally::of(design), self.rates[usize::from(design.kernel() == Kernel::Server)]);
        Resources {
            luts: (tally.blocks.luts + dot(tally.logic, rates.luts)).round(),
            flip_flops: (tally.blocks.flip_flops + dot(tally.registers, rates.flip_flops)).round(),
            ..tally.blocks
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fit_finds_the_rates_of_exact_counts() {
        let bits = [[100.0, 10.0], [20.0, 300.0], [5000.0, 5000.0]];
        let rates = fit(&bits.map(|bits| (bits, dot(bits, [0.5, 2.0]))));
        assert!((rates[0] - 0.5).abs() < 1e-6 && (rates[1] - 2.0).abs() < 1e-6, "{rates:?}");
    }

    #[test]
    fn the_built_in_table_has_the_bills_of_todays_designs() {
        for counted in FpgaTable::open(None).unwrap().designs {
            let today = Tally::of(&Design::new(counted.flags).unwrap());
            let [today, then] =
                [today, counted.tally].map(|it| (it.logic, it.registers, it.blocks));
            assert_eq!(
                today, then,
                "run `sh scripts/remake.sh fpga-costs` for {:?}",
                counted.flags
            );
        }
    }
}
