"""The running firmware. At the REPL: `from gammabuf import app`, then `app.role`."""

import sys

from gammabuf.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from gammabuf._types import Settings
    from gammabuf.bus.shared import SharedI2C
    from gammabuf.roles import Board
    from gammabuf.roles.dongle import Dongle
    from gammabuf.roles.loader import Loader
    from gammabuf.roles.supplies import Supplies

board: "Board | None" = None  # None without a good table
role: "Loader | Dongle | None" = None  # None if none could start
problem: "str | None" = None  # why the chips were not loaded at start-up
# gammactl sets this to run main.py again without undoing its own command.
skips_next_start = False

_supplies: "Supplies | None" = None  # outlive the board, for `power_down`


def start() -> None:
    """Take over from the boot stage: check the whole table, and start its role. Returns at once."""
    global board, problem, skips_next_start, _supplies
    if skips_next_start and role:
        skips_next_start = False
        return
    stop()
    import autoread
    from gammabuf.roles import Board
    from gammabuf.table import newest_table

    table = newest_table()
    if table:
        if autoread.path != table.path:  # The boot stage has checked only the head.
            autoread.load((table.path,))
        settings = table.read_settings()
        board = Board(table, settings)
        _supplies = board.supplies
        _start_role(board, settings)
    else:
        from gammabuf.roles.diagnosis import explain_tables

        problem = explain_tables()
    autoread.path = None  # The next start loads the chips again.
    if problem:
        print("gammabuf:", problem)


def stop() -> None:
    """Release the interrupts and timers. Outputs and supplies hold."""
    global board, role, skips_next_start
    if "gammabuf.watchdog" in sys.modules:
        sys.modules["gammabuf.watchdog"].follow(None)
    if role:
        role.stop()
    if board:
        board.close()
    board = role = None
    skips_next_start = False


def power_down() -> None:
    """Stop, and switch the supplies off in the reverse of their order."""
    from gammabuf.roles import make_supplies
    from gammabuf.table import newest_table

    stop()
    supplies = _supplies
    if not supplies and (table := newest_table()):
        supplies = make_supplies(table.read_settings())
        table.close()
    if supplies:
        supplies.shut_down()


def shared_i2c() -> "SharedI2C":
    """A `machine.I2C` for the program's own devices, from any context and at any speed."""
    from gammabuf.bus.shared import SharedI2C

    return SharedI2C(lambda: board.bus if board else None)


def _start_role(board: "Board", settings: "Settings") -> None:
    global role, problem
    import autoread

    problem = None
    if settings["role"] == "dongle":
        from gammabuf.roles.dongle import Dongle

        role = Dongle(board, settings)
        return
    if not autoread.loaded:
        from gammabuf.roles.diagnosis import load_again

        problem, may_pass = load_again(board, settings)
        if not may_pass:
            return
    if not problem:
        board.switch_supplies(True)
    if settings["watchdog_ms"]:
        # First, since the timer that it gives up may be the one that the role now gets.
        import gammabuf.watchdog as watchdog

        watchdog.start(settings["watchdog_ms"], settings)
    if settings["role"] == "companion":
        from gammabuf.roles.companion import Companion

        role = Companion(board, settings, autoread.bank, problem)
    else:
        from gammabuf.roles.loader import Loader

        role = Loader(board, settings, autoread.bank, problem)
    if settings["watchdog_ms"]:
        watchdog.follow(role.updater)
