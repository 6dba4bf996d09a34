"""One fit to readings of greys: light against drive, and each grey's place among the taps.

A drive runs from 0 at the first tap to 1 at the last. A grey at place 2.25 gets three quarters of
the third tap's drive and a quarter of the fourth's. Every grey that was read has a place of its
own, so the fit assumes nothing about the driver's resistors or the TCON's table. Light is fitted
as its logarithm, a level, in which a meter's error is about the same at every grey.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from gammactl.design.targets import Floats

_SEGMENTS = 32  # of the cubic spline
_KNEE = 2e-3  # of white: below it, a meter's error is taken as an amount and not as a share
_LEAST_NOISE = 0.002
_FAR = 0.02  # a miss beyond this counts for less than its square
_ROUNDS = 16
# What is expected before any reading, as standard deviations.
_ROUGHNESS = 0.02  # of the spline's third differences
_ASTRAY = 1.0  # of a place, from where the taps would put it
_UNEVEN = 0.03  # of that distance, from one grey to the next
_PINNED = 1e-4  # of a place that is known
_FALL = 0.005  # of the spline or the places, where they should rise

_CUBIC = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_COEFFICIENTS = _SEGMENTS + 3


@dataclass(frozen=True)
class Fit:
    greys: Floats  # those that were read, rising
    places: Floats
    doubts: Floats  # each place's standard deviation
    noise: float  # of a reading, as a share
    scatter: float  # the same, but raised by any readings that the fit cannot explain
    knee: float
    spline: Floats

    def light(self, drives: Floats) -> Floats:
        return np.asarray(np.exp(_basis(drives)[0] @ self.spline) - self.knee)

    def places_of(self, greys: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(greys), self.greys, self.places))

    def predict(self, greys: ArrayLike, drives: Floats) -> Floats:
        """The light of these greys, with these drives at the taps."""
        return self.light(np.interp(self.places_of(greys), np.arange(len(drives)), drives))

    def taps(self, count: int) -> Floats:
        """The greys, whole or not, whose places are those of the taps."""
        inner = np.interp(np.arange(1, count - 1), self.places, self.greys)
        return np.array([0, *inner, self.greys[-1]])


class Model:
    def __init__(
        self, greys: Floats, light: Floats, drives: Floats, on_taps: Collection[int]
    ) -> None:
        """For each reading: its grey, its light, and a row with the drive of each tap.

        The greys in `on_taps` are known to be at their taps.
        """
        self._greys, self._group = np.unique(greys, return_inverse=True)
        self._pinned = np.isin(self._greys, list(on_taps))
        self._drives, self._last = drives, drives.shape[1] - 1
        self._knee = _KNEE * float(np.median(light[greys == greys.max()]))
        self._levels = np.log(np.maximum(light, -self._knee / 2) + self._knee)

    def fit(self, taps: ArrayLike, earlier: Fit | None = None) -> Fit:
        """`taps` say what to believe where the readings are silent, and else only where to start.

        Gauss-Newton steps. Between them, the noise and each reading's weight are estimated anew.
        """
        expected = np.interp(self._greys, np.asarray(taps), np.arange(self._last + 1))
        usual = np.concatenate([np.zeros(_COEFFICIENTS), expected])
        values, noise, trust = usual, 0.1, np.ones(len(self._levels))
        if earlier:
            values = np.concatenate([earlier.spline, earlier.places_of(self._greys)])
            noise = 4 * earlier.noise
        misses, slopes = self._linearise(values)
        for turn in range(_ROUNDS):
            rules, aims = self._rules(values, usual, first=not (turn or earlier))
            weights = trust / noise**2
            information = slopes.T @ (weights[:, None] * slopes)
            covariance = np.linalg.inv(information + rules.T @ rules)
            step = covariance @ (slopes.T @ (weights * misses) + rules.T @ (aims - rules @ values))
            before = weights @ misses**2 + np.sum((rules @ values - aims) ** 2)
            for share in (1, 0.4, 0.1, 0):
                tried = values + share * step
                tried[_COEFFICIENTS:] = tried[_COEFFICIENTS:].clip(0, self._last)
                misses, slopes = self._linearise(tried)
                if weights @ misses**2 + np.sum((rules @ tried - aims) ** 2) <= before:
                    break
            values = tried
            spare = max(1.0, len(misses) - float(np.sum(covariance * information)))
            usual_miss = 1.48 * np.median(abs(misses)) * np.sqrt(len(misses) / spare)
            noise = max(_LEAST_NOISE, float(usual_miss), noise / 1.6)
            trust = 1 / (1 + (misses / (4 * noise)) ** 2)
        spline, places = np.split(values, [_COEFFICIENTS])
        doubts = np.sqrt(np.diag(covariance)[_COEFFICIENTS:])
        scatter = _FAR * np.sqrt(np.mean(np.log1p((misses / _FAR) ** 2)))
        places = isotonic_regression(places, weights=doubts**-2).x
        return Fit(self._greys, places, doubts, noise, float(scatter), self._knee, spline)

    def _rules(self, values: Floats, usual: Floats, first: bool) -> tuple[Floats, Floats]:
        """What is expected, as rows that should give their aims within 1.

        A rule is let off where the readings have broken it, as at a panel's threshold.
        """
        spline, places = np.split(np.eye(len(values)), [_COEFFICIENTS])
        lenient = np.vstack(
            [
                np.diff(spline, 3, axis=0) / _ROUGHNESS,
                np.diff(places, axis=0) / (_UNEVEN * np.sqrt(np.diff(self._greys)))[:, None],
            ]
        )
        if not first:
            lenient /= np.sqrt(0.3 + (lenient @ (values - usual)) ** 2)[:, None]
        rules = np.vstack([lenient, places / _ASTRAY, places[self._pinned] / _PINNED])
        rises = np.vstack([np.diff(spline, axis=0), np.diff(places, axis=0)])
        falls = rises[rises @ values < 0] / _FALL
        return np.vstack([rules, falls]), np.concatenate([rules @ usual, np.zeros(len(falls))])

    def _linearise(self, values: Floats) -> tuple[Floats, Floats]:
        """What each reading misses by, and how the fit there changes with each value."""
        spline, places = values[:_COEFFICIENTS], values[_COEFFICIENTS:][self._group]
        rows, gap = np.arange(len(places)), places.astype(int).clip(0, self._last - 1)
        lower = self._drives[rows, gap]
        rise = self._drives[rows, gap + 1] - lower
        basis, steepness = _basis(lower + rise * (places - gap))
        by_place = np.zeros((len(rows), len(self._greys)))
        by_place[rows, self._group] = steepness @ spline * rise
        return self._levels - basis @ spline, np.hstack([basis, by_place])


def _basis(drives: Floats) -> tuple[Floats, Floats]:
    """The uniform cubic B-splines at these drives, and their slopes."""
    position = drives.clip(0, 1) * _SEGMENTS
    first = position.astype(int).clip(0, _SEGMENTS - 1)
    powers = (position - first)[:, None] ** np.arange(4)
    places = np.arange(len(drives))[:, None], first[:, None] + np.arange(4)
    basis, slopes = np.zeros((2, len(drives), _COEFFICIENTS))
    basis[places] = powers @ _CUBIC
    slopes[places] = powers[:, :3] * (1, 2, 3) @ _CUBIC[1:] * _SEGMENTS
    return basis, slopes
