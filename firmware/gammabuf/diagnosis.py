"""Saying why the chips were not loaded. Imported only when that has happened."""

from gammabuf.drivers.probe import WrongChipError, identify
from gammabuf.table import CURRENT, Table, TableError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gammabuf._types import Settings
    from gammabuf.board import Board


def explain_tables() -> str:
    cause = "no good table"
    try:
        Table(CURRENT).close()
    except OSError:
        cause = "there is no %s" % CURRENT
    except TableError as error:
        cause = error.args[0]
    return "%s, and no earlier table is whole: run gammactl deploy" % cause


def explain_chips(board: "Board", settings: "Settings", bank: int) -> "tuple[str, bool]":
    """The reason, and whether it may pass by itself."""
    if not board.sda.value() or not board.scl.value():
        line = "SCL" if board.sda.value() else "SDA"
        return "%s is held low: check its pull-up and look for a short" % line, True
    for chip in settings["chips"]:
        part = chip["part"]
        address = chip["address"]
        try:
            found = identify(board.i2c, address).part
        except WrongChipError as error:
            return "%s, and the table is for a %s; nothing was written" % (
                error.args[1],
                part,
            ), False
        except OSError:
            return "no %s answers at 0x%02x: check its wiring, A0 and supply" % (
                part,
                address,
            ), True
        if found != part:
            return (
                "the chip at 0x%02x is a %s, but the table is for a %s; nothing was written"
                % (address, found, part)
            ), False
    if any(chip["bank_source"] == "otp" for chip in settings["chips"]):
        return "OTP bank %d does not hold its curve: burn it, or use flash banks" % bank, False
    return "the chip did not take its curve: check the bus, and any burned VCOM limits", True
