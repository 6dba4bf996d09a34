"""The running firmware. At the REPL: `from gammabuf import app`, then `app.role`."""

import sys

from gammabuf._port import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from gammabuf.board import Board

board: "Board | None" = None  # None without a good table
role: "Any" = None  # None if none could start
problem: "str | None" = None  # why the chips were not loaded at start-up

_START_UP_ONLY = ("autoread", "gammabuf.startup", "gammabuf.build", "gammabuf.diagnosis")


def start() -> None:
    """Take over from the boot stage: check the whole table, and start its role. Returns at once."""
    global board, role, problem
    stop()
    from gammabuf.startup import bring_up

    board, role, problem = bring_up()
    if problem:
        print("gammabuf:", problem)
    for name in _START_UP_ONLY:
        if sys.modules.pop(name, None) and "." in name:
            delattr(sys.modules["gammabuf"], name[9:])


def stop() -> None:
    """Release the interrupts and timers. Outputs and supplies hold."""
    global board, role
    if "gammabuf.watchdog" in sys.modules:
        sys.modules["gammabuf.watchdog"].follow(None)
    if role:
        role.stop()
    if board:
        board.close()
    board = role = None


def power_down() -> None:
    """Stop, and switch the supplies off in the reverse of their order."""
    supplies = board.supplies if board else None
    stop()
    if supplies:
        supplies.shut_down()
