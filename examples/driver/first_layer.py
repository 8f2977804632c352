"""Encrypt a digit in SEAL, run LeNet5's first layer through the C driver, and join the shares.

It exits with 1 unless every sum equals that of a direct convolution. README.md has the steps.
"""

import argparse
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from client import Layer, read_layer
from onnx.numpy_helper import to_array
from PIL import Image

LENET5 = Path(__file__).resolve().parents[1] / "lenet5"
LAYER = "conv1"
# How far 8-bit weights and pixels may move a value, as a share of the largest.
TOLERANCE = 0.02


def convolve(
    image: np.ndarray, filters: np.ndarray, shape: dict[str, Any]
) -> np.ndarray:
    """Return a direct convolution at stride 1."""
    top, left, bottom, right = shape["padding"]
    padded = np.pad(image, [(0, 0), (top, bottom), (left, right)])
    patches = np.lib.stride_tricks.sliding_window_view(padded, filters.shape[1:])[0]
    return np.einsum("yxcij,fcij->fyx", patches, filters)


def in_floating_point(image: np.ndarray, shape: dict[str, Any]) -> np.ndarray:
    """Return the layer's output from the ONNX file's own weights and bias."""
    graph = onnx.load(LENET5 / "lenet5.onnx").graph
    stored = {tensor.name: to_array(tensor) for tensor in graph.initializer}
    _, weights, bias = next(node.input for node in graph.node if node.name == LAYER)
    return convolve(image, stored[weights], shape) + stored[bias][:, None, None]


def run_on_chip(host: Path, commands: Path, data: Path, request: bytes) -> list[bytes]:
    """Hand the request to the C host as a file. Return the reply, and the server's share."""
    data.mkdir(parents=True, exist_ok=True)
    (data / "request.bin").write_bytes(request)
    done = subprocess.run([host, commands, data, data / "reply.bin"], check=False)
    if done.returncode != 0:
        sys.exit(done.returncode)
    return [(data / name).read_bytes() for name in ("reply.bin", "reply.bin.share")]


def main() -> None:
    """Run the example."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="LeNet5, from `dse compile`")
    parser.add_argument("host", type=Path, help="what this folder's Makefile built")
    parser.add_argument("data", type=Path, help="a folder for the messages")
    parser.add_argument("--image", type=Path, default=LENET5 / "7.png")
    args = parser.parse_args()
    layer = read_layer(args.program, LAYER)
    shape, folder = layer["shape"], layer["folder"]

    image = np.asarray(Image.open(args.image).convert("L"))[None] / 255
    # Pixels lie from 0 to 1, so the unit does not depend on the client's image.
    unit = 1 / (2 ** (layer["activation_bits"] - 1) - 1)
    tensor = np.rint(image / unit).astype(np.int64)

    parties = Layer(layer)
    request = parties.request(tensor)
    reply, share = run_on_chip(args.host, folder / "commands.bin", args.data, request)
    sums = parties.sums(reply, share)

    weights = np.fromfile(folder / "weights.bin", "<i8").reshape(shape["weights"])
    right = np.count_nonzero(sums == convolve(tensor, weights, shape))
    print(f"{right} of {sums.size} sums equal those of a direct convolution.")
    print(f"The request has {len(request)} bytes, and the reply {len(reply)}.")

    units, bias = (
        np.array(layer[key])[:, None, None] for key in ("weight_units", "bias")
    )
    exact = in_floating_point(image, shape)
    error = np.abs(sums * unit * units + bias - exact).max() / np.abs(exact).max()
    print(
        f"With its bias, the output is within {error:.2%} of the floating-point model's."
    )
    sys.exit(0 if right == sums.size and error < TOLERANCE else 1)


if __name__ == "__main__":
    main()
