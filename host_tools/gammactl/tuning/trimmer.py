"""The curve being trimmed, and the steps that it may take. Knows no board and no terminal."""

from collections.abc import Sequence
from itertools import pairwise

from gammactl.curves.limits import swing_codes
from gammactl.project import Chip


class Trimmer:
    """`items` are what can be stepped: each VCOM alone, then each gamma pair."""

    def __init__(self, chip: Chip, codes: Sequence[int], chip_limits: Sequence[int] | None) -> None:
        """`chip_limits` are the VCOM limits that the chip itself holds, if it has any."""
        self.chip = chip
        self.codes = list(codes)
        self.old = tuple(codes)
        self.items: list[tuple[int, ...]] = [
            *((index,) for index, role in enumerate(chip.roles) if role == "vcom"),
            *chip.pairs,
        ]
        self.selected = 0
        self._limits = [swing_codes(chip.scale, index) for index in range(len(codes))]
        for limits in (chip.vcom_limits, chip_limits):
            if limits and limits[0] <= limits[1]:  # the chip ignores limits with high below low
                index = chip.channels.index("VCOM")
                low, high = self._limits[index]
                self._limits[index] = (max(low, limits[0]), min(high, limits[1]))

    def select(self, offset: int) -> None:
        self.selected = (self.selected + offset) % len(self.items)

    def step(self, count: int, together: bool = False) -> str:
        """Raise VCOM or widen a pair; `together` raises both of a pair.

        Goes as far as it may, and returns what stopped it, if anything did.
        """
        direction = 1 if count > 0 else -1
        for _ in range(abs(count)):
            codes = list(self.codes)
            for index, sign in zip(self.items[self.selected], (1, -1), strict=False):
                codes[index] += direction * (1 if together else sign)
            if obstacle := self._obstacle(codes):
                return obstacle
            self.codes = codes
        return ""

    def _obstacle(self, codes: list[int]) -> str:
        """A value that starts out of bounds may still move back towards them."""
        names, now = self.chip.channels, self.codes
        for index, (low, high) in enumerate(self._limits):
            if codes[index] < min(low, now[index]) or codes[index] > max(high, now[index]):
                return f"{names[index]} is at its limit: codes {low} to {high}."
        for above, below in pairwise(self.chip.ladder):
            if codes[above] - codes[below] < min(0, now[above] - now[below]):
                return f"{names[above]} would fall below {names[below]}."
        return ""
