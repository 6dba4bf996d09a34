"""The whole codes that make the worst error over all greys as small as it can be.

A grey depends only on the taps either side of it. So the taps form a chain, and the best choice
along a chain is found link by link: first among codes far apart, then among those nearby.
"""

from collections.abc import Callable

import numpy as np

from gammactl.design.ladder import Ladder
from gammactl.design.targets import Floats, lightness

_STRIDES = (24, 6, 2, 1)  # codes
_MOVES = np.array(sorted(range(-20, 21), key=abs), dtype=float)  # of equals, the least move wins
# Where an inner pair has a say in black or white, their light may move by this share.
_END_SLACK = 0.013  # half an L* at white
_SLACK = 0.01  # L* of the worst error that may go to make the other greys better


def best_widths(
    ladder: Ladder, places: Floats, light: Callable[[Floats], Floats], wanted: Floats
) -> Floats:
    """`places` has each grey's place among the taps: 2.5 is half-way from the third to the fourth.

    `light` gives the light at any drive, and `wanted` that of each grey, as shares of white.
    """
    grid = np.linspace(0, 1, 2001)
    shades, aims = lightness(light(grid)), lightness(wanted)
    taps = np.arange(len(ladder.start))
    gaps = places.astype(int).clip(0, taps[-2])
    at_start = light(np.interp(places, taps, ladder.drives(ladder.start)))
    held, leeway = lightness(at_start), np.full(len(places), np.inf)
    leeway[[0, -1]] = abs(lightness(at_start * (1 + _END_SLACK)) - held)[[0, -1]] + _SLACK
    widths = ladder.start
    for stride in _STRIDES:
        choices = ladder.around(widths, stride * _MOVES)
        drives, ranks = ladder.drives(choices), ladder.ranks(choices)
        worst, squares = np.zeros((2, len(taps) - 1, len(_MOVES), len(_MOVES)))
        for gap in taps[:-1]:
            rows = gaps == gap
            lower, upper = drives[:, None, gap, None], drives[None, :, gap + 1, None]
            shown = np.interp(lower + (places[rows] - gap) * (upper - lower), grid, shades)
            errors = abs(shown - aims[rows])
            moves_an_end = (abs(shown - held[rows]) > leeway[rows]).any(axis=2)
            crosses = ranks[:, None, gap] > ranks[None, :, gap + 1]
            worst[gap] = np.where(crosses | moves_an_end, np.inf, errors.max(axis=2, initial=0))
            squares[gap] = (errors**2).sum(axis=2)
        least, _ = _cheapest(worst, np.maximum)
        _, path = _cheapest(np.where(worst <= least + _SLACK, squares, np.inf), np.add)
        widths = choices[path, taps]
    return widths


def _cheapest(links: Floats, join: np.ufunc) -> tuple[float, list[int]]:
    """The least cost of a chain, and each tap's choice. A link has a cost for any two choices."""
    costs, came_from = np.zeros(links.shape[1]), []
    for link in links:
        joined = join(costs[:, None], link)
        came_from.append(joined.argmin(axis=0))
        costs = joined.min(axis=0)
    path = [int(costs.argmin())]
    for earlier in reversed(came_from):
        path.append(int(earlier[path[-1]]))
    return float(costs.min()), path[::-1]
