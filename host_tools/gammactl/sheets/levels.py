"""Picture levels, one for each frame."""

from pathlib import Path

from gammactl.sheets.grid import quote
from gammactl.sheets.series import read_measurements

_WORDS = ("level", "levels", "apl", "brightness", "luma")


def read_levels(path: str | Path) -> list[int]:
    """The levels, 0 to 255, in file order."""
    table = read_measurements(path, "levels", _WORDS)
    (series,) = table.pick(("level", _WORDS))
    levels = []
    for cell, number in zip(series.cells, table.numbers(series, small=True), strict=True):
        plain = number.unit in (None, "code", "hex")
        if not plain or number.value % 1 or not 0 <= number.value <= 255:
            raise table.sheet.error(
                cell, f"{quote(cell.text)} is not a level. Write a whole number from 0 to 255."
            )
        levels.append(int(number.value))
    return levels
