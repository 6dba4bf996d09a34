"""What a chip cannot take from its curves, and what it can but probably should not."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from gammabuf.analog import HIGHEST_VCOM
from gammactl.curves.values import MAX_CODE
from gammactl.errors import InputError
from gammactl.project.model import Chip
from gammactl.wording import listed, shown

# A real panel's centre drifts by some ten codes from white to black.
_CENTRE_TOLERANCE = 15
# Volts from the pairs' centre. The gate's falling edge pulls every pixel down, and VCOM with it.
_VCOM_BELOW, _VCOM_ABOVE = 1.75, 0.75


class _Finding(NamedTuple):
    place: tuple[int, ...]  # findings of one place are reported together
    excess: float
    text: str


_Rule = Callable[[Chip, Sequence[int]], Iterator[_Finding]]


def check_curves(chip: Chip) -> list[str]:
    """Raises InputError, or returns one warning for each rule that any curve breaks."""
    for rule, heading in _REFUSALS:
        if report := _report(chip, rule, heading):
            raise InputError(report)
    return [report for rule, heading in _WARNINGS if (report := _report(chip, rule, heading))]


def new_faults(chip: Chip, old: Sequence[int], new: Sequence[int]) -> list[str]:
    """What `check` would warn of in `new`, unless `old` was as bad."""
    faults = []
    for rule, heading in _WARNINGS:
        was = {finding.place: finding.excess for finding in rule(chip, old)}
        faults += [
            f"{heading} {finding.text}."
            for finding in rule(chip, new)
            if finding.excess > was.get(finding.place, -1)
        ]
    return faults


def is_balanced(chip: Chip, codes: Sequence[int]) -> bool:
    return not any(_unbalanced(chip, codes))


def centre_code(chip: Chip, codes: Sequence[int]) -> float:
    """The median of the pairs' centres."""
    return median((codes[upper] + codes[lower]) / 2 for upper, lower in chip.pairs)


def vcom_is_near(chip: Chip, volts: float, centre: float) -> bool:
    return bool(-_VCOM_BELOW <= volts - chip.scale.volts(centre) <= _VCOM_ABOVE)


def _report(chip: Chip, rule: _Rule, heading: str) -> str | None:
    """A line for each place, with the worst case, however many curves there are."""
    places: dict[tuple[int, ...], dict[str, _Finding]] = {}
    for name, codes in chip.curves.items():
        for finding in rule(chip, codes):
            places.setdefault(finding.place, {})[name] = finding
    if not places:
        return None
    lines = [f"{chip.curves_path}: {chip}: {heading}"]
    for _, findings in sorted(places.items()):
        worst = max(findings, key=lambda name: findings[name].excess)
        others = listed((shown(name) for name in findings if name != worst), most=3)
        also = f" (also in {others})" if others else ""
        lines.append(f"  in {shown(worst)}, {findings[worst].text}{also}")
    return "\n".join(lines)


def _outside(chip: Chip, index: int, code: int, low: float, high: float) -> Iterator[_Finding]:
    scale = chip.scale.of(index)
    volts = scale.volts(code)
    # Half a step: the code nearest to a limit counts as being on it.
    slack = (scale.volts(1) - scale.volts(0)) / 2
    if not low - slack <= volts <= high + slack:
        yield _Finding(
            (index,),
            max(low - volts, volts - high),
            f"{chip.channels[index]} is {volts:.3f} V (code {code}), outside {low:g} to {high:g} V",
        )


def _in_use(chip: Chip) -> list[int]:
    return [index for index, role in enumerate(chip.roles) if role != "unused"]


def _beyond_rails(chip: Chip, codes: Sequence[int]) -> Iterator[_Finding]:
    if chip.scale.vsh is not None:
        for index in _in_use(chip):
            yield from _outside(chip, index, codes[index], *chip.scale.rails(index))


def _beyond_limits(chip: Chip, codes: Sequence[int]) -> Iterator[_Finding]:
    # Even if VCOM is unused: it would read back clamped, and fail verification.
    low, high = chip.vcom_limits or (0, MAX_CODE)
    if not low <= (code := codes[-1]) <= high:
        yield _Finding((), max(low - code, code - high), f"VCOM is {code}, not {low} to {high}")


def _vcom_too_high(chip: Chip, codes: Sequence[int]) -> Iterator[_Finding]:
    if chip.driver.has_limits and chip.roles[-1] != "unused" and codes[-1] > HIGHEST_VCOM:
        yield _Finding((), codes[-1], f"VCOM is {codes[-1]}")


def _beyond_swing(chip: Chip, codes: Sequence[int]) -> Iterator[_Finding]:
    for index in _in_use(chip):
        if not (chip.channels[index] == "VCOM" and codes[index] > HIGHEST_VCOM):
            yield from _outside(chip, index, codes[index], *chip.scale.swing(index))


def _out_of_order(chip: Chip, codes: Sequence[int]) -> Iterator[_Finding]:
    names = chip.channels
    steps = list(pairwise(chip.ladder))
    rising = [(first, second) for first, second in steps if codes[second] > codes[first]]
    if len(rising) == len(steps) > 1:
        yield _Finding((), 0, "they rise all the way: are the channels in reverse?")
        return
    for first, second in rising:
        text = f"{names[second]} ({codes[second]}) is above {names[first]} ({codes[first]})"
        hint = f"; if it is not connected, list {names[first]} as unused" * (codes[first] == 0)
        yield _Finding((first,), codes[second] - codes[first], text + hint)


def _unbalanced(chip: Chip, codes: Sequence[int]) -> Iterator[_Finding]:
    centres = {(upper, lower): (codes[upper] + codes[lower]) / 2 for upper, lower in chip.pairs}
    ranked = sorted(centres.values())
    for (upper, lower), centre in centres.items():
        usual = ranked[len(ranked) // 2]
        if (excess := abs(centre - usual)) > _CENTRE_TOLERANCE:
            volts = abs(chip.scale.volts(centre) - chip.scale.volts(usual))
            yield _Finding(
                (upper, lower),
                excess,
                f"{chip.channels[upper]} and {chip.channels[lower]} centre on code {centre:g}, "
                f"{volts:.2f} V from the median of {usual:g}",
            )


def _vcom_off_centre(chip: Chip, codes: Sequence[int]) -> Iterator[_Finding]:
    if not chip.pairs or chip.vcom_gain not in (None, 1):  # then the panel's VCOM is not the code's
        return
    if any(_vcom_too_high(chip, codes)):
        return
    centre = centre_code(chip, codes)
    middle = chip.scale.volts(centre)
    for index, volts in enumerate(chip.volts(codes)):
        if chip.roles[index] == "vcom" and not vcom_is_near(chip, volts, centre):
            yield _Finding(
                (index,),
                abs(volts - middle),
                f"{chip.channels[index]} is {volts:.2f} V, and the pairs centre on {middle:.2f} V",
            )


_REFUSALS: tuple[tuple[_Rule, str], ...] = (
    (
        _beyond_rails,
        "OUT1 to OUT4 lie between VSH and VS, and OUT5 to OUT8 between ground and VSH. "
        "Correct the curve or vsh, or list the channel as unused:",
    ),
    (_beyond_limits, "the chip would clamp VCOM. Correct the curve or vcom_limits:"),
)
_WARNINGS: tuple[tuple[_Rule, str], ...] = (
    (_beyond_swing, "outside the swing that the data sheet guarantees:"),
    (_vcom_too_high, f"VCOM is only specified up to code {HIGHEST_VCOM}:"),
    (_out_of_order, "out of order; codes should fall from the first tap to the last:"),
    (_unbalanced, "unbalanced pairs leave DC on the liquid crystal:"),
    (_vcom_off_centre, "VCOM far from the pairs' centre leaves DC on the liquid crystal:"),
)
