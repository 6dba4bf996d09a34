"""What `set` and `bank` say when the panel would not show what the user means."""

import pytest

from gammactl.project import load_project
from support.cli import run
from support.projects import make_project


@pytest.fixture
def folder(tmp_path):
    assert run("deploy", make_project(tmp_path), "--sim").code == 0
    return tmp_path


def showing(folder):
    return next(line for line in run("status", folder, "--sim")[1].split("\n") if "showing" in line)


@pytest.mark.parametrize(
    ("words", "fault"), [(("OUT1", 97), "out of order"), (("VCOM1", "2V"), "VCOM far from")]
)
def test_a_slip_is_asked_about_on_a_terminal_and_else_warned_of(folder, words, fault):
    assert run("set", *words, folder, "--sim", input="\n").code == 4
    assert showing(folder).endswith("bank 0")
    result = run("set", *words, folder, "--sim")
    assert (result.code, fault in result.stderr) == (0, True)
    assert showing(folder).endswith("bank 0, changed by hand")


def test_a_small_step_and_the_way_back_ask_nothing(folder):
    run("bank", "night", folder, "--sim")
    code = load_project(folder).chip().curves["night"][0]
    assert run("set", "OUT1", code + 3, folder, "--sim", input="")[::2] == (0, "")
    assert showing(folder).endswith("curve night, changed by hand")
    assert run("set", "OUT1", 97, folder, "--sim", "--yes", input="").code == 0
    assert run("set", "OUT1", code, folder, "--sim", input="")[::2] == (0, "")
    assert showing(folder).endswith("curve night")


def test_bank_warns_of_a_curve_that_has_changed_since_the_deploy(folder):
    run("adjust", folder, "--from", "night", "--name", "night", "--replace", "--gamma", 2.6)
    run("adjust", folder, "--from", "night", "--name", "new", "--gamma", 2.6)
    for choice in ("night", "1"):
        assert "changed since the last deploy" in run("bank", choice, folder, "--sim").stderr
    assert run("bank", "day", folder, "--sim").stderr == ""
    assert "run gammactl deploy" in run("bank", "new", folder, "--sim").stderr
