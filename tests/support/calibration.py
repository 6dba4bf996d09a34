"""Calibrating synthetic panels, with no board in between."""

import random
from pathlib import Path
from typing import NamedTuple

from gammactl.calibrate.loop import Plan, Result, calibrate, survey
from gammactl.calibrate.page import surround_of
from gammactl.calibrate.rig import Rig
from gammactl.design.targets import parse_target
from gammactl.sheets import write_csv
from gammasim.panel import mean_level
from support.cli import run
from support.panel_projects import listed


class Outcome(NamedTuple):
    result: Result
    kept: tuple  # the codes that the panel is left with
    shown: list  # the codes of each reading


def uneven_taps(count, seed):
    return (0, *sorted(random.Random(seed).sample(range(3, 253), count - 2)), 255)


def calibrate_bench(bench, told=None, quick=False, spoil=lambda light, count: light, **options):
    """`options` are those of Rig."""
    shown = []

    def measure(codes, grey, window, stage):
        shown.append(codes)
        mean = mean_level(grey, surround_of(grey), 0.1) if window else None
        return spoil(bench.read(codes, grey, mean), len(shown))

    told = bench.setup.taps_known if told is None else told
    rig, plan = (
        Rig(bench.start, measure, **options),
        Plan(bench.taps if told else None, None, quick),
    )
    target = parse_target(bench.setup.target)
    survey(rig, target, plan)
    result = calibrate(rig, bench.chip, target, plan)
    return Outcome(result, result.codes if result.comparison.is_better else bench.start, shown)


def correct_from_greys(bench, rounds):
    """`design --measured` on every eighth grey and the taps. Returns the last codes and report."""
    setup, codes, name = bench.setup, bench.start, "day"
    path, greys = Path(bench.folder) / "greys.csv", sorted({*range(0, 255, 8), *bench.taps})
    flags = ["--taps", listed(bench.taps), "--normally", bench.normally, "--target", setup.target]
    flags += ["--measured", path, "--name", "new", "--replace", "--json"]
    for _ in range(rounds):
        write_csv(path, [("grey", "cd/m2"), *((grey, bench.read(codes, grey)) for grey in greys)])
        report = run("design", bench.folder, "--from", name, *flags).json()
        codes, name = tuple(report["codes"].values()), "new"
    return codes, report
