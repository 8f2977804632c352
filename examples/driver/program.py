"""A program's index, the words of a message, and the sums to expect."""

import json
from pathlib import Path
from typing import Any

import numpy as np

FORMAT = 2


def read_layer(program: Path, name: str) -> dict[str, Any]:
    """Return a layer's entry in program.json, with the path of its folder."""
    index = json.loads((program / "program.json").read_text())
    if index["format"] != FORMAT:
        raise SystemExit(f"{program} has format {index['format']}, not {FORMAT}")
    for layer in index["layers"]:
        if layer["name"] == name:
            return {**layer, "folder": program / layer["folder"]}
    raise SystemExit(f"{program} has no layer {name}")


def words_of(data: bytes, bits: int) -> np.ndarray:
    """Return the words of `bits` bits in `data`, which has them with no gaps."""
    each = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")
    weights = np.array([1 << bit for bit in range(bits)], dtype=object)
    return np.asarray(each.reshape(-1, bits).astype(object) @ weights)


def bytes_of(words: np.ndarray, bits: int) -> bytes:
    """Undo `words_of`."""
    each = words.astype(np.uint64)[:, None] >> np.arange(bits, dtype=np.uint64) & 1
    return np.packbits(each.astype(np.uint8), bitorder="little").tobytes()


def convolve(
    image: np.ndarray, filters: np.ndarray, shape: dict[str, Any]
) -> np.ndarray:
    """Return a direct convolution at stride 1."""
    top, left, bottom, right = shape["padding"]
    padded = np.pad(image, [(0, 0), (top, bottom), (left, right)])
    patches = np.lib.stride_tricks.sliding_window_view(padded, filters.shape[1:])[0]
    return np.einsum("yxcij,fcij->fyx", patches, filters)
