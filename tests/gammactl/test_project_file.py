"""gamma.toml as a file: encodings, syntax, keys and types."""

import codecs
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gammactl.errors import InputError
from gammactl.project import keys, load_project
from gammactl.table import build_table
from support.projects import make_project, refusal

TEXT = """\
board = "pico"  # für das Panel
role = "companion"

[dynamic]
levels = [
    [0, "night"],
    [255, "day"],
]
max_step = 8

[[chip]]
part = "BUF08832"
vs = 18.0
curves = "curves.csv"

[[chip]]
part = "buf20800-q1"
address = 0x75
vs = 15
refh = 14.8
refl = 0.2
curves = "curves2.csv"
"""


def write(directory, text=TEXT):
    make_project(directory, "BUF08832", others=["BUF20800"])
    (directory / "gamma.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return directory


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "cp1252"),
    ],
)
def test_every_way_that_notepad_saves(tmp_path, mark, encoding, end):
    project = load_project(write(tmp_path, mark + TEXT.replace("\n", end).encode(encoding)))
    assert [(chip.part, chip.scale.vs) for chip in project.chips] == [
        ("BUF08832", 18),
        ("BUF20800", 15),
    ]
    assert project.dynamic.levels == ((0, "night"), (255, "day"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("role", "rol", 'line 2: rol: unknown key. Did you mean "role"?'),
        ("[dynamic]", "[dinamic]", 'line 4: dinamic: unknown key. Did you mean "dynamic"?'),
        ("max_step", "maxstep", 'line 9: dynamic.maxstep: unknown key. Did you mean "max_step"?'),
        ("vs = 15", "VS = 15", 'line 19: chip.VS: unknown key. Did you mean "vs"?'),
        ("max_step = 8", "baud = 9600", "line 9: dynamic.baud: this key belongs under [uart]"),
        ("vs = 15", "watchdog_ms = 2000", "line 19: chip.watchdog_ms: this key belongs at the top"),
        ("vs = 15", "", "line 16: chip.vs: this key is missing"),
        ("refl = 0.2", "", "line 16: chip.refl: this key is missing"),
        ('board = "pico"', "", "gamma.toml: board: this key is missing"),
        ("vs = 15", "vs = true", "line 19: chip.vs: expected a number, not true"),
        ("vs = 15", "vs = nan", "line 19: chip.vs: expected a number, not nan"),
        ("vs = 15", "vs = inf", "line 19: chip.vs: expected a number, not inf"),
        ("vs = 15", 'vs = "15"', 'line 19: chip.vs: expected a number, not "15"'),
        ("vs = 15", "vs = 19", "line 19: chip.vs: 19 V: the BUF20800 takes 7 to 18 V"),
        ("14.8", "14.9", "line 20: chip.refh: 14.9 V: the BUF20800 takes 4 to 14.8 V"),
        ("max_step = 8", "max_step = 8.0", "line 9: dynamic.max_step: expected a whole number"),
        ("max_step = 8", "max_step = true", "line 9: dynamic.max_step: expected a whole number"),
        ('"day"', '"dya"', 'line 5: dynamic.levels: curves.csv has no curve named "dya"'),
        ("0x75", "75", "line 18: chip.address: expected 0x74 (A0 low) or 0x75"),
        ("buf20800-q1", "BUF22821", 'line 17: chip.part: unknown part "BUF22821"'),
        ('"companion"', '"compagnon"', 'Did you mean "companion"?'),
        ('"pico"', '"esp32s3"', 'line 1: board: unknown board "esp32s3". Did you mean "esp32-s3"?'),
        ("curves2.csv", "gone.csv", "line 22: chip.curves: there is no file gone.csv"),
        ("curves2.csv", r"data\new.csv", "write / in place of \\"),
        ("curves2.csv", r"C:\panel.csv", "Write a path with / in place of \\"),
        ("14.8", "14,8", "line 20: not valid TOML"),
        ("14.8", "14,8", "Write a decimal point"),
        ("14.8", "14.8 V", "without a unit"),
        ('"companion"', "“companion”", "Use plain quotes"),
        ('"companion"', "companion", "Put text in quotes"),
        ("refl = 0.2", "refl = 0.2\nrefl = 0.3", "line 22: not valid TOML"),
        ("role", "format = 2\nnovelty = 1\nrole", "line 2: format: this gammactl reads format 1"),
        ("vs = 15", "vs = " + "9" * 5000, "far too long"),
        ("vs = 15", "vs = 0x" + "F" * 5000, "a huge number is out of range"),
        ("vs = 15", "vs = " + "[" * 5000, "too deeply nested"),
        ("vs = 15", "#" * 70_000, "over the limit"),
    ],
    ids=lambda value: value[:25],
)
def test_an_error_names_its_place_and_cause(tmp_path, old, new, message):
    text = refusal(write(tmp_path, TEXT.replace(old, new)))
    assert text.startswith("gamma.toml")
    assert message in text


@pytest.mark.parametrize(
    ("text", "message"),
    [('board = "pico"', "no chip"), ('board = "pico"\n[chip]', "line 2: chip: head each")],
)
def test_chips_are_a_list_of_sections(tmp_path, text, message):
    assert message in refusal(write(tmp_path, text))


def test_a_folder_without_a_project(tmp_path):
    assert "gammactl init" in refusal(tmp_path)
    (tmp_path / "gamma.toml.txt").touch()
    assert "take the .txt off" in refusal(tmp_path)
    assert "Give the folder" in refusal(tmp_path / "gamma.toml.txt")


def test_picking_a_chip(tmp_path):
    project = load_project(write(tmp_path))
    for which in (0x75, "0x75", "0X75", "75", "117", "buf20800", "BUF20800-Q1"):
        assert project.chip(which) is project.chips[1]
    for which in (None, 0x76, "BUF12840", "x"):
        with pytest.raises(InputError, match="Pick BUF08832 at 0x74 or BUF20800 at 0x75"):
            project.chip(which)


VALUES = st.recursive(
    st.booleans()
    | st.integers(-2, 1100)
    | st.floats()
    | st.sampled_from(["", "day", "OUT1", "VCOM", "otp", "external", "falling"]),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=4,
)
PLACES = [
    *((None, key) for key in (*keys.CHIP, *keys.SECTIONS, "watchdog_ms") if key != "curves"),
    *((section, key) for section, names in keys.SECTIONS.items() for key in names),
]


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.sampled_from([place for place in PLACES if place[1] != "part"]), VALUES)
def test_any_value_is_refused_or_makes_a_table(tmp_path_factory, place, value):
    section, key = place
    setting = {section: {key: value}} if section else {key: value}
    directory = tmp_path_factory.getbasetemp() / "any-value"
    make_project(directory, "BUF08630", "companion", **setting)
    with suppress(InputError):
        assert build_table(load_project(directory))


def test_a_pasted_chip_heading_is_explained(tmp_path):
    with (make_project(tmp_path) / "gamma.toml").open("a") as file:
        file.write('[[chip]]\nbanks = ["night", "night"]\n')
    assert "put these keys into its own section" in refusal(tmp_path)
