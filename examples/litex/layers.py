"""Run each layer of a program on the SoC, from a client's request to the joined sums.

It exits with 1 unless every sum equals numpy's.
"""

import argparse
import json
import struct
import subprocess
import sys
from pathlib import Path
from typing import IO, Any

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "driver"))
from hint_client import HintedLayer
from program import convolve, read_layer

COUNTS = struct.Struct("<II")


def share_of(to_soc: IO[bytes], from_soc: IO[bytes], *job: bytes) -> bytes:
    """Send a stream file and a request, and return the server's share."""
    to_soc.write(COUNTS.pack(*map(len, job)) + b"".join(job))
    to_soc.flush()
    result, length = COUNTS.unpack(from_soc.read(COUNTS.size))
    if result != 0:
        raise SystemExit(f"the driver gave result {result}; its header lists them")
    return from_soc.read(length)


def is_exact(layer: dict[str, Any], to_soc: IO[bytes], from_soc: IO[bytes]) -> bool:
    """Run `layer` on a random input, and say how many of its sums are right."""
    shape, folder, parties = layer["shape"], layer["folder"], HintedLayer(layer)
    half = 2 ** (layer["activation_bits"] - 1)
    tensor = np.random.default_rng().integers(-half, half, shape["input"])
    request, ours = parties.request(tensor)
    stream = (folder / "commands.bin").read_bytes()
    sums = parties.sums(ours, share_of(to_soc, from_soc, stream, request))

    weights = np.fromfile(folder / "weights.bin", "<i8").reshape(shape["weights"])
    is_dense = weights.ndim == 2
    direct = tensor @ weights.T if is_dense else convolve(tensor, weights, shape)
    right = np.count_nonzero(sums == direct)
    print(f"{layer['name']}: {right} of {sums.size} sums are exact.", flush=True)
    return bool(right == sums.size)


def main() -> None:
    """Run the example."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="LeNet5, from `dse compile`")
    parser.add_argument("soc", nargs="+", help="a command whose streams are the UART")
    args = parser.parse_args()
    index = json.loads((args.program / "program.json").read_text())
    layers = [read_layer(args.program, layer["name"]) for layer in index["layers"]]
    pipe = subprocess.PIPE
    with subprocess.Popen(args.soc, stdin=pipe, stdout=pipe) as soc:
        assert soc.stdin and soc.stdout
        verdicts = [is_exact(layer, soc.stdin, soc.stdout) for layer in layers]
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
