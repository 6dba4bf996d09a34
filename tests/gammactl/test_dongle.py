"""gammactl dongle and gammactl log."""

import csv
from pathlib import Path

import openpyxl
import pytest

from gammabuf.parts import PARTS
from gammabuf.storage import log as records
from support.cli import run
from support.projects import default_curves, make_project
from support.storage import connected

RELEASED_LOG = Path(__file__).parents[1] / "data/released/dongle-log.txt"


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
    assert run("log", tmp_path, "--json").json()["entries"] == []
    lines = [records.encode([1, n, 0, "load", "no chip", None, None, None, ""]) for n in range(4)]
    files["gamma.old"], files["gamma.log"] = lines[0], lines[1] + lines[2][:-3] + lines[3]
    result = run("log", tmp_path, "--json")
    assert [entry["entry"] for entry in result.json()["entries"]] == [0, 1, 3]
    assert "damaged" in result.stderr
    files["gamma.log"] = records.encode([4, 9])
    assert "newer" in run("log", tmp_path).stderr


@pytest.fixture
def old_log(monkeypatch, tmp_path):
    """Written by version 0.1.0 for nine presses, the fourth on a board with two chips."""
    files = connected(monkeypatch, tmp_path, "BUF08800", role="dongle").files
    files["gamma.log"] = RELEASED_LOG.read_bytes()
    return files


def test_an_old_log_gets_board_numbers_and_totals(old_log, tmp_path):
    report = run("log", tmp_path, "--json").json()
    boards = [entry["board"] for entry in report["entries"]]
    assert boards == [1, 2, 3, 3, 3, 4, 4, 4, 4, 4, 5, 5, 5, 6, 7, 8, 9]
    causes = {"no chip": 1, "mismatch": 1, "wrong chip": 1}
    assert report["totals"] == {
        "boards": 9,
        "passed": 6,
        "stored": 2,
        "failed": 3,
        "causes": causes,
    }
    assert "9 boards: 6 passed (2 stored), 3 failed (no chip: 1," in run("log", tmp_path).stderr


def test_a_log_without_its_beginning_or_the_end_of_a_store(old_log, tmp_path):
    old_log["gamma.log"] = b"\n".join(RELEASED_LOG.read_bytes().split(b"\n")[4:9])
    result = run("log", tmp_path, "--json")
    assert [entry["board"] for entry in result.json()["entries"]] == [1, 1, 2, 2, 2]
    assert result.json()["totals"]["causes"] == {"cut short": 1}
    assert "begins at entry 4" in result.stderr


def test_board_numbers_follow_an_old_log_and_outlive_it(monkeypatch, tmp_path):
    board = connected(monkeypatch, tmp_path, "BUF08800", role="dongle")
    board.files["gamma.old"] = RELEASED_LOG.read_bytes()
    for actions in (["load", "store", "capture"], ["load"]):
        log = board.load("gammabuf.storage.log").Log()
        for action in actions:
            log.add([[action, "pass", "BUF08800", at, "day", ""] for at in (0x74, 0x75)])
    new = [18, 18, 18, 18, None, None, 19, 19]
    report = run("log", tmp_path, "--json").json()
    assert [entry["board"] for entry in report["entries"]][-9:] == [9, *new]
    assert report["totals"]["boards"] == 11
    del board.files["gamma.old"]
    assert [entry["board"] for entry in run("log", tmp_path, "--json").json()["entries"]] == new


def test_the_log_as_a_workbook(old_log, tmp_path):
    assert run("log", tmp_path, "-o", tmp_path / "log.XLSX").stdout.startswith("9 boards")
    book = openpyxl.load_workbook(tmp_path / "log.XLSX")
    row = {head.value: cell for head, cell in zip(book["log"][1], book["log"][3], strict=True)}
    assert (row["curve"].value, row["curve"].data_type, row["board"].value) == ("=tv", "s", 2)
    counts = dict(book["totals"].values)
    assert (counts["passed"], counts["stored"], counts["failed: mismatch"]) == (6, 2, 1)


def test_boards_with_one_chip_each_are_not_taken_for_one_with_two(tmp_path):
    make_project(tmp_path, "BUF08800", "dongle", others=["BUF20800"])
    verdicts(tmp_path, "--play", "plug BUF08800, press, plug BUF20800, press")
    assert run("log", tmp_path, "--sim", "--json").json()["totals"]["passed"] == 2


def copying_dongle(folder, part):
    options = {"store": True, "capture": True, "hold_ms": 500}
    eeprom = {"size_kbit": 4, "ea1": 1} if part == "BUF12840" else None
    make_project(folder, part, "dongle", dongle=options, eeprom=eeprom)
    assert run("deploy", folder, "--sim").code == 0
    assert verdicts(folder, "--play", f"plug {part} good, press") == ["captured"]


def test_a_copy_lasts_and_shows_until_it_is_forgotten(tmp_path):
    copying_dongle(tmp_path, "BUF08832")
    dongle = run("status", tmp_path, "--sim", "--json").json()["dongle"]
    assert (dongle["verdict"], dongle["store"]) == ("captured", True)
    assert dongle["copy"] in run("status", tmp_path, "--sim").stdout
    steps = "plug BUF08832, press, forget, plug BUF08832 good, press"
    assert verdicts(tmp_path, "--play", steps) == ["pass", "ready to capture", "captured"]
    copies = [entry["copy"] for entry in run("log", tmp_path, "--sim", "--json").json()["entries"]]
    assert copies == [dongle["copy"]] * 4  # The same codes were copied again.
    assert verdicts(tmp_path)[0] == "ready to capture"
    copying_dongle(tmp_path / "other", "BUF08630")
    assert dongle["copy"] not in run("status", tmp_path / "other", "--sim").stdout


@pytest.mark.parametrize("part", PARTS)
def test_the_copy_is_saved_as_a_backup(tmp_path, part):
    copying_dongle(tmp_path, part)
    file = tmp_path / "copy.json"
    assert run("backup", tmp_path, "--sim", "--copy", "-o", file).code == 0
    name = "eeprom0" if part == "BUF12840" else "live"
    assert run("diff", "night", f"{file}:{name}", tmp_path).code == 0
    assert run("restore", file, tmp_path, "--sim", "--yes").code == 0
    verdicts(tmp_path, "--play", "forget")
    assert "holds no copy" in run("backup", tmp_path, "--sim", "--copy").stderr


@pytest.mark.parametrize(("part", "name"), [("BUF08630", "bank0"), ("BUF12840", "eeprom0")])
def test_what_a_logged_board_held_is_saved_as_a_backup(tmp_path, part, name):
    eeprom = {"size_kbit": 4, "ea1": 1} if part == "BUF12840" else None
    make_project(tmp_path, part, "dongle", dongle={"store": True, "hold_ms": 500}, eeprom=eeprom)
    verdicts(tmp_path, "--play", f"plug {part}, press, plug {part} good, hold")
    file = tmp_path / "was.json"
    for board, cause in ((1, "nothing was stored"), (3, "no board 3")):
        assert cause in run("backup", tmp_path, "--sim", "--board", board).stderr
    assert run("backup", tmp_path, "--sim", "--board", 2, "-o", file).code == 0
    assert run("diff", "night", f"{file}:{name}", tmp_path).code == 0


@pytest.mark.parametrize(("pins", "verdict"), [({}, "fault"), ({"bksel": False}, "stored")])
def test_three_leads_serve_once_the_project_says_so(tmp_path, pins, verdict):
    make_project(tmp_path, "BUF08832", "dongle", dongle={"store": True, "hold_ms": 500}, pins=pins)
    assert verdicts(tmp_path, "--play", "plug BUF08832 three-leads, hold") == [verdict]
