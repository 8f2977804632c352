"""Writes ONNX's own node tests as models that `make test-long ONLY=onnx` runs.

Each model also holds its input, its right outputs and their tolerance, as stored tensors.
Needs numpy and onnx. Usage: python scripts/onnx_node_tests.py FOLDER
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper
from onnx.backend.test.case.node import collect_testcases
from onnx.backend.test.case.test_case import TestCase

# An inference leaves these off the end of a model, on purpose.
LEFT_OFF = {"Softmax", "LogSoftmax"}
# ONNX's own relative tolerance, and a wider one for 16-bit floats, whose every step rounds.
TOLERANCE = 1e-3
HALF_TOLERANCE = 2e-2


def numbers(value: Any) -> NDArray[Any] | None:
    """The value as an array, unless it is text, a sequence or absent."""
    if isinstance(value, TensorProto):
        value = numpy_helper.to_array(value)
    if not isinstance(value, np.ndarray | np.generic) or value.dtype.kind in "OSU":
        return None
    return np.asarray(value)


def standalone(case: TestCase) -> onnx.ModelProto | None:
    """The case's model with one input, as `dse infer` needs it; the others are stored."""
    assert case.model is not None and case.data_sets is not None
    graph = case.model.graph
    inputs, outputs = (
        [array for array in map(numbers, values) if array is not None]
        for values in case.data_sets[0]
    )
    if len(inputs) != len(graph.input) or len(outputs) != len(graph.output):
        return None
    if any(node.op_type in LEFT_OFF for node in graph.node):
        return None

    stored = {info.name: array for info, array in zip(graph.input, inputs)}
    is_half = any("float16" in array.dtype.name for array in inputs + outputs)
    stored["test tolerance"] = np.array(HALF_TOLERANCE if is_half else TOLERANCE)
    for info, array in zip(graph.output, outputs):
        stored[f"test output {info.name}"] = array.astype(np.float64)
    if inputs and inputs[0].size > 0 and inputs[0].dtype == np.float32:
        name = graph.input[0].name
        data = stored.pop(name)
    else:
        name = "unused"
        data = np.zeros(1, np.float32)
    stored["test input"] = data

    del graph.input[:]
    graph.input.append(
        helper.make_tensor_value_info(name, TensorProto.FLOAT, data.shape)
    )
    graph.initializer.extend(
        numpy_helper.from_array(array, name) for name, array in stored.items()
    )
    return case.model


def main() -> None:
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    # The cases overflow and divide by zero on purpose.
    warnings.simplefilter("ignore")
    for case in collect_testcases():
        if model := standalone(case):
            (folder / f"{case.name}.onnx").write_bytes(model.SerializeToString())


if __name__ == "__main__":
    main()
