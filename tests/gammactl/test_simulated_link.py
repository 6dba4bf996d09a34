import base64
import json

import pytest

from gammactl.errors import InputError
from gammactl.link import open_link
from support.cli import run
from support.projects import default_curves, make_project

DAY, NIGHT = default_curves("BUF20800").values()


def deployed(folder, *arguments, **settings):
    for old in folder.glob("*.csv"):
        old.unlink()
    result = run("deploy", make_project(folder, *arguments, **settings), "--sim")
    assert result.code == 0, result.stderr
    return folder


def state_file(folder):
    return folder / ".gammasim" / "state.json"


def edit_state(folder, change):
    state = json.loads(state_file(folder).read_text())
    change(state)
    state_file(folder).write_text(json.dumps(state))


def outputs(folder):
    with open_link(folder, sim=True) as link:
        return link.chips[0].outputs


def test_before_a_deploy_there_is_a_chip_but_no_firmware(tmp_path):
    folder = make_project(tmp_path)
    assert "BUF20800" in run("scan", folder, "--sim").stdout
    result = run("bank", "1", folder, "--sim")
    assert result.code == 3
    assert "gammactl deploy --sim" in result.stderr
    assert not state_file(folder).parent.exists()


def test_the_first_deploy_ends_with_a_power_up(tmp_path):
    with open_link(deployed(tmp_path), sim=True) as link:
        assert [cause for _, cause in link.board.resets] == ["power"]
        assert link.chips[0].outputs == DAY


@pytest.mark.parametrize("board", ["pico", "esp32", "esp32-s3"])
def test_the_board_stays_powered_between_commands(tmp_path, board):
    folder = deployed(tmp_path, role="companion", board=board)
    with open_link(folder, sim=True) as link:
        link.call("control.select_bank", bank=1)
        status = link.call("control.set_output", address=0x74, index=18, code=400)
    assert outputs(folder) == (*NIGHT[:18], 400, NIGHT[19])
    assert run("status", folder, "--sim", "--json").json() == status
    assert (status["vsync"], status["counters"]["commits"]) == (True, 2)


def test_looking_and_an_idle_deploy_change_nothing(tmp_path):
    folder = deployed(tmp_path)
    run("bank", "1", folder, "--sim")
    before = state_file(folder).read_bytes()
    for command in ("status", "read", "verify", "scan", "deploy"):
        assert run(command, folder, "--sim").code == 0
    assert state_file(folder).read_bytes() == before
    assert outputs(folder) == NIGHT


def test_a_deploy_empties_the_journal_and_keeps_files_and_pins(tmp_path):
    folder = deployed(tmp_path)
    with open_link(folder, sim=True) as link:
        link.write_file("notes/today", b"\0\xff")
        link.drive(7, 1)
    deployed(folder, banks=["night", "day"])
    assert json.loads(state_file(folder).read_text())["journal"] == []
    with open_link(folder, sim=True) as link:
        assert link.read_file("notes/today") == b"\0\xff"
        assert link.chips[0].outputs == DAY  # bank 1 now


def test_vsync_follows_the_project(tmp_path):
    folder = deployed(tmp_path, role="companion", vsync={"frame_rate": 120, "edge": "falling"})
    with open_link(folder, sim=True) as link:
        link.board.pin_log.clear()
        link.wait(100)
        falls = [time for time, gpio, level in link.board.pin_log if (gpio, level) == (2, 0)]
        rises = [time for time, gpio, level in link.board.pin_log if (gpio, level) == (2, 1)]
    assert len(falls) == 12
    assert rises[0] - falls[0] == 500_000


def test_outside_events_are_kept(tmp_path):
    folder = deployed(tmp_path)
    with open_link(folder, sim=True) as link:
        link.call("control.set_output", address=0x74, index=0, code=1000)
        link.power_cycle()
    assert outputs(folder) == DAY
    with open_link(folder, sim=True) as link:
        link.unplug(0)
        link.reset()
    assert "no BUF20800 answers" in run("status", folder, "--sim").stderr
    with open_link(folder, sim=True) as link:
        link.plug(0)
        link.drive(7, 1)
        link.reset()
        for bad in (lambda: link.plug(1), lambda: link.drive(40, 1), lambda: link.wait(-1)):
            with pytest.raises(InputError, match="cannot"):
                bad()
    assert outputs(folder) == NIGHT


def test_burns_outlive_a_deploy_but_not_a_change_of_part(tmp_path):
    folder = deployed(tmp_path, "BUF08832")
    assert run("burn", folder, "--bank", "0", "--yes", "--sim").code == 0
    deployed(folder, "BUF08832", role="companion")
    with open_link(folder, sim=True) as link:
        assert link.chips[0].stored(0) == default_curves("BUF08832")["day"]
    make_project(tmp_path / "other", "BUF08630").joinpath("gamma.toml").replace(
        folder / "gamma.toml"
    )
    with open_link(folder, sim=True) as link:
        assert link.chips[0].part == "BUF08832"
    with open_link(deployed(folder, "BUF08630"), sim=True) as link:
        assert (link.chips[0].part, link.chips[0].stored(0)) == ("BUF08630", (512,) * 9)


def test_of_two_commands_at_once_the_later_one_is_told(tmp_path):
    folder = deployed(tmp_path)
    slow = open_link(folder, sim=True)
    slow.__enter__().wait(1)
    run("bank", "1", folder, "--sim")
    with pytest.raises(InputError, match="another gammactl"):
        slow.__exit__(None, None, None)
    assert outputs(folder) == NIGHT


@pytest.mark.parametrize(
    "change",
    [
        lambda state: state.pop("version"),
        lambda state: state["snapshot"]["chips"].clear(),
        lambda state: state["snapshot"]["chips"][0][0].update(registers=[1]),
        lambda state: state["snapshot"]["hardware"]["chips"][0].update(part="BUF1"),
        lambda state: state["snapshot"]["hardware"].update(port="stm32"),
        lambda state: state["snapshot"].update(plugged=[5]),
        lambda state: state["journal"].append({"do": "plug", "chip": 5}),
        lambda state: state["journal"].append({"do": "exec", "code": "1"}),
    ],
)
def test_damaged_state_says_how_to_start_afresh(tmp_path, change):
    edit_state(deployed(tmp_path), change)
    before = state_file(tmp_path).read_bytes()
    result = run("deploy", tmp_path, "--sim")
    assert result.code == 2
    assert f"delete {tmp_path / '.gammasim'}" in result.stderr
    assert state_file(tmp_path).read_bytes() == before


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"", "damaged"), (b"[1]", "damaged"), (b"\xff{", "damaged"), (b'{"version":2}', "newer")],
)
def test_unreadable_state(tmp_path, content, words):
    state_file(make_project(tmp_path)).parent.mkdir()
    state_file(tmp_path).write_bytes(content)
    result = run("status", tmp_path, "--sim")
    assert result.code == 2
    assert words in result.stderr


def test_state_is_not_saved_through_a_symbolic_link(tmp_path):
    folder = make_project(tmp_path / "project")
    state_file(folder).parent.mkdir()
    state_file(folder).symlink_to(tmp_path / "elsewhere")
    assert run("deploy", folder, "--sim").code == 2
    assert not (tmp_path / "elsewhere").exists()


@pytest.mark.parametrize("path", ["boot.py", "json.py", "lib/gammabuf/app.py", "x/../boot.py/."])
def test_state_cannot_hold_code(tmp_path, path):
    folder = deployed(tmp_path)
    clean = state_file(folder).read_bytes()
    code = b"print('ran')"
    write = {"do": "write", "append": False, "data": base64.b64encode(code).decode()}
    for change in (
        lambda state: state["snapshot"]["files"].update({path: code.hex()}),
        lambda state: state["journal"].append({**write, "path": path}),
        lambda state: state["journal"].append({"do": "rename", "path": "a", "target": path}),
    ):
        state_file(folder).write_bytes(clean)
        edit_state(folder, change)
        assert "damaged" in run("status", folder, "--sim").stderr


def test_only_the_firmwares_own_commands_can_be_called(tmp_path):
    with open_link(deployed(tmp_path), sim=True) as link:
        for name in ("control.sleep_us", "control._landed", "files.os", "../app.stop", "no.such"):
            with pytest.raises(InputError, match="no command"):
                link.call(name)
        with pytest.raises(InputError, match="only the installed firmware"):
            link.write_file("main.py", b"")
