"""The chips of a board's table, as targets. Works whether or not a role runs."""

from machine import Pin

import gammabuf
from gammabuf.storage import ram
from gammabuf.storage.layout import Layout
from gammabuf.storage.target import Target

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gammabuf._types import Settings
    from gammabuf.board import Board


def plain_bus(board: "Board") -> "Any":
    """The hardware controller, at 400 kHz at most: what is stored for good is not sent in haste.

    A high-speed bus takes the pins back whenever it is used, so call this after it may have been.
    """
    return board.i2c if hasattr(board.i2c, "readfrom_mem_into") else board._open_bus()


def make_target(board: "Board", settings: "Settings", chip: "Settings") -> Target:
    part = getattr(gammabuf, chip["part"])
    pins = settings["pins"]
    # The boot stage has set the pins up, and left LD high: bit 15 does the latching.
    bksel = Pin(pins["bksel"]) if part.has_bksel and "bksel" in pins else None
    strap = (chip["bksel_level"],) if ram.bank_count(part) == 2 else ()
    driver = part(plain_bus(board), chip["address"], None, bksel, *strap)
    layout = Layout(**chip["eeprom"]) if chip["eeprom"] else None
    return Target(driver, chip["bksel_level"], layout, board)
