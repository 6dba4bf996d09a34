"""Writes that are collected first, and then sent by DMA while the CPU does something else."""

from array import array

from machine import disable_irq, enable_irq

from gammabuf._port import const, micropython, ptr8, ptr32, ticks_diff, ticks_us

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from gammabuf.rp2.highspeed import HighSpeedI2C
    from gammabuf.rp2.highspeed_program import Gear

RUNNING = const(0)
PASSED = const(1)  # or nothing was started
FAILED = const(2)

# PIO and DMA registers, in words (RP2040 data sheet, 3.7 and 2.5.7).
_PIO_CTRL = const(0)
_PIO_FSTAT = const(1)
_PIO_RXF = const(8)
_PIO_IRQ = const(12)
_SET = const(0x800)
_CLEAR = const(0xC00)
_RX_EMPTY = const(1 << 8)
_DMA_COUNT = const(14)
_DMA_READ_AND_GO = const(15)

# Indices into the fields that the viper methods share.
_PIO = const(0)
_INDEX = const(1)
_DMA = const(2)
_BYTE = const(3)  # a command word that sends 0xFF
_FIRST = const(4)  # the word of the first address byte
_NEXT = const(5)
_LIMIT = const(6)
_RESTART_LENGTH = const(7)
_TAIL_LENGTH = const(8)
_EXPECTED = const(9)  # the outcome if every byte is acknowledged
_CHIPS = const(10)  # bit 0 for 0x74, bit 1 for 0x75

_TIMED_OUT = const(-1)
_NOT_OURS = const(-2)
_PATIENCE_US = const(1000)  # beyond the time on the wire


@micropython.viper
def _copy(target: ptr32, at: int, source: ptr32, count: int) -> int:
    for index in range(count):
        target[at + index] = source[index]
    return at + count


class Batch:
    """Up to `writes` writes to the gamma buffers, of `size` bytes in all, with one STOP.

    The first byte that is refused ends them all. With `edge`, a tuple (GPIO, rising, delay in
    microseconds), the state machine waits for that edge before it begins. Without, it raises its
    interrupt when it has finished. The bus refuses other transfers until `poll` has seen the end.
    """

    def __init__(
        self,
        bus: "HighSpeedI2C",
        gear: "Gear",
        writes: int,
        size: int,
        edge: "tuple[int, bool, int] | None" = None,
    ) -> None:
        base, index, dma = bus._state[0], bus._state[1], bus._state[7]
        self.state: int = PASSED
        self._bus = bus
        self._gear = gear
        self._waits = edge is not None
        self._restart = gear.restart
        self._tail = gear.tail if edge else gear.tail + gear.signal(index)
        head = gear.trigger(edge[0], edge[1], edge[2], 4 + index) + gear.head if edge else gear.head
        limit = len(head) + size + writes * (1 + len(gear.restart))
        self._words = head + array("I", [0] * (limit - len(head) + len(self._tail)))
        lengths = (len(head), len(head), limit, len(gear.restart), len(self._tail))
        self._fields = array("I", (base, index, dma, gear.byte) + lengths + (1, 0))
        wire_us = 9_000_000 * (size + 2 * writes) // gear.freq
        self._timeout_us = _PATIENCE_US + wire_us + (edge[2] if edge else 0)
        self._started_us = 0

    @micropython.viper
    def clear(self) -> object:
        fields = ptr32(self._fields)
        fields[_NEXT] = fields[_FIRST]
        fields[_EXPECTED] = 1
        fields[_CHIPS] = 0
        return None

    @micropython.viper
    def writeto(self, address: int, data: object) -> int:
        """Add a write. It looks successful, so that a driver can be pointed at a batch."""
        fields, words, source = ptr32(self._fields), ptr32(self._words), ptr8(data)
        at, byte, length = fields[_NEXT], fields[_BYTE], int(len(data))  # type: ignore[arg-type]  # noqa: RUF046
        if address >> 1 != 0x3A or at + fields[_RESTART_LENGTH] + length >= fields[_LIMIT]:
            raise ValueError("does not fit in this batch")
        if fields[_CHIPS]:
            at = int(_copy(words, at, self._restart, fields[_RESTART_LENGTH]))
        words[at] = byte | (address << 1 ^ 0xFF) << 8
        at += 1
        for index in range(length):
            words[at + index] = byte | (source[index] ^ 0xFF) << 8
        fields[_NEXT] = at + length
        fields[_EXPECTED] += 1 + length
        fields[_CHIPS] |= 1 << (address & 1)
        return length

    def readfrom_into(self, address: int, data: "Any") -> None:
        """A read cannot be put off, so what was collected goes first."""
        self.start()
        if self.wait() == FAILED:
            raise self._bus._error(1)
        self._bus.readfrom_into(address, data)

    @micropython.viper
    def start(self) -> object:
        """Send what was collected, if anything, and empty the batch."""
        bus, fields = self._bus, ptr32(self._fields)
        if fields[_CHIPS] == 0:
            return None
        if bus._batch or ptr32(bus._state)[3]:
            raise bus._error(_NOT_OURS)
        self._started_us = ticks_us()
        self.state = RUNNING
        bus._batch = self
        bus._engage(self._gear)
        words, dma = ptr32(self._words), ptr32(fields[_DMA])
        ptr32(fields[_PIO])[_PIO_IRQ] = 0x10 << fields[_INDEX]
        dma[_DMA_COUNT] = int(_copy(words, fields[_NEXT], self._tail, fields[_TAIL_LENGTH]))
        dma[_DMA_READ_AND_GO] = int(words)
        return None

    @micropython.viper
    def saw_edge(self) -> bool:
        """From then on it cannot be cancelled."""
        fields = ptr32(self._fields)
        return bool(ptr32(fields[_PIO])[_PIO_IRQ] >> fields[_INDEX] & 0x10)

    def poll(self) -> int:
        """Not re-entrant: where an interrupt handler calls it too, others disable interrupts."""
        if self.state == RUNNING:
            now = ticks_us()
            outcome = self._report()
            if outcome != _TIMED_OUT:
                self._finish(outcome)
            elif self._waits and not self.saw_edge():
                self._started_us = now
            elif ticks_diff(now, self._started_us) > self._timeout_us:
                self._bus._reset()
                self._finish(outcome)
        return self.state

    def wait(self) -> int:
        """Until it has ended, one way or the other. Not before the edge that it waits for."""
        if self._waits:
            self._started_us = ticks_us()
        while self.state == RUNNING:
            interrupts = disable_irq()
            self.poll()
            enable_irq(interrupts)
        return self.state

    def cancel(self) -> bool:
        """True if it was still waiting for its edge: nothing has been sent, and nothing will be."""
        if self.state != RUNNING or not self._waits or self.saw_edge():
            return False
        interrupts = disable_irq()
        in_time = self._halt()
        enable_irq(interrupts)
        if in_time:
            self._bus._reset()
            self._release(PASSED)
        return in_time

    @micropython.viper
    def _halt(self) -> bool:
        """Look again with the machine stopped. If the edge has just come, it goes on at once."""
        fields = ptr32(self._fields)
        pio, index = ptr32(fields[_PIO]), fields[_INDEX]
        pio[_CLEAR + _PIO_CTRL] = 1 << index
        if pio[_PIO_IRQ] >> index & 0x10:
            pio[_SET + _PIO_CTRL] = 1 << index
            return False
        return True

    @micropython.viper
    def _report(self) -> int:
        fields = ptr32(self._fields)
        pio, index = ptr32(fields[_PIO]), fields[_INDEX]
        if pio[_PIO_FSTAT] >> index & _RX_EMPTY:
            return _TIMED_OUT
        return pio[_PIO_RXF + index] ^ -1  # type: ignore[no-any-return]

    def _finish(self, outcome: int) -> None:
        passed = outcome == self._fields[_EXPECTED]
        if not passed:
            self._bus._distrust(self._fields[_CHIPS], outcome)
        self._release(PASSED if passed else FAILED)

    def _release(self, state: int) -> None:
        self.clear()
        self._bus._batch = None
        self.state = state
