"""Choosing each pair's codes so that the light of all greys is near the target."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gammactl.curves.limits import swing_codes
from gammactl.design.ladder import Ladder
from gammactl.design.minimax import best_widths
from gammactl.design.response import Response, fit_response
from gammactl.design.taps import Taps
from gammactl.design.targets import Floats, Target
from gammactl.errors import InputError


@dataclass(frozen=True)
class Design:
    codes: tuple[int, ...]
    warnings: list[str]
    ends: tuple[float, float] | None = None  # the light aimed at for black and white


def design_curve(
    response: Response,
    target: Target,
    taps: Taps,
    centres: Floats,
    base: Sequence[int],
    ends: tuple[float | None, float | None] = (None, None),
) -> Design:
    """`ends` are the volts of black and white; by default the panel's extremes within reach.

    Channels that are not gamma keep their codes from `base`.
    """
    least, most = _reach(taps, centres)
    inner, outer = (-1, 0) if taps.normally_white else (0, -1)
    low, high = max(least[inner], response.grid[0]), min(most[outer], response.grid[-1])
    measured = f"{response.grid[0]:g} V to {response.grid[-1]:g} V"
    if low >= high:
        raise InputError(
            f"the panel was measured from {measured}, but the outputs reach {least[inner]:.2f} V "
            f"to {most[outer]:.2f} V from the centre. Count the volts from the centre."
        )
    for flag, volts in zip(("--black", "--white"), ends, strict=True):
        if volts is not None and not low - 0.005 <= volts <= high + 0.005:
            raise InputError(
                f"{flag} {volts:g}: only {low:.2f} V to {high:.2f} V from the centre is both "
                "measured and within the outputs' swing."
            )
    found = response.extremes(low, high)
    black, white = (auto if end is None else end for auto, end in zip(found, ends, strict=True))
    darkest, brightest = response.light([black, white])
    if (black > white) != taps.normally_white or brightest <= max(darkest * 1.1, 0):
        raise InputError(
            f"white, at {white:g} V, is hardly brighter than black, at {black:g} V. "
            "Check --centre, --black and --white."
        )
    warnings = []
    lost = 1 - (brightest - darkest) / np.ptp(response.values)
    if lost > 0.02 and ends == (None, None):
        warnings.append(
            f"The outputs' swing allows {low:.2f} V to {high:.2f} V from the centre, which "
            f"leaves out {lost:.0%} of the panel's range of light."
        )
    wanted = target.light(np.array(taps.greys) / taps.top, darkest, brightest)
    drives = response.volts(wanted, black, white)
    # Where the light is flat, its inverse need not come back to the same volts.
    drives[np.array(taps.greys) == 0] = black
    drives[np.array(taps.greys) == taps.top] = white
    design = _to_codes(taps, drives, centres, base)
    aims = darkest, brightest
    codes = _fit_all_greys(response, target, taps, taps.even_places, design.codes, aims)
    return Design(codes, warnings + design.warnings, aims)


def response_from_greys(
    greys: Floats, light: Floats, taps: Taps, codes: Sequence[int], source: str
) -> Response:
    """The V-T curve that a loaded curve and its measured greys imply.

    Only at a tap is the voltage known. The other greys stand in for taps that were not measured.
    """
    if taps.greys[0] != 0 or taps.greys[-1] != taps.top:
        raise InputError(f"correcting a curve needs taps at 0 and {taps.top}.")
    if not {0, taps.top} <= set(greys) or len(set(greys)) < 4:
        raise InputError(f"{source}: measure grey 0, grey {taps.top} and two or more in between.")
    if light[greys == 0].mean() >= light[greys == taps.top].mean():
        raise InputError(f"{source}: grey 0 is not darker than grey {taps.top}. Check the columns.")
    drives = taps.drives(codes)
    steps = np.diff(drives) * (-1 if taps.normally_white else 1)
    if steps.min() < 0 or not steps.any():
        raise InputError("the measured curve's pairs do not close in from first to last.")
    volts = np.interp(greys, taps.greys, drives)
    rough = fit_response(volts, light, source)
    at_taps = [
        light[greys == tap].mean() if tap in greys else rough.light([drive])[0]
        for tap, drive in zip(taps.greys, drives, strict=True)
    ]
    return fit_response(drives, np.array(at_taps), source) if len(set(drives)) > 2 else rough


def correct_curve(
    response: Response,
    target: Target,
    taps: Taps,
    places: Floats,
    centres: Floats,
    base: Sequence[int],
) -> Design:
    """Black and white stay where `base` has them; the taps between them move."""
    design = _to_codes(taps, taps.drives(base), centres, base)
    black, white = response.light(taps.drives(base)[[0, -1]])
    codes = _fit_all_greys(response, target, taps, places, design.codes, (black, white))
    return Design(codes, design.warnings)


def _fit_all_greys(
    response: Response,
    target: Target,
    taps: Taps,
    places: Floats,
    codes: tuple[int, ...],
    ends: tuple[float, float],
) -> tuple[int, ...]:
    first, last = taps.drives(codes)[[0, -1]]
    if first == last:
        return codes
    ladder, white = Ladder(taps.chip, codes, taps.normally_white), ends[1]
    wanted = target.light(taps.all_greys / taps.top, *ends) / white

    def light(drives: Floats) -> Floats:
        return response.light(first + drives * (last - first)) / white

    return ladder.codes(best_widths(ladder, places, light, wanted))


def _reach(taps: Taps, centres: Floats) -> tuple[Floats, Floats]:
    """The least and the most that each pair can stand from its centre."""
    scale = taps.chip.scale
    least, most = [], []
    for (up, down), centre in zip(taps.pairs, centres, strict=True):
        up_low, up_high = map(scale.volts, swing_codes(scale, up))
        down_low, down_high = map(scale.volts, swing_codes(scale, down))
        least.append(max(up_low - centre, centre - down_high, 0))
        most.append(min(up_high - centre, centre - down_low))
        if least[-1] > most[-1]:
            names = taps.chip.channels
            raise InputError(
                f"{names[up]} ({up_low:.2f} V to {up_high:.2f} V) and {names[down]} "
                f"({down_low:.2f} V to {down_high:.2f} V) cannot lie either side of a centre "
                f"of {centre:g} V. Check --centre and the supplies."
            )
    return np.array(least), np.array(most)


def _to_codes(taps: Taps, drives: Floats, centres: Floats, base: Sequence[int]) -> Design:
    chip, codes = taps.chip, list(base)
    step = chip.scale.volts(1) - chip.scale.volts(0)
    least, most = _reach(taps, centres)
    # No pair may pass one outside it, so each also obeys its neighbours' limits.
    outwards = slice(None, None, -1 if taps.normally_white else 1)
    least = np.maximum.accumulate(least[outwards])[outwards]
    most = np.minimum.accumulate(most[outwards][::-1])[::-1][outwards]
    held = drives.clip(least, most)
    warnings = []
    for index, (up, down) in enumerate(taps.pairs):
        if abs(held[index] - drives[index]) > step:
            warnings.append(
                f"Grey {taps.greys[index]} wants {drives[index]:.2f} V from the centre; the swing "
                f"holds {chip.channels[up]} and {chip.channels[down]} to {held[index]:.2f} V."
            )
        codes[up] = chip.scale.code(centres[index] + held[index])
        codes[down] = chip.scale.code(centres[index] - held[index])
    # A drifting centre can lift one output above its outer neighbour where taps are close.
    for (outer_up, outer_down), (up, down) in zip(chip.pairs, chip.pairs[1:], strict=False):
        codes[up] = min(codes[up], codes[outer_up])
        codes[down] = max(codes[down], codes[outer_down])
    return Design(tuple(codes), warnings)
