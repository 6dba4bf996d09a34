"""What each release wrote still opens and runs: tests/data/released/ is their own output."""

import shutil
from pathlib import Path

import pytest

from gammabuf import __version__
from gammactl.link.simulated import BoardLink, flashed_board
from gammactl.project import load_project
from gammactl.table import TABLE
from support.boards import Bench, steps, uart_request
from support.cli import run
from support.links import use_link
from support.released import RELEASES, released_firmware

RELEASED = Path(__file__).parents[1] / "data" / "released"


def copy_of(role, tmp_path):
    folder = shutil.copytree(RELEASED / role, tmp_path / role)
    (folder / ".gammasim").mkdir()
    (folder / "state.json").rename(folder / ".gammasim" / "state.json")
    return folder


def running(role):
    project = load_project(RELEASED / role)
    board = flashed_board(project)
    board.files[TABLE] = (RELEASED / role / TABLE).read_bytes()
    return Bench(board, project, list(board.bus.targets)).boot()


def test_a_loaders_table_runs_with_todays_defaults():
    bench = running("loader")
    bench.request_bank(1)
    bench.board.run(ms=5)
    assert steps(bench.chip) == [bench.curve("day")]
    bench.board.run(ms=20)
    bench.chip.brown_out()
    bench.board.run(ms=500)
    assert steps(bench.chip)[1::2] == [bench.curve("night")] * 2
    bench.require_clean()


def test_a_companions_table_follows_levels_at_any_frame_rate():
    bench = running("companion")
    vsync = bench.vsync(hz=144)
    bench.board.uart(0).send(uart_request(1, 0))
    bench.board.run(ms=60)
    assert bench.chip.outputs[:8] == bench.curve("night")[:8]
    assert bench.updater.frames == len(vsync.edges)
    bench.require_clean()


@pytest.mark.parametrize("role", ["loader", "companion"])
def test_a_project_and_its_simulated_board_open_and_take_a_deploy(tmp_path, role):
    folder = copy_of(role, tmp_path)
    assert run("check", folder).code == 0
    status = run("status", folder, "--sim", "--json").json()
    assert (status["ok"], status["role"]) == (True, role)
    assert run("deploy", folder, "--sim").code == 0
    assert (folder / "gamma.toml").read_bytes() == (RELEASED / role / "gamma.toml").read_bytes()


def test_a_backup_matches_the_burned_chip_and_clones_it(tmp_path):
    folder = copy_of("companion", tmp_path)
    restore = ("restore", folder / "backup.json", folder, "--sim", "--yes", "--json")
    assert run(*restore).json()["burned"] == 0
    shutil.rmtree(folder / ".gammasim")
    assert run("deploy", folder, "--sim").code == 0
    assert run(*restore).json()["burned"] == 8  # VCOM is 512, as in a blank chip


def test_the_second_releases_adopted_project_shows_what_was_last_picked(tmp_path):
    folder = copy_of("second/adopted", tmp_path)
    assert run("status", folder, "--sim", "--json").json()["curve"] == "mine"
    assert run("verify", folder, "--sim").code == run("deploy", folder, "--sim").code == 0
    for backup in (folder / "backups").iterdir():
        assert run("diff", "factory", backup, folder).code == 0


def test_the_second_releases_log_opens(tmp_path):
    report = run("log", copy_of("second/dongle", tmp_path), "--sim", "--json").json()
    verdicts = [(entry["verdict"], entry["board"]) for entry in report["entries"]]
    assert verdicts == [("captured", None), ("pass", 1), ("started", 1), ("stored", 1)]
    folder = tmp_path / "second/dongle"
    run("dongle", folder, "--sim", "--play", "plug BUF08832 good, press, press")
    assert run("log", folder, "--sim", "--json").json()["entries"][-1]["board"] == 2
    assert run("backup", folder, "--sim", "--board", 1).code == 0


@pytest.mark.parametrize("answers", [True, False])
@pytest.mark.parametrize("release", RELEASES)
def test_status_says_that_a_deploy_would_upgrade(monkeypatch, tmp_path, release, answers):
    folder = copy_of("loader", tmp_path)
    board = flashed_board(load_project(folder))
    for path in [path for path in board.files if path != TABLE]:
        del board.files[path]
    firmware = released_firmware(release).items()
    board.files.update({path: data for path, data in firmware if answers or "remote" not in path})
    board.power_cycle()
    for command in ("status", "deploy"):
        use_link(monkeypatch, command, BoardLink(board))
    result = run("status", folder)
    assert (result.code, "loader" in result.stdout) == (0, True)
    assert f"0.1.0 on esp32; gammactl deploy would upgrade it to {__version__}" in result.stdout
    assert run("deploy", folder).code == 0
    assert f"gammabuf {__version__} on esp32\n" in run("status", folder).stdout
