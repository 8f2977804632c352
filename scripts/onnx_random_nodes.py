"""Seeded random nodes for scripts/onnx_node_tests.py, with ONNX Runtime's results."""

import random
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import onnx
import onnxruntime  # type: ignore[import-not-found, import-untyped]
from numpy.typing import NDArray
from onnx import helper, numpy_helper

Array = NDArray[Any]
T = TypeVar("T")
CASES_OF_EACH = 300
MICROSOFT = "com.microsoft"
ML = "ai.onnx.ml"
BYTES = [np.uint8, np.int8]
AUTO_PADS = ["NOTSET", "NOTSET", "VALID", "SAME_UPPER", "SAME_LOWER"]


class Case:
    """One node, and the draws that make it."""

    def __init__(self, seed: str):
        self.random = random.Random(seed)
        self.numpy = np.random.default_rng(self.random.getrandbits(64))
        self.opset = 21
        self.inputs: dict[str, Array] = {}
        self.nodes: list[onnx.NodeProto] = []

    def pick(self, *choices: T) -> T:
        return self.random.choice(choices)

    def sizes(self, count: int, least: int = 1, most: int = 5) -> list[int]:
        return [self.random.randint(least, most) for _ in range(count)]

    def axis(self, rank: int) -> int:
        return self.random.randrange(-rank, rank)

    def floats(self, *shape: int) -> Array:
        return np.asarray(self.numpy.normal(size=shape), np.float32)

    def scales(self, *shape: int) -> Array:
        return np.asarray(self.numpy.uniform(0.01, 0.05, shape), np.float32)

    def integers(self, dtype: Any, *shape: int) -> Array:
        limits = np.iinfo(dtype)
        return np.asarray(self.numpy.integers(limits.min, limits.max + 1, shape), dtype)

    def quantized(self, dtype: Any, shape: Sequence[int], *each: int) -> list[Array]:
        """Integers, their scales and their zero points."""
        values = self.integers(dtype, *shape)
        return [values, self.scales(*each), self.integers(dtype, *each)]

    def weights(self, dtype: Any, shape: Sequence[int], *each: int) -> list[Array]:
        """The same in 7 bits, since some processors saturate a sum of two wider products."""
        values, scales, zeros = self.quantized(dtype, shape, *each)
        return [values // 2, scales, np.asarray(zeros // 2)]

    def node(self, op: str, *inputs: Any, outputs: int = 1, **attributes: Any) -> None:
        """An input of None is absent."""
        names = ["" if given is None else f"x{i}" for i, given in enumerate(inputs)]
        self.inputs = {name: np.asarray(x) for name, x in zip(names, inputs) if name}
        results = [f"y{i}" for i in range(outputs)]
        self.nodes = [helper.make_node(op, names, results, **attributes)]

    def window(self, rank: int) -> dict[str, Any]:
        kernel = self.sizes(rank, 1, 3)
        window: dict[str, Any] = {
            "kernel_shape": kernel,
            "strides": self.sizes(rank, 1, 3),
            "auto_pad": self.pick(*AUTO_PADS),
        }
        if window["auto_pad"] == "NOTSET":
            window["pads"] = [self.random.randrange(size) for size in kernel * 2]
        if self.pick(False, True):
            window["dilations"] = self.sizes(rank, 1, 2)
        return window

    def model(self) -> onnx.ModelProto:
        inputs = [
            helper.make_tensor_value_info(
                name, numpy_helper.from_array(array).data_type, array.shape
            )
            for name, array in self.inputs.items()
        ]
        outputs = [onnx.ValueInfoProto(name=name) for name in self.nodes[0].output]
        versions = {"": self.opset, MICROSOFT: 1, ML: 3}
        return helper.make_model(
            helper.make_graph(self.nodes, "g", inputs, outputs),
            opset_imports=[helper.make_opsetid(*pair) for pair in versions.items()],
            ir_version=10,
        )


def resize(c: Case) -> None:
    x = c.floats(1, 2, *c.sizes(2, 1, 10))
    factors = [c.pick(0.3, 0.5, 0.6, 0.7, 1, 1.1, 1.5, 2, 2.3, 3) for _ in range(2)]
    scales = np.array([1, 1, *factors], np.float32)
    c.opset = c.pick(9, 10, 13, 19, 19, 19)
    if c.opset < 11:
        op = "Upsample" if c.opset == 9 else "Resize"
        return c.node(op, x, scales, mode=c.pick("nearest", "linear"))
    places = ["half_pixel", "pytorch_half_pixel", "align_corners", "asymmetric"]
    rounding = ["round_prefer_floor", "round_prefer_ceil", "floor", "ceil"]
    options: dict[str, Any] = {
        "mode": c.pick("nearest", "linear", "cubic"),
        "coordinate_transformation_mode": c.pick(*places, "half_pixel_symmetric"),
        "nearest_mode": c.pick(*rounding),
        "cubic_coeff_a": c.pick(-0.75, -0.5),
    }
    if options["mode"] == "cubic":
        options["exclude_outside"] = c.pick(0, 1)
    if options["mode"] != "nearest" and c.opset > 13:
        options["antialias"] = c.pick(0, 0, 1)
    sizes = c.sizes(2, 1, 12)
    if c.pick(False, True):
        return c.node("Resize", x, None, scales, **options)
    if c.opset == 13:
        return c.node("Resize", x, None, None, [1, 2, *sizes], **options)
    policy = c.pick("stretch", "not_larger", "not_smaller")
    options |= {"axes": [2, 3], "keep_aspect_ratio_policy": policy}
    return c.node("Resize", x, None, None, sizes, **options)


def slices(c: Case) -> None:
    far = [2**63 - 1, -(2**63), 2**31 - 1, -(2**31), 100, -100]
    starts, ends = ([c.pick(*far, *range(-6, 7)) for _ in range(2)] for _ in range(2))
    steps = [c.pick(1, 1, 2, 3, -1, -1, -2, 100, -100) for _ in range(2)]
    c.node("Slice", c.floats(*c.sizes(3)), starts, ends, [c.pick(0, 1), -1], steps)


def conv_transpose(c: Case) -> None:
    rank, group = c.pick(1, 2), c.pick(1, 2)
    window = c.window(rank)
    x = c.floats(1, 2 * group, *c.sizes(rank))
    if c.pick(False, True):
        window["output_padding"] = [c.random.randrange(s) for s in window["strides"]]
    if c.pick(False, False, True):
        sizes = zip(x.shape[2:], window["strides"])
        window["output_shape"] = [n * s + c.pick(-1, 0, 1) for n, s in sizes]
    weights = c.floats(2 * group, 3, *window["kernel_shape"])
    c.node("ConvTranspose", x, weights, c.floats(3 * group), group=group, **window)


def conv(c: Case) -> None:
    rank, group = c.pick(1, 2), c.pick(1, 2)
    window = c.window(rank)
    x = c.floats(1, 2 * group, *c.sizes(rank, 3, 8))
    weights = c.floats(2 * group, 2, *window["kernel_shape"])
    c.node("Conv", x, weights, group=group, **window)


def pool(c: Case) -> None:
    rank = c.pick(1, 2, 3)
    op, options = c.pick(
        ("MaxPool", {}),
        ("AveragePool", {"count_include_pad": c.pick(0, 1)}),
        ("LpPool", {"p": c.pick(1, 2, 3)}),
    )
    c.opset = c.pick(18, 21)
    x = c.floats(1, 2, *c.sizes(rank, 3, 8))
    c.node(op, x, ceil_mode=c.pick(0, 1), **c.window(rank) | options)


def normalization(c: Case) -> None:
    x = c.floats(2, 6, *c.sizes(2, 2, 4))
    axis, pair = c.axis(4), [c.floats(6), c.floats(6)]
    tail = [c.floats(*x.shape[axis:]) for _ in range(2)]
    epsilon = c.pick(1e-5, 0.1)
    match c.random.randrange(8):
        case 0:
            c.node("LayerNormalization", x, *tail, axis=axis, epsilon=epsilon)
        case 1:
            c.opset = 23
            c.node("RMSNormalization", x, tail[0], axis=axis, epsilon=epsilon)
        case 2:
            groups = c.pick(1, 2, 3, 6)
            c.node("GroupNormalization", x, *pair, num_groups=groups, epsilon=epsilon)
        case 3:
            c.node("InstanceNormalization", x, *pair, epsilon=epsilon)
        case 4:
            c.node("BatchNormalization", x, *pair, c.floats(6), c.scales(6))
        case 5:
            c.node("LpNormalization", x, axis=axis, p=c.pick(1, 2))
        case 6:
            c.node("LRN", x, size=c.pick(1, 3, 5), alpha=0.5, bias=c.pick(1.0, 2.0))
        case _:
            c.opset = c.pick(11, 13)
            c.node(c.pick("Softmax", "LogSoftmax", "Hardmax"), x, axis=axis)


def gather(c: Case) -> None:
    # Rounding makes ties.
    x = c.floats(*c.sizes(3, 2, 4)).round()
    axis = c.axis(3)
    size = x.shape[axis]
    match c.random.randrange(6):
        case 0:
            picks = c.numpy.integers(-size, size, c.sizes(c.pick(0, 1, 2)))
            c.node("Gather", x, picks, axis=axis)
        case 1:
            picks = c.numpy.integers(-size, size, c.sizes(3, 1, 2))
            c.node("GatherElements", x, picks, axis=axis)
        case 2:
            batch = c.pick(0, 1)
            shape = [*x.shape[:batch], *c.sizes(c.pick(0, 1, 2)), c.pick(1, 2)]
            c.node("GatherND", x, c.numpy.integers(-2, 2, shape), batch_dims=batch)
        case 3:
            options: dict[str, Any] = {"select_last_index": c.pick(0, 1), "axis": axis}
            c.node(c.pick("ArgMax", "ArgMin"), x, keepdims=c.pick(0, 1), **options)
        case 4:
            c.node(
                "TopK", x, [c.pick(1, 2)], outputs=2, axis=axis, largest=c.pick(0, 1)
            )
        case _:
            x = c.floats(1, 36, *c.sizes(2, 1, 3))
            mode = c.pick("DCR", "CRD")
            c.node("DepthToSpace", x, blocksize=c.pick(2, 3), mode=mode)


def einsum(c: Case) -> None:
    sizes = dict(zip("abCde", c.sizes(5, 1, 4)))
    terms = [
        c.random.sample(list(sizes), c.pick(1, 2, 3)) for _ in range(c.pick(1, 2, 2))
    ]
    letters = sorted({letter for term in terms for letter in term})
    result = "".join(c.random.sample(letters, c.random.randint(0, len(letters))))
    dots, stack = c.pick(("", []), ("", []), ("...", c.sizes(2, 1, 3)))
    equation = ",".join(dots + "".join(term) for term in terms)
    operands = [c.floats(*stack, *(sizes[letter] for letter in term)) for term in terms]
    c.node("Einsum", *operands, equation=equation + c.pick("", f"->{dots}{result}"))


def quantizer(c: Case) -> None:
    shape, axis = c.sizes(3, 2, 5), c.axis(3)
    blocks = list(shape)
    blocks[axis] = (shape[axis] + 1) // 2
    each, block = c.pick(([], 0), ([shape[axis]], 0), (blocks, 2))
    dtype = c.pick(*BYTES, np.uint16, np.int16)
    integers, *grid = c.quantized(dtype, shape, *each)
    match c.random.randrange(5):
        case 0 | 1:
            c.node(
                "QuantizeLinear", c.floats(*shape), *grid, axis=axis, block_size=block
            )
        case 2 | 3:
            c.node("DequantizeLinear", integers, *grid, axis=axis, block_size=block)
        case _:
            c.node(
                "DynamicQuantizeLinear", c.floats(*shape) + c.pick(0, 4, -4), outputs=3
            )


def integer_layer(c: Case) -> None:
    data, stored = c.pick((np.uint8, np.uint8), (np.uint8, np.int8), (np.int8, np.int8))
    each, window = c.pick([], [3]), c.window(2)
    image = c.quantized(data, [1, 2, 6, 7])
    filters = c.weights(stored, [3, 2, *window["kernel_shape"]], *each)
    rows = c.quantized(data, [c.pick(1, 3), 4])
    matrix = c.weights(stored, [4, 3], *each)
    result = [c.scales() * 20, c.integers(data)]
    bias = c.integers(np.int16, 3).astype(np.int32)
    match c.random.randrange(7):
        case 0:
            c.node("QLinearConv", *image, *filters, *result, bias, **window)
        case 1:
            c.node("ConvInteger", image[0], filters[0], image[2], filters[2], **window)
        case 2:
            c.node("QLinearMatMul", *rows, *matrix, *result)
        case 3:
            c.node("MatMulInteger", rows[0], matrix[0], rows[2], matrix[2])
        case 4:
            turned = c.pick(0, 1)
            matrix[0] = matrix[0].T.copy() if turned else matrix[0]
            inputs = [*rows, *matrix, bias, *c.pick(result, [])]
            c.node(
                "QGemm",
                *inputs,
                transB=turned,
                alpha=c.pick(1.0, 0.5),
                domain=MICROSOFT,
            )
        case 5:
            inputs = [operand[i] for i in range(3) for operand in (rows, matrix)]
            c.node("MatMulIntegerToFloat", *inputs, c.floats(3), domain=MICROSOFT)
        case _:
            x = c.floats(2, 4)
            c.node("DynamicQuantizeMatMul", x, *matrix, c.floats(3), domain=MICROSOFT)


def integer_step(c: Case) -> None:
    dtype = c.pick(*BYTES)
    x, other = (c.quantized(dtype, [1, 2, 4, 5]) for _ in range(2))
    result = [c.scales(), c.integers(dtype)]
    window = {"kernel_shape": [2, 3], "strides": c.sizes(2, 1, 2)}
    choices: list[tuple[str, list[Array], dict[str, Any]]] = [
        ("Add", x + other + result, {}),
        ("Mul", x + other + result, {}),
        ("Concat", result + x + other, {"axis": c.axis(4)}),
        ("Sigmoid", x + result, {}),
        ("LeakyRelu", x + result, {"alpha": 0.1}),
        ("AveragePool", x + result, window),
        ("GlobalAveragePool", x + result, {"channels_last": c.pick(0, 1)}),
    ]
    op, inputs, options = c.pick(*choices)
    c.node(f"QLinear{op}", *inputs, domain=MICROSOFT, **options)


def scikit(c: Case) -> None:
    x, scores = c.floats(c.pick(1, 2), 4), c.pick(1, 2, 3)
    linear: dict[str, Any] = {
        "coefficients": c.floats(4 * scores).tolist(),
        "intercepts": c.floats(scores).tolist(),
        "post_transform": c.pick("NONE", "LOGISTIC", "SOFTMAX"),
    }
    labels = c.random.sample(range(-5, 50), max(scores, 2))
    offset, scale = (c.floats(c.pick(1, 4)).tolist() for _ in range(2))
    match c.random.randrange(6):
        case 0:
            c.node("LinearRegressor", x, targets=scores, domain=ML, **linear)
        case 1:
            linear |= {"classlabels_ints": labels, "domain": ML}
            c.node("LinearClassifier", x, outputs=2, **linear)
        case 2:
            c.node("Scaler", x, offset=offset, scale=scale, domain=ML)
        case 3:
            c.node("Normalizer", x, norm=c.pick("MAX", "L1", "L2"), domain=ML)
        case 4:
            c.node("Binarizer", x.round(), threshold=c.pick(0.0, 0.5), domain=ML)
        case _:
            fills: dict[str, Any] = {"imputed_value_floats": offset, "domain": ML}
            c.node(
                "Imputer", x.round(), replaced_value_float=c.pick(0.0, np.nan), **fills
            )


def activation(c: Case) -> None:
    op = c.pick("Erf", "Gelu", "Mish", "Softplus")
    options = {"approximate": c.pick("none", "tanh")} if op == "Gelu" else {}
    c.node(op, c.floats(2, 5) * 2, outputs=1, **options)


def disputed(c: Case) -> None:
    """Shapes and values in which ONNX Runtime departs from ONNX's text."""
    x = c.floats(1, 1, *c.sizes(2, 6, 10))
    same: dict[str, Any] = {"auto_pad": c.pick("SAME_UPPER", "SAME_LOWER")}
    match c.random.randrange(3):
        case 0:
            c.node("ConvTranspose", x, c.floats(1, 1, 2, 1), strides=[3, 2], **same)
        case 1:
            c.node("Slice", x, [-2], [2**63 - 1], [3], [-1])
        case _:
            c.node("MaxPool", x, kernel_shape=[1, 2], strides=[5, 5], **same)


KINDS: list[Callable[[Case], None]] = [
    resize,
    slices,
    conv_transpose,
    conv,
    pool,
    normalization,
    gather,
    einsum,
    quantizer,
    integer_layer,
    integer_step,
    scikit,
    activation,
    disputed,
]


def cases() -> Iterator[tuple[str, onnx.ModelProto, list[Array], list[Array]]]:
    """The name, model, inputs and outputs of each draw that ONNX Runtime takes."""
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    options.intra_op_num_threads = 1
    for kind in KINDS:
        taken = 0
        for index in range(CASES_OF_EACH):
            name = f"random_{kind.__name__}_{index}"
            kind(case := Case(name))
            model = case.model()
            try:
                session = onnxruntime.InferenceSession(
                    model.SerializeToString(), options
                )
                outputs = session.run(None, case.inputs)
            except Exception:  # noqa: BLE001, S112 (its errors have no other common base)
                continue
            taken += 1
            yield name, model, list(case.inputs.values()), outputs
        assert taken > CASES_OF_EACH / 2, (
            f"ONNX Runtime took {taken} of {kind.__name__}"
        )
