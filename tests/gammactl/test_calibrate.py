import csv
import shlex
import shutil
import signal
from contextlib import nullcontext
from itertools import pairwise
from types import SimpleNamespace

import pytest

from gammactl.calibrate import summary
from gammactl.calibrate.meters import MeterError
from gammactl.calibrate.meters.command import CommandMeter
from gammactl.calibrate.meters.synthetic import SyntheticPanel
from gammactl.calibrate.verdict import worst_error
from gammactl.design.targets import parse_target
from gammactl.link import Link
from gammactl.link.simulated import BoardLink, flashed_board
from gammactl.project import load_project
from gammasim.panel import Panel
from support.cli import run
from support.links import use_link_late
from support.panel_projects import chip_of
from support.projects import make_project

PART, TAPS = "BUF12840", (0, 27, 70, 141, 219, 255)
LOOSE = ("--quick", "--tolerance", 7)
KNOWN = {"taps": list(TAPS), "normally": "white"}


def make_panel(chip, shaped):
    """`shaped`: its driver's resistors suit it, so the taps allow less than 1 L*."""
    volts = chip.volts(chip.curves["day"])
    outer, *_, inner = ((volts[up] - volts[down]) / 2 for up, down in chip.pairs)
    string = Panel.of_kind("TN", TAPS, (inner, outer)).string_for((inner, outer))
    return Panel.of_kind("TN", TAPS, (inner, outer), string=string if shaped else None, noise=0.003)


def light_of(panel, chip, codes, grey):
    return panel.luminance(grey, [chip.scale.volts(codes[i]) for i in chip.ladder])


def true_error(it, codes, target="2.2"):
    light = {grey: light_of(it.panel, it.chip, codes, grey) for grey in range(256)}
    return worst_error(light, parse_target(target))[1]


@pytest.fixture
def no_page(monkeypatch):
    """Drawing the report takes longer than a calibration."""
    monkeypatch.setattr(summary, "render_report", lambda *_, **__: b"")


@pytest.fixture
def bench(tmp_path, monkeypatch, no_page):
    """A board on a port, and a TN panel. `events` are called at the reading of their number."""

    def make(role="loader", board="pico", shaped=True, **settings):
        folder = make_project(tmp_path, PART, role, board, **settings)
        chip, board = chip_of(folder), flashed_board(load_project(folder))
        board.power_cycle()
        board.run(ms=100)
        link, [model] = BoardLink(board), board.bus.targets
        panel = make_panel(chip, shaped)
        it = SimpleNamespace(folder=folder, chip=chip, model=model, link=link, panel=panel)
        it.events, it.greys, it.day, it.shown = {}, [], chip.curves["day"], []
        call = Link.call

        def watch(self, function, /, **arguments):
            result = call(self, function, **arguments)
            it.shown.append(tuple(model.outputs))
            return result

        def read(_, grey):
            it.greys.append(grey)
            it.events.get(len(it.greys), lambda: None)()
            return panel.measure(light_of(panel, chip, model.outputs, grey))

        it.read, it.run = read, lambda *flags, **options: calibrate(folder, *flags, **options)
        monkeypatch.setattr(Link, "call", watch)
        monkeypatch.setattr(CommandMeter, "read", read)
        use_link_late(monkeypatch, nullcontext(link))
        return it

    return make


def calibrate(folder, *flags, input=None, quick=True):
    fixed = ("--name", "new", "--meter-command", "true", "--display", "none", "--port", "none")
    fixed += ("--quick",) * quick
    return run("calibrate", folder, *fixed, *["--yes"] * (input is None), *flags, input=input)


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_from_nothing_to_a_saved_curve(bench):
    it = bench()
    result = it.run("--from", "day", "--json", quick=False)
    assert result.code == 0, result.stderr
    project, report = load_project(it.folder), result.json()
    codes = project.chip().curves["new"]
    assert tuple(it.model.outputs) == codes == tuple(report["codes"].values())
    assert true_error(it, codes) < 1 < report["error_before"]
    assert report["error_after"] == pytest.approx(true_error(it, codes), abs=0.3)
    assert [one["grey"] for one in report["before"]] == [one["grey"] for one in report["after"]]
    assert (project.panel.taps, project.panel.normally) == (TAPS, "white")
    assert [int(row["grey"]) for row in rows(it.folder / "new-readings.csv")] == it.greys
    assert report["readings"] == len(it.greys) <= 550
    steps = [abs(a - b) for pair in pairwise(it.shown) for a, b in zip(*pair, strict=True)]
    assert max(steps) == 8
    assert not it.link.board.violations


def test_a_second_run_uses_the_panel_and_overwrites_nothing(bench):
    it = bench(panel=KNOWN)
    assert it.run().code == 0
    assert len(it.greys) <= 110
    first = (it.folder / "new-readings.csv").read_bytes()
    assert "--replace" in it.run().stderr
    assert it.run("--replace", "--target", "2.4").code == 0
    assert (it.folder / "new-readings.csv").read_bytes() == first
    assert rows(it.folder / "new-2-readings.csv")
    assert true_error(it, chip_of(it.folder).curves["new"], "2.4") < 1


def test_a_companion_with_a_ten_bit_driver(bench):
    it = bench("companion", panel={"taps": [round(tap * 1023 / 255) for tap in TAPS]})
    assert it.run().code == 0
    assert true_error(it, it.model.outputs) < 1
    assert load_project(it.folder).panel.taps[-1] == 1023


def fail(error):
    def event():
        raise error

    return event


@pytest.mark.parametrize(
    ("event", "code"),
    [
        (fail(MeterError("silent.")), 3),
        (lambda: signal.raise_signal(signal.SIGINT), 130),
        (lambda: signal.raise_signal(signal.SIGTERM), 130),
    ],
    ids=["meter", "ctrl-c", "kill"],
)
def test_a_run_cut_short_puts_back_what_was_shown_and_keeps_its_readings(bench, event, code):
    it = bench(panel=KNOWN)
    it.events[40] = event
    result = it.run("--from", "night")
    assert (result.code, tuple(it.model.outputs)) == (code, it.day)
    assert len(set(it.shown)) > 10
    assert len(rows(it.folder / "new-readings.csv")) == 39
    assert "Kept 39 readings" in result.stderr
    assert "new" not in chip_of(it.folder).curves


def test_ctrl_c_waits_for_a_call_to_end(bench, monkeypatch):
    it = bench(panel=KNOWN)
    call, finished = Link.call, []

    def interrupted(self, function, /, **arguments):
        if function == "control.show":
            signal.raise_signal(signal.SIGINT)
            finished.append(function)
        return call(self, function, **arguments)

    monkeypatch.setattr(Link, "call", interrupted)
    assert (it.run().code, len(finished), tuple(it.model.outputs)) == (130, 2, it.day)


def test_a_bank_switch_ends_the_run_and_is_left_alone(bench):
    it = bench(panel=KNOWN)
    it.events[20] = lambda: it.link.call("control.select_bank", bank=1)
    result = it.run()
    assert (result.code, tuple(it.model.outputs)) == (3, it.chip.curves["night"])
    assert len(rows(it.folder / "new-readings.csv")) == 19


def test_a_wrong_polarity_is_caught(bench):
    it = bench(panel={**KNOWN, "normally": "black"})
    result = it.run()
    assert (result.code, tuple(it.model.outputs)) == (2, it.day)
    assert "measures as normally white" in result.stderr
    assert it.run("--discover", "--json").json()["normally"] == "white"


def test_a_real_command_on_another_panel_changes_nothing(tmp_path):
    folder = make_project(tmp_path, PART, panel=KNOWN)
    assert run("deploy", folder, "--sim").code == 0
    command = shlex.join(["sh", "-c", "echo $(($0 * $0 + 50))"])
    result = run("calibrate", folder, "--sim", "--yes", "--name", "x", "--meter-command", command)
    assert (result.code, run("verify", folder, "--sim").code) == (3, 0)
    assert "does not follow the gamma outputs" in result.stderr


def test_a_miss_is_saved_only_if_it_is_better(bench):
    it = bench(shaped=False, panel=KNOWN)
    result = it.run("--json")
    report = result.json()
    assert (result.code, report["met"], report["saved"]) == (1, False, True)
    assert f"grey {report['worst_grey']} is" in result.stderr
    assert "as good as these taps allow" in result.stderr
    better = chip_of(it.folder).curves["new"]
    result = it.run("--name", "again", "--tolerance", 5)
    assert (result.code, "was not saved" in result.stdout) == (0, True)
    assert tuple(it.model.outputs) == better
    assert "again" not in chip_of(it.folder).curves


def test_measure_only_changes_nothing(bench):
    it = bench()
    files = {path: path.read_bytes() for path in it.folder.iterdir() if path.is_file()}
    result = it.run("--measure-only", "--json", quick=False)
    assert (result.code, set(it.shown)) == (0, {it.day})
    assert result.json()["error_before"] == pytest.approx(true_error(it, it.day), abs=0.5)
    assert it.run("--measure-only", "--from", "night").code == 0
    assert tuple(it.model.outputs) == it.day
    assert all(path.read_bytes() == content for path, content in files.items())


def test_a_command_learns_of_the_surround(tmp_path, no_page):
    folder = make_project(tmp_path, PART, panel=KNOWN)
    assert run("deploy", folder, "--sim").code == 0
    dimming = shlex.join(["sh", "-c", "echo $((($0 * $0 + 50) * (200 + GAMMACTL_SURROUND)))"])
    flags = ("calibrate", folder, "--sim", "--yes", "--measure-only", "--meter-command", dimming)
    result = run(*flags)
    assert (result.code, "the backlight follows the picture" in result.stderr) == (3, True)
    assert run(*flags, "--window", "--quick").code == 0


def test_a_curve_out_of_order_is_refused(bench):
    it = bench()
    it.link.call("control.show", address=it.chip.address, codes=[0, *it.day[1:]])
    result = it.run()
    assert (result.code, "OUT0 is below OUT1" in result.stderr, it.greys) == (2, True, [])


def test_the_questions(bench):
    it = bench(panel={"taps": list(TAPS)})
    assert (it.run(input="no\n").code, it.greys) == (4, [])
    assert not list(it.folder.glob("new*"))
    result = it.run(input="yes\nno\n")
    assert "Save under [panel]: normally white" in result.stderr
    assert (result.code, load_project(it.folder).panel.normally) == (0, None)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "give one meter"),
        ("--meter manual --meter-command true", "give one meter"),
        ("--meter argyll --display none", "cannot show greys"),
        ("--meter manual --adc-pin 26", "goes only with --meter photodiode"),
        ("--meter manual --settle nan", "--settle takes a number"),
        ("--meter manual --display none --window", "goes only with the page"),
        ("--meter manual --black 0", "--black takes a number"),
        ("--meter manual --tolerance nan", "--tolerance takes a number"),
        ("--meter manual --from dusk", "no curve named"),
        ("--meter manual --name DAY", "already has a curve"),
        ("--meter photodiode --target dicom", "--peak"),
    ],
)
def test_bad_flags_are_refused_before_a_port_is_opened(tmp_path, flags, message):
    folder = make_project(tmp_path)
    result = run("calibrate", folder, "--name", "x", "--port", folder / "absent", *flags.split())
    assert (result.code, message in result.stderr) == (2, True), result.stderr


def test_a_dongle_is_refused(tmp_path):
    result = run("calibrate", make_project(tmp_path, role="dongle"), "--name", "x", "--sim")
    assert (result.code, "dongle" in result.stderr) == (2, True)


@pytest.fixture(scope="module")
def deployed(tmp_path_factory):
    folder = make_project(tmp_path_factory.mktemp("deployed"), "BUF08832")
    assert run("deploy", folder, "--sim").code == 0
    return folder


@pytest.fixture
def simulated(deployed, tmp_path):
    return shutil.copytree(deployed, tmp_path / "project")


def test_the_simulator_is_its_own_meter(simulated):
    result = run("calibrate", simulated, "--sim", "--name", "../<b>", "--json", "--yes", *LOOSE)
    assert (result.code, result.json()["met"]) == (0, True)
    assert "../&lt;b&gt;" in (simulated / "b-report.html").read_text(encoding="utf-8")
    assert load_project(simulated).panel.taps is None


@pytest.mark.parametrize(("board", "gpio"), [("pico", 26), ("esp32", 34)])
def test_the_photodiode(bench, monkeypatch, board, gpio):
    it = bench(board=board, panel=KNOWN)
    seen = []
    patch = SimpleNamespace(url="", show=lambda grey, surround, timeout: seen.append(grey))
    monkeypatch.setattr("gammactl.calibrate.equipment.serve_patch", lambda _: nullcontext(patch))
    lights, gain = {}, 0.006

    def volts():
        if len(seen) not in lights:
            lights[len(seen)] = it.read(None, seen[-1])
        return 0.2 + gain * lights[len(seen)]

    it.link.board.analog[gpio] = volts
    flags = ("calibrate", it.folder, "--meter", "photodiode", "--settle", 0, "--port", "none")
    flags += ("--name", "new", "--replace", "--yes", "--quick")
    assert "needs --adc-pin" in run(*flags).stderr
    sda = load_project(it.folder).pins["sda"]
    assert "is the sda pin" in run(*flags, "--adc-pin", sda).stderr
    assert run(*flags, "--adc-pin", gpio).code == 0
    assert true_error(it, it.model.outputs) < 1
    gain = 0.02
    assert "the ADC clips" in run(*flags, "--adc-pin", gpio).stderr


@pytest.fixture
def best_vcom(monkeypatch):
    """Put the synthetic panel's best VCOM this many codes from that of `day`."""

    def place(offset, pattern=True):
        wire = SyntheticPanel.wire_photodiode

        def wire_moved(self, gpio, flicker_pattern):
            self.best_vcom = self._chip.scale.volts(self._chip.curves["day"][-1] + offset)
            wire(self, gpio, pattern)
            panel, clock = self._board.analog[gpio], self._board.clock
            # A lamp on 50 Hz mains, which outshines the flicker near the best code.
            self._board.analog[gpio] = lambda: panel() + 0.05 * (clock.now_ns // 5_000_000 % 2)

        monkeypatch.setattr(SyntheticPanel, "wire_photodiode", wire_moved)

    return place


@pytest.mark.parametrize("offset", [-37, 0, 13])
def test_tune_finds_the_least_flicker(simulated, best_vcom, offset):
    best_vcom(offset)
    result = run("tune", simulated, "--auto", "--sim", "--name", "still")
    assert result.code == 0, result.stderr
    curves = chip_of(simulated).curves
    assert curves["still"] == (*curves["day"][:-1], curves["day"][-1] + offset)


@pytest.mark.parametrize(
    ("offset", "pattern", "code", "message"),
    [(9, False, 3, "no flicker follows"), (90, True, 3, "as far as"), (9, True, 0, "synthetic")],
)
def test_tune_otherwise_changes_nothing(simulated, best_vcom, offset, pattern, code, message):
    best_vcom(offset, pattern)
    before = chip_of(simulated).curves
    result = run("tune", simulated, "--auto", "--sim")
    assert (result.code, message in result.stderr) == (code, True), result.stderr
    assert (chip_of(simulated).curves, run("verify", simulated, "--sim").code) == (before, 0)
