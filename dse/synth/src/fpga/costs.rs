//! Prices a design on an FPGA. Its DSP blocks and memories follow from its bill. What a bit of logic
//! or of a register takes is fitted to the designs of the table.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use cheetah_hdl::{Design, Kernel, Target};
use itertools::{Itertools, izip};

use super::resources::Resources;
use super::table::{BySite, FpgaTable, Tally};

/// Rounds of a fit. It converges long before.
const ROUNDS: usize = 2000;

/// How hard a site's factor is held to 1. One that is a tenth of a single design moves half way.
const DAMPING: f64 = 0.01;

/// The rates of one family of FPGAs.
#[derive(Debug, Clone)]
pub struct FpgaCosts {
    /// The version that counted the table.
    pub yosys: String,
    /// Those of LUTs and of flip-flops: for all but servers, and for servers, whose logic packs differently.
    rates: [(Rates<3>, Rates<2>); 2],
}

/// What a bit takes: the rate of its kind, times the factor of its site.
#[derive(Debug, Clone)]
struct Rates<const KINDS: usize> {
    of_kinds: [f64; KINDS],
    /// A site that no counted design has gets 1.
    factors: BTreeMap<String, f64>,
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

impl<const KINDS: usize> Rates<KINDS> {
    /// From `samples` of bits and their count. The kinds are fitted first, and then each site in turn.
    fn fit(samples: &[(&BySite<KINDS>, f64)]) -> Self {
        let total = |bits: &BySite<KINDS>| {
            std::array::from_fn(|kind| bits.values().map(|it| it.0[kind]).sum())
        };
        let of_kinds =
            fit(&samples.iter().map(|&(bits, count)| (total(bits), count)).collect_vec());
        let sites = samples.iter().flat_map(|(bits, _)| bits.keys()).sorted().dedup();
        // Each site has its factor, and its share of each sample's count.
        let shares = |site| {
            let share = |(bits, count): &(&BySite<KINDS>, f64)| {
                bits.get(site).map_or(0.0, |bits| dot(bits.0, of_kinds) / count.max(1.0))
            };
            (site, 1.0, samples.iter().map(share).collect_vec())
        };
        let mut sites = sites.map(shares).collect_vec();
        let error = |sample: usize| sites.iter().map(|site| site.2[sample]).sum::<f64>() - 1.0;
        let mut errors = (0..samples.len()).map(error).collect_vec();
        for _ in 0..ROUNDS {
            for (_, factor, shares) in &mut sites {
                let slope: f64 = izip!(&*shares, &errors).map(|(share, error)| share * error).sum();
                let bend: f64 = shares.iter().map(|share| share * share).sum();
                let step = ((DAMPING * (1.0 - *factor) - slope) / (DAMPING + bend)).max(-*factor);
                *factor += step;
                izip!(&mut errors, &*shares).for_each(|(error, share)| *error += step * share);
            }
        }
        Self {
            of_kinds,
            factors: sites.into_iter().map(|(site, factor, _)| (site.clone(), factor)).collect(),
        }
    }

    fn count(&self, bits: &BySite<KINDS>) -> f64 {
        let factor = |site| self.factors.get(site).unwrap_or(&1.0);
        bits.iter().map(|(site, bits)| factor(site) * dot(bits.0, self.of_kinds)).sum()
    }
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
                designs.iter().map(|it| (&it.tally.logic, it.counted.luts - it.tally.blocks.luts));
            let flip_flops = designs.iter().map(|it| {
                (&it.tally.registers, it.counted.flip_flops - it.tally.blocks.flip_flops)
            });
            Ok((Rates::fit(&luts.collect_vec()), Rates::fit(&flip_flops.collect_vec())))
        };
        Ok(Self { yosys: table.yosys.clone(), rates: [rates(false)?, rates(true)?] })
    }

    /// What `design` takes.
    pub fn price(&self, design: &Design) -> Resources {
        let (luts, flip_flops) = &self.rates[usize::from(design.kernel() == Kernel::Server)];
        let tally = Tally::of(design);
        Resources {
            luts: (tally.blocks.luts + luts.count(&tally.logic)).round(),
            flip_flops: (tally.blocks.flip_flops + flip_flops.count(&tally.registers)).round(),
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
            assert_eq!(
                today, counted.tally,
                "run `sh scripts/remake.sh fpga-costs` for {:?}",
                counted.flags
            );
        }
    }

    #[test]
    fn every_design_of_that_table_is_priced_near_its_count_and_its_blocks_exactly() {
        let table = FpgaTable::open(None).unwrap();
        for target in Target::FPGAS {
            let costs = FpgaCosts::new(&table, target).unwrap();
            for it in table.designs.iter().filter(|it| it.flags.target == Some(target)) {
                let priced = costs.price(&Design::new(it.flags).unwrap());
                for (priced, counted, most) in
                    izip!(priced.figures(), it.counted.figures(), [0.15, 0.15, 0.0, 0.0])
                {
                    assert!(
                        (priced - counted).abs() <= most * counted,
                        "{priced} for {counted}: {:?}",
                        it.flags
                    );
                }
            }
        }
    }
}
