"""What the commands that look at a running board share."""

import base64
import json
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gammactl import console
from gammactl.errors import InputError
from gammactl.project import Chip, Project
from gammactl.project.model import PROJECT_FILE

if TYPE_CHECKING:
    from gammactl.link import Link

Report = dict[str, Any]

_LONGEST_SETTINGS = 4096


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
            f"{_listed(list(expected))}. Name the board's own project, or run gammactl deploy, "
            "which first saves what the new chips hold."
        )
    return [(chip, found[key]) for key, chip in expected.items()]


def loaded_chips(link: "Link") -> set[tuple[str, int]]:
    """The part and address of each chip that the table on the board's flash loads at boot."""
    from gammabuf.table import CURRENT, HEADER

    def read(offset: int, size: int) -> bytes:
        return base64.b64decode(link.perform("read", path=CURRENT, offset=offset, size=size))

    if [CURRENT, False] not in link.perform("list", path=""):
        return set()
    try:
        start, end = struct.unpack(HEADER, read(0, struct.calcsize(HEADER)))[-2:]
        settings = json.loads(read(start, max(0, min(end - start, _LONGEST_SETTINGS))))
        chips = settings["chips"] if settings["role"] != "dongle" else []
        return {(chip["part"], chip["address"]) for chip in chips}
    except (KeyError, TypeError, ValueError, struct.error):
        return set()


def requested_curve(chip: Chip, status: Report) -> str | None:
    """The name of the curve that the board was last asked for; None while it follows levels."""
    if status["level"] is not None:
        return None
    return str(status["curve"]) if status["curve"] in chip.curves else chip.banks[status["bank"]]


def show_outputs(chip: Chip, codes: Sequence[int]) -> None:
    rows = [
        [channel, str(code), f"{volts:.3f}"]
        for channel, code, volts in zip(chip.channels, codes, chip.volts(codes), strict=True)
    ]
    console.show(console.table(["channel", "code", "volts"], rows))


def _listed(chips: Sequence[tuple[str, int]]) -> str:
    return " and ".join(f"a {part} at 0x{address:02x}" for part, address in chips)
