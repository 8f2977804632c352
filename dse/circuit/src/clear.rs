//! The integer network with nothing hidden.

use anyhow::Result;
use itertools::{Itertools, izip};

use crate::circuit::{Circuit, Fold, Kind, Step};
use crate::secrets::Secrets;

impl Circuit {
    /// The real values of its outputs on `input`. `layer` gives the sums of the layer at a step,
    /// from that step's index and its input.
    pub fn in_clear(
        &self,
        secrets: &Secrets,
        input: &[f64],
        mut layer: impl FnMut(usize, &[i64]) -> Result<Vec<i64>>,
    ) -> Result<Vec<Vec<f64>>> {
        let outputs = self.run(|index, tensors: &[Vec<i64>]| {
            let (Step { range, kind, .. }, secret) = (&self.steps[index], &secrets[index]);
            Ok(match kind {
                Kind::Input { unit } => {
                    input.iter().map(|&real| range.round(real, *unit)).collect()
                }
                Kind::Layer { input, .. } => layer(index, &tensors[*input])?,
                Kind::Sum { terms, shift, .. } => {
                    let mut sums = secret.bias.clone();
                    for (number, term) in terms.iter().enumerate() {
                        let pairs = izip!(&tensors[term.tensor], secret.factors(number, term));
                        let mut products =
                            pairs.map(|(value, factor)| value * factor).collect_vec();
                        if let Some(map) = &term.map {
                            products = map.read(&products).collect();
                        }
                        izip!(&mut sums, products).for_each(|(sum, product)| *sum += product);
                    }
                    sums.into_iter().map(|sum| range.clip(sum >> shift)).collect()
                }
                Kind::Pool { inputs, map, fold } => {
                    let values =
                        inputs.iter().flat_map(|&input| &tensors[input]).copied().collect_vec();
                    let fold = |window: &[i64]| match fold {
                        Fold::Add => window.iter().sum(),
                        Fold::Max => window.iter().copied().fold(i64::MIN, i64::max),
                    };
                    map.read(&values).collect_vec().chunks(map.width).map(fold).collect()
                }
                Kind::Lookup { input } => {
                    let least = self.steps[*input].range.least;
                    tensors[*input]
                        .iter()
                        .map(|value| secret.table[(value - least) as usize])
                        .collect()
                }
            })
        })?;
        Ok(self.real(outputs))
    }

    /// What these integers of its outputs stand for.
    pub(crate) fn real(&self, outputs: Vec<Vec<i64>>) -> Vec<Vec<f64>> {
        let pairs = izip!(outputs, &self.outputs);
        pairs
            .map(|(all, it)| all.into_iter().map(|value| value as f64 * it.unit).collect())
            .collect()
    }
}
