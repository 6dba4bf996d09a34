"""`gammactl tune`"""

from pathlib import Path
from typing import Annotated

import typer

from gammactl.options import ChipAddress, Directory, Port, Sim


def command(
    directory: Directory = Path("."),
    name: Annotated[
        str | None,
        typer.Option("--name", help="Save as this new curve. Default: into the curve now shown."),
    ] = None,
    chip: ChipAddress = None,
    port: Port = None,
    sim: Sim = False,
) -> None:
    """Trim VCOM or a gamma pair from the keyboard, in RAM. What is not saved is undone."""
    from gammactl.link import open_link
    from gammactl.project import load_project
    from gammactl.tuning.session import Session

    project = load_project(directory)
    device = project.chip(chip)
    with open_link(directory, port=port, sim=sim) as link:
        Session(link, project, device, name).run()
