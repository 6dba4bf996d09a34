import re
import subprocess
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from gammactl.playback import trace
from gammactl.playback.player import play
from gammactl.project import load_project
from gammasim.records import BusEvent
from support.cli import run
from support.projects import default_curves, make_project
from support.unix import ROOT, require_tool

DYNAMIC = {"levels": [[0, "night"], [255, "day"]]}
AT_ONCE = {**DYNAMIC, "max_step": 1023}


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def companion(part="BUF08800", dynamic=AT_ONCE, **settings):
    return make_project("project", part, "companion", dynamic=dynamic, **settings)


def levels_file(*levels):
    Path("levels.csv").write_text("level\n" + "".join(f"{level}\n" for level in levels))
    return "levels.csv"


def simulate(*arguments):
    result = run("simulate", *arguments, "--json")
    assert result.code == 0, result.stderr
    return result.json()


def shown(report, chip=0):
    return list(zip(*report["chips"][chip]["codes"].values(), strict=True))


def sigrok(path, *arguments):
    command = [require_tool("sigrok-cli"), "-I", "vcd", "-i", path, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


def decode(path):
    """What sigrok's I2C decoder reads, as (kind, byte, acknowledged)."""
    events = []
    for line in sigrok(path, "-P", "i2c:scl=SCL:sda=SDA", "-A", "i2c=addr-data").splitlines():
        text = line.removeprefix("i2c-1: ")
        if text in ("Start", "Stop"):
            events.append((text.lower(), None, None))
        elif text in ("ACK", "NACK"):
            events[-1] = (*events[-1][:2], text == "ACK")
        elif found := re.fullmatch(r"Address (read|write): (..)", text):
            events.append(("write", int(found[2], 16) << 1 | (found[1] == "read"), None))
        elif found := re.fullmatch(r"Data (read|write): (..)", text):
            events.append((found[1], int(found[2], 16), None))
        else:
            assert text in ("Read", "Write")
    return events


def edges(path, wire, level):
    """The times in µs at which a wire of a VCD goes to a level."""
    text = Path(path).read_text()
    tick_us = {"100 ns": 0.1, "1 us": 1}[re.search(r"\$timescale (.*) \$end", text)[1]]
    symbol = re.search(rf"\$var wire 1 (\S+) {wire} ", text)[1]
    times, now = [], 0
    for line in text.split("$dumpvars")[1].split("$end")[1].split():
        if line.startswith("#"):
            now = int(line[1:]) * tick_us
        elif line == f"{level}{symbol}":
            times.append(now)
    return times


@pytest.mark.parametrize("board", ["pico", "esp32"])
@pytest.mark.parametrize("part", ["BUF20800", "BUF12840", "BUF08630"])
def test_each_level_reaches_the_outputs_in_its_own_blanking(part, board):
    day, night = default_curves(part).values()
    report = simulate(levels_file(0, 255, 255, 128, 130, 0), companion(part, board=board))
    frames = shown(report)
    assert [frames[at] for at in (0, 1, 2, 5)] == [night, day, day, night]
    assert frames[3] == frames[4] == pytest.approx(np.mean([day, night], axis=0), abs=1)
    assert report["followed"] == [0, 255, 255, 128, 128, 0]
    assert report["counters"] == {
        **{"frames": 6, "commits": 4, "deferred": 0},
        **{"bus_errors": 0, "vsync_lost": 0, "heals": 0},
    }
    assert report["torn"] == report["violations"] == []
    assert Image.open("frames.png").format == "PNG"


def test_the_example_keeps_to_max_step():
    report = simulate(ROOT / "examples" / "data" / "levels.csv", companion(dynamic=DYNAMIC))
    assert len(report["levels"]) == 100
    assert np.abs(np.diff(shown(report), axis=0)).max() == 8


def test_without_vsync_frames_tear():
    report = simulate(levels_file(0, 0, 255), companion(pins={"vsync": False}))
    assert report["torn"] == [0, 2]


def test_the_plot_names_chips_channels_and_curves():
    curves = dict(zip(("$a$ <b>", "night"), default_curves("BUF08800").values(), strict=True))
    dynamic = {"levels": [[0, "night"], [255, "$a$ <b>"]]}
    other = {"part": "BUF08832", "curves": dict.fromkeys(curves, default_curves("BUF08832")["day"])}
    project = companion(dynamic=dynamic, curves=curves, others=[other])
    result = run("simulate", project, levels_file(9), "-o", "two.svg")
    assert "two.vcd, frames 0 to 0" in result.stdout
    assert "frames 1, commits 1" in result.stdout
    texts = set(ElementTree.parse("two.svg").getroot().itertext())
    assert {"BUF08800 at 0x74", "BUF08832 at 0x75", "OUT8", "VCOM", "$a$ <b>"} <= texts


def test_the_kept_board_is_left_alone():
    project = companion()
    run("deploy", project, "--sim")
    before = {path: path.read_bytes() for path in project.rglob("*") if path.is_file()}
    simulate(levels_file(0), project)
    assert {path: path.read_bytes() for path in project.rglob("*") if path.is_file()} == before


# The VCD


@pytest.mark.parametrize("speed", [100_000, 400_000])
@pytest.mark.parametrize("part", ["BUF20800", "BUF08832"])
def test_sigrok_reads_the_bytes_that_were_sent(part, speed):
    levels = [0, 255, 90, 90, 91, 200]
    project = companion(part, speed=speed, vsync={"frame_rate": 120})
    report = simulate(levels_file(*levels), project)
    decoded = decode("frames.vcd")

    sent = play(load_project(project), levels, range(len(levels))).trace.bus
    assert decoded == [event[1:] for event in sent]
    assert {event[::2] for event in decoded} >= {("read", True), ("read", False), ("write", True)}
    # And without trusting the log: each frame's codes are on the wire, after address and pointer.
    written = bytes(byte for kind, byte, _ in decoded if kind == "write")
    for codes in shown(report):
        burst = codes[:8] if part == "BUF08832" else codes
        assert b"\xe8\x00" + b"".join(code.to_bytes(2, "big") for code in burst) in written

    periods = np.diff(edges("frames.vcd", "SCL", 1))
    assert np.median(periods) == pytest.approx(1e6 / speed)
    assert periods.min() >= 1e6 / speed - 0.101


def test_a_refused_byte_is_drawn_so():
    events = [
        BusEvent(0, "start"),
        BusEvent(23_750, "write", 0xE8, False),
        BusEvent(26_250, "stop"),
    ]
    Path("nack.vcd").write_bytes(trace.to_vcd(trace.Trace(0, 26_250, 400_000, {}, events, [])))
    assert decode("nack.vcd") == [event[1:] for event in events]


@pytest.mark.parametrize(("edge", "level"), [("rising", 1), ("falling", 0)])
def test_the_pins_are_drawn_at_their_times(edge, level):
    timing = {"frame_rate": 100, "edge": edge, "delay_us": 40}
    simulate(levels_file(0, 255, 0), companion("BUF12840", vsync=timing))
    vsync, ld = edges("frames.vcd", "VSYNC", level), edges("frames.vcd", "LD", 0)
    assert [later - earlier for earlier, later in pairwise(vsync)] == pytest.approx([10_000] * 2)
    assert all(40 <= pulse - at < 60 for at, pulse in zip(vsync, ld, strict=True))
    assert sorted(edges("frames.vcd", "OUTPUTS_74", 1) + edges("frames.vcd", "OUTPUTS_74", 0)) == ld
    description = sigrok("frames.vcd", "--show")
    assert re.findall(r"- (\w+): logic", description) == [
        *("SCL", "SDA", "VSYNC", "LD", "BKSEL", "OUTPUTS_74")
    ]
    assert "Samplerate: 10000000" in description


def test_a_long_run_gets_a_window_of_it(monkeypatch):
    monkeypatch.setattr(trace, "_MOST_SAMPLES", 500_000)
    source = levels_file(*[0, 255] * 5)
    result = run("simulate", source, companion(), "--vcd-from", "4", "--vcd", "bus.vcd")
    assert "bus.vcd, frames 4 to 6" in result.stdout
    assert "--vcd-from 7" in result.stderr
    assert len(edges("bus.vcd", "VSYNC", 1)) == 3


def test_high_speed_is_played_at_400_khz():
    result = run("simulate", levels_file(0), companion(speed=3_400_000))
    assert (result.code, "it ran at 400 kHz" in result.stderr) == (0, True)


# Pictures


def test_pictures_play_in_natural_order_at_their_mean_luma():
    folder = Path("shots")
    folder.mkdir()
    half = Image.new("L", (4, 2), 0)
    half.paste(200, (0, 0, 2, 2))
    pictures = {
        "f1.png": (half, 100),
        "F2.BMP": (Image.new("RGB", (3, 3), (0, 255, 0)), 150),
        "f3.png": (Image.fromarray(np.full((2, 2), 0x4040, np.uint16)), 64),
        "f04.png": (Image.new("RGBA", (2, 2), (255, 255, 255, 51)), 51),
        "f10.gif": (Image.new("L", (2, 2), 30).convert("P"), 30),
        "f11.jpg": (Image.new("RGB", (8, 8), "white"), 255),
        "f100.pbm": (Image.new("1", (2, 2), 0), 0),
    }
    for name, (image, _) in pictures.items():
        image.save(folder / name)
    (folder / "notes.txt").write_text("not a frame")
    (folder / "._f1.png").write_text("left by macOS")
    result = run("simulate", folder, companion(), "--json")
    assert result.json()["levels"] == [level for _, level in pictures.values()]
    assert "not pictures: notes.txt." in result.stderr


def refusal(*arguments):
    before = {path: path.read_bytes() for path in Path().glob("frames.*")}
    result = run("simulate", *arguments)
    assert (result.code, result.stdout) == (2, "")
    assert {path: path.read_bytes() for path in Path().glob("frames.*")} == before
    return result.stderr


def test_bad_pictures():
    project, folder = companion(), Path("shots")
    folder.mkdir()
    assert "shots holds no pictures" in refusal(folder, project)
    Image.effect_noise((64, 64), 50).save(folder / "1.png")
    assert "give the folder" in refusal(folder / "1.png", project)
    assert "taken for a frame" in refusal(folder, project, "-o", folder / "plot.png")
    whole = (folder / "1.png").read_bytes()
    for data, cause in ((b"", "not a picture"), (b"text", "not a picture"), (whole[:999], "trunc")):
        (folder / "2.png").write_bytes(data)
        assert re.search(f"2.png: cannot read the picture: .*{cause}", refusal(folder, project))
    Image.new("F", (2, 2), 0.5).save(folder / "2.png", "TIFF")
    assert "neither 8 nor 16 bits" in refusal(folder, project)


def test_bad_usage():
    project, source = companion(), levels_file(0, 255)
    assert "missing.csv" in refusal("missing.csv", project)
    assert ".png or .svg" in refusal(source, project, "-o", "plot.pdf")
    assert "end the name in .vcd" in refusal(source, project, "--vcd", source, "--force")
    assert "folder does not exist" in refusal(source, project, "--vcd", "nowhere/bus.vcd")
    assert "frames are 0 to 1" in refusal(source, project, "--vcd-from", "2")
    assert "[dynamic]" in refusal(source, companion(dynamic=None))
    assert 'role = "companion"' in refusal(source, make_project("loader"))
    Path("frames.vcd").write_text("a capture")
    assert "--force" in refusal(source, companion())
    assert run("simulate", source, project, "--force").code == 0
    assert "256" in refusal(levels_file(0, 256), project, "--force")
