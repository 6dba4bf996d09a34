"""The light that a curve should give, beside the target."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gammactl.design.response import Response
from gammactl.design.taps import Taps
from gammactl.design.targets import Floats, Target, lightness
from gammactl.errors import InputError


@dataclass(frozen=True)
class Prediction:
    """For every grey from the first tap to the last. Errors are in CIE L*."""

    greys: Floats
    light: Floats
    wanted: Floats
    errors: Floats
    white: float
    tap_rows: list[int]

    @property
    def worst(self) -> float:
        return float(abs(self.errors).max())


def predict(
    response: Response,
    target: Target,
    taps: Taps,
    codes: Sequence[int],
    ends: tuple[float, float] | None = None,
    places: Floats | None = None,
) -> Prediction:
    """Without `places` for the greys, the driver is taken to divide evenly between its taps.

    The target runs between `ends`, the light of black and white: by default the curve's own.
    """
    greys, places = taps.all_greys, taps.even_places if places is None else places
    light = response.light(np.interp(places, np.arange(len(taps.greys)), taps.drives(codes)))
    black, white = ends or (
        light[0] if greys[0] == 0 else response.values.min(),
        light[-1] if greys[-1] == taps.top else response.values.max(),
    )
    if white <= max(black, 0):
        raise InputError("on this panel, the curve's white is no brighter than its black.")
    wanted = target.light(greys / taps.top, black, white)
    errors = lightness(light / white) - lightness(wanted / white)
    rows = [grey - taps.greys[0] for grey in taps.greys]
    return Prediction(greys, light, wanted, errors, float(white), rows)
