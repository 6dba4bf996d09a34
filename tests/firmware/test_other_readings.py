"""Boards that are wired wrongly, and chips that follow another reading of their data sheet."""

import pytest

import gammasim
from support.boards import make_bench
from support.storage import NEW


@pytest.mark.parametrize("part", ["BUF08800", "BUF12840", "BUF20800"])
def test_the_boot_curve_shows_although_ld_is_tied_high(tmp_path, part):
    bench = make_bench(tmp_path, part)
    bench.board.attach(bench.chip)
    assert bench.boot().chip.outputs == bench.curve("day")


def test_a_buf12840_whose_bksel_is_tied_high_shows_a_curve_and_not_zeros(tmp_path):
    bench = make_bench(tmp_path, "BUF12840")
    bench.board.attach(bench.chip, ld=3)
    bench.chip.set_bksel(1)
    assert bench.boot().chip.outputs == bench.curve("night")


def test_a_gain_word_that_latches_only_itself(tmp_path):
    bench = make_bench(tmp_path, "BUF08630", role="companion", vcom_gain=-2)
    chip, write_word = bench.chip, bench.chip._write_word

    def gain_apart(pointer, word):
        if pointer == 0x1C:
            chip._registers[pointer] = chip._latched[pointer] = word & 0xFF
        else:
            write_word(pointer, word)

    chip._write_word = gain_apart
    assert bench.boot().chip.outputs == bench.curve("day")
    chip.brown_out()
    bench.board.run(ms=150)
    assert (chip.outputs, chip.gain) == (bench.curve("day"), 4)


@pytest.mark.parametrize("bank", [0, 1])
def test_a_buf08630_with_registers_for_each_bank_can_be_burned(bank):
    board = gammasim.Board()
    chip = board.attach(gammasim.BUF08630(), bksel=6)
    aside = list(chip._registers)

    def swap_registers(_):
        aside[:], chip._registers[:] = list(chip._registers), list(aside)
        chip._latch()

    chip._follow_bksel = swap_registers
    machine = board.machine
    bksel = machine.Pin(6, machine.Pin.OUT, value=0)
    board.load("gammabuf").BUF08630(machine.I2C(0), bksel=bksel).burn(NEW, bank)
    assert chip.stored(bank) == NEW
