"""The client's and the server's parts of a layer, on Microsoft SEAL. docs/privacy.md has the protocol.

Polynomials are arrays of Python integers.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import seal  # type: ignore[import-not-found]

COMPRESSION_BYTE = 5


def saved(thing: Any) -> bytes:
    """Return a SEAL object as SEAL saves it. Its polynomials come last."""
    with tempfile.TemporaryDirectory() as folder:
        thing.save(f"{folder}/object")
        data = Path(folder, "object").read_bytes()
    if data[COMPRESSION_BYTE] != 0:
        raise SystemExit("this seal-python compresses; build it without zstd and zlib")
    return data


class Scheme:
    """What both parties know: BFV with one prime q."""

    def __init__(self, n: int, q: int, t: int) -> None:
        self.n, self.q, self.t = n, q, t
        parameters = seal.EncryptionParameters(seal.scheme_type.bfv)
        parameters.set_poly_modulus_degree(n)
        parameters.set_coeff_modulus([seal.Modulus(q)])
        parameters.set_plain_modulus(t)
        self.context = seal.SEALContext(parameters, True, seal.sec_level_type.tc128)
        self.encoder = seal.BatchEncoder(self.context)
        self.evaluator = seal.Evaluator(self.context)
        # Any ciphertext can be the frame for other words.
        key = seal.KeyGenerator(self.context).secret_key()
        self.frame = seal.Encryptor(self.context, key).encrypt_symmetric(
            seal.Plaintext("0")
        )

    def centred(self, values: np.ndarray) -> np.ndarray:
        """Return values modulo t, between -t/2 and t/2."""
        return ((values + self.t // 2) % self.t - self.t // 2).astype(np.int64)

    def polynomials(self, thing: Any, count: int) -> np.ndarray:
        """Return the polynomials of a SEAL object."""
        words = np.frombuffer(saved(thing)[-8 * count * self.n :], "<u8")
        return words.astype(object).reshape(count, self.n)

    def load(self, frame: Any, pair: np.ndarray) -> Any:
        """Return a SEAL ciphertext like `frame`, with these two polynomials."""
        data = saved(frame)[: -16 * self.n] + (pair % self.q).astype("<u8").tobytes()
        ciphertext = seal.Ciphertext()
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "object").write_bytes(data)
            ciphertext.load(self.context, f"{folder}/object")
        return ciphertext

    def ntt(self, pair: np.ndarray) -> np.ndarray:
        """Return the NTT form of two polynomials."""
        ciphertext = self.load(self.frame, pair)
        return self.polynomials(self.evaluator.transform_to_ntt(ciphertext), 2)

    def intt(self, pair: np.ndarray) -> np.ndarray:
        """Return the coefficients of two polynomials in NTT form."""
        ciphertext = self.load(self.evaluator.transform_to_ntt(self.frame), pair)
        return self.polynomials(self.evaluator.transform_from_ntt(ciphertext), 2)

    def slots(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the slots of a plaintext."""
        terms = [f"{c:X}x^{i}" for i, c in enumerate(coefficients % self.t) if c]
        plain = seal.Plaintext(" + ".join(reversed(terms)) or "0")
        return np.array(self.encoder.decode(plain)).astype(object)

    def join(self, client: np.ndarray, server: np.ndarray) -> np.ndarray:
        """Return the slots that the client's c1·s and the server's c0 are shares of.

        Each party scales its share down to 2t, and so keeps a guard bit. The AND of the two bits is
        taken in the clear here. Real parties must share it by oblivious transfer.
        """
        ours = 2 * self.t * client // self.q
        theirs = (4 * self.t * server + 3 * self.q) // (2 * self.q)
        carry = ours & theirs & 1
        return self.centred(self.slots(ours // 2) + self.slots(theirs // 2 + carry))


class Client:
    """The side that has the secret key."""

    def __init__(self, scheme: Scheme) -> None:
        self.scheme = scheme
        generator = seal.KeyGenerator(scheme.context)
        self.public_key = generator.create_public_key()
        self.encryptor = seal.Encryptor(scheme.context, generator.secret_key())
        (self.secret,) = scheme.polynomials(generator.secret_key(), 1)

    def encrypt(self, slots: np.ndarray) -> np.ndarray:
        """Return c0 and c1 of an encryption of these slots, in NTT form."""
        scheme = self.scheme
        plain = scheme.encoder.encode(scheme.centred(slots))
        fresh = self.encryptor.encrypt_symmetric(plain)
        return scheme.polynomials(scheme.evaluator.transform_to_ntt(fresh), 2)

    def galois_key(self, element: int, digit_bits: int) -> list[np.ndarray]:
        """Return, for each digit i, an encryption of zero with 2^(w i) s(x^g) added to c0."""
        n, q = self.scheme.n, self.scheme.q
        bits = n.bit_length() - 1
        reverse = np.array([int(f"{i:0{bits}b}"[::-1], 2) for i in range(n)])
        # Word i is the value at psi^e, e = 2 bitrev(i) + 1, so that of s(x^g) is s at psi^(g e).
        turned = self.secret[reverse[element * (2 * reverse + 1) % (2 * n) // 2]]
        pairs = []
        for shift in range(0, q.bit_length(), digit_bits):
            k0, k1 = self.encrypt(np.zeros(n, dtype=np.int64))
            pairs.append(np.array([(k0 + (turned << shift)) % q, k1]))
        return pairs

    def share(self, c1: np.ndarray) -> np.ndarray:
        """Return c1·s, from the coefficients of c1 in a reply."""
        products = self.scheme.ntt(np.array([c1, c1])) * self.secret
        return np.asarray(self.scheme.intt(products)[0])


def rerandomized(scheme: Scheme, public_key: Any, output: np.ndarray) -> np.ndarray:
    """Return the coefficients of an output in NTT form, plus a fresh encryption of zero.

    The server keeps c0 as its share, and sends c1 alone. A packed link does this on the chip.
    """
    zero = seal.Encryptor(scheme.context, public_key).encrypt(seal.Plaintext("0"))
    return (scheme.intt(output) + scheme.polynomials(zero, 2)) % scheme.q
