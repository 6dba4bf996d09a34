"""A board's hardware, as its table describes it. build.py fills in what a role needs."""

import sys

from machine import I2C, Pin, Timer

from gammabuf._port import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from gammabuf._types import Settings
    from gammabuf.chips import ChipSet
    from gammabuf.power import Supplies
    from gammabuf.table import Table

TIMEOUT_US = const(20_000)


def make_timer(number: int) -> Timer:
    # rp2's timers are virtual; esp32's are numbered.
    return Timer(-1 if sys.platform == "rp2" else number)


class Board:
    chips: "ChipSet"
    bank_curves: "tuple[array[int], ...]"
    fallback: "str | None" = None  # why a high-speed bus could not be made

    def __init__(self, table: "Table", settings: "Settings") -> None:
        self.table = table
        self.bank_request: "Pin | None" = None
        self.supplies: "Supplies | None" = None
        self.sda = Pin(settings["pins"]["sda"])
        self.scl = Pin(settings["pins"]["scl"])
        self._controller: int = settings["i2c"]
        self.speed: int = min(settings["speed"], 400_000)
        self.i2c: "Any" = self._open_bus()

    def close(self) -> None:
        self.table.close()
        if hasattr(self.i2c, "fallback"):  # the PIO bus
            self.i2c.deinit()

    def mend_bus(self) -> None:
        """Free SDA if it is stuck."""
        if not self.sda.value():
            from gammabuf import bus_clear

            if bus_clear.is_stuck(self.sda, self.scl):
                bus_clear.clear(self.sda, self.scl)
                # Both ports keep one object for each controller, so the drivers' is renewed too.
                self._open_bus()

    def switch_supplies(self, on: bool) -> None:
        if self.supplies:
            if on:
                self.supplies.up()
            else:
                self.supplies.down()

    def _open_bus(self) -> I2C:
        return I2C(  # type: ignore[call-overload, no-any-return]
            self._controller, sda=self.sda, scl=self.scl, freq=self.speed, timeout=TIMEOUT_US
        )
