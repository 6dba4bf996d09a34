"""Which gamma channels drive the two polarities of one grey level."""

import json
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from gammabuf.analog import Scale
from gammabuf.parts import PARTS
from gammabuf.storage.words import is_blank
from gammactl.curves import channel_index
from gammactl.errors import InputError
from gammactl.project.curve_checks import is_balanced
from gammactl.project.matching import Pairs, match_pairs
from gammactl.project.model import PROJECT_FILE, Chip, Curves
from gammactl.project.tomlfile import Section
from gammactl.wording import listed, shown

_EXAMPLE = '[["OUT1", "OUT2"], ["OUT3", "OUT4"]]'


def telling_curve(part: str, curves: Curves) -> Sequence[int]:
    """The curve whose codes say how the outputs lie: the first that is not blank."""
    real = (codes for codes in curves.values() if not is_blank(PARTS[part], codes))
    return next(real, next(iter(curves.values())))


def read_pairs(section: Section, part: str, roles: Sequence[str], codes: Sequence[int]) -> Pairs:
    """Those that the project states, in any order. The codes say which is upper, and outermost."""
    pairs, seen = [], set()
    for names in section.items("pairs", list, _EXAMPLE):
        if len(names) != 2 or not all(isinstance(name, str) for name in names):
            raise section.error("pairs", f"expected such as {_EXAMPLE}, not {shown(names)}.")
        try:
            pair = [channel_index(part, name) for name in names]
        except InputError as error:
            raise section.error("pairs", str(error)) from None
        for index in pair:
            name = PARTS[part].channels[index]
            if index in seen:
                raise section.error("pairs", f"{name} is there twice. It has one partner.")
            if roles[index] != "gamma":
                raise section.error(
                    "pairs",
                    f"{name} is {roles[index]}, and only gamma outputs make pairs. "
                    "Take its pair out, or list it under gamma alone.",
                )
            seen.add(index)
        upper, lower = sorted(pair, key=lambda index: -codes[index])
        pairs.append((upper, lower))
    return tuple(sorted(pairs, key=lambda pair: codes[pair[1]] - codes[pair[0]]))


def ladder_of(pairs: Pairs, roles: Sequence[str], codes: Sequence[int]) -> tuple[int, ...]:
    """The stated pairs, from the highest tap to the lowest. An unpaired output goes by its code."""
    ladder = [*(upper for upper, _ in pairs), *(lower for _, lower in reversed(pairs))]
    for index, role in enumerate(roles):
        if role == "gamma" and index not in ladder:
            ladder.insert(sum(codes[tap] >= codes[index] for tap in ladder), index)
    return tuple(ladder)


def work_out_pairs(chip: Chip, codes: Sequence[int]) -> Pairs | None:
    """From the codes of a chip whose pairs are not stated. None unless that is clear."""
    matched = match_pairs(chip.ladder, codes)
    is_usual = (
        all(codes[above] >= codes[below] for above, below in pairwise(chip.ladder))
        and all(codes[upper] > codes[lower] for upper, lower in chip.pairs)
        and is_balanced(chip, codes)
    )
    if is_usual and not chip.unpaired and set(matched or ()) <= set(chip.pairs):
        return chip.pairs
    return matched


def named(chip: Chip, pairs: Pairs) -> list[list[str]]:
    return [[chip.channels[index] for index in pair] for pair in pairs]


def doubt_of_pairs(chip: Chip, codes: Sequence[int]) -> str | None:
    """Why nothing may move the pairs of this curve, and how to state them."""
    if chip.pairs_are_stated or not chip.pairs or is_blank(chip.driver, codes):
        return None
    found = work_out_pairs(chip, codes)
    if found == chip.pairs:
        return None
    doubt = (
        f"the pairs of the {chip} are in doubt: its codes do not clearly pair the first output "
        "with the last, and so on inwards. Moving wrong pairs would leave DC on the panel. "
    )
    if not found:
        return (
            f"{doubt}Find out from the board how the outputs are wired, and state it under "
            f"[[chip]] in {PROJECT_FILE}, such as pairs = {_EXAMPLE}. List any spare outputs "
            "under unused."
        )
    spare = [chip.channels[index] for index in replace(chip, pairs=found).unpaired]
    return (
        f"{doubt}{f'No pair fits {listed(spare)}. ' if spare else ''}If the board is wired as the "
        f"codes suggest, put this under [[chip]] in {PROJECT_FILE}:\n"
        f"  pairs = {json.dumps(named(chip, found))}"
    )


def require_pairs(chip: Chip, codes: Sequence[int]) -> None:
    """Every command that makes a curve from `codes` asks this first."""
    if doubt := doubt_of_pairs(chip, codes):
        raise InputError(doubt)


def require_uncrossed(chip: Chip, old: Sequence[int], new: Sequence[int]) -> None:
    """Refuse a new curve in which an output has passed one that is in no pair."""
    for alone in chip.unpaired:
        name = chip.channels[alone]
        for index in chip.ladder:
            if (old[index] - old[alone]) * (new[index] - new[alone]) < 0:
                raise InputError(
                    f"{chip.channels[index]} would cross {name}, which is in no pair and stays at "
                    f"code {new[alone]}. If {name} is no gamma reference, list it under unused or "
                    f"vcom in {PROJECT_FILE}."
                )


def find_ladder(
    channels: Sequence[str], roles: Sequence[str], codes: Sequence[int]
) -> tuple[int, ...]:
    """The gamma channels from the highest tap to the lowest, where no pairs are stated.

    Outputs keep their order. A VCOM channel that serves as a tap is last among the registers but
    can be anywhere among the taps, so its code places it.
    """
    ladder: list[int] = []
    for index, (name, role) in enumerate(zip(channels, roles, strict=True)):
        if role == "gamma":
            above = [tap for tap in ladder if codes[tap] >= codes[index]]
            ladder.insert(len(above if name.startswith("VCOM") else ladder), index)
    return tuple(ladder)


def find_pairs(ladder: Sequence[int], codes: Sequence[int], scale: Scale) -> Pairs:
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


def _fold(taps: Sequence[int]) -> Pairs:
    return tuple((taps[place], taps[-1 - place]) for place in range(len(taps) // 2))


def _drift(pairs: Pairs, codes: Sequence[int]) -> int:
    sums = sorted(codes[upper] + codes[lower] for upper, lower in pairs)
    return sum(abs(each - sums[len(sums) // 2]) for each in sums)
