"""How the outputs are wired: stated, worked out from the codes, or refused."""

import random
from itertools import combinations
from pathlib import Path

import pytest

from gammabuf.parts import PARTS
from gammactl.curves import write_curves
from gammactl.project import load_project
from support.cli import run, run_with_keys
from support.projects import make_project, refusal

PART = "BUF16821"
NAMES = PARTS[PART].channels
WITH_SPARES = (
    960,
    830,
    775,
    725,
    680,
    640,
    545,
    435,
    340,
    300,
    255,
    205,
    150,
    20,
    512,
    512,
    460,
    460,
)
INTERLEAVED = (
    940,
    60,
    840,
    160,
    780,
    220,
    735,
    265,
    695,
    305,
    655,
    345,
    615,
    385,
    550,
    450,
    470,
    470,
)
ADJUST = ("--from", "factory", "--name", "mine", "--gamma", 2.5, "--shadows", 20)


def init(folder, codes, part=PART):
    folder.mkdir(exist_ok=True)
    write_curves(folder / "in.csv", part, {"factory": codes})
    flags = ("--chip", part, "--board", "pico", "--vs", 16, "--curves", folder / "in.csv")
    return run("init", folder, *flags)


def mine(folder):
    return load_project(folder).chip().curves["mine"]


def test_spare_outputs_are_named_and_stay_and_so_does_black(tmp_path):
    assert "no pair fits OUT15 and OUT16" in init(tmp_path, WITH_SPARES).stderr
    assert run("adjust", tmp_path, *ADJUST).code == 0
    new = mine(tmp_path)
    assert (new[6:8], new[14:]) == (WITH_SPARES[6:8], WITH_SPARES[14:])
    assert {new[n] + new[13 - n] for n in range(7)} == {980}
    assert new != WITH_SPARES


def test_interleaved_outputs_are_found_and_written_down(tmp_path):
    assert "OUT1/OUT2, OUT3/OUT4" in init(tmp_path, INTERLEAVED).stderr
    assert '["OUT15", "OUT16"],' in (tmp_path / "gamma.toml").read_text()
    assert run("check", tmp_path, "--json").json()["warnings"] == []
    assert run("adjust", tmp_path, *ADJUST).code == 0
    new = mine(tmp_path)
    assert (new[:2], new[14:]) == (INTERLEAVED[:2], INTERLEAVED[14:])
    assert {new[n] + new[n + 1] for n in range(0, 16, 2)} == {1000}
    assert list(new[:16:2]) == sorted(new[:16:2], reverse=True) != list(INTERLEAVED[:16:2])


@pytest.mark.parametrize("codes", [WITH_SPARES, INTERLEAVED])
def test_a_project_that_states_none_is_refused_with_the_line_to_add(tmp_path, codes):
    make_project(tmp_path, PART, vs=16.0, curves={"factory": codes})
    result = run("adjust", tmp_path, *ADJUST)
    assert (result.code, list(load_project(tmp_path).chip().curves)) == (2, ["factory"])
    with (tmp_path / "gamma.toml").open("a") as file:
        file.write(result.stderr.splitlines()[-1])
    assert run("adjust", tmp_path, *ADJUST).code == 0


def make_curve(folder, command, taps):
    """By a command that works from measurements, here of a panel with too low a gamma."""
    if command == "calibrate":
        run("deploy", folder, "--sim")
        return run("calibrate", folder, "--name", "mine", "--quick", "--sim", "--yes")
    greys = [round(255 * step / (taps - 1)) for step in range(taps)]
    rows = (
        f"{grey},{1 + 300 * (grey / 255) ** 1.8}" for grey in sorted({*greys, *range(0, 255, 16)})
    )
    (folder / "greys.csv").write_text("\n".join(["grey,light", *rows]))
    flags = ("--taps", ",".join(map(str, greys)), "--normally", "black", "--name", "mine")
    return run("design", folder, "--measured", folder / "greys.csv", "--from", "factory", *flags)


@pytest.mark.parametrize("command", ["design", "calibrate"])
def test_measuring_commands_refuse_doubtful_pairs_and_follow_stated_ones(tmp_path, command):
    make_project(tmp_path / "old", PART, vs=16.0, curves={"factory": INTERLEAVED})
    assert "in doubt" in make_curve(tmp_path / "old", command, 8).stderr
    init(tmp_path / "new", INTERLEAVED)
    make_curve(tmp_path / "new", command, 8)
    assert mine(tmp_path / "new") != INTERLEAVED
    require_unharmed(INTERLEAVED, mine(tmp_path / "new"), [(n, n + 1) for n in range(0, 16, 2)])


def test_a_curve_is_converted_pair_by_pair(tmp_path):
    init(tmp_path / "old", INTERLEAVED)
    make_project(tmp_path / "new", PART, vs=16.0)
    assert run("design", tmp_path / "new", "--convert", tmp_path / "old", "--name", "mine")[0] == 0
    assert mine(tmp_path / "new")[:16] == (*INTERLEAVED[:16:2], *INTERLEAVED[15::-2])


def test_a_design_may_not_cross_an_output_that_is_in_no_pair(tmp_path):
    init(tmp_path, (*WITH_SPARES[:14], 900, 512, 460, 460))
    vt = Path(__file__).parents[2] / "examples/data/synthetic-vt.csv"
    flags = ("--taps", "0,32,64,128,192,224,255", "--centre", 7.6, "--white", 5, "--name", "mine")
    assert "would cross OUT15" in run("design", tmp_path, "--vt", vt, *flags).stderr


def test_tune_trims_only_vcom_while_the_pairs_are_in_doubt(tmp_path):
    make_project(tmp_path, PART, vs=16.0, curves={"day": INTERLEAVED})
    run("deploy", tmp_path, "--sim")
    result = run_with_keys("tune", tmp_path, "--sim", keys="1>jj>sq")
    assert "in doubt" in result.stderr
    assert load_project(tmp_path).chip().curves["day"][:16] == INTERLEAVED[:16]


def test_pairs_may_be_stated_in_any_order(tmp_path):
    pairs = [[NAMES[n + 1], NAMES[n].lower()] for n in (6, 14, 0, 2, 12, 4, 10, 8)]
    make_project(tmp_path, PART, vs=16.0, curves={"factory": INTERLEAVED}, pairs=pairs)
    assert load_project(tmp_path).chip().pairs == tuple((n, n + 1) for n in range(0, 16, 2))


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [
        (["OUT1", "OUT2"], "expected a list such as"),
        ([["OUT1"]], "expected such as"),
        ([["OUT1", 2]], "expected such as"),
        ([["OUT1", "OUT99"]], "OUT99"),
        ([["OUT1", "OUT2"], ["OUT2", "OUT3"]], "OUT2 is there twice"),
        ([["OUT1", "VCOM1"]], "VCOM1 is vcom"),
    ],
)
def test_bad_pairs_name_their_fault(tmp_path, pairs, cause):
    assert cause in refusal(make_project(tmp_path, PART, pairs=pairs))


def random_board(rng):
    """A curve, and its true pairs. The outputs left over are spare, half the supply or VCOM."""
    count, centre, drift = rng.randint(4, 8), rng.randint(480, 520), rng.uniform(-10, 10)
    widths = sorted(rng.sample(range(45, 450, 14), count), reverse=True)
    taps = [
        (round(middle + width), round(middle - width))
        for step, width in enumerate(widths)
        for middle in [centre + drift * step / count]
    ]
    order = rng.choice(
        [
            [*(up for up, _ in taps), *(down for _, down in reversed(taps))],
            [code for pair in taps for code in pair],
            rng.sample([code for pair in taps for code in pair], 2 * count),
        ]
    )
    outputs = [(code, True) for code in order]
    while len(outputs) < 16:
        code = rng.choice([0, 512, 512, 511, centre - 40, rng.randint(20, 1000)])
        outputs.insert(rng.choice([len(outputs), rng.randint(0, len(outputs))]), (code, False))
    pairs = [tuple(outputs.index((code, True)) for code in pair) for pair in taps]
    return (*(code for code, _ in outputs), centre - 30, centre - 30), pairs


def require_unharmed(old, new, pairs):
    taps = [index for pair in pairs for index in pair]
    assert [new[a] + new[b] for a, b in pairs] == [old[a] + old[b] for a, b in pairs]
    assert not [1 for a, b in combinations(taps, 2) if (old[a] - old[b]) * (new[a] - new[b]) < 0]


@pytest.mark.parametrize("by_init", [True, False])
def test_no_wiring_has_references_crossed_or_a_centre_moved(tmp_path, by_init):
    rng, made = random.Random(by_init), 0
    for number in range(60):
        codes, pairs = random_board(rng)
        folder = tmp_path / str(number)
        if by_init:
            init(folder, codes)
        else:
            make_project(folder, PART, vs=16.0, curves={"factory": codes})
        if number % 6:
            result = run("adjust", folder, *ADJUST)
        else:
            result = make_curve(folder, "design", len(load_project(folder).chip().pairs))
        if result.code:
            assert "pairs = " in result.stderr
        else:
            require_unharmed(codes, mine(folder), pairs)
            made += 1
    assert made >= (20 if by_init else 2)
