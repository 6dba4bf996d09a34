"""A synthetic LCD panel behind a source driver. It is plausible, and models no real product."""

import random
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

# Normally white; the midpoint as a share of the range of volts; steepness; contrast.
KINDS = {
    "VA": (False, 0.5, 6.0, 3000.0),
    "IPS": (False, 0.55, 4.0, 1000.0),
    "TN": (True, 0.3, 6.0, 700.0),
}

# Taps of real source drivers, in their own levels.
UPD16750_TAPS = (0, 32, 64, 128, 192, 224, 254, 255)
R61509V_TAPS = (0, 1, 8, 20, 43, 55, 62, 63)

# How a TCON fits 256 greys to a 6-bit driver: the level that it aims at for each.
SIX_BIT = {
    "scaled": tuple(grey * 63 / 255 for grey in range(256)),
    "dithered": tuple(min(grey / 4, 63) for grey in range(256)),  # 252 to 255 are alike
    "truncated": tuple(grey // 4 for grey in range(256)),
}

# What becomes of each grey when only one end of the cable takes 16 to 235 for the full range.
VIDEO_LEVELS = {
    "clipped": tuple(min(max(round((grey - 16) * 255 / 219), 0), 255) for grey in range(256)),
    "squeezed": tuple(round(16 + grey * 219 / 255) for grey in range(256)),
}


def mean_level(grey: int, surround: int, area: float) -> float:
    """The mean grey of a picture with a window that takes this share of it."""
    return area * grey + (1 - area) * surround


class Panel:
    """Light against volts is a Hill curve, half-way at `midpoint` volts from the centre.

    The source driver divides evenly between its taps, or with `bend` (-1 to 1) along a parabola.
    `noise` is the standard deviation of `measure`, as a fraction of the reading; a seed always
    gives the same readings.

    A grey passes through these, in this order:

    - `video_levels`: one of VIDEO_LEVELS.
    - `table`: the TCON's own, with the grey that it sends on for each of the 256.
    - `white_at`: the grey that the TCON scales white to, short of the top tap.
    - `six_bit`: one of SIX_BIT. `taps` are then the driver's levels, 0 to 63.
    - `string`: each level's place along the driver's resistors, in any unit: see `string_for`.
    - `kickback`: the volts by which the pixel's centre moves as the cell turns from end to end.
    - `dimming`: the share of the backlight that is lost on a black picture.
    """

    def __init__(
        self,
        taps: Sequence[int],
        *,
        normally_white: bool = False,
        midpoint: float = 3.2,
        steepness: float = 4.0,
        peak: float = 350.0,
        contrast: float = 1000.0,
        bend: float = 0.0,
        noise: float = 0.0,
        seed: int = 0,
        video_levels: str | None = None,
        table: Sequence[float] | None = None,
        white_at: float = 255,
        six_bit: str | None = None,
        string: Sequence[float] | None = None,
        kickback: float = 0.0,
        dimming: float = 0.0,
    ) -> None:
        if len(taps) < 2 or list(taps) != sorted(set(taps)):
            raise ValueError("taps are two or more rising grey levels")
        if six_bit and taps[-1] > 63:
            raise ValueError("a 6-bit driver's taps are its own levels, 0 to 63")
        if table is not None and (len(table) != 256 or min(table) < 0 or max(table) > 255):
            raise ValueError("a table has a grey from 0 to 255 for each of the 256")
        if string is not None and (
            len(string) != taps[-1] + 1 or any(low >= high for low, high in pairwise(string))
        ):
            raise ValueError("a string has a rising place for each level up to the last tap")
        self._taps = tuple(taps)
        self._normally_white = normally_white
        self._midpoint = midpoint
        self._steepness = steepness
        self._black = peak / contrast
        self._span = peak - self._black
        self._bend = bend
        self._noise = noise
        self._random = random.Random(seed)
        self._video_levels = VIDEO_LEVELS[video_levels] if video_levels else None
        self._table = table
        self._white_at = white_at
        self._six_bit = SIX_BIT[six_bit] if six_bit else None
        self._string = range(taps[-1] + 1) if string is None else string
        self._kickback = kickback
        self._dimming = dimming

    @classmethod
    def of_kind(
        cls, kind: str, taps: Sequence[int], volts: tuple[float, float], **options: Any
    ) -> "Panel":
        """One of KINDS, which turns between the volts of the innermost and the outermost pair."""
        normally_white, share, steepness, contrast = KINDS[kind]
        return cls(
            taps,
            normally_white=normally_white,
            midpoint=volts[0] + share * (volts[1] - volts[0]),
            steepness=steepness,
            contrast=contrast,
            **options,
        )

    def string_for(self, volts: tuple[float, float], gamma: float = 2.2) -> list[float]:
        """The resistor string that gives this cell a power law between these end voltages.

        On a panel with another cell it is a mismatched string.
        """
        black, white = sorted(map(self.light, volts))
        top = self._taps[-1]
        lights = (black + (white - black) * (level / top) ** gamma for level in range(top + 1))
        return [abs(self.volts(light) - self.volts(black)) for light in lights]

    def light(self, volts: float) -> float:
        """The V-T curve: cd/m² at this many volts from the centre."""
        turned = self._turned(volts)
        return self._black + self._span * (1 - turned if self._normally_white else turned)

    def volts(self, light: float) -> float:
        """The exact inverse of `light`."""
        fraction = (light - self._black) / self._span
        turned = 1 - fraction if self._normally_white else fraction
        if not 0 <= turned < 1:
            raise ValueError(f"the panel cannot give {light:g} cd/m²")
        return float(self._midpoint * (turned / (1 - turned)) ** (1 / self._steepness))

    def luminance(
        self,
        grey: int,
        references: Sequence[float],
        offset: float = 0,
        *,
        mean: float | None = None,
    ) -> float:
        """The light at a grey level, given the gamma voltages from the highest to the lowest.

        With VCOM trimmed, each polarity sees half the distance between a pair. Otherwise one
        sees `offset` volts more, and the other as much less. `mean` is the whole picture's mean
        grey, where the patch does not fill the screen.
        """
        taps = self._taps
        level = self._level(grey)
        if len(references) != 2 * len(taps) or not taps[0] <= level <= taps[-1]:
            raise ValueError("expected two voltages for each tap, and a grey between the taps")
        drives = [(references[pair] - references[-1 - pair]) / 2 for pair in range(len(taps))]
        if not self._normally_white:
            drives.reverse()
        lower = int(level)
        light = self._pixel(self._divided(lower, drives) + offset)
        if level > lower:
            # Dithering shows two levels by turns, so it mixes their light and not their volts.
            upper = self._pixel(self._divided(lower + 1, drives) + offset)
            light += (level - lower) * (upper - light)
        return light * (1 - self._dimming * (1 - (grey if mean is None else mean) / 255))

    def measure(self, light: float) -> float:
        """What a noisy meter reads for this light."""
        return light * self._random.gauss(1, self._noise)

    def _level(self, grey: int) -> float:
        """The driver's level that the TCON aims at. It dithers to make a fraction."""
        if not 0 <= grey <= max(255, self._taps[-1]):
            raise ValueError(f"there is no grey {grey}")
        if self._video_levels:
            grey = self._video_levels[grey]
        level = (grey if self._table is None else self._table[grey]) * self._white_at / 255
        return self._six_bit[round(level)] if self._six_bit else level

    def _divided(self, level: int, drives: Sequence[float]) -> float:
        taps, string = self._taps, self._string
        above = min(bisect_right(taps, level), len(taps) - 1)
        low, high = string[taps[above - 1]], string[taps[above]]
        share = (string[level] - low) / (high - low)
        share += self._bend * share * (1 - share)
        return drives[above - 1] + share * (drives[above] - drives[above - 1])

    def _pixel(self, volts: float) -> float:
        if not self._kickback:
            return self.light(volts)
        # The cell's capacitance changes as it turns, and one VCOM suits only the half-way point.
        shift = self._kickback * (self._turned(volts) - 0.5)
        return (self.light(volts + shift) + self.light(volts - shift)) / 2

    def _turned(self, volts: float) -> float:
        drive: float = (abs(volts) / self._midpoint) ** self._steepness
        return drive / (1 + drive)
