"""A companion on stock MicroPython, booted from an image. With -s, the figures are printed.

A boot is slow, so the tests share one, and those that disturb the board come last.
"""

import pytest

from gammactl.image.contents import image_files
from gammactl.project import load_project, timing
from support.projects import default_curves, make_project
from support.qemu import Esp32, stand_ins

pytestmark = pytest.mark.qemu
PART = "BUF20800"
DAY, NIGHT = (list(codes) for codes in default_curves(PART).values())
LD, BANK_REQUEST = 18, 23
CODES = "list(machine.registers[:20])"
PRELUDE = """
import gc, machine, micropython, time
from gammabuf import app

def edge():
    while time.ticks_us() % 8192 > 100:
        pass
    machine.drive(4, 1)
    while time.ticks_us() % 8192 < 400:
        pass
    machine.drive(4, 0)

def frames(count):
    for number in range(count):
        app.role.set_level(255 * (number // 20 % 2))
        edge()

def heals():
    machine.registers[3] = 7
    time.sleep_ms(300)
    return machine.registers[3] != 7
"""


@pytest.fixture(scope="module")
def board(stock, tmp_path_factory):
    folder = tmp_path_factory.mktemp("companion")
    dynamic = {"levels": [[0, "night"], [255, "day"]], "max_step": 1}
    files = image_files(
        load_project(make_project(folder, PART, "companion", "esp32", dynamic=dynamic))
    )
    # The boot stage looks for no file, so the stand-ins are imported ahead of it.
    loaded = b"\nat_boot = list(machine.registers[:20])\n"
    files["boot.py"] = b"import machine\n" + files["boot.py"] + loaded
    board = Esp32(folder)
    board.write_flash(0x1000, stock.read_bytes())
    board.put_files(files | stand_ins(PART))
    with board:
        board.wait_for(">>> ")
        assert "Traceback" not in board.output, board.output
        board.exec(PRELUDE)
        yield board


@pytest.fixture(autouse=True)
def no_handler_raises(board):
    board.output = ""
    yield
    assert "Traceback" not in board.output, board.output


def test_the_boot_stage_loads_the_curve_and_the_role_follows_its_pin(board):
    assert board.ask("[at_boot, app.role.ok, app.problem]") == [DAY, True, None]
    switch = f"machine.drive({BANK_REQUEST}, 1)\nfor _ in range(8): edge()"
    assert board.ask(f"[app.role.bank, {CODES}]", after=switch) == [1, NIGHT]


def test_heap(board, stock, tmp_path):
    held = board.ask("gc.mem_alloc()", after="gc.collect()")
    bare = Esp32(tmp_path)
    bare.write_flash(0x1000, stock.read_bytes())
    bare.put_files(stand_ins(PART))
    with bare:
        bare.wait_for(">>> ")
        bare.exec(PRELUDE.replace("from gammabuf import app", ""))
        held -= bare.ask("gc.mem_alloc()", after="gc.collect()")
    print(f"\n{stock.name}: a companion with dynamic gamma holds {held} bytes")
    assert 0 < held < 64 * 1024


MEASURE = f"""
def measure():
    frames(5)
    pulses = machine.pins[{LD}].falls
    gc.collect()
    gc.disable()
    before = gc.mem_alloc()
    frames(40)
    taken = gc.mem_alloc() - before
    gc.enable()
    return taken, machine.pins[{LD}].falls - pulses, app.role.updater.bus_errors
"""


def test_frames_allocate_nothing(board):
    taken, pulses, errors = board.ask("measure()", after=MEASURE)
    print(f"\n40 frames: {pulses} commits, {taken} heap bytes")
    assert (taken, errors) == (0, 0)
    assert pulses >= 10


TIME_TO_LD = f"""
def time_to_ld():
    times, pin, ld = [], machine.pins[4], machine.pins[{LD}]
    ld.value = lambda level: level or times.append(time.ticks_us() - began)
    for number in range(80):
        if number % 4 == 0:
            app.role.set_level(255 * (number // 4 % 2))
        while time.ticks_us() % 16384 > 60:
            pass
        pin.level, began = 1, time.ticks_us()
        micropython.schedule(pin.handler, pin)
        while time.ticks_us() % 16384 < 450:
            pass
        pin.level = 0
    del ld.value
    return sorted(times)
"""


def test_the_handlers_time_to_ld_is_what_check_allows(board):
    """In QEMU's own time, which is 8 ns for each instruction."""
    times = board.ask("time_to_ld()", after=TIME_TO_LD)
    print(f"\nedge to LD: median {times[len(times) // 2]} us, worst {times[-1]} us")
    assert len(times) > 10
    assert times[len(times) // 2] <= timing._CPU["esp32"].to_ld


def test_the_ports_timer_heals_a_chip_and_commits_without_vsync(board):
    assert board.ask(CODES, after="app.role.select_bank(0)\ntime.sleep_ms(300)") == DAY
    assert board.ask(f"[heals(), {CODES}]") == [True, DAY]


def test_a_users_timers_leave_the_firmware_running(board):
    board.exec("mine = [machine.Timer(n, period=50, callback=id) for n in (0, 1)]")
    assert board.ask("heals()")


def test_a_timer_that_is_taken_is_noticed_until_a_restart(board):
    lost = "[timer.number for timer in running if timer.is_lost()]"
    board.exec("from gammabuf.esp32 import running")
    taking = "machine.Timer(3, period=50, callback=id)\ntime.sleep_ms(450)"
    assert board.ask(lost, after=taking) == [3]
    assert board.ask(f"[heals(), {lost}]", after="app.start()") == [True, []]


def test_restarts_without_a_chip_use_nothing_up(board):
    board.exec("machine.plugged = False\nfor _ in range(15): app.start()")
    assert board.ask("app.role.ok", after="machine.plugged = True\napp.start()")
