"""Deploys that lose their power, or their link, at each step."""

import pytest

from gammactl.deploy import deploy, files_for
from gammactl.errors import BoardError
from gammactl.link.simulated import BoardLink, build_board
from gammactl.project import load_project
from gammactl.table import build_table
from support.projects import default_curves, make_project
from support.released import RELEASES, released_firmware

OLD, NEW = default_curves("BUF20800").values()
SUPPLY = 10


@pytest.fixture
def project(tmp_path):
    folder = make_project(tmp_path / "new", banks=["night", "day"], pins={"vs_enable": SUPPLY})
    return load_project(folder)


@pytest.fixture
def new(project):
    return files_for(BoardLink(build_board(project)), build_table(project))


@pytest.fixture
def old_table(tmp_path):
    return build_table(load_project(make_project(tmp_path / "old", pins={"vs_enable": SUPPLY})))


@pytest.fixture(params=[*RELEASES, "a few modules"])
def old(request, new, old_table):
    if request.param in RELEASES:
        return {**released_firmware(request.param), "gamma.tbl": old_table}
    files = {**new, "gamma.tbl": old_table, "lib/gammabuf/dropped.py": b""}
    for path in ("boot.py", "main.py", "autoread.py", "lib/gammabuf/app.py"):
        files[path] += b"# older\n"
    return files


def booted(project, files, folders=()):
    board = build_board(project)
    board.files.update(files)
    board.files.folders.update(folders)
    board.power_cycle()
    return board


def flashes_along_the_way(board, new):
    """What a power cut can leave. Of those that differ only in temporary files, a sample."""
    seen, last = [], None
    count = board.files.count_operation

    def note():
        nonlocal last
        now = {p: d for p, d in board.files.items() if ".tmp" not in p and ".old/" not in p}
        if now != last or board.files.operations % 150 == 0:
            seen.append((dict(board.files), set(board.files.folders)))
        last = now
        count()

    board.files.count_operation = note
    deploy(BoardLink(board), new, approve=pytest.fail)
    return [*seen, (dict(board.files), set(board.files.folders))]


def require_second_run_finishes(board, new):
    assert deploy(BoardLink(board), new, approve=pytest.fail).status["ok"]
    assert board.bus.targets[0].outputs == NEW
    assert {path: data for path, data in board.files.items() if path != "gamma.bak"} == new
    assert all(any(path.startswith(folder) for path in new) for folder in board.files.folders)


def test_power_cut_in_a_first_deploy(project, new):
    for files, folders in flashes_along_the_way(build_board(project), new):
        board = booted(project, files, folders)
        assert board.level(SUPPLY) == ("main.py" in files)
        assert not board.errors
        require_second_run_finishes(board, new)


def test_power_cut_in_an_upgrade_leaves_a_role_that_starts(project, old, new):
    shown = []
    for files, folders in flashes_along_the_way(booted(project, old), new):
        board = booted(project, files, folders)
        assert board.modules["gammabuf.app"].role.ok
        assert board.level(SUPPLY) == 1
        assert not board.errors
        assert library(files) in (library(old), library(new))
        shown.append(board.bus.targets[0].outputs)
        require_second_run_finishes(board, new)
    assert shown == [OLD] * shown.index(NEW) + [NEW] * shown.count(NEW)


def test_link_lost_in_an_upgrade(project, old, new):
    """The board keeps its power, so a second run may find it stopped or half restarted."""
    for last in range(100):
        board = booted(project, old)
        link, steps = BoardLink(board), iter(range(last))

        def run_until_cut(operation, arguments, steps=steps, run=link._run):
            if operation in ("unload", "rename", "call") and next(steps, None) is None:
                raise BoardError("cut")
            return run(operation, arguments)

        link._run = run_until_cut
        try:
            deploy(link, new, approve=pytest.fail)
            break
        except BoardError:
            assert board.bus.targets[0].outputs == OLD
            require_second_run_finishes(board, new)
    assert 2 < last < 20


def library(files):
    """The one that an import finds."""
    files = {path: data for path, data in files.items() if path.endswith(".py")}
    for folder in ("gammabuf/", "lib/gammabuf/"):
        if found := {p.removeprefix(folder): d for p, d in files.items() if p.startswith(folder)}:
            return found
