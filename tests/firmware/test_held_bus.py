"""A chip that holds SDA misses the next START, and takes that transfer's bytes for its own.

The simulator's controllers give up on a held line. A real one may clock on, as these do.
"""

from contextlib import suppress

import pytest

import gammasim
from gammasim.mcu.i2c import I2C
from support.boards import make_bench, steps
from support.storage import NEW, POINTERS


@pytest.fixture(autouse=True)
def controllers_clock_on(monkeypatch):
    choose = I2C._master
    monkeypatch.setattr(I2C, "_master", lambda self, by_software: choose(self, True))


@pytest.mark.parametrize("role", ["loader", "companion"])
def test_a_role_frees_the_bus_before_it_tries_again(tmp_path, role):
    bench = make_bench(tmp_path, "BUF08832", role=role, pins={"vsync": False})
    for position in range(1, 19):
        bench.request_bank(0)
        bench.boot().forget()
        bench.board.bus.faults.hang(position)
        bench.request_bank(1)
        bench.board.run(ms=100)
        assert (steps(bench.chip), bench.chip.burns) == ([bench.curve("night")], [])


def test_the_boot_stage_sends_nothing_more_after_a_hang(tmp_path):
    bench = make_bench(tmp_path, "BUF08832")
    for position in range(1, 30):
        bench.forget()
        bench.board.bus.faults.hang(position)
        bench.boot()
        assert (steps(bench.chip), bench.chip.burns) == ([bench.curve("day")], [])


def test_a_restart_in_the_middle_of_a_burn_word_does_not_finish_it(tmp_path):
    bench = make_bench(tmp_path, "BUF08832").boot()
    bench.board.bus.faults.hang(3)
    with pytest.raises(OSError, match="ETIMEDOUT"):
        bench.role.board.bus.i2c.writeto(0x74, b"\x00\x43\x8e")
    bench.board.reset()
    assert (bench.role.ok, bench.chip.burns) == (True, [])


def blank_chip(driver="rp2"):
    board = gammasim.Board(driver.split(",")[0])
    board.new_i2c_driver = "new" in driver
    chip = board.attach(gammasim.BUF08832())
    return board, chip, board.load("gammabuf").BUF08832(board.machine.I2C(0))


def positions_in_a_burn():
    """Every byte around the first word that is burned, and a sample of the others."""
    board, chip, dac = blank_chip()
    dac.burn(NEW)
    times = [event.time_ns for event in board.bus.log if event.kind in ("read", "write")]
    first = times.index(chip.burns[0].time_ns)
    return [n for n in range(1, len(times)) if abs(n - first) < 40 or n % 23 == 0]


@pytest.mark.parametrize("knows_pins", [True, False])
@pytest.mark.parametrize("driver", ["rp2", "esp32, new"])
def test_after_a_hang_anywhere_in_a_burn_no_wrong_word_is_burned(monkeypatch, driver, knows_pins):
    if not knows_pins:
        monkeypatch.delattr(I2C, "__repr__")
    messages = set()
    for position in positions_in_a_burn()[knows_pins::2]:
        board, chip, dac = blank_chip(driver)
        board.bus.faults.hang(position)
        try:
            dac.burn(NEW)
        except OSError as error:
            messages.add(error.args[-1])
        assert all(burn.code == NEW[POINTERS.index(burn.pointer)] for burn in chip.burns)
    said = "not acknowledged" if knows_pins and "new" in driver else "the bus hung"
    assert any(said in str(message) for message in messages)


@pytest.mark.parametrize("part", ["BUF08832", "BUF20800"])
def test_checking_the_part_sends_nothing_after_a_hang(part):
    for position in range(1, 14):
        board = gammasim.Board()
        board.attach(gammasim.MODELS[part]())
        dac = getattr(board.load("gammabuf"), part)(board.machine.I2C(0))
        board.bus.faults.hang(position)
        with suppress(OSError):
            dac.require_part()
        assert board.bus.bytes_written + board.bus.bytes_read <= position
