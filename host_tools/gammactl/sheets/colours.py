"""Tables that name each patch by its colour, such as #808080."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from gammactl.errors import InputError
from gammactl.sheets.grid import Sheet
from gammactl.sheets.numbers import cell_number
from gammactl.sheets.series import COLOUR, Measurements, Series, find_series

_NEUTRAL = re.compile(r"#(..)\1\1", re.IGNORECASE)


def read_colour_table(sheet: Sheet, words: Collection[str]) -> Measurements | None:
    """The neutral patches, with their colours as greys. None for a table without colours."""
    cells = [c for line in sheet.rows.values() for c in line.values() if COLOUR.fullmatch(c.text)]
    if len(cells) < 3:
        return None
    column = Counter(cell.column for cell in cells).most_common(1)[0][0]
    rows, greys = dict(sheet.rows), []
    for cell in (cell for cell in cells if cell.column == column):
        if neutral := _NEUTRAL.fullmatch(cell.text):
            greys.append(cell._replace(text=str(int(neutral[1], 16))))
            rows[cell.row] = rows[cell.row] | {column: greys[-1]}
        else:
            del rows[cell.row]
    if len(greys) < 3:
        raise InputError(
            f"{sheet.name}: too few of its colours are greys, such as #808080. Give each patch a "
            "row of its own."
        )
    table = find_series(replace(sheet, rows=rows), words)
    grey = next(one for one in table.series if greys[0] in one.cells)
    others = [one for one in table.series if one is not grey]
    others = [one for one in others if _may_be_light(one, grey, table)] or others
    return replace(table, series=[Series("grey", None, grey.cells), *others], top=255)


def _may_be_light(series: Series, grey: Series, table: Measurements) -> bool:
    """Not a counter, a step or a chromaticity: it has fractions, and runs from dark to bright."""
    numbers = (cell_number(cell, table.decimal_mark) for cell in series.cells)
    readings = sorted(
        (int(level.text), number.value)
        for level, number in zip(grey.cells, numbers, strict=True)
        if number and level.text.isdecimal()
    )
    values = [value for _, value in readings] or [0]
    dark, bright = values[0], values[-1]
    return bright > max(2 * dark, 0.9 * max(values)) and any(value % 1 for value in values)
