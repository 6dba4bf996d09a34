"""The source driver's taps, and which pair of outputs drives each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gammactl.design.targets import Floats
from gammactl.errors import InputError
from gammactl.project import Chip, Panel
from gammactl.project.panel import TOP_GREY, check_centre, check_taps
from gammactl.sheets.grid import quote
from gammactl.sheets.numbers import parse_number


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

    @property
    def all_greys(self) -> Floats:
        return np.arange(self.greys[0], self.greys[-1] + 1, dtype=float)

    @property
    def even_places(self) -> Floats:
        """Each grey's place if the driver divides evenly: 2.5 is half-way from tap 2 to tap 3."""
        return np.interp(self.all_greys, self.greys, np.arange(len(self.greys)))

    def drives(self, codes: Sequence[int]) -> Floats:
        """Each pair's volts from its own centre."""
        volts = self.chip.scale.volts
        return np.array([(volts(codes[up]) - volts(codes[down])) / 2 for up, down in self.pairs])

    def centres(self, codes: Sequence[int]) -> Floats:
        volts = self.chip.scale.volts
        return np.array([(volts(codes[up]) + volts(codes[down])) / 2 for up, down in self.pairs])


def find_taps(
    chip: Chip,
    panel: Panel,
    text: str | None = None,
    bits: int | None = None,
    normally_white: bool | None = None,
    needed_by: str = "this",
) -> Taps:
    """The taps by --taps, --bits and --normally and, for what those leave open, by [panel]."""
    greys: Sequence[int]
    if text is not None:
        greys, source = _parse_greys(text), f"taps {quote(text)}"
    elif panel.taps:
        greys, source, bits = panel.taps, "the taps under [panel]", bits or panel.bits
    else:
        raise InputError(
            f"{needed_by} needs --taps: the source driver's grey levels. "
            "To type them once, put them under [panel] in gamma.toml."
        )
    if normally_white is None:
        normally_white = panel.normally_white
    if normally_white is None:
        raise InputError(
            f"{needed_by} needs --normally black (VA, IPS) or --normally white (TN), or "
            "`normally` under [panel]: it decides which pair drives which tap."
        )
    if len(greys) != len(chip.pairs):
        raise InputError(
            f"{len(greys)} taps given{' under [panel]' * (text is None)}, but this {chip.part} has "
            f"{len(chip.pairs)} gamma pairs. Give a tap for each pair (two at least), or list "
            "spare channels under `unused` in gamma.toml."
        )
    if bits is None and max(greys) not in TOP_GREY.values():
        bits = panel.bits
    try:
        return Taps(chip, *check_taps(greys, bits), normally_white)
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None


def parse_centres(text: str, taps: Taps) -> Floats:
    if re.fullmatch(r"\d+,\d+ ?V?", text.strip(), re.IGNORECASE):
        raise InputError(f"--centre {text}: one value or two? Write decimals with a point.")
    values = [parse_volts(word, "--centre") for word in _words(re.sub(r" (?=m?V)", "", text))]
    return spread_centres(values, taps, "--centre")


def spread_centres(volts: Sequence[float], taps: Taps, source: str) -> Floats:
    """A centre for each tap, from one voltage, those at black and at white, or one for each."""
    try:
        check_centre(volts, len(taps.greys))
    except ValueError as error:
        raise InputError(f"{source} {error}") from None
    if len(volts) == len(taps.greys):
        return np.array(volts)
    return np.interp(taps.greys, [0, taps.top], [volts[0], volts[-1]])


def parse_volts(text: str, flag: str) -> float:
    number = parse_number(text.strip())
    if number is None or number.unit not in (None, "V", "mV") or number.value < 0:
        raise InputError(f"{flag} {quote(text)}: give volts, such as 7.5.")
    return number.value / (1000 if number.unit == "mV" else 1)


def _parse_greys(text: str) -> list[int]:
    words = _words(text)
    if not words or not all(re.fullmatch(r"[0-9]{1,4}", word) for word in words):
        raise InputError(f"taps {quote(text)}: give grey levels, such as 0,32,128,255.")
    return [int(word) for word in words]


def _words(text: str) -> list[str]:
    return re.findall(r"[^,;\s]+", text)
