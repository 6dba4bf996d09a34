"""A companion that runs unattended."""

import pytest

from gammasim import MODELS
from support.boards import PARTS, PORTS, make_bench, steps, transfers, words_written

MS = 1_000_000
VCOM_SETTINGS = {
    "BUF08630": {"vcom_limits": [100, 900], "vcom_gain": -3},
    "BUF08832": {"vcom_limits": [100, 900]},
}


def running(tmp_path, part="BUF20800", port="rp2", hz=60, **settings):
    settings = {"role": "companion", **VCOM_SETTINGS.get(part, {}), **settings}
    bench = make_bench(tmp_path, part, port, **settings).boot()
    if hz:
        bench.vsync(hz)
    bench.board.run(ms=120)
    bench.forget()
    return bench


def require_whole(bench):
    chip = bench.chip
    assert chip.outputs == bench.curve("day")
    if chip.part == "BUF12840":
        assert chip.bank(1) == bench.curve("night")
    if chip.part in VCOM_SETTINGS:
        assert chip.limits == (100, 900)
    if chip.part == "BUF08630":
        assert chip.gain == 8
    assert bench.role.ok
    bench.require_clean()


@pytest.mark.parametrize("hz", [0, 24, 240], ids=["no VSYNC", "24 Hz", "240 Hz"])
@pytest.mark.parametrize("port", PORTS)
@pytest.mark.parametrize("part", PARTS)
def test_a_chip_that_was_reset_is_whole_again_in_150_ms_and_one_step(tmp_path, part, port, hz):
    bench = running(tmp_path, part, port, hz)
    for count in range(1, 8):
        bench.chip.brown_out()
        bench.forget()
        bench.board.run(ms=150)
        require_whole(bench)
        assert (steps(bench.chip), bench.updater.heals) == ([bench.curve("day")], count)
        bench.board.run(ms=7)


@pytest.mark.parametrize(
    ("part", "pointer"),
    [*((part, 3) for part in PARTS), ("BUF12840", 0x13), ("BUF08832", 0x1E), ("BUF08630", 0x1C)],
)
def test_a_changed_register_is_put_back(tmp_path, part, pointer):
    bench = running(tmp_path, part)
    bench.chip.corrupt(pointer, 2)
    bench.board.run(ms=150)
    require_whole(bench)
    assert bench.updater.heals == 1


@pytest.mark.parametrize("part", PARTS)
def test_a_healthy_chip_is_only_read(tmp_path, part):
    bench = running(tmp_path, part)
    bench.board.run(ms=500)
    assert transfers(bench.board.bus)
    assert (words_written(bench.board.bus), bench.updater.heals) == (False, 0)


@pytest.mark.parametrize("port", PORTS)
def test_a_missing_chip_is_retried_gently_and_taken_up_when_it_returns(tmp_path, port):
    bench = running(tmp_path, "BUF08630", port)
    bench.board.bus.remove(bench.chip)
    bench.board.run(ms=1000)
    bench.forget()
    bench.board.run(ms=1000)
    assert not bench.role.ok
    assert 10 <= len(transfers(bench.board.bus)) <= 25
    bench.board.bus.add(bench.chip)
    bench.chip.brown_out()
    bench.board.run(ms=150)
    require_whole(bench)


@pytest.mark.parametrize("role", ["loader", "companion"])
def test_another_part_in_the_missing_chips_place_is_not_written(tmp_path, role):
    bench = running(tmp_path, "BUF08800", hz=0, role=role)
    bench.board.detach(bench.chip)
    bench.request_bank(1)
    bench.board.run(ms=100)
    bench.board.attach(MODELS["BUF08832"]())
    bench.board.run(ms=500)
    assert (words_written(bench.board.bus), bench.role.ok) == (False, False)


@pytest.mark.parametrize("port", PORTS)
def test_a_stuck_sda_is_clocked_free(tmp_path, port):
    bench = running(tmp_path, port=port)
    bench.board.bus.faults.stick_sda(clocks=7)
    bench.request_bank(1)
    bench.board.run(ms=150)
    assert steps(bench.chip) == [bench.curve("night")]


@pytest.mark.parametrize("port", PORTS)
def test_clearing_the_bus_does_not_finish_a_word_meant_for_otp(tmp_path, port):
    bench = running(tmp_path, "BUF08832", port)
    bench.board.bus.faults.hang(3)
    with pytest.raises(OSError):  # noqa: PT011
        bench.role.board.bus.i2c.writeto(0x74, b"\x00\x41\x00")
    assert bench.board.level(bench.project.pins["sda"]) == 0
    bench.board.run(ms=150)
    require_whole(bench)


@pytest.mark.parametrize("port", PORTS)
@pytest.mark.parametrize("error", [MemoryError, ZeroDivisionError])
def test_no_exception_switches_the_handlers_off(tmp_path, port, error):
    bench = running(tmp_path, "BUF08832", port)

    def fail():
        raise error

    # Once while staging, and once in the commit.
    bench.board.bus.faults.call(5, fail)
    bench.request_bank(1)
    bench.board.run(ms=100)
    bench.role.select_bank(0)
    bench.board.bus.faults.call(2, fail)
    bench.board.run(ms=100)
    assert steps(bench.chip) == [bench.curve("night"), bench.curve("day")]


def test_ctrl_c_in_the_middle_of_staging_only_delays_the_change(tmp_path):
    bench = running(tmp_path, "BUF08832")

    def interrupt():
        raise KeyboardInterrupt

    bench.board.bus.faults.call(9, interrupt)
    with pytest.raises(KeyboardInterrupt):
        bench.role.select_bank(1)
    bench.board.run(ms=50)
    assert steps(bench.chip) == [bench.curve("night")]


def test_the_tick_counters_wrap_unnoticed(tmp_path):
    bench = make_bench(tmp_path, port="esp32", role="companion", ticks_start=2**30 - 300)
    bench.boot().vsync()
    for bank in (1, 0) * 5:
        bench.board.run(ms=50)
        bench.request_bank(bank)
    bench.board.run(ms=50)
    assert bench.board.load("time").ticks_ms() < bench.board.clock.now_ns // MS
    assert (bench.updater.commits, bench.updater.vsync_lost) == (10, 0)


@pytest.mark.parametrize("port", PORTS)
def test_the_watchdog_restarts_a_stalled_role_but_not_a_stopped_one(tmp_path, port):
    bench = running(tmp_path, port=port, watchdog_ms=1000)
    boots = len(bench.board.resets)
    bench.board.run(ms=3000)
    control = bench.board.load("gammabuf.remote.control")
    control.stop()
    bench.board.run(ms=3000)
    assert control.restart()["ok"]
    bench.board.run(ms=3000)
    assert len(bench.board.resets) == boots
    bench.updater._busy = True
    bench.board.run(ms=1300)
    assert (len(bench.board.resets), bench.chip.history, bench.role.ok) == (boots + 1, [], True)


@pytest.mark.parametrize("burned", [(0,), (0, 1)])
def test_a_loader_makes_up_for_what_an_otp_bank_lacks(tmp_path, burned):
    settings = VCOM_SETTINGS["BUF08630"]
    bench = make_bench(tmp_path, "BUF08630", bank_source="otp", **settings)
    for bank in burned:
        bench.chip.preload(bank, bench.curve(("day", "night")[bank]))
    bench.boot().request_bank(1)
    bench.board.run(ms=100)
    chip = bench.chip
    assert (chip.outputs, chip.limits, chip.gain) == (bench.curve("night"), (100, 900), 8)
    assert bench.updater.heals == 1
    bench.forget()
    bench.board.run(ms=200)
    assert not words_written(bench.board.bus)


def test_a_chip_that_never_keeps_its_curve_is_reported(tmp_path):
    bench = running(tmp_path, "BUF08800")
    write_word = bench.chip._write_word
    bench.chip._write_word = lambda pointer, word: write_word(pointer, word ^ 1)
    bench.request_bank(1)
    bench.board.run(ms=300)
    status = bench.board.load("gammabuf.remote.control").status()
    assert (status["ok"], "does not keep its curve" in status["problem"]) == (False, True)


def test_nothing_is_sent_while_a_line_stays_low(tmp_path):
    bench = running(tmp_path, port="esp32")
    bench.board.bus.faults.stick_scl()
    bench.board.run(ms=300)
    assert bench.updater.last_error.args[1] == "SDA or SCL is held low"


@pytest.mark.parametrize("hz", [60, 144])
def test_an_esp32_fades_without_adding_to_the_schedulers_queue(tmp_path, hz):
    """Its idle loop runs one callback for each interrupt, so others would delay VSYNC's."""
    bench = running(tmp_path, port="esp32", hz=hz, dynamic={"fade_frames": 10})
    added = []
    scheduler = bench.board.load("micropython")
    schedule = scheduler.schedule
    scheduler.schedule = lambda *call: added.append(call) or schedule(*call)
    bench.request_bank(1)
    bench.board.run(ms=12_000 / hz)
    assert (bench.chip.outputs, len(steps(bench.chip))) == (bench.curve("night"), 10)
    assert added == []
