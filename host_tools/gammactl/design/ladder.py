"""The curves that a search may choose from. Knows no board and no meter."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import isotonic_regression

from gammactl.curves.limits import swing_codes
from gammactl.design.targets import Floats
from gammactl.project import Chip


class Ladder:
    """A curve as its pairs' widths: codes from each pair's centre, in the order of rising grey.

    Only the inner pairs move, about their own centres, in order and within the swing.
    """

    def __init__(self, chip: Chip, codes: Sequence[int], normally_white: bool) -> None:
        self._pairs = chip.pairs if normally_white else chip.pairs[::-1]
        self._codes = tuple(codes)
        self._way = -1 if normally_white else 1  # of a width, towards white
        uppers, lowers = np.array(codes)[np.transpose(self._pairs)]
        self.start: Floats = (uppers - lowers) / 2
        rooms = np.minimum(self._way * np.diff(uppers), -self._way * np.diff(lowers)).clip(0)
        # Counted from these marks, a curve is in order if it never falls.
        self._marks = np.cumsum([0, *rooms])
        reach = [_reach(chip, codes, pair) for pair in self._pairs]
        low, high = np.sort(self._way * np.array(reach)).T
        low[[0, -1]] = high[[0, -1]] = 0
        self._low = np.maximum.accumulate(self._marks + low)
        self._high = np.minimum.accumulate((self._marks + high)[::-1])[::-1]

    def nearest(self, widths: Floats) -> Floats:
        """The allowed curve that is closest to these widths."""
        wanted = self.ranks(widths).clip(self._low, self._high)
        return self._widths(isotonic_regression(wanted).x.clip(self._low, self._high).round())

    def around(self, widths: Floats, moves: Floats) -> Floats:
        """A row for each move: every pair moved by that much, or as far as it can go."""
        return self._widths((self.ranks(widths) + moves[:, None]).clip(self._low, self._high))

    def ranks(self, widths: Floats) -> Floats:
        """No two outputs cross as long as no pair ranks above the next."""
        return np.asarray(self._way * (widths - self.start) + self._marks)

    def drives(self, widths: Floats) -> Floats:
        """Widths on a scale from 0 at the first tap to 1 at the last."""
        return np.asarray((widths - self.start[0]) / (self.start[-1] - self.start[0]))

    def widths(self, codes: Sequence[int]) -> Floats:
        return np.array([(codes[up] - codes[down]) / 2 for up, down in self._pairs])

    def codes(self, widths: Floats) -> tuple[int, ...]:
        codes = list(self._codes)
        for (up, down), change in zip(self._pairs, widths - self.start, strict=True):
            codes[up] += round(change)
            codes[down] -= round(change)
        return tuple(codes)

    def _widths(self, ranks: Floats) -> Floats:
        return np.asarray(self.start + self._way * (ranks - self._marks))


def _reach(chip: Chip, codes: Sequence[int], pair: tuple[int, int]) -> tuple[int, int]:
    """How far a pair may narrow and widen. One that starts beyond its swing may only come back."""
    # A reference without a partner stays where it is, and nothing may pass it.
    fixed = [codes[index] for index in chip.unpaired]
    moves = []
    for index in pair:
        low, high = swing_codes(chip.scale, index)
        low = max([low, *(code for code in fixed if code <= codes[index])])
        high = min([high, *(code for code in fixed if code >= codes[index])])
        moves.append((min(0, low - codes[index]), max(0, high - codes[index])))
    (up_low, up_high), (down_low, down_high) = moves
    return max(up_low, -down_high), min(up_high, -down_low)
