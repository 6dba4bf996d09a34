"""The short form of the frames campaign, and that its oracle can fail."""

import random
from dataclasses import replace

import pytest

from soak import _ladder, frames, total
from soak._frames import oracle, setups

PLAIN = setups.Setup(
    parts=("BUF08832",),
    port="rp2",
    style="levels",
    speed=400_000,
    hz=100,
    blanking_us=500,
    pulse_us=500,
    edge="rising",
    ld=False,
    burned=False,
    vcom_settings=True,
    ticks_start=0,
)
TWO_CHIPS = {"parts": ("BUF08832",) * 2}
LOADER = {"role": "loader", "style": "curves", "hz": 24}


def test_the_short_form():
    tally = total(job() for job in frames.jobs(1, short=True))
    assert tally.failures == []
    assert tally.counts["frames"] >= 8000
    faults = [count for what, count in tally.counts.items() if what.startswith("faults: ")]
    assert (len(faults), min(faults) > 10) == (16, True)


def verdicts(tmp_path, sabotage, **changes):
    setup = replace(PLAIN, **changes)
    bench = setups.start(setup, tmp_path)
    run = frames.Run(bench, setup, random.Random(1), "the board")
    sabotage(bench)
    counts = run.play(600).counts
    return {verdict for verdict in oracle.VERDICTS if counts[verdict]}


def send(data):
    return lambda bench: bench.board.machine.I2C(0).writeto(0x74, data)


def commit_at_once(bench):
    latch = bench.updater.latch
    latch.arm = lambda: bench.board.modules["gammabuf.frames"].Latch.arm(latch)


def show_a_mixture_in_blanking(bench):
    # One channel is one code ahead, as if it came from the next step of a fade.
    mixture = list(_ladder.curve("BUF08832", 0))
    mixture[3] += 1
    bench.updater.show(mixture)


def never_check(bench):
    bench.role.finds_damage = lambda: False


def check_slowly(bench):
    bench.role.check_ms = 400
    bench.board.modules["gammabuf.vblank"]._VERIFY_MS = 400


def ignore_levels(bench):
    bench.role.set_level = lambda level: None


def leave_the_second_chip_behind(bench):
    bench.chips[1]._latch = lambda: None
    bench.request_bank(1)  # before any fault can excuse it


def raise_in_a_handler(bench):
    bench.board.load("micropython").schedule(lambda _: 1 / 0, None)


def ignore_the_bus(bench):
    bus = bench.app.board.bus
    bus.cut_in = lambda who: 0


def believe_every_edge(bench):
    bench.updater.latch.timing.min_pulse_ns = 0


def wait_for_both_chips(bench):
    find = bench.updater.chips.find
    bench.updater.chips.find = lambda who, one_will_do: find(who, False)


def test_the_oracle_passes_the_firmware_as_it_is(tmp_path):
    assert verdicts(tmp_path, lambda bench: None) == set()


@pytest.mark.parametrize(
    ("sabotage", "verdict"),
    [
        (commit_at_once, oracle.TORN),
        (show_a_mixture_in_blanking, oracle.TORN),
        (send(b"\x00\x43\x52"), oracle.BURNS),
        (send(b"\x14\x00\x00"), oracle.RULES),
        (raise_in_a_handler, oracle.ERRORS),
        (never_check, oracle.UNHEALED),
        (check_slowly, oracle.UNHEALED),
        (ignore_levels, oracle.UNMET),
    ],
)
def test_the_oracle_fails_a_firmware_that_misbehaves(tmp_path, sabotage, verdict):
    assert verdict in verdicts(tmp_path, sabotage)


@pytest.mark.parametrize(
    ("sabotage", "verdict", "changes"),
    [
        (leave_the_second_chip_behind, oracle.TORN, TWO_CHIPS),
        (wait_for_both_chips, oracle.UNMET, {**TWO_CHIPS, **LOADER}),
        (ignore_the_bus, oracle.MISDELIVERED, {"program": "plain"}),
        (believe_every_edge, oracle.TORN, {"states_rate": False}),
        (never_check, oracle.UNHEALED, LOADER),
    ],
)
def test_and_one_that_misbehaves_only_in_some_installations(tmp_path, sabotage, verdict, changes):
    assert verdict in verdicts(tmp_path, sabotage, **changes)
