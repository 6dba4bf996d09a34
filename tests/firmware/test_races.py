"""Faults that need bad timing, each in its smallest form."""

from array import array

import pytest

from gammasim import BUF08832, Board, Eeprom, OtherChip
from soak import _ladder
from support.boards import make_bench, steps

US = 1_000


class Rig:
    """A companion whose frames start at whole multiples of their length."""

    def __init__(self, tmp_path, part="BUF08832", hz=100, blanking_us=500, **settings):
        timing = {"frame_rate": hz, "blanking_us": blanking_us}
        settings = {"port": "esp32", "curves": _ladder.curves(part), **settings}
        self.bench = bench = make_bench(tmp_path, part, role="companion", vsync=timing, **settings)
        self.board, self.chip = bench.board, bench.chip
        if settings.get("bank_source"):
            for bank in (0, 1):
                self.chip.preload(bank, _ladder.curve(part, bank))
        bench.boot()
        self.frame_us, self.blanking_us = 1e6 / hz, blanking_us
        self.start_vsync()

    def start_vsync(self, pulse_us=None, frames=20):
        self.began_us = self.board.clock.now_ns / US
        self.vsync = self.bench.vsync(1e6 / self.frame_us, pulse_us or self.blanking_us)
        self.run_to(frames, 2000)
        self.bench.forget()

    def run_to(self, frames=0, us=0):
        now_us = self.board.clock.now_ns / US - self.began_us
        self.board.run(us=(now_us // self.frame_us + frames) * self.frame_us + us - now_us)

    def require_one_step_in_blanking(self):
        assert steps(self.chip) == [self.bench.curve("c1")]
        since_edge_us = (self.chip.history[0][0] / US - self.began_us) % self.frame_us
        assert since_edge_us <= self.blanking_us


def test_a_shifted_vsync_costs_one_frame(tmp_path):
    rig = Rig(tmp_path, hz=25)
    rig.vsync.stop()
    rig.board.run(us=1500)  # Behind a read-back, as they were, handlers show no rhythm.
    rig.start_vsync()
    rig.vsync.stop()
    rig.board.run(ms=15)
    rig.start_vsync(frames=0)
    rig.bench.request_bank(1)
    rig.run_to(2, 2000)
    rig.require_one_step_in_blanking()
    assert (rig.chip.history[0][0] / US - rig.began_us) // rig.frame_us == 2


@pytest.mark.parametrize(
    ("late_us", "settings"),
    [(800, {"speed": 100_000}), (600, {"bank_source": "otp"})],
    ids=["100 kHz", "burned banks"],
)
def test_a_late_handler_allows_for_a_slow_commit(tmp_path, late_us, settings):
    rig = Rig(tmp_path, hz=50, blanking_us=1000, **settings)
    rig.bench.request_bank(1)
    rig.run_to(us=rig.frame_us - 10)
    rig.board.stall(late_us)
    rig.run_to(3)
    rig.require_one_step_in_blanking()


def test_a_full_queue_does_not_keep_a_slow_bus_staging(tmp_path):
    rig = Rig(tmp_path, "BUF20800", hz=50, blanking_us=1000, speed=100_000, others=["BUF08800"])
    rig.bench.request_bank(1)
    rig.board.stall(60_000)
    rig.board.run(ms=100)
    rig.require_one_step_in_blanking()


def test_vsync_that_returns_during_a_stall_is_waited_for(tmp_path):
    rig = Rig(tmp_path)
    rig.vsync.skip = 20
    rig.run_to(10, 8000)
    rig.bench.request_bank(1)
    rig.run_to(10, 5000)  # nearly 100 ms later, and just before the first pulse
    rig.board.stall(18_000)
    rig.run_to(12)
    rig.require_one_step_in_blanking()


def test_an_edge_that_came_while_staging_is_not_taken_before_the_rhythm_is_known(tmp_path):
    rig = Rig(tmp_path, "BUF20800")
    rig.vsync.stop()
    rig.board.run(ms=1000)
    rig.bench.boot()
    rig.start_vsync(pulse_us=1, frames=0)
    rig.run_to(us=rig.frame_us - 100)
    rig.bench.request_bank(1)
    rig.run_to(4)
    rig.require_one_step_in_blanking()


@pytest.mark.parametrize("nth", range(1, 8))
def test_a_buf12840_that_drops_out_of_a_bank_switch_gets_no_wrong_code(tmp_path, nth):
    rig = Rig(tmp_path, "BUF12840", port="rp2", pins={"ld": False})
    rig.bench.request_bank(1)
    rig.run_to(5, 2000)
    rig.bench.role.is_watching = False
    rig.board.bus.faults.call(nth, lambda: rig.board.bus.release(rig.chip))
    rig.bench.request_bank(0)
    rig.run_to(5)
    assert steps(rig.chip) == [rig.bench.curve("c1"), rig.bench.curve("c0")]


def test_the_chips_are_still_checked_after_ticks_ms_has_wrapped(tmp_path):
    rig = Rig(tmp_path, ticks_start=2**30 - 100)
    assert rig.board.load("time").ticks_ms() < 1000
    rig.chip.brown_out()
    rig.board.run(ms=150)
    assert rig.chip.outputs == rig.bench.curve("c0")


def test_the_fast_path_sends_no_word_that_is_not_a_code(tmp_path):
    rig = Rig(tmp_path)
    chips = rig.bench.role.updater.chips
    chips.staged[:] = array("H", [0x4100] * chips.size)
    with pytest.raises(ValueError, match="codes of 0 to 1023"):
        chips.stage(-1)
    assert (rig.board.bus.log, rig.chip.burns) == ([], [])


def test_a_hard_handler_for_another_device_waits_out_the_silence_after_a_burn():
    board = Board("rp2")
    chip = board.attach(BUF08832())
    board.attach(OtherChip(0x20))
    i2c, pin = board.machine.I2C(0), board.machine.Pin(2, board.machine.Pin.IN)
    served = []
    pin.irq(lambda _: served.append(i2c.writeto(0x20, b"\0")), pin.IRQ_RISING, hard=True)
    on_stop = chip.on_stop

    def interrupt_soon_after_a_burn():
        on_stop()
        if chip.burns and not served:
            board.at(board.clock.now_ns + 100 * US, lambda: board.drive(2, 1))

    chip.on_stop = interrupt_soon_after_a_burn
    board.load("gammabuf").BUF08832(i2c).burn([700, *[512] * 8])
    assert (served, len(chip.burns), board.violations) == ([1], 1, [])


def test_a_chip_that_is_changed_for_another_during_a_burn_is_not_burned():
    board = Board()
    first, second = board.attach(BUF08832()), BUF08832()
    second.preload(0, [300] * 9)
    bus = board.load("gammabuf.bus.ports").owner_of(board.machine.I2C(0))
    dac = board.load("gammabuf").BUF08832(board.load("gammabuf.bus.hold").Hold(bus).__enter__())

    def swap(stored):
        board.detach(first)
        board.attach(second)

    target = board.load("gammabuf.storage.target").Target(dac)
    wanted = [[700] * 9 + [None, None], None]
    with pytest.raises(OSError, match="no longer reads as planned"):
        board.load("gammabuf.storage.burn").burn(target, wanted, swap)
    assert (first.burns, second.burns) == ([], [])


def test_an_eeprom_that_drops_out_of_a_read_is_not_taken_for_blank():
    board = Board()
    memory = board.attach(Eeprom(1, data=bytes(range(128))))
    layout = board.load("gammabuf.storage.layout").Layout(1, 0, 0)
    eeprom = board.load("gammabuf.storage.eeprom").Eeprom(board.machine.I2C(0), layout)
    board.bus.faults.call(10, lambda: board.bus.release(memory))
    with pytest.raises(OSError, match="two answers"):
        eeprom.read(0, 48)
