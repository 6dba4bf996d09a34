"""gammactl read"""

from pathlib import Path

from gammactl import console
from gammactl.link import open_link
from gammactl.live import Report, show_outputs
from gammactl.options import Directory, Json, Port, Sim
from gammactl.project import Chip, load_project
from gammactl.project.worthless import is_blank
from gammactl.storage.attached import read_chips


def command(
    directory: Directory = Path(), port: Port = None, sim: Sim = False, json: Json = False
) -> None:
    """Read the chips' codes, and show their volts. Moves no output, and needs no firmware."""
    project = load_project(directory)
    with open_link(directory, port=port, sim=sim) as link:
        chips, bank = read_chips(link, project)
    reports = [_report(chip, reading, bank) for chip, reading in chips]
    if json:
        console.show_json({"bank": bank, "chips": reports})
        return
    for (chip, reading), report in zip(chips, reports, strict=True):
        if report["curve"]:
            console.show(f"{chip} holds curve {report['curve']}")
        elif report["blank"]:
            console.show(f"{chip} is blank")
        else:
            console.show(f"{chip} holds none of the project's curves")
        show_outputs(chip, reading["codes"])
        if "vcom_limits" in report:
            console.show("VCOM limits: {} to {}".format(*report["vcom_limits"]))
        if "vcom_gain" in report:
            console.show(f"VCOM gain: {report['vcom_gain'] or 'not a known setting'}")


def _report(chip: Chip, reading: Report, bank: int) -> Report:
    codes = tuple(reading["codes"])
    names = (chip.banks[bank], *chip.curves)
    return {
        "part": chip.part,
        "address": chip.address,
        "curve": next((name for name in names if chip.curves[name] == codes), None),
        "blank": is_blank(chip.part, codes),
        **chip.by_channel(codes),
        **{key: reading[key] for key in ("vcom_limits", "vcom_gain") if key in reading},
    }
