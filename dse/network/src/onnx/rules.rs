//! Every operator that we know, and how its outputs follow from its inputs.

use anyhow::{Result, bail};

use super::linear_node::TWO_ACTIVATIONS;
use super::math::{self, MAX, MEAN, combine, compare, map, reduce};
use super::op::{NoRule, Op};
use super::tensor::Tensor;
use super::{movement, qonnx, unmapped, window};

type ManyOutputs = fn(&Op) -> Result<Vec<Tensor>>;

pub enum Rule {
    /// Runs on the client. Any further output, such as a mask, gets no shape.
    Client(fn(&Op) -> Result<Tensor>),
    /// The same, with several outputs.
    Several(ManyOutputs),
    /// A convolution, with its weights at this input.
    Conv(usize),
    /// A matrix product, with its right operand at this input.
    Product(usize),
    /// Linear, or it may be, but no layer. Has the reason, and a rule for the shapes after it.
    Unmapped(&'static str, ManyOutputs),
}

/// Operators whose result has the shape of their first input, and whose values we do not compute.
const SAME_SHAPE: &str = "Acos Acosh Affine Asin Asinh Atan Atanh BiasGelu BitwiseNot Celu Cos Cosh \
    CumSum DequantizeLinear Erf FastGelu FloatQuant Gelu GroupNormalization Hardmax ImageScaler \
    InstanceNormalization IsInf IsNaN LRN LayerNormalization LogSoftmax LpNormalization \
    MeanVarianceNormalization Mish Normalizer ParametricSoftplus QLinearLeakyRelu QLinearSigmoid \
    QLinearSoftmax QuantizeLinear QuickGelu RMSNormalization RandomNormalLike RandomUniformLike \
    ReverseSequence Scale ScaledTanh Scaler Scatter ScatterElements ScatterND Selu Shrink Sign \
    SimplifiedLayerNormalization Sin Sinh SkipLayerNormalization Softmax Softplus Softsign Swish Tan \
    ThresholdedRelu Trilu";

/// Operators that hold no weights, and whose shapes we take from the file if a layer needs them.
const NO_RULE: &str = "ArrayFeatureExtractor CenterCropPad Col2Im Compress ConcatFromSequence \
    EyeLike GatherElements GatherND GridSample LabelEncoder MaxRoiPool MaxUnpool NonMaxSuppression \
    NonZero OneHot RandomNormal RandomUniform RoiAlign SequenceAt SequenceConstruct SequenceEmpty \
    SequenceInsert SequenceLength SplitToSequence TopK Unique ZipMap";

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

fn listed(list: &str, operator: &str) -> bool {
    list.split(' ').any(|name| name == operator)
}

fn no_rule<T>(_: &Op) -> Result<T> {
    bail!(NoRule("dse has no rule for this operator".into()))
}

pub fn rule(operator: &str) -> Rule {
    Rule::Client(match operator {
        "Conv" | "ConvInteger" | "ConvTranspose" | "FusedConv" => return Rule::Conv(1),
        "QLinearConv" => return Rule::Conv(3),
        "Gemm"
        | "MatMul"
        | "MatMulInteger"
        | "FusedGemm"
        | "FusedMatMul"
        | "DynamicQuantizeMatMul"
        | "MatMulIntegerToFloat" => return Rule::Product(1),
        "QLinearMatMul" | "QGemm" => return Rule::Product(3),
        "LSTM" | "GRU" | "RNN" => {
            return Rule::Unmapped("a recurrent layer has no plan", unmapped::recurrent);
        }
        "Einsum" => {
            return Rule::Unmapped("an Einsum has no plan; export it as MatMul", unmapped::einsum);
        }
        "Attention" => return Rule::Unmapped(TWO_ACTIVATIONS, unmapped::attention),
        "Split" => return Rule::Several(movement::split),
        "DynamicQuantizeLinear" => return Rule::Several(math::dynamic_quantize),

        "Identity" => |op| op.input(0).cloned(),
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
        "QLinearConcat" => movement::quantized_concat,
        "Slice" => movement::slice,
        "Pad" => movement::pad,
        "Crop" => movement::crop,
        "Gather" => movement::gather,
        "Expand" => movement::expand,
        "Tile" => movement::tile,
        "Resize" | "Upsample" => movement::resize,
        "DepthToSpace" | "SpaceToDepth" => movement::shuffle_blocks,

        "Relu" => |op| map(op, |x| x.max(0.0)),
        "LeakyRelu" => |op| math::rectify(op, 0.01, |alpha, x| alpha * x),
        "Elu" => |op| math::rectify(op, 1.0, |alpha, x| alpha * x.exp_m1()),
        "Sigmoid" => |op| map(op, |x| 1.0 / (1.0 + (-x).exp())),
        "HardSigmoid" => math::hard_sigmoid,
        "HardSwish" => |op| map(op, |x| x * (x / 6.0 + 0.5).clamp(0.0, 1.0)),
        "Tanh" => |op| map(op, f64::tanh),
        "Abs" => |op| map(op, f64::abs),
        "Neg" => |op| map(op, |x| -x),
        "Floor" => |op| map(op, f64::floor),
        "Ceil" => |op| map(op, f64::ceil),
        "Round" => |op| map(op, f64::round_ties_even),
        "Sqrt" => |op| map(op, f64::sqrt),
        "Exp" => |op| map(op, f64::exp),
        "Log" => |op| map(op, f64::ln),
        "Reciprocal" => |op| map(op, f64::recip),
        "Not" => |op| map(op, |x| f64::from(x == 0.0)),
        "Clip" => math::clip,
        "BatchNormalization" => math::batch_normalization,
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
        "Mean" | "BitShift" | "BitwiseAnd" | "BitwiseOr" | "BitwiseXor" => {
            |op| Tensor::new(combine(op, f64::max)?.shape)
        }
        "Mod" => math::modulo,
        "Where" => math::select,
        "QLinearAdd" | "QLinearMul" => math::quantized_pair,

        "MaxPool" => |op| window::pool(op, MAX),
        "AveragePool" => |op| window::pool(op, MEAN),
        "LpPool" | "QLinearAveragePool" => |op| window::pool(op, None),
        "GlobalMaxPool" => |op| math::global_pool(op, MAX),
        "GlobalAveragePool" => |op| math::global_pool(op, MEAN),
        "GlobalLpPool" | "QLinearGlobalAveragePool" => |op| math::global_pool(op, None),
        "ReduceMax" => |op| reduce(op, MAX),
        "ReduceMean" => |op| reduce(op, MEAN),
        "ReduceSum" => |op| reduce(op, Some(|values| values.iter().sum())),
        "ReduceProd" => |op| reduce(op, Some(|values| values.iter().product())),
        "ReduceMin" => {
            |op| reduce(op, Some(|values| values.iter().copied().fold(f64::INFINITY, f64::min)))
        }
        "ReduceL1" | "ReduceL2" | "ReduceLogSum" | "ReduceLogSumExp" | "ReduceSumSquare" => {
            |op| reduce(op, None)
        }
        "ArgMax" | "ArgMin" => math::arg_extreme,

        _ if listed(SAME_SHAPE, operator) => math::same_shape,
        _ if listed(NO_RULE, operator) => no_rule,
        "If" | "Loop" | "Scan" => no_rule,
        _ => {
            return Rule::Unmapped("dse does not know this operator, which may be linear", no_rule);
        }
    })
}
