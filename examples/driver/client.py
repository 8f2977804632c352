"""The messages of a compiled layer in slots. This knows only what the program's files say."""

import secrets
import sys
from pathlib import Path
from typing import Any

import numpy as np
from Crypto.Hash import TurboSHAKE128
from program import bytes_of, words_of

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "seal"))
from parties import Client, Scheme

DRAW_BITS, BLOCK_DRAWS, BLOCK_BYTES = 84, 16, 168
REQUEST, REPLY, SHARE = b"CHRQ\1\0\0\0", b"CHRP\2\0\0", b"CHSH\1\0\0"


class Layer:
    """A compiled layer in slots, with a client that has a new key."""

    def __init__(self, entry: dict[str, Any]) -> None:
        self.entry = entry
        self.scheme = Scheme(entry["n"], int(entry["q"]), int(entry["t"]))
        self.client = Client(self.scheme)

    def table(self, name: str) -> np.ndarray:
        """Return one of the layer's files, n words to a row."""
        words = np.fromfile(self.entry["folder"] / name, "<i8")
        return words.reshape(-1, self.scheme.n)

    def seeded(self, ciphertext: np.ndarray) -> bytes:
        """Return a new seed, and the c0 that decrypts as before with that seed's c1."""
        n, q = self.scheme.n, self.scheme.q
        seed = secrets.token_bytes(32)
        blocks = (
            TurboSHAKE128.new(data=seed + k.to_bytes(8, "little")).read(BLOCK_BYTES)
            for k in range(n // BLOCK_DRAWS)
        )
        drawn = words_of(b"".join(blocks), DRAW_BITS) * q >> DRAW_BITS
        c0, c1 = ciphertext
        moved = (c0 + (c1 - drawn) * self.client.secret) % q
        return seed + bytes_of(moved, q.bit_length())

    def request(self, tensor: np.ndarray) -> bytes:
        """Return the client's request: a public key, the Galois keys, and the inputs."""
        entry, client = self.entry, self.client
        parts = [client.encrypt(np.zeros(self.scheme.n, dtype=np.int64))]
        for element in entry["galois_elements"]:
            parts += client.galois_key(element, entry["digit_bits"])
        for places in self.table("input_slots.bin"):
            slots = np.where(places >= 0, tensor.ravel()[places], 0).astype(object)
            for window in range(entry["windows"]):
                parts.append(client.encrypt(slots << (window * entry["window_bits"])))
        return REQUEST + b"".join(map(self.seeded, parts))

    def polynomials(self, message: bytes, header: bytes) -> np.ndarray:
        """Return those of a reply or of a share. Each word is in the middle of its dropped bits."""
        if not message.startswith(header):
            raise SystemExit(f"a message does not start with {header!r}")
        dropped, q = message[len(header)], self.scheme.q
        words = words_of(message[len(header) + 1 :], q.bit_length() - dropped)
        middles = ((words << dropped) + (1 << dropped) // 2) % q
        return np.asarray(middles.reshape(-1, self.scheme.n))

    def sums(self, reply: bytes, share: bytes) -> np.ndarray:
        """Return the output tensor, from the client's `reply` and the server's `share`."""
        pairs = zip(self.polynomials(reply, REPLY), self.polynomials(share, SHARE))
        slots = [self.scheme.join(self.client.share(c1), c0) for c1, c0 in pairs]
        places = self.table("output_slots.bin")
        values = np.array(slots, dtype=object) * self.table("output_factors.bin")
        shape = self.entry["shape"]["output"]
        tensor = np.zeros(np.prod(shape), dtype=object)
        np.add.at(tensor, places[places >= 0], values[places >= 0])
        return self.scheme.centred(tensor).reshape(shape)
