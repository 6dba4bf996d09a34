"""Whether a new curve is better than the old one, by the meter and at the same greys."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gammactl.calibrate import checks
from gammactl.calibrate.rig import WHITE, Codes, Rig
from gammactl.design.targets import Target, lightness

_REPEATS = 6
_ENDS_STAY = 0.015
_SURE = 2  # standard deviations


@dataclass(frozen=True)
class Comparison:
    before: dict[int, float]  # light by grey
    after: dict[int, float]
    noise: float  # L* by which the two worst errors can differ by chance
    is_better: bool
    moved_ends: list[int]


def errors(light: dict[int, float], target: Target) -> dict[int, float]:
    """Each grey's distance from the target in L*, between this black and this white."""
    greys, measured = np.array(list(light)), np.array(list(light.values()))
    wanted = target.light(greys / WHITE, light[0], light[WHITE])
    apart = lightness(measured / light[WHITE]) - lightness(wanted / light[WHITE])
    return dict(zip(light, apart.tolist(), strict=True))


def worst_error(light: dict[int, float], target: Target) -> tuple[int, float]:
    """The grey, and its error without the sign."""
    sizes = {grey: abs(error) for grey, error in errors(light, target).items()}
    return max(sizes.items(), key=lambda item: item[1])


def compare_curves(
    rig: Rig, codes: Codes, greys: Sequence[int], target: Target, scatter: float, most: int
) -> Comparison:
    """Reads until `rig` has `most` readings, or each curve's worst grey has been read enough.

    `scatter` is the standard deviation of a reading, as a share.
    """
    curves = rig.start, codes
    for curve in curves:
        for grey in sorted(set(greys) - set(rig.lights(curve)), reverse=True):
            rig.read(grey, curve)
    checks.check_white(rig, 1)
    checks.check_flat_ends(rig, codes)  # the old curve may have hidden them

    def sweeps() -> list[dict[int, float]]:
        both = [rig.sweep_of(curve) for curve in curves]
        shared = sorted(both[0].keys() & both[1].keys())
        return [{grey: sweep[grey] for grey in shared} for sweep in both]

    while rig.count < most - 2:
        # White too, because every error is scaled to it.
        wanted = [
            (len(rig.lights(curve)[grey]), grey, curve)
            for curve, sweep in zip(curves, sweeps(), strict=True)
            for grey in (worst_error(sweep, target)[0], WHITE)
        ]
        count, grey, curve = min(wanted)
        if count >= _REPEATS:
            break
        for _ in range(2):  # the first may still hold a trace of a brighter grey
            rig.read(grey, curve)
    checks.check_white(rig, 1)

    before, after = sweeps()
    doubts = []
    for curve, sweep in zip(curves, (before, after), strict=True):
        grey, lights = worst_error(sweep, target)[0], rig.lights(curve)
        share = scatter * np.sqrt(1 / len(lights[grey]) + 1 / len(lights[WHITE]))
        shades = lightness(sweep[grey] / sweep[WHITE] * np.array([1, 1 + share]))
        doubts.append(np.ptp(shades))
    noise = _SURE * float(np.linalg.norm(doubts))
    gain = worst_error(before, target)[1] - worst_error(after, target)[1]
    moved = checks.moved_ends(rig, codes, _ENDS_STAY)
    return Comparison(before, after, noise, gain > noise and not moved, moved)
