"""The calibration itself: sweep the greys, fit, move the taps, and sweep again."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gammactl.calibrate import checks
from gammactl.calibrate.model import Fit, Model
from gammactl.calibrate.rig import WHITE, Codes, Rig
from gammactl.calibrate.verdict import Comparison, compare_curves, errors
from gammactl.design.ladder import Ladder
from gammactl.design.minimax import best_widths
from gammactl.design.targets import Floats, Target
from gammactl.design.video_levels import find_lifted_black
from gammactl.errors import InputError
from gammactl.project import Chip

_ALL_GREYS = np.arange(WHITE + 1)
_BESIDE_THE_ENDS = (1, 1), (-2, WHITE - 1)  # which tap, and its grey
_MOST_TRIES = 16
_EXPLAINED = 1.25  # times the scatter of white
_NUDGE = 24  # codes, at the most
_NUDGE_SHARE = 0.4  # of the way to the next tap


@dataclass(frozen=True)
class Plan:
    """What need not be found, and how much to read. The taps are greys, whole or not."""

    taps: Sequence[float] | None = None
    normally_white: bool | None = None
    quick: bool = False

    @property
    def most_readings(self) -> int:
        if self.quick:
            return 110 if self.taps else 170
        return 350 if self.taps else 550

    @property
    def survey_readings(self) -> int:
        return len(self.greys) + self.whites + checks.READINGS

    @property
    def whites(self) -> int:
        """Readings of white after each sweep."""
        return 1 if self.quick else 2

    @property
    def greys(self) -> list[int]:
        """Closer at the ends, as taps are. A tap stands in for the grey that is nearest to it."""
        greys = (WHITE * np.sin(np.linspace(0, np.pi / 2, 15 if self.quick else 31)) ** 2).round()
        # Without dithering, a 6-bit driver shows four greys alike. Its errors peak at their ends.
        greys[3:-3] = greys[3:-3] // 4 * 4 + 3 * (np.arange(len(greys) - 6) % 2)
        taps = shown_greys(self.taps) if self.taps else []
        spare = {greys[abs(greys - tap).argmin()] for tap in taps}
        return sorted({*taps, *(int(grey) for grey in greys if grey not in spare)})


@dataclass(frozen=True)
class Result:
    codes: Codes
    taps: Sequence[float]
    doubts: Sequence[float]  # in greys, for taps that were found
    normally_white: bool
    comparison: Comparison
    best: float  # the worst error in L* that the fit expects of the best codes


def survey(rig: Rig, target: Target, plan: Plan) -> list[str]:
    """Checks the set-up and sweeps the starting curve. Moves nothing, and returns warnings."""
    checks.check_meter(rig)
    warnings = checks.check_backlight(rig)
    rig.stage = "before"
    _sweep(rig, plan, plan.greys, rig.start)
    checks.check_flat_ends(rig, rig.start)
    before = rig.sweep_of(rig.start)
    errors(before, target)  # a target that this panel cannot have is refused before any move
    greys, light = np.array(list(before.items())).T
    if lifted := find_lifted_black(greys / WHITE, light):
        warnings.append(lifted)
    return warnings


def calibrate(rig: Rig, chip: Chip, target: Target, plan: Plan) -> Result:
    """Follows `survey`."""
    rig.stage = "polarity"
    normally_white = checks.find_polarity(rig, Ladder(chip, rig.start, False))
    if plan.normally_white not in (None, normally_white):
        raise InputError(
            f"the panel measures as normally {'white' if normally_white else 'black'}, but "
            "[panel] in gamma.toml says otherwise. Correct it, or add --discover."
        )
    ladder, count = Ladder(chip, rig.start, normally_white), len(chip.pairs)
    greys, probes, goal = plan.greys, set[int](), ladder.start
    fit = None
    # Moving all taps one way shows how steep the panel is. A zigzag shows which taps a grey has.
    rig.stage = "taps"
    if not plan.quick:
        _sweep(rig, plan, greys, _nudged(ladder, goal, np.ones(count)))
    for turn in itertools.count():
        # With few readings, they tell most when they are near the result.
        size = 0.3 if plan.quick and turn else 1
        zigzag = size * (-1.0) ** (np.arange(count) + turn)
        _sweep(rig, plan, {*greys, *probes}, _nudged(ladder, goal, zigzag))
        rig.stage = "adjust"
        fit = _fit(rig, ladder, plan, fit)
        goal, expected = _aim(fit, ladder, target)
        taps = plan.taps or _whole(fit.taps(count))
        greys = sorted({*plan.greys, *shown_greys(taps)})
        # The greys that limit the result must be known best, so they are read next time.
        peak = int(abs(expected).argmax())
        probes = {peak} if plan.quick else {int(expected.argmin()), int(expected.argmax())}
        if not (plan.taps or plan.quick):
            probes |= {_widest_gap_beside(fit, tap)[0] for tap in taps[1:-1]}
        # The comparison needs a sweep, the start at any new greys, and some repeats.
        kept_back = 2 * len(greys) - len(plan.greys) + (8 if plan.quick else 36)
        if rig.count + len({*greys, *probes}) + plan.whites + kept_back > plan.most_readings:
            break
    assert fit
    rig.stage = "after"
    codes = ladder.codes(goal)
    greys = sorted({*greys, peak})
    comparison = compare_curves(rig, codes, greys, target, fit.noise, plan.most_readings)
    doubts = [] if plan.taps else _doubts(fit, taps)
    return Result(codes, taps, doubts, normally_white, comparison, float(abs(expected[peak])))


def shown_greys(taps: Sequence[float]) -> list[int]:
    """The nearest grey that a picture can hold, for each tap."""
    return [0, *(min(max(round(tap), 1), WHITE - 1) for tap in taps[1:-1]), WHITE]


def _sweep(rig: Rig, plan: Plan, greys: Iterable[int], codes: Codes) -> None:
    """Downwards, so that no dark grey comes straight after a bright one."""
    for grey in sorted(greys, reverse=True):
        rig.read(grey, codes)
    checks.check_white(rig, plan.whites)
    checks.check_moving_ends(rig, codes)


def _nudged(ladder: Ladder, widths: Floats, ways: Floats) -> Codes:
    """Each inner tap moved towards one neighbour, by less than half the way."""
    gaps = np.diff(widths, prepend=widths[0], append=widths[-1])
    room = np.where(ways > 0, gaps[1:], gaps[:-1])
    return ladder.codes(ladder.nearest(widths + ways * (_NUDGE_SHARE * room).clip(-_NUDGE, _NUDGE)))


def _fit(rig: Rig, ladder: Ladder, plan: Plan, earlier: Fit | None) -> Fit:
    """A fit can settle with greys in the wrong gaps. Then it starts again from other taps."""
    _, codes, greys, light = zip(*rig.readings(), strict=True)
    drives = ladder.drives(np.array([ladder.widths(each) for each in codes]))
    model = Model(np.array(greys), np.array(light), drives, {0, WHITE} - rig.loose_ends)
    count, random = len(ladder.start), np.random.default_rng(rig.count)
    usual = WHITE * np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    taps = earlier.taps(count) if earlier else np.array(plan.taps or usual)
    fits = [model.fit(taps), *([model.fit(taps, earlier)] if earlier else ())]
    if not plan.taps:  # drivers often have one beside an end, where it is hard to see
        fits += [model.fit(np.sort([*np.delete(taps, at), grey])) for at, grey in _BESIDE_THE_ENDS]
    fit = min(fits, key=lambda fit: fit.scatter)
    for attempt in range(_MOST_TRIES):
        if fit.scatter < _EXPLAINED * checks.scatter(rig):
            break
        inner = random.permutation(fit.taps(count)[1:-1])
        moved = (1, 2, 3, count)[attempt % 4]
        inner[:moved] = random.uniform(1, WHITE - 1, len(inner[:moved]))
        fit = min(fit, model.fit([0, *sorted(inner), WHITE]), key=lambda fit: fit.scatter)
    checks.check_scatter(fit.noise)
    return fit


def _aim(fit: Fit, ladder: Ladder, target: Target) -> tuple[Floats, Floats]:
    """The best widths, and the error that the fit expects of them at every grey."""
    black, white = fit.predict([0, WHITE], ladder.drives(ladder.start))
    wanted = target.light(_ALL_GREYS / WHITE, black, white) / white
    widths = best_widths(
        ladder, fit.places_of(_ALL_GREYS), lambda at: fit.light(at) / white, wanted
    )
    light = dict(enumerate(fit.predict(_ALL_GREYS, ladder.drives(widths)).tolist()))
    return widths, np.array(list(errors(light, target).values()))


def _whole(taps: Floats) -> list[int]:
    """The nearest whole greys that all differ."""
    places = np.arange(len(taps))
    room = np.maximum.accumulate((taps.round() - places).clip(0, WHITE - places[-1]))
    return [int(grey) for grey in room + places]


def _widest_gap_beside(fit: Fit, tap: float) -> tuple[int, float]:
    """The middle and the width of the longer run of unread greys next to a tap."""
    neighbours = fit.greys[fit.greys < tap][-1], fit.greys[fit.greys > tap][0]
    farther = max(neighbours, key=lambda grey: abs(grey - tap))
    return round((farther + tap) / 2), abs(farther - tap) - 1


def _doubts(fit: Fit, taps: Sequence[float]) -> list[float]:
    """How far each tap may be from where it was found, for all that the readings tell."""
    places, slack = fit.places_of(_ALL_GREYS), np.interp(_ALL_GREYS, fit.greys, fit.doubts)
    doubts = [0.0] * len(taps)
    for place, tap in enumerate(taps[1:-1], 1):
        alike = np.flatnonzero(abs(places - place) <= 2 * slack)
        unread = _widest_gap_beside(fit, tap)[1]
        doubts[place] = float(max(abs(alike - tap).max(initial=0), unread / 2))
    return doubts
