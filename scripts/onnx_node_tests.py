"""Writes ONNX's own node tests, and random ones, as models that `make test-long ONLY=onnx` runs.

Each model also holds its input, its right outputs and their tolerance, as stored tensors.
Needs numpy, onnx and onnxruntime.
Usage: python scripts/onnx_node_tests.py FOLDER [--few]
With --few, it writes only the last random case of each operator, for the quick tests.
"""

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnx_random_nodes
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper
from onnx.backend.test.case.node import collect_testcases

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


def standalone(
    model: onnx.ModelProto, data: Sequence[Sequence[Any]]
) -> onnx.ModelProto | None:
    """The model with one input, as `dse infer` needs it. `data` has its inputs and outputs."""
    graph = model.graph
    inputs, outputs = (
        [array for array in map(numbers, values) if array is not None]
        for values in data
    )
    if len(inputs) != len(graph.input) or len(outputs) != len(graph.output):
        return None
    # An inference leaves a Softmax off the end of a model, so a Sum of one term follows.
    for info in graph.output:
        graph.node.append(helper.make_node("Sum", [info.name], [f"{info.name} as is"]))
        info.name += " as is"

    stored = {info.name: array for info, array in zip(graph.input, inputs)}
    is_half = any("float16" in array.dtype.name for array in inputs + outputs)
    stored["test tolerance"] = np.array(HALF_TOLERANCE if is_half else TOLERANCE)
    for info, array in zip(graph.output, outputs):
        stored[f"test output {info.name}"] = array.astype(np.float64)
    if inputs and inputs[0].size > 0 and inputs[0].dtype == np.float32:
        name = graph.input[0].name
        fed = stored.pop(name)
    else:
        name = "unused"
        fed = np.zeros(1, np.float32)
    stored["test input"] = fed

    del graph.input[:]
    graph.input.append(
        helper.make_tensor_value_info(name, TensorProto.FLOAT, fed.shape)
    )
    graph.initializer.extend(
        numpy_helper.from_array(array, name) for name, array in stored.items()
    )
    return model


def main() -> None:
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    # The cases overflow and divide by zero on purpose.
    warnings.simplefilter("ignore")
    cases: list[Any] = list(onnx_random_nodes.cases())
    if "--few" in sys.argv:
        last = {case[1].graph.node[0].op_type: case[1:] for case in cases}
        cases = [(operator, *case) for operator, case in last.items()]
    else:
        cases += [
            (case.name, case.model, *case.data_sets[0])
            for case in collect_testcases()
            if case.model and case.data_sets
        ]
    for name, given, *data in cases:
        if model := standalone(given, data):
            (folder / f"{name}.onnx").write_bytes(model.SerializeToString())


if __name__ == "__main__":
    main()
