"""A deploy as its user meets it: the questions, the progress and the warnings."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from gammactl import console
from gammactl.deploy import Backup, Deployment, deploy, files_for, role_kept_running
from gammactl.errors import BoardError
from gammactl.link import Link
from gammactl.project import Project
from gammactl.storage.first_deploy import save_chips


def put_on_board(
    link: Link,
    project: Project,
    table: bytes,
    yes: bool,
    keep_main: bool,
    line_numbers: bool = False,
) -> tuple[Deployment, list[Path]]:
    """Gives what was done, and the backups of chips that the board had not loaded before."""
    files = files_for(link, table, line_numbers)
    with role_kept_running(link), _progress() as progress:
        saved = save_chips(link, project, yes)
        done = deploy(link, files, partial(_approve, yes=yes), progress, keep_main)
    origin = link.perform("state")["origin"]
    if origin and "lib/gammabuf/" not in origin:
        console.warn(
            "this MicroPython has gammabuf frozen in, and runs that in place of the deployed one."
        )
    if keep_main and not _starts_role(link.read_file("main.py")):
        console.note(
            "Your main.py was left alone. The curve loads at boot; for the role to run as well, "
            "main.py must call it: from gammabuf import app; app.start()"
        )
    return done, saved


def require_running(done: Deployment) -> None:
    for notice in done.status.get("notices", ()):
        console.warn(notice)
    if not done.status["ok"]:
        stopped = "" if done.status["role"] else "no role is running: "
        raise BoardError(f"the files are on the board, but {stopped}{done.status['problem']}")


def _starts_role(main: bytes) -> bool:
    return b"gammabuf" in main and b"start(" in main


def _approve(backups: list[Backup], yes: bool) -> None:
    originals = " and ".join(backup.original for backup in backups)
    copies = " and ".join(backup.path for backup in backups)
    other_way = " (--keep-main leaves main.py alone)" * ("main.py" in originals)
    console.confirm(
        f"The board's {originals} did not come from gammabuf{other_way}. "
        f"Replace, keeping {copies} on the board?",
        yes=yes,
    )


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
