"""Readings that do not fit their neighbours: a missed one, or a slipped decimal point."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from gammactl.design.targets import Floats, lightness

_MOST_NAMED = 5
_NEAR = 4  # points either side that show how smooth the data is
_DARK = 5e-4  # of white: what a meter cannot tell from nothing
_VISIBLE = 2.0  # L*
_STANDS_OUT = 3  # times the worst miss that is left nearby without it
_SHADOWS = 25  # L*: below it, a tap or the threshold of the cell can bend the curve sharply
_BESIDE_WHITE = 0.98  # so can a tap as near to white as this
_NOISY = 1.03
_FALL = 1.1  # a grey this much darker than the one before is no noise
_TURN = 2.5  # the same for V-T data, which may truly turn
_LEAP = 5  # an end this much beyond where the others lead


class Misfit(NamedTuple):
    reading: int
    expected: float
    certain: bool  # else the panel may really be so


def find_misfits(levels: Floats, light: Floats, rising: bool) -> list[Misfit]:
    """The worst few. `rising`: the light cannot fall as the level rises."""
    kept = np.arange(len(levels))
    found: list[Misfit] = []
    while len(found) < _MOST_NAMED and (worst := _worst(levels[kept], light[kept], rising)):
        found.append(worst._replace(reading=int(kept[worst.reading])))
        kept = np.delete(kept, worst.reading)
    return sorted(found)


def _worst(levels: Floats, light: Floats, rising: bool) -> Misfit | None:
    x, group = np.unique(levels.round(6), return_inverse=True)
    y = np.bincount(group, light) / np.bincount(group)
    if len(x) < 4 or (white := float(np.sort(y)[-2])) <= 0:
        return None
    if not rising and y[: len(y) // 2].mean() > y[len(y) // 2 :].mean():
        x, y, group = -x[::-1], y[::-1], len(x) - 1 - group
    floor = _DARK * white + _noise(y, white)
    expected = _expected(x, y)

    low, high = np.full(len(x), np.inf), np.full(len(x), -np.inf)
    np.minimum.at(low, group, light)
    np.maximum.at(high, group, light)
    # The two polarities of a V-T sweep differ by more than two readings of a grey.
    apart = high - (1.25 if rising else _TURN) * np.maximum(low, 0) - floor
    point, certain = (int(apart.argmax()), True) if apart.max() > 0 else (None, False)
    if point is None:
        point, certain = _worst_point(x, y, white, floor, rising)
    if point is None:
        return None
    members = np.flatnonzero(group == point)
    usual = np.median([*light[members], expected[point]])
    return Misfit(int(members[abs(light[members] - usual).argmax()]), expected[point], certain)


def _worst_point(
    x: Floats, y: Floats, white: float, floor: float, rising: bool
) -> tuple[int | None, bool]:
    """The point that fits worst, if one does, and whether no panel could give it."""
    shown = lightness(y / white)
    missed = np.flatnonzero((y[:-2] > floor) & (y[1:-1] == 0) & (y[2:] > floor))
    if len(missed):
        return int(missed[0]) + 1, True
    falls = _falls(y, white, floor, rising)
    if not len(falls) and len(x) > 4 and y[-1] > _LEAP * max(_expected(x, y)[-1], y[-2]):
        return len(x) - 1, True
    suspects = np.union1d(falls, falls + 1)
    if not len(falls):
        suspects = np.arange(1, len(x))  # black lies off every line, where the light levels out
    misses = abs(_misses(x, shown))
    suspects = suspects[np.argsort(-misses[suspects])[: 2 * _MOST_NAMED]]
    left = {int(point): _left_without(x, shown, point) for point in suspects}
    if len(falls):

        def blame(at: int) -> tuple[int, float]:
            """How many others it is out of order with, and how much smoother it is without."""
            clashes = (y[:at] > _FALL * y[at] + floor).sum() + (
                _FALL * y[at:] + floor < y[at]
            ).sum()
            return int(clashes) * rising, _near(misses, at).sum() - left[at].sum()

        return max(left, key=blame), True
    for point, others in left.items():
        around = y[point - 1 : point + 2]
        visible = _VISIBLE * (1 + (point == len(x) - 1))  # extending a line doubles the noise
        if len(x) > 6 and misses[point] > max(visible, _STANDS_OUT * others.max()):
            out_of_order = bool((around[:-1] > _NOISY * around[1:] + floor / 10).any())
            beside_white = rising and point >= len(x) - 2 and x[-2] > _BESIDE_WHITE * x[-1]
            if out_of_order or not (shown[point] < _SHADOWS or beside_white):
                return point, rising and out_of_order
    return None, False


def _falls(y: Floats, white: float, floor: float, rising: bool) -> np.typing.NDArray[np.intp]:
    """The points after which the light falls by more than it can."""
    if rising:
        return np.flatnonzero(y[:-1] > _FALL * y[1:] + floor)
    # A running median follows a slope exactly and a hump closely, but not a spike.
    usual = median_filter(y, 5, mode="nearest")
    usual[[0, -1]] = min(y[0], y[1]), max(y[-1], y[-2])
    spikes = np.maximum(y, usual) > _TURN * np.minimum(y, usual) + floor + 0.02 * white
    return np.flatnonzero((spikes[:-1] | spikes[1:]) & (y[:-1] > y[1:]))


def _noise(y: Floats, white: float) -> float:
    """A meter's scatter in the dark, where it shows as many small falls."""
    steps = np.diff(y)[y[1:] < 0.1 * white]
    falls = -steps[steps < 0]
    return min(8 * float(np.median(falls)), 0.05 * white) if len(falls) > 2 else 0.0


def _between(x: Floats, z: Floats) -> Floats:
    """Each point as a straight line through the two nearest others has it."""
    before, after = np.arange(len(x)) - 1, np.arange(len(x)) + 1
    before[0], after[-1] = 2, len(x) - 3
    return np.asarray(z[before] + (z[after] - z[before]) * (x - x[before]) / (x[after] - x[before]))


def _expected(x: Floats, y: Floats) -> Floats:
    return np.asarray(np.maximum(_between(x, np.cbrt(y)), 0) ** 3)


def _misses(x: Floats, z: Floats) -> Floats:
    return z - _between(x, z)


def _near(values: Floats, point: int, beyond: int = 1) -> Floats:
    return values[max(point - _NEAR, 0) : point + _NEAR + beyond]


def _left_without(x: Floats, z: Floats, point: int) -> Floats:
    misses = abs(_misses(np.delete(x, point), np.delete(z, point)))
    misses[[0, -1]] = misses[[1, -2]]  # an end's miss is only its neighbour's, magnified
    return _near(misses, point, beyond=0)
