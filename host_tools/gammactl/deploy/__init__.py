"""Bring a board's firmware and table up to date, in an order that may be cut off anywhere."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from posixpath import dirname
from typing import Any

from gammactl import console
from gammactl.bundle import ENTRY_POINTS, LIBRARY, MPY_VERSION, firmware_files
from gammactl.deploy import swap
from gammactl.deploy.plan import Backup, Plan, in_library, make_plan, temporary_name
from gammactl.errors import GammactlError
from gammactl.link.core import FilesystemFullError, Link, OutOfMemoryError
from gammactl.table import TABLE

__all__ = ["Backup", "Deployment", "deploy", "files_for", "role_kept_running"]


@dataclass(frozen=True)
class Deployment:
    written: list[str]
    removed: list[str]
    backups: dict[str, str]
    restarted: bool
    status: dict[str, Any]


def files_for(link: Link, table: bytes, line_numbers: bool = False) -> dict[str, bytes]:
    """The whole of a deployed flash. A board that cannot load our `.mpy` files gets source."""
    arch = link.info.arch if link.info.mpy == MPY_VERSION else None
    return {**firmware_files(link.info.platform, arch, line_numbers), TABLE: table}


@contextmanager
def role_kept_running(link: Link) -> Iterator[None]:
    """Around a deploy. If that ends early, the role is started again, or the user is told."""
    had_role = link.perform("state")["role"]
    try:
        with link.feeding_watchdog():
            try:
                yield
            except BaseException:
                if had_role and link.is_in_step and not link.perform("state")["role"]:
                    with suppress(GammactlError):
                        link.perform("start")
                        console.note("The board's role has started again, with its bank's curve.")
                raise
    except BaseException:
        advice = "Nothing restores a chip meanwhile. Run gammactl deploy again, or reset the board."
        if had_role and not link.is_in_step:
            console.warn(f"the board's role may have been left stopped. {advice}")
        elif had_role and not link.perform("state")["role"]:
            console.warn(f"no role is running on the board now. {advice}")
        raise


def deploy(
    link: Link,
    files: dict[str, bytes],
    approve: Callable[[list[Backup]], None],
    progress: Callable[[int, int], None] = lambda sent, total: None,
    keep_main: bool = False,
) -> Deployment:
    """Make the flash hold `files`, and the firmware run them.

    `approve` is called before a file of the user's is replaced, and raises to forbid it.
    `progress` is given the bytes sent so far and the bytes to send.
    With `keep_main`, a main.py of the user's stays.
    """
    if swap.is_mid_swap(link):
        link.perform("unload")
        swap.finish_swap(link)
    plan = make_plan(link, files, keep_main)
    if plan.backups:
        approve(plan.backups)
    swap.clear_up(link)
    swap.remove(link, plan.litter)
    try:
        _upload(link, plan, progress)
    except FilesystemFullError:
        swap.remove(link, swap.tree(link, swap.STAGED))
        raise

    status = None
    if plan.changed or plan.stale:
        was_loaded = link.perform("state")["origin"]
        _install(link, plan)
        _compact(link, plan)
        # An ESP32 frees machine code only so. A program that runs again would hold on to the old.
        if plan.changes_code and was_loaded and (_is_esp32(link) or link.has_stopped_main):
            _soft_reset(link, plan)
    elif link.perform("state")["started"]:
        status = link.call("control.status")
    restart = status is None or not status["ok"] or status["table"]["file"] != TABLE
    if status is None or restart:
        status = _start(link, plan)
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
    for target, path in plan.copies.items():
        link.copy_file(path, target)
    if not plan.uploads:
        return
    sent, total = 0, sum(map(len, plan.uploads.values()))

    def count(size: int) -> None:
        nonlocal sent
        sent += size
        progress(sent, total)

    count(0)
    link.upload(plan.uploads, count)


def _install(link: Link, plan: Plan) -> None:
    """Each step is one atomic rename or removal, and after any of them the board boots whole.

    That is because newer code reads an older table, and a newer boot stage serves an older library.
    """
    if plan.changes_code:
        link.perform("unload")
    elif link.perform("state")["started"]:
        link.call("control.stop")
    for path in plan.changed:
        if path not in (*ENTRY_POINTS, TABLE) and not in_library(path):
            link.perform("rename", path=temporary_name(path), target=path)
    # Only now, for until the .mpy was there its .py was the module.
    swap.remove(link, [path for path in plan.stale if not in_library(path)])
    if plan.swaps_library:
        swap.swap_library(link)
    if TABLE in plan.changed:
        link.call("files.install_table")
    for path in ENTRY_POINTS:
        if path in plan.changed:
            link.perform("rename", path=temporary_name(path), target=path)
    swap.clear_up(link)


def _start(link: Link, plan: Plan) -> dict[str, Any]:
    try:
        status = link.start_firmware()
        if _is_esp32(link):
            link.perform("load_hold")
        return status
    except OutOfMemoryError:  # An ESP32's heap grows into the room that machine code needs.
        _soft_reset(link, plan)
        return link.start_firmware()


def _soft_reset(link: Link, plan: Plan) -> None:
    console.note("Restarting MicroPython, to free the memory that the earlier firmware holds.")
    link.perform("stop")
    link.soft_reset(plan.keeps_program)


def _is_esp32(link: Link) -> bool:
    return link.info.platform == "esp32"


def _compact(link: Link, plan: Plan) -> None:
    """Shorten the boot, by compacting the directories that changed.

    It wins a few milliseconds. An ESP32 spends hundreds before it runs any Python, and needs eight
    times the commits to fill a directory.
    """
    if _is_esp32(link):
        return
    link.perform("compact", path=TABLE)
    if plan.swaps_library:
        files = [path for path in swap.tree(link, LIBRARY) if not path.endswith("/")]
        for path in {dirname(path): path for path in reversed(files)}.values():
            link.perform("compact", path=path)
