"""Deploys over a running companion, with the port's own `machine`, whose bus has no chip."""

import os

import pytest

from gammactl.image.contents import image_files
from gammactl.project import load_project
from support.cli import run
from support.projects import make_project
from support.qemu import Esp32

pytestmark = pytest.mark.qemu
UPGRADES = int(os.environ.get("ESP32_UPGRADES", 3))
PROGRAM = b"""from gammabuf import app
app.start()
i2c = app.shared_i2c()
held = [bytearray(1000) for _ in range(40)]
"""
SETTINGS = {"role": "companion", "board": "esp32", "watchdog_ms": 2000}
AGE = "with open('lib/gammabuf/app.mpy', 'ab') as file: file.write(b'0')"


def test_new_libraries_and_another_part_beside_a_program_and_a_watchdog(stock, tmp_path):
    project = make_project(tmp_path / "panel", "BUF20800", **SETTINGS)
    board = Esp32(tmp_path)
    board.options = []  # The watchdog is to bite, if it can.
    board.write_flash(0x1000, stock.read_bytes())
    board.put_files(image_files(load_project(project)) | {"main.py": PROGRAM})

    def deploy():
        result = run("deploy", project, "--port", board.port, "--keep-main", "--json")
        assert result.json()["status"]["role"] == "companion", result
        assert board.ask("[len(held), app.role.name]") == [40, "companion"]
        assert board.output.count("rst:") == 1
        return result.json()["written"]

    with board:
        board.wait_for(">>> ")
        for _ in range(UPGRADES):
            board.exec(AGE)
            assert deploy() == ["lib/gammabuf/app.mpy"]
        dynamic = {"levels": [[0, "night"], [255, "day"]]}
        make_project(project, "BUF08832", dynamic=dynamic, **SETTINGS)
        assert deploy() == ["gamma.tbl"]
        assert "devices" in run("scan", project, "--port", board.port, "--json").json()
