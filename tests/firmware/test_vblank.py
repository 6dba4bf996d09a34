"""Never a torn frame: the Updater as a user's own program would use it."""

import pytest

from gammasim import MODELS, Board
from support.boards import HANDLER_US, PORTS, steps

VSYNC, LD = 2, 3
FRAME_US = 10_000
BLANKING_US = 400
A, B, C = ((code,) * 20 for code in (100, 200, 300))


class Rig:
    def __init__(self, port="rp2", ld=True, chips=1, pulse_us=BLANKING_US, latency_us=0, **options):
        self.board = board = Board(port)
        board.latency_us = latency_us
        machine, gammabuf = board.machine, board.load("gammabuf")
        i2c = machine.I2C(0, sda=machine.Pin(4), scl=machine.Pin(5), freq=400_000)
        pin = machine.Pin(LD, machine.Pin.OUT, value=1) if ld else None
        addresses = (0x74, 0x75)[:chips]
        self.chips = [board.attach(MODELS["BUF20800"](at), ld=LD) for at in addresses]
        self.chip = self.chips[0]
        edge = "rising" if options.get("rising", True) else "falling"
        self.vsync = board.vsync(VSYNC, 1e6 / FRAME_US, pulse_us, edge)
        self.updater = board.load("gammabuf.vblank").Updater(
            [gammabuf.BUF20800(i2c, at, ld=pin) for at in addresses],
            machine.Timer(-1 if port == "rp2" else 0),
            vsync=machine.Pin(VSYNC, machine.Pin.IN),
            blanking_us=BLANKING_US,
            **options,
        )
        self.run_to(frames=5, us=1000)

    def run_to(self, frames=0, us=0):
        """To `us` after the start of the frame that is `frames` on from this one."""
        now_us = self.board.clock.now_ns / 1000
        self.board.run(us=(now_us // FRAME_US + frames) * FRAME_US + us - now_us)

    def changes(self):
        """(frame, µs after its edge, codes) for each step of the outputs."""
        return [(*divmod(at // 1000, FRAME_US), codes) for at, codes in self.chip.history]

    def landings(self):
        assert all(us < BLANKING_US for _, us, _ in self.changes())
        assert (self.board.violations, self.board.errors) == ([], [])
        return [(frame, codes) for frame, _, codes in self.changes()]


@pytest.mark.parametrize("ld", [True, False])
@pytest.mark.parametrize("port", PORTS)
class TestOnBothPorts:
    def test_the_newest_request_wins(self, port, ld):
        rig = Rig(port, ld)
        for codes in (A, B, C):
            rig.updater.show(codes)
        assert rig.updater.pending
        rig.run_to(3)
        assert rig.landings() == [(6, C)]
        assert (tuple(rig.updater.shown), rig.updater.pending) == (C, False)

    def test_staging_that_is_late_waits_for_the_next_edge(self, port, ld):
        rig = Rig(port, ld)
        rig.run_to(10, FRAME_US - 900)
        rig.updater.show(A)
        rig.run_to(3, 1000)
        assert rig.landings() == [(17, A)]
        assert (rig.updater.deferred, rig.updater.commits) == (1, 1)

    def test_requests_that_always_come_just_before_the_edge_still_land(self, port, ld):
        rig = Rig(port, ld)
        for code in range(10):
            rig.run_to(us=FRAME_US - 500)
            rig.updater.show([code] * 20)
            rig.board.run(us=2000)
        assert len(rig.landings()) >= 5
        rig.run_to(3)
        assert rig.chip.outputs == (9,) * 20

    def test_polarity_and_delay(self, port, ld):
        rig = Rig(port, ld, rising=False, delay_us=200)
        rig.updater.show(A)
        rig.run_to(2)
        ((frame, us, _),) = rig.changes()
        assert frame == 6
        assert 200 <= us - (0 if ld else 90) - HANDLER_US[port] < 230

    def test_failed_staging_is_never_committed(self, port, ld):
        rig = Rig(port, ld)
        rig.run_to(us=FRAME_US - 800)
        rig.board.bus.faults.refuse(20)
        rig.updater.show(A)
        rig.run_to(4)
        assert [codes for _, codes in rig.landings()] == [A]
        assert rig.updater.bus_errors == 1

    def test_lost_vsync_is_counted_and_a_stream_of_requests_still_lands(self, port, ld):
        rig = Rig(port, ld)
        rig.vsync.stop()
        for code in range(100):
            rig.updater.show([code] * 20)
            rig.board.run(ms=4)
        assert (rig.updater.vsync_lost, rig.updater.has_vsync) == (1, False)
        assert 3 <= len(rig.chip.history) <= 5

    def test_a_long_stall_is_not_taken_for_lost_vsync(self, port, ld):
        rig = Rig(port, ld)
        rig.updater.show(A)
        rig.board.stall(304_000)
        rig.run_to(3)
        assert [codes for _, codes in rig.landings()] == [A]

    def test_pause_lets_the_staged_curve_land_and_then_leaves_the_bus(self, port, ld):
        rig = Rig(port, ld)
        rig.updater.show(A)
        rig.updater.pause()
        assert rig.chip.outputs == A
        rig.board.bus.log.clear()
        rig.updater.show(B)
        rig.run_to(20, 1000)
        assert rig.board.bus.log == []
        rig.updater.resume()
        rig.run_to(2)
        assert [codes for _, codes in rig.landings()] == [A, B]

    def test_stop_releases_everything(self, port, ld):
        rig = Rig(port, ld)
        rig.updater.show(A)
        rig.updater.stop()
        rig.run_to(30)
        assert (rig.chip.history, rig.updater.frames) == ([], 5)


def test_chips_that_share_ld_switch_together():
    rig = Rig(chips=2)
    rig.updater.show(A + B)
    rig.run_to(2)
    first, second = rig.chips
    assert (steps(first), steps(second)) == ([A], [B])
    assert first.history[0][0] == second.history[0][0]


def test_two_chips_without_ld_both_switch_in_one_blanking():
    rig = Rig(chips=2, ld=False)
    rig.updater.show(A + B)
    rig.run_to(1, BLANKING_US)
    assert [chip.outputs for chip in rig.chips] == [A, B]


def test_a_refused_commit_is_made_at_a_later_edge():
    rig = Rig(ld=False)
    rig.updater.show(A)
    rig.board.bus.faults.refuse(4)
    rig.run_to(4)
    assert (rig.landings(), rig.updater.bus_errors) == ([(7, A)], 1)


def test_bad_codes_are_refused_and_leave_the_request_before_them():
    rig = Rig()
    rig.updater.show(A)
    for bad in (A[1:], (*B[1:], 1024), (*B[1:], 1.0), None):
        with pytest.raises(ValueError, match="20 codes"):
            rig.updater.show(bad)
    rig.run_to(2)
    assert rig.landings() == [(6, A)]


@pytest.mark.parametrize("pulse_us", [BLANKING_US, 10], ids=["long pulse", "short pulse"])
@pytest.mark.parametrize("late_us", [450, 3000, 9000])
def test_on_esp32_a_late_handler_puts_the_commit_off(pulse_us, late_us):
    rig = Rig("esp32", pulse_us=pulse_us, latency_us=30)
    rig.run_to(80, 1000)
    rig.updater.show(A)
    rig.run_to(us=FRAME_US - 10)
    rig.board.stall(late_us)
    rig.run_to(3)
    assert (rig.landings(), rig.updater.deferred) == ([(87, A)], 1)


def test_on_esp32_a_long_pulse_shows_handlers_that_are_always_late():
    rig = Rig("esp32")
    rig.board.latency_us = 2000
    for codes in (A, B, C) * 20:
        rig.updater.show(codes)
        rig.run_to(20)
    assert [codes for _, codes in rig.landings()] == [A, B, C] * 20


def test_on_esp32_a_pause_from_the_programs_handler_lets_the_curve_land():
    rig = Rig("esp32")
    rig.updater.show(A)
    rig.board.machine.Timer(1, mode=0, period=1, callback=lambda _: rig.updater.pause())
    rig.board.run(ms=2)
    assert [codes for _, codes in rig.landings()] == [A]


def test_on_esp32_a_pulse_that_becomes_short_is_learned():
    rig = Rig("esp32")
    rig.run_to(20)
    rig.vsync.stop()
    rig.board.vsync(VSYNC, 1e6 / FRAME_US, 20)
    rig.updater.show(A)
    rig.run_to(30, 1000)
    rig.updater.show(B)
    rig.run_to(1, 1000)
    assert [codes for _, codes in rig.landings()] == [A, B]


def test_on_esp32_a_pulse_as_long_as_the_handlers_latency_loses_no_frame():
    rig = Rig("esp32", pulse_us=70)
    rig.run_to(20, 1000)
    for code in range(40):
        rig.board.latency_us = 30 * (code % 2)
        rig.updater.show([code] * 20)
        rig.run_to(1, 1000)
    assert len(rig.landings()) == 40


@pytest.mark.parametrize("late_us", range(200, 420, 30))
def test_on_esp32_the_handlers_own_time_is_counted(late_us):
    rig = Rig("esp32")
    rig.run_to(20, 1000)
    rig.updater.show(A)
    rig.run_to(us=FRAME_US - 1)
    rig.board.stall(late_us)
    rig.run_to(3)
    assert [codes for _, codes in rig.landings()] == [A]


def test_on_esp32_a_new_frame_rate_is_learned():
    rig = Rig("esp32", pulse_us=10)
    rig.vsync.stop()
    vsync = rig.board.vsync(VSYNC, 73, 10)
    for code in range(200):
        rig.updater.show([code] * 20)
        rig.board.run(us=1e6 / 73)
    lags = [min(at - edge for edge in vsync.edges if edge <= at) for at, _ in rig.chip.history]
    assert len(lags) >= 190
    assert max(lags) < BLANKING_US * 1000


def test_counters_wrap_while_they_are_still_small_integers():
    rig = Rig()
    rig.updater.commits = rig.updater.frames = 2**29 - 1
    rig.updater.show(A)
    rig.run_to(1, 1000)
    assert (rig.updater.frames, rig.updater.commits) == (0, 0)
