"""Three ways to put a transfer on the wires. Each lets its wire time pass."""

from ..bus import Bus
from ..clock import Clock
from ..records import BusTimeout


class Unwired:
    """A master on pins that do not lead to the bus: nothing answers."""

    def __init__(self, bus: Bus, clock: Clock, hz: int) -> None:
        self._bus = bus
        self._advance = clock.advance
        self._hz = hz
        self._bit_ns = round(1e9 / hz)

    def start(self) -> None:
        self._advance(self._bit_ns // 2)

    def write(self, byte: int) -> bool:
        self._advance(9 * self._bit_ns)
        return False

    def read(self, ack: bool) -> int:
        self._advance(9 * self._bit_ns)
        return 0xFF

    def stop(self) -> None:
        self._advance(self._bit_ns)


class Controller(Unwired):
    """Sends whole bytes, and gives up when something holds a line low."""

    def start(self) -> None:
        self._check_lines()
        self._bus.hz = self._hz
        self._bus.start()
        self._advance(self._bit_ns // 2)

    def write(self, byte: int) -> bool:
        self._advance(9 * self._bit_ns)
        self._check_lines()
        return self._bus.write(byte)

    def read(self, ack: bool) -> int:
        self._advance(9 * self._bit_ns)
        self._check_lines()
        return self._bus.read(ack)

    def stop(self) -> None:
        self._advance(self._bit_ns)
        self._check_lines()
        self._bus.stop()

    def _check_lines(self) -> None:
        if self._bus.lines.blocked:
            if self._bus.busy:
                self._bus.abandon()
            raise BusTimeout


class BitBanger(Unwired):
    """Moves the lines itself, as SoftI2C does, so a low SDA passes for ACKs and zeros."""

    def start(self) -> None:
        self._bus.hz = self._hz
        self._bus.lines.set_sda(1)
        self._release_scl()
        self._bus.lines.set_sda(0)
        self._advance(self._bit_ns // 2)

    def write(self, byte: int) -> bool:
        for place in range(7, -1, -1):
            self._bit(byte >> place & 1)
        return not self._bit(1)

    def read(self, ack: bool) -> int:
        byte = 0
        for _ in range(8):
            byte = byte << 1 | self._bit(1)
        self._bit(not ack)
        return byte

    def stop(self) -> None:
        self._bit(0)
        self._bus.lines.set_sda(1)

    def _bit(self, level: int) -> int:
        lines = self._bus.lines
        lines.set_scl(0)
        lines.set_sda(level)
        self._advance(self._bit_ns)
        self._release_scl()
        return lines.sda

    def _release_scl(self) -> None:
        lines = self._bus.lines
        lines.set_scl(1)
        if not lines.scl:
            lines.set_sda(1)
            raise BusTimeout
