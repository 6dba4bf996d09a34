"""gammactl over a real mpremote connection to stock MicroPython."""

from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

import gammabuf
from gammactl.bundle import firmware_files
from gammactl.link.bare import BareBus
from gammactl.link.core import Link
from gammactl.project import load_project
from gammactl.table import build_table
from gammasim import BUF08832, BUF20800
from support.cli import run
from support.emulator import stock_pico
from support.projects import default_curves, make_project

pytestmark = pytest.mark.emulator

DAY, NIGHT = default_curves("BUF20800").values()
# Sending is slow here, so the board starts with all but these.
SENT = ("boot.py", "main.py", "autoread.mpy", "lib/gammabuf/app.mpy")


def test_scan_deploy_read_and_verify(tmp_path, monkeypatch):
    monkeypatch.setenv("GAMMACTL_TIMEOUT", "300")
    project = make_project(tmp_path)
    whole = firmware_files("rp2", "armv6m")
    files = {path: data for path, data in whole.items() if path not in SENT}
    pico = stock_pico({**files, "lib/gammabuf/app.py": b"raise ValueError('stale')"})
    chip = pico.attach(BUF20800(), ld=3)
    names = pico.exec("before_the_commands = 1; print(sorted(dir()))")

    with pico.serve() as url:

        def gammactl(*arguments):
            result = run(*arguments, project, "--port", url, "--json")
            assert result.code == 0, result.stderr
            return result.json()

        assert gammactl("scan")["devices"][0]["part"] == "BUF20800"
        deployed = gammactl("deploy")
        assert sorted(deployed["written"]) == sorted([*SENT, "gamma.tbl"])
        assert deployed["removed"] == ["lib/gammabuf/app.py"]
        gammactl("bank", "1")
        assert [outputs for _, outputs in chip.history] == [DAY, NIGHT]

        pin_changes = len(pico.pin_log)
        assert tuple(gammactl("read")["chips"][0]["codes"].values()) == NIGHT
        gammactl("verify")
        assert len(pico.pin_log) == pin_changes
        assert gammactl("scan")["devices"][0]["part"] == "BUF20800"
        assert len(chip.history) == 2

    assert pico.output.endswith(">>> ")
    # Any reset would have lost the name that was set at the start.
    assert pico.exec("print(sorted(dir()))") == names
    assert not chip.violations

    chip.power_on()
    pico.reset()
    pico.run(ms=40)
    assert chip.outputs == DAY


def test_an_asyncio_main_runs_again_and_undoes_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("GAMMACTL_TIMEOUT", "60")
    project = make_project(tmp_path)
    example = (Path(__file__).parents[2] / "examples" / "asyncio_main.py").read_bytes()
    files = {
        **firmware_files("rp2", "armv6m"),
        "gamma.tbl": build_table(load_project(project)),
        "main.py": example.replace(
            b"await asyncio.sleep(0.5)", b"print('@'); await asyncio.sleep(0.1)"
        ),
    }
    pico = stock_pico(files)
    chip = pico.attach(BUF20800(), ld=3)
    for command, code in ((["bank", "1"], 0), (["status"], 0), (["deploy"], 4)):
        pico.run(ms=600)
        with pico.serve() as url:
            result = run(*command, project, "--port", url)
        assert (result.code, "starts again" in result.stderr) == (code, True), result
        pico.run(ms=200)
        before = pico.output.count("@\n")
        pico.run(ms=1000)
        assert pico.output.count("@\n") - before in (9, 10)  # so one task runs, and not two
        assert [outputs for _, outputs in chip.history] == [DAY, NIGHT]


def test_the_board_puts_the_outputs_back_when_the_pc_falls_silent():
    day, night = default_curves("BUF08832").values()
    pico = stock_pico()
    chip = pico.attach(BUF08832())
    chip.preload(0, day)
    link = Link(SimpleNamespace(name="it", run=pico.exec))
    with suppress(KeyboardInterrupt), BareBus(link, "pico", "rp2040", 4, 5).borrowed() as bus:
        dac = gammabuf.BUF08832(bus)
        with bus.undone_if_cut_off(lambda: dac.write(night)):
            dac.acquire()
            link.is_in_step = False
            raise KeyboardInterrupt
    pico.run(ms=1500)
    assert chip.outputs == day
    pico.run(ms=700)
    assert (chip.outputs, chip.violations) == (night, [])
