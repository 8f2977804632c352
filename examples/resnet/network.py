"""One of timm's ResNets, from its weights on Hugging Face to an ONNX model."""

from typing import Any

import numpy as np
import onnx
from huggingface_hub import hf_hub_download  # type: ignore[import-not-found]
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper
from safetensors.numpy import load_file  # type: ignore[import-not-found]

Array = NDArray[Any]

SIDE = 224
# ImageNet's, for each colour.
MEAN = [0.485, 0.456, 0.406]
STD = [0.229, 0.224, 0.225]
# PyTorch's default, with which these networks were trained.
BATCH_NORM_EPSILON = 1e-5


class Builder:
    """Adds nodes to a graph. Each method returns the name of its result."""

    def __init__(self, tensors: dict[str, Array]) -> None:
        self.tensors = tensors
        self.nodes: list[onnx.NodeProto] = []
        self.stored: list[onnx.TensorProto] = []

    def node(self, op: str, name: str, *inputs: str, **attributes: Any) -> str:
        self.nodes.append(helper.make_node(op, inputs, [name], name, **attributes))
        return name

    def store(self, layer: str, weights: Array, bias: Array) -> list[str]:
        names = [f"{layer}.weight", f"{layer}.bias"]
        for name, values in zip(names, [weights, bias]):
            self.stored.append(numpy_helper.from_array(values.astype(np.float32), name))
        return names

    def conv(self, x: str, name: str, norm: str, stride: int) -> str:
        """A convolution, with the batch normalization after it folded in."""
        gain, bias, mean, variance = (
            self.tensors[f"{norm}.{part}"]
            for part in ["weight", "bias", "running_mean", "running_var"]
        )
        gain = gain / np.sqrt(variance + BATCH_NORM_EPSILON)
        weights = self.tensors[f"{name}.weight"] * gain[:, None, None, None]
        stored = self.store(name, weights, bias - mean * gain)
        pads = [weights.shape[-1] // 2] * 4
        return self.node("Conv", name, x, *stored, strides=[stride] * 2, pads=pads)

    def block(self, x: str, name: str, stride: int) -> str:
        """Two convolutions or three, and the shortcut. The first 3x3 has the stride."""
        count = 3 if f"{name}.conv3.weight" in self.tensors else 2
        y = x
        for i in range(1, count + 1):
            step = stride if i == count - 1 else 1
            y = self.conv(y, f"{name}.conv{i}", f"{name}.bn{i}", step)
            if i < count:
                y = self.node("Relu", f"{name}.relu{i}", y)
        if f"{name}.downsample.0.weight" in self.tensors:
            x = self.conv(x, f"{name}.downsample.0", f"{name}.downsample.1", stride)
        return self.node("Relu", name, self.node("Add", f"{name}.add", x, y))


def fetch(repository: str) -> onnx.ModelProto:
    """The model takes `image`, normalized and channels first, and gives `logits`."""
    tensors = load_file(hf_hub_download(repository, "model.safetensors"))
    builder = Builder(tensors)
    x = builder.node("Relu", "relu", builder.conv("image", "conv1", "bn1", 2))
    x = builder.node(
        "MaxPool", "pool", x, kernel_shape=[3, 3], strides=[2, 2], pads=[1] * 4
    )
    for stage in range(1, 5):
        index = 0
        while f"layer{stage}.{index}.conv1.weight" in tensors:
            stride = 2 if stage > 1 and index == 0 else 1
            x = builder.block(x, f"layer{stage}.{index}", stride)
            index += 1
    x = builder.node("Flatten", "flat", builder.node("GlobalAveragePool", "mean", x))
    stored = builder.store("fc", tensors["fc.weight"], tensors["fc.bias"])
    builder.node("Gemm", "logits", x, *stored, transB=1)
    classes = len(tensors["fc.bias"])
    graph = helper.make_graph(
        builder.nodes,
        repository,
        [helper.make_tensor_value_info("image", TensorProto.FLOAT, [1, 3, SIDE, SIDE])],
        [helper.make_tensor_value_info("logits", TensorProto.FLOAT, [1, classes])],
        builder.stored,
    )
    opset = helper.make_opsetid("", 17)
    return helper.make_model(graph, opset_imports=[opset], ir_version=8)
