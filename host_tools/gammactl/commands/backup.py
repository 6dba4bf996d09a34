"""gammactl backup"""

from pathlib import Path
from typing import Annotated

import typer

from gammactl import console
from gammactl.errors import InputError
from gammactl.files import require_free, write_atomically
from gammactl.link import open_link
from gammactl.options import ChipAddress, Directory, Force, Json, Port, Sim
from gammactl.project import Chip, Project, load_project
from gammactl.storage.attached import attach
from gammactl.storage.backup import Backup, encode, save_backup
from gammactl.storage.bare import wants_otp
from gammactl.storage.from_dongle import copied_backup, logged_backup
from gammactl.storage.options import Otp
from gammactl.storage.otp import one_bank_notice


def command(
    directory: Directory = Path(),
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE.json", help="Else a new file in DIR/backups."),
    ] = None,
    otp: Otp = None,
    copy: Annotated[
        bool, typer.Option("--copy", help="Save the copy that a dongle holds, and read no chip.")
    ] = False,
    board: Annotated[
        int | None,
        typer.Option(metavar="N", help="Save what this board of a dongle's log held before."),
    ] = None,
    force: Force = False,
    address: ChipAddress = None,
    port: Port = None,
    sim: Sim = False,
    json: Json = False,
) -> None:
    """Save a chip's registers, OTP and EEPROM. OTP shows on the outputs for a moment.

    On a board without firmware, the OTP is read only if you agree, or with --otp.
    """
    project = load_project(directory)
    if output and output.suffix.lower() != ".json":
        raise InputError(f"{output}: end the name in .json.")
    require_free(output, force)
    if copy and board is not None:
        raise InputError("give --copy or --board, not both.")
    if copy or board is not None:
        with open_link(directory, port=port, sim=sim) as link:
            if board is None:
                held = copied_backup(link, project, address)
            else:
                held = logged_backup(link, project, address, board)
    else:
        held = _read_chip(project, project.chip(address), otp, port, sim)
    if output:
        write_atomically(output, encode(held))
    path = output or save_backup(directory, held)
    if json:
        console.show_json({"file": str(path), "part": held.part, "curves": list(held.curves)})
    else:
        console.show(f"Saved the {held} ({', '.join(held.curves)}): {path}")


def _read_chip(
    project: Project, chip: Chip, otp: bool | None, port: str | None, sim: bool
) -> Backup:
    with attach(project, chip, port, sim, only_reading=True) as attached:
        if attached.bare and chip.driver.has_otp:
            otp = wants_otp(otp)
        held = attached.read(otp is not False)
    if chip.driver.has_otp and any(held.banks):
        if not attached.bksel_wired:
            console.warn(f"BKSEL is strapped, so only bank {held.selected_bank} could be read.")
        elif notice := one_bank_notice(attached, held):
            console.warn(notice)
    return held
