//! Every operator that we know, and how its outputs follow from its inputs.

use anyhow::{Result, bail};

use super::activation::{self, rectify, sigmoid, softplus, with_alpha};
use super::linear_node::TWO_ACTIVATIONS;
use super::math::{self, combine, compare, map, max, mean, reduce};
use super::normalize::{self, norm};
use super::op::{NoRule, Op};
use super::tensor::Tensor;
use super::{indexing, movement, qdq, qonnx, resize, unmapped, window};

type ManyOutputs = fn(&Op) -> Result<Vec<Tensor>>;

pub enum Rule {
    /// Runs on the client. Any further output, such as a mask, gets no shape.
    Client(fn(&Op) -> Result<Tensor>),
    /// The same, with several outputs.
    Several(ManyOutputs),
    /// A convolution.
    Conv,
    /// A matrix product.
    Product,
    /// Linear, or it may be, but no layer. Has the reason, and a rule for the shapes after it.
    Unmapped(&'static str, ManyOutputs),
}

/// Operators whose result has the shape of their first input, and whose values we do not compute.
const SAME_SHAPE: &str = "Affine BitwiseNot FloatQuant ImageScaler Imputer MeanVarianceNormalization \
    ParametricSoftplus RandomNormalLike RandomUniformLike ReverseSequence Scale ScaledTanh \
    SkipLayerNormalization";

/// Operators that hold no weights, and whose shapes we take from the file if a layer needs them.
const NO_RULE: &str = "CenterCropPad Col2Im Compress ConcatFromSequence EyeLike GridSample \
    LabelEncoder MaxRoiPool MaxUnpool NonMaxSuppression NonZero RandomNormal RandomUniform RoiAlign \
    Scaler SequenceAt SequenceConstruct SequenceEmpty SequenceInsert SequenceLength SplitToSequence \
    Unique";

/// Operators that leave weights as weights when they are fed as graph inputs.
pub fn keeps_weights(operator: &str) -> bool {
    const KEEPERS: &str = "Add BipolarQuant Cast Concat DequantizeLinear Div Expand Flatten \
        Identity IntQuant Mul Pad Pow Quant QuantizeLinear Reciprocal ReduceL2 ReduceMean \
        Reshape Slice Split Sqrt Squeeze Sub Transpose Unsqueeze";
    listed(KEEPERS, operator)
}

/// Operators whose values are all zero or values of their first input.
pub fn keeps_values(operator: &str) -> bool {
    const KEEPERS: &str = "DepthToSpace Dropout Expand Flatten Gather GlobalMaxPool \
        MaxPool ReduceMax Relu Reshape Slice SpaceToDepth Split Squeeze Tile Unsqueeze";
    listed(KEEPERS, operator)
}

pub fn listed(list: &str, operator: &str) -> bool {
    list.split(' ').any(|name| name == operator)
}

fn no_rule<T>(_: &Op) -> Result<T> {
    bail!(NoRule("dse has no rule for this operator".into()))
}

fn p_norm(op: &Op) -> impl Fn(&[f64]) -> f64 + use<> {
    let p = op.int("p", 2) as f64;
    move |values| norm(values, p)
}

/// The rule of an operator that has no [expansion](super::expand).
pub fn rule(operator: &str) -> Rule {
    Rule::Client(match operator {
        "Conv" | "ConvTranspose" | "FusedConv" => return Rule::Conv,
        "Gemm" | "MatMul" | "FusedGemm" | "FusedMatMul" => return Rule::Product,
        "LSTM" | "GRU" | "RNN" => {
            return Rule::Unmapped("a recurrent layer has no plan", unmapped::recurrent);
        }
        "Einsum" => {
            return Rule::Unmapped(
                "an Einsum has a plan only with two operands and no diagonal; split it",
                unmapped::einsum,
            );
        }
        "LinearClassifier" | "LinearRegressor" => {
            return Rule::Unmapped(
                "it needs a row of `coefficients` for each class or target",
                no_rule,
            );
        }
        "Attention" => return Rule::Unmapped(TWO_ACTIVATIONS, unmapped::attention),
        "Split" => return Rule::Several(movement::split),
        "DynamicQuantizeLinear" => return Rule::Several(qdq::quantize_to_fit),
        "TopK" => return Rule::Several(indexing::top_k),

        "Identity" => |op| op.input(0).cloned(),
        "ZipMap" => |op| {
            op.accept(&["classlabels_int64s", "classlabels_strings"]);
            op.input(0).cloned()
        },
        "Dropout" => movement::dropout,
        "Constant" => movement::constant,
        "ConstantOfShape" => movement::constant_of_shape,
        "Range" => movement::range,
        "Shape" => movement::shape,
        "Size" => movement::size,
        "Cast" | "CastLike" => movement::cast,
        "Reshape" => movement::reshape,
        "Flatten" => movement::flatten,
        "Squeeze" => movement::squeeze,
        "Unsqueeze" => movement::unsqueeze,
        "Transpose" => movement::transpose,
        "Concat" => movement::concat,
        "Slice" => movement::slice,
        "Pad" => movement::pad,
        "Crop" => movement::crop,
        "Expand" => movement::expand,
        "Tile" => movement::tile,
        "Resize" | "Upsample" => resize::resize,
        "DepthToSpace" | "SpaceToDepth" => movement::shuffle_blocks,

        "Gather" => indexing::gather,
        "GatherElements" => indexing::gather_elements,
        "GatherND" => indexing::gather_slices,
        "ArrayFeatureExtractor" => indexing::extract_features,
        "Scatter" | "ScatterElements" => indexing::scatter_elements,
        "ScatterND" => indexing::scatter_slices,
        "ArgMax" => |op| indexing::extreme_place(op, true),
        "ArgMin" => |op| indexing::extreme_place(op, false),
        "OneHot" => indexing::one_hot,
        "Trilu" => indexing::triangle,

        "Relu" => |op| map(op, |x| x.max(0.0)),
        "LeakyRelu" => |op| rectify(op, 0.01, |alpha, x| alpha * x),
        "Elu" => |op| rectify(op, 1.0, |alpha, x| alpha * x.exp_m1()),
        "Celu" => |op| rectify(op, 1.0, |alpha, x| alpha * (x / alpha).exp_m1()),
        "Selu" => activation::selu,
        "ThresholdedRelu" => |op| with_alpha(op, 1.0, |alpha, x| if x > alpha { x } else { 0.0 }),
        "Binarizer" => |op| {
            let threshold = op.float("threshold", 0.0);
            map(op, |x| f64::from(x > threshold))
        },
        "Shrink" => activation::shrink,
        "Sigmoid" => |op| map(op, sigmoid),
        "Swish" => |op| with_alpha(op, 1.0, |alpha, x| x * sigmoid(alpha * x)),
        "QuickGelu" => |op| with_alpha(op, 1.702, |alpha, x| x * sigmoid(alpha * x)),
        "Gelu" | "BiasGelu" | "FastGelu" => activation::gelu,
        "HardSigmoid" => activation::hard_sigmoid,
        "HardSwish" => |op| map(op, |x| x * (x / 6.0 + 0.5).clamp(0.0, 1.0)),
        "Softplus" => |op| map(op, softplus),
        "Softsign" => |op| map(op, |x| x / (1.0 + x.abs())),
        "Mish" => |op| map(op, |x| x * softplus(x).tanh()),
        "Erf" => |op| map(op, libm::erf),
        "Sin" => |op| map(op, f64::sin),
        "Cos" => |op| map(op, f64::cos),
        "Tan" => |op| map(op, f64::tan),
        "Asin" => |op| map(op, f64::asin),
        "Acos" => |op| map(op, f64::acos),
        "Atan" => |op| map(op, f64::atan),
        "Sinh" => |op| map(op, f64::sinh),
        "Cosh" => |op| map(op, f64::cosh),
        "Tanh" => |op| map(op, f64::tanh),
        "Asinh" => |op| map(op, f64::asinh),
        "Acosh" => |op| map(op, f64::acosh),
        "Atanh" => |op| map(op, f64::atanh),
        "Sign" => |op| map(op, |x| if x == 0.0 { 0.0 } else { x.signum() }),
        "IsNaN" => |op| math::test(op, f64::is_nan),
        "IsInf" => math::is_infinite,
        "Abs" => |op| map(op, f64::abs),
        "Neg" => |op| map(op, |x| -x),
        "Floor" => |op| map(op, f64::floor),
        "Ceil" => |op| map(op, f64::ceil),
        "Round" => |op| map(op, f64::round_ties_even),
        "Sqrt" => |op| map(op, f64::sqrt),
        "Exp" => |op| map(op, f64::exp),
        "Log" => |op| map(op, f64::ln),
        "Expm1" => |op| map(op, f64::exp_m1),
        "Log1p" => |op| map(op, f64::ln_1p),
        "Reciprocal" => |op| map(op, f64::recip),
        "Not" => |op| map(op, |x| f64::from(x == 0.0)),
        "Clip" => math::clip,

        "BatchNormalization" => normalize::batch,
        "LayerNormalization" => |op| normalize::layer(op, true),
        "RMSNormalization" | "SimplifiedLayerNormalization" => |op| normalize::layer(op, false),
        "GroupNormalization" | "InstanceNormalization" => normalize::group,
        "LpNormalization" | "Normalizer" => normalize::unit_length,
        "LRN" => normalize::local_response,
        "Softmax" => |op| normalize::softmax(op, normalize::shares),
        "LogSoftmax" => |op| normalize::softmax(op, normalize::log_shares),
        "Hardmax" => |op| normalize::softmax(op, normalize::first_largest),

        "QuantizeLinear" => qdq::quantize,
        "DequantizeLinear" => qdq::dequantize,
        "Quant" | "IntQuant" => qonnx::quant,
        "BipolarQuant" => qonnx::bipolar,
        "Trunc" => qonnx::trunc,
        "MultiThreshold" => qonnx::multi_threshold,
        "QuantAvgPool2d" => qonnx::average_pool,
        "DebugMarker" => |op| {
            op.accept(&["export_debug_name"]);
            op.input(0).cloned()
        },

        "Add" | "Sum" => |op| combine(op, |a, b| a + b),
        "Sub" => |op| combine(op, |a, b| a - b),
        "Mul" | "And" => |op| combine(op, |a, b| a * b),
        "Div" => |op| combine(op, |a, b| a / b),
        "Pow" => |op| combine(op, f64::powf),
        "Max" | "Or" => |op| combine(op, f64::max),
        "Min" => |op| combine(op, f64::min),
        "PRelu" => |op| combine(op, |x, slope| if x < 0.0 { slope * x } else { x }),
        "Equal" => |op| compare(op, |a, b| f64::from(a == b)),
        "Xor" => |op| compare(op, |a, b| f64::from(a != b)),
        "Less" => |op| compare(op, |a, b| f64::from(a < b)),
        "Greater" => |op| compare(op, |a, b| f64::from(a > b)),
        "LessOrEqual" => |op| compare(op, |a, b| f64::from(a <= b)),
        "GreaterOrEqual" => |op| compare(op, |a, b| f64::from(a >= b)),
        "Mean" => math::average,
        "BitShift" | "BitwiseAnd" | "BitwiseOr" | "BitwiseXor" => {
            |op| op.unfilled(combine(op, f64::max)?.shape)
        }
        "Mod" => math::modulo,
        "Where" => math::select,

        "MaxPool" => |op| window::pool(op, &max),
        "AveragePool" => |op| window::pool(op, &mean),
        "LpPool" => |op| window::pool(op, &p_norm(op)),
        "GlobalMaxPool" => |op| math::global_pool(op, &max),
        "GlobalAveragePool" => |op| math::global_pool(op, &mean),
        "GlobalLpPool" => |op| math::global_pool(op, &p_norm(op)),
        "ReduceMax" => |op| reduce(op, &max),
        "ReduceMin" => |op| reduce(op, &|all| all.iter().copied().fold(f64::INFINITY, f64::min)),
        "ReduceMean" => |op| reduce(op, &mean),
        "ReduceSum" => |op| reduce(op, &|all| all.iter().sum()),
        "ReduceProd" => |op| reduce(op, &|all| all.iter().product()),
        "ReduceL1" => |op| reduce(op, &|all| norm(all, 1.0)),
        "ReduceL2" => |op| reduce(op, &|all| norm(all, 2.0)),
        "ReduceSumSquare" => |op| reduce(op, &|all| all.iter().map(|x| x * x).sum()),
        "ReduceLogSum" => |op| reduce(op, &|all| all.iter().sum::<f64>().ln()),
        "ReduceLogSumExp" => |op| reduce(op, &math::log_sum_exp),
        "CumSum" => math::running_sum,

        _ if listed(SAME_SHAPE, operator) => math::same_shape,
        _ if listed(NO_RULE, operator) => no_rule,
        "If" | "Loop" | "Scan" => no_rule,
        _ => {
            return Rule::Unmapped("dse does not know this operator, which may be linear", no_rule);
        }
    })
}
