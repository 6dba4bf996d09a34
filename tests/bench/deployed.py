"""From reset to a whole, right curve, on a board that `deploy` has filled."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from bench import Row, at_most
from bench._rig import LD, wire, write_project
from bench.boot import TARGET_MS, expert_boot, follow_row, time_to_curve_ms
from gammactl.deploy import deploy, files_for
from gammactl.link.core import Link
from gammactl.project import load_project
from gammactl.table import build_table
from gammasim.emulator import EmulatedPico

_PART = "BUF20800"


class _Repl:
    name = "the emulated Pico"
    owes_main = False

    def __init__(self, pico: EmulatedPico) -> None:
        self.run = pico.exec


def run(uf2: Path) -> Iterator[Row]:
    rig = wire(EmulatedPico(uf2), [_PART], {"ld": LD})
    expert = time_to_curve_ms(expert_boot(uf2, _PART), _PART)
    for what, curves in (("a loader's first deploy", 2), ("one of new curves", 16)):
        link = Link(_Repl(rig.pico))
        with tempfile.TemporaryDirectory() as folder:
            write_project(Path(folder), [_PART], curves)
            files = files_for(link, build_table(load_project(Path(folder))))
        written = deploy(link, files, lambda backups: None).written
        sent_kb = sum(len(files[path]) for path in written) / 1024
        yield at_most(
            f"sent by {what}, in {len(written)} of {len(files)} files", sent_kb, None, "KB"
        )
        rig.chip.power_on()
        rig.pico.reset()
        yield at_most(
            f"{_PART}, after {what}", time_to_curve_ms(rig, _PART), TARGET_MS, "ms", expert
        )
    rig.chip.power_on()
    rig.pico.reset()
    yield follow_row("  until the loader follows its pin", rig, _PART)
