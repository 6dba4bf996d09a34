"""The bit-level target, driven by a scripted master whose every interval can be made wrong."""

from dataclasses import dataclass, replace

import pytest

from gammasim import BUF20800, Bus, Clock

pytest.importorskip("rp2040py", reason="gammasim.emulator imports it")
from gammasim.emulator.wire import Wire


@dataclass(frozen=True)
class Timing:
    """Nanoseconds between the master's own actions."""

    hold: int
    low: int
    high: int
    start_setup: int
    start_hold: int
    stop_setup: int
    free: int = 1500


FAST = Timing(hold=300, low=1400, high=1100, start_setup=700, start_hold=700, stop_setup=700)
HIGH = Timing(hold=30, low=175, high=120, start_setup=220, start_hold=200, stop_setup=220)
WORD = bytes([0xE8, 3, 0x82, 0xA5])


class Master:
    def __init__(self, scl_high=None, **edges):
        self.clock = Clock()
        self.bus = Bus(self.clock)
        self.chip = BUF20800()
        self.bus.add(self.chip)
        self.wire = Wire(self.clock, self.bus, **edges)
        self.timing = FAST
        self.scl_high = scl_high

    def move(self, line, level, then_ns):
        line.drive(level)
        self.clock.advance(then_ns)

    def bit(self, value, high_ns=None):
        wire, timing = self.wire, self.timing
        self.move(wire.scl, 0, timing.hold)
        self.move(wire.sda, None if value else 0, timing.low - timing.hold)
        self.move(wire.scl, self.scl_high, high_ns or timing.high)
        return wire.sda.level

    def byte(self, value, ack=False):
        """What was on the line, and whether it was acknowledged."""
        seen = sum(self.bit(value >> shift & 1) << shift for shift in range(7, -1, -1))
        return seen, not self.bit(not ack)

    def start(self):
        self.move(self.wire.sda, 0, self.timing.start_hold)

    def restart(self):
        self.bit(1, self.timing.start_setup)
        self.start()

    def stop(self):
        self.bit(0, self.timing.stop_setup)
        self.move(self.wire.sda, None, self.timing.free)

    def enter_high_speed(self, timing=HIGH):
        self.timing = FAST
        self.start()
        assert self.byte(0x0F) == (0x0F, False)
        self.bit(1, timing.start_setup)
        self.timing = timing
        self.start()

    def send(self, data):
        return [self.byte(value)[1] for value in data]

    def write(self, data, timing, high_speed):
        if high_speed:
            self.enter_high_speed(timing)
        else:
            self.timing = timing
            self.start()
        self.send(data[:2])
        self.restart()
        self.send(data)
        self.stop()

    @property
    def broken(self):
        return {violation.rule for violation in self.wire.violations}


@pytest.mark.parametrize(("timing", "high_speed"), [(FAST, False), (HIGH, True)])
def test_a_good_write_reaches_the_chip(timing, high_speed):
    master = Master()
    master.write(WORD, timing, high_speed)
    message = master.wire.messages[-1]
    assert (message.data, message.acks, message.high_speed) == (WORD, [True] * 4, high_speed)
    assert message.hz == pytest.approx(1e9 / (timing.low + timing.high))
    assert master.chip.outputs[3] == 0x2A5
    assert master.wire.violations == master.chip.violations == []


def test_a_read_comes_back_on_the_line():
    master = Master()
    master.write(WORD, HIGH, True)
    master.enter_high_speed()
    master.send(WORD[:2])
    master.restart()
    master.send([0xE9])
    (high, _), (low, _) = master.byte(0xFF, ack=True), master.byte(0xFF)
    master.stop()
    assert (high & 3, low) == (2, 0xA5)
    assert master.wire.violations == []


@pytest.mark.parametrize(
    ("timing", "change", "rule"),
    [
        (HIGH, {"low": 155, "high": 140}, "clock low"),
        (HIGH, {"low": 205, "high": 90}, "clock high"),
        (HIGH, {"high": 118}, "clock period"),
        (HIGH, {"hold": 15}, "data hold"),
        (HIGH, {"hold": 85}, "data hold"),
        (HIGH, {"low": 400, "hold": 370}, "data set-up"),
        (HIGH, {"start_setup": 190}, "START set-up"),
        (HIGH, {"start_hold": 160}, "START hold"),
        (HIGH, {"stop_setup": 180}, "STOP set-up"),
        (HIGH, {"free": 1300}, "bus free"),
        (FAST, {"low": 1250, "high": 1250}, "clock low"),
        (FAST, {"low": 1900, "high": 600}, "clock high"),
        (FAST, {"high": 1090}, "clock period"),
        (FAST, {"hold": 25}, "data hold"),
        (FAST, {"hold": 1000}, "data hold"),
        (FAST, {"low": 3000, "hold": 2900}, "data set-up"),
        (FAST, {"start_setup": 600}, "START set-up"),
        (FAST, {"start_hold": 590}, "START hold"),
        (FAST, {"stop_setup": 600}, "STOP set-up"),
    ],
)
def test_each_bad_interval_breaks_its_own_rule_and_no_other(timing, change, rule):
    master = Master(response_ns=0)
    for _ in range(2):
        master.write(WORD, replace(timing, **change), timing is HIGH)
    assert master.broken == {rule}


@pytest.mark.parametrize(
    ("edges", "rule"), [({"scl_rise_ns": 45}, "SCL edge"), ({"sda_rise_ns": 85}, "SDA edge")]
)
def test_edges_that_do_for_fast_mode_are_too_slow_for_high_speed(edges, rule):
    master = Master(**edges)
    master.write(WORD, FAST, False)
    assert master.broken == set()
    master.write(WORD, replace(HIGH, high=140, start_setup=240, stop_setup=240), True)
    assert master.broken == {rule}


def test_a_clock_pulse_that_never_gets_high_is_a_runt():
    master = Master(scl_rise_ns=150)
    master.write(WORD, HIGH, True)
    assert "runt" in master.broken
    assert master.chip.outputs[3] == 512


def test_data_that_moves_before_the_clock_is_down_is_no_data():
    master = Master()
    master.write(WORD, replace(HIGH, hold=0), True)
    assert "data hold" in master.broken


def test_high_speed_needs_a_master_code_after_every_stop():
    master = Master()
    master.write(WORD, HIGH, True)
    master.start()
    assert master.send(WORD[:1]) == [False]
    assert {"clock period", "clock low", "clock high"} <= master.broken


def test_the_master_code_itself_must_be_slow():
    master = Master()
    master.start()
    master.timing = HIGH
    master.byte(0x0F)
    assert "clock period" in master.broken


def test_a_stop_inside_a_byte():
    master = Master()
    master.start()
    master.send(WORD[:2])
    master.bit(1)
    master.stop()
    assert master.broken == {"framing"}


@pytest.mark.parametrize("goes_on", [False, True])
def test_a_refused_byte_never_reaches_the_chip_and_must_be_the_last(goes_on):
    master = Master()
    master.wire.refuse = lambda message: len(message.data) == 4
    master.start()
    assert master.send(WORD) == [True, True, True, False]
    if goes_on:
        master.send([0])
    master.stop()
    assert master.chip.outputs[3] == 512
    assert master.broken == ({"framing"} if goes_on else set())


@pytest.mark.parametrize(("scl_high", "broken"), [(None, set()), (1, {"contention"})])
def test_a_held_clock_is_contention_only_for_a_push_pull_master(scl_high, broken):
    master = Master(scl_high)
    master.wire.scl.pull("another master", True)
    master.bit(1)
    assert master.broken == broken


def test_sda_driven_high_against_an_acknowledge():
    master = Master()
    master.start()
    for shift in range(7, -1, -1):
        master.bit(0xE8 >> shift & 1)
    master.move(master.wire.scl, 0, FAST.hold)
    master.move(master.wire.sda, 1, FAST.low)
    assert master.broken == {"contention"}
