import pytest

from gammactl.bundle import firmware_files
from gammactl.deploy import deploy, files_for
from gammactl.errors import BoardError
from gammactl.link import BoardInfo
from gammactl.link.simulated import BoardLink, build_board
from gammactl.project import load_project
from gammactl.table import build_table
from support.cli import run
from support.links import use_link
from support.projects import default_curves, make_project

OLD, NEW = default_curves("BUF20800").values()
USERS_MAIN = b"print('mine')\n"


class Rig:
    """A simulated board that the deploy command takes for a real one."""

    def __init__(self, folder, monkeypatch, **settings):
        self.folder = make_project(folder, **settings)
        self.board = build_board(load_project(self.folder))
        self.chip = self.board.bus.targets[0]
        self._monkeypatch = monkeypatch

    def deploy(self, *flags, input=None):
        use_link(self._monkeypatch, "deploy", BoardLink(self.board))
        return run("deploy", self.folder, *flags, input=input)

    def swap_banks(self):
        text = (self.folder / "gamma.toml").read_text()
        (self.folder / "gamma.toml").write_text(text + 'banks = ["night", "day"]\n')


@pytest.fixture
def rig(tmp_path, monkeypatch):
    return Rig(tmp_path, monkeypatch)


@pytest.mark.parametrize("board", ["pico", "esp32"])
def test_a_fresh_board_ends_up_running_without_a_reset(tmp_path, monkeypatch, board):
    rig = Rig(tmp_path, monkeypatch, board=board, role="companion")
    result = rig.deploy()
    assert result.code == 0
    assert "The companion is now running: BUF20800 at 0x74." in result.stdout
    assert "Sending" in result.stderr
    assert rig.chip.outputs == OLD
    assert not rig.board.resets
    assert set(rig.board.files) == {*firmware_files(rig.board.port), "gamma.tbl"}


def test_a_second_run_touches_nothing(rig):
    rig.deploy()
    operations, role = rig.board.files.operations, rig.board.modules["gammabuf.app"].role
    report = rig.deploy("--json").json()
    assert (report["written"], report["removed"], report["restarted"]) == ([], [], False)
    assert rig.board.files.operations == operations
    assert rig.board.modules["gammabuf.app"].role is role


def test_new_curves_send_only_the_table_and_change_in_one_step(rig):
    rig.deploy()
    old_table = rig.board.files["gamma.tbl"]
    rig.swap_banks()
    rig.chip.history.clear()
    assert rig.deploy("--json").json()["written"] == ["gamma.tbl"]
    assert [outputs for _, outputs in rig.chip.history] == [NEW]
    assert rig.board.files["gamma.bak"] == old_table


def test_stopped_firmware_is_started(rig):
    rig.deploy()
    BoardLink(rig.board).call("control.stop")
    report = rig.deploy("--json").json()
    assert (report["written"], report["restarted"], report["status"]["ok"]) == ([], True, True)


def test_a_missing_chip_is_explained_and_a_later_run_loads_it(rig):
    rig.board.detach(rig.chip)
    result = rig.deploy()
    assert result.code == 3
    assert "no BUF20800 answers at 0x74" in result.stderr
    rig.board.attach(rig.chip, ld=3)
    assert rig.deploy().code == 0
    assert rig.chip.outputs == OLD


def test_the_watchdog_and_the_supplies_ride_through_an_upgrade(tmp_path, monkeypatch):
    rig = Rig(tmp_path, monkeypatch, role="companion", watchdog_ms=1000, pins={"vs_enable": 10})
    assert rig.deploy().code == 0
    for path in [path for path in rig.board.files if path.startswith("lib/")][:12]:
        rig.board.files[path] += b"# older\n"
    rig.board.files.operation_us = 50_000
    rig.board.pin_log.clear()
    assert rig.deploy().code == 0
    rig.board.run(ms=2500)
    assert not rig.board.resets
    assert rig.board.level(10) == 1
    assert not [change for change in rig.board.pin_log if change[1] == 10]


@pytest.mark.parametrize("name", ["boot.py", "main.py"])
def test_the_users_file_is_replaced_only_on_request_and_kept(rig, name):
    rig.board.files.update({name: USERS_MAIN, f"{name}.orig": b"earlier"})
    for answer in (None, "no\n"):
        assert rig.deploy(input=answer).code == 4
        assert rig.board.files.operations == 0
    result = rig.deploy(input="yes\n")
    assert f"Kept the board's {name} as {name}.orig2" in result.stdout
    assert rig.board.files[f"{name}.orig2"] == USERS_MAIN
    assert rig.board.files[f"{name}.orig"] == b"earlier"
    assert rig.board.files[name].startswith(b"# gammabuf:")


@pytest.mark.parametrize("source", [b"", b"# Runs at each boot\r\n  #import esp\r\n\r\n"])
def test_a_boot_file_without_code_needs_no_question(rig, source):
    rig.board.files["boot.py"] = source
    assert rig.deploy("--json").json()["backups"] == {}


def test_stale_modules_go_and_other_files_stay(rig):
    stale = ["autoread.mpy", "lib/gammabuf/app.mpy", "lib/gammabuf/gone/old.py"]
    others = {"lib/other.py": b"1", "notes.tmp": b"2", "lib/gammabuf/notes.txt": b"3"}
    rig.board.files.update({**dict.fromkeys([*stale, "lib/gammabuf/x.py.tmp"], b""), **others})
    assert sorted(rig.deploy("--json").json()["removed"]) == stale
    assert set(rig.board.files) == {*firmware_files("rp2"), "gamma.tbl", *others}


def test_a_copy_of_the_library_in_the_root_is_refused(rig):
    rig.board.files["gammabuf/__init__.py"] = b""
    result = rig.deploy("--yes")
    assert result.code == 4
    assert "/gammabuf on" in result.stderr


def test_a_frozen_library_gets_a_warning(rig):
    assert "frozen" not in rig.deploy().stderr
    rig.board.modules["gammabuf"].__file__ = "gammabuf/__init__.py"
    assert "has gammabuf frozen in" in rig.deploy().stderr


def test_a_full_filesystem_is_left_as_it_was(rig):
    rig.board.files["log"] = bytes(4096 * (rig.board.files.free_blocks - 20))
    result = rig.deploy()
    assert result.code == 3
    assert "is full" in result.stderr
    assert list(rig.board.files) == ["log"]


def test_a_file_damaged_on_its_way_is_never_swapped_in(rig, monkeypatch):
    rig.deploy()
    before = dict(rig.board.files)
    rig.swap_banks()
    execute = rig.board.exec
    monkeypatch.setattr(rig.board, "exec", lambda code: execute(code.replace("'R0JV", "'R1JV")))
    result = rig.deploy()
    assert result.code == 3
    assert "gamma.new reads back" in result.stderr
    assert dict(rig.board.files) == before


@pytest.mark.parametrize(
    ("platform", "arch", "number"), [("rp2", "armv6m", 4), ("esp32", "xtensawin", 10)]
)
def test_modules_are_compiled_for_the_board(rig, platform, arch, number):
    link = BoardLink(rig.board)
    link.info = BoardInfo(platform, (1, 23, 0), (6, 3), arch, "")
    files = files_for(link, b"")
    assert {path for path in files if path.endswith(".py")} == {"boot.py", "main.py"}
    assert files["lib/gammabuf/drivers/base.mpy"][:3] == bytes([ord("M"), 6, number << 2 | 3])
    assert any("/rp2/" in path for path in files) == (platform == "rp2")
    link.info = BoardInfo(platform, (2, 0, 0), (7, 0), arch, "")
    assert "lib/gammabuf/drivers/base.py" in files_for(link, b"")


class TestCutOff:
    """A release is imitated by a mark on some modules, and by one that the next drops."""

    @pytest.fixture
    def project(self, tmp_path):
        return load_project(make_project(tmp_path / "new", banks=["night", "day"]))

    @pytest.fixture
    def new(self, project):
        return {**firmware_files("rp2"), "gamma.tbl": build_table(project)}

    @pytest.fixture
    def old(self, tmp_path, new):
        files = {**new, "gamma.tbl": build_table(load_project(make_project(tmp_path / "old")))}
        for path in ("boot.py", "autoread.py", "lib/gammabuf/app.py", "lib/gammabuf/vblank.py"):
            files[path] += b"# older\n"
        return {**files, "lib/gammabuf/dropped.py": b""}

    def booted(self, project, files):
        board = build_board(project)
        board.files.update(files)
        board.power_cycle()
        return board

    def flashes_along_the_way(self, board, new):
        """The flash before each of a deploy's flash operations: all that a power cut can leave."""
        seen = []
        count = board.files.count_operation
        board.files.count_operation = lambda: (seen.append(dict(board.files)), count())
        deploy(BoardLink(board), new, approve=never_asked)
        return seen

    def require_second_run_finishes(self, board, new):
        assert deploy(BoardLink(board), new, approve=never_asked).status["ok"]
        assert board.bus.targets[0].outputs == NEW
        assert {path: data for path, data in board.files.items() if path != "gamma.bak"} == new

    def test_power_cut_in_a_first_deploy(self, project, new):
        flashes = self.flashes_along_the_way(build_board(project), new)
        assert len(flashes) > 4 * len(new)
        for files in flashes:
            board = self.booted(project, files)
            assert board.bus.targets[0].outputs == (NEW if "boot.py" in files else (512,) * 20)
            assert not board.errors
        for files in (*flashes[1::30], *flashes[-4:]):
            self.require_second_run_finishes(self.booted(project, files), new)

    @pytest.mark.parametrize("main_changes", [False, True])
    def test_power_cut_in_an_upgrade(self, project, old, new, main_changes):
        old["main.py"] += b"# older\n" * main_changes
        shown = []
        for files in self.flashes_along_the_way(self.booted(project, old), new):
            board = self.booted(project, files)
            shown.append(board.bus.targets[0].outputs)
            assert not board.errors
            if "main.py" in files:
                assert library(files) in (library(old), library(new))
            self.require_second_run_finishes(board, new)
        assert shown == [OLD] * shown.index(NEW) + [NEW] * shown.count(NEW)

    def test_link_lost_in_an_upgrade(self, project, old, new):
        """The board keeps its power, so a second run may find it stopped or half restarted."""
        for last in range(1, 1000):
            board = self.booted(project, old)
            link, changes = BoardLink(board), iter(range(last))
            perform = link._run

            def run_until_cut(operation, arguments, changes=changes, perform=perform):
                if operation not in ("list", "hash", "read") and next(changes, None) is None:
                    raise BoardError("cut")
                return perform(operation, arguments)

            link._run = run_until_cut
            try:
                deploy(link, new, approve=never_asked)
                break
            except BoardError:
                assert board.bus.targets[0].outputs == OLD
                self.require_second_run_finishes(board, new)
        assert 10 < last < 100


def never_asked(backups):
    pytest.fail(f"asked about {[backup.original for backup in backups]}")


def library(files):
    return {path: data for path, data in files.items() if "lib/" in path and path.endswith(".py")}
