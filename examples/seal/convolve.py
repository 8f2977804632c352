"""Encrypt in Microsoft SEAL, convolve on the emitted accelerator, and join the shares.

Needs `pip install seal-python numpy`. README.md in this folder explains the steps.
"""

import argparse
import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import seal  # type: ignore[import-not-found]
from parties import Client, Scheme, rerandomized

N, Q_BITS, T_BITS, DIGIT_BITS = 4096, 60, 20, 20
CHANNELS, TAPS = 2, (-1, 0, 1)


def left(slots: np.ndarray, steps: int) -> np.ndarray:
    """Turn both rows of slots to the left."""
    return np.roll(slots.reshape(2, N // 2), -steps, axis=1).ravel()


def galois_element(steps: int) -> int:
    """Return the g for which x -> x^g turns the rows left by `steps`."""
    return pow(3, steps, 2 * N)


def text(polynomials: np.ndarray) -> Any:
    """Return polynomials as a job has them."""
    return polynomials.astype(str).tolist()


def weight_words(scheme: Scheme, slots: np.ndarray) -> Any:
    """Return the NTT form of a plaintext. This needs no key."""
    plain = scheme.encoder.encode(slots)
    ntt = scheme.evaluator.transform_to_ntt(plain, scheme.context.first_parms_id())
    return text(scheme.polynomials(ntt, 1)[0])


def make_job(client: Client, inputs: np.ndarray, weights: np.ndarray) -> dict[str, Any]:
    """Return the job for y[i] = sum over c and k of weights[c, k, i] inputs[c, i + TAPS[k]]."""
    # The chip multiplies first and rotates after, so the weights start turned the other way.
    partials = [
        {
            "input": channel,
            "weights": weight_words(client.scheme, left(weights[channel, k], -steps)),
            "galois": galois_element(steps),
        }
        for channel in range(CHANNELS)
        for k, steps in enumerate(TAPS)
    ]
    elements = [galois_element(steps) for steps in TAPS if steps != 0]
    return {
        "op": "dot",
        "n": N,
        "q": str(client.scheme.q),
        "digit_bits": DIGIT_BITS,
        "ciphertexts": [text(client.encrypt(channel)) for channel in inputs],
        "keys": {
            str(g): text(np.array(client.galois_key(g, DIGIT_BITS))) for g in elements
        },
        "partials": partials,
    }


def run(*command: str | Path) -> str:
    """Return what `dse` prints, or exit as it did."""
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode != 0:
        sys.exit(done.returncode)
    return done.stdout


def emit(args: argparse.Namespace, name: str, *flags: str) -> Path:
    """Return the folder of a new design with these flags."""
    folder = Path(args.out, name)
    run(args.dse, "verilog", *flags, "--out", folder, *(["--force"] * args.force))
    return folder


def arguments(about: str | None) -> argparse.Namespace:
    """Return the command line. Its `rtl` is a small accelerator, unless it names one."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("--dse", default="dse", help="the dse program")
    parser.add_argument("--out", default="out/seal", type=Path, help="where files go")
    parser.add_argument("--rtl", type=Path, help="an accelerator that you have emitted")
    parser.add_argument("--force", action="store_true", help="as for dse verilog")
    args = parser.parse_args()
    if shutil.which(args.dse) is None:
        parser.error(f"there is no program {args.dse}; give its path with --dse")
    args.out.mkdir(parents=True, exist_ok=True)
    small = ["--pes=1", "--lanes=1", "--unroll=1", "--link=whole"]
    args.rtl = args.rtl or emit(args, "rtl", *small)
    return args


def main() -> None:
    """Run the example, and exit with 1 if a slot is wrong."""
    args = arguments(__doc__)
    random = np.random.default_rng(1)
    inputs = random.integers(-128, 128, (CHANNELS, N))
    weights = random.integers(-128, 128, (CHANNELS, len(TAPS), N))
    q = seal.CoeffModulus.Create(N, [Q_BITS])[0].value()
    scheme = Scheme(N, q, seal.PlainModulus.Batching(N, T_BITS).value())
    client, job = Client(scheme), args.out / "job.json"
    job.write_text(json.dumps(make_job(client, inputs, weights)))
    answer = json.loads(run(args.dse, "exec", args.rtl, job, "--json"))
    # The chip's result gives the weights away. The client gets only a new c1.
    output = np.array([[int(word) for word in c] for c in answer["result"]], object)
    c0, c1 = rerandomized(scheme, client.public_key, output)
    slots = scheme.join(client.share(c1), c0)

    expected = sum(
        weights[channel, k] * left(inputs[channel], steps)
        for channel in range(CHANNELS)
        for k, steps in enumerate(TAPS)
    )
    right = int(np.count_nonzero(slots == expected))
    print(f"{right} of {N} slots are right, after {answer['cycles']} cycles.")
    sys.exit(0 if right == N else 1)


if __name__ == "__main__":
    main()
