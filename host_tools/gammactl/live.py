"""What the commands that look at a running board share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gammactl import console
from gammactl.errors import InputError
from gammactl.project import Chip, Project
from gammactl.project.model import PROJECT_FILE

Report = dict[str, Any]


def split_directory(words: Sequence[str], count: int, usage: str) -> tuple[Path, list[str]]:
    """`count` words and an optional project folder, which may come first or last."""
    if len(words) == count:
        return Path(), list(words)
    if len(words) != count + 1:
        raise InputError(f"usage: gammactl {usage}")
    if Path(words[0], PROJECT_FILE).is_file() and not Path(words[-1], PROJECT_FILE).is_file():
        return Path(words[0]), list(words[1:])
    return Path(words[-1]), list(words[:-1])


def pair_with_project(project: Project, readings: Sequence[Report]) -> list[tuple[Chip, Report]]:
    """Each chip of the project with the board's report on it."""
    found = {(reading["part"], reading["address"]): reading for reading in readings}
    expected = {(chip.part, chip.address): chip for chip in project.chips}
    if found.keys() != expected.keys():
        raise InputError(
            f"the board's table is for {_listed(list(found))}, but the project is for "
            f"{_listed(list(expected))}: run gammactl deploy"
        )
    return [(chip, found[key]) for key, chip in expected.items()]


def requested_curve(chip: Chip, status: Report) -> str | None:
    """The name of the curve that the board was last asked for; None while it follows levels."""
    if status["level"] is not None:
        return None
    return str(status["curve"]) if status["curve"] in chip.curves else chip.banks[status["bank"]]


def show_outputs(chip: Chip, codes: Sequence[int]) -> None:
    rows = [
        [channel, str(code), f"{chip.scale.volts(code):.3f}"]
        for channel, code in zip(chip.channels, codes, strict=True)
    ]
    console.show(console.table(["channel", "code", "volts"], rows))


def _listed(chips: Sequence[tuple[str, int]]) -> str:
    return " and ".join(f"a {part} at 0x{address:02x}" for part, address in chips)
