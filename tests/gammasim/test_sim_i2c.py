import errno

import pytest

from gammasim import BUF08800, BUF08832, Board, PowerCut

SDA, SCL = 4, 5


def rig(port="rp2", soft=False, model=BUF08800, **wiring):
    board = Board(port, **wiring)
    chip = board.attach(model())
    return board, chip, connect(board, soft)


def connect(board, soft=False):
    machine = board.machine
    pins = {"sda": machine.Pin(SDA), "scl": machine.Pin(SCL)}
    return machine.SoftI2C(**pins) if soft else machine.I2C(0, **pins)


def outcome(action, *args):
    try:
        return action(*args)
    except OSError as error:
        return str(error)


def open_drain(board):
    pin = board.machine.Pin
    return pin(SDA, pin.OPEN_DRAIN, value=1), pin(SCL, pin.OPEN_DRAIN, value=1)


def pulse(scl, times=1):
    for _ in range(times):
        scl(0)
        scl(1)


@pytest.mark.parametrize(
    ("port", "soft", "address", "data", "late"),
    [
        ("rp2", False, "[Errno 5] EIO", 2, "[Errno 110] ETIMEDOUT"),
        ("esp32", False, "[Errno 19] ENODEV", "[Errno 19] ENODEV", "[Errno 116] ETIMEDOUT"),
        ("rp2", True, "[Errno 19] ENODEV", 2, "[Errno 110] ETIMEDOUT"),
    ],
)
def test_each_port_reports_failures_its_own_way(port, soft, address, data, late):
    board, chip, i2c = rig(port, soft)
    faults = board.bus.faults
    for fault, nth, expected in [
        (faults.refuse, 1, address),
        (faults.refuse, 4, data),
        (faults.time_out, 4, late),
    ]:
        fault(nth)
        assert outcome(i2c.writeto, 0x74, b"\x00\x80\x01") == expected
    assert chip.history == []
    assert not faults.armed
    assert 50e6 < board.clock.now_ns < 51e6
    assert i2c.writeto(0x74, b"\x00\x80\x01") == 3


def test_wire_time_and_log():
    board, _, i2c = rig()
    i2c.writeto(0x74, b"\x01")
    assert i2c.readfrom(0x74, 2) == b"\x56\x00"
    log = board.bus.log
    assert [event[1:] for event in log[4:]] == [
        ("start", None, None),
        ("write", 0xE9, True),
        ("read", 0x56, True),
        ("read", 0x00, False),
        ("stop", None, None),
    ]
    assert log[2].time_ns - log[1].time_ns == 22_500
    log.enabled = False
    assert i2c.scan() == [0x74]
    assert len(log) == 9


def test_rp2_keeps_old_bytes_when_a_pointer_is_refused():
    buffer = bytearray(b"ab")
    rig()[2].readfrom_mem_into(0x74, 8, buffer)
    assert buffer == b"ab"


def test_wiring_faults():
    assert rig(sda=SCL, scl=SDA)[2].scan() == []
    board = Board(sda=SDA, scl=SCL, pull_ups=False)
    pin = board.machine.Pin
    assert pin(SDA, pin.IN, pin.PULL_DOWN)() == 0
    pin = Board(sda=SDA, scl=SCL).machine.Pin
    assert pin(SDA, pin.IN, pin.PULL_DOWN)() == 1
    with pytest.raises(ValueError, match="bad SCL pin"):
        board.machine.I2C(1, sda=SDA, scl=SCL)


def test_stuck_sda_needs_its_clocks_and_a_new_i2c():
    board, _, i2c = rig()
    board.bus.faults.stick_sda(3)
    assert "ETIMEDOUT" in outcome(i2c.writeto, 0x74, b"\x00")
    sda, scl = open_drain(board)
    pulse(scl, 2)
    assert sda() == 0
    pulse(scl)
    assert sda() == 1
    assert "EIO" in outcome(i2c.writeto, 0x74, b"\x00")
    connect(board)
    assert i2c.writeto(0x74, b"\x00") == 1


def test_soft_i2c_is_fooled_by_stuck_sda_but_not_by_stuck_scl():
    board, chip, i2c = rig(soft=True)
    board.bus.faults.stick_sda()
    assert (i2c.writeto(0x10, b"abc"), i2c.readfrom(0x74, 2)) == (3, b"\0\0")
    board.bus.faults.clear()
    board.bus.faults.stick_scl()
    assert "ETIMEDOUT" in outcome(i2c.writeto, 0x74, b"\x00\x80\x01")
    assert chip.history == []


@pytest.mark.parametrize(("clocks", "burned"), [(9, [0x1FF]), (1, [])])
def test_careless_clocking_completes_an_otp_word(clocks, burned):
    board, chip, i2c = rig(model=BUF08832)
    board.bus.faults.hang(3)
    assert "ETIMEDOUT" in outcome(i2c.writeto, 0x74, b"\x00\x41\x00")
    sda, scl = open_drain(board)
    assert sda() == 0
    pulse(scl, clocks)
    assert [burn.code for burn in chip.burns] == burned


def test_start_and_stop_on_the_pins_drop_the_half_word():
    board, chip, i2c = rig(model=BUF08832)
    board.bus.faults.hang(3)
    outcome(i2c.writeto, 0x74, b"\x00\x41\x00")
    sda, scl = open_drain(board)
    pulse(scl)
    sda(0)
    sda(1)
    pulse(scl, 18)
    assert [event.kind for event in board.bus.log[-2:]] == ["start", "stop"]
    assert chip.burns == []


def test_a_target_left_reading_shifts_out_the_rest_of_its_byte():
    board, _, i2c = rig()
    board.bus.faults.hang(2)
    outcome(i2c.readfrom, 0x74, 2)
    sda, scl = open_drain(board)
    bits = ""
    for _ in range(10):
        bits += str(sda())
        pulse(scl)
    assert bits == f"{0x56:08b}11"


def test_unplugging_and_power_cuts():
    board, chip, i2c = rig()
    board.bus.faults.unplug(chip, 5)
    assert i2c.writeto(0x74, b"\x00\x80\x01\x80\x02") == 3
    board.attach(chip)
    assert chip.outputs[:2] == (1, 512)
    board.bus.faults.cut_power(2)
    with pytest.raises(PowerCut):
        i2c.writeto(0x74, b"\x00")
    assert not chip.powered
    board.power_cycle()
    assert connect(board).scan() == [0x74]
    with pytest.raises(OSError, match="EIO") as caught:
        i2c.writeto(0x75, b"\x00")
    assert caught.value.args[0] == caught.value.errno == errno.EIO
