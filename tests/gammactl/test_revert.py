"""The way back to the maker's curve, and what is said when that curve has been altered."""

import json
import shutil
from pathlib import Path

import pytest

from gammabuf.parts import PARTS
from gammactl.project import load_project
from gammactl.storage.backup import read_backup
from support.cli import run, run_with_keys
from support.projects import make_project

SECOND_RELEASE = Path(__file__).parents[1] / "data/released/second/adopted"
ALTER = ("--from", "factory", "--name", "factory", "--replace", "--gamma", 2.6)


def adopt(folder, part="BUF08832", *flags):
    assert (
        run("adopt", folder, "--board", "pico", "--vs", 18, "--chip", part, "--sim", *flags)[0] == 0
    )
    assert run("deploy", folder, "--sim").code == 0
    return curves(folder)["factory"]


def curves(folder):
    return load_project(folder).chip().curves


def live(folder):
    return tuple(run("read", folder, "--sim", "--json").json()["chips"][0]["codes"].values())


def memory(folder):
    run("backup", folder, "--sim", "-o", folder / "now.json", "--force")
    return read_backup(folder / "now.json")


def alter_and_burn(folder):
    run("adjust", folder, *ALTER)
    run("deploy", folder, "--sim")
    assert run("burn", folder, "--bank", 0, "--sim", "--yes", "--json").json()["burned"]


def test_tune_saves_beside_the_makers_curve(tmp_path):
    makers = adopt(tmp_path)
    result = run_with_keys("tune", tmp_path, "--sim", keys="1>sq")
    assert curves(tmp_path)["factory"] == makers != curves(tmp_path)["mine"]
    assert "name it under `banks`" in result.stdout
    assert run_with_keys("tune", tmp_path, "--sim", "--name", "Factory", keys="1>sq").code == 2


def test_on_a_terminal_tune_asks_for_the_name(tmp_path, monkeypatch):
    adopt(tmp_path)
    monkeypatch.setattr("gammactl.console.can_ask", lambda: True)
    run_with_keys("tune", tmp_path, "--sim", keys="1>sfactory\rs\x1bxsquiett\x7f\r>sq")
    assert list(curves(tmp_path)) == ["factory", "quiet"]
    assert curves(tmp_path)["quiet"] == live(tmp_path)


@pytest.mark.parametrize(
    "command",
    [("check",), ("deploy", "--sim"), ("burn", "--bank", 0, "--dry-run", "--sim")],
)
def test_an_altered_factory_is_named(tmp_path, command):
    adopt(tmp_path)
    assert "maker's" not in run(*command, tmp_path).stderr
    run("adjust", tmp_path, *ALTER)
    assert '"factory" is no longer the maker\'s curve' in run(*command, tmp_path).stderr
    assert "OUT2" in run("diff", "factory", "factory", tmp_path).stderr


@pytest.mark.parametrize("part", PARTS)
def test_revert_shows_the_makers_curve_and_keeps_the_others(tmp_path, part):
    makers = adopt(tmp_path, part)
    run("adjust", tmp_path, "--from", "factory", "--name", "mine", "--gamma", 2.0)
    run("adjust", tmp_path, *ALTER)
    toml = tmp_path / "gamma.toml"
    before = toml.read_text()
    toml.write_text(before.replace('["factory", "factory"]', '["mine", "mine"]'))
    old = curves(tmp_path)
    run("deploy", tmp_path, "--sim")
    run("bank", "mine", tmp_path, "--sim")
    for _ in range(2):
        assert run("revert", tmp_path, "--sim").code == 0
        assert live(tmp_path) == makers
        assert curves(tmp_path) == {**old, "factory": makers, "factory-altered": old["factory"]}
        assert toml.read_text() == before
        run("set", "OUT2", makers[2], tmp_path, "--sim")


@pytest.mark.parametrize("flag", ["--otp", "--no-otp"])
def test_a_burned_memory_is_told_of_and_stored_only_when_asked(tmp_path, flag):
    adopt(tmp_path, "BUF08832", flag)
    makers = memory(tmp_path).banks
    assert run("revert", tmp_path, "--sim", "--json").json()["chips"][0]["memory"] == "same"
    alter_and_burn(tmp_path)
    assert "differs from the backup, in bank 0" in run("revert", tmp_path, "--sim").stderr
    assert run("revert", tmp_path, "--sim", "--store").code == 4
    assert memory(tmp_path).banks != makers
    assert run("revert", tmp_path, "--sim", "--store", "--yes").code == 0
    assert memory(tmp_path).banks == makers


def test_an_eeprom_is_put_back(tmp_path):
    make_project(tmp_path, "BUF12840", eeprom={"size_kbit": 2})
    run("deploy", tmp_path, "--sim")
    run("eeprom", "write", tmp_path, "--sim", "--yes")
    makers = memory(tmp_path)
    shutil.move(tmp_path / "now.json", tmp_path / "old.json")
    run("adjust", tmp_path, "--from", "day", "--name", "day", "--replace", "--gamma", 2.6)
    run("eeprom", "write", tmp_path, "--sim", "--yes")
    flags = ("--sim", "--store", "--yes", "--from", tmp_path / "old.json", "--json")
    assert run("revert", tmp_path, *flags).json()["chips"][0]["memory"] == "stored"
    assert memory(tmp_path).eeprom.data == makers.eeprom.data


def test_a_project_of_the_second_release_goes_back(tmp_path):
    folder = shutil.copytree(SECOND_RELEASE, tmp_path / "tv")
    (folder / ".gammasim").mkdir()
    (folder / "state.json").rename(folder / ".gammasim/state.json")
    makers = curves(folder)["factory"]
    run("adjust", folder, *ALTER)
    assert "no longer the maker's" in run("check", folder).stderr
    assert run("revert", folder, "--sim").code == 0
    assert live(folder) == curves(folder)["factory"] == makers


def test_a_lost_backup_is_told_of_and_a_copy_serves(tmp_path):
    folder = tmp_path / "tv"
    makers = adopt(folder)
    safe = shutil.move(load_project(folder).chip().adopted_from, tmp_path / "safe.json")
    run("adjust", folder, *ALTER)
    assert "Put a copy of it back" in run("check", folder).stderr
    before = curves(folder)
    assert "--from" in run("revert", folder, "--sim").stderr
    assert curves(folder) == before
    assert run("revert", folder, "--sim", "--from", safe).code == 0
    safe.unlink()
    assert (live(folder), run("check", folder, "--json").json()["warnings"]) == (makers, [])


def test_without_a_makers_curve_nothing_changes(tmp_path):
    make_project(tmp_path, "BUF08832")
    document = json.loads(next((SECOND_RELEASE / "backups").iterdir()).read_text())
    document = {key: document[key] for key in ("format", "version", "part", "address", "live")}
    (tmp_path / "blank.json").write_text(
        json.dumps({**document, "live": dict.fromkeys(document["live"], 512)})
    )
    before = (tmp_path / "gamma.toml").read_text(), curves(tmp_path)
    for flags in ((), ("--from", tmp_path / "blank.json"), ("--from", tmp_path / "curves.csv")):
        assert run("revert", tmp_path, "--sim", *flags).code == 2
    assert ((tmp_path / "gamma.toml").read_text(), curves(tmp_path)) == before


def test_restore_claims_nothing_of_a_memory_that_the_backup_lacks(tmp_path):
    adopt(tmp_path)
    alter_and_burn(tmp_path)
    result = run("restore", load_project(tmp_path).chip().adopted_from, tmp_path, "--sim")
    assert "has the registers only" in result.stderr
    assert "not compared" in result.stdout
    assert "already" not in result.stdout


def test_a_project_from_adopts_backup_has_its_wiring(tmp_path):
    adopt(tmp_path / "tv", "BUF08832", "--bksel", 1)
    moved = shutil.copy(load_project(tmp_path / "tv").chip().adopted_from, tmp_path / "a.json")
    old = min((SECOND_RELEASE / "backups").iterdir(), key=lambda path: path.stem)
    for name, backup, strap in (("new", moved, 1), ("old", old, 0)):
        assert "three leads" in run("init", tmp_path / name, "--board", "pico", "--from", backup)[2]
        project = load_project(tmp_path / name)
        assert (project.speed, project.chip().bksel_strap) == (100_000, strap)
        assert "bksel" not in project.pins
    memory(tmp_path / "tv")
    result = run("init", tmp_path / "x", "--board", "pico", "--from", tmp_path / "tv/now.json")
    assert "assumed that BKSEL is wired" in result.stderr


@pytest.mark.parametrize(
    ("data", "flags", "cause"),
    [
        (b"\x03\x00" * 32, (), "has 64 bytes"),
        (b"\x03\x00" * 64, ("--chip", "BUF16821"), "cannot start a project for a BUF16821"),
        (bytes(range(128, 256)), ("--ea1", 0), "holds no curve"),
    ],
)
def test_a_binary_is_read_only_as_an_eeprom(tmp_path, data, flags, cause):
    (tmp_path / "a.bin").write_bytes(data)
    result = run("init", tmp_path / "p", "--board", "pico", "--from", tmp_path / "a.bin", *flags)
    assert cause in result.stderr
    assert "only as a BUF12840's EEPROM" in result.stderr
    assert not (tmp_path / "p").exists()
