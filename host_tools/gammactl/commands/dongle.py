"""gammactl dongle"""

from dataclasses import asdict, astuple
from pathlib import Path
from typing import Annotated

import typer

from gammactl import console
from gammactl.errors import InputError
from gammactl.link import open_link
from gammactl.options import Directory, Json, Sim
from gammactl.project import load_project
from gammactl.storage.log import read_files


def command(
    directory: Directory = Path(),
    play: Annotated[
        str | None,
        typer.Option(metavar="STEPS", help='Such as "plug BUF08832, press, hold". Else a tour.'),
    ] = None,
    sim: Sim = False,
    json: Json = False,
) -> None:
    """Play a sitting on a simulated dongle. `gammactl log --sim` then has its log.

    The steps are plug PART [STATE], unplug, press, hold, power-cycle and forget. PART may be
    "other", and STATE good, worn, no-vs, loose or three-leads. A copy lasts from run to run.
    """
    project = load_project(directory)
    if project.role != "dongle":
        raise InputError(f'this project is a {project.role}: set role = "dongle" in gamma.toml.')
    if not sim:
        raise InputError("a real dongle is worked by its button. Add --sim to play a sitting.")
    for warning in project.warnings:
        console.warn(warning)
    from gammactl.playback.sitting import KEPT_FILES, Sitting, tour

    with open_link(directory, sim=True) as link:
        kept = read_files(link, KEPT_FILES)
        sitting = Sitting(project, kept)
        if held := sitting.fingerprint:
            console.note(f"The dongle still holds {held}. The step `forget` clears it.")
        outcomes = list(sitting.play(tour(project, bool(held)) if play is None else play))
        for path, data in sitting.kept.items():
            if data != kept.get(path):
                link.write_file(path, data)
        if link.perform("state")["role"] and sitting.fingerprint != held:
            link.start_firmware()  # so that `status --sim` tells of the same copy
    if play and "hold" in play.lower() and not project.dongle.store:
        console.warn("a hold stores nothing without store = true under [dongle].")
    if json:
        console.show_json({"steps": [asdict(outcome) for outcome in outcomes]})
        return
    rows = [astuple(outcome)[:3] for outcome in outcomes]
    heading, *lines = console.table(["steps", "verdict", "LED (# is lit)"], rows).split("\n")
    console.show(heading)
    for line, outcome in zip(lines, outcomes, strict=True):
        console.show(f"{line}\n    {outcome.detail}" if outcome.detail else line)
