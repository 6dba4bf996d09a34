"""gammactl dongle and gammactl log."""

import csv

import pytest

from gammabuf.parts import PARTS
from gammabuf.storage import records
from support.cli import run
from support.projects import default_curves, make_project
from support.storage import connected


def verdicts(folder, *flags):
    return [
        step["verdict"] for step in run("dongle", folder, "--sim", "--json", *flags).json()["steps"]
    ]


def test_the_tour_meets_every_failure_and_is_logged(tmp_path):
    curves = {"=day": default_curves("BUF08832")["day"]}
    make_project(
        tmp_path, "BUF08832", "dongle", curves=curves, dongle={"store": True, "hold_ms": 500}
    )
    assert verdicts(tmp_path) == [
        *("no chip", "wrong chip", "pass", "stored", "no burns left", "mismatch", "fault")
    ]
    assert verdicts(tmp_path, "--play", "plug buf08832, press, unplug, press") == [
        "pass",
        "no chip",
    ]
    assert run("log", tmp_path, "--sim", "-o", tmp_path / "log.csv").code == 0
    rows = list(csv.DictReader((tmp_path / "log.csv").read_text().splitlines()))
    assert [int(row["entry"]) for row in rows] == list(range(1, 15))
    assert [rows[-2][key] for key in ("verdict", "address", "curve")] == ["pass", "0x74", "'=day"]
    assert run("log", tmp_path, "--sim").stdout == (tmp_path / "log.csv").read_text()


@pytest.mark.parametrize("part", PARTS)
def test_the_tour_copies_a_good_board(tmp_path, part):
    options = {"store": True, "capture": True, "hold_ms": 500}
    eeprom = {"size_kbit": 4, "ea1": 1} if part == "BUF12840" else None
    found = verdicts(make_project(tmp_path, part, "dongle", dongle=options, eeprom=eeprom))
    assert (found[2:4], found[-1]) == (["captured", "pass"], "fault")
    assert ("stored" in found) == PARTS[part].has_bksel


@pytest.mark.parametrize(
    "steps", ["jump", "plug", "plug BUF1", "plug BUF08800 worn", "plug other x"]
)
def test_a_bad_step_is_bad_input(tmp_path, steps):
    make_project(tmp_path, "BUF08800", "dongle")
    assert run("dongle", tmp_path, "--sim", "--play", steps).code == 2


def test_the_log_is_read_from_both_files_without_its_damaged_lines(monkeypatch, tmp_path):
    files = connected(monkeypatch, tmp_path, "BUF08800", role="dongle").files
    assert run("log", tmp_path, "--json").json() == {"entries": []}
    lines = [records.encode([1, n, 0, "load", "no chip", None, None, None, ""]) for n in range(4)]
    files["gamma.old"], files["gamma.log"] = lines[0], lines[1] + lines[2][:-3] + lines[3]
    result = run("log", tmp_path, "--json")
    assert [entry["entry"] for entry in result.json()["entries"]] == [0, 1, 3]
    assert "damaged" in result.stderr
    files["gamma.log"] = records.encode([2, 9])
    assert "newer" in run("log", tmp_path).stderr
