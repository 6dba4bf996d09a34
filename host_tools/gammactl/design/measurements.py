"""The two kinds of measurement file: light against volts, and light against grey level."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from gammactl.design import units
from gammactl.design.columns import HEADING_WORDS, Column, choose_columns
from gammactl.design.misfits import find_misfits
from gammactl.design.response import needed_for
from gammactl.design.targets import Floats, Target
from gammactl.design.video_levels import find_flat_ends, find_lifted_black
from gammactl.errors import InputError
from gammactl.sheets.colours import read_colour_table
from gammactl.sheets.grid import Cell, Sheet, quote, reference
from gammactl.sheets.meters import read_meter_file
from gammactl.sheets.series import Measurements, find_series, is_failed_reading, load_numbers
from gammactl.wording import listed

_BRIGHTEST = 1e12
_SURELY_NOT_PERCENT = 110


@dataclass(frozen=True)
class Hints:
    """What the user says about a file: --peak, --column, --unit, --ambient, --trust-readings."""

    peak: float | None = None
    columns: Sequence[str] = ()
    units: Sequence[str] = ()
    ambient: float | None = None
    trusted: bool = False


@dataclass(frozen=True)
class Readings:
    levels: Floats  # volts from the centre, or grey levels
    light: Floats
    taken: str  # a sentence that names the columns and units
    warnings: list[str]


def load_vt(
    path: Path, target: Target, hints: Hints, ends: tuple[float | None, float | None] = (None, None)
) -> Readings:
    """Either polarity counts alike. `ends` are the volts of black and white, where given."""
    sheet = load_numbers(path, "vt")
    if table := read_meter_file(sheet):
        raise InputError(f"{sheet.name} holds greys, not volts ({table.kind}). Use --measured.")
    table = find_series(sheet, HEADING_WORDS)
    given = units.parse_units(hints.units, "volts")
    drive, lights = choose_columns(table, "volts", hints.columns)
    volts = units.to_volts(drive, given.get("volts"))
    return _readings(table, "volts", drive, volts, lights, given.get("light"), target, hints, ends)


def load_greys(path: Path, top: int, target: Target, hints: Hints) -> Readings:
    """Grey levels from 0 to `top`, whatever the file counts in."""
    sheet = load_numbers(path, "measured", "GrayScaleSheet")
    given = units.parse_units(hints.units, "grey")
    if table := read_meter_file(sheet):
        if hints.columns:
            raise InputError(f"{sheet.name} has its own columns ({table.kind}). Drop --column.")
        grey, *lights = (Column(series, table) for series in table.series)
    else:
        table = read_colour_table(sheet, HEADING_WORDS) or find_series(sheet, HEADING_WORDS)
        grey, lights = choose_columns(table, "grey", hints.columns)
    greys = units.to_greys(grey, given.get("grey"), top)
    return _readings(table, "grey", grey, greys, lights, given.get("light"), target, hints, top=top)


def _readings(
    table: Measurements,
    role: str,
    level_column: Column,
    level: units.Converted,
    columns: list[Column],
    light_unit: str | None,
    target: Target,
    hints: Hints,
    ends: tuple[float | None, float | None] = (None, None),
    top: int | None = None,
) -> Readings:
    columns, levels, skipped = _without_failed_repeats(columns, level.values)
    converted = [units.to_light(column, light_unit) for column in columns]
    unit = converted[0].unit
    if len({units.is_absolute(one.unit) for one in converted}) > 1:
        raise InputError(f"{table.sheet.name}: {listed(map(str, columns))} differ in their units.")
    light = np.concatenate([one.values for one in converted])
    cells = [cell for column in columns for cell in column.series.cells]

    needed = np.flatnonzero(needed_for(levels, light, ends))
    doubts = _check_fit(
        table.sheet, role, levels[needed], light[needed], [cells[at] for at in needed], hints
    )
    if top and (found := _video_levels(levels / top, light)):
        doubts.append(f"{table.sheet.name}: {found}")
    light, said = _to_target_light(table, units.Converted(light, unit), target, hints)
    names = [
        quote(one.series.heading) if table.kind else str(one) for one in (level_column, *columns)
    ]
    taken = (
        f"Read {table.sheet.name}{f' ({table.kind})' if table.kind else ''}: "
        f"{role} from {names[0]} as {level.unit}; "
        f"light from {'the mean of ' * (len(columns) > 1)}{listed(names[1:])} {said}."
    )
    readings = Readings(levels[needed], light[needed], taken, [*table.warnings, *skipped, *doubts])
    if len(needed) < len(levels):
        kept = f"{readings.levels.min():g} V to {readings.levels.max():g} V"
        return replace(readings, taken=f"{taken} Used only {kept}: the light turns beyond that.")
    return readings


def _without_failed_repeats(
    columns: list[Column], levels: Floats
) -> tuple[list[Column], Floats, list[str]]:
    """The columns, each reading's level, and a note. A level's only reading is never dropped."""
    failed = np.array([[*map(is_failed_reading, one.series.cells)] for one in columns])
    dropped = failed & np.isin(levels, levels[~failed.all(axis=0)])
    kept, places = [], list[str]()
    for column, drops in zip(columns, dropped, strict=True):
        places += map(reference, compress(column.series.cells, drops))
        if cells := list(compress(column.series.cells, ~drops)):
            kept.append(replace(column, series=replace(column.series, cells=cells)))
    note = (
        f"{columns[0].table.sheet.name}: no reading in {listed(places)}. "
        "The other readings of the same level were used."
    )
    return kept, np.tile(levels, len(columns))[~dropped.ravel()], [note] * bool(places)


def _video_levels(signal: Floats, light: Floats) -> str | None:
    signal, group = np.unique(signal, return_inverse=True)
    means = np.bincount(group, light) / np.bincount(group)
    if (signal[0], signal[-1]) != (0, 1) or means[-1] <= 0:
        return None
    return find_flat_ends(signal, means) or find_lifted_black(signal, means)


def _check_fit(
    sheet: Sheet, role: str, levels: Floats, light: Floats, cells: list[Cell], hints: Hints
) -> list[str]:
    """Refuses readings that no panel gives, and returns a warning for each doubtful one."""
    misfits = find_misfits(levels, light, rising=role == "grey")
    lines = []
    for misfit in misfits:
        cell, level = cells[misfit.reading], levels[misfit.reading]
        at = f"grey {level:g}" if role == "grey" else f"{level:g} V"
        side = "bright" if light[misfit.reading] > misfit.expected else "dark"
        lines.append(
            f"{sheet.where(cell)}: {quote(cell.text)} at {at} is too {side} for its neighbours."
        )
    if any(misfit.certain for misfit in misfits) and not hints.trusted:
        advice = "Measure again, or remove the reading. If the panel is so, add --trust-readings."
        raise InputError("\n".join([*lines, advice]))
    return [f"{line} It was used all the same: check it." for line in lines]


def _to_target_light(
    table: Measurements, read: units.Converted, target: Target, hints: Hints
) -> tuple[Floats, str]:
    """The light as the target needs it, and how that came from the file."""
    light, brightest = read.values, read.values.max()
    said = {"": "in any unit", "cd/m2": "in cd/m²", "fL": "in fL, at 3.426 cd/m² each"}.get(
        read.unit, f"in {read.unit}"
    )
    if hints.peak is not None:
        if not 0 < hints.peak < _BRIGHTEST:
            raise InputError("--peak is the brightest measurement in cd/m², above 0.")
        light = light * (hints.peak / brightest) if brightest > 0 else light
        said += f", scaled to a peak of {hints.peak:g} cd/m²"
    elif target.is_absolute and not units.is_absolute(read.unit):
        if read.unit or brightest <= _SURELY_NOT_PERCENT:
            raise InputError(
                f"{table.sheet.name}: {target.name} needs the light in cd/m². If it is, give "
                "--unit cd/m2; else give the brightest measurement in cd/m² as --peak."
            )
        said = "as cd/m²"
    ambient = table.ambient if hints.ambient is None else hints.ambient
    if not 0 <= ambient < _BRIGHTEST:
        raise InputError("--ambient is the light that the screen reflects in cd/m², 0 or more.")
    if ambient and target.is_absolute:  # DICOM PS3.14 counts it in; the other targets do not
        return light + ambient, f"{said}, plus {ambient:g} cd/m² of ambient light"
    return light, said + ", without the ambient light, which only DICOM counts" * bool(ambient)
