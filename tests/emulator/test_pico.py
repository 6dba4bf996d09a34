"""The emulated board itself: figures from it are only as good as this."""

import errno
import socket

import pytest

from gammasim import BUF08800, BUF20800
from support.emulator import stock_pico

pytestmark = pytest.mark.emulator

BUS = """
from machine import I2C, Pin
i2c = I2C(0, sda=Pin(4), scl=Pin(5), freq=400_000, timeout=2000)
def attempt(call, *arguments):
    try:
        print(call(*arguments))
    except OSError as error:
        print("errno", error.errno)
"""


@pytest.fixture
def pico():
    board = stock_pico()
    board.exec(BUS)
    return board


@pytest.mark.parametrize("hz", [100_000, 400_000])
def test_a_transfer_takes_its_wire_time(pico, hz):
    chip = pico.attach(BUF20800())
    pico.exec(f"I2C(0, freq={hz}).writeto(0x74, b'\\0' + b'\\1\\2' * 19 + b'\\x81\\2')")
    start, stop = pico.bus.log[0], pico.bus.log[-1]
    assert stop.time_ns - start.time_ns == pytest.approx((2 + 9 * 42) * 1e9 / hz, rel=0.003)
    assert chip.outputs == (258,) * 20
    assert pico.exec("i2c.writeto(0x74, b'\\0'); print(i2c.readfrom(0x74, 2)[1])") == "2\n"


def test_a_refused_address_is_eio_and_refused_data_a_short_count(pico):
    pico.attach(BUF08800())
    assert pico.exec("attempt(i2c.writeto, 0x75, b'0')") == f"errno {errno.EIO}\n"
    assert pico.exec("attempt(i2c.readfrom, 0x75, 2)") == f"errno {errno.EIO}\n"
    assert pico.exec("attempt(i2c.writeto, 0x74, b'\\x08')") == "0\n"
    pico.bus.faults.refuse(4)
    assert pico.exec("attempt(i2c.writeto, 0x74, bytes(5))") == "2\n"
    assert pico.exec("attempt(i2c.writeto, 0x74, bytes(5))") == "5\n"


def test_a_bus_on_other_pins_reaches_nothing():
    pico = stock_pico(sda=8, scl=9)
    pico.attach(BUF08800())
    assert pico.exec(BUS + "attempt(i2c.writeto, 0x74, b'\\0')") == f"errno {errno.EIO}\n"
    assert pico.exec("print(I2C(0, sda=Pin(8), scl=Pin(9)).writeto(0x74, b'\\0'))") == "1\n"


def test_an_empty_write_is_bit_banged_as_a_scan_does_it(pico):
    pico.attach(BUF08800(address=0x75))
    assert pico.exec("attempt(i2c.writeto, 0x75, b'')") == "0\n"
    assert pico.exec("attempt(i2c.writeto, 0x74, b'')") == f"errno {errno.ENODEV}\n"


def test_a_stuck_line_is_seen_and_times_out(pico):
    pico.attach(BUF08800())
    pico.bus.faults.stick_sda()
    assert (
        pico.exec("print(Pin(4).value()); attempt(i2c.writeto, 0x74, b'\\0')") == "0\nerrno 110\n"
    )
    pico.bus.faults.clear()
    assert pico.exec("print(Pin(4).value()); attempt(i2c.writeto, 0x74, b'\\0')") == "1\n1\n"


def test_pio_keeps_its_time_while_the_cpu_sleeps(pico):
    pico.exec("""
import rp2
@rp2.asm_pio(set_init=rp2.PIO.OUT_HIGH)
def pulse():
    wait(0, pin, 0)
    wait(1, pin, 0)
    set(pins, 0)[9]
    set(pins, 1)
rp2.StateMachine(0, pulse, in_base=Pin(2, Pin.IN), set_base=Pin(3)).active(1)
""")
    seen = []
    pico.on_pin(3, lambda level: seen.append(pico.clock.now_ns))
    vsync = pico.vsync(2, hz=1000)
    pico.run(ms=3.5)
    assert len(vsync.edges) == 3
    for edge, fall, rise in zip(vsync.edges, seen[::2], seen[1::2], strict=True):
        assert 8 <= fall - edge < 16
        assert rise - fall == 80


def test_uart_bytes_take_their_time(pico):
    pico.exec("from machine import UART; uart = UART(0, 1200); uart.write(b'out')")
    assert pico.uart(0).received() == b"out"
    pico.uart(0).send(b"abc")
    pico.run(ms=17)
    assert pico.exec("print(uart.any())") == "2\n"


def test_errors_and_time_outs_reach_the_caller(pico):
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        pico.exec("1 // 0")
    assert pico.exec("") == ""
    assert pico.exec(f"print(len({'x' * 3000!r}), i2c is not None)") == "3000 True\n"
    with pytest.raises(TimeoutError, match="50 ms"):
        pico.exec("import time; time.sleep(5)", timeout_ms=50)


def test_a_reset_releases_the_pins_and_keeps_the_flash():
    pico = stock_pico({"lib/kept.py": b"value = 7"})
    chip = pico.attach(BUF08800(), ld=3)
    pico.exec("import machine; machine.Pin(3, machine.Pin.OUT, value=0)")
    assert chip.ld == 0
    pico.reset()
    assert chip.ld == 1
    assert pico.exec("import kept, machine; print(kept.value); machine.WDT(timeout=20)") == "7\n"
    pico.run(ms=200)
    assert (
        pico.exec("import machine; print(machine.reset_cause() == machine.WDT_RESET)") == "True\n"
    )


def test_runs_repeat_to_the_nanosecond(pico):
    other = stock_pico()
    other.exec(BUS)
    assert other.clock.now_ns == pico.clock.now_ns


def test_the_repl_is_served_to_one_client_after_another(pico):
    with pico.serve() as url:
        host, port = url.removeprefix("socket://").split(":")
        assert host == "127.0.0.1"
        for number in (3, 4):
            with socket.create_connection((host, port), timeout=30) as client:
                client.sendall(b"print(%d * 11)\x04" % number)
                assert client.makefile("rb").readline().endswith(b"OK%d\r\n" % (number * 11))
    assert pico.exec("print(i2c is not None)") == "True\n"
