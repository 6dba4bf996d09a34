from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest

from gammactl.calibrate.checks import SetupError
from gammactl.curves.limits import swing_codes
from gammactl.design.ladder import Ladder
from gammactl.design.minimax import best_widths
from gammactl.design.targets import lightness
from support.calibration import calibrate_bench
from support.panel_projects import chip_of
from support.panel_setups import FAULTY, SOUND, Bench, Setup
from support.projects import make_project


def assert_safe(chip, codes):
    start = chip.curves["day"]
    moving = {index for pair in chip.pairs[1:-1] for index in pair}
    for index, code in enumerate(codes):
        low, high = swing_codes(chip.scale, index)
        assert low <= code <= high if index in moving else code == start[index]
    assert all(codes[up] + codes[down] == start[up] + start[down] for up, down in chip.pairs)
    assert all(codes[above] >= codes[below] for above, below in pairwise(chip.ladder))


@pytest.mark.parametrize(
    "name",
    [
        "va-taps-beside-ends",
        "ips-6-bit-taps-unknown",
        "va-white-short-of-top-tap",
        "ips-dicom-cheap-meter",
    ],
)
def test_all_greys_come_near_the_best_and_white_stays(tmp_path, name):
    bench = Bench(SOUND[name], tmp_path)
    _, kept, shown = calibrate_bench(bench)
    assert bench.worst(kept) < bench.best + 0.5
    assert abs(bench.errors(kept)[[0, -1]]).max() < 0.6
    assert len(shown) <= (350 if bench.setup.taps_known else 550)
    for codes in set(shown):
        assert_safe(bench.chip, codes)


def test_taps_that_bunch_in_one_half_are_found(tmp_path):
    taps = (0, 118, 146, 202, 222, 224, 239, 255)
    bench = Bench(Setup("TN", taps, "ladder", taps_known=False, string="TN"), tmp_path)
    result = calibrate_bench(bench).result
    assert result.normally_white
    assert result.taps == pytest.approx(taps, abs=1)


@pytest.fixture
def plain(tmp_path):
    return Bench(Setup("IPS", (0, 16, 64, 144, 224, 255), "straight", string="IPS"), tmp_path)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda light, count: 0 if count == 45 else light,
        lambda light, count: light * 10 if count in (15, 56) else light,
        lambda light, count: light / 2 if count == 50 else light,
        lambda light, count: light * (1 - count / 1500),
        lambda light, count: round(light, 1),
    ],
    ids=["a dropped reading", "slipped points", "a misreading", "drift", "a coarse meter"],
)
def test_a_poor_meter_does_not_bend_the_curve(plain, spoil):
    _, kept, shown = calibrate_bench(plain, quick=True, spoil=spoil)
    assert plain.worst(kept) < 1
    assert len(shown) <= 110


@pytest.mark.parametrize(
    ("name", "cause", "moves"),
    [
        ("video-levels-clipped", "video levels: the display cuts off", False),
        ("video-levels-squeezed", "video levels: the PC sends", True),
        ("read-too-soon", "Raise --settle", False),
        ("black-reads-0", "cannot see black.*--black", False),
        ("readings-do-not-repeat", "do not repeat", False),
        ("white-steps", "white has stepped", True),
        ("backlight-follows-picture", "backlight follows.*--window", False),
    ],
)
def test_a_faulty_set_up_is_named(tmp_path, name, cause, moves):
    bench, shown = Bench(FAULTY[name], tmp_path), set()
    read = bench.read
    bench.read = lambda codes, *patch: shown.add(codes) or read(codes, *patch)
    with pytest.raises(SetupError, match=cause):
        calibrate_bench(bench)
    assert (shown != {bench.start}) == moves


@pytest.mark.parametrize(
    ("name", "cure"),
    [("black-reads-0", "black"), ("backlight-follows-picture", "window"), ("white-drifts", None)],
)
def test_a_fault_with_its_cure_is_calibrated(tmp_path, name, cure):
    bench = Bench(replace(FAULTY[name], start="ladder"), tmp_path)
    cures = {"black": {"black": bench.light(bench.start, 0)}, "window": {"window": True}}
    assert bench.worst(calibrate_bench(bench, **cures.get(cure, {})).kept) < bench.best + 0.5


def test_a_meter_off_the_patch_is_noticed(plain):
    with pytest.raises(SetupError, match="white reads 80 and black 80"):
        calibrate_bench(plain, spoil=lambda *_: 80)


def test_no_whole_codes_are_better_than_those_chosen(tmp_path):
    chip = chip_of(make_project(tmp_path, "BUF08832"))
    ladder, signal = Ladder(chip, chip.curves["day"], False), np.linspace(0, 1, 64)
    places = np.interp(signal, [0, 0.1, 0.7, 1], range(4))

    def light(drives):
        return np.sin(drives * np.pi / 2) ** 4

    def worst(widths):
        shown = light(np.interp(places, range(4), ladder.drives(widths)))
        return abs(lightness(shown) - lightness(signal**2.2)).max()

    chosen = best_widths(ladder, places, light, signal**2.2)
    moves = product([0], range(-60, 61, 3), range(-60, 61, 3), [0])
    near = product([0], range(-3, 4), range(-3, 4), [0])
    assert worst(chosen) <= min(worst(chosen + move) for move in [*moves, *near]) + 0.01


@pytest.mark.parametrize("normally_white", [False, True])
@pytest.mark.parametrize(
    ("part", "unused"),
    [("BUF20800", None), ("BUF08630", None), ("BUF08832", None), ("BUF12840", ["OUT3"])],
)
def test_any_wish_becomes_a_safe_curve(tmp_path, part, unused, normally_white):
    chip = chip_of(make_project(tmp_path, part, unused=unused))
    ladder = Ladder(chip, chip.curves["day"], normally_white)
    assert ladder.codes(ladder.nearest(ladder.start)) == chip.curves["day"]
    for wish in np.random.default_rng(0).normal(250, 400, (50, len(chip.pairs))):
        assert_safe(chip, ladder.codes(ladder.nearest(wish)))


def test_pairs_may_be_any_outputs(plain):
    """The same panel, wired with each pair on neighbouring outputs."""
    order = [index for pair in plain.chip.pairs for index in pair]
    pairs = tuple((index, index + 1) for index in range(0, len(order), 2))
    codes = [plain.start[index] for index in order]
    usual = Ladder(plain.chip, plain.start, False)
    rewired = Ladder(replace(plain.chip, pairs=pairs), codes, False)
    wish = usual.start + np.array([0, 30, -90, 20, -10, 0])
    expected = usual.codes(usual.nearest(wish))
    assert rewired.codes(rewired.nearest(wish)) == tuple(expected[index] for index in order)
