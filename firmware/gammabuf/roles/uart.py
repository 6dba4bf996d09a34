"""The serial protocol by which a TCON or SoC steers a companion. docs/dynamic.md describes it."""

from umachine import UART, Pin

from gammabuf.compat import const, micropython, ptr8
from gammabuf.vblank import COUNTERS

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from gammabuf._types import Settings
    from gammabuf.roles.loader import Loader

_REQUEST_MARK = const(0xA5)
_REPLY_MARK = const(0x5A)
_REQUEST_SIZE = const(6)
_REPLY_SIZE = const(9)
_CHUNK = const(128)  # bytes for each poll, so that a flood cannot starve the frames

_LEVEL = const(1)
_BANK = const(2)
_CURVE = const(3)
_STATUS = const(4)

_DONE = const(0)
_UNKNOWN_COMMAND = const(1)
_BAD_VALUE = const(2)


@micropython.viper
def _crc(data: ptr8, size: int) -> int:
    """CRC-16/CCITT-FALSE. It is 0 over a message followed by its own CRC."""
    crc = 0xFFFF
    for index in range(size):
        mixed = (crc >> 8) ^ data[index]
        mixed ^= mixed >> 4
        crc = ((crc << 8) ^ (mixed << 12) ^ (mixed << 5) ^ mixed) & 0xFFFF
    return crc


@micropython.viper
def _slide(window: ptr8, received: ptr8, start: int, end: int) -> int:
    """Shift bytes through the window until it starts with the mark. Returns the next to shift."""
    while start < end:
        for index in range(_REQUEST_SIZE - 1):
            window[index] = window[index + 1]
        window[_REQUEST_SIZE - 1] = received[start]
        start += 1
        if window[0] == _REQUEST_MARK:
            break
    return start


class UartControl:
    """Tests the last six bytes after each one, so noise costs only the request that it hits."""

    def __init__(self, companion: "Loader", settings: "Settings") -> None:
        tx, rx = Pin(settings["pins"]["uart_tx"]), Pin(settings["pins"]["uart_rx"])
        self._uart = UART(settings["uart"]["id"], baudrate=settings["uart"]["baud"], tx=tx, rx=rx)
        self.any = self._uart.any
        self._companion = companion
        self._received = bytearray(_CHUNK)
        self._window = bytearray(_REQUEST_SIZE)
        self._reply = bytearray(_REPLY_SIZE)
        self._reply[0] = _REPLY_MARK

    def poll(self) -> None:
        """Act on what has arrived. Allocates nothing for good requests or for noise."""
        waiting = self._uart.any()
        if waiting:
            self._scan(self._uart.readinto(self._received, min(waiting, _CHUNK)) or 0)

    def _scan(self, size: int) -> None:
        window = self._window
        at = 0
        while at < size:
            at = _slide(window, self._received, at, size)
            if window[0] == _REQUEST_MARK and not _crc(window, _REQUEST_SIZE):
                self._answer(window[1])
                for index in range(_REQUEST_SIZE):
                    window[index] = 0

    def _answer(self, command: int) -> None:
        reply = self._reply
        reply[1] = command
        reply[2] = _DONE if _LEVEL <= command <= _STATUS else _UNKNOWN_COMMAND
        value = self._try()
        for index in range(4):
            reply[6 - index] = value & 0xFF
            value >>= 8
        value = _crc(reply, _REPLY_SIZE - 2)
        reply[7] = value >> 8
        reply[8] = value & 0xFF
        self._uart.write(reply)

    def _try(self) -> int:
        try:
            return self._obey(self._window[1], self._window[2] << 8 | self._window[3])
        except ValueError:
            self._reply[2] = _BAD_VALUE
        return self._window[2] << 8 | self._window[3]

    def _obey(self, command: int, value: int) -> int:
        if command == _LEVEL:
            self._companion.set_level(value)
        elif command == _BANK:
            self._companion.select_bank(value)
        elif command == _CURVE:
            self._companion.select_curve(value)
        elif command == _STATUS:
            return self._status(value)
        return value

    def _status(self, item: int) -> int:
        companion = self._companion
        updater = companion.updater
        if item == 0:
            return (
                companion.ok | updater.pending << 1 | updater.has_vsync << 2 | companion.bank << 3
            )
        if item > len(COUNTERS):
            raise ValueError
        count: int = getattr(updater, COUNTERS[item - 1])
        return count
