"""Run a transform and products on the RTL at SEAL's default parameters, whose q has several primes.

Needs `pip install seal-python numpy`. README.md in this folder explains the steps.
"""

import json
import sys
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import seal  # type: ignore[import-not-found]
from convolve import T_BITS, N, arguments, emit, run
from parties import saved

INPUTS = 3


def words(thing: Any, polynomials: int, primes: int) -> list[list[str]]:
    """Return the polynomials of a SEAL object, each with N words for every prime in turn."""
    last = np.frombuffer(saved(thing)[-8 * polynomials * primes * N :], "<u8")
    return list(last.reshape(polynomials, -1).astype(str).tolist())


def execute(dse: str, rtl: Path, path: Path, job: dict[str, Any]) -> Any:
    """Return the result of a job, which is left at `path`."""
    path.write_text(json.dumps(job))
    return json.loads(run(dse, "exec", rtl, path, "--json"))["result"]


def main() -> None:
    """Run the example, and exit with 1 if a word differs from SEAL's."""
    args = arguments(__doc__)
    parameters = seal.EncryptionParameters(seal.scheme_type.bfv)
    parameters.set_poly_modulus_degree(N)
    parameters.set_coeff_modulus(seal.CoeffModulus.BFVDefault(N))
    parameters.set_plain_modulus(seal.PlainModulus.Batching(N, T_BITS))
    context = seal.SEALContext(parameters)
    # SEAL keeps the last prime for its keys, so data has the others.
    q = [str(prime.value()) for prime in parameters.coeff_modulus()[:-1]]
    encoder, evaluator = seal.BatchEncoder(context), seal.Evaluator(context)
    encryptor = seal.Encryptor(context, seal.KeyGenerator(context).secret_key())

    random = np.random.default_rng(1)
    plains = [encoder.encode(random.integers(-128, 128, N)) for _ in range(2 * INPUTS)]
    fresh = [encryptor.encrypt_symmetric(plain) for plain in plains[:INPUTS]]
    inputs = [evaluator.transform_to_ntt(each) for each in fresh]
    level = context.first_parms_id()
    weights = [evaluator.transform_to_ntt(plain, level) for plain in plains[INPUTS:]]
    total = reduce(evaluator.add, map(evaluator.multiply_plain, inputs, weights))

    ntt = emit(args, "ntt", "--kernel=ntt", "--unroll=1")
    job = {"op": "ntt", "n": N, "q": q, "polys": words(fresh[0], 2, len(q))}
    transformed = execute(args.dse, ntt, args.out / "ntt.json", job)
    partials = [
        {"input": index, "weights": words(each, 1, len(q))[0], "galois": 1}
        for index, each in enumerate(weights)
    ]
    pairs = [words(each, 2, len(q)) for each in inputs]
    job = {"op": "dot", "n": N, "q": q, "ciphertexts": pairs, "partials": partials}
    summed = execute(args.dse, args.rtl, args.out / "dot.json", job)

    if [transformed, summed] != [pairs[0], words(total, 2, len(q))]:
        sys.exit("The RTL's words differ from SEAL's.")
    print(f"With {len(q)} primes, the transform and the sum of products equal SEAL's.")


if __name__ == "__main__":
    main()
