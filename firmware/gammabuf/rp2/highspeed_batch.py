"""Writes that are collected first, and then sent by DMA while the CPU does something else."""

from array import array

from machine import disable_irq, enable_irq

from gammabuf._port import const, micropython
from gammabuf.rp2.highspeed_registers import (
    CHIPS,
    FAILED,
    NOT_FREE,
    OUTCOME,
    PASSED,
    RUNNING,
    STATE,
    append,
    check,
    discard,
    halt,
    launch,
    make_job,
)

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from gammabuf.rp2.highspeed import HighSpeedI2C

_PATIENCE_US = const(1000)  # beyond the time on the wire
_EDGE_FLAG = const(4)  # state machine 0's; flags from here up interrupt nobody


class Batch:
    """Up to `writes` writes to the gamma buffers, of `size` bytes in all, with one STOP.

    The first byte that is refused ends them all. With `edge`, a tuple (GPIO, rising, delay in
    microseconds), the state machine waits for that edge before it begins. Without, it raises its
    interrupt when it has finished. The bus refuses other transfers from `start` until `wait`.
    """

    def __init__(
        self,
        bus: "HighSpeedI2C",
        writes: int,
        size: int,
        edge: "tuple[int, bool, int] | None" = None,
        slow: bool = False,
    ) -> None:
        gear = bus._gears[slow]
        head, signal = gear.head, gear.signal(bus._index)
        patience_us = _PATIENCE_US + 9_000_000 * (size + 2 * writes) // gear.freq
        if edge:
            head = gear.trigger(edge[0], edge[1], edge[2], _EDGE_FLAG + bus._index) + head
            signal = 0
            patience_us += edge[2]
        room = size + writes * (1 + len(gear.restart))
        self._bus = bus
        self._words = head + array("I", [0] * (room + len(gear.tail) + 1))
        table, first = bus._slow if slow else bus._fast, len(head)
        self.job = make_job(bus._port, table, self._words, first, first + room, patience_us, signal)

    # Functions come as default arguments here, which saves looking them up.

    @micropython.native
    def writeto(self, address: int, data: "Any", _len: "Any" = len, _append: "Any" = append) -> int:
        """Add a write. It looks successful, so that a driver can be pointed at a batch."""
        length: int = _append(_len(data), data, self.job, address)
        if length < 0:
            discard(self.job)
            raise ValueError("does not fit in this batch")
        return length

    def readfrom_into(self, address: int, data: "Any") -> None:
        """A read cannot be put off, so what was collected goes first."""
        self.start()
        if not self.wait():
            raise self._bus._error(1)
        self._bus.readfrom_into(address, data)

    @micropython.native
    def start(self, _launch: "Any" = launch) -> None:
        """Send what was collected, if anything, and empty the batch."""
        if not _launch(self.job):
            raise self._bus._error(NOT_FREE)

    def wait(self) -> bool:
        """Whether every byte was acknowledged. A failure is told once."""
        job = self.job
        while check(job) == RUNNING:
            pass
        if job[STATE] == FAILED:
            job[STATE] = PASSED
            self._bus._batch_failed(job[CHIPS], job[OUTCOME])
            return False
        return True

    def cancel(self) -> bool:
        """True if it was still waiting for its edge: nothing has been sent, and nothing will be."""
        interrupts = disable_irq()
        in_time = self.job[STATE] == RUNNING and halt(self._bus._port)
        enable_irq(interrupts)
        if in_time:
            self._bus._reset()
            self.job[STATE] = PASSED
        return in_time
