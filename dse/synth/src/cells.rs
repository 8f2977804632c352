//! Which cells the generator has, and which of them a user asks for.

use std::ops::RangeInclusive;

use anyhow::{Result, bail, ensure};
use cheetah_hdl::blocks::{Arithmetic, Cell, CellKind};
use cheetah_hdl::{Glue, Multiplier};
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
}

impl CellGrid {
    /// Every cell of these forms, and the probes. The largest come first, so that no long task
    /// starts last.
    pub fn cells(&self) -> Result<Vec<Cell>> {
        check("q-bits", &self.q_bits, &Q_BITS.collect_vec(), "16 to 62")?;
        check("ii", &self.ii, &INTERVALS, "1, 2 or 4")?;
        check("pipeline", &self.pipeline, &STAGES, "1, 2 or 3")?;
        let widths = self.q_bits.iter().sorted().rev();
        let forms = iproduct!(widths, &self.ii, &self.pipeline, &self.multiplier)
            .map(|(&q_bits, &ii, &pipeline, &multiplier)| Arithmetic {
                q_bits,
                ii,
                pipeline,
                multiplier,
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
fn can_be_built(&Arithmetic { q_bits, ii, pipeline, .. }: &Arithmetic) -> bool {
    let in_range =
        Q_BITS.contains(&q_bits) && INTERVALS.contains(&ii) && STAGES.contains(&pipeline);
    in_range && (ii == 1 || pipeline == 1)
}

fn of_forms(forms: &[Arithmetic]) -> Vec<Cell> {
    let cells = iproduct!(forms, CellKind::ALL).map(|(&form, &kind)| Cell::new(kind, form));
    let plain = forms.iter().filter(|form| (form.ii, form.pipeline) == (1, 1));
    let cells =
        iproduct!(plain, CellKind::DOTS).map(|(&form, &kind)| Cell::new(kind, form)).chain(cells);
    let probes = Glue::ALL.iter().map(|&glue| Cell::probe(glue));
    cells.chain([Cell::keccak_round()]).chain(probes).unique().collect()
}

/// Whether the generator can build this cell, which may have come from a file.
pub fn exists(cell: &Cell) -> bool {
    can_be_built(&cell.arithmetic) && of_forms(&[cell.arithmetic]).contains(cell)
}
