//! ONNX's own node tests, as `scripts/onnx_node_tests.py` writes them. `make test-long ONLY=onnx` runs both.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::Result;
use itertools::Itertools;

use super::{OnnxModel, op, tensor::Tensor};

/// The operators that docs/inference.md lists. Each must get some test right.
const TAKEN: &str = "Abs Add And AveragePool BatchNormalization Cast CastLike Ceil Clip Concat \
    Constant ConstantOfShape Conv ConvTranspose Div Dropout Elu Equal Exp Expand Flatten Floor \
    Gather Gemm GlobalAveragePool GlobalMaxPool Greater GreaterOrEqual HardSigmoid HardSwish \
    Identity LeakyRelu Less LessOrEqual Log MatMul Max MaxPool Min Mod Mul Neg Not Or PRelu Pad Pow \
    Range Reciprocal ReduceMax ReduceMean ReduceMin ReduceProd ReduceSum Relu Reshape Round Shape \
    Sigmoid Size Slice Split Sqrt Squeeze Sub Sum Tanh Tile Transpose Unsqueeze Where Xor";

fn stored(model: &OnnxModel, name: &str) -> Tensor {
    let tensor = model.graph.initializer.iter().find(|tensor| tensor.name == name).unwrap();
    op::stored(tensor, usize::MAX, Path::new("")).unwrap()
}

/// Whether every output that the model gives is right; an error if the model is refused.
fn is_right(model: &OnnxModel) -> Result<bool> {
    let outputs = model.run_float(&stored(model, "test input").values.unwrap())?;
    let tolerance = stored(model, "test tolerance").values.unwrap()[0];
    let close = |(&found, &wanted): (&f64, &f64)| {
        let near =
            wanted.is_finite() && (found - wanted).abs() <= tolerance * (wanted.abs() + 0.01);
        found == wanted || near || (found.is_nan() && wanted.is_nan())
    };
    Ok(outputs.all.iter().all(|output| {
        let wanted = stored(model, &format!("test output {}", output.name));
        output.shape == wanted.shape
            && output.values.iter().zip(&*wanted.values.unwrap()).all(close)
    }))
}

#[test]
#[ignore = "`make test-long ONLY=onnx` writes the cases and runs this"]
fn each_node_test_is_right_or_refused_by_name() {
    let folder = PathBuf::from(std::env::var_os("ONNX_NODE_TESTS").unwrap());
    let mut untested: BTreeSet<&str> = TAKEN.split(' ').collect();
    let mut right = 0;
    let mut refused = 0;
    let mut faults = Vec::new();
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).sorted() {
        let model = OnnxModel::open(&path, &[]).unwrap();
        match is_right(&model).map_err(|error| format!("{error:#}")) {
            Ok(true) => {
                right += 1;
                if let [node] = model.graph.node.as_slice() {
                    untested.remove(node.operator());
                }
            }
            Ok(false) => faults.push(format!("{}: a wrong result", path.display())),
            Err(error) if error.contains("node `") || error.contains("the tensor `") => {
                refused += 1;
                println!("{error}");
            }
            Err(error) => faults.push(error),
        }
    }
    println!("{right} right, {refused} refused by name");
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(untested.is_empty(), "no test is right for {untested:?}");
}
