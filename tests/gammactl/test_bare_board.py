"""A board without firmware lends its bus, and the drivers run on the PC."""

import pytest

from gammactl.link.simulated import BoardLink, build_board
from gammactl.project import load_project
from support.cli import run
from support.links import cable, use_link
from support.projects import default_curves, make_project

DAY, NIGHT = default_curves("BUF08832").values()


def stock_board(folder, board="pico"):
    """Its chip shows NIGHT, and has DAY in both banks of its OTP."""
    project = load_project(make_project(folder, "BUF08832", board=board))
    board = build_board(project)
    chip = board.bus.targets[0]
    for bank in (0, 1):
        chip.preload(bank, DAY)
    return board, chip, project


def show_night(board, project):
    pin = board.machine.Pin
    i2c = board.machine.I2C(0, sda=pin(project.pins["sda"]), scl=pin(project.pins["scl"]))
    project.chip().driver(i2c).write(NIGHT)


@pytest.mark.parametrize("kind", ["pico", "esp32"])
def test_a_cable_pulled_at_any_step_of_reading_otp_leaves_no_output_moved(
    tmp_path, monkeypatch, kind
):
    board, chip, project = stock_board(tmp_path, kind)
    show_night(board, project)
    use_link(monkeypatch, "otp", whole := cable(board))
    assert run("otp", tmp_path).code == 0
    assert "_gammactl_loan" not in board.modules
    was_moved = 0
    for steps in range(0, whole.steps, 3):
        use_link(monkeypatch, "otp", cable(board, steps))
        assert run("otp", tmp_path).code == 3
        was_moved += chip.outputs != NIGHT
        board.run(ms=2200)
        assert chip.outputs == NIGHT, steps
    assert was_moved
    assert (chip.burns, board.violations, board.errors, dict(board.files)) == ([], [], [], {})


def test_a_pc_that_stalls_is_told_that_the_loan_has_lapsed(tmp_path, monkeypatch):
    board, chip, project = stock_board(tmp_path)
    show_night(board, project)
    link, execute = BoardLink(board), board.exec

    def stalling(code):
        board.run(ms=2200 * (chip.outputs == DAY))
        return execute(code)

    monkeypatch.setattr(board, "exec", stalling)
    use_link(monkeypatch, "otp", link)
    result = run("otp", tmp_path)
    assert (result.code, "took its bus back" in result.stderr, chip.outputs) == (3, True, NIGHT)


def test_a_chip_that_holds_sda_is_freed_first(tmp_path, monkeypatch):
    board, chip, project = stock_board(tmp_path)
    show_night(board, project)
    board.bus.faults.hang(2)
    with pytest.raises(OSError, match="0x74"):
        show_night(board, project)
    assert board.bus.lines.blocked
    use_link(monkeypatch, "read", BoardLink(board))
    assert tuple(run("read", tmp_path, "--json").json()["chips"][0]["codes"].values()) == NIGHT
    assert chip.burns == []


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("kind", ["pico", "pico2", "esp32", "esp32-s3"])
def test_bksel_is_read_and_neither_driven_nor_pulled(tmp_path, monkeypatch, kind, level):
    board, chip, project = stock_board(tmp_path, kind)
    board.pull(project.pins["bksel"], level)
    board.run(ms=2)
    chip.history.clear()
    use_link(monkeypatch, "read", BoardLink(board))
    assert run("read", tmp_path, "--json").json()["bank"] == level
    pad = board._gpio.pad(project.pins["bksel"])
    assert (pad.output, pad.pull, chip.history) == (None, None, [])


@pytest.mark.parametrize("kind", ["pico", "pico2", "esp32", "esp32-s3"])
def test_a_bksel_that_the_board_holds_low_is_not_let_go(tmp_path, monkeypatch, kind):
    board, chip, project = stock_board(tmp_path, kind)
    pin = board.machine.Pin
    pin(project.pins["bksel"], pin.OUT, value=0)
    board.pull(project.pins["bksel"], 1)
    use_link(monkeypatch, "read", BoardLink(board))
    assert (run("read", tmp_path, "--json").json()["bank"], chip.bksel) == (0, 0)
