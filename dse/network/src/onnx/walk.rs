//! One pass over a graph, which carries shapes always and values where there is room.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use anyhow::{Context, Result, bail, ensure};
use cheetah_bfv::Layer;
use cheetah_io::input::name::{printable, quote};

use super::linear::{self, Linear, TWO_ACTIVATIONS};
use super::model::{MAX_NODES, Model};
use super::op::{self, Gap, Known, NoRule, Op, Unknown};
use super::proto::{Function, Graph, Node, ValueInfo};
use super::rules::{Rule, keeps_weights, rule};
use super::sizes::{fed_inputs, is_open};
use super::tensor::Tensor;
use crate::check;
use crate::network::{NamedLayer, Network, Skipped};

/// Functions and branches inside each other.
const MAX_NESTING: usize = 32;

/// Computes the named layer on its input and weights, all laid out as [`Layer`] describes.
pub type Runner<'a> = dyn FnMut(&str, Layer, &[f64], &[f64]) -> Result<Vec<f64>> + 'a;

/// What a tensor depends on. Of two operands, the lesser is the weights.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
enum Origin {
    Constant,
    /// A graph input of fixed size besides the data; it may be weights.
    Fed,
    Activation,
}

#[derive(Clone)]
pub struct Value {
    pub tensor: Known,
    origin: Origin,
    /// In a run: the node at which its values were lost.
    pub lost: Option<Rc<str>>,
}

pub type Scope = HashMap<String, Value>;

pub struct Walk<'a, 'r> {
    model: &'a Model,
    functions: HashMap<[&'a str; 3], &'a Function>,
    declared: HashMap<&'a str, &'a ValueInfo>,
    room: usize,
    skip: bool,
    runner: Option<&'a mut Runner<'r>>,
    /// The calls and branches that we are in.
    path: Vec<String>,
    visited: usize,
    /// Its layers are at the file's batch size.
    pub network: Network,
    /// For each layer, the images that go through it, if it is a Conv node.
    pub images: Vec<Option<usize>>,
    pub fed_weights: usize,
}

impl<'a, 'r> Walk<'a, 'r> {
    /// With a `runner`, linear nodes get values from it.
    pub fn new(
        model: &'a Model,
        room: usize,
        skip: bool,
        runner: Option<&'a mut Runner<'r>>,
    ) -> Self {
        let functions = model.functions.iter().map(|f| ([&*f.domain, &f.name, &f.overload], f));
        let declared = model.graph.value_info.iter().chain(&model.graph.output);
        Self {
            model,
            functions: functions.collect(),
            declared: declared.map(|info| (info.name.as_str(), info)).collect(),
            room,
            skip,
            runner,
            path: Vec::new(),
            visited: 0,
            network: Network::default(),
            images: Vec::new(),
            fed_weights: 0,
        }
    }

    /// Walks the model with these values, if any, on its data input. Returns every tensor.
    pub fn all(&mut self, data: Option<Rc<[f64]>>) -> Result<Scope> {
        let Model { graph, sizes, .. } = self.model;
        let convolved =
            graph.node.iter().filter(|node| matches!(rule(node.operator()), Rule::Conv(_)));
        let convolved: HashSet<&String> = convolved.filter_map(|node| node.input.first()).collect();
        let mut scope = Scope::new();
        for input in fed_inputs(graph) {
            let is_data = input.name == self.model.data.name;
            let tensor = sizes.of_input(input).map_err(|error| fault(&error));
            let tensor = tensor.map(|t| Tensor { values: data.clone().filter(|_| is_data), ..t });
            let varies = is_data || is_open(input) || convolved.contains(&input.name);
            let origin = if varies { Origin::Activation } else { Origin::Fed };
            scope.insert(input.name.clone(), Value { tensor, origin, lost: None });
        }
        self.graph(graph, &mut scope)?;
        Ok(scope)
    }

    fn graph(&mut self, graph: &Graph, scope: &mut Scope) -> Result<()> {
        let folder = self.model.folder();
        let dense = graph.initializer.iter().map(|t| (t, op::stored(t, self.room, folder)));
        let sparse = graph.sparse_initializer.iter();
        let sparse =
            sparse.filter_map(|t| Some((t.values.as_ref()?, Tensor::new(t.dims.iter().copied()))));
        for (stored, tensor) in dense.chain(sparse) {
            let tensor = tensor
                .map_err(|e| fault(&e.context(format!("the tensor {}", quote(&stored.name)))));
            scope.insert(
                stored.name.clone(),
                Value { tensor, origin: Origin::Constant, lost: None },
            );
        }
        graph.node.iter().try_for_each(|node| self.node(node, scope))
    }

    fn name(&self, node: &Node) -> String {
        self.path.iter().map(String::as_str).chain([node.label()]).collect::<Vec<_>>().join("/")
    }

    fn place(&self, node: &Node) -> String {
        format!("node {} ({})", quote(&self.name(node)), quote(&node.op_type).trim_matches('`'))
    }

    fn node(&mut self, node: &Node, scope: &mut Scope) -> Result<()> {
        self.visited += 1;
        ensure!(self.visited <= MAX_NODES, "more than {MAX_NODES} nodes, the limit");
        let find = |name: &String| match scope.get(name) {
            None if !name.is_empty() => bail!(
                "{}: nothing before it makes its input {}; the file is damaged or its nodes are out of order",
                self.place(node),
                quote(name)
            ),
            found => Ok(found.filter(|_| !name.is_empty()).cloned()),
        };
        let inputs: Vec<Option<Value>> = node.input.iter().map(find).collect::<Result<_>>()?;
        let function = self.functions.get(&[&*node.domain, &node.op_type, &node.overload]).copied();
        let outputs = match (function, taken_branch(node, &inputs)) {
            (Some(function), _) => self.inside(node, |walk| walk.call(node, function, inputs))?,
            (_, Some(branch)) => self.inside(node, |walk| {
                walk.graph(branch, scope)?;
                results(scope, branch.output.iter().map(|output| &output.name))
            })?,
            _ => self.operator(node, &inputs)?,
        };
        scope.extend(node.output.iter().cloned().zip(outputs));
        Ok(())
    }

    fn inside<T>(&mut self, node: &Node, body: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        ensure!(
            self.path.len() < MAX_NESTING,
            "{}: functions and branches nest deeper than {MAX_NESTING} levels, the limit",
            self.place(node)
        );
        self.path.push(node.label().to_string());
        let result = body(self);
        self.path.pop();
        result
    }

    fn call(
        &mut self,
        call: &Node,
        function: &Function,
        inputs: Vec<Option<Value>>,
    ) -> Result<Vec<Value>> {
        let given =
            function.input.iter().zip(inputs).filter_map(|(name, v)| Some((name.clone(), v?)));
        let mut scope: Scope = given.collect();
        for mut node in function.node.iter().cloned() {
            for input in &mut node.input {
                if !scope.contains_key(input) && function.input.contains(input) {
                    input.clear();
                }
            }
            node.attribute.retain_mut(|attribute| {
                let mut values = call.attribute.iter().chain(&function.defaults);
                let Some(value) = values.find(|value| value.name == attribute.reference) else {
                    return attribute.reference.is_empty();
                };
                let name = std::mem::take(&mut attribute.name);
                *attribute = super::proto::Attribute { name, ..value.clone() };
                true
            });
            self.node(&node, &mut scope)?;
        }
        results(&scope, function.output.iter())
    }

    fn operator(&mut self, node: &Node, inputs: &[Option<Value>]) -> Result<Vec<Value>> {
        let op = Op {
            node,
            inputs: inputs.iter().map(|input| input.as_ref().map(|value| &value.tensor)).collect(),
            opset: self.model.opset,
            room: self.room,
            folder: self.model.folder(),
        };
        let origin_of = |index: usize| inputs.get(index)?.as_ref().map(|value| value.origin);
        let has_body = node.attribute.iter().any(|attribute| attribute.graph.is_some());
        let origin = match (node.operator(), (0..inputs.len()).filter_map(origin_of).max()) {
            _ if has_body => Origin::Activation,
            ("Shape" | "Size", _) | (_, None | Some(Origin::Constant)) => Origin::Constant,
            (name, Some(Origin::Fed)) if keeps_weights(name) => Origin::Fed,
            _ => Origin::Activation,
        };
        let skipped = self.network.skipped.len();
        let lost = inputs.iter().flatten().find_map(|input| input.lost.clone());
        let rule = rule(node.operator());
        if let (Rule::Conv(_) | Rule::Product(_), Some(place)) = (&rule, &lost) {
            bail!(cannot_compute(place));
        }
        let tensors = match rule {
            _ if self.hides_linear(node) => {
                self.leave_out(
                    node,
                    "it decides at run time how often the linear operators in it run",
                )?;
                Err(NoRule("it is left out".into()).into())
            }
            Rule::Client(rule) => self.client(node, origin, rule(&op).map(|tensor| vec![tensor])),
            Rule::Several(rule) => self.client(node, origin, rule(&op)),
            Rule::Unmapped(reason, rule) => {
                if origin != Origin::Constant {
                    self.leave_out(node, reason)?;
                }
                rule(&op)
            }
            Rule::Conv(at) => self.linear(&op, linear::conv(&op, at), origin, origin_of(at))?,
            Rule::Product(at) => {
                let linear = linear::product(&op, at, origin_of(0) < origin_of(at));
                self.linear(&op, linear, origin, origin_of(0).min(origin_of(at)))?
            }
        };
        let left_out = self.network.skipped.len() > skipped;
        let tensors = tensors.map_err(|error| self.unknown(node, left_out, error));
        let computed = tensors.iter().flatten().any(|tensor| tensor.values.is_some());
        let lost = (self.runner.is_some() && !computed)
            .then(|| lost.unwrap_or_else(|| self.place(node).into()));
        let output = |(index, name): (usize, &String)| {
            let further = || {
                self.unknown(
                    node,
                    left_out,
                    NoRule("dse has no rule for this output".into()).into(),
                )
            };
            let tensor = match &tensors {
                Ok(tensors) => tensors.get(index).cloned().ok_or_else(further),
                Err(unknown) => Err(unknown.clone()),
            };
            Value {
                tensor: tensor.or_else(|unknown| self.declared(name, unknown)),
                origin,
                lost: lost.clone(),
            }
        };
        Ok(node.output.iter().enumerate().map(output).collect())
    }

    fn client<T>(&mut self, node: &Node, origin: Origin, tensors: T) -> T {
        if origin == Origin::Activation {
            *self.network.client_ops.entry(node.op_type.clone()).or_default() += 1;
        }
        tensors
    }

    /// Whether a loop or branch of this node holds anything but client operators.
    fn hides_linear(&self, node: &Node) -> bool {
        let bodies = node.attribute.iter().filter_map(|attribute| attribute.graph.as_ref());
        bodies.flat_map(|body| &body.node).any(|inner| {
            !matches!(rule(inner.operator()), Rule::Client(_) | Rule::Several(_))
                || self.hides_linear(inner)
        })
    }

    fn leave_out(&mut self, node: &Node, reason: &str) -> Result<()> {
        let fix = match self.runner {
            Some(_) => "",
            None => "; --skip-unsupported leaves it out of every figure and lists it",
        };
        ensure!(self.skip, "{}: {reason}{fix}", self.place(node));
        let name = printable(&self.name(node));
        let op = printable(&node.op_type);
        self.network.skipped.push(Skipped { name, op, reason: reason.to_string() });
        Ok(())
    }

    /// Records a linear node. The outer error stops the import; the inner one is a missing shape.
    fn linear(
        &mut self,
        op: &Op,
        linear: Result<Linear>,
        origin: Origin,
        weights: Option<Origin>,
    ) -> Result<Result<Vec<Tensor>>> {
        let reason = match &linear {
            // A product of constants is worked out before any inference.
            _ if origin == Origin::Constant => None,
            _ if weights == Some(Origin::Activation) => Some(TWO_ACTIVATIONS),
            // A stack of matrices that is fed in is far more likely attention's keys than weights.
            Ok(Linear { stacked: true, .. }) if weights == Some(Origin::Fed) => {
                Some(TWO_ACTIVATIONS)
            }
            Ok(Linear { layer: Err(reason), .. }) => Some(*reason),
            Err(error) if error.downcast_ref().is_some_and(|u: &Unknown| u.gap == Gap::Skipped) => {
                Some("its input comes from an operator that is left out, and has no known shape")
            }
            _ => {
                let place = self.place(op.node);
                let output = linear.and_then(|linear| self.layer(op, linear)).context(place)?;
                self.fed_weights += usize::from(weights == Some(Origin::Fed));
                return Ok(Ok(vec![output]));
            }
        };
        reason.map_or(Ok(()), |reason| self.leave_out(op.node, reason))?;
        Ok(linear.map(|linear| vec![linear.output]))
    }

    fn layer(&mut self, op: &Op, linear: Linear) -> Result<Tensor> {
        let shape = check::shape(linear.layer.map_err(anyhow::Error::msg)?)?;
        ensure!(linear.images > 0, "its batch is empty");
        let name = self.name(op.node);
        self.network.layers.push(NamedLayer::new(&name, shape));
        self.images
            .push(matches!(rule(op.node.operator()), Rule::Conv(_)).then_some(linear.images));
        check::count(self.images.len())?;
        let Some(runner) = &mut self.runner else { return Ok(linear.output) };
        let mut compute =
            |shape: Layer, x: &[f64], w: &[f64]| runner(&printable(&name), shape, x, w);
        linear.evaluate(op, shape, &mut compute)
    }

    /// Why this node's results have no shape: its own error, or the one that reached it.
    fn unknown(&self, node: &Node, left_out: bool, error: anyhow::Error) -> Unknown {
        let place = self.place(node);
        match error.downcast::<Unknown>() {
            Ok(earlier) => earlier,
            Err(error) if error.is::<NoRule>() => Unknown {
                why: format!(
                    "the shape after {place} is not known: {error}; fold the model's constants, \
                     or store its shapes with onnx.shape_inference"
                )
                .into(),
                gap: if left_out { Gap::Skipped } else { Gap::NoRule },
            },
            Err(error) => fault(&error.context(format!("its input comes through {place}"))),
        }
    }

    fn declared(&self, name: &str, unknown: Unknown) -> Known {
        let info =
            self.declared.get(name).filter(|_| unknown.gap != Gap::Fault && self.path.is_empty());
        info.and_then(|info| self.model.sizes.declared(info)).ok_or(unknown)
    }
}

pub fn cannot_compute(place: &str) -> String {
    format!(
        "{place}: an inference cannot compute this; docs/inference.md lists the operators that it can"
    )
}

fn fault(error: &anyhow::Error) -> Unknown {
    Unknown { why: format!("{error:#}").into(), gap: Gap::Fault }
}

/// The branch of an `If` whose condition follows from shapes and constants.
fn taken_branch<'n>(node: &'n Node, inputs: &[Option<Value>]) -> Option<&'n Graph> {
    let condition = inputs.first().filter(|_| node.operator() == "If")?.as_ref()?;
    let holds = condition
        .tensor
        .as_ref()
        .ok()?
        .at(&[0])
        .filter(|_| condition.origin == Origin::Constant)?;
    node.attribute(if holds != 0.0 { "then_branch" } else { "else_branch" })?.graph.as_deref()
}

fn results<'n>(scope: &Scope, names: impl Iterator<Item = &'n String>) -> Result<Vec<Value>> {
    let missing = |name| format!("nothing makes the result {}; the file is damaged", quote(name));
    names.map(|name| scope.get(name).cloned().with_context(|| missing(name))).collect()
}
