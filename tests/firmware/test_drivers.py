"""What all five drivers do alike, on both ports' I2C."""

from array import array

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gammasim import MODELS, Board
from support.boards import PARTS, PORTS, steps, transfers

LD = 3
WITH_LD = ("BUF08800", "BUF12840", "BUF20800")
WIRINGS = [(part, False) for part in PARTS] + [(part, True) for part in WITH_LD]


def wire(part, port="rp2", ld=False, address=0x74):
    board = Board(port)
    chip = board.attach(MODELS[part](address), ld=LD if ld else None)
    machine = board.machine
    i2c = machine.I2C(0, sda=machine.Pin(4), scl=machine.Pin(5), freq=400_000)
    pin = machine.Pin(LD, machine.Pin.OUT, value=1) if ld else None
    return board, chip, getattr(board.load("gammabuf"), part)(i2c, address=address, ld=pin)


def ramp(dac, start):
    return tuple(start + 7 * index for index in range(len(dac.channels)))


@pytest.mark.parametrize(("part", "ld"), WIRINGS)
def test_the_constructor_sends_nothing_and_the_names_are_the_data_sheets(part, ld):
    board, chip, dac = wire(part, ld=ld)
    assert (board.bus.log, chip.history) == ([], [])
    assert dac.channels == chip.channels


@pytest.mark.parametrize("kind", [list, tuple, lambda codes: array("H", codes)])
@pytest.mark.parametrize(("part", "ld"), WIRINGS)
def test_write_changes_every_output_in_one_step(part, ld, kind):
    board, chip, dac = wire(part, ld=ld, address=0x75)
    dac.write(kind(ramp(dac, 800)))
    assert steps(chip) == [ramp(dac, 800)]
    assert not board.violations


@pytest.mark.parametrize(("part", "ld"), WIRINGS)
def test_staged_codes_wait_for_commit(part, ld):
    board, chip, dac = wire(part, ld=ld)
    dac.stage(ramp(dac, 100))
    assert (chip.registers, chip.history) == (ramp(dac, 100), [])
    board.bus.log.clear()
    dac.commit()
    assert steps(chip) == [ramp(dac, 100)]
    assert len(transfers(board.bus)) == (0 if ld else 1)
    assert not board.violations


@pytest.mark.parametrize("part", WITH_LD)
def test_an_ld_pin_that_starts_low_is_raised_before_staging(part):
    _, chip, dac = wire(part, ld=True)
    dac.ld.value(0)
    dac.write(ramp(dac, 100))
    assert steps(chip) == [ramp(dac, 100)]


@pytest.mark.parametrize(
    ("part", "sent"),
    [
        ("BUF08800", ["e8 00" + " 03ff" * 7 + " 0102", "e8 07 8102"]),
        ("BUF12840", ["e8 00" + " 03ff" * 11 + " 0102", "e8 0b 8102"]),
        ("BUF20800", ["e8 00" + " 03ff" * 19 + " 0102", "e8 13 8102"]),
        # VCOM lies past a gap, which must not be written.
        ("BUF08832", ["e8 00" + " 03ff" * 8, "e8 12 0102", "e8 12 8102"]),
        ("BUF08630", ["e8 00" + " 03ff" * 8, "e8 12 0102", "e8 12 8102"]),
    ],
)
def test_the_bytes_of_a_write(part, sent):
    board, _, dac = wire(part)
    dac.write([1023] * (len(dac.channels) - 1) + [0x102])
    assert transfers(board.bus) == [bytes.fromhex(transfer) for transfer in sent]


@pytest.mark.parametrize("by_name", [False, True])
@pytest.mark.parametrize("part", PARTS)
def test_set_and_get_reach_every_channel(part, by_name):
    _, chip, dac = wire(part)
    expected = list(chip.outputs)
    for index, code in enumerate(ramp(dac, 300)):
        channel = chip.channels[index] if by_name else index
        dac.set(channel, code)
        expected[index] = code
        assert list(chip.outputs) == expected == dac.read()
        assert dac.get(channel) == code


@pytest.mark.parametrize("kind", [bytearray, bytes, lambda codes: array("B", codes), tuple])
def test_a_buffer_that_cannot_take_a_code_is_refused(kind):
    board, _, dac = wire("BUF08832")
    buffer = kind([7] * 9)
    with pytest.raises(ValueError, match=r'expected a list or an array\("H"\) of 9 codes'):
        dac.read_into(buffer)
    assert (list(buffer), board.bus.log) == ([7] * 9, [])


@pytest.mark.parametrize("part", PARTS)
def test_a_commit_after_set_does_not_bring_the_old_code_back(part):
    _, chip, dac = wire(part)
    dac.stage(ramp(dac, 100))
    dac.set(len(dac.channels) - 1, 77)
    dac.commit()
    assert chip.outputs == (*ramp(dac, 100)[:-1], 77)


@pytest.mark.parametrize("part", PARTS)
def test_what_is_read_is_masked_so_that_resending_it_cannot_burn(part):
    board, chip, dac = wire(part)
    assert chip.junk >> 4 == 0b01
    dac.write(ramp(dac, 500))
    codes = array("H", [0] * len(dac.channels))
    dac.read_into(codes)
    assert tuple(codes) == ramp(dac, 500)
    dac.write(codes)
    assert (chip.burns, board.violations) == ([], [])


@pytest.mark.parametrize("part", PARTS)
def test_only_the_buf20800_reads_back_its_outputs(part):
    _, _, dac = wire(part)
    dac.write(ramp(dac, 100))
    dac.stage(ramp(dac, 200))
    assert dac.get(0) == (100 if part == "BUF20800" else 200)


BAD_CODES = [-1, 1024, 0x4200, 0x8000, 2**32 + 5, 1.0, "1", None]


@pytest.mark.parametrize("part", PARTS)
def test_bad_input_sends_nothing(part):
    board, _, dac = wire(part)
    good = list(ramp(dac, 0))
    curves = [[bad, *good[1:]] for bad in BAD_CODES] + [[*good[:-1], bad] for bad in BAD_CODES]
    curves += [good[:-1], [*good, 0], [], None, 5, set(good), dict(enumerate(good)), iter(good)]
    calls = [(method, (curve,)) for method in (dac.stage, dac.write) for curve in curves]
    calls += [(dac.set, (0, bad)) for bad in BAD_CODES]
    for index in (-1, len(good), 1.0, "OUT21", ""):
        calls += [(dac.set, (index, 0)), (dac.get, (index,))]
    for method, arguments in [*calls, (dac.read_into, (good[1:],))]:
        with pytest.raises(ValueError, match="expected"):
            method(*arguments)
    assert board.bus.log == []


@pytest.mark.parametrize(("part", "ld"), WIRINGS)
def test_bad_codes_leave_a_staged_curve_fit_to_commit(part, ld):
    _, chip, dac = wire(part, ld=ld)
    dac.stage(ramp(dac, 100))
    with pytest.raises(ValueError, match="expected"):
        dac.stage([*ramp(dac, 300)[:-1], 1024])
    dac.commit()
    assert steps(chip) == [ramp(dac, 100)]


@pytest.mark.parametrize(
    ("part", "options"),
    [("BUF08832", {"ld": 3}), ("BUF20800", {"bksel": 6}), ("BUF08800", {"address": 0x50})],
)
def test_a_pin_or_address_that_the_part_lacks_is_refused(part, options):
    with pytest.raises(ValueError, match=r"no such pin|0x74 or 0x75"):
        getattr(Board().load("gammabuf"), part)(None, **options)


OPERATIONS = {
    "write": lambda dac: dac.write(ramp(dac, 600)),
    "stage and commit": lambda dac: (dac.stage(ramp(dac, 600)), dac.commit()),
    "set": lambda dac: dac.set(1, 600),
    "get": lambda dac: dac.get(1),
    "read_into": lambda dac: dac.read_into([0] * len(dac.channels)),
}


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
@pytest.mark.parametrize("port", PORTS)
@pytest.mark.parametrize(("part", "ld"), WIRINGS)
def test_any_refused_byte_raises_and_nothing_later_shows_a_mixture(part, ld, port, operation):
    board, chip, dac = wire(part, port, ld)
    operation(dac)
    old, new = ramp(dac, 100), ramp(dac, 600)
    for nth in range(1, board.bus.bytes_written + 1):
        dac.write(old)
        chip.history.clear()
        board.bus.faults.refuse(nth)
        with pytest.raises(OSError):  # noqa: PT011
            operation(dac)
        assert chip.outputs == old
        for afterwards in (dac.commit, lambda: dac.set(0, chip.outputs[0])):
            try:
                afterwards()
            except OSError as error:
                assert "half loaded" in str(error)  # noqa: PT017
        assert set(steps(chip)) <= {new}
    assert (chip.burns, board.violations) == ([], [])


@pytest.mark.parametrize("port", PORTS)
def test_a_missing_chip_is_named_and_a_time_out_keeps_its_errno(port):
    board, chip, dac = wire("BUF20800", port)
    board.bus.faults.time_out(5)
    with pytest.raises(OSError, match="BUF20800 at 0x74") as timed_out:
        dac.write(ramp(dac, 0))
    assert timed_out.value.errno == board.load("errno").ETIMEDOUT
    board.detach(chip)
    with pytest.raises(OSError, match="BUF20800 at 0x74: no answer"):
        dac.get(0)


@pytest.mark.parametrize("part", PARTS)
@settings(derandomize=True, max_examples=25, deadline=None)
@given(codes=st.lists(st.integers(0, 1023), min_size=20, max_size=20))
def test_any_curve_arrives(part, codes):
    _, chip, dac = wire(part)
    codes = codes[: len(dac.channels)]
    dac.write(codes)
    assert (chip.outputs, chip.burns) == (tuple(codes), [])


def test_the_drivers_work_under_plain_cpython():
    from gammabuf import BUF20800

    board = Board()
    chip = board.attach(MODELS["BUF20800"]())
    pin = board.machine.Pin
    dac = BUF20800(board.machine.I2C(0, sda=pin(4), scl=pin(5)))
    dac.write(ramp(dac, 1))
    assert chip.outputs == ramp(dac, 1)
