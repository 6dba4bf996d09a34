"""gammactl bank"""

from contextlib import suppress
from typing import Annotated

import typer

from gammactl import console
from gammactl.curves.lookup import find_name
from gammactl.errors import InputError
from gammactl.link import open_link
from gammactl.live import Report, split_directory
from gammactl.options import Json, Port, Sim
from gammactl.project import Project, load_project
from gammactl.table import build_table, table_crc
from gammactl.wording import shown

_USAGE = "BANK [DIR]"


def command(
    words: Annotated[
        list[str], typer.Argument(metavar=_USAGE, help="0, 1 or a curve's name, and the project.")
    ],
    port: Port = None,
    sim: Sim = False,
    json: Json = False,
) -> None:
    """Show bank 0 or 1, or any curve by name, until the bank-request pin next changes."""
    directory, (choice,) = split_directory(words, 1, f"bank {_USAGE}")
    project = None
    with suppress(InputError):  # A board needs none to switch.
        project = load_project(directory)
    with open_link(directory, port=port, sim=sim) as link:
        try:
            if choice in ("0", "1"):
                status = link.call("control.select_bank", bank=int(choice))
            else:
                status = link.call("control.select_curve", name=choice)
        except InputError as error:
            if project and any(find_name(chip.curves, choice) for chip in project.chips):
                raise InputError(f"{error}. The project has it: run gammactl deploy.") from None
            raise
        if project and status["table"]["crc"] != table_crc(build_table(project)):
            _warn_if_stale(project, status, link.call("control.read"))
    if json:
        console.show_json({"bank": status["bank"], "curve": status["curve"]})
    elif status["curve"]:
        console.show(f"showing curve {status['curve']}")
    else:
        names = " and ".join(chip["banks"][status["bank"]] for chip in status["chips"])
        console.show(f"showing bank {status['bank']}: {names}")


def _warn_if_stale(project: Project, status: Report, readings: list[Report]) -> None:
    shows = {(each["part"], each["address"]): tuple(each["shown"]) for each in readings}
    for chip in project.chips:
        name = find_name(chip.curves, status["curve"] or chip.banks[status["bank"]])
        codes = shows.get((chip.part, chip.address))
        if name and codes and codes != chip.curves[name]:
            console.warn(
                f"the {chip} does not show the project's {shown(name)}, which has changed since "
                "the last deploy. Run gammactl deploy, and then this again."
            )
