"""Saying why the chips were not loaded. Imported only when that has happened."""

import autoread
from gammabuf.bus.hold import Hold
from gammabuf.drivers.probe import WiringError, WrongChipError, name_of
from gammabuf.table import CURRENT, Table, TableError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gammabuf._types import Settings
    from gammabuf.roles import Board

_OTP_DIFFERS = "the OTP bank does not hold its curve: it is written from flash"


def explain_tables() -> str:
    cause = "no good table"
    try:
        Table(CURRENT).close()
    except OSError:
        cause = "there is no %s" % CURRENT
    except TableError as error:
        cause = error.args[0]
    return "%s, and no earlier table is whole: run gammactl deploy" % cause


def load_again(board: "Board", settings: "Settings") -> "tuple[str | None, bool]":
    """Why the chips are still not loaded, and whether a role may start and put that right."""
    problem, may_pass = _try(board, settings)
    if problem and problem != _OTP_DIFFERS:  # Over that, a lit panel stays lit.
        board.switch_supplies(False)
    return problem, may_pass


def _try(board: "Board", settings: "Settings") -> "tuple[str | None, bool]":
    with Hold(board.bus) as i2c:
        try:
            i2c.wait_until_clear()  # A restart in the middle of a read leaves SDA held.
            autoread.load((board.table.path,))
            if autoread.loaded:
                return None, True
            i2c.wait_until_clear()
        except OSError as error:
            return error.args[1] + ": check the pull-ups, and look for a short", True
        absent = None
        for chip in settings["chips"]:
            part, address = chip["part"], chip["address"]
            try:
                found = name_of(i2c, address)
            except WrongChipError as error:
                text = "%s, and the table is for a %s" % (error.args[1], part)
                return text + "; nothing was written", False
            except WiringError as error:
                absent = absent or error.args[1]
                continue
            except OSError:
                text = "no %s answers at 0x%02x: check its wiring, A0 and supply" % (part, address)
                absent = absent or text
                continue
            if found != part:
                text = "the chip at 0x%02x is a %s, but the table is for a %s"
                return text % (address, found, part) + "; nothing was written", False
    if not absent and any(chip["bank_source"] == "otp" for chip in settings["chips"]):
        return _OTP_DIFFERS, True
    return (
        absent or "the chip did not take its curve: check the bus, and any burned VCOM limits",
        True,
    )
