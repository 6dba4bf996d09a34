import math
import re

import numpy as np
import pytest
from scipy.optimize import brentq

from gammactl.design.measurements import Hints, load_vt
from gammactl.design.targets import lightness, parse_target
from gammactl.project import load_project
from gammasim.panel import Panel
from support.calibration import correct_from_greys
from support.cli import run
from support.curve_files import save, workbook
from support.panel_projects import TAPS, chip_of, listed, luminance, write_vt
from support.panel_setups import SOUND, Bench
from support.projects import make_project

TN = {"normally_white": True, "midpoint": 2.4, "steepness": 6}
# Each with the volts of its black and of its white.
PANELS = {
    "normally black": (Panel(TAPS).light, 0, 6),
    "normally white": (Panel(TAPS, **TN).light, 6, 0),
    "logistic": (lambda v: 0.2 + 300 / (1 + math.exp(6 - 2 * v)), 0, 6),
    "straight": (lambda v: 0.1 + 50 * v, 0, 6),
    "threshold, dims past its peak": (
        lambda v: 0.3 + 300 * math.sin(math.pi / 8 * max(0, v - 1.3)) ** 2,
        1.3,
        5.3,
    ),
}


def design(folder, vt, *more, taps=TAPS, centre=9, name="new"):
    flags = ["--vt", vt, "--taps", listed(taps), "--centre", centre, "--name", name]
    return run("design", folder, *flags, "--json", *more)


def pairs_in_volts(chip, name="new"):
    volts = [chip.scale.volts(code) for code in chip.curves[name]]
    return np.array([(volts[up], volts[down]) for up, down in chip.pairs])


def worst_error(light, target="2.2"):
    """Of the light of every grey."""
    wanted = parse_target(target).light(np.linspace(0, 1, len(light)), light[0], light[-1])
    return abs(lightness(light / light[-1]) - lightness(wanted / light[-1])).max()


def all_greys(panel, chip, top=255):
    return np.array([luminance(panel, chip, "new", grey) for grey in range(top + 1)])


@pytest.mark.parametrize(
    ("panel", "target"), list(zip(PANELS, ["2.2", "srgb", "bt1886", "dicom", "2.2"], strict=True))
)
def test_all_greys_come_nearer_than_with_exact_taps(tmp_path, panel, target):
    light, black, white = PANELS[panel]
    result = design(make_project(tmp_path), write_vt(tmp_path, light), "--target", target)

    def worst(drives):
        return worst_error(np.array([*map(light, np.interp(range(256), TAPS, drives))]), target)

    wanted = parse_target(target).light(np.array(TAPS[1:-1]) / 255, light(black), light(white))
    exact = [black, *(brentq(lambda v, y=y: light(v) - y, black, white) for y in wanted), white]
    pairs = pairs_in_volts(chip_of(tmp_path))[:: 1 if black > white else -1]
    drives = (pairs[:, 0] - pairs[:, 1]) / 2
    assert drives[[0, -1]] == pytest.approx([black, white], abs=0.03)
    assert pairs.mean(axis=1) == pytest.approx(9, abs=0.01)
    assert worst(drives) < 0.9 * worst(exact)
    assert result.json()["prediction"]["worst_error_lstar"] == pytest.approx(worst(drives), abs=0.1)
    assert result.stderr == ""
    assert load_project(tmp_path).warnings == []


@pytest.mark.parametrize("kind", [{}, TN])
def test_noisy_data_still_gives_the_light(tmp_path, kind):
    panel, errors = Panel(TAPS, noise=0.01, **kind), []
    for read in (panel.light, lambda v: panel.measure(panel.light(v))):
        design(make_project(tmp_path), write_vt(tmp_path, read))
        light = all_greys(panel, chip_of(tmp_path))
        errors.append(worst_error(light))
        assert light[-1] > 0.98 * max(panel.light(0), panel.light(6))
    assert errors[1] < errors[0] + 0.7


def test_the_prediction_covers_resistors_that_are_shaped_for_the_panel(tmp_path):
    bench = Bench(SOUND["va-taps-beside-ends"], tmp_path)
    flags = ["--vt", write_vt(tmp_path, bench.panel.light, highest=8), "--taps", listed(bench.taps)]
    flags += ["--centre", 9, "--black", 0.8, "--white", 7.6, "--name", "new"]
    said = re.search(r"can be ([\d.]+) or more", run("design", tmp_path, *flags).stdout)
    assert float(said[1]) == pytest.approx(bench.worst(chip_of(tmp_path).curves["new"]), abs=0.3)


def test_the_prediction_is_what_the_panel_gives(tmp_path):
    panel = Panel(TAPS)
    prediction = design(make_project(tmp_path), write_vt(tmp_path, panel.light)).json()[
        "prediction"
    ]
    chip = chip_of(tmp_path)
    light = np.array([luminance(panel, chip, "new", grey) for grey in range(256)])
    assert [tap["light"] for tap in prediction["taps"]] == pytest.approx(light[[*TAPS]], rel=1e-3)
    assert prediction["worst_error_lstar"] == pytest.approx(worst_error(light), abs=0.03)


@pytest.mark.parametrize("taps", [(0, 12, 48, 63), (0, 192, 768, 1023)])
def test_six_and_ten_bit_drivers(tmp_path, taps):
    panel = Panel(taps)
    vt = write_vt(make_project(tmp_path, "BUF08832"), panel.light)
    said = design(tmp_path, vt, "--black", 1, taps=taps).json()["prediction"]["worst_error_lstar"]
    true = worst_error(all_greys(panel, chip_of(tmp_path), taps[-1]))
    assert said == pytest.approx(true, abs=0.05)
    assert true < 5


def test_other_channels_keep_their_codes_and_the_centre_drifts(tmp_path):
    make_project(tmp_path, unused=["OUT3", "OUT16"])
    before, taps = chip_of(tmp_path), TAPS[:1] + TAPS[2:]
    vt = write_vt(tmp_path, Panel(TAPS).light)
    design(tmp_path, vt, "--from", "night", "--black", 1, taps=taps, centre="9.0,8.8")
    chip = chip_of(tmp_path)
    for index in (2, 15, 18, 19):
        assert chip.curves["new"][index] == before.curves["night"][index]
    pairs = pairs_in_volts(chip)[::-1]
    assert pairs.mean(axis=1) == pytest.approx(9 - 0.2 * np.array(taps) / 255, abs=0.02)
    assert pairs[0] == pytest.approx([10, 8], abs=0.01)


@pytest.mark.parametrize("part", ["BUF08630", "BUF08800", "BUF08832", "BUF12840", "BUF20800"])
def test_a_panel_that_needs_too_much_is_held_to_the_swing(tmp_path, part):
    count = len(chip_of(make_project(tmp_path, part)).pairs)
    vt = write_vt(tmp_path, Panel(TAPS, midpoint=7).light, highest=12)
    result = design(tmp_path, vt, taps=(*TAPS[: count - 2], 254, 255))
    assert "leaves out" in result.stderr
    chip = chip_of(tmp_path)
    for index in chip.ladder:
        low, high = chip.scale.swing(index)
        assert low - 1e-6 <= chip.scale.volts(chip.curves["new"][index]) <= high + 1e-6
    assert load_project(tmp_path).warnings == []


@pytest.mark.parametrize("name", ["va-taps-beside-ends", "upd16750-tn", "va-even-string-bad-start"])
def test_two_rounds_of_correction_come_near_the_best(tmp_path, name):
    bench = Bench(SOUND[name], tmp_path)
    codes, report = correct_from_greys(bench, rounds=2)
    assert bench.worst(codes) < bench.best + 0.5
    assert report["prediction"]["worst_error_lstar"] == pytest.approx(bench.worst(codes), abs=0.4)
    assert report["warnings"] == []
    for index in (*bench.chip.pairs[0], *bench.chip.pairs[-1]):
        assert codes[index] == bench.start[index]


def convert(folder, source, *more):
    return run("design", folder, "--convert", source, "--from", "day", "--name", "new", *more)


def test_conversion_keeps_the_volts(tmp_path):
    source = chip_of(make_project(tmp_path / "a", "BUF08832", vs=15.0))
    make_project(tmp_path / "b", "BUF20800", unused=[f"OUT{n}" for n in range(5, 15)])
    result = convert(tmp_path / "b", tmp_path / "a")
    chip = chip_of(tmp_path / "b")
    volts = [chip.scale.volts(chip.curves["new"][index]) for index in (*chip.ladder, 18)]
    expected = [source.scale.volts(code) for code in source.curves["day"]]
    assert volts == pytest.approx(expected, abs=17.6 / 2048)
    assert "VCOM2 has no counterpart" in result.stderr


def test_conversion_to_other_taps_gives_the_same_light_there(tmp_path):
    source, taps = chip_of(make_project(tmp_path / "a")), (0, 50, 150, 255)
    make_project(tmp_path / "b", "BUF08832")
    assert "--from-taps" in convert(tmp_path / "b", tmp_path / "a").stderr
    flags = ["--from-taps", listed(TAPS), "--taps", listed(taps), "--normally", "black"]
    convert(tmp_path / "b", tmp_path / "a", *flags)
    for grey in taps:
        light = luminance(Panel(taps), chip_of(tmp_path / "b"), "new", grey)
        assert light == pytest.approx(luminance(Panel(TAPS), source, "day", grey), rel=0.02)


def test_conversion_refuses_volts_beyond_the_supply(tmp_path):
    make_project(tmp_path / "a", "BUF08832")
    result = convert(make_project(tmp_path / "b", "BUF08832", vs=9.0), tmp_path / "a")
    assert result.code == 2
    assert "OUT1 would need" in result.stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--name", "Day"], "add --replace"),
        (["--taps", "0,255"], "has 9 gamma pairs"),
        (["--taps", "0,16,16,64,128,192,224,254,255"], "once, in order"),
        (["--taps", "0,16,32,64,128,192,224,254,256"], "--bits"),
        (["--bits", "6"], "--bits"),
        (["--centre", "8,5"], "one value or two"),
        (["--centre", "9.0,7.0"], "drifts"),
        (["--centre", "30"], "either side"),
        (["--centre", "nan"], "give volts"),
        (["--white", "7"], "both measured and within"),
        (["--black", "5", "--white", "1"], "hardly brighter"),
        (["--normally", "white"], "other kind"),
        (["--target", "dicom"], "--peak"),
        (["--measured", "x.csv"], "one of"),
        (["--from", "dusk"], "no curve named"),
    ],
)
def test_bad_requests_change_nothing(tmp_path, flags, cause):
    before = (make_project(tmp_path) / "curves.csv").read_bytes()
    vt = write_vt(tmp_path, lambda v: Panel(TAPS).light(v) / 350, heading="T")
    result = design(tmp_path, vt, *flags)
    assert (result.code, (tmp_path / "curves.csv").read_bytes()) == (2, before)
    assert cause in result.stderr


def test_a_dry_run_shows_the_table_and_saves_nothing(tmp_path):
    flags = ["--vt", write_vt(tmp_path, Panel(TAPS).light), "--taps", listed(TAPS), "--centre", 9]
    result = run("design", make_project(tmp_path), *flags, "--name", "new", "--dry-run")
    assert "OUT1/OUT18" in result.stdout
    assert "new" not in chip_of(tmp_path).curves


@pytest.mark.parametrize(
    ("light", "cause"),
    [(lambda v: Panel(TAPS).light(2 * v - 5), "rises and falls"), (lambda v: 5, "dark to bright")],
)
def test_data_that_is_no_vt_curve(tmp_path, light, cause):
    assert cause in design(make_project(tmp_path), write_vt(tmp_path, light)).stderr


@pytest.mark.parametrize(
    "content",
    [
        "0,0.5\n1.25,20\n2.5,1200\n",
        "Cell 4\nTemperature;25\n\nLv (cd/m²);Voltage\n0,5;0\n20;1,25\n1.200,0;2,5\n",
        "# volts light\n0 0.5\n-1.25 20\n2.5 1.2e3\n",
        'no,drive (mV),Y,x\n1,0,0.5,0.31\n2,"1,250",20,0.32\n3,"2,500","1,200",0.33\n',
        "drive\tlight\nmV\tnits\n0\t0.5\n1250\t20\n2500\t1200\n",
        "volts,0,1.25,2.5\nlight,0.5,20,1200\n",
        "0 V  0.5\n1250 mV  20\n2.5 V  1200\n",
        workbook(notes=[["none"]], data=[["V", "T"], [0, 0.5], [1.25, 20], [2.5, 1200]]),
    ],
    ids=range(8),
)
def test_vt_files(tmp_path, content):
    readings = load_vt(save(tmp_path, content), parse_target("2.2"), Hints())
    assert (list(readings.levels), list(readings.light)) == ([0, 1.25, 2.5], [0.5, 20, 1200])


def test_a_hump_outside_the_range_asked_for_changes_nothing(tmp_path):
    plain = Panel(TAPS, **TN).light

    def humped(volts):
        return plain(volts) + 200 * math.exp(-2 * (volts - 9) ** 2)

    make_project(tmp_path)
    ends = ["--black", 5, "--white", 0.5, "--dry-run"]
    expected = design(tmp_path, write_vt(tmp_path, plain), *ends).json()["codes"]
    vt = write_vt(tmp_path, humped, points=111, highest=11)
    assert design(tmp_path, vt, *ends).json()["codes"] == pytest.approx(expected, abs=1)
    assert "--black and --white" in design(tmp_path, vt).stderr


@pytest.mark.parametrize(("settings", "moves"), [({}, True), ({"vcom_limits": [440, 600]}, False)])
def test_vcom_follows_the_centre_where_it_can(tmp_path, settings, moves):
    curves = {"day": (900, 800, 700, 600, 424, 324, 224, 124, 480)}
    make_project(tmp_path, "BUF08832", curves=curves, vs=18.0, **settings)
    vt = write_vt(tmp_path, Panel(TAPS).light)
    result = design(tmp_path, vt, taps=(0, 64, 192, 255), centre=7)
    assert result.json()["volts"]["VCOM"] == pytest.approx(6.44 if moves else 8.44, abs=0.02)
    assert ("VCOM moves" if moves else "VCOM stays") in result.stderr
    assert ("VCOM far from" in "".join(load_project(tmp_path).warnings)) != moves


def test_the_report_says_what_was_read_and_which_taps_were_guessed(tmp_path):
    lines = (f"{grey},1,{1 + grey**2 / 200}\n" for grey in (0, 32, 64, 128, 192, 255))
    measured = save(tmp_path, "Gray,old,new\n" + "".join(lines), "greys.csv")
    flags = ["--from", "day", "--normally", "black", "--taps", listed(TAPS), "--name", "n"]
    hints = ["--column", "light=new", "--unit", "fL"]
    result = run("design", make_project(tmp_path), "--measured", measured, *flags, *hints)
    assert "light from 'new' (column C) in fL" in result.stdout
    assert "greys 16, 224 and 254" in result.stderr
