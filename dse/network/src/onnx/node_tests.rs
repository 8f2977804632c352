//! ONNX's own node tests and random ones, as `scripts/onnx_node_tests.py` writes them.
//! A few are stored, and `make test-long ONLY=onnx` runs all.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::Result;
use itertools::Itertools;

use super::{OnnxModel, damage, op, tensor::Tensor};

/// The operators that docs/inference.md lists. Each must get some test right.
const TAKEN: &str = "Abs Acos Acosh Add And ArgMax ArgMin ArrayFeatureExtractor Asin Asinh Atan \
    Atanh AveragePool BatchNormalization Binarizer Cast CastLike Ceil Celu Clip Concat Constant \
    ConstantOfShape Conv ConvInteger ConvTranspose Cos Cosh CumSum DepthToSpace DequantizeLinear \
    Div Dropout DynamicQuantizeLinear DynamicQuantizeMatMul Einsum Elu Equal Erf Exp Expand \
    Flatten Floor Gather GatherElements GatherND Gelu Gemm GlobalAveragePool GlobalMaxPool \
    Greater GreaterOrEqual GroupNormalization HardSigmoid HardSwish Hardmax Identity Imputer \
    InstanceNormalization IsInf IsNaN LRN LayerNormalization LeakyRelu Less LessOrEqual \
    LinearClassifier LinearRegressor Log LogSoftmax LpNormalization LpPool MatMul MatMulInteger \
    MatMulIntegerToFloat Max MaxPool Mean Min Mish Mod Mul Neg Normalizer Not OneHot Or PRelu Pad \
    Pow QGemm QLinearAdd QLinearAveragePool QLinearConcat QLinearConv QLinearGlobalAveragePool \
    QLinearLeakyRelu QLinearMatMul QLinearMul QLinearSigmoid QuantizeLinear RMSNormalization \
    Range Reciprocal ReduceL1 ReduceL2 ReduceLogSum ReduceLogSumExp ReduceMax ReduceMean \
    ReduceMin ReduceProd ReduceSum ReduceSumSquare Relu Reshape Resize Round Scaler \
    ScatterElements ScatterND Selu Shape Shrink Sigmoid Sign Sin Sinh Size Slice Softmax Softplus \
    Softsign SpaceToDepth Split Sqrt Squeeze Sub Sum Swish Tan Tanh ThresholdedRelu Tile TopK \
    Transpose Trilu Unsqueeze Upsample Where Xor";

fn cases() -> impl Iterator<Item = PathBuf> {
    let folder = PathBuf::from(std::env::var_os("ONNX_NODE_TESTS").unwrap());
    folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).sorted()
}

fn stored(model: &OnnxModel, name: &str) -> Tensor {
    let tensor = model.graph.initializer.iter().find(|tensor| tensor.name == name).unwrap();
    op::stored(tensor, usize::MAX, Path::new("")).unwrap()
}

/// The first wrong output that the model gives; an error if the model is refused.
fn wrong_output(model: &OnnxModel) -> Result<Option<String>> {
    let outputs = model.run_float(&stored(model, "test input").values.unwrap())?;
    let tolerance = stored(model, "test tolerance").values.unwrap()[0];
    let close = |(&found, &wanted): (&f64, &f64)| {
        let near =
            wanted.is_finite() && (found - wanted).abs() <= tolerance * (wanted.abs() + 0.01);
        found == wanted || near || (found.is_nan() && wanted.is_nan())
    };
    Ok(outputs.all.iter().find_map(|output| {
        let wanted = stored(model, &format!("test output {}", output.name));
        if output.shape != wanted.shape {
            return Some(format!("the shape is {:?}, not {:?}", output.shape, wanted.shape));
        }
        let values = wanted.values.unwrap();
        let (place, (found, wanted)) =
            output.values.iter().zip(&*values).find_position(|&pair| !close(pair))?;
        Some(format!("value {place} is {found}, not {wanted}"))
    }))
}

#[test]
fn the_stored_case_of_each_operator_is_right() {
    let paths =
        Path::new("../tests/networks/nodes").read_dir().unwrap().map(|it| it.unwrap().path());
    let models = paths.map(|path| OnnxModel::open(&path, &[]).unwrap()).collect_vec();
    assert!(!models.is_empty());
    for model in models {
        assert_eq!(wrong_output(&model).unwrap(), None, "{}", model.path.display());
    }
}

#[test]
#[ignore = "`make test-long ONLY=onnx` writes the cases and runs this"]
fn each_node_test_is_right_or_refused_by_name() {
    let mut untested: BTreeSet<&str> = TAKEN.split(' ').collect();
    let mut right = 0;
    let mut refused = 0;
    let mut faults = Vec::new();
    for path in cases() {
        let model = OnnxModel::open(&path, &[]).unwrap();
        match wrong_output(&model).map_err(|error| format!("{error:#}")) {
            Ok(None) => {
                right += 1;
                let tested = model.graph.node.len() - model.graph.output.len();
                if let [node] = &model.graph.node[..tested] {
                    untested.remove(node.operator());
                }
            }
            Ok(Some(fault)) => faults.push(format!("{}: {fault}", path.display())),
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

#[test]
#[ignore = "`make test-long ONLY=onnx` writes the cases and runs this"]
fn damaged_nodes_never_panic_or_hang() {
    const COPIES: u64 = 5;
    let mut refused = 0;
    for (path, first) in cases().zip((0..).step_by(COPIES as usize)) {
        let name = path.file_name().unwrap().to_str().unwrap();
        let clean = std::fs::read(&path).unwrap();
        let seeds = first..first + COPIES;
        refused += crate::damage::refusals(name, &clean, seeds, damage::damage, damage::run);
    }
    assert!(0 < refused && refused < COPIES * cases().count() as u64);
}
