"""gammactl log"""

import io
from pathlib import Path
from typing import Annotated

import typer

from gammabuf.storage import log
from gammactl import console
from gammactl.errors import InputError
from gammactl.files import require_free
from gammactl.link import open_link
from gammactl.live import Report
from gammactl.options import Directory, Force, Json, Port, Sim
from gammactl.sheets import write_csv
from gammactl.storage.log import read_entries


def command(
    directory: Directory = Path(),
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Else it is printed.")
    ] = None,
    force: Force = False,
    port: Port = None,
    sim: Sim = False,
    json: Json = False,
) -> None:
    """Export the dongle's log as CSV, oldest entry first. The log stays on the dongle."""
    if output and output.suffix.lower() in (".xlsx", ".xls", ".ods", ".json"):
        raise InputError(f"{output}: the log is written as CSV. End the name in .csv.")
    require_free(output, force)
    with open_link(directory, port=port, sim=sim) as link:
        entries = read_entries(link)
    rows = [log.FIELDS, *(_row(entry) for entry in entries)]
    if output:
        write_csv(output, rows)
        console.note(f"Wrote {len(entries)} entries to {output}.")
    if json:
        console.show_json({"entries": entries})
    elif not output:
        text = io.StringIO()
        write_csv(text, rows)
        console.show(text.getvalue().removesuffix("\n"))


def _row(entry: Report) -> list[object]:
    address = entry["address"]
    return list({**entry, "address": address and f"0x{address:02x}"}.values())
