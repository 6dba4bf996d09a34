"""The running firmware's bus and pins, for gammactl to borrow. It does the reasoning itself."""

from gammabuf.bus.hold import Hold
from gammabuf.bus.mending import reopen
from gammabuf.compat import sleep_us, ticks_diff, ticks_ms, ticks_us
from gammabuf.remote import board, curve_role, keeper
from gammabuf.roles import find_pin, make_timer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Host:
    """The role keeps off the bus from `open` until `close`."""

    def __init__(self) -> None:
        self._board = board()
        settings = self._board.table.read_settings()
        self.gpios = settings["pins"]
        self.pins: "dict[str, Any]" = {name: find_pin(settings, name) for name in self.gpios}
        role = keeper()
        for slot in role.updater.chips.slots if role else ():
            if slot.driver.ld:  # While PIO has the pin, only its stand-in can move it.
                self.pins["ld"] = slot.driver.ld
        self.timer = make_timer(settings)
        self._hold = Hold(self._board.bus)

    def open(self) -> None:
        self._hold.__enter__()

    def bus(self) -> Hold:
        return self._hold

    def close(self) -> None:
        self._hold.__exit__()

    def reopen(self) -> None:
        reopen(self._board.bus)

    def switch_supplies(self, on: bool) -> None:
        self._board.switch_supplies(on)

    def let_role_restore(self) -> "list[list[int]] | None":
        """What each chip should then show, unless the commit is still to come.

        The role does so again at `close`, since a request may have landed meanwhile.
        """
        self._hold.restore = True
        self._hold.__exit__()
        self._hold.__enter__()
        chips = curve_role().updater.chips
        return None if chips.restoring else [list(slot.shown) for slot in chips.slots]

    def write_fast(self, address: int, data: bytes) -> int:
        """At the project's speed, as `read_fast` is."""
        return int(self._board.bus.i2c.writeto(address, data))

    def read_fast(self, address: int, count: int) -> "list[Any]":
        """The bytes, and the microseconds that they took."""
        data = bytearray(count)
        start = ticks_us()
        self._board.bus.i2c.readfrom_into(address, data)
        took_us = ticks_diff(ticks_us(), start)
        return [list(data), took_us]


def count_frames(ms: int) -> "dict[str, int]":
    updater = curve_role().updater
    frames, start = updater.frames, ticks_ms()
    while ticks_diff(ticks_ms(), start) < ms:
        sleep_us(5000)
    return {"frames": updater.frames - frames, "ms": ticks_diff(ticks_ms(), start)}
