import pytest

from gammactl.bundle import firmware_files
from gammactl.deploy import deploy, files_for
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

    @property
    def table(self):
        return build_table(load_project(self.folder))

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
    files = files_for(link, rig.table)
    assert {path for path in files if path.endswith(".py")} == {"boot.py", "main.py"}
    assert files["lib/gammabuf/vblank.mpy"][:3] == bytes([ord("M"), 6, number << 2 | 3])
    link.info = BoardInfo(platform, (2, 0, 0), (7, 0), arch, "")
    assert "lib/gammabuf/drivers/native.py" in files_for(link, rig.table)


@pytest.mark.parametrize("flags", [[], ["--library"], ["--no-library"]])
def test_there_is_one_kind_of_install(rig, flags):
    rig.board.files.update({"lib/gammabuf/partial.txt": b"", "lib/gammabuf/_core.mpy": b""})
    assert rig.deploy(*flags).code == 0
    assert dict(rig.board.files) == {**firmware_files("rp2"), "gamma.tbl": rig.table}
    rig.board.exec("import gammabuf.analog, gammabuf.dynamic, gammabuf.storage")


def test_keep_main_leaves_the_users_program_and_still_updates_ours(rig):
    def main_after_deploy(main):
        rig.board.files["main.py"] = main
        link = BoardLink(rig.board)
        files = files_for(link, rig.table)
        assert deploy(link, files, pytest.fail, keep_main=True).status["ok"]
        return rig.board.files["main.py"]

    assert main_after_deploy(USERS_MAIN) == USERS_MAIN
    assert main_after_deploy(b"# gammabuf: older\npass\n") == firmware_files("rp2")["main.py"]


@pytest.mark.parametrize(("board", "pays"), [("pico", True), ("esp32", False)])
def test_directories_are_compacted_only_where_it_pays(tmp_path, monkeypatch, board, pays):
    rig = Rig(tmp_path, monkeypatch, board=board)
    programs, execute = [], rig.board.exec
    monkeypatch.setattr(rig.board, "exec", lambda code: (programs.append(code), execute(code))[1])
    assert rig.deploy().code == 0
    assert any('"ab").close()' in program for program in programs) == pays


def test_deploys_that_keep_the_library_never_load_it_again(tmp_path, monkeypatch):
    """An ESP32 would keep the machine code of each copy."""
    rig = Rig(tmp_path, monkeypatch, board="esp32")
    rig.deploy()
    library = rig.board.modules["gammabuf"]
    rig.board.detach(rig.chip)
    rig.swap_banks()
    for _ in range(3):
        assert rig.deploy().code == 3
        assert rig.board.modules["gammabuf"] is library


ESP32 = {"board": "esp32", "role": "companion", "watchdog_ms": 1000, "pins": {"vs_enable": 32}}
PROGRAM = b"from gammabuf import app\napp.start()\nheld = bytearray(40_000)\n"


def age(rig):
    rig.board.files["lib/gammabuf/app.py"] += b"# older\n"


def test_an_esp32_takes_twenty_libraries_beside_a_program_and_its_panel_stays_lit(
    tmp_path, monkeypatch
):
    rig = Rig(tmp_path, monkeypatch, **ESP32)
    rig.board.files["main.py"] = PROGRAM
    assert rig.deploy("--keep-main").code == 0
    rig.board.power_cycle()
    rig.board.pin_log.clear()
    rig.chip.history.clear()
    for _ in range(20):
        age(rig)
        assert rig.deploy("--keep-main").code == 0
        assert rig.board.exec("print(len(held), app.role.ok)") == "40000 True\n"
    rig.board.run(ms=1500)
    assert len(rig.board.resets) == 1
    assert not [change for change in rig.board.pin_log if change[1] == 32]
    assert {outputs for _, outputs in rig.chip.history} <= {OLD}


def test_an_esp32_whose_heap_has_grown_takes_a_project_that_needs_more_code(tmp_path, monkeypatch):
    rig = Rig(tmp_path, monkeypatch, **ESP32)
    assert rig.deploy().code == 0
    make_project(tmp_path, **ESP32, dynamic={"levels": [[0, "night"], [255, "day"]]})
    rig.board.grow_heap()
    result = rig.deploy("--json")
    assert (result.code, result.json()["written"]) == (0, ["gamma.tbl"])
    rig.chip.brown_out()
    rig.board.run(ms=400)
    assert (rig.chip.outputs, rig.board.resets) == (OLD, [])


def test_an_esp32_whose_heap_has_grown_still_answers_after_new_curves(tmp_path, monkeypatch):
    rig = Rig(tmp_path, monkeypatch, **ESP32)
    rig.deploy()
    rig.board.reset()
    rig.board.grow_heap()
    make_project(tmp_path, **ESP32, banks=["night", "day"])
    assert rig.deploy().code == 0
    assert BoardLink(rig.board).call("control.read")[0]["codes"] == list(rig.chip.outputs)


def test_a_pico_takes_a_new_library_without_losing_the_programs_state(rig):
    rig.deploy()
    rig.board.exec("mine = 7")
    age(rig)
    assert rig.deploy().code == 0
    assert rig.board.exec("print(mine)") == "7\n"


@pytest.mark.parametrize("board", ["pico", "esp32"])
@pytest.mark.parametrize("then_ms", [1000, None])
def test_the_watchdog_is_fed_while_flash_starves_the_timers_and_still_bites_afterwards(
    tmp_path, monkeypatch, board, then_ms
):
    rig = Rig(tmp_path, monkeypatch, board=board, role="companion", watchdog_ms=2000)
    assert rig.deploy().code == 0
    make_project(tmp_path, board=board, role="companion", watchdog_ms=then_ms)
    age(rig)
    execute = rig.board.exec

    def slowly(code):
        printed = execute(code)
        rig.board.stall(us=2_500_000 * ('"wb"' in code))
        return printed

    monkeypatch.setattr(rig.board, "exec", slowly)
    assert rig.deploy().code == 0
    rig.board.run(ms=9000)
    assert not rig.board.resets
    rig.board.stall(us=1_200_000)
    assert len(rig.board.resets) == bool(then_ms)


def test_a_deploy_that_is_refused_leaves_the_role_running(rig, tmp_path):
    rig.deploy()
    make_project(tmp_path, "BUF08832")
    assert rig.deploy(input="no\n").code == 4
    rig.chip.brown_out()
    rig.board.run(ms=500)
    assert rig.chip.outputs == OLD


def test_a_deploy_that_leaves_no_role_says_so(rig, tmp_path, monkeypatch):
    rig.deploy()
    broken = {**firmware_files("rp2"), "lib/gammabuf/vblank.py": b"raise MemoryError"}
    with monkeypatch.context() as patch:
        patch.setattr("gammactl.deploy.firmware_files", lambda *_: broken)
        result = rig.deploy()
    assert (result.code, "no role is running on the board now" in result.stderr) == (3, True)
    make_project(tmp_path, "BUF08832")
    assert "but no role is running: the chip at 0x74 is a BUF20800" in rig.deploy().stderr
