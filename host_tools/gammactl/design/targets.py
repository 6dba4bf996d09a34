"""The light that each grey level should give."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from gammactl.errors import InputError
from gammactl.sheets.grid import quote

Floats = NDArray[np.float64]

_NAMES = {
    "srgb": "sRGB",
    "bt1886": "BT.1886",
    "1886": "BT.1886",
    "dicom": "DICOM GSDF",
    "gsdf": "DICOM GSDF",
    "dicomgsdf": "DICOM GSDF",
}

# DICOM PS3.14: log10 of the luminance is a ratio of polynomials in ln(JND index).
_GSDF_NUMERATOR = (-1.3011877, 8.0242636e-2, 1.3646699e-1, -2.5468404e-2, 1.3635334e-3)
_GSDF_DENOMINATOR = (1, -2.5840191e-2, -1.0320229e-1, 2.8745620e-2, -3.1978977e-3, 1.2992634e-4)
_GSDF_LOWEST, _GSDF_HIGHEST = 0.05, 4000.0


@dataclass(frozen=True)
class Target:
    name: str
    exponent: float | None = None

    @property
    def is_absolute(self) -> bool:
        """Whether its shape depends on the light in cd/m², and not only on the contrast."""
        return self.name == "DICOM GSDF"

    def light(self, signal: Floats, black: float, white: float) -> Floats:
        """The light for signals from 0 to 1, on a panel with this black and white."""
        if self.name == "BT.1886":
            root_black, root_white = max(black, 0) ** (1 / 2.4), white ** (1 / 2.4)
            return np.asarray((root_black + (root_white - root_black) * signal) ** 2.4)
        if self.is_absolute:
            return _gsdf_between(signal, black, white)
        shape = _srgb(signal) if self.exponent is None else signal**self.exponent
        return black + (white - black) * shape


def parse_target(text: str) -> Target:
    if name := _NAMES.get(re.sub(r"[-_. ]", "", text.lower())):
        return Target(name)
    try:
        exponent = float(text.lower().removeprefix("gamma").replace(",", "."))
    except ValueError:
        exponent = math.nan
    if not 0.5 <= exponent <= 5:
        raise InputError(
            f"--target {quote(text)}: give a power from 0.5 to 5, such as 2.2, "
            "or srgb, bt1886 or dicom."
        )
    return Target(f"gamma {exponent:g}", exponent)


def lightness(relative_light: Floats) -> Floats:
    """CIE L*, 0 to 100. A difference of 1 is about the least that shows side by side."""
    dim = relative_light <= (6 / 29) ** 3
    return np.where(dim, relative_light * (29 / 3) ** 3, 116 * np.cbrt(relative_light) - 16)


def _srgb(signal: Floats) -> Floats:
    return np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)


def _gsdf(index: Floats) -> Floats:
    log_index = np.log(index)
    return np.asarray(
        10 ** (polyval(log_index, _GSDF_NUMERATOR) / polyval(log_index, _GSDF_DENOMINATOR))
    )


def _gsdf_between(signal: Floats, black: float, white: float) -> Floats:
    if not _GSDF_LOWEST < white <= _GSDF_HIGHEST:
        raise InputError(
            f"DICOM GSDF is defined from {_GSDF_LOWEST} to {_GSDF_HIGHEST:g} cd/m², and this "
            f"panel's white is {white:g}. Check the unit, or give --peak."
        )
    # Inverted by table: the standard's own inverse is a fit, and would miss the two ends.
    indices = np.linspace(1, 1024, 8192)
    first, last = np.interp([black, white], _gsdf(indices), indices)
    return _gsdf(first + (last - first) * signal)
