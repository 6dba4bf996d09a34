"""A new curve on every frame on MicroPython's unix port: the heap stays flat, the codes right."""

import json
import random
import tempfile
from array import array
from collections.abc import Sequence
from copy import copy
from functools import partial
from pathlib import Path

from gammabuf.parts import PARTS
from gammactl.project import load_project
from gammactl.table import build_table
from soak import Job, Tally, _ladder
from soak._uart import BANK, CURVE, LEVEL, STATUS
from support.boards import PORTS, uart_request
from support.projects import make_project
from support.unix import run_on_port

_BOARDS = 20  # every part on both ports, with fades and without
_FRAMES_EACH, _SHORT_FRAMES_EACH = 5000, 300
_WARM_UP = 100  # in which each object gets its last attributes
_MAX_STEP = 60
# Half a code each from rounding the last frame and this one, and from a weight and a share that
# have ten bits, over a way of up to 480 codes.
_BLEND_TOLERANCE = 2
_WRONG = "frames with wrong codes"
_SAME = "frames without a new curve"
_ALLOCATED = "bytes allocated"

Request = tuple[int, int]  # a UART command and its value; a BANK goes by pin if it can


def jobs(seed: int, short: bool) -> list[Job]:
    numbers = range(0, _BOARDS, 3) if short else range(_BOARDS)
    frames = _SHORT_FRAMES_EACH if short else _FRAMES_EACH
    return [partial(run_board, seed, number, frames) for number in numbers]


class Model:
    """docs/companion.md's rules, in floating point."""

    def __init__(self, curves: Sequence[Sequence[int]], gamma: int, fade_frames: int) -> None:
        self.codes: Sequence[float] = curves[0]
        self.exact = True
        self._curves, self._gamma, self._fade_frames = curves, gamma, fade_frames
        self._end: Sequence[float] = curves[0]
        self._asked = curves[0]  # the last bank or curve
        self._frames_left = 0  # of a fade; none while a level is followed

    def step(self, command: int, value: int) -> None:
        if command == LEVEL:
            self._end, self._frames_left = self._blend(value), 0
            self.codes = [*self.codes[: self._gamma], *self._asked[self._gamma :]]
        elif command != STATUS:
            self._end = self._asked = self._curves[value]
            self._frames_left = self._fade_frames or 1
        ways = [self._end[index] - self.codes[index] for index in range(self._gamma)]
        self.exact = self._frames_left == 1
        if self._frames_left:
            share = 1 / self._frames_left
            self._frames_left -= 1
        else:
            share = _MAX_STEP / max(_MAX_STEP, *map(abs, ways))
        moved = [code + way * share for code, way in zip(self.codes, ways, strict=False)]
        self.codes = self._end if self.exact else [*moved, *self.codes[self._gamma :]]

    def _blend(self, level: int) -> list[float]:
        points = _ladder.LEVELS
        above = next(index for index in range(1, len(points)) if level <= points[index][0])
        (low, first), (high, second) = points[above - 1 : above + 1]
        weight = (level - low) / (high - low)
        pairs = zip(self._curves[first], self._curves[second], strict=True)
        return [one + (other - one) * weight for one, other in pairs]


def run_board(seed: int, number: int, frames: int) -> Tally:
    chance = random.Random(f"heap {seed} {number}")
    part, port = (
        tuple(PARTS)[number % len(PARTS)],
        PORTS[(number + number // len(PARTS)) % len(PORTS)],
    )
    fade_frames = 0 if number < _BOARDS // 2 else 3
    driver, gamma = PARTS[part], len(_ladder.base(part))
    curves = [_random_curve(chance, gamma, len(driver.channels)) for _ in _ladder.NAMES]
    model = Model(curves, gamma, fade_frames)
    requests = _choose_requests(chance, copy(model), _WARM_UP + frames)
    dynamic = {"hysteresis": 0, "max_step": _MAX_STEP, "fade_frames": fade_frames}
    pointers = [*range(len(driver.channels) - len(driver.past_gap)), *driver.past_gap]
    with tempfile.TemporaryDirectory() as name:
        folder = make_project(
            name,
            part,
            role="companion",
            debounce_ms=0,
            curves=dict(zip(_ladder.NAMES, curves, strict=True)),
            dynamic={"levels": _ladder.dynamic_levels(), **dynamic},
        )
        Path(folder, "gamma.tbl").write_bytes(build_table(load_project(folder)))
        plan = {"requests": _encode(requests), "pointers": pointers, "warm_up": _WARM_UP}
        Path(folder, "plan.json").write_text(json.dumps(plan))
        report = run_on_port("many_frames.py", part, port, cwd=folder, heap="16M")
        shown = array("H", Path(folder, "shown.bin").read_bytes())

    where = f"{part} as on {port}, board {number}"
    tally = judge_codes(model, requests, shown, where)
    tally.count("frames", frames)
    tally.count("bytes of heap growth", report["growth"])
    tally.count(_ALLOCATED, report["allocated"])
    if (report["growth"], report["allocated"], report["errors"]) != (0, 0, 0):
        tally.failures.append(f"{where} allocated or failed: {report}")
    if report["commits"] != len(requests):
        tally.fail(_SAME, f"{where} made {report['commits']} commits in {len(requests)} frames")
    return tally


def judge_codes(
    model: Model, requests: Sequence[Request], shown: Sequence[int], where: str
) -> Tally:
    tally = Tally()
    tally.count(_WRONG, 0)
    tally.count(_SAME, 0)
    size = len(model.codes)
    for frame, request in enumerate(requests):
        codes = list(shown[frame * size : (frame + 1) * size])
        if codes == list(model.codes):
            tally.fail(_SAME, f"{where}, frame {frame}")
        model.step(*request)
        error = max(abs(ours - theirs) for ours, theirs in zip(codes, model.codes, strict=True))
        tally.measure("worst error of a blend, in codes", error)
        if error > (0 if model.exact else _BLEND_TOLERANCE):
            tally.fail(_WRONG, f"{where}, frame {frame}: {codes}, not {model.codes}")
        model.codes = codes
    return tally


def _random_curve(chance: random.Random, gamma: int, size: int) -> list[int]:
    """Each channel goes its own way, within its half of the supply."""
    upper = [chance.randint(530, 1010) for _ in range(gamma // 2)]
    return upper + [chance.randint(10, 490) for _ in range(size - len(upper))]


def _choose_requests(chance: random.Random, model: Model, count: int) -> list[Request]:
    """Each moves the outputs. A STATUS lets a fade or a blend go on by itself."""
    requests: list[Request] = []
    while len(requests) < count:
        command = chance.choice((LEVEL, LEVEL, BANK, CURVE, STATUS, STATUS, STATUS))
        value = chance.randrange({LEVEL: 256, CURVE: len(_ladder.NAMES)}.get(command, 2))
        after = copy(model)
        after.step(command, value)
        if abs(after.codes[0] - model.codes[0]) > 10:
            requests.append((command, value))
            model = after
    return requests


def _encode(requests: Sequence[Request]) -> list[int | str]:
    encoded: list[int | str] = []
    pin = 0
    for command, value in requests:
        if command == BANK and value != pin:
            pin = value
            encoded.append(pin)
        else:
            encoded.append(uart_request(command, value).hex())
    return encoded
