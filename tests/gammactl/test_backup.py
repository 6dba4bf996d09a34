"""gammactl backup and restore, the file, and projects that start from one."""

import json

import pytest

import gammasim
from gammabuf.parts import PARTS
from gammactl.errors import InputError
from gammactl.project import load_project
from gammactl.storage.backup import read_backup
from support.cli import run
from support.projects import default_curves, make_project
from support.storage import GAIN, HIGH, LOW, connected, set_word

DAY, NIGHT = default_curves("BUF08630").values()


def memory(chip):
    return [{pointer: word.code for pointer, word in bank.items()} for bank in chip.otp]


@pytest.fixture
def good():
    chip = gammasim.BUF08630()
    for bank, codes in enumerate((NIGHT, DAY)):
        chip.preload(bank, codes, burns=5)
        for pointer, code in ((LOW, 400), (HIGH, 600), (GAIN, 4)):
            set_word(chip, bank, pointer, code)
    return chip


@pytest.fixture
def file(monkeypatch, tmp_path, good):
    connected(monkeypatch, tmp_path, "BUF08630", good, role="dongle")
    assert run("backup", tmp_path, "-o", tmp_path / "good.json").code == 0
    return tmp_path / "good.json"


@pytest.fixture
def blank(monkeypatch, tmp_path, file):
    chip = gammasim.BUF08630()
    connected(monkeypatch, tmp_path, "BUF08630", chip)
    return chip


def edit(file, change):
    document = json.loads(file.read_text())
    change(document)
    file.write_text(json.dumps(document))


def test_a_backup_clones_an_otp_chip(tmp_path, good, file, blank):
    assert json.loads(file.read_text())["burns_left"]["bank1"]["OUT1"] == 11
    assert run("restore", file, tmp_path, input="burn\n").code == 0
    assert (memory(blank), blank.violations) == (memory(good), [])
    assert (blank.outputs, blank.limits, blank.gain) == (NIGHT, (400, 600), 4)
    assert run("restore", tmp_path, file, "--json").json()["burned"] == 0


@pytest.mark.parametrize(
    ("burns", "flags", "code"),
    [(1, [], 4), (1, ["--dry-run"], 0), (15, ["--yes"], 4), (16, ["--yes", "--last-burn"], 4)],
)
def test_restore_has_the_guards_of_a_burn(tmp_path, file, blank, burns, flags, code):
    blank.otp[1][GAIN].burns = burns
    assert run("restore", file, tmp_path, *flags).code == code
    assert (blank.burns, blank.outputs) == ([], DAY)


def test_one_bank_can_be_restored(tmp_path, file, blank):
    assert run("restore", file, tmp_path, "--bank", 1, "--yes").code == 0
    assert (blank.stored(0), blank.stored(1)) == ((512,) * 9, DAY)


def test_limits_that_the_chip_ignores_are_not_burned(tmp_path, file, blank):
    edit(file, lambda document: document["bank0"].update(VCOM_LOW=700))
    assert "high below low" in run("restore", file, tmp_path, "--yes").stderr
    assert (blank.otp[0][LOW].burns, blank.otp[0][HIGH].burns, blank.stored(0)) == (0, 0, NIGHT)


@pytest.mark.parametrize("role", ["companion", "dongle"])
@pytest.mark.parametrize("part", ["BUF08800", "BUF12840", "BUF20800"])
def test_registers_are_cloned_and_stay(monkeypatch, tmp_path, part, role):
    night = default_curves(part)["night"]
    source, chip = gammasim.MODELS[part](), gammasim.MODELS[part]()
    connected(monkeypatch, tmp_path, part, source, banks=["night", "day"], pins={"ld": False})
    path = run("backup", tmp_path, "--json").json()["file"]
    assert (
        list(read_backup(path).curves)
        == ["live", "bank0", "bank1"][: 1 + 2 * PARTS[part].has_bksel]
    )
    board = connected(monkeypatch, tmp_path, part, chip, role=role, pins={"ld": False})
    assert run("restore", path, tmp_path).code == 0
    board.run(ms=300)
    assert (chip.outputs, board.violations) == (night, [])


def test_backups_never_replace_a_file(tmp_path, file):
    before = file.read_bytes()
    assert (run("backup", tmp_path, "-o", file).code, file.read_bytes()) == (2, before)
    assert len({run("backup", tmp_path, "--json").json()["file"] for _ in range(3)}) == 3


def test_a_backup_of_another_part_is_bad_input(tmp_path, file):
    result = run("restore", file, make_project(tmp_path / "other", "BUF08832"), "--yes")
    assert (result.code, "from a BUF08630" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.update(version=3), "version 3"),
        (lambda d: d.update(version=2), "version 2 has `source`"),
        (lambda d: d.pop("format"), "not a backup"),
        (lambda d: d.update(part="BUF22821"), "unknown part"),
        (lambda d: d.update(bank2={}), "bank2"),
        (lambda d: d.update(address=116), "address"),
        (lambda d: d["bank0"].update(OUT1=0x4200), "bank0.OUT1 is 16896"),
        (lambda d: d["bank0"].update(VCOM_GAIN=256), "0 to 255"),
        (lambda d: d["live"].update(OUT1=-1), "live.OUT1 is -1"),
        (lambda d: d["live"].update(OUT1=True), "live.OUT1"),
        (lambda d: d["live"].update(OUT1="512"), "live.OUT1"),
        (lambda d: d["live"].update(OUT9=1), "OUT9"),
        (lambda d: d["bank1"].pop("VCOM"), "bank1 lacks VCOM"),
        (lambda d: (d.pop("bank0"), d.pop("bank1")), "bank0"),
    ],
)
def test_a_bad_backup_names_its_fault(file, change, cause):
    edit(file, change)
    with pytest.raises(InputError, match=cause):
        read_backup(file)


def test_a_backup_is_read_as_notepad_saves_it_but_not_cut_or_doubled(file):
    text, curves = file.read_text(), read_backup(file).curves
    file.write_text(text, encoding="utf-16", newline="\r\n")
    assert read_backup(file).curves == curves
    for damaged, cause in ((text[:300], "line"), (text.replace('"OUT2"', '"OUT1"'), "twice")):
        file.write_text(damaged)
        with pytest.raises(InputError, match=cause):
            read_backup(file)


def test_a_backup_starts_a_project(tmp_path, file):
    assert run("init", tmp_path / "new", "--board", "pico", "--from", file, "--vs", 18).code == 0
    chip = load_project(tmp_path / "new").chip()
    assert [chip.curves[name] for name in chip.banks] == [NIGHT, DAY]
    assert (chip.part, chip.vcom_limits, chip.vcom_gain) == ("BUF08630", (400, 600), -2)


@pytest.mark.parametrize("flags", [["--chip", "BUF08832"], ["--curves", "a.csv"]])
def test_init_refuses_a_second_source(tmp_path, file, flags):
    assert run("init", tmp_path / "new", "--board", "pico", "--from", file, *flags).code == 2
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("gain", [0, 3])
def test_a_gain_that_is_not_one_bit_is_never_burned(tmp_path, file, blank, gain):
    backup = json.loads(file.read_text())
    backup["bank0"]["VCOM_GAIN"] = gain
    file.write_text(json.dumps(backup))
    result = run("restore", file, tmp_path, "--yes")
    assert (result.code, blank.burns) == (2, [])
    assert "exactly one bit" in result.stderr


def test_a_code_outside_its_half_is_warned_of(tmp_path, file, blank):
    backup = json.loads(file.read_text())
    backup["bank0"]["OUT1"] = 100
    file.write_text(json.dumps(backup))
    result = run("restore", file, tmp_path, "--dry-run")
    assert "OUT1 at 1.76 V is outside its supply, 9 to 18 V" in result.stderr


@pytest.mark.parametrize(("flags", "kept"), [([], True), (["--bank", 1], False)])
def test_a_blank_bank_replaces_a_burned_one_only_by_name(monkeypatch, tmp_path, flags, kept):
    chip = gammasim.BUF08630()
    chip.preload(0, DAY)
    connected(monkeypatch, tmp_path, "BUF08630", chip)
    assert run("backup", tmp_path, "-o", tmp_path / "half.json").code == 0
    chip.preload(1, NIGHT)
    assert run("restore", tmp_path / "half.json", tmp_path, "--yes", *flags).code == 0
    assert (chip.stored(1) == tuple(NIGHT)) == kept
