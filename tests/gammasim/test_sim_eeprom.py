import struct

import pytest

from gammasim import BUF08800, BUF12840, Eeprom
from support.bare_bus import Master, complaints

BANKS = (tuple(range(100, 112)), tuple(range(900, 912)))


def filled(size_kbit, starts=(0, 24)):
    eeprom = Eeprom(size_kbit)
    for start, codes in zip(starts, BANKS, strict=True):
        struct.pack_into(">12H", eeprom.data, start, *codes)
    return eeprom


def test_a_write_wraps_in_its_page_and_then_the_part_is_busy():
    master = Master(eeprom := Eeprom(2))
    assert master.send(14, 1, 2, 3, to=0x50)
    assert eeprom.data[8:17] == b"\x03" + b"\xff" * 5 + b"\x01\x02\xff"
    master.wait(us=4999)
    assert not master.send(to=0x50)
    master.wait(us=1)
    assert master.send(14, to=0x50)
    assert master.receive(3, to=0x50) == b"\x01\x02\xff"


def test_block_select_and_two_byte_offsets():
    assert not Master(Eeprom(2)).send(to=0x51)
    Master(small := Eeprom(4)).send(5, 7, to=0x51)
    Master(large := Eeprom(512)).send(0xF1, 5, 7, to=0x50)
    assert (small.data[0x105], large.data[0xF105]) == (7, 7)


@pytest.mark.parametrize("refuses", [False, True])
def test_write_protection(refuses):
    eeprom = Eeprom(write_protect=True, refuses_when_protected=refuses)
    assert Master(eeprom).send(0, 1, to=0x50) != refuses
    assert (eeprom.data[0], eeprom.writes) == (0xFF, [])


def test_power_loss_cuts_a_write_short():
    Master(eeprom := Eeprom(data=bytes(6))).send(1, 1, 2, 3, 4, to=0x50)
    eeprom.brown_out()
    copy = Eeprom()
    copy.load_state(eeprom.save_state())
    assert copy.data[:6] == b"\x00\x01\x02\xff\xff\x00"


@pytest.mark.parametrize(("ea0", "size_kbit"), [(0, 4), (1, 32)])
@pytest.mark.parametrize(("ea1", "starts"), [(0, (0, 24)), (1, (361, 405))])
def test_autoread_in_each_layout(ea0, size_kbit, ea1, starts):
    master = Master(chip := BUF12840(en=1, ea0=ea0, ea1=ea1), filled(size_kbit, starts))
    chip.power_on()
    master.wait(ms=25)
    assert (chip.bank(0), chip.bank(1)) == BANKS
    assert chip.history == [(15_000_000, BANKS[0])]


def test_a_2_kbit_part_cannot_serve_the_high_layout():
    master = Master(chip := BUF12840(en=1, ea1=1), Eeprom(2))
    chip.power_on()
    master.wait(ms=25)
    assert (master.code(0), chip.history) == (0, [])


def test_read_again_holds_the_bus_and_waits_for_a_busy_eeprom():
    master = Master(chip := BUF12840(en=1), eeprom := filled(16), BUF08800(0x75))
    eeprom.write_cycle_ms = 12.5
    master.send(100, 1, to=0x50)
    master.write(0x1C, 1)
    master.wait(ms=22)
    assert not master.send(0, to=0x75)
    assert "reading its EEPROM" in complaints(chip)
    master.wait(ms=1)
    assert chip.outputs == BANKS[0]
    assert master.send(0, to=0x75)


@pytest.mark.parametrize(("restart", "blamed"), [("power_on", 1), ("brown_out", 0)])
def test_the_master_is_blamed_only_for_what_it_knew(restart, blamed):
    master = Master(chip := BUF12840())
    getattr(chip, restart)()
    master.wait(us=14_999)
    assert not master.send(0)
    master.wait(us=1)
    assert master.send(0)
    assert len(chip.violations) == blamed


def test_bksel_picks_the_bank_that_a_latch_shows():
    master = Master(chip := BUF12840())
    master.write(0x00, *BANKS[0])
    master.write(0x10, *BANKS[1])
    chip.set_bksel(1)
    master.wait(us=20)
    chip.set_ld(0)
    chip.set_bksel(0)
    master.wait(us=20)
    assert chip.history == [(20_000, BANKS[1]), (30_000, BANKS[0])]
