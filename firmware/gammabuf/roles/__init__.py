"""What every role is built from: a board's hardware, as its table describes it.

A table from an earlier release lacks the newer keys, which then have their defaults.
"""

import sys

import gammabuf
from gammabuf.bus import GUEST
from gammabuf.bus.ports import make_bus
from gammabuf.compat import const, sleep_us

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from machine import Pin

    from gammabuf._types import Settings, Timer
    from gammabuf.bus import Bus
    from gammabuf.roles.supplies import Supplies
    from gammabuf.table import Table

# rp2's is for a whole transfer, the program's too: a 128 x 64 display takes 23 ms at 400 kHz.
_TIMEOUT_US = const(30_000)
_SECOND_CORE_MS = const(250)


def make_timer(settings: "Settings", for_watchdog: bool = False) -> "Timer":
    if sys.platform == "esp32":
        from gammabuf.esp32 import WatchedTimer

        return WatchedTimer(settings.get("timers", (0, 1))[for_watchdog])
    from umachine import Timer

    return Timer(-1)  # a virtual one, of which there are any number


def make_supplies(settings: "Settings") -> "Supplies | None":
    if not any(name.endswith("_enable") for name in settings["pins"]):
        return None
    from gammabuf.roles.supplies import Supplies

    return Supplies(settings["pins"], **settings["supplies"])


def make_driver(chip: "Settings", i2c: object, ld: "Pin | None", bksel: "Pin | None") -> "Any":
    """With those of the pins that its part has."""
    part = getattr(gammabuf, chip["part"])
    ld, bksel = ld if part.has_ld else None, bksel if part.has_bksel else None
    return part(i2c, chip["address"], ld, bksel, chip["bksel_level"])


def find_pin(settings: "Settings", name: str) -> "Pin | None":
    """One that the boot stage has set up. A mode or level given here would disturb it."""
    from umachine import Pin

    return Pin(settings["pins"][name]) if name in settings["pins"] else None


class Board:
    """Making one touches no pin but SDA and SCL."""

    fallback: "str | None" = None  # why a high-speed bus could not be made

    def __init__(self, table: "Table", settings: "Settings") -> None:
        from umachine import I2C, Pin

        self.table = table
        self.supplies = make_supplies(settings)
        number, sda, scl = settings["i2c"], settings["pins"]["sda"], settings["pins"]["scl"]
        speed = min(settings["speed"], 400_000)
        i2c = I2C(number, sda=Pin(sda), scl=Pin(scl), freq=speed, timeout=_TIMEOUT_US)  # type: ignore[call-overload]
        bus: "Bus" = make_bus(i2c, speed, (sda, scl), number)
        if settings["speed"] > speed:
            try:
                from gammabuf.rp2.highspeed import HighSpeedBus, HighSpeedI2C

                push_pull = settings["push_pull"]
                fast = HighSpeedI2C(scl=scl, sda=sda, push_pull=push_pull, timeout=_TIMEOUT_US)
                bus = HighSpeedBus(fast, i2c, number)
            except ImportError:
                self.fallback = "there is no PIO here"
            except (OSError, ValueError) as error:
                self.fallback = "PIO or DMA is not available (%s)" % error.args[-1]
        self.bus = bus
        for chip in settings["chips"]:
            if chip["eeprom"] and not bus.autoread:
                bus.expect_master()
                bus.autoread = bus.mending().Autoread(bus, chip["address"])

    def close(self) -> None:
        self.table.close()
        self.bus.is_closed = True
        for _ in range(_SECOND_CORE_MS):  # The boot stage would cut into its transfer.
            if not self.bus.turn[GUEST + 1]:
                break
            sleep_us(1000)
        if self.bus.i2c is not self.bus.plain:
            self.bus.i2c.deinit()

    def switch_supplies(self, on: bool) -> None:
        if self.supplies:
            self.supplies.switch(on)
