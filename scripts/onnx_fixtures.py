"""Writes the ONNX models in dse/tests/networks, and what ONNX's reference evaluator makes of them.

The `qonnx` package evaluates its own models. Needs numpy, onnx, onnxruntime and qonnx.
Usage: python scripts/onnx_fixtures.py
"""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import TensorProto, helper, inliner, numpy_helper
from onnx.reference import ReferenceEvaluator
from qonnx.core import modelwrapper, onnx_exec  # type: ignore[import-not-found, import-untyped]
from qonnx.transformation import infer_shapes  # type: ignore[import-not-found, import-untyped]

FOLDER = Path(__file__).resolve().parent.parent / "dse/tests/networks"
RNG = np.random.default_rng(1)
# The input that holds the weights.
CONVS = {"Conv": 1, "ConvInteger": 1, "QLinearConv": 3}
PRODUCTS = {"Gemm", "MatMul", "MatMulInteger", "QLinearMatMul"}

QONNX = "qonnx.custom_op.general"
CHANNELS_LAST = "qonnx.custom_op.channels_last"

Array = NDArray[Any]


class Net:
    """A graph of unnamed nodes. An open size is 1 for the batch and 12 otherwise."""

    def __init__(
        self, shape: Sequence[int | str], opset: int = 18, dtype: Any = np.float32
    ):
        self.opset, self.dtype = opset, dtype
        self.nodes: list[onnx.NodeProto] = []
        self.stored: list[TensorProto] = []
        self.inputs: list[onnx.ValueInfoProto] = []
        self.functions: list[onnx.FunctionProto] = []
        self.datatypes: dict[str, str] = {}
        self.feed: dict[str, Array] = {}
        self.x = self.input("x", shape)

    def input(self, name: str, shape: Sequence[int | str]) -> str:
        sizes = [s if isinstance(s, int) else 1 if s == "batch" else 12 for s in shape]
        self.feed[name] = RNG.normal(size=sizes).astype(self.dtype)
        self.inputs.append(helper.make_tensor_value_info(name, self.element(), shape))
        return name

    def element(self) -> int:
        return helper.np_dtype_to_tensor_dtype(np.dtype(self.dtype))

    def constant(self, values: Any, dtype: Any = np.int64) -> str:
        self.stored.append(
            numpy_helper.from_array(np.array(values, dtype), f"c{len(self.stored)}")
        )
        return self.stored[-1].name

    def weights(self, *shape: int) -> str:
        return self.constant(
            RNG.normal(size=shape) / math.sqrt(math.prod(shape[1:])), self.dtype
        )

    def several(
        self, count: int, op: str, *inputs: str, **attributes: Any
    ) -> list[str]:
        names = [f"{op.lower()}{len(self.nodes)}" + "'" * i for i in range(count)]
        self.nodes.append(helper.make_node(op, inputs, names, **attributes))
        return names

    def __call__(self, op: str, *inputs: str, **attributes: Any) -> str:
        return self.several(1, op, *inputs, **attributes)[0]

    def model(self) -> onnx.ModelProto:
        output = helper.make_tensor_value_info(
            self.nodes[-1].output[0], self.element(), None
        )
        graph = helper.make_graph(self.nodes, "g", self.inputs, [output], self.stored)
        opsets = [helper.make_opsetid("", self.opset), helper.make_opsetid("local", 1)]
        for domain, version in [(QONNX, 1), (CHANNELS_LAST, self.opset)]:
            if any(node.domain == domain for node in self.nodes):
                opsets.append(helper.make_opsetid(domain, version))
        for name, datatype in self.datatypes.items():
            annotation = graph.quantization_annotation.add(tensor_name=name)
            annotation.quant_parameter_tensor_names.add(
                key="finn_datatype", value=datatype
            )
        return helper.make_model(graph, opset_imports=opsets, functions=self.functions)


def cnn() -> Net:
    n = Net(["batch", 2, 11, 10])
    x = n("Conv", n.x, n.weights(4, 2, 4, 3), n.weights(4), auto_pad="SAME_LOWER")
    variance = n.constant([0.5, 1, 2, 3], np.float32)
    x = n(
        "Relu", n("BatchNormalization", x, *(n.weights(4) for _ in range(3)), variance)
    )
    x = n("Add", x, n("Conv", x, n.weights(4, 1, 2, 2), group=4, auto_pad="SAME_UPPER"))
    x = n("MaxPool", x, kernel_shape=[2, 3], strides=[2, 2], ceil_mode=1)
    a, b = n.several(2, "Split", x, n.constant([1, 3]), axis=1)
    x = n(
        "Pad",
        n("Concat", n("LeakyRelu", b), a, axis=1),
        n.constant([0, 0, 1, 0, 0, 0, 2, 3]),
    )
    shape = {"pads": [0, 1, 2, 0], "dilations": [2, 1], "strides": [1, 2]}
    x = n("Conv", x, n.weights(6, 2, 3, 2), group=2, **shape)
    x = n(
        "Mul",
        x,
        n("Sigmoid", n("Conv", n("GlobalAveragePool", x), n.weights(6, 6, 1, 1))),
    )
    x = n("AveragePool", x, kernel_shape=[2, 2], pads=[1, 0, 0, 1])
    x = n(
        "Slice",
        x,
        *(n.constant(v) for v in ([-1, 1], [-99, 2**63 - 1], [2, 3], [-3, 2])),
    )
    batch = n("Unsqueeze", n("Gather", n("Shape", x), n.constant(0)), n.constant([0]))
    x = n("Reshape", x, n("Concat", batch, n.constant([-1]), axis=0))
    n("Gemm", x, n.weights(5, 36), n.weights(5), transB=1, alpha=0.5, beta=2.0)
    return n


def sequence() -> Net:
    n = Net([1, 2, 17])
    x = n("Tanh", n("Conv", n.x, n.weights(4, 2, 3), strides=[2], pads=[2, 0]))
    x = n("Transpose", x, perm=[0, 2, 1])
    x = n("MatMul", x, n("Reshape", n.weights(2, 12), n.constant([4, 6])))
    x = n("Squeeze", n("MatMul", n.weights(3, 9), x), n.constant([0]))
    x = n("Gemm", x, n.weights(3, 4), transA=1)
    n(
        "MatMul",
        n("ReduceMean", x, n.constant([0]), keepdims=0),
        n("Transpose", n.weights(7, 4)),
    )
    return n


def old_opset() -> Net:
    n = Net([1, 1, 6, 6], opset=9)
    x = n("Pad", n.x, pads=[0, 0, 1, 1, 0, 0, 1, 1], mode="reflect")
    x = n(
        "Upsample",
        n("Conv", x, n.weights(2, 1, 3, 3)),
        n.constant([1, 1, 2, 2], np.float32),
    )
    x = n("Conv", n("Slice", x, starts=[1], ends=[-2], axes=[3]), n.weights(3, 2, 1, 1))
    x = n("Squeeze", n("GlobalMaxPool", n("LRN", x, size=1)), axes=[2, 3])
    n("Gemm", n("Flatten", n("Unsqueeze", x, axes=[1])), n.weights(3, 2), n.weights(2))
    return n


def half() -> Net:
    n = Net([1, 2, 5, 5], dtype=np.float16)
    one = numpy_helper.from_array(np.ones(1, np.float16))
    x = n("Resize", n.x, "", n.constant([1, 1, 1.5, 2], np.float32))
    x = n("Conv", x, n("ConstantOfShape", n.constant([3, 2, 3, 3]), value=one))
    sizes = n("Cast", n("Shape", x), to=TensorProto.FLOAT16)
    sizes = n("Floor", n("Mul", sizes, n.constant([1, 1, 2.5, 0.5], np.float16)))
    x = n("Resize", x, "", "", n("Cast", sizes, to=TensorProto.INT64))
    n("Conv", x, n.weights(1, 3, 2, 2))
    return n


def quantized() -> Net:
    n = Net([1, 1, 8, 8], opset=21)
    scale = (n.constant(0.1, np.float32), n.constant(3, np.uint8))

    def ones(*shape: int) -> str:
        return n.constant(np.ones(shape), np.uint8)

    x = n("Conv", n.x, n("DequantizeLinear", ones(2, 1, 3, 3), *scale))
    x = n(
        "QLinearConv",
        n("QuantizeLinear", x, *scale),
        *scale,
        ones(3, 2, 2, 2),
        *scale,
        *scale,
    )
    x = n(
        "Cast",
        n("ConvInteger", x, ones(2, 3, 1, 1), strides=[2, 2]),
        to=TensorProto.FLOAT,
    )
    x, _, _ = n.several(3, "DynamicQuantizeLinear", n("Flatten", x))
    x = n("QLinearMatMul", x, *scale, ones(18, 4), *scale, *scale)
    n("Cast", n("MatMulInteger", x, ones(4, 2)), to=TensorProto.FLOAT)
    return n


def single_operator() -> Net:
    n = Net([4, 3, 7, 5])
    n("Conv", n.x, n.input("w", [2, 3, 3, 2]))
    return n


def missing_weights() -> Net:
    n = Net([1, 3, 6, 6])
    n("MatMul", n("Flatten", n("Conv", n.x, n.weights(2, 3, 3, 3))), n.weights(32, 3))
    return n


def open_sizes() -> Net:
    n = Net(["batch", 1, "height", "width"])
    n("Conv", n.x, n.weights(2, 1, 3, 3))
    return n


def functions() -> Net:
    n = Net([1, 1, 9, 9])
    conv = helper.make_node("Conv", ["a", "w"], ["b"])
    conv.attribute.append(
        onnx.AttributeProto(
            name="strides", ref_attr_name="step", type=onnx.AttributeProto.INTS
        )
    )
    opsets = [helper.make_opsetid("", n.opset)]
    n.functions = [
        helper.make_function(
            "local", "Block", ["a", "w"], ["b"], [conv], opsets, ["step"]
        )
    ]
    x = n("Block", n.x, n.weights(2, 1, 3, 3), domain="local", step=[2, 2])
    x = n("Block", x, n.weights(3, 2, 2, 2), domain="local", step=[1, 2])

    def branch(op: str) -> onnx.GraphProto:
        output = helper.make_tensor_value_info(op, TensorProto.FLOAT, None)
        return helper.make_graph([helper.make_node(op, [x], [op])], op, [], [output])

    is_single = n("Equal", n("Gather", n("Shape", x), n.constant(0)), n.constant(1))
    x = n(
        "If", is_single, then_branch=branch("Flatten"), else_branch=branch("Identity")
    )
    n("MatMul", x, n.weights(18, 2))
    return n


def unmapped() -> Net:
    n = Net([1, 1, 4, 4])
    x = n("Conv", n.x, n.weights(2, 1, 1, 1))
    x = n("ConvTranspose", x, n.weights(2, 1, 2, 2), strides=[2, 2])
    x = n("MatMul", x, n("Transpose", x, perm=[0, 1, 3, 2]), name="attention")
    x = n("Reshape", x, n.constant([8, 1, 8]))
    x = n(
        "GRU", x, n.weights(1, 9, 8), n.weights(1, 9, 3), hidden_size=3, name="memory"
    )
    n("MatMul", x, n.weights(3, 2))
    return n


def unet() -> Net:
    n = Net([1, 2, 4, 4])
    x = n("Relu", n("Conv", n.x, n.weights(3, 2, 2, 2), strides=[2, 2]))
    x = n("ConvTranspose", x, n.weights(3, 2, 2, 2), n.weights(2), strides=[2, 2])
    n("Conv", n("Concat", x, n.x, axis=1), n.weights(1, 4, 1, 1))
    return n


def transposed() -> Net:
    """Its nodes have names, as their layers also multiply by zeros that ONNX does not count."""
    n = Net([1, 2, 3, 2])
    shape = {"strides": [2, 3], "pads": [1, 0, 1, 2], "output_padding": [1, 0]}
    x = n("ConvTranspose", n.x, n.weights(2, 3, 3, 4), name="odd", **shape)
    shape = {"strides": [1, 2], "pads": [3, 4, 2, 3], "dilations": [2, 3]}
    n("ConvTranspose", x, n.weights(3, 1, 2, 2), name="dilated", **shape)
    return n


def stacked() -> Net:
    n = Net([4, 2, 5, 5])
    n("MatMul", n("Conv", n.x, n.weights(3, 2, 1, 1)), n.weights(3, 5, 2))
    return n


def constants() -> Net:
    n = Net([1, 3])
    wrapped = n("Cast", n.constant([200, 3, 2**32 - 1], np.uint32), to=TensorProto.INT8)
    x = n("Add", n.x, n("Cast", wrapped, to=TensorProto.FLOAT))
    for mode in ["edge", "reflect"]:
        x = n("Pad", x, n.constant([0, 1, 0, 2]), mode=mode)
    n("MatMul", x, n("MatMul", n.weights(9, 2), n.weights(2, 4), name="folded"))
    return n


def qonnx() -> Net:
    n = Net([1, 2, 4, 4])

    def quantizer(op: str, x: str, *values: Any, **attributes: Any) -> str:
        inputs = (n.constant(value, np.float32) for value in values)
        if op == "Quant":
            attributes["narrow"] = 0
        return n(op, x, *inputs, domain=QONNX, **attributes)

    scales = np.reshape([0.11, 0.13, 0.17], (3, 1, 1, 1))
    weights = quantizer("Quant", n.weights(3, 2, 3, 3), scales, 0, 3, signed=1)
    x = n("Conv", quantizer("Quant", n.x, 0.07, 0, 6, signed=1), weights)
    x = n("Flatten", quantizer("Quant", n("Relu", x), 0.09, 0, 4, signed=0))
    x = n("MatMul", x, quantizer("BipolarQuant", n.weights(12, 5), 0.3))
    x = quantizer("Quant", x, 0.05, 0, 6, signed=1)
    x = quantizer("Trunc", x, 0.05, 0, 6, 3, rounding_mode="FLOOR")
    n("MatMul", x, n.weights(5, 3))
    return n


def finn() -> Net:
    """Thresholds, annotated integer weights, and operators with their channels last."""
    n = Net([1, 5, 6, 2], opset=13)

    def integers(datatype: str, choices: Sequence[int], *shape: int) -> str:
        name = n.constant(RNG.choice(choices, shape), np.float32)
        n.datatypes[name] = datatype
        return name

    def thresholds(x: str, rows: int, steps: int, **attributes: Any) -> str:
        levels = n.constant(np.sort(RNG.normal(size=(rows, steps))), np.float32)
        return n("MultiThreshold", x, levels, domain=QONNX, **attributes)

    x = thresholds(n.x, 2, 7, out_dtype="INT3", out_bias=-4.0, data_layout="NHWC")
    window = {"kernel_shape": [2, 3], "strides": [1, 1], "pads": [0] * 4}
    last: dict[str, Any] = {"domain": CHANNELS_LAST, **window, "dilations": [1, 1]}
    x = n("Conv", x, integers("INT4", range(-8, 8), 3, 2, 3, 2), group=1, **last)
    statistics = [n.weights(3) for _ in range(3)] + [n.constant([90] * 3, np.float32)]
    x = n(
        "BatchNormalization",
        x,
        *statistics,
        domain=CHANNELS_LAST,
        epsilon=1e-5,
        momentum=0.9,
    )
    x = thresholds(x, 1, 3, out_dtype="UINT2", data_layout="NHWC")
    x = n("Flatten", n("MaxPool", x, **last))
    n("MatMul", x, integers("BIPOLAR", [-1, 1], 18, 4))
    return n


def scales() -> Net:
    """Square weights with a scale for each filter, twice, and then with one for each input."""
    n = Net([1, 3], opset=13)

    def weights(*shape: int) -> str:
        values = [np.reshape([0.11, 0.13, 0.17], shape), 0, 4]
        inputs = (n.constant(value, np.float32) for value in values)
        return n("Quant", n.weights(3, 3), *inputs, domain=QONNX, signed=1, narrow=1)

    x = n("Gemm", n.x, weights(3, 1), transB=1)
    x = n("MatMul", x, n("Transpose", weights(3, 1)))
    n("MatMul", x, weights(3, 1))
    return n


def attention() -> Net:
    """Two heads over 5 tokens, as MatMul, as Einsum and as ONNX's Attention."""
    n = Net([1, 2, 5, 3], opset=23)
    x = n("MatMul", n.x, n.weights(3, 3))
    keys = n("Transpose", x, perm=[0, 1, 3, 2])
    scores = n("MatMul", x, keys, name="scores")
    x = n("Einsum", scores, x, equation="bhqk,bhkd->bhqd", name="mix")
    n("MatMul", n("Attention", x, x, x, name="fused"), n.weights(3, 2))
    return n


def stacks() -> Net:
    n = Net([1, 2, 1, 2, 3])
    x = n("MatMul", n.x, n.weights(3, 3, 4))
    n("MatMul", n.weights(2, 1, 1, 2), x)
    return n


def shares() -> Net:
    """Each kind of operator that two parties can run."""
    n = Net([1, 2, 8, 8], opset=20)
    x = n("Conv", n.x, n.weights(4, 2, 3, 3), n.weights(4), pads=[1, 1, 1, 1])
    x = n("Relu", x)
    x = n("Add", x, n("Conv", x, n.weights(4, 1, 3, 3), group=4, pads=[1, 1, 1, 1]))
    x = n("MaxPool", n("HardSwish", x), kernel_shape=[3, 3], strides=[2, 2])
    variance = n.constant([0.5, 1, 2, 3], np.float32)
    x = n("BatchNormalization", x, *(n.weights(4) for _ in range(3)), variance)
    a, b = n.several(2, "Split", x, n.constant([1, 3]), axis=1)
    bounds = (n.constant(bound, np.float32) for bound in (-0.25, 1))
    x = n("Concat", n("Gelu", b), n("Clip", a, *bounds), axis=1)
    x = n("Pad", n("Transpose", x, perm=[0, 1, 3, 2]), n.constant([0, 0, 1, 0] * 2))
    x = n("AveragePool", n("Sigmoid", x), kernel_shape=[2, 2], pads=[1, 0, 0, 1])
    x = n("GlobalAveragePool", n("Relu", n("Conv", x, n.weights(8, 4, 1, 1))))
    n("Gemm", n("Flatten", x), n.weights(5, 8), n.weights(5), transB=1)
    return n


def all_values(model: onnx.ModelProto, feed: dict[str, Array]) -> Any:
    if not any(node.domain == QONNX for node in model.graph.node):
        return ReferenceEvaluator(model).run(None, feed, intermediate=True)
    wrapped = modelwrapper.ModelWrapper(model, make_deepcopy=True)
    del wrapped.graph.node[:]
    # A channels-last node must find the shape of its input already known.
    for node in model.graph.node:
        wrapped.graph.node.append(node)
        wrapped = wrapped.transform(infer_shapes.InferShapes(), cleanup=False)
    return onnx_exec.execute_onnx(wrapped, feed, return_full_exec_context=True)


def evaluate(net: Net) -> tuple[list[int], Array]:
    """The MACs of each unnamed linear node for one image, and the model's output."""
    model = inliner.inline_local_functions(net.model())
    values = all_values(model, net.feed)
    macs = []
    for node in (node for node in model.graph.node if not node.name):
        result = values[node.output[0]]
        if node.op_type in CONVS:
            macs.append(
                result[0].size * values[node.input[CONVS[node.op_type]]][0].size
            )
        elif node.op_type == "ConvTranspose":
            macs.append(values[node.input[0]][0].size * values[node.input[1]][0].size)
        elif node.op_type in PRODUCTS:
            is_transposed = any(
                attribute.name == "transA" for attribute in node.attribute
            )
            length = values[node.input[0]].shape[0 if is_transposed else -1]
            macs.append(result.size * length // len(net.feed["x"]))
    return macs, values[model.graph.output[0].name]


def main() -> None:
    runnable = [
        cnn,
        sequence,
        functions,
        unet,
        transposed,
        constants,
        qonnx,
        finn,
        stacks,
        shares,
    ]
    # All draw from one generator, so a new model goes last.
    builds = [
        cnn,
        sequence,
        functions,
        old_opset,
        half,
        quantized,
        single_operator,
        missing_weights,
        open_sizes,
        unmapped,
        unet,
        transposed,
        stacked,
        constants,
        qonnx,
        finn,
        scales,
        attention,
        stacks,
        shares,
    ]
    lines = []
    for build in builds:
        net, name = build(), build.__name__
        macs, output = evaluate(net)
        expected: dict[str, Any] = {"macs": macs} if macs else {}
        if build in runnable:
            np.save(FOLDER / f"{name}.npy", net.feed["x"])
            expected["output"] = [round(float(value), 6) for value in output.flat]
        model = net.model()
        if build is missing_weights:
            for tensor in model.graph.initializer:
                tensor.ClearField("raw_data")
                tensor.data_location = TensorProto.EXTERNAL
                tensor.external_data.add(key="location", value="missing.bin")
        (FOLDER / f"{name}.onnx").write_bytes(model.SerializeToString())
        lines.append(f'  "{name}": {json.dumps(expected)}')
    (FOLDER / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
