"""Working out from one curve's codes which outputs are pairs, whatever their order."""

from collections.abc import Iterator, Sequence

Pairs = tuple[tuple[int, int], ...]

_MOST_SPREAD = 24  # of the pairs' sums: a real panel's centre drifts by some ten codes
_MOST_LEFT_OVER = 6
_LEAST_PAIRS = 3  # Any two numbers make a pair, and among many, two pairs come by chance.


def match_pairs(outputs: Sequence[int], codes: Sequence[int]) -> Pairs | None:
    """The most pairs that lie about one centre, outermost first. None unless that is clear."""
    falling = sorted(outputs, key=lambda index: -codes[index])

    def spread(pairs: Pairs) -> int:
        sums = [codes[upper] + codes[lower] for upper, lower in pairs]
        return max(sums) - min(sums)

    found = [each for each in _nestings(falling, codes, (), _MOST_LEFT_OVER) if each]
    best = max(found, key=len, default=())
    if len(best) < _LEAST_PAIRS or len(best) <= len(outputs) - 2 * len(best):
        return None
    for other in found:
        # Two spare outputs can pass for a pair more, and so part a true one.
        is_rival = len(other) == len(best) or (
            len(other) == len(best) - 1 and spread(other) < spread(best) / 2
        )
        if is_rival and not set(other) <= set(best):
            return None
    return best


def _nestings(
    falling: Sequence[int], codes: Sequence[int], outer: Pairs, spare: int
) -> Iterator[Pairs]:
    """Each way to go on inwards from `outer` that leaves out at most `spare` outputs."""
    if len(falling) <= spare:
        yield outer
    sums = [codes[upper] + codes[lower] for upper, lower in outer]
    for above in range(min(spare + 1, len(falling))):
        for below in range(min(spare - above + 1, len(falling) - above - 1)):
            upper, *inner, lower = falling[above : len(falling) - below]
            total = codes[upper] + codes[lower]
            if codes[upper] > codes[lower] and all(abs(total - s) <= _MOST_SPREAD for s in sums):
                yield from _nestings(inner, codes, (*outer, (upper, lower)), spare - above - below)
