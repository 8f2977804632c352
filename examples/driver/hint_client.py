"""The messages of a compiled layer under `coeff`, as docs/privacy.md gives them.

Words are 64-bit unsigned integers. They wrap at a multiple of q, so `% q` can wait.
"""

import secrets
from typing import Any

import numpy as np
from Crypto.Hash import TurboSHAKE128
from program import bytes_of, words_of

HINT, REQUEST, SHARE = b"CHHT\1\0\0", b"CHHQ\1\0\0\0", b"CHHS\1\0\0\0"
NAME_BYTES, TAG_BYTES, COINS = 32, 8, 21


def after(header: bytes, message: bytes) -> bytes:
    """Return what follows a message's header."""
    if not message.startswith(header):
        raise SystemExit(f"a message does not start with {header!r}")
    return message[len(header) :]


def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the product of two polynomials, where X^n is -1."""
    full = np.append(np.convolve(a, b), np.uint64(0))
    return np.asarray(full[: len(a)] - full[len(a) :])


def ternary(n: int) -> np.ndarray:
    """Return a new secret."""
    return np.array([secrets.randbelow(3) - 1 for _ in range(n)]).astype(np.uint64)


def errors(n: int) -> np.ndarray:
    """Return new centred binomial errors."""
    heads = [secrets.randbits(2 * COINS).bit_count() - COINS for _ in range(n)]
    return np.array(heads).astype(np.uint64)


class HintedLayer:
    """A compiled layer, with its hint."""

    def __init__(self, entry: dict[str, Any]) -> None:
        self.entry, self.planes = entry, entry["planes"]
        self.n, self.q, self.t = entry["n"], int(entry["q"]), int(entry["t"])
        self.q_bits, self.t_bits = self.q.bit_length() - 1, self.t.bit_length() - 1
        lines, columns = np.indices((self.planes["lines"], self.planes["columns"]))
        self.places = (lines * self.planes["pitch"] + columns).ravel()

        hint = after(HINT, (entry["folder"] / "hint.bin").read_bytes())
        dropped, self.name = hint[0], hint[1 : 1 + NAME_BYTES]
        words = words_of(hint[1 + NAME_BYTES :], self.q_bits - dropped) << dropped
        self.hint = words.astype(np.uint64).reshape(-1, self.n)

    def table(self, name: str) -> np.ndarray:
        """Return one of the layer's files."""
        return np.fromfile(self.entry["folder"] / name, "<i8")

    def in_slots(self, tensor: np.ndarray) -> np.ndarray:
        """Return the value modulo t for each entry of `input_slots.bin`."""
        slots = self.table("input_slots.bin")
        return np.where(slots >= 0, tensor.ravel()[slots] % self.t, 0).astype("<u8")

    def zero(self, k: int, secret: np.ndarray) -> np.ndarray:
        """Return e - a(k)·s."""
        seed = self.name + b"a" + k.to_bytes(8, "little")
        drawn = np.frombuffer(TurboSHAKE128.new(data=seed).read(8 * self.n), "<u8")
        a = drawn >> np.uint64(64 - self.q_bits)
        return np.asarray(errors(self.n) - product(a, secret))

    def block(self, values: np.ndarray) -> tuple[bytes, np.ndarray]:
        """Return one block of a request and of the client's share. Its secret ends here."""
        entry, plane = self.entry, self.planes["plane_words"]
        secret = ternary(self.n)
        key = self.zero(0, secret)
        key = np.concatenate([key, -key[: self.places[-1]]])

        channels = values.reshape(-1, 1, self.planes["phases"] * plane)
        shifts = np.arange(entry["windows"], dtype=np.uint64) * entry["window_bits"]
        scaled = (channels << shifts[:, None]).ravel() * np.uint64(self.q // self.t)
        used = self.n // plane * plane
        count = -(-scaled.size // used)
        zeros = np.concatenate([self.zero(1 + k, secret)[:used] for k in range(count)])
        words = (zeros[: scaled.size] + scaled).reshape(self.planes["channels"], -1)

        runs = b"".join(bytes_of(run, self.q_bits) for run in [key, *words])
        share = [product(hint, secret)[self.places] for hint in self.hint]
        return runs + self.name[:TAG_BYTES], np.concatenate(share)

    def request(self, tensor: np.ndarray) -> tuple[bytes, np.ndarray]:
        """Return a request for the client's `tensor`, and its share modulo 2t."""
        values = self.in_slots(tensor).reshape(self.entry["blocks"], -1)
        blocks, shares = zip(*map(self.block, values))
        delta = self.q // self.t
        share = (np.concatenate(shares).astype(object) + 3 * delta // 4) % self.q
        return REQUEST + b"".join(blocks), share // (delta // 2)

    def sums(self, ours: np.ndarray, share: bytes) -> np.ndarray:
        """Return the output tensor, from the client's share and the server's message."""
        bits = -(-(self.t_bits + 1) // 8) * 8
        words = words_of(after(SHARE, share), bits) >> (bits - self.t_bits - 1)
        theirs = np.zeros_like(ours)
        theirs[self.table("share_order.bin")] = words
        values = (ours // 2 + theirs // 2 + (ours & theirs & 1)) % self.t
        centred = np.where(values > self.t // 2, values - self.t, values)
        slots, shape = self.table("output_slots.bin"), self.entry["shape"]["output"]
        tensor = np.zeros(np.prod(shape), dtype=np.int64)
        tensor[slots[slots >= 0]] = centred[slots >= 0]
        return tensor.reshape(shape)
