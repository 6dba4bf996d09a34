"""A dongle's sitting on stock MicroPython, with its log on littlefs."""

import csv

import pytest

import gammasim
from support.cli import run
from support.storage import BKSEL, BUTTON, OLD, emulated

pytestmark = pytest.mark.emulator


def test_a_board_is_captured_and_after_a_reset_burned_into_the_next(tmp_path, monkeypatch):
    monkeypatch.setenv("GAMMACTL_TIMEOUT", "120")
    options = {"store": True, "capture": True, "hold_ms": 500}
    pico = emulated(tmp_path, "BUF08832", role="dongle", dongle=options)

    def press(ms):
        pico.drive(BUTTON, 0)
        pico.run(ms=ms)
        pico.drive(BUTTON, None)
        verdict = pico.exec("from gammabuf import app; print(app.role.verdict)").strip()
        pico.run(ms=40)
        return verdict

    good = gammasim.BUF08832()
    good.preload(0, OLD)
    pico.exec("")
    assert press(40) == "no chip"
    pico.attach(good, bksel=BKSEL)
    assert press(40) == "captured"
    pico.bus.remove(good)
    pico.reset()
    pico.exec("")
    chip = pico.attach(gammasim.BUF08832(), bksel=BKSEL)
    assert press(550) == "stored"
    assert (chip.stored(0), chip.outputs, len(chip.burns), chip.violations) == (OLD, OLD, 9, [])

    with pico.serve() as url:
        rows = list(csv.DictReader(run("log", tmp_path, "--port", url).stdout.splitlines()))
        status = run("status", tmp_path, "--port", url, "--json").json()
        copy = tmp_path / "copy.json"
        assert run("backup", tmp_path, "--copy", "-o", copy, "--port", url).code == 0
        assert run("restore", copy, tmp_path, "--port", url, "--json").json()["words"] == []
    assert (status["dongle"]["verdict"], status["dongle"]["copy"]) == ("stored", rows[-1]["copy"])
    verdicts = ["no chip", "captured", "pass", "started", "stored"]
    assert [(int(row["entry"]), row["verdict"]) for row in rows] == list(enumerate(verdicts, 1))
