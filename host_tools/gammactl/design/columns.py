"""Which columns of a table hold the drive, the grey and the light, by heading and by values."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gammactl.design.targets import Floats
from gammactl.errors import InputError
from gammactl.sheets.grid import quote, reference
from gammactl.sheets.numbers import cell_number, split_heading
from gammactl.sheets.series import COUNTERS, Measurements, Series, is_failed_reading
from gammactl.wording import listed


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# For each role, the words that name it beyond doubt, and those that may.
_NAMES = {
    "volts": (
        _set("v mv volt volts voltage millivolts vrms mvrms vpp mvpp vp vpk"),
        _set("u drive amplitude rms pp"),
    ),
    "grey": (
        _set("grey gray greyscale grayscale graylevel greylevel gl ddl stimulus ire"),
        _set("level input signal code rgb"),
    ),
    "light": (
        _set("light luminance lum lv brightness nit nits cd fl ftl lambert lamberts")
        | _set("transmittance transmission"),
        _set("y l t measured reading intensity lux"),
    ),
}
HEADING_WORDS = frozenset().union(*(sure | maybe for sure, maybe in _NAMES.values()))
_TARGET = _set("target tgt ideal expected desired wanted goal")
_NOT_MEASURED = _TARGET | _set(
    "ref reference nominal theory theoretical predicted calculated calc model fit fitted spec "
    "standard gsdf srgb ambient error err delta de deltae diff difference deviation dev sd std "
    "stdev sigma tolerance"
)
_NOT_LIGHT = _set("r g b red green blue kelvin temperature colortemp gamma contrast jnd")
_MEASURED = _set("measured meas actual reading observed")
_MEAN = _set("mean average avg")
_ORDINALS = _set("first second third st nd rd th a b c")
_REPEATS = _set("reading run trial pass repeat try sample measurement take")
_REPEATS_AGREE = 0.05
_SAME_SHAPE = 0.005


@dataclass(frozen=True)
class Column:
    series: Series
    table: Measurements

    @cached_property
    def text(self) -> str:
        """The heading, folded for matching."""
        return unicodedata.normalize("NFKC", self.series.heading[:200]).casefold()

    @cached_property
    def words(self) -> frozenset[str]:
        apart = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", self.series.heading[:200])  # TargetY
        # In u' and v', the mark is part of the name.
        return frozenset(re.findall(r"[^\W\d_]+['′]?|#$", f"{apart.casefold()} {self.text}"))

    @cached_property
    def values(self) -> Floats:
        """A first look, with 0 for what is no number."""
        numbers = (cell_number(cell, self.table.decimal_mark) for cell in self.series.cells)
        return np.array([number.value if number else 0 for number in numbers], dtype=float)

    @cached_property
    def place(self) -> str:
        """Its letter; or its row's number, in a table that runs across."""
        first, last = self.series.cells[0], self.series.cells[-1]
        across = first.row == last.row and first.column != last.column
        return str(first.row) if across else reference(first).rstrip("0123456789")

    def __str__(self) -> str:
        where = f"{'row' if self.place.isdigit() else 'column'} {self.place}"
        return f"{quote(self.series.heading)} ({where})" if self.series.heading else where


def choose_columns(
    table: Measurements, role: str, choices: Sequence[str]
) -> tuple[Column, list[Column]]:
    """The column for `role`, volts or grey, and the light: several if they are repeats."""
    free = [Column(series, table) for series in table.series]
    chosen = _parse_choices(free, role, choices)
    free = [column for column in free if not any(column in some for some in chosen.values())]
    # With no other column to take, "standard" or "model 7" names the mode or the panel.
    excluded = _NOT_MEASURED if len(table.series) > 2 else _TARGET
    measured = [column for column in free if not column.words & excluded]
    lights = [column for column in measured if not _is_colour(column, free)]
    # A level may well be headed "target": it is what was asked for.
    level = chosen[role] or _named(measured, role, "light") or _named(free, role, "light")
    level = level or _neutral(free)
    if not level and len(bright := _named(lights, "light", role)) > 1:  # "brightness level", "Lv"
        level = [one for one in bright if one.words & _NAMES[role][1]]
    if level:
        level = _narrow(table, role, level, chosen[role])
    light = chosen["light"] or _named([one for one in lights if one not in level], "light", role)
    rest = [one for one in measured if one not in level + light and not one.words & COUNTERS]
    if len(table.series) > 2:
        rest = [one for one in rest if one in lights and not _is_other_quantity(one)]
    if not level:
        in_order = len(rest) <= 2 - bool(light) or _are_repeats(rest[1:])
        level = _narrow(table, role, rest[:1] if in_order else rest, [])
    light = light or [one for one in rest if one not in level]
    light = light or [one for one in measured if one not in level and one.words & _REPEATS]
    return level[0], _narrow(table, "light", light, chosen["light"])


def _parse_choices(
    columns: list[Column], role: str, choices: Sequence[str]
) -> dict[str, list[Column]]:
    chosen: dict[str, list[Column]] = {role: [], "light": []}
    for choice in choices:
        key, _, name = (part.strip() for part in choice.partition("="))
        key = key.lower().replace("gray", "grey")
        if key not in chosen or not name or (key == role and chosen[role]):
            raise InputError(
                f"--column {quote(choice)}: write light=HEADING, or {role}=HEADING once."
            )
        matches = (
            [one for one in columns if one.series.heading == name]
            or [one for one in columns if split_heading(one.series.heading)[0] == name]
            or [one for one in columns if one.text == name.casefold()]
            or [one for one in columns if one.place == name.upper()]
        )
        if len(matches) != 1:
            raise InputError(
                f"{columns[0].table.sheet.name}: {quote(name)} does not pick one column. "
                f"Give the heading or letter of {listed(map(str, columns), 'or', most=12)}."
            )
        chosen[key] += matches
    return chosen


def _named(columns: list[Column], role: str, rival: str) -> list[Column]:
    """The columns that name the role most surely. "Light level" names the light."""
    sure, maybe = _NAMES[role]
    columns = [one for one in columns if not one.words & _NAMES[rival][0] or one.words & sure]
    if role == "light":
        sure |= _MEASURED - _REPEATS
    found = [one for one in columns if one.words & sure]
    if role == "light":  # a Y beside a luminance may be another reading, and not its twin
        found += [one for one in columns if found and one not in found and "y" in one.words]
    else:  # a photodiode's "light (V)" is no drive
        found = [one for one in found if not one.words & _NAMES["light"][0]] or found[:-1]
    return found or [one for one in columns if one.words & maybe]


def _neutral(columns: list[Column]) -> list[Column]:
    """One of R, G and B, if every patch has them equal."""
    rgb = [one for one in columns if one.text in ("r", "g", "b", "red", "green", "blue")]
    equal = len(rgb) == 3 and all((one.values == rgb[0].values).all() for one in rgb)
    return rgb[1:2] if equal else []


def _is_colour(column: Column, columns: list[Column]) -> bool:
    """Chromaticity, another tristimulus value or a colour temperature. Case is often lost."""
    words, values = column.words, column.values
    if words & _NAMES["light"][0] - {"cd", "nit", "nits", "fl"}:
        return False
    steady = np.quantile(values, 0.3) > values.max() / 2
    if "y" in words:
        beside_light = any(one.words & (_NAMES["light"][0] | {"x"}) for one in columns)
        return bool(steady and values.max() < 0.9 and beside_light)
    if "t" in words:
        return bool("k" in words or (np.median(values) > 1500 and np.quantile(values, 0.2) > 1000))
    return bool(words & {"x", "z", "u'", "v'", "u′", "v′", "cct", "duv", "k", "temp"})


def _is_other_quantity(column: Column) -> bool:
    return bool(column.words) and column.words <= _NOT_LIGHT


def _narrow(
    table: Measurements, role: str, found: list[Column], chosen: list[Column]
) -> list[Column]:
    if chosen:
        return chosen
    exact = [one for one in found if split_heading(one.text)[0] == role]
    for preferred in (_MEAN, _MEASURED - _REPEATS):
        found = [one for one in found if one.words & preferred] or found
    if len(found) == 1 or (role == "light" and _are_repeats(found)):
        return found
    if len(exact) == 1:
        return exact
    if found and all(_same_shape(found[0], one) for one in found[1:]):  # one thing in two units
        return [max(found, key=lambda one: (_is_absolute(one), one.values.max() != 100))]
    candidates = found or [Column(series, table) for series in table.series]
    problem = "several columns could be" if found else "no column seems to be"
    raise InputError(
        f"{table.sheet.name}: {problem} the {'measured ' * (role == 'light')}{role}: "
        f"{'' if found else 'it has '}{listed(map(str, candidates))}. Choose one by heading or "
        f"letter, as in --column {role}={candidates[-1].place}."
    )


def _is_absolute(column: Column) -> bool:
    return bool(column.words & {"cd", "nit", "nits", "fl", "ftl", "lamberts", "vrms", "rms"})


def _are_repeats(columns: list[Column]) -> bool:
    """Headed alike but for a number, and with readings that mostly agree."""
    if len(columns) < 2 or len({one.words - _ORDINALS for one in columns}) > 1:
        return False
    words = columns[0].words
    if words and not words & (HEADING_WORDS | _REPEATS):
        return False  # such as "panel 1" and "panel 2"
    readings = np.array([one.values for one in columns])
    failed = np.array([[*map(is_failed_reading, one.series.cells)] for one in columns])
    readings = np.where(failed, readings.max(axis=0), readings)
    scatter = np.ptp(readings, axis=0) / (abs(readings).max(axis=0) + 1e-30)
    return bool(np.median(scatter) < _REPEATS_AGREE)


def _same_shape(first: Column, second: Column) -> bool:
    tops = [abs(one.values).max() for one in (first, second)]
    # Two columns of one size are two measurements, however alike.
    if not min(tops) or 0 < abs(tops[0] / tops[1] - 1) < 0.2:
        return False
    return bool(abs(first.values / tops[0] - second.values / tops[1]).max() < _SAME_SHAPE)
