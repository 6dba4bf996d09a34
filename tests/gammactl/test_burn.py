"""gammactl otp and gammactl burn."""

import pytest

import gammasim
from gammactl import console
from gammactl.storage.backup import read_backup
from support.cli import run
from support.projects import default_curves, make_project
from support.storage import HIGH, OLD, call, connected, set_word

DAY, NIGHT = default_curves("BUF08832").values()


@pytest.fixture
def chip():
    chip = gammasim.BUF08832()
    chip.preload(1, OLD, burns=3)
    return chip


@pytest.fixture
def board(monkeypatch, tmp_path, chip):
    return connected(monkeypatch, tmp_path, "BUF08832", chip)


def test_otp_shows_both_banks_and_puts_the_outputs_back(tmp_path, board, chip):
    blank, used = run("otp", tmp_path, "--json").json()["banks"]
    assert (blank["blank"], set(blank["burns_left"].values())) == (True, {15})
    assert (used["blank"], tuple(used["words"].values())) == (False, (*OLD, 1023, 0))
    assert (used["burns_left"]["OUT1"], used["burns_left"]["VCOM_LOW"]) == (13, 15)
    result = run("otp", tmp_path)
    assert "at least" in result.stdout
    assert "outputs" in result.stderr
    assert (chip.outputs, chip.bksel) == (DAY, 0)


def test_a_burn_shows_its_plan_saves_a_backup_and_takes_the_typed_word(tmp_path, board, chip):
    result = run("burn", tmp_path, "--bank", 1, input="burn\n")
    assert (result.code, chip.stored(1), chip.outputs) == (0, NIGHT, DAY)
    assert f"OUT1 {OLD[0]} {NIGHT[0]} 13 12 burn" in " ".join(result.stdout.split())
    [backup] = (tmp_path / "backups").iterdir()
    assert read_backup(backup).curves == {"live": DAY, "bank0": (512,) * 9, "bank1": OLD}
    repeat = run("burn", tmp_path, "--bank", 1, "--json")
    assert (repeat.code, repeat.json()["burned"], len(chip.burns)) == (0, 0, 9)


@pytest.mark.parametrize("typed", [None, "yes\n", "\n", ""])
def test_without_the_word_nothing_is_burned(tmp_path, board, chip, typed):
    assert (run("burn", tmp_path, "--bank", 1, input=typed).code, chip.burns) == (4, [])


def test_a_dry_run_has_the_same_plan_and_changes_nothing(tmp_path, board, chip):
    dry = run("burn", tmp_path, "--bank", 1, "--dry-run", "--yes", "--json").json()
    assert (chip.burns, dry["burned"], (tmp_path / "backups").exists()) == ([], 0, False)
    assert dry["words"] == run("burn", tmp_path, "--bank", 1, "--yes", "--json").json()["words"]


@pytest.mark.parametrize(
    ("burns", "flags", "code"),
    [
        (14, [], 0),
        (15, [], 4),
        (15, ["--dry-run"], 4),
        (15, ["--last-burn"], 0),
        (16, ["--last-burn"], 4),
    ],
)
def test_yes_does_not_spend_a_last_burn(tmp_path, board, chip, burns, flags, code):
    chip.otp[1][7].burns = burns
    result = run("burn", tmp_path, "--bank", 1, "--yes", *flags)
    assert (result.code, len(chip.burns)) == (code, 0 if code else 9)
    assert not code or "bank 1 OUT8" in result.stderr


def test_nothing_is_burned_if_the_backup_cannot_be_saved(tmp_path, board, chip):
    (tmp_path / "backups").write_text("")
    assert (run("burn", tmp_path, "--bank", 1, "--yes").code, chip.burns) == (2, [])


def test_a_dead_supply_is_a_mismatch_that_names_the_backup(tmp_path, board, chip):
    chip.vs = 0
    result = run("burn", tmp_path, "--bank", 1, "--yes")
    assert result.code == 1
    for text in ("analog supply", "No word changed", str(tmp_path / "backups")):
        assert text in result.stderr


def test_a_chip_changed_during_the_question_is_refused(monkeypatch, tmp_path, board, chip):
    monkeypatch.setattr(console, "confirm", lambda *_, **__: set_word(chip, 1, 0, OLD[0], 9))
    assert (run("burn", tmp_path, "--bank", 1).code, chip.burns) == (4, [])


def test_burned_limits_that_will_clamp_vcom_are_a_warning(tmp_path, board, chip):
    set_word(chip, 1, HIGH, 440)
    result = run("burn", tmp_path, "--bank", 1, "--yes")
    assert (result.code, chip.stored(1)) == (0, NIGHT)
    assert f"clamp VCOM {NIGHT[8]} to 440" in result.stderr


def test_a_strap_reaches_only_its_own_bank(monkeypatch, tmp_path, chip):
    chip.set_bksel(1)
    connected(monkeypatch, tmp_path, "BUF08832", chip, pins={"bksel": False}, bksel_strap=1)
    refused = run("burn", tmp_path, "--bank", 0, "--yes")
    assert (refused.code, chip.burns) == (4, [])
    assert "strapped to bank 1" in refused.stderr
    assert run("otp", tmp_path, "--json").json()["banks"][0] is None
    assert (run("burn", tmp_path, "--bank", 1, "--yes").code, chip.stored(1)) == (0, NIGHT)


def test_wiring_that_is_not_deployed_is_refused(tmp_path, board, chip):
    make_project(tmp_path, "BUF08832", pins={"bksel": False}, bksel_strap=1)
    result = run("burn", tmp_path, "--bank", 1, "--yes")
    assert (result.code, chip.burns) == (2, [])
    assert "gammactl deploy" in result.stderr


def test_a_wrong_die_id_is_a_board_fault(monkeypatch, tmp_path):
    other = gammasim.BUF08630()
    connected(monkeypatch, tmp_path, "BUF08832", other)
    result = run("burn", tmp_path, "--bank", 0, "--yes")
    assert (result.code, other.burns) == (3, [])
    assert "is a BUF08630" in result.stderr


def test_a_role_that_waited_for_its_otp_starts(monkeypatch, tmp_path, chip):
    board = connected(monkeypatch, tmp_path, "BUF08832", chip, bank_source="otp")
    assert not call(board, "control.status")["result"]["ok"]
    assert run("burn", tmp_path, "--bank", 0, "--yes").code == 0
    assert (call(board, "control.status")["result"]["ok"], chip.outputs) == (True, DAY)


def test_a_dongle_can_be_used_from_the_pc(monkeypatch, tmp_path, chip):
    other = {"part": "BUF20800", "address": 0x74}
    connected(monkeypatch, tmp_path, "BUF08832", chip, role="dongle", others=[other])
    assert (run("burn", tmp_path, "--bank", 1, "--yes").code, chip.stored(1)) == (0, NIGHT)
    assert chip.outputs == (512,) * 9


@pytest.mark.parametrize("part", ["BUF08800", "BUF12840"])
def test_a_part_without_otp_is_bad_input(tmp_path, part):
    result = run("burn", make_project(tmp_path, part), "--bank", 0, "--yes", "--sim")
    assert (result.code, "no OTP" in result.stderr) == (2, True)


def test_the_simulated_board_keeps_a_burn(tmp_path):
    make_project(tmp_path, "BUF08630", vcom_gain=-2)
    assert run("deploy", tmp_path, "--sim").code == 0
    assert run("burn", tmp_path, "--bank", 1, "--sim", "--yes").code == 0
    bank = run("otp", tmp_path, "--sim", "--json").json()["banks"][1]
    assert (bank["curve"], bank["words"]["VCOM_GAIN"]) == ("night", 4)
