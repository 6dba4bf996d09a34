"""gammactl verify"""

from pathlib import Path

from gammactl import console
from gammactl.errors import MismatchError
from gammactl.link import open_link
from gammactl.live import Report, pair_with_project, requested_curve
from gammactl.options import Directory, Json, Port, Sim
from gammactl.project import Chip, load_project
from gammactl.table import build_table, table_crc


def command(
    directory: Directory = Path(), port: Port = None, sim: Sim = False, json: Json = False
) -> None:
    """Check the chips and the board's table against the project. Moves no output."""
    project = load_project(directory)
    with open_link(directory, port=port, sim=sim) as link:
        chips = pair_with_project(project, link.call("control.read"))
        status = link.call("control.status")
    table_matches = status["table"]["crc"] == table_crc(build_table(project))
    reports = [_compare(chip, reading, requested_curve(chip, status)) for chip, reading in chips]
    wrong = sum(len(report["differences"]) for report in reports)
    if json:
        ok = table_matches and not wrong
        console.show_json({"ok": ok, "table_matches": table_matches, "chips": reports})
    else:
        for (chip, _), report in zip(chips, reports, strict=True):
            _show(chip, report)
    if not table_matches:
        raise MismatchError("the board's table is not this project's: run gammactl deploy")
    if wrong:
        raise MismatchError(f"{wrong} of the values differ; `gammactl bank N` writes a bank again")


def _compare(chip: Chip, reading: Report, curve: str | None) -> Report:
    codes = chip.curves[curve] if curve else reading["shown"]
    values = list(zip(chip.channels, codes, reading["codes"], strict=True))
    if chip.vcom_limits:
        values.append(("VCOM limits", list(chip.vcom_limits), reading["vcom_limits"]))
    if chip.vcom_gain:
        values.append(("VCOM gain", chip.vcom_gain, reading["vcom_gain"]))
    return {
        "part": chip.part,
        "address": chip.address,
        "curve": curve,
        "differences": [
            {"channel": name, "expected": expected, "found": found}
            for name, expected, found in values
            if expected != found
        ],
    }


def _show(chip: Chip, report: Report) -> None:
    wanted = f"curve {report['curve']}" if report["curve"] else "the blend for its level"
    if not report["differences"]:
        console.show(f"{chip} holds {wanted}")
        return
    console.show(f"{chip} differs from {wanted}")
    columns = ["channel", "expected", "found"]
    rows = [[str(row[column]) for column in columns] for row in report["differences"]]
    console.show(console.table(columns, rows))
