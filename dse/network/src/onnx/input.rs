//! What a model shows of the data that it takes.

use anyhow::Result;

use super::OnnxModel;
use super::op;
use super::proto::Node;
use crate::sample::{Channels, ModelInput};

/// Operators that may lie between the input and its first arithmetic, and how many of them.
const MOVES: &str =
    "Cast DequantizeLinear Flatten Identity QuantizeLinear Reshape Squeeze Transpose Unsqueeze";
const MOST_MOVES: usize = 8;

impl OnnxModel {
    /// Its data input.
    pub fn input(&self) -> Result<ModelInput> {
        let annotations = self.graph.quantization_annotation.iter();
        let finn =
            annotations.filter(|it| it.tensor == self.data.name).find_map(|it| it.finn_range());
        let finn = finn.and_then(|(range, is_whole)| is_whole.then_some(range));
        let channels = match self.producer.to_lowercase().as_str() {
            "pytorch" => Some(Channels::First),
            "tf2onnx" | "keras2onnx" | "skl2onnx" => Some(Channels::Last),
            _ => None,
        };
        Ok(ModelInput {
            shape: self.input_shape()?,
            integers: finn.or(self.data.element().range()),
            white: self.white(),
            channels,
        })
    }

    /// The value of a white pixel, if the model's first step brings pixels down from it.
    fn white(&self) -> Option<f64> {
        let mut tensor = &self.data.name;
        for _ in 0..MOST_MOVES {
            let reads = |node: &&Node| node.input.contains(tensor) && node.operator() != "Shape";
            let node = self.graph.node.iter().find(reads)?;
            if !MOVES.split(' ').any(|name| name == node.operator()) {
                let by = self.largest(node.input.iter().find(|&other| other != tensor)?)?;
                let size = match node.operator() {
                    "Add" | "Sub" | "Div" => by,
                    "Mul" => by.recip(),
                    _ => return None,
                };
                // From a mean colour of ImageNet, through half of the range, to all of it.
                return [255.0, 65535.0]
                    .into_iter()
                    .find(|white| (0.4..1.01).contains(&(size / white)));
            }
            tensor = node.output.first()?;
        }
        None
    }

    /// The largest size in a constant that has at most one value for each colour.
    fn largest(&self, name: &str) -> Option<f64> {
        let makes = |node: &&Node| node.operator() == "Constant" && node.output == [name];
        let inline = || self.graph.node.iter().find(makes)?.attribute("value")?.tensor.as_deref();
        let stored =
            self.graph.initializer.iter().find(|tensor| tensor.name == name).or_else(inline)?;
        let values =
            op::stored(stored, 3, self.folder()).ok()?.values.filter(|all| all.len() <= 3)?;
        values.iter().map(|value| value.abs()).reduce(f64::max)
    }
}
