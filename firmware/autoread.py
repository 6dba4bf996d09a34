"""The boot stage: from the table file to the chips' outputs, before anything else is imported.

Every line and every import here delays the picture. So the PC works out the transfers and stores
them in the table as a script, and the u-names skip a search of the filesystem.
"""

from micropython import const
from ubinascii import crc32
from umachine import I2C, Pin
from ustruct import unpack_from
from utime import sleep_us, ticks_ms

_HEAD = const(2048)
_TRIES = const(10)  # 1 ms apart, as the BUF12840 tries its EEPROM
_TIMEOUT_US = const(20_000)
_NO_PIN = const(0xFF)
_ENODEV = const(19)

# A step is one of these, a target, a length and that many bytes of data. A lone 0 ends a script.
# It matches every chip, stages every chip, latches and reads back. A failure goes back to _BUS.
_PIN = const(1)  # GPIO; the level
_SLEEP = const(2)  # tenths of a millisecond
_UPTIME = const(3)  # milliseconds since the reset, to wait for
_BUS = const(4)  # controller; SDA, SCL and the speed in 100 kHz. Both lines must be high.
_WRITE = const(5)  # address; bytes that must all be acknowledged
_REFUSE = const(6)  # address; a pointer that must be refused
_EXPECT = const(7)  # address; the bytes to read, then as many of mask

# What `load` found, for gammabuf.app: the table used, the bank shown, and whether it read back.
path: "str | None" = None
bank = 0
loaded = False


def load(names: "tuple[str, ...]" = ("gamma.tbl", "gamma.bak")) -> None:
    global path, bank, loaded
    path = None
    loaded = False
    for name in names:
        head = _read_head(name)
        if head:
            path = name
            request = head[10]
            bank = 0 if request == _NO_PIN else Pin(request, Pin.IN, Pin.PULL_DOWN).value()
            loaded = _run(head, unpack_from("<H", head, 20 + 2 * bank)[0])
            return


def _read_head(name: str) -> "bytes | None":
    try:
        with open(name, "rb") as file:
            head: bytes = file.read(_HEAD)
            size = file.seek(0, 2)
        magic, crc, version, length = unpack_from("<4sIH2xI", head)
    except Exception:  # no file, or one too short for a header
        return None
    if magic == b"GBUF" and version == 1 and length == size and crc == crc32(memoryview(head)[8:]):
        return head
    return None


def _run(script: bytes, at: int) -> bool:
    tries = _TRIES
    again = at
    bus: "I2C" = None  # type: ignore[assignment]
    while script[at]:
        step = script[at]
        target = script[at + 1]
        start = at + 3
        at = start + script[at + 2]
        data = script[start:at]
        good = True
        try:
            if step == _WRITE:
                good = bus.writeto(target, data) == len(data)
            elif step == _EXPECT:
                good = _holds(bus.readfrom(target, len(data) // 2), data)
            elif step == _REFUSE:
                good = bus.writeto(target, data) == 0
            elif step == _PIN:
                Pin(target, Pin.OUT, value=data[0])
            elif step == _SLEEP:
                sleep_us(target * 100)
            elif step == _UPTIME:
                # Not a power-up if the clock is past the mark, so there is nothing to wait for.
                while ticks_ms() < target:
                    pass
            elif step == _BUS:
                again = start - 3
                sda = Pin(data[0])
                scl = Pin(data[1])
                bus = I2C(  # type: ignore[call-overload]
                    target, sda=sda, scl=scl, freq=data[2] * 100_000, timeout=_TIMEOUT_US
                )
                # A chip that holds SDA misses START, and would take what follows for data.
                good = sda.value() == scl.value() == 1
        except OSError as error:
            # esp32 reports a refused data byte as an error.
            good = step == _REFUSE and error.args[0] == _ENODEV
        if not good:
            tries -= 1
            if not tries:
                return False
            sleep_us(1000)
            at = again
    return True


def _holds(reply: bytes, data: bytes) -> bool:
    """`data` is the expected bytes, then a mask of the bits that matter."""
    size = len(reply)
    mask = int.from_bytes(data[size:], "big")
    return int.from_bytes(reply, "big") & mask == int.from_bytes(data[:size], "big")
