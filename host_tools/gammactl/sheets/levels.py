"""Picture levels, one for each frame."""

from itertools import pairwise
from pathlib import Path

from gammactl.sheets.grid import quote
from gammactl.sheets.numbers import cell_number, split_heading
from gammactl.sheets.series import Measurements, Series, read_measurements

_WORDS = ("level", "levels", "apl", "brightness", "luma")


def read_levels(path: str | Path) -> list[int]:
    """The levels, 0 to 255, in file order."""
    table = read_measurements(path, "levels", _WORDS)
    (series,) = table.pick(("level", _WORDS))
    for frames in table.series:
        if frames is not series and split_heading(frames.heading)[0].casefold() == "frame":
            _require_each_frame(table, frames)
    levels = []
    for cell, number in zip(series.cells, table.numbers(series, small=True), strict=True):
        if number.unit not in (None, "code", "hex"):
            raise table.sheet.error(
                cell, f"this is in {number.unit}. Levels have no unit, and run from 0 to 255."
            )
        if number.value % 1 or not 0 <= number.value <= 255:
            raise table.sheet.error(
                cell, f"{quote(cell.text)} is not a level. Write a whole number from 0 to 255."
            )
        levels.append(int(number.value))
    return levels


def _require_each_frame(table: Measurements, frames: Series) -> None:
    numbers = [cell_number(cell, table.decimal_mark) for cell in frames.cells]
    for cell, (before, number) in zip(frames.cells[1:], pairwise(numbers), strict=True):
        if before and number and number.value != before.value + 1:
            raise table.sheet.error(
                cell,
                f"frame {quote(cell.text)} does not follow on. Give each frame a row, in order.",
            )
