//! A model's values on one input.

use anyhow::{Context, Result, bail, ensure};
use cheetah_io::input::{name::quote, suggest};
use itertools::Itertools;

use super::element::Element;
use super::trace::Tracer;
use super::walk::{GraphWalk, LayerRunner, Scope};
use super::{OnnxModel, proto, sizes, tensor};
use crate::dataflow::Dataflow;

/// Values of a tensor in an inference.
pub(super) const RUN_VALUES: usize = 1 << 25;
/// Names that mark an output as the model's answer, and as its label. All but the first are scikit-learn's.
const ANSWERS: [&str; 3] = ["logits", "output_probability", "probabilities"];
const LABELS: [&str; 2] = ["output_label", "label"];

/// One output of the graph.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct ModelOutput {
    /// Its name in the graph.
    pub name: String,
    /// The size of each axis.
    pub shape: Vec<usize>,
    /// Row-major.
    pub values: Vec<f64>,
    /// Whether the graph ends in a Softmax, which is left off.
    pub before_softmax: bool,
    /// Whether it is one list of two or more scores, and so can name a class.
    is_scores: bool,
}

/// What a run gives.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct ModelOutputs {
    /// In the file's order. At least one.
    pub all: Vec<ModelOutput>,
    /// The index of the model's answer, if we can tell it.
    answer: Option<usize>,
    /// The label that the model itself gives its answer.
    label: Option<i64>,
    /// Of outputs that are left out, and of an answer that is in doubt.
    pub warnings: Vec<String>,
}

impl ModelOutputs {
    /// The same outputs with other `values`.
    pub fn with_values(&self, values: impl IntoIterator<Item = Vec<f64>>) -> Self {
        let with = |(output, values)| ModelOutput { values, ..ModelOutput::clone(output) };
        Self { all: self.all.iter().zip(values).map(with).collect(), label: None, ..self.clone() }
    }

    /// Whether it has an output, and its answer is among them.
    pub fn is_whole(&self) -> bool {
        self.answer.unwrap_or(0) < self.all.len()
    }

    /// The model's answer, or else its first output.
    pub fn answer(&self) -> &ModelOutput {
        &self.all[self.answer.unwrap_or(0)]
    }

    /// The model's own label, or else the place of the first of the largest of its answer's scores.
    pub fn class(&self) -> Option<i64> {
        if self.label.is_some() {
            return self.label;
        }
        let answer = Some(&self.all[self.answer?]).filter(|answer| answer.is_scores)?;
        let place = answer.values.iter().position_min_by(|a, b| b.total_cmp(a))?;
        Some(place as i64)
    }
}

impl OnnxModel {
    fn output_names(&self) -> Vec<&str> {
        self.graph.output.iter().map(|output| output.name.as_str()).collect()
    }

    /// Makes this output the model's answer.
    pub fn choose_output(&mut self, name: &str) -> Result<()> {
        let names = self.output_names();
        let index = names.iter().position(|&known| known == name).with_context(|| {
            let file = self.path.display();
            format!("--output: {file} has no output {}; {}", quote(name), suggest(name, &names))
        })?;
        self.answer = Some(index);
        Ok(())
    }

    /// Runs the model in its own element types, with `runner` computing each linear layer before its bias.
    pub fn run(&self, input: &[f64], runner: &mut LayerRunner) -> Result<ModelOutputs> {
        self.evaluate(input, runner).with_context(|| self.path.display().to_string())
    }

    /// Runs the model with no layer quantized.
    pub fn run_float(&self, input: &[f64]) -> Result<ModelOutputs> {
        self.run(input, &mut |layer, x, weights| Ok(layer.shape.float_sums(x, weights)))
    }

    /// All that it computes, with its weights. `outputs` are those of a run. Only those lead anywhere,
    /// or with [`Self::choose_output`] only that one; `outputs` loses the rest too.
    pub fn dataflow(&self, outputs: &mut ModelOutputs) -> Result<Dataflow> {
        if self.answer.is_some() {
            (outputs.all, outputs.answer) = (vec![outputs.answer().clone()], Some(0));
        }
        let mut walk = GraphWalk::new(self, RUN_VALUES, true, None);
        walk.tracer = Some(Tracer::new(true));
        let scope = walk.all(None)?;
        let mut flow = walk.dataflow(&scope).context("the walk lost its tracer")?;
        flow.outputs.retain(|(name, _)| outputs.all.iter().any(|output| &output.name == name));
        Ok(flow)
    }

    fn evaluate(&self, input: &[f64], runner: &mut LayerRunner) -> Result<ModelOutputs> {
        self.check_weights()?;
        let names = self.output_names();
        ensure!(!names.is_empty(), "the graph has no output");
        let scope = GraphWalk::new(self, RUN_VALUES, false, Some(runner)).all(Some(input))?;

        let named = |wanted: &&str| names.iter().position(|name| name.eq_ignore_ascii_case(wanted));
        let chosen = self.answer.or(ANSWERS.iter().find_map(named)).map(|index| names[index]);
        let mut all = Vec::new();
        let mut errors = Vec::new();
        for &name in &names {
            match self.output(&scope, name) {
                Ok(output) => all.push(output),
                Err(error) if chosen == Some(name) => return Err(error),
                Err(error) => errors.push((quote(name), error)),
            }
        }
        if all.is_empty() {
            return Err(errors.remove(0).1);
        }
        let only =
            |test: &dyn Fn(&ModelOutput) -> bool| all.iter().positions(test).exactly_one().ok();
        // An output that is left out may be the answer, unless a Softmax marks another.
        let answer = only(&|output| chosen == Some(&output.name))
            .or(only(&|output| output.before_softmax))
            .or(only(&|output| errors.is_empty() && (output.is_scores || names.len() == 1)));
        let left_out = |(name, error)| format!("the output {name} is left out: {error:#}");
        let mut warnings = errors.into_iter().map(left_out).collect_vec();
        let is_label = |name: &str| {
            let is_whole = |tensor: &tensor::Tensor| tensor.element.range().is_some();
            LABELS.contains(&name)
                && self.answer.is_none()
                && scope[name].tensor.as_ref().is_ok_and(is_whole)
        };
        let label = all.iter().find_map(|output| match output.values.as_slice() {
            &[label] if is_label(&output.name) => Some(label as i64),
            _ => None,
        });
        if answer.is_none() && label.is_none() {
            warnings.push(format!(
                "nothing tells which of {} is the model's answer, so there is no class; give --output",
                names.iter().map(|name| quote(name)).join(", ")
            ));
        }
        Ok(ModelOutputs { all, answer, label, warnings })
    }

    /// Refuses a model that does not hold all of its weights.
    pub(super) fn check_weights(&self) -> Result<()> {
        if self.has_weights.get().is_some() {
            return Ok(());
        }
        let mut others = sizes::fed_inputs(&self.graph);
        others.retain(|input| input.name != self.data.name);
        let are_weights = |name| self.graph.node.iter().any(|node| node.weights().contains(name));
        if let Some(weights) = others.iter().find(|input| are_weights(&input.name)) {
            bail!(
                "{} is an input, not stored; export the model with its weights",
                quote(&weights.name)
            );
        }
        if let Some(other) = others.first() {
            bail!(
                "{} and {} are both inputs, and one data input is the limit; export a model that \
                 splits one input into these, or that stores the second",
                quote(&self.data.name),
                quote(&other.name)
            );
        }
        let is_text = |stored: &&proto::Tensor| Element(stored.data_type.into()) == Element::TEXT;
        for stored in self.graph.initializer.iter().filter(|stored| !is_text(stored)) {
            let values = tensor::Tensor::new(stored.dims.iter().copied()).and_then(|tensor| {
                ensure!(
                    tensor.len() <= RUN_VALUES,
                    "it has more than {RUN_VALUES} values, the limit"
                );
                tensor::stored_values(stored, tensor.len(), self.folder())
            });
            values.with_context(|| format!("the tensor {}", quote(&stored.name)))?;
        }
        self.has_weights.get_or_init(|| ());
        Ok(())
    }

    fn output(&self, scope: &Scope, name: &str) -> Result<ModelOutput> {
        let value = scope.get(name).with_context(|| format!("nothing makes {}", quote(name)))?;
        if let Some(lost) = value.lost.as_ref().filter(|_| value.tensor.is_ok()) {
            bail!("{lost}");
        }
        let before_softmax = value.logits.is_some();
        let tensor::Tensor { shape, values, .. } =
            value.logits.clone().map_or(value.tensor.clone(), Ok)?;
        let values =
            values.with_context(|| format!("the file has no values for {}", quote(name)))?;
        let is_batch = matches!(
            (self.input_shape()?.as_slice(), shape.as_slice()),
            ([inputs, _, ..], [outputs, ..]) if inputs == outputs && *inputs > 1
        );
        let is_scores = shape.iter().filter(|&&size| size > 1).count() == 1 && !is_batch;
        Ok(ModelOutput {
            name: name.to_string(),
            shape,
            values: values.to_vec(),
            before_softmax,
            is_scores,
        })
    }
}
