import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from gammactl.plots import figure
from gammasim.panel import Panel
from support.cli import run
from support.panel_projects import TAPS, chip_of, listed, write_vt
from support.projects import default_curves, make_project


def texts(svg):
    return {element.text for element in ElementTree.parse(svg).iterfind(".//{*}text")}


def test_names_are_drawn_as_they_are(tmp_path):
    name = r"_$\x$ <b>&"
    make_project(tmp_path, curves={name: default_curves("BUF20800")["day"]})
    vt = ["--vt", write_vt(tmp_path, Panel(TAPS).light), "--taps", listed(TAPS)]
    result = run("plot", tmp_path, "-o", tmp_path / "a.svg", "--target", "srgb", *vt)
    assert {name, "OUT18", "VCOM", "target: sRGB", "grey level"} <= texts(tmp_path / "a.svg")
    assert "covers 0 V to 6 V" in result.stderr


def test_the_lines_are_the_curves_volts(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(figure.Figure, "savefig", lambda self, *_, **__: drawn.append(self))
    chip = chip_of(make_project(tmp_path, "BUF08832"))
    figure.render(chip, {"day": chip.curves["day"]}, None, "png")
    upper, lower, vcom, _ = (list(line.get_ydata()) for line in drawn[0].axes[0].lines)
    assert upper + lower[::-1] + vcom[:1] == [18 * code / 1024 for code in chip.curves["day"]]


def test_a_picture_is_overwritten_only_by_force(tmp_path):
    path = make_project(tmp_path, "BUF08630") / "a.png"
    path.write_text("mine")
    assert (run("plot", tmp_path, "-o", path).code, path.read_text()) == (2, "mine")
    assert run("plot", tmp_path, "-o", path, "--force").code == 0
    with Image.open(path) as image:
        assert image.format == "PNG"


def pattern(folder, kind, size, *more):
    assert run("pattern", kind, "--size", size, "-o", folder / "a.png", *more).code == 0
    with Image.open(folder / "a.png") as image:
        return np.array(image)


def test_the_flicker_checkerboard(tmp_path):
    pixels = pattern(tmp_path, "flicker", "1365x767")
    y, x, _ = np.indices((767, 1365, 3))
    assert np.array_equal(pixels, np.where((x + y) % 2, 0, 128))


@pytest.mark.parametrize(
    ("kind", "dark"),
    [
        ("flicker-subpixel", lambda x, y: (x + y) % 2),
        ("flicker-columns", lambda x, y: x % 2),
        ("flicker-rows", lambda x, y: y % 2),
        ("flat", lambda x, y: 0 * x),
    ],
)
def test_other_inversion_schemes(tmp_path, kind, dark):
    subpixels = pattern(tmp_path, kind, "7x5", "--grey", 100).reshape(5, 21)
    y, x = np.indices((5, 21))
    assert np.array_equal(subpixels, np.where(dark(x, y), 0, 100))


@pytest.mark.parametrize(("kind", "step"), [("ramp", 1), ("steps", 17)])
def test_ramps_have_even_bands(tmp_path, kind, step):
    greys = np.arange(0, 256, step)
    assert (pattern(tmp_path, kind, "1024x4") == greys.repeat(1024 // len(greys))[:, None]).all()


@pytest.mark.parametrize(
    ("size", "name"), [("0x5", "a.png"), ("9999x5", "a.png"), ("8x8", "a.jpg")]
)
def test_bad_patterns(tmp_path, size, name):
    assert run("pattern", "ramp", "--size", size, "-o", tmp_path / name).code == 2
    assert not list(tmp_path.iterdir())


def test_reading_a_csv_and_showing_help_load_no_heavy_library(tmp_path):
    script = (
        "import sys; from gammactl.cli import run\n"
        "for name in 'design', 'plot', 'pattern', 'diff', 'tune': run([name, '--help'])\n"
        "run(['diff', 'day', 'night'])\n"
        "sys.exit(str({'numpy', 'scipy', 'matplotlib', 'openpyxl', 'PIL'} & {*sys.modules}))"
    )
    command = [sys.executable, "-c", script]
    result = subprocess.run(command, cwd=make_project(tmp_path), capture_output=True, text=True)
    assert result.stderr.strip() == "set()"
