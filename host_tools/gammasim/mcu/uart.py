"""`machine.UART`, and the far end of its wires."""

from collections import deque
from typing import Any, ClassVar

from ..clock import MS, Clock
from .cpu import Cpu
from .pin import Pin

_BITS_A_BYTE = 10
_TX_FIFO = 32


class SerialLine:
    """What a test holds. Bytes take their wire time to arrive, and a full buffer loses them."""

    def __init__(self, clock: Clock) -> None:
        self.lost = 0
        self._clock = clock
        self._byte_ns = _BITS_A_BYTE * 10**9 // 115_200
        self._room = 0  # none until the firmware opens the port
        self._on_wire: deque[tuple[int, int]] = deque()
        self._buffer = bytearray()
        self._written = bytearray()
        self._rx_free_ns = self._tx_free_ns = 0

    def send(self, data: bytes) -> None:
        """Send to the board."""
        self._arrived()
        time_ns = max(self._rx_free_ns, self._clock.now_ns)
        for byte in data:
            time_ns += self._byte_ns
            self._on_wire.append((time_ns, byte))
        self._rx_free_ns = time_ns

    def received(self) -> bytes:
        """What the board has written since the last call."""
        data = bytes(self._written)
        self._written.clear()
        return data

    def _arrived(self) -> bytearray:
        while self._on_wire and self._on_wire[0][0] <= self._clock.now_ns:
            _, byte = self._on_wire.popleft()
            if len(self._buffer) < self._room:
                self._buffer.append(byte)
            else:
                self.lost += 1
        return self._buffer

    def _open(self, room: int) -> None:
        self._arrived().clear()
        self._room = room


class UART:
    """Each board has a subclass that supplies the class variables. There is no `irq`."""

    _cpu: ClassVar[Cpu]
    _pin: ClassVar[type[Pin]]
    _lines: ClassVar[list[SerialLine]]

    def __init__(self, id: int, *args: Any, **kwargs: Any) -> None:
        if not 0 <= id < len(self._lines):
            raise ValueError(f"UART({id}) doesn't exist")
        self._id = id
        self._line = self._lines[id]
        self.init(*args, **kwargs)

    def init(
        self,
        baudrate: int = 115_200,
        bits: int = 8,
        parity: int | None = None,
        stop: int = 1,
        *,
        tx: Any = None,
        rx: Any = None,
        timeout: int = 0,
        timeout_char: int = 0,
        rxbuf: int = 256,
        txbuf: int = 256,
    ) -> None:
        self._cpu.call()
        self._rp2 = self._cpu.port.name == "rp2"
        for name, pin, place in (("TX", tx, 0), ("RX", rx, 1)):
            if pin is not None:
                number = self._pin.find(pin).number
                if self._rp2 and (number % 4 != place or (number + 4) >> 3 & 1 != self._id):
                    raise ValueError(f"bad {name} pin")
        self._timeout_ms = timeout
        self._gap_ms = max(timeout_char, 13_000 // baudrate + 1)
        self._tx_room = txbuf + _TX_FIFO
        self._line._byte_ns = _BITS_A_BYTE * 10**9 // baudrate
        self._line._open(rxbuf)

    def deinit(self) -> None:
        self._cpu.call()
        self._line._open(0)

    def any(self) -> int:
        self._cpu.call()
        return len(self._line._arrived())

    def read(self, count: int = -1, /) -> bytes | None:
        return self._read(count) or (None if count else b"")

    def readline(self) -> bytes | None:
        return self._read(-1, until=b"\n") or None

    def readinto(self, buffer: Any, count: int | None = None, /) -> int | None:
        view = memoryview(buffer).cast("B")[:count]
        data = self._read(len(view))
        view[: len(data)] = data
        return len(data) or (None if view else 0)

    def write(self, buffer: Any, count: int | None = None, /) -> int | None:
        cpu, line = self._cpu, self._line
        cpu.call()
        data = (buffer.encode() if isinstance(buffer, str) else bytes(memoryview(buffer)))[:count]
        for sent, byte in enumerate(data):
            wait_ns = line._tx_free_ns - cpu.clock.now_ns - self._tx_room * line._byte_ns
            if wait_ns > 0:
                patience_ms = self._gap_ms if sent else self._timeout_ms
                if self._rp2 and wait_ns > (patience_ms + 1) * MS:
                    return sent or None
                cpu.sleep(wait_ns)
            line._tx_free_ns = max(line._tx_free_ns, cpu.clock.now_ns) + line._byte_ns
            line._written.append(byte)
        return len(data)

    def txdone(self) -> bool:
        self._cpu.call()
        return self._line._tx_free_ns <= self._cpu.clock.now_ns

    def flush(self) -> None:
        self._cpu.call()
        self._cpu.sleep(max(0, self._line._tx_free_ns - self._cpu.clock.now_ns))

    def _read(self, count: int, until: bytes | None = None) -> bytes:
        self._cpu.call()
        data = b""
        while len(data) != count and not (until and data.endswith(until)):
            if not self._await_byte(self._gap_ms if data else self._timeout_ms):
                break
            data += bytes([self._line._buffer.pop(0)])
        return data

    def _await_byte(self, timeout_ms: int) -> bool:
        cpu, line = self._cpu, self._line
        if self._rp2:
            # It compares whole milliseconds, so even a time-out of 0 waits for the next one.
            end_ns = (cpu.clock.now_ns // MS + timeout_ms + 1) * MS
        else:
            end_ns = cpu.clock.now_ns + (timeout_ms * MS if self._timeout_ms else 0)
        while not line._arrived() and cpu.clock.now_ns < end_ns:
            cpu.sleep(min(line._byte_ns, end_ns - cpu.clock.now_ns))
        return bool(line._buffer)
