"""Tables of measurements: named series of numbers, down the page or across it."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from gammactl.errors import InputError
from gammactl.sheets.files import load_sheet
from gammactl.sheets.grid import Cell, Line, Sheet, quote, spread
from gammactl.sheets.numbers import (
    Number,
    cell_number,
    find_decimal_mark,
    is_meter_unit,
    split_heading,
    unit_named,
)
from gammactl.sheets.text import read_bytes

COUNTERS = frozenset(("frame", "time", "index", "no", "n", "sample", "step", "#"))
COLOUR = re.compile(r"#[0-9a-f]{6}", re.IGNORECASE)
_FAILED_READING = re.compile(r"[-+]?(nan|inf(inity)?)|#?n/?a|#[a-z/0]+[!?]", re.IGNORECASE)
_SUMMARY = re.compile(r"(total|sum|mean|average|min|max)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Series:
    heading: str
    unit: str | None
    cells: list[Cell]  # one for each record; a gap has empty text

    def is_named(self, words: Collection[str]) -> bool:
        return _mentions(self.heading, words)


@dataclass(frozen=True)
class Measurements:
    sheet: Sheet
    series: list[Series]
    decimal_mark: str | None
    # What a meter's own format adds:
    kind: str = ""
    top: float | None = None  # the level of white
    nits: float | None = None  # cd/m² for each unit of light
    ambient: float = 0  # cd/m² that the readings leave out
    warnings: tuple[str, ...] = ()

    def numbers(self, series: Series, *, small: bool = False) -> list[Number]:
        """`small`: the values cannot reach 1000, so no mark in them groups thousands."""
        numbers = []
        for cell in series.cells:
            number = cell_number(cell, None if small else self.decimal_mark)
            if number is None:
                cause = f"{quote(cell.text)} is not a number" if cell.text else "a value is missing"
                raise self.sheet.error(cell, f"{cause}. Correct it, or remove the measurement.")
            if series.unit == "hex" and number.unit is None:
                raise self.sheet.error(cell, f"if this is hexadecimal, write 0x{cell.text}.")
            numbers.append(number._replace(unit=number.unit or series.unit))
        # With a mark in every value, it is a fixed number of decimals.
        if not small and not all(number.mark for number in numbers if number.value):
            for cell, number in zip(series.cells, numbers, strict=True):
                if number.if_grouped is not None:
                    raise self.sheet.error(
                        cell,
                        f"{quote(cell.text)} may be {number.value:g} or {number.if_grouped:g}. "
                        "Write it without a thousands separator, or with a fourth decimal.",
                    )
        return numbers


def load_numbers(path: str | Path, *sheet_titles: str) -> Sheet:
    return load_sheet(path, read_bytes(path), _has_numbers, sheet_titles)


def find_series(sheet: Sheet, words: Collection[str]) -> Measurements:
    """`words` are those that the headings are likely to hold."""
    lines = {
        row: line for row, line in sheet.rows.items() if not (_is_comment(line) and _count(line))
    }
    across = _runs_across(lines)
    if across:
        records = {row: line for row, line in lines.items() if _count(line) > 1}
        lines = Sheet(sheet.path, records).columns()
    keys = [key for key, line in lines.items() if _is_record(line)]
    if len(keys) > 1 and _numbers_the_columns(lines, keys[0], keys[1]):
        del keys[0]
    places = sorted({place for key in keys for place, c in lines[key].items() if _is_number(c)})
    if not places:
        raise InputError(f"{sheet.name}: there is no table of numbers in it.")
    if len(places) > 100:
        raise InputError(f"{sheet.name}: more than the limit of 100 columns of measurements.")

    above = {
        key: _without_comment_sign(line, sheet) for key, line in lines.items() if key < keys[0]
    }
    # A comment holds the headings only if it has a word over each column.
    above = {
        key: line
        for key, line in above.items()
        if not _is_comment(lines[key]) or line.keys() >= set(places)
    }
    start, header, units = _find_header(above, places, words)
    repeated = [cell.text for cell in header.values()]
    body = {
        key: line
        for key, line in lines.items()
        if key >= (start or keys[0])
        and _belongs(line, places, inside=key <= keys[-1])
        and [cell.text for cell in line.values()] != repeated
    }
    if len(body) * len(places) > 4 * sum(map(len, body.values())):
        raise InputError(f"{sheet.name}: the numbers do not line up in columns.")

    series = []
    for place in places:
        heading = header[place].text if place in header else ""
        unit = unit_named(units[place].text) if place in units else None
        unit = unit or split_heading(heading)[1]
        if place in units and units[place].text != "-":
            heading = f"{heading} ({units[place].text.strip('()[]')})"
        cells = [
            line.get(place) or (Cell(place, key, "") if across else Cell(key, place, ""))
            for key, line in body.items()
        ]
        series.append(Series(heading, unit, cells))
    mark = find_decimal_mark(sheet, (cell for one in series for cell in one.cells))
    return Measurements(sheet, series, mark)


def is_failed_reading(cell: Cell) -> bool:
    return not cell.text or bool(cell.unusable or _FAILED_READING.fullmatch(cell.text))


def _first(line: Line) -> Cell:
    return next(iter(line.values()))


def _is_number(cell: Cell) -> bool:
    """Or stands where a number should."""
    return bool(cell.unusable or cell_number(cell) or _FAILED_READING.fullmatch(cell.text))


def _count(line: Line) -> int:
    return sum(map(_is_number, line.values()))


def _is_record(line: Line) -> bool:
    """Starts with a number or is mostly numbers, unlike "Temperature, 25" or "Panel 2 of 3"."""
    if all(cell.text[0].isdigit() and len(cell.text) < 8 for cell in line.values()):
        return True  # perhaps mistyped, but no heading
    return _is_number(_first(line)) or 2 * _count(line) > len(line)


def _numbers_the_columns(lines: dict[int, Line], key: int, following: int) -> bool:
    """Whether a line is the 1, 2, 3 under a heading that is merged over repeated readings."""
    texts = [cell.text for cell in lines[key].values() if _is_number(cell)]
    counts = 1 < len(texts) < _count(lines[following])
    return counts and key - 1 in lines and texts == [str(n + 1) for n in range(len(texts))]


def _has_numbers(sheet: Sheet) -> bool:
    rows = sheet.rows.values()
    lines = (line for line in rows if _is_record(line) or COLOUR.fullmatch(_first(line).text))
    return sum(map(_count, lines)) > 2


def _runs_across(lines: dict[int, Line]) -> bool:
    if len(lines) > 50:
        return False
    records = [line for line in lines.values() if _is_record(line)]
    widest = max(records, key=len, default={})
    above = [line for row, line in lines.items() if widest and row < _first(widest).row]
    has_header = any(len(line) >= len(widest) and not _is_record(line) for line in above)
    return _count(widest) > max(2, len(records)) and not has_header


def _without_comment_sign(line: Line, sheet: Sheet) -> Line:
    """numpy and gnuplot write "# volts light"; between spaces the sign would be a column."""
    if sheet.delimiter == " " and _first(line).text == "#":
        return {place - 1: cell for place, cell in line.items() if place > 1}
    return line


def _find_header(
    above: dict[int, Line], places: list[int], words: Collection[str]
) -> tuple[int | None, Line, Line]:
    """Where the records start, the headings and their units, from the lines above the numbers."""
    keys = [key for key, line in above.items() if line.keys() & places]
    units: Line = {}
    last = keys[-1] if keys else 0
    if len(keys) > 1 and _is_units(above[last], above[keys[-2]]):
        units = above[keys.pop()]
    if len(keys) > 1 and keys[-2] == keys[-1] - 1:
        merged = _merge_headings(above[keys[-2]], above[keys[-1]], places)
        if merged:
            return last + 1, merged, units
    keys = [key for key in keys if len(above[key].keys() & places) >= min(2, len(places))]
    if not keys:
        return None, {}, {}
    # The nearest line is not the header if it is a first record that has been mistyped.
    named = [key for key in keys if any(_mentions(c.text, words) for c in above[key].values())]
    mistyped = named and any(char.isdigit() for c in above[last].values() for char in c.text)
    key = named[-1] if mistyped and not units else keys[-1]
    return (last if units else key) + 1, above[key], units


def _merge_headings(upper: Line, lower: Line, places: list[int]) -> Line:
    """Headings over two lines as one; nothing if the upper is a title, or the lower a record."""
    texts = [cell.text for place, cell in lower.items() if place in places]
    fills_a_gap = any(place in upper and place not in lower for place in places)
    indented = min(upper) > places[0]
    if not (fills_a_gap or indented or len(set(texts)) < len(texts)):
        return {}
    if fills_a_gap and places[0] in lower and any(char.isdigit() for char in texts[0]):
        return {}
    merged = {place: upper[place] for place in places if place in upper} | lower
    for place, group in spread(upper, lower).items():
        merged[place] = lower[place]._replace(text=f"{group.text} {lower[place].text}")
    return merged


def _is_units(line: Line, above: Line) -> bool:
    return line.keys() <= above.keys() and all(
        is_meter_unit(cell.text) or unit_named(cell.text) or cell.text[0] in "([-"
        for cell in line.values()
    )


def _belongs(line: Line, places: list[int], inside: bool) -> bool:
    """Whether a line is a record, perhaps a damaged one, and not a remark or a footer."""
    if _is_comment(line) or _SUMMARY.match(_first(line).text):
        return False
    if _is_record(line):
        return True
    cells = [line[place] for place in places if place in line]
    if inside:
        return len(cells) == len(places) or any(map(_is_number, cells))
    return len(line) == len(cells) == len(places) and bool(re.search(r"\d$", cells[-1].text[:12]))


def _is_comment(line: Line) -> bool:
    return _first(line).text.startswith("#") and not _is_number(_first(line))


def _mentions(text: str, words: Collection[str]) -> bool:
    return any(word in words for word in re.findall(r"[^\W\d_]+|#$", text[:200].casefold()))
