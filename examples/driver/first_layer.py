"""Encrypt a digit, run LeNet5's first layer through the C driver, and join the shares.

It exits with 1 unless every sum equals that of a direct convolution. README.md has the steps.
"""

import argparse
import secrets
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from client import Layer
from hint_client import HintedLayer
from onnx.numpy_helper import to_array
from PIL import Image
from program import convolve, read_layer

LENET5 = Path(__file__).resolve().parents[1] / "lenet5"
LAYER = "conv1"
# How far 8-bit weights and pixels may move a value, as a share of the largest.
TOLERANCE = 0.02


def in_floating_point(image: np.ndarray, shape: dict[str, Any]) -> np.ndarray:
    """Return the layer's output from the ONNX file's own weights and bias."""
    graph = onnx.load(LENET5 / "lenet5.onnx").graph
    stored = {tensor.name: to_array(tensor) for tensor in graph.initializer}
    _, weights, bias = next(node.input for node in graph.node if node.name == LAYER)
    return convolve(image, stored[weights], shape) + stored[bias][:, None, None]


def run_on_chip(
    layer: dict[str, Any], host: Path, data: Path, files: dict[str, bytes]
) -> bytes:
    """Hand the files to the C host, and return what it writes."""
    data.mkdir(parents=True, exist_ok=True)
    for name, contents in files.items():
        (data / name).write_bytes(contents)
    command = [host, layer["folder"] / "commands.bin", data, data / "out.bin"]
    if status := subprocess.run(command, check=False).returncode:
        sys.exit(status)
    return (data / "out.bin").read_bytes()


def with_reply(
    layer: dict[str, Any], tensor: np.ndarray, host: Path, data: Path
) -> np.ndarray:
    """Return the sums from an accelerator, for a client on SEAL."""
    parties = Layer(layer)
    reply = run_on_chip(layer, host, data, {"request.bin": parties.request(tensor)})
    return parties.sums(reply, (data / "out.bin.share").read_bytes())


def with_hint(
    layer: dict[str, Any], tensor: np.ndarray, host: Path, data: Path
) -> np.ndarray:
    """Return the sums from a server chip. The input is shared, as that of a later layer is."""
    parties = HintedLayer(layer)
    theirs = np.array([secrets.randbelow(parties.t) for _ in range(tensor.size)])
    request, ours = parties.request(tensor.ravel() - theirs)
    files = {
        "request.bin": request,
        "server_input.bin": parties.in_slots(theirs).tobytes(),
    }
    return parties.sums(ours, run_on_chip(layer, host, data, files))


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

    exchange = with_hint if "planes" in layer else with_reply
    sums = exchange(layer, tensor, args.host, args.data)

    weights = np.fromfile(folder / "weights.bin", "<i8").reshape(shape["weights"])
    right = np.count_nonzero(sums == convolve(tensor, weights, shape))
    print(f"{right} of {sums.size} sums equal those of a direct convolution.")
    for message in ("request", "reply", "hint"):
        print(f"The {message} has {layer['link'][message + '_bytes']} bytes.")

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
