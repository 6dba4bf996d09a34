"""Faults of the set-up that would make a calibration wrong. Each ends the run, with its cure."""

import itertools

import numpy as np

from gammactl.calibrate.meters import MeterError
from gammactl.calibrate.rig import WHITE, Codes, Rig
from gammactl.design.ladder import Ladder
from gammactl.design.video_levels import CURE, find_flat_ends

READINGS = 11  # that the checks of the meter and the backlight take on a sound set-up

_LEAST_CONTRAST = 2
_MOST_LAG = 0.003  # of a change of light, still to come when the meter reads
_LEAST_NOISE, _MOST_NOISE = 0.002, 0.02
_MOST_STEP = 0.02  # of white between two looks at it, beside the noise
_MOST_DIMMING = 0.015
_REPEATS = 4
_WINDOW_GREY = 96
_NUDGES = (12, 24, 24)  # codes
_LEAST_CHANGE = 0.03
_DARK_NOISE = 1e-4  # of white


class SetupError(MeterError):
    """The meter works, but what it reads cannot be trusted."""


def check_meter(rig: Rig) -> None:
    rig.look(WHITE)  # a slow panel is still on its way there
    rig.whites.append([rig.read(WHITE, rig.start) for _ in range(_REPEATS)])
    if scatter(rig) > _MOST_NOISE / 2:  # so few readings cannot settle it
        rig.whites[0] = [rig.read(WHITE, rig.start) for _ in range(2 * _REPEATS)]
    whites = [one.light for one in rig.whites[0]]
    early, black = rig.look(0), rig.read(0, rig.start).light
    white = float(np.median(whites))
    # A black that is too bright once is a misreading. One that is so twice is lag.
    if early - black > _MOST_LAG * white > 0:
        rig.look(WHITE)
        if (again := rig.look(0)) - black > _MOST_LAG * white:
            raise SetupError(
                f"the meter is read before the panel has settled: black reads {again:.4g} just "
                f"after white, and {black:.4g} later. Raise --settle, or let your meter command "
                "wait longer."
            )
    if white <= max(black, 0) * _LEAST_CONTRAST:
        raise SetupError(
            f"white reads {white:g} and black {black:g}. Check that the meter faces the patch, "
            "that the patch is on this panel, and that --settle is long enough."
        )
    check_scatter(scatter(rig))
    if black <= 0 and rig.black is None:
        raise SetupError(
            f"the meter cannot see black: it reads {black:g}, and the target starts from there. "
            "Give black's light as --black: white divided by the panel's contrast, such as "
            f"--black {white / 1000:.2g} for 1000:1."
        )
    if rig.black is not None and white <= rig.black * _LEAST_CONTRAST:
        raise SetupError(f"--black {rig.black:g} is no black for a white that reads {white:.4g}.")
    rig.ends = black, white


def scatter(rig: Rig) -> float:
    """The standard deviation of a reading, as a share, from the repeats of white."""
    groups = [np.array([one.light for one in group]) for group in rig.whites]
    squares = sum(group.var() * len(group) / (group.mean() ** 2 or 1) for group in groups)
    return max(_LEAST_NOISE, float(np.sqrt(squares / sum(len(group) - 1 for group in groups))))


def check_scatter(noise: float) -> None:
    if noise > _MOST_NOISE:
        raise SetupError(
            f"the readings do not repeat: they scatter by {noise:.1%}. Fix the meter to the glass, "
            "keep room light off it, and let it average for longer."
        )


def check_backlight(rig: Rig) -> list[str]:
    """Compares a grey on the full screen and in a window. Returns what there is to say."""
    if not rig.can_window:
        return []
    shares = []
    for _ in range(2):  # a difference must show twice
        full, window = (_against_white(rig, window) for window in (False, True))
        if abs(full - window) <= (_MOST_DIMMING + 4 * scatter(rig)) * abs(window):
            return []
        shares.append(abs(full - window) / max(abs(full), abs(window)))
    found = (
        f"the backlight follows the picture: against white, grey {_WINDOW_GREY} differs by "
        f"{min(shares):.0%} between the full screen and a window."
    )
    if rig.window:
        return [f"{found} The curve is judged with the backlight held still by --window."]
    raise SetupError(
        f"{found} Switch off dynamic contrast and local dimming. If you cannot, add --window."
    )


def _against_white(rig: Rig, window: bool) -> float:
    white, grey = (rig.look(grey, window=window) for grey in (WHITE, _WINDOW_GREY))
    return grey / white if white > 0 else 0


def check_white(rig: Rig, repeats: int) -> None:
    """Reads the starting curve's white again. The rig allows for drift, but cannot for a step."""
    earlier = float(np.median([one.light for one in rig.whites[-1]]))
    limit = _MOST_STEP + 3 * scatter(rig)
    for count in (repeats, _REPEATS):  # a step must show twice
        group = [rig.read(WHITE, rig.start) for _ in range(count)]
        now = float(np.median([one.light for one in group]))
        if abs(now / earlier - 1) <= limit:
            rig.whites.append(group)
            return
    check_scatter(float(np.std([one.light for one in group], ddof=1)) / earlier)
    raise SetupError(
        f"white has stepped from {earlier:.4g} to {now:.4g} during the run. Switch off light "
        "sensors, power saving and screen savers, let the backlight warm up, and keep the meter "
        "still."
    )


def check_flat_ends(rig: Rig, codes: Codes) -> None:
    greys, light = np.array(list(rig.sweep_of(codes).items())).T
    if found := find_flat_ends(greys / WHITE, light, scatter(rig)):
        raise SetupError(found)


def check_moving_ends(rig: Rig, codes: Codes) -> None:
    """Notes whether black or white moves with the inner taps, and if so reads it with care."""
    for end in sorted({*moved_ends(rig, codes), *rig.loose_ends}):
        for _ in range(2):
            rig.read(end, codes)
    rig.loose_ends.update(moved_ends(rig, codes))
    # White alone may stop short of its tap, by the TCON's own choice.
    if len(rig.loose_ends) == 2:
        raise SetupError(
            "black is lifted and white is short: both move with the inner taps. The likely cause "
            f"is video levels: the PC sends 16 to 235. {CURE}"
        )


def moved_ends(rig: Rig, codes: Codes, allowed: float = 0.005) -> list[int]:
    """Which of white and black differ from the starting curve's, by this share and the noise."""
    before, after = rig.sweep_of(rig.start), rig.sweep_of(codes)
    share, least = allowed + 3 * scatter(rig), _DARK_NOISE * before[WHITE]
    return [
        end for end in (WHITE, 0) if abs(after[end] - before[end]) > share * before[end] + least
    ]


def find_polarity(rig: Rig, ladder: Ladder) -> bool:
    """Whether the panel is normally white: whether widening the pairs darkens it."""
    before = rig.sweep_of(rig.start)
    middle = before[0] + (before[WHITE] - before[0]) / 4
    inner = [grey for grey in before if 0 < grey < WHITE]
    least = max(_LEAST_CHANGE, 4 * scatter(rig))
    greys = sorted(inner, key=lambda grey: abs(before[grey] - middle))
    for grey, nudge in zip(itertools.cycle(greys), _NUDGES):
        narrow, wide = (
            rig.look(grey, ladder.codes(ladder.nearest(ladder.start + way * nudge)))
            for way in (-1, 1)
        )
        slack = least * max(wide, narrow, before[WHITE] / 100)
        # The first reading must lie between the two, or one of the three is wrong.
        astray = abs(before[grey] - np.median([narrow, before[grey], wide]))
        if abs(wide - narrow) > slack > astray:
            return wide < narrow
    raise SetupError(
        "the light does not follow the gamma outputs. Check that this chip drives the panel that "
        "the meter is on, and that the readings are steady."
    )
