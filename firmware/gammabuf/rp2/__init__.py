"""The bus, by its controller's registers (RP2040 data sheet, 4.3.17; an RP2350's are the same).

A hard handler can cut into the SDK's transfer anywhere. While that is on the wire, or has a
result waiting, the controller shows it. Just before, the SDK relies on the target address, so
whoever cuts in puts it back. Just after a write, it waits for the STOP flag, which any other
transfer would wipe, so nobody cuts in while that is up. A read leaves it up for no one.
"""

from uos import uname

from gammabuf.bus import Bus
from gammabuf.compat import array, const, micropython, ptr32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

# As in gammabuf.bus: viper takes an imported name for an object, and is slow to find it.
_FREE = const(0)
_TAKEN = const(1)
_OPEN = const(2)
_CHANGED = const(3)
_LOW = const(4)
_HANDLER = const(2)
_HOLDER = const(0)
_GUEST = const(1)

# Further fields of `turn`.
_I2C = const(4)
_SIO = const(5)
_SDA_CTRL = const(6)
_SCL_CTRL = const(7)
_LINES = const(8)
_LOW_COUNT = const(9)  # stands for the speed
_TARGET = const(10)

# Registers, in words.
_TAR = const(1)
_FS_SCL_LCNT = const(8)
_RAW_INTR_STAT = const(13)
_CLR_STOP_DET = const(24)
_CLR_START_DET = const(25)
_ENABLE = const(27)
_STATUS = const(28)
_CPUID = const(0)
_GPIO_IN = const(1)

_ACTIVE = const(1)
_NOTHING_TO_SEND = const(4)
_RECEIVED = const(8)
_TX_ABRT = const(1 << 6)
_STOP_DET = const(1 << 9)
_START_DET = const(1 << 10)
_FUNCTION_I2C = const(3)
_MOST_POLLS = const(200)  # longer than a STOP takes at 50 kHz


class Rp2Bus(Bus):
    def __init__(self, i2c: "Any", speed: int, gpios: "tuple[int, int]", number: int) -> None:
        super().__init__(i2c, speed, gpios, number)
        sda, scl = gpios
        if "RP2350" in uname().machine:
            base, pins = 0x40090000 + 0x8000 * number, 0x40028004
        else:
            base, pins = 0x40044000 + 0x4000 * number, 0x40014004
        lines = (1 << sda | 1 << scl) & 0x3FFFFFFF
        self.turn.extend(
            array("I", [base, 0xD0000000, pins + 8 * sda, pins + 8 * scl, lines, 0, 0])
        )
        self.note_settings()

    @micropython.viper
    def claim(self, who: int) -> int:
        turn = ptr32(self.turn)
        sio = ptr32(turn[_SIO])
        # Before 1.24, MicroPython runs scheduled handlers on either core.
        if (turn[_HOLDER] != 0 and turn[_HOLDER] != who) or sio[_CPUID] != 0:
            return _TAKEN
        turn[_HOLDER] = who
        turn[_TARGET] = 0
        if turn[_GUEST] | turn[_GUEST + 1]:
            turn[_HOLDER] = 0
            return _TAKEN
        i2c = ptr32(turn[_I2C])
        status = i2c[_STATUS] & (_ACTIVE | _NOTHING_TO_SEND | _RECEIVED)
        flags = i2c[_RAW_INTR_STAT]
        if status != _NOTHING_TO_SEND or (flags & _TX_ABRT) != 0 or (i2c[_ENABLE] & 1) == 0:
            return _OPEN
        # `scan` and SoftI2C move the pins themselves.
        if (
            i2c[_FS_SCL_LCNT] != turn[_LOW_COUNT]
            or (ptr32(turn[_SDA_CTRL])[0] & 0x1F) != _FUNCTION_I2C
            or (ptr32(turn[_SCL_CTRL])[0] & 0x1F) != _FUNCTION_I2C
        ):
            return _CHANGED
        if (sio[_GPIO_IN] & turn[_LINES]) != turn[_LINES]:
            return _LOW
        if who <= _HANDLER:
            if flags & _STOP_DET:
                return _OPEN
            turn[_TARGET] = i2c[_TAR] | 0x10000
        return _FREE

    @micropython.viper
    def give(self, who: int) -> object:  # type: ignore[override]
        turn = ptr32(self.turn)
        if turn[_HOLDER] != who:
            return None
        i2c = ptr32(turn[_I2C])
        if turn[_TARGET]:
            i2c[_ENABLE] = 0
            i2c[_TAR] = turn[_TARGET] & 0xFFFF
            i2c[_ENABLE] = 1
        elif who > _HANDLER:
            _lowered = i2c[_CLR_STOP_DET]
        turn[_HOLDER] = 0
        return None

    @micropython.viper
    def reclaim(self) -> object:
        """Lower the STOP flag. Not from inside the SDK's transfer."""
        i2c = ptr32(ptr32(self.turn)[_I2C])
        polls = _MOST_POLLS
        while (i2c[_STATUS] & _ACTIVE) != 0 and polls > 0:  # A read returns before its STOP.
            polls -= 1
        polls = i2c[_CLR_STOP_DET]
        return None

    def core(self) -> int:
        return self._read(_SIO, _CPUID)

    def has_moved(self) -> bool:
        started = self._read(_I2C, _RAW_INTR_STAT) & _START_DET
        self._read(_I2C, _CLR_START_DET)
        return started != 0

    def note_settings(self) -> None:
        self.turn[_LOW_COUNT] = self._read(_I2C, _FS_SCL_LCNT)

    @micropython.viper
    def _read(self, block: int, register: int) -> int:
        return int(ptr32(ptr32(self.turn)[block])[register])
