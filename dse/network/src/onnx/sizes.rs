//! The sizes that a file declares for its tensors, and those that `--input-shape` supplies.

use std::collections::{HashMap, HashSet};

use anyhow::{Context, Result, bail, ensure};
use cheetah_io::input::{name::quote, suggest};
use itertools::Itertools;

use super::proto::{Dimension, Graph, ValueInfo};
use super::tensor::Tensor;

#[derive(Default)]
pub struct Sizes {
    given: HashMap<String, Vec<i64>>,
    symbols: HashMap<String, i64>,
    /// A fixed size besides `file_batch` was changed, so the shapes that the file declares no longer hold.
    stale: bool,
    /// The fixed first size of the data input, if a flag made it 1.
    file_batch: Option<i64>,
    pub notes: Vec<String>,
}

/// The graph's inputs that are not also stored tensors, as old files list those too.
pub fn fed_inputs(graph: &Graph) -> Vec<&ValueInfo> {
    let stored: HashSet<&str> =
        graph.initializer.iter().map(|tensor| tensor.name.as_str()).collect();
    graph.input.iter().filter(|input| !stored.contains(input.name.as_str())).collect()
}

pub fn is_open(input: &ValueInfo) -> bool {
    input.dims().is_none_or(|dims| dims.iter().any(|dim| dim.value <= 0))
}

fn is_batch(symbol: &str) -> bool {
    let symbol = symbol.to_lowercase();
    symbol.contains("batch")
        || symbol.starts_with("unk")
        || ["", "n", "b", "none", "?"].contains(&&*symbol)
}

impl Sizes {
    /// Flags without a name are for `data`.
    pub fn new(inputs: &[&ValueInfo], data: &ValueInfo, flags: &[String]) -> Result<Self> {
        let mut sizes = Self::default();
        for flag in flags {
            sizes
                .apply(inputs, data, flag)
                .with_context(|| format!("--input-shape {}", quote(flag)))?;
        }
        for input in inputs.iter().filter(|input| !sizes.given.contains_key(&input.name)) {
            for (axis, dim) in input.dims().unwrap_or_default().iter().enumerate() {
                let batch = axis == 0 || dim.symbol.to_lowercase().contains("batch");
                if batch && !dim.symbol.is_empty() && !sizes.symbols.contains_key(&dim.symbol) {
                    sizes.symbols.insert(dim.symbol.clone(), 1);
                    sizes.notes.extend((!is_batch(&dim.symbol)).then(|| {
                        let symbol = quote(&dim.symbol);
                        format!(
                            "the open size {symbol} is taken as a batch of 1; --input-shape sets it"
                        )
                    }));
                }
            }
        }
        Ok(sizes)
    }

    fn apply(&mut self, inputs: &[&ValueInfo], data: &ValueInfo, flag: &str) -> Result<()> {
        let (name, list) = flag.rsplit_once('=').unwrap_or((&data.name, flag));
        let words = list.trim_matches(['[', ']', '(', ')']).split(['x', 'X', '×', ',']);
        let sizes = words.map(|word| word.trim().parse().ok().filter(|&size: &i64| size > 0));
        let mut sizes: Vec<i64> =
            sizes.collect::<Option<_>>().context("give sizes above zero, such as 1x3x224x224")?;
        let Some(input) = inputs.iter().find(|input| input.name == name) else {
            let dims = inputs.iter().filter_map(|input| input.dims()).flatten();
            let symbols = dims
                .map(|dim| dim.symbol.as_str())
                .filter(|s| !s.is_empty())
                .unique()
                .collect_vec();
            let (true, &[size]) = (symbols.contains(&name), sizes.as_slice()) else {
                let known = std::iter::once(data.name.as_str()).chain(symbols).collect_vec();
                ensure!(!known.contains(&name), "{} is one size; give one number", quote(name));
                bail!(
                    "the model has no input or open size {}; {}",
                    quote(name),
                    suggest(name, &known)
                );
            };
            self.symbols.insert(name.to_string(), size);
            return Ok(());
        };
        if let Some(dims) = input.dims() {
            if sizes.len() + 1 == dims.len() {
                sizes.insert(0, 1);
            }
            ensure!(sizes.len() == dims.len(), "the input {} has {} axes", quote(name), dims.len());
            let unbatches = name == data.name && sizes[0] == 1 && dims[0].value > 1;
            if unbatches {
                self.file_batch = Some(dims[0].value);
            }
            for (dim, &size) in dims.iter().zip(&sizes).skip(unbatches.into()) {
                self.stale |= dim.value > 0 && dim.value != size;
                self.symbols.extend((!dim.symbol.is_empty()).then(|| (dim.symbol.clone(), size)));
            }
        }
        self.given.insert(name.to_string(), Tensor::new(sizes.clone()).map(|_| sizes)?);
        Ok(())
    }

    /// Gives `data` the file's own batch size again, if a flag made it 1. Says whether it did.
    pub fn restore_batch(&mut self, data: &ValueInfo) -> bool {
        let given = self.given.get_mut(&data.name);
        given.zip(self.file_batch.take()).map(|(sizes, batch)| sizes[0] = batch).is_some()
    }

    fn size(&self, dim: &Dimension) -> Option<i64> {
        if dim.value > 0 { Some(dim.value) } else { self.symbols.get(&dim.symbol).copied() }
    }

    pub fn of_input(&self, input: &ValueInfo) -> Result<Tensor> {
        if let Some(sizes) = self.given.get(&input.name) {
            return Tensor::new(sizes.iter().copied());
        }
        let name = quote(&input.name);
        let fix = || format!("give it with --input-shape {}=", name.trim_matches('`'));
        let dims = input
            .dims()
            .with_context(|| format!("the input {name} has no shape; {}1x3x224x224", fix()))?;
        // Exporters give one placeholder, such as `None`, to every open axis.
        let placeholder = |axis: usize| {
            axis > 0
                && dims[0].value <= 0
                && dims[axis].value <= 0
                && dims[axis].symbol == dims[0].symbol
                && self.size(&dims[0]) == Some(1)
        };
        let size = |(axis, dim)| {
            self.size(dim).filter(|_| !placeholder(axis)).or((axis == 0).then_some(1))
        };
        let sizes = dims.iter().enumerate().map(size).collect_vec();
        if sizes.contains(&None) {
            let word = |(size, dim): (&Option<i64>, &Dimension)| match size {
                Some(size) => size.to_string(),
                None if dim.symbol.is_empty() => "?".to_string(),
                None => format!("<{}>", quote(&dim.symbol).trim_matches('`')),
            };
            bail!(
                "the input {name} has an open size; {}{}",
                fix(),
                sizes.iter().zip(dims).map(word).join("x")
            );
        }
        Tensor::new(sizes.into_iter().flatten()).with_context(|| format!("the input {name}"))
    }

    /// The shape that the file declares for an inner tensor, if it is whole and still holds.
    pub fn declared(&self, info: &ValueInfo) -> Option<Tensor> {
        let sizes: Option<Vec<i64>> = info.dims()?.iter().map(|dim| self.size(dim)).collect();
        let tensor =
            Tensor::new(sizes.filter(|_| !self.stale && self.file_batch.is_none())?).ok()?;
        Some(Tensor { element: info.element(), ..tensor })
    }
}
