"""A light meter in front of a panel, with what goes wrong between the two."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(kw_only=True)
class Meter:
    """Perfect by default. Light is in cd/m², and time in the caller's seconds from 0.

    A seed always gives the same readings.
    """

    noise: float = 0.0  # standard deviation, as a share of the reading
    dark_noise: float = 0.0  # standard deviation in cd/m², whatever the reading
    floor: float = 0.0  # less than this reads 0
    resolution: float = 0.0  # readings are multiples of this
    lag: float = 0.0  # the time constant with which the panel settles
    drift: float = 0.0  # the share that the backlight gains in all as it warms up
    warm_up: float = 900.0  # the time constant of that drift
    steps: Sequence[tuple[float, float]] = ()  # when the backlight jumps, and by what factor
    room_light: float = 0.0
    wild: float = 0.0  # the share of readings that do not repeat
    wild_size: float = 0.3  # by how much at most they are off, as a share
    seed: int = 0

    def __post_init__(self) -> None:
        self._random = random.Random(self.seed)
        self._from = self._to = self._changed = 0.0

    def show(self, light: float, now: float) -> None:
        """The patch changes. The panel sets out from wherever it had got to."""
        self._from, self._to, self._changed = self._panel(now), light, now

    def read(self, now: float) -> float:
        light = self._panel(now) * self.backlight(now) + self.room_light
        reading = light * self._random.gauss(1, self.noise) + self._random.gauss(0, self.dark_noise)
        if self._random.random() < self.wild:
            reading *= 1 + self._random.uniform(-self.wild_size, self.wild_size)
        if reading < self.floor:
            return 0.0
        return round(reading / self.resolution) * self.resolution if self.resolution else reading

    def backlight(self, now: float) -> float:
        """The backlight's strength, which starts at 1."""
        warmed = 1 + self.drift * (1 - math.exp(-now / self.warm_up))
        return warmed * math.prod(factor for when, factor in self.steps if when <= now)

    def _panel(self, now: float) -> float:
        if now < self._changed:
            raise ValueError(f"time runs backwards, from {self._changed:g} s to {now:g} s")
        left = math.exp((self._changed - now) / self.lag) if self.lag else 0.0
        return self._to + left * (self._from - self._to)
