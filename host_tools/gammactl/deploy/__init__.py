"""Bring a board's firmware and table up to date, in an order that may be cut off anywhere."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gammactl.bundle import ENTRY_POINTS, MPY_VERSION, firmware_files
from gammactl.deploy.plan import Backup, Plan, make_plan, temporary_name
from gammactl.link.core import Link
from gammactl.table import TABLE

__all__ = ["Backup", "Deployment", "deploy", "files_for"]

_MAIN = "main.py"


@dataclass(frozen=True)
class Deployment:
    written: list[str]
    removed: list[str]
    backups: dict[str, str]
    restarted: bool
    status: dict[str, Any]


def files_for(link: Link, table: bytes) -> dict[str, bytes]:
    """The whole of a deployed flash. A board that cannot load our `.mpy` files gets source."""
    arch = link.info.arch if link.info.mpy == MPY_VERSION else None
    return {**firmware_files(link.info.platform, arch), TABLE: table}


def deploy(
    link: Link,
    files: dict[str, bytes],
    approve: Callable[[list[Backup]], None],
    progress: Callable[[int, int], None] = lambda sent, total: None,
) -> Deployment:
    """Make the flash hold `files`, and the firmware run them.

    `approve` is called before a file of the user's is replaced, and raises to forbid it.
    `progress` is given the bytes sent so far and the bytes to send.
    """
    plan = make_plan(link, files)
    if plan.backups:
        approve(plan.backups)
    for path in plan.litter:
        link.perform("remove", path=path)
    _upload(link, plan, progress)

    changes = bool(plan.changed or plan.stale)
    status = None
    if changes:
        _swap(link, plan)
        link.compact(plan.changed)
    elif link.perform("state")["started"]:
        status = link.call("control.status")
    restart = status is None or not status["ok"] or status["table"]["file"] != TABLE
    if status is None or restart:
        if not changes:
            link.perform("unload")
        status = link.start_firmware()
    return Deployment(
        written=list(plan.changed),
        removed=plan.stale,
        backups={backup.original: backup.path for backup in plan.backups},
        restarted=restart,
        status=status,
    )


def _upload(link: Link, plan: Plan, progress: Callable[[int, int], None]) -> None:
    """Only adds files that nothing reads, so the board goes on as it was."""
    for backup in plan.backups:
        link.write_file(backup.path, backup.data)
    if not plan.uploads:
        return
    sent, total = 0, sum(map(len, plan.uploads.values()))

    def count(size: int) -> None:
        nonlocal sent
        sent += size
        progress(sent, total)

    count(0)
    link.upload(plan.uploads, count)


def _swap(link: Link, plan: Plan) -> None:
    """Each step is one atomic rename or removal.

    The boot stage needs only itself and the table, and a newer one reads an older table, so it
    loads a whole curve after any step.
    """
    if list(plan.changed) == [TABLE] and not plan.stale and link.perform("state")["started"]:
        # An ESP32 frees native code only at a reset, so modules that can stay do.
        link.call("control.stop")
    else:
        link.perform("unload")
    modules = [path for path in plan.changed if path not in (*ENTRY_POINTS, TABLE)]
    last = [path for path in ENTRY_POINTS if path in plan.changed]
    mixes = len(modules) + len(plan.stale) > 1
    if mixes and _MAIN in plan.present and all(each.original != _MAIN for each in plan.backups):
        # A library that is half old and half new must never start, so main.py is away meanwhile.
        if _MAIN in plan.changed:
            link.perform("remove", path=_MAIN)
        else:
            link.perform("rename", path=_MAIN, target=temporary_name(_MAIN))
            last.append(_MAIN)
    for path in modules:
        link.perform("rename", path=temporary_name(path), target=path)
    # Only now, for until the .mpy was there its .py was the module.
    for path in plan.stale:
        link.perform("remove", path=path)
    if TABLE in plan.changed:
        link.call("files.install_table")
    for path in last:
        link.perform("rename", path=temporary_name(path), target=path)
