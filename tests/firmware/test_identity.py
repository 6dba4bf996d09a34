"""Telling the parts from each other and from their relatives, wherever a chip could be written."""

from functools import partial

import pytest

from gammabuf.drivers import probe
from gammabuf.parts import PARTS
from gammasim import BUF08800, BUF08821, BUF12800, MODELS, RELATIVES, Board, OtherChip
from support.boards import PORTS, make_bench, transfers, unreadable, words_written
from support.storage import Sitting


def buf08821_with_id(die_id):
    chip = BUF08821()
    chip.die_id = die_id
    return chip


STRANGERS = [
    *RELATIVES.values(),
    partial(BUF12800, ignores_top_bits=True),
    partial(buf08821_with_id, 0x2275),
]


def on_a_bus(chip, port="rp2"):
    board = Board(port)
    board.attach(chip)
    machine = board.machine
    i2c = machine.I2C(0, sda=machine.Pin(4), scl=machine.Pin(5), freq=400_000)
    return board, board.load("gammabuf"), i2c


def is_untouched(chip):
    return chip.words_written == 0 and chip.history == chip.burns == chip.violations == []


def test_the_table_knows_every_model_and_has_only_harmless_marks():
    assert (set(PARTS), set(probe.RELATIVES)) == (set(MODELS), set(RELATIVES))
    assert sorted([*probe.MARKS, *probe.DIE_IDS]) == sorted([*MODELS, *RELATIVES])
    assert max(b"".join(b"".join(marks) for marks in probe.MARKS.values())) < 0x40


@pytest.mark.parametrize("port", PORTS)
@pytest.mark.parametrize("make", STRANGERS)
def test_a_relative_is_named_and_passes_for_no_part(make, port):
    chip = make()
    board, gammabuf, i2c = on_a_bus(chip, port)
    for ask in (
        partial(gammabuf.identify, i2c),
        *(getattr(gammabuf, part)(i2c).require_part for part in PARTS),
    ):
        with pytest.raises(gammabuf.WrongChipError, match=rf"supported part \(a {chip.part}\)"):
            ask()
    assert is_untouched(chip)
    assert max(sent[1] for sent in transfers(board.bus) if len(sent) > 1) < 0x40


@pytest.mark.parametrize("make", STRANGERS)
def test_one_lost_acknowledge_lets_no_relative_pass(make):
    board, gammabuf, i2c = on_a_bus(make())
    drivers = [getattr(gammabuf, part) for part in PARTS if part in probe.MARKS]
    for ask in (partial(gammabuf.identify, i2c), *(each(i2c).require_part for each in drivers)):
        for nth in range(1, 25):
            board.bus.faults.refuse(nth)
            with pytest.raises(OSError, match="0x74"):
                ask()
            board.bus.faults.clear()


def test_a_buf08800_that_ignores_a_pointers_unused_bits_is_still_known():
    chip = BUF08800()
    takes = chip._take_pointer
    chip._take_pointer = lambda byte: takes(byte & 0xCF)
    _, gammabuf, i2c = on_a_bus(chip)
    assert gammabuf.identify(i2c).part == "BUF08800"


@pytest.mark.parametrize(("part", "port"), [*zip(PARTS, PORTS * len(PARTS), strict=False)])
def test_the_boot_writes_nothing_to_a_relative(tmp_path, part, port):
    bench = make_bench(tmp_path, part, port)
    board = bench.board
    board.detach(bench.chip)
    for make in STRANGERS:
        chip = board.attach(make())
        board.reset()
        board.run(ms=20)
        assert f"(a {chip.part}), and the table is for a {part}" in bench.app.problem
        assert is_untouched(chip)
        board.detach(chip)


@pytest.mark.parametrize(
    ("part", "make"),
    [("BUF08800", BUF08821), ("BUF12840", BUF12800), ("BUF20800", RELATIVES["BUF20820"])],
)
def test_one_lost_acknowledge_does_not_fool_the_boot_stage(tmp_path, part, make):
    bench = make_bench(tmp_path, part)
    bench.board.detach(bench.chip)
    chip = bench.board.attach(make())
    for nth in range(1, 13):
        bench.board.bus.faults.refuse(nth)
        bench.board.load("autoread").load()
        bench.board.bus.faults.clear()
    assert bench.board.bus.bytes_written
    assert is_untouched(chip)


@pytest.mark.parametrize("capture", [False, True])
def test_a_dongle_names_a_relative_and_leaves_it_alone(tmp_path, capture):
    first, *rest = PARTS
    others = [{"part": part, "address": 0x74} for part in rest]
    sitting = Sitting(tmp_path, first, store=True, capture=capture, others=others)
    for make in STRANGERS:
        chip = sitting.plug(make(), bksel=None)
        assert sitting.hold() == "wrong chip"
        assert f"(a {chip.part})" in sitting.log()[-1]["detail"]
        assert is_untouched(chip)


@pytest.mark.parametrize("port", PORTS)
@pytest.mark.parametrize("part", PARTS)
def test_a_chip_that_cannot_be_read_has_a_wiring_fault(part, port):
    _, gammabuf, i2c = on_a_bus(unreadable(MODELS[part]()), port)
    for ask in (partial(gammabuf.identify, i2c), getattr(gammabuf, part)(i2c).require_part):
        with pytest.raises(OSError, match="cannot be read: check the wiring") as caught:
            ask()
        assert not isinstance(caught.value, gammabuf.WrongChipError)


def test_a_die_id_of_all_ones_is_a_wiring_fault():
    board, gammabuf, i2c = on_a_bus(OtherChip(die_id=0xFFFF, fill=0xFF))
    with pytest.raises(OSError, match=r"all ones.*check the wiring"):
        gammabuf.identify(i2c)
    assert not words_written(board.bus)


@pytest.mark.parametrize("part", ["BUF08832", "BUF20800"])
def test_the_roles_blame_the_wiring_for_a_chip_that_cannot_be_read(tmp_path, part):
    bench = make_bench(tmp_path / "loader", part)
    unreadable(bench.chip)
    assert "cannot be read: check the wiring" in bench.boot().board.output
    sitting = Sitting(tmp_path / "dongle", part)
    sitting.plug(unreadable(MODELS[part]()))
    assert sitting.press() == "fault"
    assert "cannot be read: check the wiring" in sitting.role.detail


def test_a_driver_loads_the_probes_only_to_identify():
    board, gammabuf, i2c = on_a_bus(BUF08821())
    dac = gammabuf.BUF08800(i2c)
    assert "gammabuf.drivers.probe" not in board.modules
    with pytest.raises(gammabuf.WrongChipError, match="BUF08821"):
        dac.require_part()
