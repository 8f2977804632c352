//! One pass over a graph, which carries shapes always and values where there is room.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use anyhow::{Context, Result, bail, ensure};
use cheetah_bfv::Layer;
use cheetah_io::input::name::{printable, quote};

use super::element::Element;
use super::expand::expand;
use super::grid::Quantization;
use super::linear;
use super::linear_node::{Finish, Linear, TWO_ACTIVATIONS};
use super::model::{MAX_NODES, OnnxModel};
use super::op::{self, Gap, NoRule, Op, TensorOrUnknown, Unknown};
use super::proto::{Function, Graph, Node, ValueInfo};
use super::qonnx::ZERO_POINT;
use super::rules::{Rule, keeps_weights, rule};
use super::sizes::{fed_inputs, is_open};
use super::tensor::Tensor;
use super::trace::{Tracer, Walked};
use super::unmapped;
use crate::check;
use crate::dataflow::{Dataflow, Operation};
use crate::named::NamedLayer;
use crate::network::{Network, Skipped};

/// Functions and branches inside each other.
const MAX_NESTING: usize = 32;

/// Computes a layer on its input and weights, all laid out as [`cheetah_bfv::Layer`] describes.
pub type LayerRunner<'a> = dyn FnMut(&NamedLayer, &[f64], &[f64]) -> Result<Vec<f64>> + 'a;

/// What a tensor depends on. Of two operands, the lesser is the weights.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
enum Dependence {
    Constant,
    /// A graph input of fixed size besides the data; it may be weights.
    Fed,
    Activation,
}

#[derive(Clone)]
pub struct GraphValue {
    pub tensor: TensorOrUnknown,
    origin: Dependence,
    grid: Option<Quantization>,
    /// In a run: the node at which its values were lost, and why.
    pub lost: Option<Rc<str>>,
    /// If it is the result of a Softmax: what went into that.
    pub logits: Option<Tensor>,
    /// Its node in the dataflow, if one is traced and it depends on the data.
    traced: Option<usize>,
}

impl GraphValue {
    fn given(tensor: TensorOrUnknown, origin: Dependence, grid: Option<Quantization>) -> Self {
        Self { tensor, origin, grid, lost: None, logits: None, traced: None }
    }

    /// The logits of a node's result, if this is its first input.
    fn logits_after(&self, op: &Op) -> Option<Tensor> {
        match op.node.operator() {
            "Softmax" | "LogSoftmax" => self.logits.clone().or(self.tensor.clone().ok()),
            "Identity" | "ZipMap" => self.logits.clone(),
            // Shares add up to 1 already.
            "Normalizer" if op.text("norm") == "L1" => self.logits.clone(),
            _ => None,
        }
    }
}

pub type Scope = HashMap<String, GraphValue>;

pub struct GraphWalk<'a, 'r> {
    model: &'a OnnxModel,
    functions: HashMap<[&'a str; 3], &'a Function>,
    declared: HashMap<&'a str, &'a ValueInfo>,
    annotated: HashMap<&'a str, Quantization>,
    room: usize,
    skip: bool,
    runner: Option<&'a mut LayerRunner<'r>>,
    /// With one, the walk also builds a dataflow.
    pub tracer: Option<Tracer>,
    /// The calls and branches that we are in.
    path: Vec<String>,
    /// The node whose expansion we are in. Messages name that one.
    expanded: Option<Node>,
    visited: usize,
    /// Its layers are at the file's batch size.
    pub network: Network,
    /// For each layer, the images that go through it, if it is a Conv node.
    pub images: Vec<Option<usize>>,
    /// For each layer, what its node does to its sums.
    pub finishes: Vec<Finish>,
    pub fed_weights: usize,
    /// Layers that stand for a ConvTranspose.
    pub transposed: usize,
    /// Layers with an operand that comes from quantized values, and is not itself quantized.
    pub rounded: usize,
}

impl<'a, 'r> GraphWalk<'a, 'r> {
    /// With a `runner`, linear nodes get values from it.
    pub fn new(
        model: &'a OnnxModel,
        room: usize,
        skip: bool,
        runner: Option<&'a mut LayerRunner<'r>>,
    ) -> Self {
        let functions = model.functions.iter().map(|f| ([&*f.domain, &f.name, &f.overload], f));
        let declared = model.graph.value_info.iter().chain(&model.graph.output);
        let annotated = model.graph.quantization_annotation.iter();
        let annotated =
            annotated.filter_map(|a| Some((a.tensor.as_str(), Quantization::of_annotation(a)?)));
        Self {
            model,
            annotated: annotated.collect(),
            functions: functions.collect(),
            declared: declared.map(|info| (info.name.as_str(), info)).collect(),
            room,
            skip,
            runner,
            tracer: None,
            path: Vec::new(),
            expanded: None,
            visited: 0,
            network: Network::default(),
            images: Vec::new(),
            finishes: Vec::new(),
            fed_weights: 0,
            transposed: 0,
            rounded: 0,
        }
    }

    /// Walks the model with these values, if any, on its data input. Returns every tensor.
    pub fn all(&mut self, data: Option<&[f64]>) -> Result<Scope> {
        let OnnxModel { graph, sizes, .. } = self.model;
        let convolved = graph.node.iter().filter(|node| node.convolves());
        let convolved: HashSet<&String> = convolved.filter_map(|node| node.input.first()).collect();
        let mut scope = Scope::new();
        for input in fed_inputs(graph) {
            let is_data = input.name == self.model.data.name;
            let tensor = sizes.of_input(input).map_err(|error| fault(&error));
            let element = input.element();
            let values =
                data.filter(|_| is_data).map(|all| all.iter().map(|&x| element.fit(x)).collect());
            let tensor = tensor.map(|t| Tensor { values, element, ..t });
            let varies = is_data || is_open(input) || convolved.contains(&input.name);
            let origin = if varies { Dependence::Activation } else { Dependence::Fed };
            let grid = self.annotated(&input.name).or(Quantization::of_element(element));
            let len = tensor.as_ref().map_or(0, Tensor::len);
            let tracer = self.tracer.as_mut().filter(|_| varies);
            let other = || Operation::Other(format!("the second input {}", quote(&input.name)));
            let traced = tracer
                .map(|it| it.flow.add(len, &[], if is_data { Operation::Input } else { other() }));
            scope.insert(
                input.name.clone(),
                GraphValue { traced, ..GraphValue::given(tensor, origin, grid) },
            );
        }
        self.graph(graph, &mut scope)?;
        Ok(scope)
    }

    /// What its tracer has built, with the outputs in `scope` that depend on the data.
    pub fn dataflow(&mut self, scope: &Scope) -> Option<Dataflow> {
        let Tracer { mut flow, logits, .. } = self.tracer.take()?;
        for output in &self.model.graph.output {
            let Some(value) = scope.get(&output.name) else { continue };
            let before = |node| {
                logits.get(&node).copied().filter(|_| value.logits.is_some()).unwrap_or(node)
            };
            let constant =
                || Operation::Other(format!("the constant output {}", quote(&output.name)));
            let node = value.traced.map_or_else(|| flow.add(0, &[], constant()), before);
            flow.outputs.push((output.name.clone(), node));
        }
        Some(flow)
    }

    /// The node in the dataflow of each output of `op`, if it has one.
    fn trace(
        &mut self,
        op: &Op,
        inputs: &[Option<GraphValue>],
        is_layer: bool,
        outputs: &[Tensor],
    ) -> Vec<usize> {
        let data = inputs
            .iter()
            .enumerate()
            .filter_map(|(index, input)| Some((index, input.as_ref()?.traced?)));
        let layer = self
            .network
            .layers
            .iter()
            .zip(0..self.network.layers.len())
            .next_back()
            .filter(|_| is_layer);
        let walked = Walked { op, data: data.collect(), layer };
        let is_traced = !walked.data.is_empty() && !["Shape", "Size"].contains(&op.node.operator());
        let Some(mut tracer) = self.tracer.take_if(|_| is_traced) else { return Vec::new() };
        let node = |index| tracer.node(&walked, index, outputs.get(index), || self.place(op.node));
        let nodes = (0..op.node.output.len()).map(node).collect();
        self.tracer = Some(tracer);
        nodes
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
            let element = Element(stored.data_type.into());
            let grid = self.annotated(&stored.name).or(Quantization::of_element(element));
            scope
                .insert(stored.name.clone(), GraphValue::given(tensor, Dependence::Constant, grid));
        }
        graph.node.iter().try_for_each(|node| self.node(node, scope))
    }

    fn annotated(&self, tensor: &str) -> Option<Quantization> {
        self.annotated.get(tensor).copied().filter(|_| self.path.is_empty())
    }

    /// The node of the file that `node` is, or is a step of.
    fn written<'n>(&'n self, node: &'n Node) -> &'n Node {
        self.expanded.as_ref().unwrap_or(node)
    }

    fn name(&self, node: &Node) -> String {
        self.path
            .iter()
            .map(String::as_str)
            .chain([self.written(node).label()])
            .collect::<Vec<_>>()
            .join("/")
    }

    fn place(&self, node: &Node) -> String {
        let operator = quote(&self.written(node).op_type);
        format!("node {} ({})", quote(&self.name(node)), operator.trim_matches('`'))
    }

    fn node(&mut self, node: &Node, scope: &mut Scope) -> Result<()> {
        self.visited += usize::from(self.expanded.is_none());
        ensure!(self.visited <= MAX_NODES, "more than {MAX_NODES} nodes, the limit");
        let find = |name: &String| match scope.get(name) {
            None if !name.is_empty() => bail!(
                "{}: nothing before it makes its input {}; the file is damaged or its nodes are out of order",
                self.place(node),
                quote(name)
            ),
            found => Ok(found.filter(|_| !name.is_empty()).cloned()),
        };
        let inputs: Vec<Option<GraphValue>> = node.input.iter().map(find).collect::<Result<_>>()?;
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
        inputs: Vec<Option<GraphValue>>,
    ) -> Result<Vec<GraphValue>> {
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

    /// Runs the `steps` that stand for `node`.
    fn expansion(
        &mut self,
        node: &Node,
        steps: &[Node],
        inputs: &[Option<GraphValue>],
    ) -> Result<Vec<GraphValue>> {
        let given =
            node.input.iter().zip(inputs).filter_map(|(name, v)| Some((name.clone(), v.clone()?)));
        let mut scope: Scope = given.collect();
        let outer = self.expanded.replace(node.clone());
        steps.iter().try_for_each(|step| self.node(step, &mut scope))?;
        self.expanded = outer;
        let outputs: Vec<_> =
            node.output.iter().map_while(|name| scope.get(name).cloned()).collect();
        if !steps.iter().any(|step| matches!(rule(step.operator()), Rule::Conv | Rule::Product)) {
            let origin = outputs.first().map_or(Dependence::Constant, |output| output.origin);
            self.client(node, origin, ());
        }
        Ok(outputs)
    }

    fn operator(&mut self, node: &Node, inputs: &[Option<GraphValue>]) -> Result<Vec<GraphValue>> {
        let op = Op {
            node,
            inputs: inputs.iter().map(|input| input.as_ref().map(|value| &value.tensor)).collect(),
            opset: self.model.opset,
            room: self.room,
            folder: self.model.folder(),
            trace: Default::default(),
        };
        if let Some(steps) = expand(&op) {
            return self.expansion(node, &steps, inputs);
        }
        let operand = |index: usize| inputs.get(index)?.as_ref();
        let origin_of = |index: usize| operand(index).map(|value| value.origin);
        let has_body = node.attribute.iter().any(|attribute| attribute.graph.is_some());
        let origin = match (node.operator(), (0..inputs.len()).filter_map(origin_of).max()) {
            _ if has_body => Dependence::Activation,
            ("Shape" | "Size", _) | (_, None | Some(Dependence::Constant)) => Dependence::Constant,
            (name, Some(Dependence::Fed)) if keeps_weights(name) => Dependence::Fed,
            _ => Dependence::Activation,
        };
        let skipped = self.network.skipped.len();
        let lost = inputs.iter().flatten().find_map(|input| input.lost.clone());
        let rule = rule(node.operator());
        if let (Rule::Conv | Rule::Product, Some(lost)) = (&rule, &lost) {
            bail!("{lost}");
        }
        let is_client = matches!(rule, Rule::Client(_) | Rule::Several(_));
        let tensors = match rule {
            _ if self.hides_linear(node) => {
                self.leave_out(
                    node,
                    "it decides at run time how often the linear operators in it run",
                    None,
                )?;
                Err(NoRule("it is left out".into()).into())
            }
            Rule::Client(rule) => self.client(node, origin, rule(&op).map(|tensor| vec![tensor])),
            Rule::Several(rule) => self.client(node, origin, rule(&op)),
            Rule::Unmapped(reason, rule) => {
                if origin != Dependence::Constant {
                    self.leave_out(node, reason, unmapped::macs(&op))?;
                }
                rule(&op)
            }
            Rule::Conv => self.linear(&op, linear::conv(&op), origin, [0, 1].map(operand))?,
            Rule::Product => {
                let weights_left = origin_of(0) < origin_of(1);
                let operands = if weights_left { [1, 0] } else { [0, 1] }.map(operand);
                self.linear(&op, linear::product(&op, weights_left), origin, operands)?
            }
        };
        let is_layer = self.network.layers.len() > self.finishes.len();
        let traced = self.trace(&op, inputs, is_layer, tensors.as_deref().unwrap_or_default());
        if is_layer {
            let is_stored = origin_of(2) == Some(Dependence::Constant);
            self.finishes.push(Finish::of(&op, is_stored, origin_of(0) < origin_of(1)));
        }
        let left_out = self.network.skipped.len() > skipped;
        let mut tensors = tensors.map_err(|error| self.unknown(node, left_out, error));
        let cause = self.runner.is_some().then(|| withhold(&op, &mut tensors)).flatten();
        let lost = cause
            .map(|cause| lost.unwrap_or_else(|| format!("{}: {cause}", self.place(node)).into()));
        let grids: Vec<_> = inputs.iter().map(|input| input.as_ref()?.grid).collect();
        let first = tensors.as_ref().ok().and_then(|tensors| tensors.first());
        let has_stored_zero = origin_of(ZERO_POINT) == Some(Dependence::Constant);
        let element = first.map_or(Element::FLOAT, |first| first.element);
        let grid = Quantization::after(&op, element, &grids, has_stored_zero).filter(|_| is_client);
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
            GraphValue {
                tensor: tensor.or_else(|unknown| self.declared(name, unknown)),
                origin,
                grid: grid.filter(|grid| !grid.is_mixed()).or(self.annotated(name)).or(grid),
                lost: lost.clone(),
                traced: traced.get(index).copied(),
                logits: operand(0).and_then(|input| input.logits_after(&op)),
            }
        };
        Ok(node.output.iter().enumerate().map(output).collect())
    }

    fn client<T>(&mut self, node: &Node, origin: Dependence, tensors: T) -> T {
        if origin == Dependence::Activation && self.expanded.is_none() {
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

    fn leave_out(&mut self, node: &Node, reason: &str, macs: Option<u128>) -> Result<()> {
        let fix = match self.runner {
            Some(_) => "",
            None => "; --skip-unsupported leaves it out of every figure and lists it",
        };
        ensure!(self.skip, "{}: {reason}{fix}", self.place(node));
        let name = printable(&self.name(node));
        let op = printable(&self.written(node).op_type);
        let macs = macs.and_then(|macs| macs.try_into().ok());
        self.network.skipped.push(Skipped { name, op, reason: reason.to_string(), macs });
        Ok(())
    }

    /// Records a linear node. The outer error stops the import; the inner one is a missing shape.
    fn linear(
        &mut self,
        op: &Op,
        linear: Result<Linear>,
        origin: Dependence,
        operands: [Option<&GraphValue>; 2],
    ) -> Result<Result<Vec<Tensor>>> {
        if origin == Dependence::Constant {
            return Ok(linear.map(|linear| vec![fold(op, linear)]));
        }
        let weights = operands[1].map(|weights| weights.origin);
        let reason = match &linear {
            _ if weights == Some(Dependence::Activation) => TWO_ACTIVATIONS,
            // A stack of matrices that is fed in is far more likely attention's keys than weights.
            Ok(Linear { stacked: true, .. }) if weights == Some(Dependence::Fed) => TWO_ACTIVATIONS,
            Ok(Linear { layer: Err(reason), .. }) => *reason,
            Err(error) if error.downcast_ref().is_some_and(|u: &Unknown| u.gap == Gap::Skipped) => {
                "its input comes from an operator that is left out, and has no known shape"
            }
            _ => {
                let place = self.place(op.node);
                let grids = operands.map(|operand| operand?.grid);
                let output =
                    linear.and_then(|linear| self.layer(op, linear, grids)).context(place)?;
                self.fed_weights += usize::from(weights == Some(Dependence::Fed));
                return Ok(Ok(vec![output]));
            }
        };
        self.leave_out(op.node, reason, linear.as_ref().ok().map(|linear| linear.macs))?;
        Ok(linear.map(|linear| vec![linear.output]))
    }

    fn layer(
        &mut self,
        op: &Op,
        linear: Linear,
        [input, weights]: [Option<Quantization>; 2],
    ) -> Result<Tensor> {
        let shape = check::shape(linear.layer.map_err(anyhow::Error::msg)?)?;
        ensure!(linear.images > 0, "its batch is empty");
        let mut layer = NamedLayer {
            weight_bits: weights.and_then(|grid| grid.bits(linear.filter_axis)),
            activation_bits: input.and_then(|grid| grid.bits(None)),
            ..NamedLayer::new(self.name(op.node), shape)
        };
        self.network.layers.push(layer.clone());
        let is_rounded =
            |grid: Option<Quantization>, axis| grid.is_some_and(|it| !it.is_exact(axis));
        self.rounded +=
            usize::from(is_rounded(weights, linear.filter_axis) || is_rounded(input, None));
        self.transposed += usize::from(op.node.operator() == "ConvTranspose");
        self.images.push(matches!(rule(op.node.operator()), Rule::Conv).then_some(linear.images));
        check::count(self.images.len())?;
        let Some(runner) = &mut self.runner else { return Ok(linear.output) };
        layer.name = printable(&layer.name);
        linear.evaluate(op, shape, &mut |_, input, weights| runner(&layer, input, weights))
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

    fn declared(&self, name: &str, unknown: Unknown) -> TensorOrUnknown {
        let info =
            self.declared.get(name).filter(|_| unknown.gap != Gap::Fault && self.path.is_empty());
        info.and_then(|info| self.model.sizes.declared(info)).ok_or(unknown)
    }
}

/// A linear node of constants, which is worked out before any inference.
fn fold(op: &Op, linear: Linear) -> Tensor {
    let compute = &mut |layer: Layer, x: &[f64], w: &[f64]| Ok(layer.float_sums(x, w));
    let layer = linear.layer.map_err(anyhow::Error::msg).and_then(check::shape);
    let values = layer.and_then(|layer| {
        ensure!(linear.images > 0, "its batch is empty");
        linear.evaluate(op, layer, compute)
    });
    values.unwrap_or_else(|error| {
        op.refuse(format!("{error:#}"));
        linear.output
    })
}

/// In a run: drops the values of a node that is refused, and says why a node has none.
fn withhold(op: &Op, tensors: &mut Result<Vec<Tensor>, Unknown>) -> Option<String> {
    let tensors = tensors.as_deref_mut().unwrap_or_default();
    if tensors.iter().any(|tensor| tensor.values.is_some()) {
        if let Some(unread) = op.unread().first() {
            op.refuse(format!("an inference does not know its attribute {}", quote(&unread.name)));
        }
    } else if tensors.iter().any(|tensor| tensor.element == Element::TEXT) {
        op.refuse("an inference holds no text");
    } else if tensors.iter().any(|tensor| tensor.len() > op.room) {
        op.refuse(format!(
            "its output has more than {} values, the limit in an inference",
            op.room
        ));
    } else {
        op.refuse(
            "an inference cannot compute this; docs/inference.md lists the operators that it can",
        );
    }
    let cause = op.refusal()?;
    tensors.iter_mut().for_each(|tensor| tensor.values = None);
    Some(cause)
}

fn fault(error: &anyhow::Error) -> Unknown {
    Unknown { why: format!("{error:#}").into(), gap: Gap::Fault }
}

/// The branch of an `If` whose condition follows from shapes and constants.
fn taken_branch<'n>(node: &'n Node, inputs: &[Option<GraphValue>]) -> Option<&'n Graph> {
    let condition = inputs.first().filter(|_| node.operator() == "If")?.as_ref()?;
    let holds = condition
        .tensor
        .as_ref()
        .ok()?
        .at(&[0])
        .filter(|_| condition.origin == Dependence::Constant)?;
    node.attribute(if holds != 0.0 { "then_branch" } else { "else_branch" })?.graph.as_deref()
}

fn results<'n>(scope: &Scope, names: impl Iterator<Item = &'n String>) -> Result<Vec<GraphValue>> {
    let missing = |name| format!("nothing makes the result {}; the file is damaged", quote(name));
    names.map(|name| scope.get(name).cloned().with_context(|| missing(name))).collect()
}
