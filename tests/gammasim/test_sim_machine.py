import sys
import time

import pytest

from gammasim import BUF08630, BUF12840, BUF20800, Board, Hang
from support.bare_bus import complaints

PRELUDE = """
import machine, micropython, time
from machine import I2C, UART, WDT, Pin, Timer
seen = []
def note(_): seen.append(time.ticks_us())
"""


def started(source="", port="rp2", **options):
    board = Board(port, **options)
    board.exec(PRELUDE + source)
    return board


def value(board, expression):
    return eval(board.exec(f"print(repr({expression}))"))


def rise_at(board, us, gpio=2):
    board.at(us * 1000, lambda: board.drive(gpio, 1))


def test_pins_and_their_resistors():
    board = started("out = Pin(3, Pin.OUT, value=1); Pin(3); key = Pin(7, Pin.IN, Pin.PULL_UP)")
    assert value(board, "(out(), key())") == (1, 1)
    board.drive(7, 0)
    board.pull(8, 1)
    assert value(board, "key()") == 0
    board.reset()
    assert [board.level(gpio) for gpio in (3, 7, 8)] == [0, 0, 1]
    assert [level for _, gpio, level in board.pin_log if gpio == 3] == [1, 0]


@pytest.mark.parametrize(("port", "level"), [("rp2", 1), ("esp32", 0)])
def test_a_fresh_open_drain_pin(port, level):
    assert value(started(port=port), "Pin(4, Pin.OPEN_DRAIN, Pin.PULL_UP)()") == level


def test_ld_and_bksel_follow_their_gpios():
    board = started()
    chip = board.attach(BUF12840(), ld=3, bksel=6)
    assert (chip.ld, chip.bksel) == (1, 0)
    board.exec("Pin(3, Pin.OUT); Pin(6, Pin.OUT, value=1)")
    assert (chip.ld, chip.bksel) == (0, 1)
    board.detach(chip)
    board.reset()
    assert (chip.ld, chip.bksel) == (0, 1)


@pytest.mark.parametrize("active_low", [False, True])
def test_switched_supplies(active_low):
    board = started(f"def on(gpio): Pin(gpio, Pin.OUT, value={int(not active_low)})")
    supplies = {"vsd": 10, "vcom": 11, "vs": 11}
    chip = board.attach(BUF08630(), supplies=supplies, active_low=active_low)
    assert not chip.powered
    board.exec("on(10); time.sleep_us(1200); on(11)")
    assert chip.volts()[0] == 9
    board.reset()
    assert (chip.powered, board.violations) == (False, [])


@pytest.mark.parametrize(("hard", "earliest", "latest"), [(True, 100, 102), (False, 945, 960)])
def test_only_a_hard_handler_cuts_into_a_transfer(hard, earliest, latest):
    board = started(f"Pin(2).irq(note, Pin.IRQ_RISING, hard={hard})")
    board.attach(BUF20800())
    rise_at(board, 100)
    board.exec("I2C(0).writeto(0x74, bytes(41)); time.sleep_ms(0)")
    assert earliest <= value(board, "seen")[0] <= latest


def test_a_transfer_inside_another_is_a_violation():
    board = started("i2c = I2C(0); Pin(2).irq(lambda _: i2c.writeto(0x74, b'\\0'), hard=True)")
    board.attach(BUF20800())
    rise_at(board, 100)
    board.exec("i2c.writeto(0x74, bytes(41))")
    assert "inside another" in complaints(board)


@pytest.mark.parametrize(("hard", "errors"), [(True, 1), (False, 3)])
def test_an_exception_switches_off_only_a_hard_handler(hard, errors):
    board = started(f"Pin(2).irq(lambda _: 1 // 0, Pin.IRQ_RISING, hard={hard})")
    board.vsync(2, hz=100)
    board.run(ms=35)
    assert len(board.errors) == board.output.count("ZeroDivisionError") == errors


def test_esp32_has_no_hard_handlers_or_virtual_timers():
    board = started(port="esp32")
    with pytest.raises(TypeError):
        board.exec("Pin(2).irq(note, hard=False)")
    with pytest.raises(ValueError, match="doesn't exist"):
        board.exec("Timer(-1)")


@pytest.mark.parametrize(("port", "inside"), [("rp2", False), ("esp32", True)])
def test_only_esp32_runs_callbacks_inside_a_short_sleep(port, inside):
    board = started("Pin(2).irq(note, Pin.IRQ_RISING)", port)
    rise_at(board, 50)
    board.exec("time.sleep_us(250)")
    assert (value(board, "seen")[0] < 250) == inside


def test_the_queue_holds_eight_and_callbacks_do_not_nest():
    board = started("def slow(n): seen.append(n); time.sleep_ms(2); seen.append(n)")
    with pytest.raises(RuntimeError, match="queue full"):
        board.exec("for n in range(9): micropython.schedule(slow, n)")
    board.run(ms=20)
    assert value(board, "seen") == [n // 2 for n in range(16)]


def test_stall_latency_and_masking_delay_a_handler():
    board = started("Pin(2).irq(note)")
    rise_at(board, 100)
    board.stall(us=3000)
    board.run(us=1000)
    board.latency_us = 500
    board.drive(2, 0)
    board.run(us=1000)
    board.exec("Pin(2).irq(note, hard=True); state = machine.disable_irq()")
    board.drive(2, 1)
    board.drive(2, 0)
    board.exec("time.sleep_ms(1); machine.enable_irq(state)")
    assert [us // 100 for us in value(board, "seen")] == [30, 45, 60]


@pytest.mark.parametrize(("port", "id"), [("rp2", -1), ("esp32", 3)])
def test_timers_keep_time_until_stopped_or_reset(port, id):
    board = started(f"timer = Timer({id}, period=10, callback=note)", port)
    board.run(ms=35)
    board.exec("timer.init(mode=Timer.ONE_SHOT, freq=1000, callback=note)")
    board.run(ms=35)
    assert [us // 1000 for us in value(board, "seen")] == [10, 20, 30, 36]
    board.exec("timer.init(period=1, callback=print)")
    board.output = ""
    board.reset()
    board.run(ms=5)
    assert board.output == ""


def test_ticks_wrap_and_a_busy_wait_ends():
    board = started("start = time.ticks_us()", ticks_start=2**30 - 50)
    board.exec("while time.ticks_diff(time.ticks_us(), start) < 100: pass")
    assert 50 <= value(board, "time.ticks_us()") < 55


def test_a_starved_watchdog_resets_the_board():
    board = started("dog = WDT(timeout=100); t = Timer(period=50, callback=lambda _: dog.feed())")
    board.files["main.py"] = b"print('booted')"
    board.run(ms=1010)
    assert board.resets == []
    assert board.exec("try: t.deinit(); time.sleep(1)\nfinally: print('alive')") == "booted\n"
    assert [(ns // 10**6, cause) for ns, cause in board.resets] == [(1100, "watchdog")]


def test_code_that_never_returns():
    board = Board()
    board.files["main.py"] = b"import time\nwhile True: time.sleep_ms(10)"
    board.at(10**8, board.interrupt)
    board.reset()
    assert "KeyboardInterrupt" in board.output
    board.time_limit_ms = 100
    with pytest.raises(Hang):
        board.reset()
    board.files["main.py"] = b"import machine\nmachine.reset()"
    with pytest.raises(Hang):
        board.reset()


def test_vsync_polarity_and_lost_pulses():
    board = Board()
    source = board.vsync(2, hz=100, blanking_us=300, edge="falling")
    source.skip = 1
    board.run(ms=25)
    source.stop()
    board.run(ms=25)
    assert source.edges == [20_000_000]
    assert board.pin_log == [(0, 2, 1), (20_000_000, 2, 0), (20_300_000, 2, 1)]


def test_uart_takes_wire_time_and_loses_what_does_not_fit():
    board = started("uart = UART(0, 100_000, tx=Pin(0), rx=Pin(1), rxbuf=32); b = bytearray(4)")
    line = board.uart(0)
    line.send(bytes(range(40)))
    board.run(us=350)
    assert value(board, "uart.any()") == 3
    board.run(ms=10)
    assert value(board, "(uart.readinto(b), bytes(b), uart.any())") == (4, b"\0\1\2\3", 28)
    assert line.lost == 8
    board.exec("uart.write(b'hi')")
    assert (line.received(), line.received()) == (b"hi", b"")


def test_rp2_uart_waits_when_asked_for_more_than_it_has():
    board = started("uart = UART(0)")
    assert value(board, "uart.read(1)") is None
    assert board.clock.now_ns == 1_000_000


def test_with_installs_the_modules_and_takes_them_away():
    with Board() as board:
        import machine

        time.sleep_ms(3)
        assert machine is board.machine
        assert time.ticks_ms() == 3
    assert "machine" not in sys.modules
    assert not hasattr(time, "ticks_ms")


def test_an_output_overrides_the_bksel_of_a_loaded_state():
    board = started()
    chip = board.attach(BUF12840(), bksel=6)
    chip.load_state(BUF12840(bksel=1).save_state())
    assert chip.bksel == 1
    board.exec("Pin(6, Pin.OUT, value=0)")
    assert chip.bksel == 0


def test_ctrl_c_at_an_idle_repl_does_nothing():
    board = Board()
    board.at(1000, board.interrupt)
    board.run(ms=1)
    assert board.exec("import time; time.sleep_ms(1); print(1)") == "1\n"


def test_an_esp32s_handler_takes_160_us_to_move_a_pin():
    board = started("out = Pin(5, Pin.OUT)\nPin(4, Pin.IN).irq(lambda _: out.on())", "esp32")
    board.drive(4, 1)
    edge_ns = board.clock.now_ns
    board.run(ms=1)
    assert (board.pin_log[-1][0] - edge_ns) // 1000 == 161


@pytest.mark.parametrize(("port", "is_prompt"), [("rp2", True), ("esp32", False)])
def test_an_idle_esp32_leaves_a_handlers_own_callback_until_it_next_wakes(port, is_prompt):
    board = started("Pin(4, Pin.IN).irq(lambda _: micropython.schedule(note, 0))", port)
    board.drive(4, 1)
    board.run(ms=11)
    assert (int(board.exec("print(seen[0])")) < 1000) == is_prompt


def test_an_esp32_frees_machine_code_only_at_a_reset():
    board = started("import sys", "esp32")
    board.files["fast.py"] = b"import micropython\n" + b"@micropython.native\ndef f(): pass\n" * 6
    again = "for _ in range(10):\n import fast\n del sys.modules['fast']"
    board.exec(again)
    with pytest.raises(MemoryError):
        board.exec("import fast")
    board.exec("machine.soft_reset()")
    board.exec("import sys\n" + again)
