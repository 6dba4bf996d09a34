"""Test pictures, exact to the pixel."""

import io

import numpy as np
from numpy.typing import NDArray
from PIL import Image

_STEPS = 16


def render_pattern(kind: str, width: int, height: int, grey: int, file_format: str) -> bytes:
    tile = _tile(kind, width, grey).astype(np.uint8)
    repeats = (-(-height // tile.shape[0]), -(-width // tile.shape[1]), 3 // tile.shape[2])
    file = io.BytesIO()
    Image.fromarray(np.tile(tile, repeats)[:height, :width]).save(file, file_format)
    return file.getvalue()


def _tile(kind: str, width: int, grey: int) -> NDArray[np.int64]:
    """The part that repeats, by row, column and colour; one colour stands for all three."""
    across = np.arange(width)
    tiles = {
        "flicker": [[[grey], [0]], [[0], [grey]]],
        "flicker-subpixel": [[[grey, 0, grey], [0, grey, 0]], [[0, grey, 0], [grey, 0, grey]]],
        "flicker-rows": [[[grey]], [[0]]],
        "flicker-columns": [[[grey, 0, grey], [0, grey, 0]]],
        "flat": [[[grey]]],
        "ramp": _ramp(across, min(256, width)),
        "steps": _ramp(across, min(_STEPS, width)),
    }
    return np.array(tiles[kind], dtype=np.int64)


def _ramp(across: NDArray[np.int64], bands: int) -> NDArray[np.int64]:
    band = across * bands // len(across)
    return (band * 255 // (bands - 1)).reshape(1, -1, 1)
