"""gammactl burn"""

from pathlib import Path
from typing import Annotated

import typer

from gammabuf.storage import words
from gammactl import console
from gammactl.options import ChipAddress, Directory, Json, Port, Sim, Yes
from gammactl.project import load_project
from gammactl.project.worthless import storing_warnings
from gammactl.storage.attached import attach
from gammactl.storage.options import DryRun, LastBurn
from gammactl.storage.origin import origin_warnings
from gammactl.storage.otp import burn, otp_chip


def command(
    bank: Annotated[int, typer.Option(min=0, max=1, metavar="0|1", help="The bank to burn.")],
    directory: Directory = Path(),
    dry_run: DryRun = False,
    last_burn: LastBurn = False,
    yes: Yes = False,
    address: ChipAddress = None,
    port: Port = None,
    sim: Sim = False,
    json: Json = False,
) -> None:
    """Burn a bank's curve into OTP, with the VCOM limits and gain if the project sets them.

    A word can be burned 16 times. Only words that differ are burned, after a backup.
    """
    project = load_project(directory)
    chip = otp_chip(project, address)
    name = chip.banks[bank]
    values = words.of_curve(chip.driver, chip.curves[name], chip.vcom_limits, chip.vcom_gain)
    wanted = [values if number == bank else None for number in (0, 1)]
    worthless = storing_warnings(chip.part, {name: chip.curves[name]})
    for warning in (*project.warnings, *origin_warnings(project), *worthless):
        console.warn(warning)
    with attach(project, chip, port, sim) as attached:
        held = attached.read()
        console.show(f"Curve {name} is for bank {bank}.")
        report = burn(attached, held, wanted, dry_run, last_burn, yes)
    if json:
        console.show_json({**report, "curve": name})
