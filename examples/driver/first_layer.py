"""Encrypt a digit in SEAL, run LeNet5's first layer through the C driver, and decrypt in SEAL.

It exits with 1 unless every sum equals that of a direct convolution. README.md has the steps.
"""

import argparse
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from client import Client, Server, read_layer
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


def run_on_chip(
    host: Path, commands: Path, data: Path, **buffers: np.ndarray
) -> np.ndarray:
    """Hand the buffers to the C host as files, and return the words of its outputs."""
    data.mkdir(parents=True, exist_ok=True)
    for name, words in buffers.items():
        words.astype("<u8").tofile(data / f"{name}.bin")
    done = subprocess.run([host, commands, data, data / "outputs.bin"], check=False)
    if done.returncode != 0:
        sys.exit(done.returncode)
    return np.fromfile(data / "outputs.bin", "<u8")


def main() -> None:
    """Run the example."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="LeNet5, from `dse compile`")
    parser.add_argument("host", type=Path, help="what this folder's Makefile built")
    parser.add_argument("data", type=Path, help="a folder for the ciphertexts")
    parser.add_argument("--image", type=Path, default=LENET5 / "7.png")
    args = parser.parse_args()
    layer = read_layer(args.program, LAYER)
    shape, folder = layer["shape"], layer["folder"]

    image = np.asarray(Image.open(args.image).convert("L"))[None] / 255
    unit = image.max() / (2 ** (layer["activation_bits"] - 1) - 1)
    tensor = np.rint(image / unit).astype(np.int64)

    client, server = Client(layer), Server(layer)
    masks, server_share = server.masks()
    buffers = {"inputs": client.inputs(tensor), "keys": client.keys(), "masks": masks}
    outputs = run_on_chip(args.host, folder / "commands.bin", args.data, **buffers)
    client_share, budget = client.decrypt(outputs)
    sums = client.centred(client_share - server_share)

    weights = np.fromfile(folder / "weights.bin", "<i8").reshape(shape["weights"])
    right = np.count_nonzero(sums == convolve(tensor, weights, shape))
    print(f"{right} of {sums.size} sums equal those of a direct convolution.")
    print(f"SEAL finds {budget} bits of noise budget left.")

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
