"""The same volts on another part or supply."""

from collections.abc import Sequence

import numpy as np

from gammactl.curves.values import MAX_CODE
from gammactl.design.solve import Design
from gammactl.design.taps import Taps
from gammactl.errors import InputError
from gammactl.project import Chip


def convert_curve(
    source: Chip,
    codes: Sequence[int],
    chip: Chip,
    base: Sequence[int],
    taps: tuple[Taps, Taps] | None = None,
) -> Design:
    """Channels of each role are matched in order; those without a match keep `base`.

    With the taps of both, gamma channels are matched by grey level instead.
    """
    volts = source.volts(codes)
    wanted: dict[int, float] = {}
    warnings = []
    if taps:
        wanted = _resample(volts, *taps)
    elif len(source.pairs) != len(chip.pairs):
        raise InputError(
            f"the {source.part} has {2 * len(source.pairs)} gamma channels in pairs and the "
            f"{chip.part} {2 * len(chip.pairs)}. List spare ones under `unused`, or give "
            "--from-taps, --taps and --normally to match them by grey level."
        )
    for role in ("vcom", "trim") if taps else ("paired", "gamma", "vcom", "trim"):
        old, new = _with_role(source, role), _with_role(chip, role)
        wanted |= {index: volts[origin] for index, origin in zip(new, old, strict=False)}
        warnings += [
            f"{source.channels[index]} ({volts[index]:.3f} V) has no place on the {chip.part}."
            for index in old[len(new) :]
        ]
        warnings += [
            f"{chip.channels[index]} has no counterpart, and stays at code {base[index]}."
            for index in new[len(old) :]
        ]
    if (source.vcom_gain or 1) != (chip.vcom_gain or 1):
        warnings.append("The VCOM gains differ: the volts are kept before the amplifier.")
    result = list(base)
    for index, value in wanted.items():
        result[index] = _nearest_code(chip, index, value)
        low, high = chip.scale.swing(index)
        if not low <= chip.volts(result)[index] <= high:
            warnings.append(
                f"{chip.channels[index]} is at {value:.3f} V, outside its guaranteed swing of "
                f"{low:.2f} V to {high:.2f} V."
            )
    return Design(tuple(result), warnings)


def _with_role(chip: Chip, role: str) -> list[int]:
    """Pair by pair, however they are wired. A "gamma" channel is then one that is in no pair."""
    paired = [index for pair in chip.pairs for index in pair]
    others = [index for index, own in enumerate(chip.roles) if own == role and index not in paired]
    return paired if role == "paired" else others


def _resample(volts: list[float], old: Taps, new: Taps) -> dict[int, float]:
    """The voltage that the old source driver gave at each of the new taps."""
    known, asked = np.array(old.greys) / old.top, np.array(new.greys) / new.top
    if asked[0] < known[0] or asked[-1] > known[-1]:
        raise InputError("--taps reach beyond --from-taps, where the curve has no voltage.")
    wanted: dict[int, float] = {}
    for side in (0, 1):
        values = np.interp(asked, known, [volts[pair[side]] for pair in old.pairs])
        wanted |= {pair[side]: float(v) for pair, v in zip(new.pairs, values, strict=True)}
    return wanted


def _nearest_code(chip: Chip, index: int, volts: float) -> int:
    scale = chip.scale.of(index)
    lowest, highest = (chip.roles[index] == "vcom" and chip.vcom_limits) or (0, MAX_CODE)
    half_step = (scale.volts(1) - scale.volts(0)) / 2
    low = max(scale.rails(index)[0], scale.volts(lowest))
    high = min(scale.rails(index)[1], scale.volts(highest))
    if not low - half_step <= volts <= high + half_step:
        raise InputError(
            f"{chip.channels[index]} would need {volts:.3f} V, but on this {chip.part} it gives "
            f"{low:.3f} V to {high:.3f} V. Change the supplies or limits, or design a new curve."
        )
    return int(scale.code(min(max(volts, low), high)))
