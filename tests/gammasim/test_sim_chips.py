import json

import pytest

from gammasim import BUF08630, BUF08800, BUF08832, BUF12840, BUF20800, MODELS, OtherChip
from support.bare_bus import Master, complaints

every_part = pytest.mark.parametrize("model", MODELS.values())
ld_parts = pytest.mark.parametrize("model", [BUF08800, BUF12840, BUF20800])


@pytest.mark.parametrize(
    ("model", "pointers"),
    [
        (BUF08800, [*range(8)]),
        (BUF20800, [*range(0x14)]),
        (BUF12840, [*range(12), *range(0x10, 0x1D)]),
        (BUF08832, [*range(0x18), 0x1E, 0x1F, *range(0x3C, 0x40)]),
        (BUF08630, [*range(0x21), *range(0x3C, 0x40)]),
    ],
)
def test_only_the_data_sheets_pointers_are_acknowledged(model, pointers):
    master = Master(chip := model())
    assert [pointer for pointer in range(0x40) if master.send(pointer)] == pointers
    assert not master.send(0, to=0x75)
    assert chip.history == chip.violations == []


@every_part
def test_bit_15_moves_every_staged_word_in_one_step(model):
    master = Master(chip := model())
    master.write(0, 1, 2)
    assert chip.history == []
    master.wait(us=7)
    master.write(2, 0x8003)
    assert chip.outputs[:3] == (1, 2, 3)
    assert chip.history == [(7000, chip.outputs)]


@every_part
def test_half_a_word_is_dropped(model):
    master = Master(chip := model())
    before = chip.registers
    master.send(0, 0x00, 0x05, 0x83)
    assert chip.registers == (5, *before[1:])
    assert chip.history == []


@every_part
def test_reads_carry_junk_and_only_the_buf20800_reads_its_outputs(model):
    master = Master(model())
    master.write(0, 7, 8)
    words = master.words(0, 2)
    assert [word >> 14 for word in words] == [0b01, 0b01]
    assert [word & 0x3FF for word in words] == ([512, 512] if model is BUF20800 else [7, 8])


@ld_parts
def test_ld_latches_is_transparent_and_needs_a_microsecond(model):
    master = Master(chip := model())
    master.write(0, 1, 2)
    chip.set_ld(0)
    master.write(0, 3, 4)
    assert [outputs[:2] for _, outputs in chip.history] == [(1, 2), (3, 2), (3, 4)]
    master.wait(us=1)
    chip.set_ld(1)
    assert chip.violations == []
    chip.set_ld(0)
    master.wait(us=0.999)
    chip.set_ld(1)
    assert "999 ns" in complaints(chip)


@pytest.mark.parametrize("model", [BUF08800, BUF20800])
@pytest.mark.parametrize("word", [(), (0x0123,)])
def test_reset_pointers_work_with_or_without_a_word(model, word):
    master = Master(chip := model())
    master.write(0, 1, 2, 0x8003)
    assert master.write(0x41, *word)
    assert chip.outputs[:3] == chip.registers[:3] == (1, 512, 3)
    assert master.write(0x80, *word)
    assert set(chip.outputs) == set(chip.registers) == {512}
    assert chip.violations == []


@every_part
def test_general_call_resets_both_chips(model):
    master = Master(first := model(), second := BUF08800(0x75))
    master.write(0, 0x8001)
    master.send(0, 0x80, 1, to=0x75)
    assert not master.send(0x04, to=0)
    assert first.outputs[0] == 1
    assert master.send(0x06, to=0)
    assert (first.outputs[0], second.outputs[0]) == (0 if model is BUF12840 else 512, 512)


@every_part
def test_high_speed_lasts_from_the_master_code_to_the_stop(model):
    master = Master(chip := model())
    bus = master.bus
    bus.start()
    assert not bus.write(0x0B)
    bus.hz = 3_400_000
    assert master.write(0, 0x8001)
    assert chip.violations == []
    assert not master.write(0, 0x8002)
    assert "outside high-speed mode" in complaints(chip)


@pytest.mark.parametrize(
    ("model", "pointer", "words", "allowed"),
    [
        (BUF08800, 7, [1, 2], False),
        (BUF12840, 0x0B, [1, 2], False),
        (BUF20800, 0, [0x4001], False),
        (BUF08832, 7, [1] * 12, True),
        (BUF08832, 0x14, [1], False),
        (BUF08630, 7, [1, 2], False),
        (BUF08630, 0x1C, [3], False),
    ],
)
def test_forbidden_writes_are_violations(model, pointer, words, allowed):
    Master(chip := model()).write(pointer, *words)
    assert len(chip.violations) == (0 if allowed else 1)


def test_volts():
    assert BUF08800(vs=16).volts()[0] == 8
    assert BUF20800(refh=17, refl=3).volts()[0] == 10
    chip = BUF08832()
    chip.set_supply("vs", False)
    assert set(chip.volts()) == {0}


@pytest.mark.parametrize(
    ("steps", "complaint"),
    [
        ("+vsd . +vcom +vs . +vsh -vsh -vs -vcom -vsd", ""),
        ("+vsd +vcom", "vcom came on too soon after vsd: 0 µs"),
        ("+vcom", "vcom is on while vsd is off"),
        ("+vsd . +vs", "vs is on while vcom is off"),
        ("+vsd . +vcom +vs +vsh", "vsh came on too soon after vs: 0 µs"),
        ("+vsd . +vcom +vs . +vsh -vs", "vsh is on while vs is off"),
    ],
)
def test_supply_order(steps, complaint):
    master = Master(chip := BUF08630())
    chip.set_supplies(dict.fromkeys(["vsd", "vcom", "vs", "vsh"], False))
    assert not master.send(0)
    for step in steps.split():
        master.wait(us=1200) if step == "." else chip.set_supply(step[1:], step[0] == "+")
    assert complaints(chip) == complaint


@every_part
def test_state_survives_json_and_a_bad_one_changes_nothing(model):
    master = Master(chip := model())
    master.write(0, 0x4009 if model in (BUF08630, BUF08832) else 0x8009)
    master.wait(ms=1)
    master.write(1, 77)
    state = json.loads(json.dumps(chip.save_state()))
    copy = model()
    copy.load_state(state)
    assert (copy.outputs[0], copy.registers[1]) == (9, 77)
    for damage in ({"version": 2}, {"part": "x"}, {"registers": [0] * 64, "outputs": None}):
        with pytest.raises(ValueError, match="saved state"):
            copy.load_state(state | damage)
        assert copy.save_state() == chip.save_state()


def test_corrupt_changes_a_register_and_optionally_its_output():
    chip = BUF08832()
    chip.corrupt(0x12, 5)
    chip.corrupt(0, 6, latch=False)
    assert (chip.outputs[8], chip.outputs[0], chip.registers[0]) == (5, 512, 6)


def test_other_chip_takes_anything_and_records_real_writes():
    master = Master(chip := OtherChip(die_id=0x5927))
    assert master.words(0x3D) == [0x5927]
    assert master.send(0xFF)
    assert chip.writes == []
    master.send(1, 2, 3)
    assert chip.writes == [b"\x01\x02\x03"]
