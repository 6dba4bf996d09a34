"""gammactl deploy"""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from gammactl import console
from gammactl.deploy import Deployment
from gammactl.deploy.conversation import put_on_board, require_running
from gammactl.link import open_link
from gammactl.options import Directory, Json, Port, Sim, Yes
from gammactl.project import load_project
from gammactl.storage.origin import origin_warnings
from gammactl.table import build_table


def command(
    directory: Directory = Path(),
    keep_main: Annotated[
        bool, typer.Option("--keep-main", help="Leave a main.py of your own on the board.")
    ] = False,
    port: Port = None,
    sim: Sim = False,
    library: Annotated[bool | None, typer.Option(hidden=True)] = None,  # Scripts may still give it.
    line_numbers: Annotated[
        bool,
        typer.Option(
            "--line-numbers",
            help="Have tracebacks name the source's lines too. Takes more RAM.",
        ),
    ] = False,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Put the firmware and the project's curves on a board, and start them without a reset.

    Only what has changed is sent. If it is cut off, run it again. The first deploy to a board
    saves what its chips hold in DIR/backups.
    """
    project = load_project(directory)
    for warning in (*project.warnings, *origin_warnings(project)):
        console.warn(warning)
    table = build_table(project)
    with open_link(directory, port=port, sim=sim) as link:
        link.expect(project)
        done, saved = put_on_board(link, project, table, yes, keep_main, line_numbers)
    if json:
        console.show_json({**asdict(done), "saved": list(map(str, saved))})
    else:
        for line in _summary(done):
            console.show(line)
    require_running(done)


def _summary(done: Deployment) -> Iterator[str]:
    for original, copy in done.backups.items():
        yield f"Kept the board's {original} as {copy}."
    if done.written or done.removed:
        removed = f", removed {_files(done.removed)} no longer used" if done.removed else ""
        yield f"Wrote and verified {_files(done.written)}{removed}."
    else:
        yield "The board's files are up to date."
    status = done.status
    if status["ok"]:
        state = f"The {status['role']} is {'now' if done.restarted else 'still'} running"
        chips = " and ".join(
            f"{chip['part']} at 0x{chip['address']:02x}" for chip in status["chips"]
        )
        yield f"{state}: {chips}." if "bank" in status else f"{state}."


def _files(paths: list[str]) -> str:
    return paths[0] if len(paths) == 1 else f"{len(paths)} files"
