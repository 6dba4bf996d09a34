"""Which port's kind of bus a `machine.I2C` gets."""

import sys

from gammabuf.bus import Bus, in_use
from gammabuf.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


def make_bus(i2c: "Any", speed: int, gpios: "tuple[int, int]", number: int) -> Bus:
    if sys.platform == "rp2":
        from gammabuf.rp2 import Rp2Bus

        return Rp2Bus(i2c, speed, gpios, number)
    if sys.platform == "esp32":
        from gammabuf.esp32 import Esp32Bus

        return Esp32Bus(i2c, speed, gpios, number)
    return Bus(i2c, speed, gpios, number)


def owner_of(i2c: "Any") -> Bus:
    """The owner that these pins have while an Updater uses them, or a new one."""
    from gammabuf.bus.mending import nominal, settings_of

    bus: Bus
    if hasattr(i2c, "owner"):  # one of ours
        bus = i2c.owner()
    elif now := settings_of(i2c):
        wiring = i2c, nominal(now["freq"]), (now["sda"], now["scl"])
        bus = make_bus(*wiring, now["id"]) if "id" in now else Bus(*wiring)
    else:
        bus = Bus(i2c, 400_000)
    for other in in_use:
        if other.i2c is i2c or (bus.gpios and bus.gpios == other.gpios):
            return other
    return bus
