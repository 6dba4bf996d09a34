"""From the boot stage to a running role. Needed only at start-up, and then dropped."""

import autoread
from gammabuf import build
from gammabuf.board import Board, make_timer
from gammabuf.table import CURRENT, PREVIOUS, Table, TableError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gammabuf._types import Settings


def bring_up() -> "tuple[Board | None, Any, str | None]":
    """The board, its running role, and what went wrong."""
    table = _open_table()
    if not table:
        from gammabuf.diagnosis import explain_tables

        return None, None, explain_tables()
    if table.path != CURRENT:
        print("gammabuf: %s is missing or damaged; using %s" % (CURRENT, PREVIOUS))
    settings = table.read_settings()
    board = Board(table, settings)
    build.speed_up(board, settings)
    build.add_supplies(board, settings)
    if settings["role"] == "dongle":
        from gammabuf.roles.dongle.build import make_dongle

        dongle = make_dongle(board, settings)
        dongle.start()
        return board, dongle, None

    if not autoread.loaded:
        # A restart in the middle of a read leaves the chip holding SDA.
        board.mend_bus()
        autoread.load((table.path,))
    problem = None
    may_return = False
    if not autoread.loaded:
        from gammabuf.diagnosis import explain_chips

        problem, may_return = explain_chips(board, settings, autoread.bank)
    board.switch_supplies(autoread.loaded)

    role: "Any" = None
    is_companion = settings["role"] == "companion"
    if autoread.loaded or (may_return and is_companion):
        make = build.make_companion if is_companion else build.make_loader
        role = make(board, settings, autoread.bank, autoread.loaded)
        role.start()
        _start_watchdog(role, settings)
    return board, role, problem


def _open_table() -> "Table | None":
    """The newest whole table, with its curve loaded. The boot stage has checked only the head."""
    for name in (CURRENT, PREVIOUS):
        try:
            table = Table(name)
        except (OSError, TableError):
            continue
        if autoread.path != name:
            autoread.load((name,))
        return table
    return None


def _start_watchdog(role: "Any", settings: "Settings") -> None:
    if settings["watchdog_ms"]:
        from machine import WDT

        from gammabuf import watchdog

        updater = role.updater
        watchdog.start(WDT(timeout=settings["watchdog_ms"]), make_timer(1))
        watchdog.follow(lambda: updater._now_ms)
