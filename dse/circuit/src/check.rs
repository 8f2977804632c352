//! Checks a circuit that has come from elsewhere, so that running it cannot panic.

use anyhow::{Context, Result, ensure};

use crate::circuit::{Circuit, Kind, Map, Range, Scaling, Step, Term};
use crate::ring::Ring;

/// The values of one tensor, or of all windows of a step.
const MAX_VALUES: usize = 1 << 29;
/// The widest index and the widest entry of a lookup.
const LOOKUP_BITS: [u32; 2] = [12, 32];

fn check_map(map: &Map, values: usize, windows: usize) -> Result<()> {
    let has_length = map.width > 0 && windows.checked_mul(map.width) == Some(map.places.len());
    ensure!(has_length, "its windows do not make its length");
    ensure!(
        map.places.iter().all(|&place| place as usize <= values),
        "a window lies outside its input"
    );
    Ok(())
}

impl Circuit {
    /// Checks that each step suits those that it reads, and an input of `input_len` values. The
    /// shapes of its layers must be known to be valid.
    pub fn check(&self, input_len: usize) -> Result<()> {
        for index in 0..self.steps.len() {
            self.check_step(index, input_len).with_context(|| format!("step {}", index + 1))?;
        }
        let is_made = |tensor: usize| self.steps.get(tensor).is_some_and(|step| !is_layer(step));
        ensure!(
            self.outputs.iter().all(|output| is_made(output.tensor)),
            "nothing makes an output"
        );
        Ok(())
    }

    fn check_step(&self, index: usize, input_len: usize) -> Result<()> {
        let Step { len, range: Range { least, bits }, ref kind } = self.steps[index];
        ensure!((1..=MAX_VALUES).contains(&len), "it has {len} values");
        let is_narrow =
            (1..Ring::MAX_BITS).contains(&bits) && least.unsigned_abs() < 1 << (Ring::MAX_BITS - 1);
        ensure!(is_narrow, "its values are too wide");
        ensure!(kind.inputs().iter().all(|&input| input < index), "it reads a later step");
        let len_of = |input: usize| self.steps[input].len;
        match kind {
            Kind::Input { unit } => ensure!(len == input_len && *unit > 0.0, "it is not the input"),
            Kind::Layer { input, shape } => {
                let fits = (shape.input_len(), shape.output_len()) == (len_of(*input), len);
                ensure!(fits, "its layer has other sizes");
            }
            Kind::Sum { terms, width, shift } => {
                let left = width.saturating_sub(*shift);
                let fits =
                    *width <= Ring::MAX_BITS && left > bits && least.unsigned_abs() >> left == 0;
                ensure!(fits, "its widths do not agree");
                ensure!(!terms.is_empty(), "it adds nothing");
                terms
                    .iter()
                    .try_for_each(|term| check_term(term, [len_of(term.tensor), len], *width))?;
            }
            Kind::Pool { inputs, map, .. } => {
                ensure!(!inputs.is_empty(), "it reads nothing");
                check_map(map, inputs.iter().map(|&input| len_of(input)).sum(), len)?;
            }
            Kind::Lookup { input } => {
                let read = &self.steps[*input];
                let is_small = read.range.bits <= LOOKUP_BITS[0] && bits < LOOKUP_BITS[1];
                ensure!(read.len == len && !is_layer(read), "it does not suit its input");
                ensure!(is_small, "its table is too large; use narrower activations");
            }
        }
        Ok(())
    }
}

fn is_layer(step: &Step) -> bool {
    matches!(step.kind, Kind::Layer { .. })
}

fn check_term(term: &Term, [values, len]: [usize; 2], width: u32) -> Result<()> {
    ensure!(term.factor.unsigned_abs() >> Ring::MAX_BITS == 0, "a factor is too wide");
    if let Some(Scaling { bits, zeros, groups }) = term.scaling {
        let turn = groups.count.checked_mul(groups.run);
        let fits = (1..width.saturating_sub(zeros)).contains(&bits)
            && turn.is_some_and(|turn| values.is_multiple_of(turn));
        ensure!(fits, "a scaling does not suit its tensor");
    }
    match &term.map {
        Some(map) if map.width == 1 => check_map(map, values, len),
        map => (map.is_none() && values == len).then_some(()).context("a term has another length"),
    }
}
