import pytest

from gammasim import BUF08630, BUF08832
from support.bare_bus import Master, complaints


@pytest.fixture(params=[BUF08630, BUF08832])
def chip(request):
    return request.param()


@pytest.fixture
def master(chip):
    return Master(chip)


def burn(master, pointer, code):
    master.write(pointer, 0x4000 | code)
    master.wait(us=250)


def acquire(master, pointer):
    master.send(0x40 | pointer)
    master.wait(us=40)
    return master.code(pointer), master.words(0x3F)[0]


def test_identity_is_read_singly(chip, master):
    assert master.words(0x3D) == [{"BUF08630": 0x21B6, "BUF08832": 0x2280}[chip.part]]
    assert master.words(0x3C) == [0]
    assert chip.violations == []
    master.words(0x3C, 2)
    assert "singly" in complaints(chip)


def test_sixteen_burns_a_word_and_bank(chip, master):
    seen = [acquire(master, 3)]
    for code in range(1, 17):
        burn(master, 3, code)
        seen.append(acquire(master, 3))
    assert seen == [(512, 0), *((code, code - 1) for code in range(1, 17))]
    assert chip.violations == []
    burn(master, 3, 99)
    assert acquire(master, 3) == (16, 15)
    assert "no burns left" in complaints(chip)
    assert [entry[1:] for entry in chip.burns] == [(0, 3, code) for code in range(1, 17)]
    assert chip.stored(1)[3] == 512


def test_the_bus_must_be_silent_after_a_burn(chip, master):
    master.write(0, 0x4001)
    master.wait(us=249)
    master.send(to=0x50)
    assert "1 µs before" in complaints(chip)


def test_a_burn_is_alone_in_its_transfer(chip, master):
    master.write(0, 1, 0x4002)
    assert "only word" in complaints(chip)
    assert chip.stored(0)[1] == 2


def test_a_burn_without_the_analog_supply_sets_only_the_register(chip, master):
    chip.set_supply("vs", False)
    burn(master, 0, 5)
    assert master.code(0) == 5
    assert acquire(master, 0) == (512, 0)
    assert chip.burns == chip.violations == []


def test_power_lost_during_a_burn_spoils_the_word(chip, master):
    master.write(0, 0x4005)
    chip.brown_out()
    assert (chip.stored(0)[0], chip.otp[0][0].burns) == (512, 1)


@pytest.mark.parametrize(("pointer", "us"), [(0x80, 830), (0x40, 40)])
def test_an_acquire_takes_its_longest_time(chip, master, pointer, us):
    chip.preload(0, [100] * 9, burns=3)
    master.write(0, 0x8001)
    assert master.words(0x3F) == [0]
    master.send(pointer)
    master.wait(us=us - 1)
    assert chip.outputs[0] == 1
    master.wait(us=1)
    assert (chip.outputs[0], master.words(0x3F)) == (100, [2])


def test_bksel_reloads_and_must_settle_before_an_acquire(chip, master):
    chip.preload(1, range(9))
    master.write(0, 0x8077)
    chip.set_bksel(1)
    master.wait(us=830)
    assert chip.history[-1] == (830_000, tuple(range(9)))
    master.send(0x80)
    assert "steady" in complaints(chip)


@pytest.mark.parametrize(("bad_bits", "code"), [(1, 100), (2, 512)])
def test_parity_corrects_one_bit(chip, master, bad_bits, code):
    chip.preload(0, [100] * 9)
    chip.otp[0][0x12].bad_bits = bad_bits
    assert acquire(master, 0x12)[0] == code


@pytest.mark.parametrize(
    ("high", "low", "vcom", "shown"),
    [(600, 400, 700, 600), (600, 400, 300, 400), (600, 400, 500, 500), (400, 600, 700, 700)],
)
def test_limits_clamp_vcom_but_not_what_is_burned(chip, master, high, low, vcom, shown):
    master.write(0x1E, high, 0x8000 | low)
    burn(master, 0x12, vcom)
    assert chip.outputs[8] == master.code(0x12) == shown
    assert (chip.stored(0)[8], chip.limits) == (vcom, (low, high))


def test_reset_refuses_blamelessly_then_loads_memory(chip, master):
    burn(master, 0, 9)
    burn(master, 0x1F, 600)
    master.send(0x06, to=0)
    assert not master.send(0)
    master.wait(us=1200)
    assert (master.code(0), chip.outputs[8], chip.violations) == (9, 600, [])


def test_gain():
    master = Master(chip := BUF08630())
    assert chip.gain == 1
    master.write(0x1C, 0x8010)
    assert chip.gain == master.code(0x1C) == 0x10
