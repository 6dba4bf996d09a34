import pytest

from gammactl.curves import write_curves
from gammactl.storage import backup
from support.cli import run
from support.curve_files import CURVES, DAY, FORMS, NIGHT, PART, save
from support.projects import make_project


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(make_project(tmp_path, PART, vs=16.0, curves=CURVES))


def test_two_curves():
    result = run("diff", "day", "NIGHT", "--json")
    (comparison,) = result.json()["comparisons"]
    assert (result.code, len(comparison["differences"])) == (1, 9)
    first = {"channel": "OUT1", "first": 980, "second": 900, "volts": -1.25}
    assert comparison["differences"][0] == first
    row = run("diff", "day", "night").stdout.splitlines()[1]
    assert row.split() == ["OUT1", "980", "900", "-80", "-1250"]


@pytest.mark.parametrize(
    "sides",
    [("curves.csv", "b.xlsx"), ("night", "b.xlsx"), ("b.xlsx:day", "curves.csv:Day")],
)
def test_the_same_curves_in_another_form(tmp_path, sides):
    save(tmp_path, FORMS["xlsx, across, volts"], "b.xlsx")
    assert run("diff", *sides).code == 0


def test_a_curve_in_one_file_only_is_a_difference():
    write_curves("b.csv", PART, CURVES | {"a:b": DAY})
    result = run("diff", "curves.csv", "b.csv", "--json")
    assert (result.code, result.json()["unmatched"]) == (1, ["b.csv:a:b"])
    assert run("diff", "b.csv:a:b", "day").code == 0


def test_backups(tmp_path):
    limits = (1023, 0)
    held = backup.Backup(PART, 0x74, DAY + limits, banks=(NIGHT + limits, None))
    save(tmp_path, backup.encode(held), "b.json")
    sides = [("day", "b.json"), ("night", "b.json"), ("night", "b.json:bank0")]
    assert [run("diff", *pair).code for pair in sides] == [0, 1, 0]
    assert "say which curve" in run("diff", "b.json", "curves.csv").stderr
    save(tmp_path, backup.encode(backup.Backup("BUF08800", 0x74, DAY[:8])), "b.json")
    assert "backup of a BUF08800" in run("diff", "day", "b.json").stderr


def test_the_live_chip():
    assert run("deploy", "--sim").code == 0
    assert run("diff", "day", "live", "--sim").code == 0
    run("set", "VCOM", 440, "--sim")
    (comparison,) = run("diff", "day", "live", "--sim", "--json").json()["comparisons"]
    assert [(d["channel"], d["second"]) for d in comparison["differences"]] == [("VCOM", 440)]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["day", "dusk"], "is not `live`, a file, or one of"),
        (["day", "curves.csv:dusk"], "no curve named 'dusk'"),
        (["day", "night", "--sim"], "neither side"),
        (["day"], "usage"),
    ],
)
def test_bad_requests(words, cause):
    result = run("diff", *words)
    assert result.code == 2
    assert cause in result.stderr
