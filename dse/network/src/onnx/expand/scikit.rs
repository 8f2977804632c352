//! The operators of `ai.onnx.ml` that scikit-learn's linear models and their pipelines become.

use super::steps::{Steps, int, named};
use crate::onnx::element::Element;
use crate::onnx::proto::Attribute;

pub fn expand(steps: &mut Steps) -> Option<Vec<String>> {
    let op = steps.op;
    let floats = |name| op.attribute(name).map(|given| given.floats.as_slice());
    Some(match op.node.operator() {
        "Scaler" => {
            let x = steps.features();
            let offset = steps.floats(floats("offset")?);
            let scale = steps.floats(floats("scale")?);
            let centred = steps.add("Sub", &[&x, &offset], []);
            vec![steps.add("Mul", &[&centred, &scale], [])]
        }
        "Imputer" => {
            let fills = steps.floats(floats("imputed_value_floats")?);
            let missing = op.float("replaced_value_float", 0.0) as f32;
            let is_missing = if missing.is_nan() {
                steps.add("IsNaN", &[steps.input(0)], [])
            } else {
                let missing = steps.floats(&[missing]);
                steps.add("Equal", &[steps.input(0), &missing], [])
            };
            vec![steps.add("Where", &[&is_missing, &fills, steps.input(0)], [])]
        }
        "LinearRegressor" | "LinearClassifier" if op.input(0).is_err() => {
            // The product says why its operand has no shape.
            let weights = steps.floats(&[]);
            vec![steps.add("MatMul", &[steps.input(0), &weights], []); 2]
        }
        "LinearRegressor" => {
            let (sums, scores) = steps.linear_model()?;
            op.accept(&["targets"]);
            // ONNX Runtime leaves a single score as it is.
            let is_plain =
                scores == 1 && matches!(op.text("post_transform"), "LOGISTIC" | "SOFTMAX");
            vec![if is_plain { sums } else { steps.post_transform(sums) }]
        }
        "LinearClassifier" => {
            let (sums, _) = steps.linear_model().filter(|&(_, scores)| scores > 1)?;
            op.accept(&["multi_class", "classlabels_strings"]);
            let best = steps.add("ArgMax", &[&sums], [int("axis", 1), int("keepdims", 0)]);
            // Where the labels are text, a label's place in their list stands for it.
            let label = match op.ints("classlabels_ints") {
                Some(labels) => {
                    let labels = Attribute { ints: labels.into(), ..named("value_ints") };
                    let labels = steps.add("Constant", &[], [labels]);
                    steps.add("Gather", &[&labels, &best], [])
                }
                None => best,
            };
            vec![label, steps.post_transform(sums)]
        }
        _ => return None,
    })
}

impl Steps<'_, '_> {
    fn features(&mut self) -> String {
        self.add("Cast", &[self.input(0)], [int("to", Element::FLOAT.0)])
    }

    /// The scores of each row of the input, and how many a row has.
    fn linear_model(&mut self) -> Option<(String, usize)> {
        let coefficients = &self.op.attribute("coefficients")?.floats;
        let x = self.op.input(0).ok()?;
        let features = *x.shape.last()?;
        let scores = coefficients.len().checked_div(features)?;
        let rows = x.len() / features;
        let x = self.features();
        let x = self.reshape(&x, [rows, features]);
        let weights = self.floats(coefficients);
        let weights = self.reshape(&weights, [scores, features]);
        let bias = self.op.attribute("intercepts").map(|given| self.floats(&given.floats));
        let inputs = [x.as_str(), &weights, &bias.unwrap_or_default()];
        Some((self.add("Gemm", &inputs, [int("transB", 1)]), scores))
    }

    fn post_transform(&mut self, sums: String) -> String {
        match self.op.text("post_transform") {
            "" | "NONE" => sums,
            "LOGISTIC" => self.add("Sigmoid", &[&sums], []),
            "SOFTMAX" => self.add("Softmax", &[&sums], [int("axis", 1)]),
            other => self.add("Identity", &[&sums], [named(&format!("post_transform = {other}"))]),
        }
    }
}
