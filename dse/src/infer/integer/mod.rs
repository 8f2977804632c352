//! The integer network of a model: the one that `dse infer --calibrate` runs in the clear, and two
//! parties run on shares.
//!
//! It is built from the outputs backwards. Each reader asks for a tensor on the *grid* that it needs,
//! and that wish passes through moves, maxima and ReLUs to the sum or the table that makes the values.

mod grids;
mod layer;
mod sum;

use std::collections::HashMap;

use anyhow::{Context, Result, ensure};
use cheetah_circuit::{Circuit, Fold, Kind, Map, Output, Range, Secret, Step, Term};
use cheetah_network::NamedLayer;
use cheetah_network::dataflow::{Dataflow, FlowNode, Operation};
use itertools::Itertools;

use super::scale::OperandBits;
use crate::tune::TuneSettings;
use grids::{FINER_BITS, Grid, Grids};

/// The most nodes between two layers.
const MAX_DEPTH: usize = 256;

/// A circuit with all that the server has of it.
#[derive(Default)]
pub struct IntegerNetwork {
    /// What both parties know.
    pub circuit: Circuit,
    /// One for each step.
    pub secrets: Vec<Secret>,
    /// In the order in which they run.
    pub layers: Vec<IntegerLayer>,
}

/// A layer of a circuit.
pub struct IntegerLayer {
    /// With the widths that set its t.
    pub named: NamedLayer,
    /// Its place among the layers of the model.
    pub number: usize,
    /// Its step.
    pub step: usize,
}

impl IntegerNetwork {
    /// That of `flow`, with scales that hold its values on all `samples`. With none, it has only sizes,
    /// and typical shifts.
    pub(crate) fn new(
        flow: &Dataflow,
        samples: &[Vec<f64>],
        widths: OperandBits,
        settings: &TuneSettings,
    ) -> Result<Self> {
        flow.check()?;
        let grids = Grids::new(flow, samples, widths, settings)?;
        let mut builder =
            Builder { flow, grids, network: Self::default(), made: HashMap::new(), depth: 0 };
        // In this order, no wish goes far back.
        for node in (0..flow.nodes.len()).filter(|&node| builder.grids.is_read(node)).collect_vec()
        {
            if let Operation::Layer { .. } = flow.nodes[node].operation {
                builder.layer_input(node)?;
            }
        }
        for (_, node) in &flow.outputs {
            let (tensor, unit) = builder.output(*node)?;
            builder.network.circuit.outputs.push(Output { tensor, unit });
        }
        ensure!(
            !builder.network.layers.is_empty(),
            "no conv or dense layer leads to the model's output"
        );
        if let Some(sample) = samples.first() {
            builder.network.circuit.check(sample.len())?;
        }
        Ok(builder.network)
    }
}

struct Builder<'a> {
    flow: &'a Dataflow,
    grids: Grids<'a>,
    network: IntegerNetwork,
    /// The step that has a node on a grid, and whether it was left unclipped.
    made: HashMap<(usize, [u64; 3], bool), usize>,
    depth: usize,
}

impl Builder<'_> {
    fn add(&mut self, len: usize, range: Range, kind: Kind, secret: Secret) -> usize {
        self.network.circuit.steps.push(Step { len, range, kind });
        self.network.secrets.push(secret);
        self.network.secrets.len() - 1
    }

    fn range(&self, tensor: usize) -> Range {
        self.network.circuit.steps[tensor].range
    }

    /// The tensor that the layer `node` reads, its unit, and its least and greatest value.
    fn layer_input(&mut self, node: usize) -> Result<(usize, f64, [i64; 2])> {
        let (grid, input) = (self.grids.for_layer(node), self.flow.nodes[node].inputs[0]);
        if self.grids.is_pinned(input) && self.grids.own(input) == grid.finer(FINER_BITS) {
            return Ok((
                self.coarser(input, grid)?,
                grid.unit,
                [grid.range.least, grid.range.most() + 1],
            ));
        }
        let tensor = self.on(input, grid)?;
        Ok((tensor, grid.unit, [self.range(tensor).least, self.range(tensor).most()]))
    }

    /// `node` rounded from its own grid to the coarser `grid`. It may come out one above that range.
    /// A layer can take that, and a clip would cost four times as much.
    fn coarser(&mut self, node: usize, grid: Grid) -> Result<usize> {
        let range = Range { bits: grid.range.bits + 1, ..grid.range };
        let (tensor, key) = (self.kept(node)?.0, (node, Grid { range, ..grid }.key(), true));
        if let Some(&made) = self.made.get(&key) {
            return Ok(made);
        }
        let (len, terms) =
            (self.flow.nodes[node].len, vec![Term { tensor, factor: 1, scaling: None, map: None }]);
        let kind = Kind::Sum { terms, width: FINER_BITS + range.bits + 1, shift: FINER_BITS };
        let bias = vec![1 << (FINER_BITS - 1); if self.grids.has_values() { len } else { 0 }];
        let made = self.add(len, range, kind, Secret { bias, ..Secret::default() });
        self.made.insert(key, made);
        Ok(made)
    }

    /// The tensor of `node` on its own grid, and its unit.
    fn kept(&mut self, node: usize) -> Result<(usize, f64)> {
        let grid = self.grids.own(node);
        Ok((self.on(node, grid)?, grid.unit))
    }

    /// The same for an output. A sum is given whole.
    fn output(&mut self, node: usize) -> Result<(usize, f64)> {
        let grid = self.grids.for_output(node);
        if self.grids.is_pinned(node) {
            self.kept(node)
        } else if self.is_linear(node) {
            let form = self.form(node)?;
            self.sum(form, grid.unit, None)
        } else {
            Ok((self.on(node, grid)?, grid.unit))
        }
    }

    /// A tensor that has `node` in the units of `grid`, and within its range.
    fn on(&mut self, node: usize, grid: Grid) -> Result<usize> {
        if let Some(&tensor) = self.made.get(&(node, grid.key(), false)) {
            return Ok(tensor);
        }
        self.deeper()?;
        let tensor = if self.grids.is_pinned(node) && grid != self.grids.own(node) {
            let form = self.kept_form(node)?;
            self.sum(form, grid.unit, Some(grid.range))?.0
        } else {
            self.make(node, grid)?
        };
        self.depth -= 1;
        self.made.insert((node, grid.key(), false), tensor);
        Ok(tensor)
    }

    fn deeper(&mut self) -> Result<()> {
        self.depth += 1;
        ensure!(
            self.depth <= MAX_DEPTH,
            "more than {MAX_DEPTH} operators lie between two layers, the limit"
        );
        Ok(())
    }

    fn make(&mut self, node: usize, grid: Grid) -> Result<usize> {
        let FlowNode { len, ref inputs, ref operation } = self.flow.nodes[node];
        let Grid { unit, range } = grid;
        match operation {
            Operation::Input => Ok(self.add(len, range, Kind::Input { unit }, Secret::default())),
            Operation::Round { .. } => self.on(inputs[0], grid),
            Operation::Move(map) | Operation::Max(map) if !self.is_linear(node) => {
                let inputs = inputs.iter().map(|&input| self.on(input, grid)).try_collect()?;
                Ok(self.pool(len, range, inputs, map, Fold::Max))
            }
            Operation::Clip(bounds) => match grid.within(*bounds) {
                Some(grid) => self.on(inputs[0], grid),
                None => self.lookup(node, grid),
            },
            Operation::Function(_) => self.lookup(node, grid),
            _ => {
                let form = self.form(node)?;
                Ok(self.sum(form, unit, Some(range))?.0)
            }
        }
    }

    fn pool(
        &mut self,
        len: usize,
        range: Range,
        inputs: Vec<usize>,
        map: &Map,
        fold: Fold,
    ) -> usize {
        self.add(len, range, Kind::Pool { inputs, map: map.clone(), fold }, Secret::default())
    }

    fn lookup(&mut self, node: usize, Grid { unit, range }: Grid) -> Result<usize> {
        let FlowNode { len, ref inputs, ref operation } = self.flow.nodes[node];
        let given = self.grids.for_lookup(inputs[0]);
        let input = self.on(inputs[0], given)?;
        let read = self.range(input);
        let mut table = Vec::new();
        if self.grids.has_values() {
            let reals =
                (read.least..=read.most()).map(|value| value as f64 * given.unit).collect_vec();
            let results = operation.apply(vec![&reals]).context("a function of one value")?;
            table = results.into_iter().map(|real| range.round(real, unit)).collect();
        }
        Ok(self.add(len, range, Kind::Lookup { input }, Secret { table, ..Secret::default() }))
    }
}
