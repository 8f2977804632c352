//! Which cells the generator has, and which of them a user asks for.

use std::ops::RangeInclusive;

use anyhow::{Result, anyhow, bail, ensure};
use cheetah_bfv::is_prime;
use cheetah_hdl::blocks::{Arithmetic, Cell, CellKind};
use cheetah_hdl::{Design, FixedQ, Flag, Glue, Kernel, Multiplier, Spec};
use itertools::{Itertools, iproduct};

const Q_BITS: RangeInclusive<usize> = 16..=62;
const INTERVALS: [usize; 3] = [1, 2, 4];
const STAGES: [usize; 3] = [1, 2, 3];

/// The forms of arithmetic that have any combination of these values.
pub struct CellGrid {
    /// Widths of the modulus.
    pub q_bits: Vec<usize>,
    /// Initiation intervals.
    pub ii: Vec<usize>,
    /// Values of `--pipeline`.
    pub pipeline: Vec<usize>,
    /// Values of `--multiplier`.
    pub multiplier: Vec<Multiplier>,
    /// Fixed moduli. With any, those take the place of the widths.
    pub q: Vec<u64>,
}

impl CellGrid {
    /// Every cell of these forms, and the probes. The largest come first, so that no long task
    /// starts last.
    pub fn cells(&self) -> Result<Vec<Cell>> {
        check("q-bits", &self.q_bits, &Q_BITS.collect_vec(), "16 to 62")?;
        check("ii", &self.ii, &INTERVALS, "1, 2 or 4")?;
        check("pipeline", &self.pipeline, &STAGES, "1, 2 or 3")?;
        let fixed = |&q: &u64| {
            let spec = Spec { kernel: Some(Kernel::Modmul), q: Some(FixedQ(q)), ..Spec::default() };
            let q_bits = Design::new(spec).map_err(|error| anyhow!("--{error}"))?.flag(Flag::QBits);
            anyhow::Ok(Arithmetic { q: FixedQ(q), ..Arithmetic::of_width(q_bits) })
        };
        let mut moduli: Vec<_> = self.q.iter().map(fixed).try_collect()?;
        if moduli.is_empty() {
            moduli.extend(self.q_bits.iter().map(|&bits| Arithmetic::of_width(bits)));
        }
        let forms =
            iproduct!(moduli.iter().sorted().rev(), &self.ii, &self.pipeline, &self.multiplier)
                .map(|(&plain, &ii, &pipeline, &multiplier)| Arithmetic {
                    ii,
                    pipeline,
                    multiplier,
                    ..plain
                })
                .filter(can_be_built)
                .collect_vec();
        ensure!(!forms.is_empty(), "a --pipeline above 1 needs --ii 1");
        Ok(of_forms(&forms))
    }
}

fn check(flag: &str, values: &[usize], allowed: &[usize], rule: &str) -> Result<()> {
    match values.iter().find(|value| !allowed.contains(value)) {
        Some(value) => bail!("--{flag} is {value}; give {rule}"),
        None => Ok(()),
    }
}

/// A product is either folded over an interval or pipelined, and never both.
fn can_be_built(&Arithmetic { q_bits, ii, pipeline, target, q, .. }: &Arithmetic) -> bool {
    let in_range =
        Q_BITS.contains(&q_bits) && INTERVALS.contains(&ii) && STAGES.contains(&pipeline);
    let fits_q = q.bits().is_none_or(|bits| bits == q_bits && is_prime(q.0));
    in_range && fits_q && !target.is_fpga() && (ii == 1 || pipeline == 1)
}

fn of_forms(forms: &[Arithmetic]) -> Vec<Cell> {
    let cells = iproduct!(forms, CellKind::ALL).map(|(&form, &kind)| Cell::new(kind, form));
    let plain = forms.iter().filter(|form| (form.ii, form.pipeline, form.q.0) == (1, 1, 0));
    let cells =
        iproduct!(plain, CellKind::DOTS).map(|(&form, &kind)| Cell::new(kind, form)).chain(cells);
    let probes = Glue::ALL.iter().map(|&glue| Cell::probe(glue));
    cells.chain([Cell::keccak_round()]).chain(probes).unique().collect()
}

/// Whether the generator can build this cell, which may have come from a file.
pub fn exists(cell: &Cell) -> bool {
    can_be_built(&cell.arithmetic) && of_forms(&[cell.arithmetic]).contains(cell)
}
