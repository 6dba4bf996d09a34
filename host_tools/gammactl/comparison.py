"""The two sides of a `diff`, and what differs between them."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gammactl.curves.lookup import find_name, list_names, require_name
from gammactl.curves.reader import read_curves
from gammactl.errors import InputError
from gammactl.project import Chip
from gammactl.sheets.grid import quote
from gammactl.storage.backup import read_backup

LIVE = "live"


@dataclass(frozen=True)
class Source:
    """One curve, or all those of a file."""

    curves: Mapping[str, Sequence[int]]
    file: str | None = None
    default: str | None = None

    def label(self, name: str) -> str:
        return f"{self.file}:{name}" if self.file else name

    def counterpart(self, name: str) -> str:
        """Which of these curves to set against the other side's only one."""
        if len(self.curves) == 1:
            return next(iter(self.curves))
        if found := find_name(self.curves, name) or self.default:
            return found
        raise InputError(f"say which curve, as {self.file}:NAME. It has {list_names(self.curves)}.")


def open_source(text: str, chip: Chip, read_live: Callable[[], Sequence[int]]) -> Source:
    """`live`, a curve of the project, FILE or FILE:NAME, tried in that order."""
    if text == LIVE:
        return Source({LIVE: read_live()})
    if name := find_name(chip.curves, text):
        return Source({name: chip.curves[name]})
    # Both a Windows path and a curve's name may hold colons.
    for end in [len(text), *(index for index, char in enumerate(text) if char == ":")]:
        if os.path.isfile(file := text[:end]):
            source = _read_file(file, chip)
            if end == len(text):
                return source
            name = require_name(source.curves, text[end + 1 :], file)
            return Source({name: source.curves[name]}, file)
    raise InputError(
        f"{quote(text)} is not `live`, a file, or one of the curves {list_names(chip.curves)}."
    )


def _read_file(file: str, chip: Chip) -> Source:
    if not file.lower().endswith(".json"):
        return Source(read_curves(file, chip.part, chip.scale), file)
    backup = read_backup(file)
    if backup.part != chip.part:
        raise InputError(f"{file} is a backup of a {backup.part}, not of a {chip.part}.")
    return Source(backup.curves, file, default=LIVE)


def compare(chip: Chip, first: Source, second: Source) -> dict[str, Any]:
    """Two files with several curves each are compared name by name."""
    pairs: list[tuple[str, str]]
    unmatched = []
    if len(first.curves) == 1:
        (name,) = first.curves
        pairs = [(name, second.counterpart(name))]
    elif len(second.curves) == 1:
        (name,) = second.curves
        pairs = [(first.counterpart(name), name)]
    elif (first.default is None) != (second.default is None):
        file = second if first.default else first
        raise InputError(f"say which curve to set against the backup, as {file.file}:NAME.")
    else:
        others = {name.casefold(): name for name in second.curves}
        matches = {name: others.pop(name.casefold(), None) for name in first.curves}
        pairs = [(name, other) for name, other in matches.items() if other]
        unmatched = [first.label(name) for name, other in matches.items() if not other]
        unmatched += [second.label(name) for name in others.values()]
    comparisons = [
        {
            "first": first.label(name),
            "second": second.label(other),
            "differences": _differences(chip, first.curves[name], second.curves[other]),
        }
        for name, other in pairs
    ]
    same = not unmatched and not any(comparison["differences"] for comparison in comparisons)
    return {"same": same, "comparisons": comparisons, "unmatched": unmatched}


def _differences(chip: Chip, first: Sequence[int], second: Sequence[int]) -> list[dict[str, Any]]:
    volts = zip(chip.volts(first), chip.volts(second), strict=True)
    return [
        {"channel": channel, "first": a, "second": b, "volts": round(new - old, 4)}
        for channel, a, b, (old, new) in zip(chip.channels, first, second, volts, strict=True)
        if a != b
    ]
