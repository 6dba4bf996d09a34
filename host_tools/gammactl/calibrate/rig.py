"""A curve, a grey and a meter, as the search sees them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Codes = tuple[int, ...]
WHITE = 255

# The light at a grey with these codes on the chip, in a window or not. The text names the stage.
Measure = Callable[[Codes, int, bool, str], float]

_DARK = 24


class Reading(NamedTuple):
    number: int
    codes: Codes
    grey: int
    light: float


class Rig:
    def __init__(
        self,
        start: Codes,
        measure: Measure,
        *,
        window: bool = False,
        can_window: bool = True,
        black: float | None = None,
    ) -> None:
        """`black` is the light of black, for a meter that cannot see it."""
        self.start, self.window, self.can_window, self.black = start, window, can_window, black
        self.stage = "checks"
        self.count = 0
        self.ends: tuple[float, float] | None = None  # what the meter reads at black and white
        self.loose_ends: set[int] = set()  # black or white, if it moves with the inner taps
        self.whites: list[list[Reading]] = []  # of the starting curve, in groups along the way
        self._readings: list[Reading] = []
        self._measure = measure

    def look(self, grey: int, codes: Codes | None = None, window: bool | None = None) -> float:
        """A reading for a check, which the fit does not get."""
        self.count += 1
        window = self.window if window is None else window
        return self._measure(codes or self.start, grey, window, self.stage)

    def read(self, grey: int, codes: Codes) -> Reading:
        light = self.look(grey, codes)
        if self._looks_misread(grey, light):
            light = self.look(grey, codes)
        self._readings.append(Reading(self.count, codes, grey, light))
        return self._readings[-1]

    def readings(self) -> list[Reading]:
        """As under the first backlight, and without those that were too dark for the meter."""
        backlight = self.backlight()
        readings = [one._replace(light=one.light / backlight[one.number]) for one in self._readings]
        if self.black is None or self.ends is None:
            return readings
        return [
            one if one.grey else one._replace(light=self.black)
            for one, raw in zip(readings, self._readings, strict=True)
            if raw.light > max(self.ends[0], 0) or not one.grey
        ]

    def lights(self, codes: Codes) -> dict[int, list[float]]:
        """The readings of one curve, by rising grey."""
        lights: dict[int, list[float]] = {}
        for one in sorted(self.readings(), key=lambda one: one.grey):
            if one.codes == codes:
                lights.setdefault(one.grey, []).append(one.light)
        return lights

    def sweep_of(self, codes: Codes) -> dict[int, float]:
        return {grey: float(np.median(each)) for grey, each in self.lights(codes).items()}

    def backlight(self) -> list[float]:
        """Its strength at each reading's number: a smooth line through the whites, from 1."""
        numbers = [group[0].number for group in self.whites]
        lights = [np.median([one.light for one in group]) for group in self.whites]
        line = np.polyfit(numbers, lights, min(3, (len(numbers) + 1) // 3))
        strength = np.polyval(line, np.arange(self.count + 1).clip(numbers[0], numbers[-1]))
        return [float(share) for share in strength / strength[0]]

    def _looks_misread(self, grey: int, light: float) -> bool:
        """Such as a dropped reading or a slipped point. Near black, zero is an honest answer."""
        if self.ends is None:
            return False
        black, white = self.ends
        dropped = grey > _DARK and light <= black / 2 and self.black is None
        return dropped or light > 1.5 * white
