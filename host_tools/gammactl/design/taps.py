"""The source driver's taps, and which pair of outputs drives each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gammactl.design.targets import Floats
from gammactl.errors import InputError
from gammactl.project import Chip
from gammactl.sheets.grid import quote
from gammactl.sheets.numbers import parse_number

_TOP_GREY = {6: 63, 8: 255, 10: 1023}
_MOST_DRIFT = 1.0  # volts; real panels drift by a fifth of this


@dataclass(frozen=True)
class Taps:
    """Everything here is in the order of rising grey."""

    chip: Chip
    greys: tuple[int, ...]
    top: int
    normally_white: bool

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The outermost pair drives hardest: to black if normally white, else to white."""
        return list(self.chip.pairs if self.normally_white else reversed(self.chip.pairs))

    def drives(self, codes: Sequence[int]) -> Floats:
        """Each pair's volts from its own centre."""
        volts = self.chip.scale.volts
        return np.array([(volts(codes[up]) - volts(codes[down])) / 2 for up, down in self.pairs])

    def centres(self, codes: Sequence[int]) -> Floats:
        volts = self.chip.scale.volts
        return np.array([(volts(codes[up]) + volts(codes[down])) / 2 for up, down in self.pairs])


def parse_taps(text: str, bits: int | None, chip: Chip) -> tuple[tuple[int, ...], int]:
    """The taps' grey levels, rising, and the highest level of the driver."""
    words = _words(text)
    if not words or not all(re.fullmatch(r"[0-9]{1,4}", word) for word in words):
        raise InputError(f"taps {quote(text)}: give grey levels, such as 0,32,128,255.")
    greys = [int(word) for word in words]
    if greys not in (sorted(set(greys)), sorted(set(greys), reverse=True)):
        raise InputError(f"taps {quote(text)}: give each grey level once, in order.")
    if len(greys) != len(chip.pairs) or len(greys) < 2:
        raise InputError(
            f"{len(greys)} taps given, but this {chip.part} has {len(chip.pairs)} gamma pairs. "
            "Give a tap for each pair (two at least), or list spare channels under `unused` "
            "in gamma.toml."
        )
    top = max(greys) if bits is None else _TOP_GREY.get(bits, -1)
    if top not in _TOP_GREY.values() or max(greys) > top:
        raise InputError(
            f"the last tap is {max(greys)}. End at 63, 255 or 1023, or give --bits 6, 8 or 10 "
            "for a driver with room for it."
        )
    return tuple(sorted(greys)), top


def parse_centres(text: str, taps: Taps) -> Floats:
    """One voltage; or those at black and at white; or one for each tap."""
    if re.fullmatch(r"\d+,\d+ ?V?", text.strip(), re.IGNORECASE):
        raise InputError(f"--centre {text}: one value or two? Write decimals with a point.")
    values = [parse_volts(word, "--centre") for word in _words(re.sub(r" (?=m?V)", "", text))]
    if len(values) not in (1, 2, len(taps.greys)):
        raise InputError(
            f"--centre takes one voltage, two (at black and at white), or {len(taps.greys)} "
            "(one for each tap)."
        )
    if np.ptp(values) > _MOST_DRIFT:
        raise InputError(f"--centre drifts by {np.ptp(values):g} V; the limit is 1 V. A typo?")
    if len(values) == len(taps.greys):
        return np.array(values)
    return np.interp(taps.greys, [0, taps.top], [values[0], values[-1]])


def parse_volts(text: str, flag: str) -> float:
    number = parse_number(text.strip())
    if number is None or number.unit not in (None, "V", "mV") or number.value < 0:
        raise InputError(f"{flag} {quote(text)}: give volts, such as 7.5.")
    return number.value / (1000 if number.unit == "mV" else 1)


def _words(text: str) -> list[str]:
    return re.findall(r"[^,;\s]+", text)
