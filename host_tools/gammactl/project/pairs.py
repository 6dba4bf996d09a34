"""Which gamma channels drive the two polarities of one grey level."""

from collections.abc import Sequence

from gammabuf.analog import Scale

_Pairs = tuple[tuple[int, int], ...]


def find_ladder(
    channels: Sequence[str], roles: Sequence[str], codes: Sequence[int]
) -> tuple[int, ...]:
    """The gamma channels, from the highest tap to the lowest.

    Outputs keep their order. A VCOM channel that serves as a tap is last among the registers but
    can be anywhere among the taps, so its code places it.
    """
    ladder: list[int] = []
    for index, (name, role) in enumerate(zip(channels, roles, strict=True)):
        if role == "gamma":
            above = [tap for tap in ladder if codes[tap] >= codes[index]]
            ladder.insert(len(above if name.startswith("VCOM") else ladder), index)
    return tuple(ladder)


def find_pairs(ladder: Sequence[int], codes: Sequence[int], scale: Scale) -> _Pairs:
    """First tap with last, and so on inwards, wherever the unused channels lie."""
    if len(ladder) % 2 == 0:
        pairs = _fold(ladder)
    else:
        # One tap has no partner: the one without which the rest balance best, else the middle.
        places = sorted(range(len(ladder)), key=lambda place: abs(place - len(ladder) // 2))
        choices = (_fold([*ladder[:place], *ladder[place + 1 :]]) for place in places)
        pairs = min(choices, key=lambda pairs: _drift(pairs, codes))
    if scale.vsh is not None and any(scale.rails(up) == scale.rails(down) for up, down in pairs):
        # Two outputs in one half of a BUF08630 cannot be a pair, so go by mirror position.
        return tuple(pair for pair in _fold(range(8)) if set(pair) <= set(ladder))
    return pairs


def _fold(taps: Sequence[int]) -> _Pairs:
    return tuple((taps[place], taps[-1 - place]) for place in range(len(taps) // 2))


def _drift(pairs: _Pairs, codes: Sequence[int]) -> int:
    sums = sorted(codes[upper] + codes[lower] for upper, lower in pairs)
    return sum(abs(each - sums[len(sums) // 2]) for each in sums)
