"""The worst true L* over 256 greys, on synthetic panels. Simulated, with no emulator."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from bench import Row, at_most
from gammactl.calibrate.checks import SetupError
from gammasim.panel import KINDS
from support.calibration import calibrate_bench, correct_from_greys, uneven_taps
from support.panel_setups import FAULTY, SOUND, Bench, Setup

_SEEDS = 3
_UNEVEN = 12  # panels with taps at random greys


def run(_: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        benches = {name: Bench(setup, Path(folder, name)) for name, setup in SOUND.items()}
        yield from _sound(benches)
        yield from _uneven(Path(folder))
        yield from _design(benches)
        yield from _faulty(Path(folder))


def _runs(bench: Bench, told: bool, quick: bool = False) -> Iterator[tuple[float, int]]:
    """The error that each run leaves, and its readings."""
    for seed in range(_SEEDS):
        bench.meter, bench.seconds = replace(bench.meter, seed=seed), 0
        _, kept, shown = calibrate_bench(bench, told, quick)
        yield bench.worst(kept), len(shown)


def _sound(benches: dict[str, Bench]) -> Iterator[Row]:
    worse = count = 0
    for told, quick, most in ((True, False, 350), (False, False, 550), (True, True, 110)):
        what = f"taps {'given' if told else 'found'}" + ", --quick" * quick
        excesses, readings = [], []
        for name, bench in benches.items():
            afters, counts = zip(*_runs(bench, told, quick), strict=True)
            before = bench.worst(bench.start)
            worse, count = worse + sum(after > before for after in afters), count + len(afters)
            excesses += [after - bench.best for after in afters]
            readings += counts
            figures = f"before {before:.2f}, after {max(afters):.2f}, best {bench.best:.2f}"
            if not quick:
                yield Row(f"{name}, {what}", figures, holds=max(afters) <= bench.best + 0.5)
        yield at_most(f"{what}: most above the best", max(excesses), None if quick else 0.5, "L*")
        yield at_most("  the mean", sum(excesses) / len(excesses), None, "L*")
        yield at_most("  the most readings", max(readings), most, "")
    yield at_most(f"runs that got worse, of {count}", worse, 0, "")


def _uneven(folder: Path) -> Iterator[Row]:
    excesses, misplaced = [], []
    for seed in range(_UNEVEN):
        kind, taps = list(KINDS)[seed % 3], uneven_taps((9, 6, 4, 8)[seed % 4], 100 + seed)
        setup = Setup(kind, taps, "ladder", string=(None, kind)[seed % 2], meter={"noise": 0.005})
        bench = Bench(setup, folder / str(seed), seed)
        result, kept, _ = calibrate_bench(bench, told=False)
        excesses.append(bench.worst(kept) - bench.best)
        misplaced += [abs(a - b) for a, b in zip(result.taps[1:-1], taps[1:-1], strict=True)]
    yield at_most(f"{_UNEVEN} with random taps: most above the best", max(excesses), 0.5, "L*")
    yield Row("  taps found exactly", f"{misplaced.count(0)} of {len(misplaced)}")
    yield at_most("  the farthest off", max(misplaced), None, "greys")


def _design(benches: dict[str, Bench]) -> Iterator[Row]:
    excesses, surprises = [], []
    for bench in benches.values():
        if "table" not in bench.setup.panel:  # it moves the taps, and `design` must be told them
            codes, report = correct_from_greys(bench, rounds=2)
            excesses.append(bench.worst(codes) - bench.best)
            surprises.append(bench.worst(codes) - report["prediction"]["worst_error_lstar"])
    yield at_most("design --measured, twice: most above the best", max(excesses), None, "L*")
    yield at_most("  the mean", sum(excesses) / len(excesses), None, "L*")
    yield at_most("  most above its own prediction", max(surprises), None, "L*")


def _faulty(folder: Path) -> Iterator[Row]:
    for name, setup in FAULTY.items():
        bench = Bench(setup, folder / name)
        try:
            before, after = bench.worst(bench.start), bench.worst(calibrate_bench(bench).kept)
        except SetupError as error:
            yield Row(name, f"stopped at reading {bench.readings}: {str(error)[:26]}...")
        else:
            yield Row(name, f"before {before:.2f}, after {after:.2f}", holds=after <= before)
