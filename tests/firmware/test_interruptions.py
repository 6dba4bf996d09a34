"""Two troubles at once, and programs that cut in at a bad moment."""

import pytest

from gammasim import Tcon
from gammasim.clock import MS
from support.boards import PORTS, make_bench, steps
from support.installation import BURNING, DISPLAY, Installation

VS = 12
RAILS = {"vsd_enable": 10, "vcom_enable": 11, "vs_enable": VS, "vsh_enable": 13}
ANALOG = (11, 12, 13)


def later(board, ms, action):
    """From a scheduled handler of the program's."""
    timer = board.machine.Timer(-1 if board.port == "rp2" else 1)
    timer.init(mode=timer.ONE_SHOT, period=ms, callback=lambda _: action())


@pytest.mark.parametrize("role", ["loader", "companion"])
def test_a_chip_that_goes_while_the_bus_is_blocked_is_missed(tmp_path, role):
    bench = make_bench(tmp_path, "BUF08832", role=role, others=["BUF08832"], pins={"vs_enable": VS})
    bench.boot().board.bus.faults.stick_scl()
    bench.board.run(ms=700)
    bench.board.bus.remove(bench.chips[1])
    bench.board.bus.faults.clear()
    bench.board.run(ms=500)
    assert (bench.role.ok, bench.board.level(VS)) == (False, 0)


def test_the_analog_rails_go_off_behind_a_clock_line_that_stays_low(tmp_path):
    bench = make_bench(tmp_path, role="companion", pins={"vs_enable": VS}).boot()
    bench.board.bus.faults.stick_scl()
    bench.board.run(ms=1200)
    assert bench.board.level(VS) == 0


def test_they_go_off_when_the_heap_is_too_full_to_look_for_the_chip(tmp_path):
    bench = make_bench(tmp_path, role="companion", pins={"vs_enable": VS}).boot()

    def run_out():
        raise MemoryError

    bench.updater.chips.slots[0].driver.require_part = run_out
    bench.board.bus.remove(bench.chip)
    bench.board.run(ms=300)
    assert bench.board.level(VS) == 0


@pytest.mark.parametrize("rising", [False, True])
def test_ctrl_c_between_two_rails_only_delays_the_rest(tmp_path, rising):
    bench = make_bench(tmp_path, "BUF08630", role="companion", pins=RAILS).boot()
    bench.board.bus.remove(bench.chip)
    if rising:
        bench.board.run(ms=300)
        bench.board.bus.add(bench.chip)
    module = bench.board.modules["gammabuf.roles.supplies"]
    sleep_us = module.sleep_us

    def interrupt(_):
        module.sleep_us = sleep_us
        raise KeyboardInterrupt

    module.sleep_us = interrupt
    with pytest.raises(KeyboardInterrupt):
        bench.board.run(ms=300)
    bench.board.run(ms=300)
    assert [bench.board.level(gpio) for gpio in ANALOG] == [rising] * 3


def test_power_down_from_a_handler_ends_a_role_that_is_in_a_transfer(tmp_path):
    bench = make_bench(tmp_path, pins={"vsd_enable": 10, "vs_enable": VS}).boot()
    role = bench.role
    later(bench.board, 1, bench.app.power_down)
    bench.board.run(us=990)
    role.select_bank(1)
    bench.board.run(ms=200)
    assert bench.board.level(VS) == 0
    bench.app.start()
    bench.forget()
    bench.board.run(ms=1000)
    assert (bench.chip.outputs, steps(bench.chip)) == (bench.curve("day"), [])


def test_a_restart_over_otp_that_differs_keeps_the_panel_lit(tmp_path):
    bench = make_bench(tmp_path, "BUF08832", bank_source="otp", pins={"vs_enable": VS})
    bench.chip.preload(0, [code + 1 for code in bench.curve("day")])
    bench.boot().board.run(ms=200)
    bench.board.pin_log.clear()
    bench.app.start()
    bench.board.run(ms=200)
    assert [entry for entry in bench.board.pin_log if entry[1] == VS] == []
    assert (bench.board.level(VS), bench.chip.outputs) == (1, bench.curve("day"))


@pytest.mark.parametrize("port", PORTS)
def test_a_pause_from_a_handler_tears_nothing(tmp_path, port):
    site = Installation(tmp_path, port, "BUF20800", hz=60)
    role = site.bench.role
    later(site.board, 3, lambda: (role.select_bank(1), role.pause(), role.resume()))
    site.board.run(ms=400)
    site.require_steps_in_blanking(site.night)


@pytest.mark.parametrize("kind", ["plain", "shared"])
@pytest.mark.parametrize("port", PORTS)
def test_no_handler_clocks_a_chip_that_hangs_in_a_word(tmp_path, port, kind):
    site = Installation(tmp_path, port, role="loader")
    i2c, lines = site.i2c(kind), site.board.bus.lines
    scl = site.board.machine.Pin.find(site.pins["scl"])
    would_clock = []

    def write():
        if kind == "shared":
            i2c.writeto(DISPLAY, BURNING)
        would_clock.append(lines.blocked and scl.mode == "I2C")

    # On a board, a handler that is waiting runs at the first branch after the failure.
    fail = site.bench.updater.fail
    site.bench.updater.fail = lambda error: (write(), fail(error))
    site.board.bus.faults.hang(3)
    site.bench.role.select_bank(1)
    site.board.run(ms=100)
    assert (would_clock, site.display.writes) == ([False], [BURNING] * (kind == "shared"))
    assert (steps(site.chip), site.chip.burns) == ([site.night], [])


def test_the_shared_bus_waits_for_a_buf12840_that_reads_its_eeprom(tmp_path):
    site = Installation(tmp_path, "rp2", "BUF12840", role="loader", eeprom={"size_kbit": 16})
    i2c = site.i2c("shared")
    site.chip.brown_out()
    site.board.run(ms=6)
    assert site.board.bus.held_by is site.chip
    i2c.writeto(DISPLAY, BURNING)
    assert (site.display.writes, site.board.violations) == ([BURNING], [])


@pytest.mark.parametrize("kind", ["shared", "soft"])
def test_a_burn_listens_whatever_bus_object_its_driver_has(tmp_path, kind):
    site = Installation(tmp_path, "rp2", role="loader")
    tcon, machine = site.board.attach(Tcon()), site.board.machine

    def talk():
        tcon.send(DISPLAY, b"\0\0\0")
        site.board.at(site.now_ns + 90 * MS, talk)

    if kind == "soft":
        site.bench.app.stop()
        i2c = machine.SoftI2C(sda=machine.Pin(site.pins["sda"]), scl=machine.Pin(site.pins["scl"]))
    else:
        i2c = site.i2c(kind)
    site.board.at(site.now_ns + 80 * MS, talk)
    with pytest.raises(OSError, match="another master"):
        site.board.load("gammabuf").BUF08832(i2c).burn(site.day)
    assert site.chip.burns == []


def test_a_flat_curve_that_is_written_during_a_loaders_pause_stays(tmp_path):
    bench = make_bench(tmp_path).boot()
    bench.role.pause()
    bench.board.load("gammabuf").BUF20800(bench.board.machine.I2C(0)).write([300] * 20)
    bench.role.resume()
    bench.board.run(ms=500)
    assert bench.chip.outputs == (300,) * 20


def test_an_esp32_that_prints_too_high_a_rate_is_not_reopened_at_it(tmp_path):
    site = Installation(tmp_path, "esp32")
    bus = site.bench.updater.chips.bus
    bus.i2c.freq = 430_107
    site.board.run(ms=100)
    assert (bus.i2c.freq, bus.notice) == (400_000, None)
