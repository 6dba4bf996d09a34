"""Every file in examples/ runs, and does what it says."""

import runpy
import sys
from pathlib import Path

import pytest
import serial

from gammactl.bundle import firmware_files
from gammasim import BUF08800, BUF08832, BUF12840, BUF20800, Board, Display
from support.boards import make_bench, steps, transfers, words_written
from support.unix import run_on_port

EXAMPLES = Path(__file__).parents[1] / "examples"


def run_on_board(name, chip, **pins):
    board = Board("rp2")
    board.attach(chip, **pins)
    board.time_limit_ms = 5000
    vsync = board.vsync(2, 60, 500)
    library = {path: data for path, data in firmware_files("rp2").items() if "lib/" in path}
    board.files.update(library)
    board.files["main.py"] = (EXAMPLES / name).read_bytes()
    board.reset()
    assert not board.violations
    return board, vsync


def test_each_example_has_a_test():
    assert {f"test_{path.stem}" for path in EXAMPLES.glob("*.py")} <= globals().keys()


def test_demo(capsys):
    runpy.run_path(str(EXAMPLES / "demo.py"))
    lines = capsys.readouterr().out.splitlines()
    # OUT1 is 966 by day and 894 by night, in steps of 24 codes of 15 V / 1024.
    (row,) = (line.split()[1:] for line in lines if line.startswith("OUT1"))
    assert row == [f"{code * 15 / 1024:.3f}" for code in (966, 894, 918, 942, 966)]
    assert lines[-1] == "Data-sheet rules broken: 0. OTP words burned: 0."


def test_set_curve():
    chip = BUF08832()
    board, _ = run_on_board("set_curve.py", chip)
    assert chip.outputs == (966, 795, 669, 608, 416, 355, 229, 58, 492)
    assert "VCOM 7.21 V" in board.output
    assert not board.errors


def test_set_curve_leaves_another_part_alone():
    chip = BUF20800()
    board, _ = run_on_board("set_curve.py", chip)
    assert transfers(board.bus)
    assert not words_written(board.bus)


def test_two_banks():
    chip = BUF12840()
    board, _ = run_on_board("two_banks.py", chip, ld=3, bksel=6)
    assert [outputs[0] for outputs in steps(chip)] == [980, 900, 980]
    assert not board.errors


def test_dynamic_gamma():
    chip = BUF08800()
    board, vsync = run_on_board("dynamic_gamma.py", chip, ld=3)
    assert chip.outputs == (500, 980, 820, 640, 384, 204, 44, 512)
    assert all(900 <= outputs[1] <= 980 and outputs[0] == 500 for outputs in steps(chip))
    for at, _ in chip.history[1:]:
        assert any(0 <= at - edge < 500_000 for edge in vsync.edges)
    assert not board.errors


@pytest.mark.unix
def test_asyncio_main(tmp_path):
    bench = make_bench(tmp_path)
    (tmp_path / "gamma.tbl").write_bytes(bench.board.files["gamma.tbl"])
    shown = run_on_port("asyncio_example.py", EXAMPLES / "asyncio_main.py", cwd=tmp_path)
    assert shown == [list(bench.curve(name)) for name in ("day", "day", "night")]


SSD1306 = b"""
class SSD1306_I2C:
    def __init__(self, width, height, i2c):
        self.i2c, self.size = i2c, width * height // 8

    def fill(self, colour):
        self.lines = []

    def text(self, text, x, y):
        self.lines.append(text)

    def show(self):
        for command in (0x21, 0, 127, 0x22, 0, 7):
            self.i2c.writeto(0x3C, bytes((0x80, command)))
        self.i2c.writevto(0x3C, (b"@", ", ".join(self.lines).encode().ljust(self.size)))
"""


def test_display(tmp_path):
    bench = make_bench(tmp_path, "BUF08832", role="companion")
    board, oled = bench.board, bench.board.attach(Display())
    board.files["lib/ssd1306.py"] = SSD1306
    board.bus.log.enabled = False
    board.time_limit_ms = 10_000
    bench.boot().forget()
    vsync = bench.vsync()
    board.at(board.clock.now_ns + 10**9, lambda: bench.request_bank(1))
    board.exec((EXAMPLES / "display.py").read_text())
    assert [len(write) for write in oled.writes] == [2, 2, 2, 2, 2, 2, 1025] * 100
    assert oled.writes[6].startswith(b"@bank 0, frame 0 ")
    assert oled.writes[-1].startswith(b"@bank 1, frame 4")
    ((at, outputs),) = bench.chip.history
    assert outputs == bench.curve("night")
    assert any(0 <= at - edge < 500_000 for edge in vsync.edges)
    bench.require_clean()


class SimulatedPort:
    def __init__(self, board):
        self.board, self.far_end = board, board.uart(0)
        self.write, self.reset_input_buffer = self.far_end.send, self.far_end.received

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def read(self, size):
        self.board.run(ms=100)
        return self.far_end.received()[:size]


def send_level(monkeypatch, bench, level):
    monkeypatch.setattr(serial, "Serial", lambda *_, **__: SimulatedPort(bench.board))
    monkeypatch.setattr(sys, "argv", ["send_level.py", "simulated", level])
    runpy.run_path(str(EXAMPLES / "send_level.py"))


def test_send_level(tmp_path, monkeypatch, capsys):
    dynamic = {"levels": [[0, "night"], [255, "day"]], "max_step": 1023}
    bench = make_bench(tmp_path, "BUF08832", role="companion", dynamic=dynamic).boot()
    bench.vsync()
    send_level(monkeypatch, bench, "0")
    assert bench.chip.outputs == bench.curve("night")
    assert capsys.readouterr().out == "1 commits so far\n"


def test_send_level_tells_of_a_refusal(tmp_path, monkeypatch):
    bench = make_bench(tmp_path, role="companion").boot()
    with pytest.raises(SystemExit, match="refused command 1"):
        send_level(monkeypatch, bench, "0")
