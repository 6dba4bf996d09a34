"""gammactl deploy"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from gammactl import console
from gammactl.deploy import Backup, Deployment, deploy, files_for, role_kept_running
from gammactl.errors import BoardError
from gammactl.link import open_link
from gammactl.options import Directory, Json, Port, Sim, Yes
from gammactl.project import load_project
from gammactl.storage.first_deploy import save_chips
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
    for warning in project.warnings:
        console.warn(warning)
    table = build_table(project)

    def approve(backups: list[Backup]) -> None:
        originals = " and ".join(backup.original for backup in backups)
        copies = " and ".join(backup.path for backup in backups)
        other_way = " (--keep-main leaves main.py alone)" * ("main.py" in originals)
        console.confirm(
            f"The board's {originals} did not come from gammabuf{other_way}. "
            f"Replace, keeping {copies} on the board?",
            yes=yes,
        )

    with open_link(directory, port=port, sim=sim) as link:
        link.expect(project)
        files = files_for(link, table, line_numbers)
        with role_kept_running(link), _progress() as progress:
            saved = save_chips(link, project, yes)
            done = deploy(link, files, approve, progress, keep_main)
        main_kept = keep_main and not _starts_role(link.read_file("main.py"))
        origin = link.perform("state")["origin"]
    if origin and "lib/gammabuf/" not in origin:
        console.warn(
            "this MicroPython has gammabuf frozen in, and runs that in place of the deployed one."
        )
    if main_kept:
        console.note(
            "Your main.py was left alone. The curve loads at boot; for the role to run as well, "
            "main.py must call it: from gammabuf import app; app.start()"
        )
    if json:
        console.show_json({**asdict(done), "saved": list(map(str, saved))})
    else:
        for line in _summary(done):
            console.show(line)
    for notice in done.status.get("notices", ()):
        console.warn(notice)
    if not done.status["ok"]:
        stopped = "" if done.status["role"] else "no role is running: "
        raise BoardError(f"the files are on the board, but {stopped}{done.status['problem']}")


def _starts_role(main: bytes) -> bool:
    return b"gammabuf" in main and b"start(" in main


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


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """It starts with the first byte, when every question has been asked."""
    bars: list[console.Progress] = []
    with ExitStack() as stack:

        def update(sent: int, total: int) -> None:
            if not bars:
                bars.append(stack.enter_context(console.progress("Sending", total)))
            bars[0].update(done=sent)

        yield update
