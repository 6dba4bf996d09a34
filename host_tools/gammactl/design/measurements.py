"""The two kinds of measurement file: light against volts, and light against grey level."""

from pathlib import Path

import numpy as np

from gammactl.curves.values import PER_VOLT
from gammactl.design.targets import Floats, Target
from gammactl.errors import InputError
from gammactl.sheets.grid import quote
from gammactl.sheets.series import Measurements, Series, read_measurements

_VOLTS = ("volts", ("v", "mv", "volt", "volts", "voltage", "vrms", "millivolts"))
_GREY = ("grey", ("grey", "gray", "greyscale", "grayscale", "level", "gl", "input"))
_LUMINANCE = ("luminance", "lum", "lv", "l", "y", "brightness", "nit", "nits", "cd")
_LIGHT = ("light", ("light", "t", "transmittance", "transmission", *_LUMINANCE))
_MOST_VOLTS = 22
_BRIGHTEST = 1e12


def read_vt(path: Path, target: Target, peak: float | None) -> tuple[Floats, Floats]:
    """Volts from the centre, either polarity, and the light at each."""
    table = read_measurements(path, "vt", _VOLTS[1] + _LIGHT[1])
    drive, light = table.pick(_VOLTS, _LIGHT)
    volts = []
    numbers = table.numbers(drive, small=drive.unit != "mV")
    for cell, number in zip(drive.cells, numbers, strict=True):
        value = abs(number.value) / PER_VOLT.get(number.unit or "V", np.nan)
        if not value <= _MOST_VOLTS:
            raise table.sheet.error(
                cell,
                f"{quote(cell.text)} is not a panel's voltage. Head the columns 'volts' and "
                "'light'; for millivolts, head the first 'mV'.",
            )
        volts.append(value)
    return np.array(volts), _read_light(table, light, target, peak)


def read_greys(path: Path, top: int, target: Target, peak: float | None) -> tuple[Floats, Floats]:
    """Grey levels up to `top`, and the light at each."""
    table = read_measurements(path, "measured", _GREY[1] + _LIGHT[1])
    grey, light = table.pick(_GREY, _LIGHT)
    numbers = table.numbers(grey)
    for cell, number in zip(grey.cells, numbers, strict=True):
        plain = number.unit in (None, "code", "hex")
        if not plain or number.value % 1 or not 0 <= number.value <= top:
            raise table.sheet.error(
                cell, f"{quote(cell.text)} is not a grey level from 0 to {top}. Check --taps."
            )
    greys = np.array([number.value for number in numbers], dtype=float)
    return greys, _read_light(table, light, target, peak)


def _read_light(table: Measurements, series: Series, target: Target, peak: float | None) -> Floats:
    numbers = table.numbers(series)
    brightest = max(number.value for number in numbers)
    units = [number.unit for number in numbers if number.unit]
    for cell, number in zip(series.cells, numbers, strict=True):
        if number.value < -0.05 * abs(brightest) or number.value > _BRIGHTEST:
            raise table.sheet.error(cell, f"{quote(cell.text)} is not an amount of light.")
        if units and number.value and number.unit != units[0]:
            raise table.sheet.error(cell, f"other values are in {units[0]}. Give all one unit.")
    light = np.array([number.value for number in numbers], dtype=float)
    if peak is not None:
        if not 0 < peak < _BRIGHTEST:
            raise InputError("--peak is the brightest measurement in cd/m², above 0.")
        return light * (peak / brightest) if brightest > 0 else light
    is_absolute = units[0] == "cd/m2" if units else brightest > 110  # else it may be percent
    if target.is_absolute and not is_absolute:
        raise InputError(
            f"{table.sheet.name}: {target.name} needs the light in cd/m². Head the column "
            "'light (cd/m2)', or give the brightest measurement in cd/m² as --peak."
        )
    return light
