"""Images and deploys, on stock MicroPython."""

import pytest

from gammactl.bundle import firmware_files
from gammactl.image.esp32 import read_stock
from gammactl.link import open_link
from support.cli import run
from support.projects import default_curves, make_project
from support.qemu import Esp32, stand_ins

pytestmark = pytest.mark.qemu
CORRUPT = "filesystem appears to be corrupted"


def stock_board(folder, stock, megabytes=4):
    board = Esp32(folder, megabytes)
    board.write_flash(0x1000, stock.read_bytes())
    return board


def boots(board, project, *options):
    made = run("image", project, "-o", project / "files.bin", "--json", *options)
    board.esptool(made.json()["esptool"])
    with board:
        if board.wait_for(">>> ", CORRUPT) == CORRUPT:
            assert "cannot mount its filesystem" in run("status", "--port", board.port).stderr
            return False
        return board.ask("app.role.name", after="from gammabuf import app") == "loader"


def test_an_image_for_a_large_flash_boots_where_gammactl_says(stock, tmp_path):
    project = make_project(tmp_path / "panel", board="esp32")
    grows = read_stock(stock.read_bytes(), "esp32").micropython.version >= (1, 26)
    board = Esp32(tmp_path, 8)
    assert boots(board, project, "--flash-size", "8MB", "--micropython", stock)
    assert boots(board, project, "--flash-size", "8MB") == grows
    assert boots(board, project, "--flash-size", "4MB") != grows


def test_deploy_verify_and_deploy_again(stock, tmp_path):
    project = make_project(tmp_path / "panel", "BUF08832", "companion", "esp32")
    with stock_board(tmp_path, stock) as board:
        board.wait_for(">>> ")
        with open_link(".", board.port) as link:
            said = read_stock(stock.read_bytes(), "esp32").micropython
            assert (link.info.mpy, link.info.arch) == (said.mpy, said.arch)
            link.upload(stand_ins("BUF08832"))
        board.exec("import machine")  # which puts the stand-ins in the place of `umachine` too

        def gammactl(command, *options):
            result = run(command, project, "--port", board.port, *options)
            assert (result.code, "warning" in result.stderr) == (0, False), result
            return result

        assert gammactl("deploy", "--json").json()["status"]["ok"]
        gammactl("verify")
        assert gammactl("deploy", "--json").json()["written"] == []
        night = default_curves("BUF08832")["night"]
        make_project(project, "BUF08832", "companion", "esp32", {"night": night})
        assert gammactl("deploy", "--json").json()["written"] == ["gamma.tbl"]
        assert board.ask("list(machine.registers[:8])", after="import machine") == list(night[:8])


def test_every_module_imports(stock, tmp_path):
    files = firmware_files("esp32", "xtensawin")
    files = {path: data for path, data in files.items() if path.endswith(".mpy")}
    modules = (path.removeprefix("lib/").removesuffix(".mpy") for path in files)
    names = [path.removesuffix("/__init__").replace("/", ".") for path in modules]
    board = stock_board(tmp_path, stock)
    board.put_files(files)
    with board:
        board.wait_for(">>> ")
        importing = f"import sys\nfor name in {names}: __import__(name)"
        assert set(board.ask("list(sys.modules)", after=importing)) >= set(names)


def test_a_board_in_its_boot_loader_is_recognised(stock, tmp_path, monkeypatch):
    board = stock_board(tmp_path, stock)
    board.options += ["-global", "driver=esp32.gpio,property=strap_mode,value=0x0f"]
    monkeypatch.setenv("GAMMACTL_TIMEOUT", "10")
    with board:
        board.wait_for("UART_BOOT", "waiting for download")
        assert "press EN" in run("status", "--port", board.port).stderr
