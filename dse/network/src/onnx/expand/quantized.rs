//! Operators on quantized integers, as plain ones between DequantizeLinear and QuantizeLinear.

use itertools::Itertools;

use super::steps::{Steps, int, named};
use crate::onnx::element::Element;
use crate::onnx::proto::Attribute;

/// The axes along which a scale or a zero point may vary.
const FILTERS: i64 = 0;
const ROWS: i64 = -2;
const COLUMNS: i64 = -1;

pub fn expand(steps: &mut Steps) -> Option<Vec<String>> {
    let operator = steps.op.node.operator();
    let result = match operator {
        "ConvInteger" => steps.on_integers("Conv", [ROWS, FILTERS]),
        "MatMulInteger" => steps.on_integers("MatMul", [ROWS, COLUMNS]),
        "QLinearConv" => {
            let [x, weights] = [steps.real(0, ROWS), steps.real(3, FILTERS)];
            let bias = steps.bias(8);
            let sums = steps.add("Conv", &[&x, &weights, &bias], steps.attributes());
            steps.quantize(&sums, 6, 0)
        }
        "QGemm" => {
            let axis = if steps.op.int("transB", 0) == 0 { COLUMNS } else { ROWS };
            let [x, weights] = [steps.real(0, ROWS), steps.real(3, axis)];
            let bias = steps.bias(6);
            let beta = Attribute { float: steps.op.float("alpha", 1.0) as f32, ..named("beta") };
            let attributes = [steps.attributes(), vec![beta]].concat();
            let sums = steps.add("Gemm", &[&x, &weights, &bias], attributes);
            if steps.input(7).is_empty() { sums } else { steps.quantize(&sums, 7, 0) }
        }
        "MatMulIntegerToFloat" => {
            let x = steps.dequantize([0, 2, 4].map(|at| steps.input(at)), ROWS);
            steps.product(&x, [1, 3, 5], 6)
        }
        "DynamicQuantizeMatMul" => {
            let parts = steps.add_several::<3>("DynamicQuantizeLinear", &[steps.input(0)], []);
            let x = steps.dequantize(parts.each_ref().map(String::as_str), ROWS);
            steps.product(&x, [1, 2, 3], 4)
        }
        _ => {
            let plain = operator.strip_prefix("QLinear")?;
            // Where each operand starts, and where the result's scale is.
            let (operands, scale) = match plain {
                "Add" | "Mul" | "MatMul" => (vec![(0, ROWS), (3, COLUMNS)], 6),
                "AveragePool" | "GlobalAveragePool" | "LeakyRelu" | "Sigmoid" | "Softmax" => {
                    (vec![(0, ROWS)], 3)
                }
                "Concat" => {
                    ((2..steps.op.inputs.len()).step_by(3).map(|at| (at, ROWS)).collect(), 0)
                }
                _ => return None,
            };
            let reals = operands.iter().map(|&(at, axis)| steps.real(at, axis)).collect_vec();
            let reals = reals.iter().map(String::as_str).collect_vec();
            let result = steps.add(plain, &reals, steps.attributes());
            steps.quantize(&result, scale, operands.first()?.0)
        }
    };
    Some(vec![result])
}

impl Steps<'_, '_> {
    /// The inputs are the integers, their scale and their zero point.
    fn dequantize(&mut self, inputs: [&str; 3], axis: i64) -> String {
        self.add("DequantizeLinear", &inputs, [int("axis", axis)])
    }

    /// The input `at`, which its scale and its zero point follow.
    fn real(&mut self, at: usize, axis: i64) -> String {
        self.dequantize([at, at + 1, at + 2].map(|at| self.input(at)), axis)
    }

    /// By the scale at the input `scale`. With no zero point after it, the type is that of the input `like`.
    fn quantize(&mut self, real: &str, scale: usize, like: usize) -> String {
        let element = self.op.input(like).map_or(0, |like| like.element.0);
        let inputs = [real, self.input(scale), self.input(scale + 1)];
        self.add("QuantizeLinear", &inputs, [int("output_dtype", element)])
    }

    /// The bias at the input `at`, in units of both operands' scales. Empty if there is none.
    fn bias(&mut self, at: usize) -> String {
        if self.input(at).is_empty() {
            return String::new();
        }
        let scale = self.add("Mul", &[self.input(1), self.input(4)], []);
        self.dequantize([self.input(at), &scale, ""], COLUMNS)
    }

    /// `x` times the weights at these three inputs, plus the input `bias`.
    fn product(&mut self, x: &str, weights: [usize; 3], bias: usize) -> String {
        let weights = self.dequantize(weights.map(|at| self.input(at)), COLUMNS);
        let sums = self.add("MatMul", &[x, &weights], []);
        match self.input(bias) {
            "" => sums,
            bias => self.add("Add", &[&sums, bias], []),
        }
    }

    /// Two operands, then their zero points. Double precision holds every sum of 32 bits.
    fn on_integers(&mut self, operator: &str, axes: [i64; 2]) -> String {
        let one = self.floats(&[1.0]);
        let one = self.add("Cast", &[&one], [int("to", Element::DOUBLE.0)]);
        let [x, weights] =
            [0, 1].map(|at| self.dequantize([self.input(at), &one, self.input(at + 2)], axes[at]));
        let sums = self.add(operator, &[&x, &weights], self.attributes());
        let whole = self.add("Round", &[&sums], []);
        self.add("Cast", &[&whole], [int("to", Element::INT32.0)])
    }
}
