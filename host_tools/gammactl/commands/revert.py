"""gammactl revert"""

from pathlib import Path
from typing import Annotated

import typer

from gammactl import console
from gammactl.deploy.conversation import put_on_board, require_running
from gammactl.errors import InputError, MismatchError
from gammactl.link import Link, open_link
from gammactl.live import pair_with_project
from gammactl.options import ChipAddress, Directory, Json, Port, Sim, Yes
from gammactl.project import Project, load_project
from gammactl.storage import reverting
from gammactl.storage.attached import Attached
from gammactl.storage.options import LastBurn
from gammactl.storage.origin import FACTORY, Origin
from gammactl.table import build_table


def command(
    directory: Directory = Path(),
    store: Annotated[
        bool, typer.Option("--store", help="Put the chip's OTP or EEPROM back too, if it differs.")
    ] = False,
    source: Annotated[
        Path | None,
        typer.Option("--from", metavar="BACKUP", help="Else the one that adopt saved."),
    ] = None,
    last_burn: LastBurn = False,
    yes: Yes = False,
    address: ChipAddress = None,
    port: Port = None,
    sim: Sim = False,
    json: Json = False,
) -> None:
    """Go back to the maker's curve: as `factory`, in both banks, and on the panel.

    Your other curves are kept, and so is a `factory` that has been altered. It then compares the
    chip's own memory, which shows on the outputs for a moment.
    """
    project = load_project(directory)
    if project.role == "dongle":
        raise InputError("a dongle shows no curve. To put a board back, use gammactl restore.")
    origins = reverting.choose_origins(project, source, address)
    with open_link(directory, port=port, sim=sim) as link:
        link.expect(project)
        kept = {at: reverting.put_into_project(project, at, origins[at]) for at in origins}
        project = load_project(directory)
        require_running(put_on_board(link, project, build_table(project), yes, keep_main=True)[0])
        _show(link, project, origins)
        chips = []
        for at, origin in origins.items():
            attached = Attached(link, project, project.chip(at))
            memory = reverting.put_memory_back(attached, origin, store, last_burn, yes)
            chips.append(
                {"address": at, "backup": str(origin.path), "kept_as": kept[at], "memory": memory}
            )
    if json:
        console.show_json({"chips": chips})


def _show(link: Link, project: Project, origins: dict[int, Origin]) -> None:
    # A deploy that changes nothing leaves whatever was picked or set at run time.
    link.call("control.select_bank", bank=link.call("control.status")["bank"])
    for chip, reading in pair_with_project(project, link.call("control.read")):
        if origin := origins.get(chip.address):
            if tuple(reading["codes"]) != origin.codes:
                raise MismatchError(
                    f"the {chip} does not keep {FACTORY}: see gammactl diff {FACTORY} live. "
                    "Another master may be writing to it, or burned limits may clamp its VCOM."
                )
            console.show(f"The {chip} shows the maker's curve, as {origin.path} has it.")
