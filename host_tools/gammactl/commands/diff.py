"""`gammactl diff`"""

from typing import Annotated, Any

import typer

from gammactl import console
from gammactl.comparison import LIVE, compare, open_source
from gammactl.errors import InputError, MismatchError
from gammactl.live import split_directory
from gammactl.options import ChipAddress, Json, Port, Sim
from gammactl.project import load_project
from gammactl.storage.attached import read_chips
from gammactl.storage.origin import origin_warnings

_USAGE = "FIRST SECOND [DIR]"


def command(
    words: Annotated[
        list[str],
        typer.Argument(
            metavar=_USAGE, help="Each is `live`, a curve's name, a file, or FILE:NAME."
        ),
    ],
    chip: ChipAddress = None,
    port: Port = None,
    sim: Sim = False,
    json: Json = False,
) -> None:
    """Compare curves, curves files, backups and the live chip. Exits with 1 if they differ."""
    directory, sides = split_directory(words, 2, f"diff {_USAGE}")
    project = load_project(directory)
    device = project.chip(chip)
    if (port or sim) and LIVE not in sides:
        raise InputError("--port and --sim are for comparing with `live`, and neither side is.")

    for warning in origin_warnings(project):
        console.warn(warning)

    def read_live() -> list[int]:
        from gammactl.link import open_link

        with open_link(directory, port=port, sim=sim) as link:
            readings, _ = read_chips(link, project)
        return next(list(reading["codes"]) for each, reading in readings if each is device)

    report = compare(device, *(open_source(side, device, read_live) for side in sides))
    if json:
        console.show_json(report)
    else:
        _show(report)
    if not report["same"]:
        raise typer.Exit(MismatchError.exit_code)


def _show(report: dict[str, Any]) -> None:
    for comparison in report["comparisons"]:
        first, second, differences = comparison.values()
        if not differences:
            console.show(f"{first} and {second} are the same.")
            continue
        rows = [
            [channel, a, b, f"{b - a:+}", f"{volts * 1000:+.0f}"]
            for channel, a, b, volts in (difference.values() for difference in differences)
        ]
        console.show(console.table(["channel", first, second, "codes", "mV"], rows))
    for label in report["unmatched"]:
        console.show(f"{label} has no counterpart.")
