"""Where the source driver's resistors put each grey: 2.5 is half-way from tap 2 to tap 3."""

from collections.abc import Sequence

import numpy as np

from gammactl.design.response import Response
from gammactl.design.taps import Taps
from gammactl.design.targets import Floats

_USUAL_POWER = 2.2
_BOW = 0.4  # moves the middle grey by a tenth of the way between its taps
_NOISE, _DARK_NOISE = 0.005, 5e-5  # of a reading, and of white
_SPREAD = 0.2  # of a place, before any reading


def uneven_places(response: Response, taps: Taps, codes: Sequence[int]) -> list[Floats]:
    """Some other resistors than even ones: bowed either way, and shaped for the cell."""
    share = taps.even_places % 1
    bowed = (taps.even_places + bow * share * (1 - share) for bow in (-_BOW, _BOW))
    return [*bowed, _shaped_places(response, taps, codes)]


def _shaped_places(response: Response, taps: Taps, codes: Sequence[int]) -> Floats:
    """For resistors that were chosen to give this cell the usual power law."""
    ends = taps.drives(codes)[[0, -1]]
    shares = (taps.all_greys / taps.top) ** _USUAL_POWER
    ideal = response.volts(np.interp(shares, shares[[0, -1]], response.light(ends)), *ends)
    # The slight slope keeps the greys apart where the light is flat.
    along = abs(ideal - ideal[0]) + 1e-9 * taps.all_greys
    at_taps = along[np.isin(taps.all_greys, taps.greys)]
    return np.asarray(np.interp(along, at_taps, np.arange(len(at_taps))))


def measured_places(
    response: Response,
    taps: Taps,
    codes: Sequence[int],
    greys: Floats,
    light: Floats,
    guess: Floats,
) -> Floats:
    """The places that explain the readings. Where these are silent, `guess` stands."""
    numbers, drives = np.arange(len(taps.greys)), taps.drives(codes)
    known = dict.fromkeys(map(float, taps.greys), 0.0)
    for grey in set(greys.tolist()) - known.keys():
        guessed, reading = np.interp(grey, taps.all_greys, guess), light[greys == grey].mean()
        gap = np.searchsorted(taps.greys, grey) - 1
        choices = np.linspace(gap, gap + 1, 401)
        misses = response.light(np.interp(choices, numbers, drives)) - reading
        noise = _NOISE * abs(reading) + _DARK_NOISE * light.max()
        costs = (misses / noise) ** 2 + ((choices - guessed) / _SPREAD) ** 2
        known[grey] = choices[costs.argmin()] - guessed
    at, shifts = np.array(sorted(known.items())).T
    return np.asarray((guess + np.interp(taps.all_greys, at, shifts)).clip(0, numbers[-1]))
