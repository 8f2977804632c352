"""A client for a compiled layer, on Microsoft SEAL. It knows only what the program's files say."""

import json
import secrets
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import seal  # type: ignore[import-not-found]

FORMAT = 1
COMPRESSION_BYTE = 5


def read_layer(program: Path, name: str) -> dict[str, Any]:
    """Return a layer's entry in program.json, with the path of its folder."""
    index = json.loads((program / "program.json").read_text())
    if index["format"] != FORMAT:
        raise SystemExit(f"{program} has format {index['format']}, not {FORMAT}")
    for layer in index["layers"]:
        if layer["name"] == name:
            return {**layer, "folder": program / layer["folder"]}
    raise SystemExit(f"{program} has no layer {name}")


def saved(thing: Any) -> bytes:
    """Return a SEAL object as SEAL saves it. Its polynomials come last."""
    with tempfile.TemporaryDirectory() as folder:
        thing.save(f"{folder}/object")
        data = Path(folder, "object").read_bytes()
    if data[COMPRESSION_BYTE] != 0:
        raise SystemExit("this seal-python compresses; build it without zstd and zlib")
    return data


class Party:
    """One side's view of a layer: its parameters, its slot maps, and a secret key of its own.

    Polynomials are arrays of Python integers, in NTT form.
    """

    def __init__(self, layer: dict[str, Any]) -> None:
        self.layer = layer
        self.n, self.q, self.t = layer["n"], int(layer["q"]), int(layer["t"])
        parameters = seal.EncryptionParameters(seal.scheme_type.bfv)
        parameters.set_poly_modulus_degree(self.n)
        parameters.set_coeff_modulus([seal.Modulus(self.q)])
        parameters.set_plain_modulus(self.t)
        self.context = seal.SEALContext(parameters, True, seal.sec_level_type.tc128)
        self.secret = seal.KeyGenerator(self.context).secret_key()
        self.encoder = seal.BatchEncoder(self.context)
        self.evaluator = seal.Evaluator(self.context)

    def table(self, name: str) -> np.ndarray:
        """Return one of the layer's files, n words to a row."""
        return np.fromfile(self.layer["folder"] / name, "<i8").reshape(-1, self.n)

    def centred(self, values: np.ndarray) -> np.ndarray:
        """Return values modulo t, between -t/2 and t/2."""
        return ((values + self.t // 2) % self.t - self.t // 2).astype(np.int64)

    def polynomials(self, thing: Any, count: int) -> np.ndarray:
        """Return the polynomials of a SEAL object."""
        words = np.frombuffer(saved(thing)[-8 * count * self.n :], "<u8")
        return words.astype(object).reshape(count, self.n)

    def fresh(self, slots: np.ndarray) -> Any:
        """Return a SEAL ciphertext of these slots."""
        plain = self.encoder.encode(self.centred(slots))
        return seal.Encryptor(self.context, self.secret).encrypt_symmetric(plain)

    def words(self, ciphertext: Any) -> np.ndarray:
        """Return c0 and c1 of a SEAL ciphertext."""
        return self.polynomials(self.evaluator.transform_to_ntt(ciphertext), 2)

    def unpack(self, slots: np.ndarray) -> np.ndarray:
        """Return the output tensor, modulo t, from the slots of every output."""
        places = self.table("output_slots.bin")
        values = slots.astype(object) * self.table("output_factors.bin").astype(object)
        tensor = np.zeros(np.prod(self.layer["shape"]["output"]), dtype=object)
        np.add.at(tensor, places[places >= 0], values[places >= 0])
        return self.centred(tensor).reshape(self.layer["shape"]["output"])


class Client(Party):
    """The side whose data is private."""

    def inputs(self, tensor: np.ndarray) -> np.ndarray:
        """Return the input ciphertexts: for each row of the slot map, one for each window."""
        ciphertexts = []
        for places in self.table("input_slots.bin"):
            slots = np.where(places >= 0, tensor.ravel()[places], 0).astype(object)
            for window in range(self.layer["windows"]):
                shifted = slots << (window * self.layer["window_bits"])
                ciphertexts.append(self.words(self.fresh(shifted)))
        return np.array(ciphertexts)

    def keys(self) -> np.ndarray:
        """Return, for each element g and digit i, an encryption of zero plus 2^(w i) s(x^g)."""
        bits = self.n.bit_length() - 1
        reverse = np.array([int(f"{i:0{bits}b}"[::-1], 2) for i in range(self.n)])
        (secret,) = self.polynomials(self.secret, 1)
        pairs = []
        for element in self.layer["galois_elements"]:
            # Word i is the value at psi^e, e = 2 bitrev(i) + 1, so that of s(x^g) is s at psi^(g e).
            turned = secret[reverse[element * (2 * reverse + 1) % (2 * self.n) // 2]]
            for digit in range(self.layer["digits"]):
                k0, k1 = self.words(self.fresh(np.zeros(self.n, dtype=np.int64)))
                shifted = turned << (digit * self.layer["digit_bits"])
                pairs.append([(k0 + shifted) % self.q, k1])
        return np.array(pairs)

    def decrypt(self, outputs: np.ndarray) -> tuple[np.ndarray, int]:
        """Return the client's share of the sums, and the least noise budget that SEAL finds."""
        zero = self.evaluator.transform_to_ntt(self.fresh(np.zeros(self.n, np.int64)))
        opening = saved(zero)[: -16 * self.n]
        decryptor = seal.Decryptor(self.context, self.secret)
        slots, budgets = [], []
        for words in outputs.reshape(-1, 2 * self.n):
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "output").write_bytes(opening + words.tobytes())
                zero.load(self.context, f"{folder}/output")
            ciphertext = self.evaluator.transform_from_ntt(zero)
            slots.append(self.encoder.decode(decryptor.decrypt(ciphertext)))
            budgets.append(decryptor.invariant_noise_budget(ciphertext))
        return self.unpack(np.array(slots)), min(budgets)


class Server(Party):
    """The side that has the chip. Its key protects nothing; SEAL needs one to scale a plaintext."""

    def masks(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a fresh mask for each output, and the server's share of the sums."""
        count = self.layer["blocks"] * self.layer["outputs"]
        draws = [secrets.randbelow(self.t) for _ in range(count * self.n)]
        slots = self.centred(np.array(draws)).reshape(count, self.n)
        # Adding a plaintext m to any ciphertext adds round(q m / t) to its c0.
        before = self.fresh(np.zeros(self.n, dtype=np.int64))
        after = [
            self.evaluator.add_plain(before, self.encoder.encode(s)) for s in slots
        ]
        scaled = (
            np.array([self.words(each)[0] for each in after]) - self.words(before)[0]
        )
        return scaled % self.q, self.unpack(slots)
