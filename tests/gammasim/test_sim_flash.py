import subprocess
import sys

import pytest

from gammasim import Board, PowerCut

REPLACE = """
import os
with open("new", "wb") as file:
    file.write(b"ne")
    file.write(b"w")
os.rename("new", "/table")
"""


def board_with(**files):
    board = Board()
    board.files.update(files)
    return board


def test_a_write_is_committed_at_flush_or_close():
    board = board_with(old=b"old")
    board.exec("a = open('old', 'w'); a.write('x'); b = open('new', 'ab'); b.write(b'y')")
    assert dict(board.files) == {"old": b"old", "new": b""}
    board.exec("a.flush(); b.close(); a.write('lost')")
    board.reset()
    assert dict(board.files) == {"old": b"x", "new": b"y"}


def test_a_reader_keeps_its_data_after_a_rename():
    board = board_with(table=b"old")
    assert board.exec(f"reader = open('table'){REPLACE}print(reader.read())") == "old\n"
    assert dict(board.files) == {"table": b"new"}


@pytest.mark.parametrize(("nth", "new"), [(1, None), (2, b""), (3, b""), (4, b""), (5, b"new")])
def test_nothing_reaches_the_flash_after_a_power_cut(nth, new):
    board = board_with(table=b"old")
    board.files.cut_power(nth)
    with pytest.raises(PowerCut):
        board.exec(REPLACE)
    assert (board.files["table"], board.files.get("new")) == (b"old", new)
    board.power_cycle()
    board.exec(REPLACE)
    assert board.files["table"] == b"new"


def test_a_full_flash_keeps_the_old_file():
    board = board_with(table=b"old")
    board.files.blocks = 4
    with pytest.raises(OSError, match="28"):
        board.exec("with open('table', 'wb') as f: f.write(b'a'); f.write(bytes(4096))")
    assert board.files["table"] == b"old"


def test_folders():
    board = Board()
    board.files["lib/a/b.py"] = b"12"
    board.exec("import uos as os; os.mkdir('d'); os.rename('lib/a', 'd/a'); os.rmdir('lib')")
    assert board.exec("print(os.listdir(), os.stat('/d/a/b.py')[6])") == "['d'] 2\n"
    for call, number in [("rmdir('d')", 39), ("mkdir('d')", 17), ("mkdir('x/y')", 2)]:
        with pytest.raises(OSError, match=f"Errno {number}") as caught:
            board.exec(f"os.{call}")
        assert type(caught.value) is OSError


def test_imports_are_the_boards_own():
    board = Board()
    board.files["lib/kit/__init__.py"] = b"from . import part"
    board.files["lib/kit/part.py"] = b"import ustruct\nprint('ran')\nN: Unknown = const(1)"
    board.files["lib/top.py"] = b"where = 'lib'"
    board.files["top.py"] = b"where = 'root'"
    assert board.exec("import kit.part, kit, sys, top; print(top.where)") == "ran\nroot\n"
    assert board.exec("del sys.modules['kit.part']; import kit.part") == "ran\n"
    assert "kit" not in sys.modules
    for missing in ("rp2", "socket", "kit.other"):
        with pytest.raises(ImportError, match=missing):
            board.exec(f"import {missing}")


def test_a_packages_getattr_hides_its_submodules_as_in_micropython():
    board = Board()
    board.files["kit/__init__.py"] = b"def __getattr__(name): raise AttributeError(name)"
    board.files["kit/part.py"] = b""
    with pytest.raises(AttributeError):
        board.exec("from kit import part")


def test_load_takes_a_module_from_the_pc_afresh_for_each_board(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text("import sys\nplatform = sys.platform")
    monkeypatch.syspath_prepend(tmp_path)
    assert [Board(port).load("mine").platform for port in ("rp2", "esp32")] == ["rp2", "esp32"]


def test_a_failed_boot_is_printed_and_leaves_the_repl():
    board = Board()
    board.files.update({"boot.py": b"x = 1\nopen('none')", "main.py": b"print('main')"})
    board.reset()
    assert board.output == (
        "Traceback (most recent call last):\n"
        '  File "boot.py", line 2, in <module>\n'
        "OSError: [Errno 2] ENOENT\n"
    )
    assert (len(board.errors), board.exec("print(x)")) == (1, "1\n")


def test_the_simulator_stands_alone():
    check = "import gammasim, sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", check], text=True).split()
    assert not {"gammabuf", "gammactl", "gammasim.emulator"} & set(loaded)
