"""Latches for chips on a HighSpeedI2C: curves are staged by DMA, and committed by PIO."""

from umachine import disable_irq, enable_irq

from gammabuf.bus import LATCH, TAKEN
from gammabuf.compat import array, const, micropython
from gammabuf.drivers import SHOWN, TORN
from gammabuf.frames import COUNTER_MASK, FAILED, FIRED
from gammabuf.rp2.highspeed_registers import (
    ASIDE,
    CHIPS,
    NOT_FREE,
    OUTCOME,
    PASSED,
    REFUSED,
    RUNNING,
    STATE,
    append,
    check,
    discard,
    halt,
    launch,
    make_job,
    saw_edge,
)
from gammabuf.rp2.latch import FLAG, HandlerLatch, LdLatch

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from gammabuf._types import Latched
    from gammabuf.frames.vsync import Timing, VsyncLatch
    from gammabuf.rp2.highspeed import HighSpeedI2C

_PATIENCE_US = const(1000)  # beyond the time on the wire


def make_latch(updater: "Latched", timing: "Timing") -> "VsyncLatch":
    """A handler commits where that is more than LD or bit 15, or takes listening for a master."""
    chips = updater.chips
    kind: "type[HandlerLatch]" = HandlerLatch
    if all(slot.driver.i2c is chips.bus.i2c and slot.commits_by_latch for slot in chips.slots):
        if chips.shared_ld:
            kind = GatedLdLatch
        elif not chips.bus.listens:
            kind = WordLatch
    return kind(updater, timing).start()


class Batch:
    """Up to `writes` writes to the gamma buffers, of `size` bytes in all, with one STOP.

    The first byte that is refused ends them all. With `flag`, the state machine waits for that
    PIO flag, which marks the edge, before it begins. Without, it raises its interrupt when it has
    finished. The bus refuses other transfers from `start` until `wait`.
    """

    def __init__(
        self,
        bus: "HighSpeedI2C",
        writes: int,
        size: int,
        flag: int = 0,
        slow: bool = False,
    ) -> None:
        gear = bus.gears[slow]
        head, signal = gear.head, gear.signal(bus.index)
        patience_us = _PATIENCE_US + 9_000_000 * (size + 2 * writes) // gear.freq
        if flag:
            head = gear.trigger(flag, FLAG + bus.index) + head
            signal = 0
        room = size + writes * (1 + len(gear.restart))
        self._bus = bus
        self._waits = bool(flag)
        self._words = head + array("I", [0] * (room + len(gear.tail) + 1))
        table, first = bus.slow if slow else bus.fast, len(head)
        self.job = make_job(bus.port, table, self._words, first, first + room, patience_us, signal)

    @micropython.native
    def writeto(self, address: int, data: "Any") -> int:
        """Add a write. It looks successful, so that a driver can be pointed at a batch."""
        length: int = append(len(data), data, self.job, address)
        if length < 0:
            discard(self.job)
            raise ValueError("does not fit in this batch")
        return length

    def readfrom_into(self, address: int, data: "Any") -> None:
        """A read cannot be put off, so what was collected goes first."""
        self.start()
        if not self.wait():
            raise self._bus.error_for(1)
        self._bus.readfrom_into(address, data)

    @micropython.native
    def start(self) -> None:
        """Send what was collected, if anything, and empty the batch."""
        self._bus.batch = self
        if not launch(self.job):
            raise self._bus.error_for(NOT_FREE)

    def wait(self) -> bool:
        """Whether every byte was acknowledged. A failure is told once."""
        job = self.job
        while check(job) == RUNNING:
            pass
        if job[STATE] == REFUSED:
            job[STATE] = PASSED
            self._bus.batch_failed(job[CHIPS], job[OUTCOME])
            return False
        return True

    @micropython.native
    def cancel(self) -> bool:
        """True if it was still waiting for its edge: nothing has been sent, and nothing will be."""
        self.step_aside()
        in_time = self.job[STATE] == ASIDE
        if in_time:
            self.job[STATE] = PASSED
        return in_time

    @micropython.native
    def step_aside(self) -> None:
        """Leave the bus: at once if still waiting for the edge, else by coming to an end."""
        job = self.job
        interrupts = disable_irq()
        if self._waits and job[STATE] == RUNNING and halt(self._bus.port):
            self._bus.reset()
            job[STATE] = ASIDE
        enable_irq(interrupts)
        while check(job) == RUNNING:
            pass

    @micropython.native
    def step_in(self) -> None:
        if self.job[STATE] == ASIDE:
            launch(self.job)


class Gate:
    """Stages in the background, and opens a latch to VSYNC only if every byte was acknowledged."""

    def __init__(self, latch: "VsyncLatch", open_latch: "Callable[[], None]") -> None:
        self.asked = False  # to open the latch, as soon as staging has passed
        chips = self._chips = latch.chips
        self._i2c: "HighSpeedI2C" = chips.bus.i2c
        self._latch = latch
        self._open = open_latch
        self._first, self._last = chips.slots[0].driver, chips.slots[-1].driver
        writes = 2 * len(chips.slots)  # an OTP part's VCOM has one of its own
        self._batch = Batch(self._i2c, writes, 2 * chips.size + writes)
        self._job = self._batch.job
        latch.stage = self._stage
        self._i2c.machine.irq(self._on_staged, hard=True)

    def stop(self) -> None:
        self._i2c.machine.irq(None)

    def disarm(self) -> None:
        """Afterwards the bus is free, unless the latch was opened."""
        self.asked = False
        if not self._staged_well():
            self._latch.outcome = FAILED

    def poll(self) -> None:
        """For staging that ended before the asking, and for staging that never ends."""
        interrupts = disable_irq()
        try:
            self._on_staged(None)
        finally:
            enable_irq(interrupts)

    @micropython.native
    def _on_staged(self, _: object) -> None:
        bus = self._chips.bus
        if self.asked and bus.claim(LATCH) != TAKEN and check(self._job):
            self.asked = False
            if self._staged_well():
                self._open()
            else:
                self._latch.outcome = FAILED
                self._latch.armed = False
        bus.give(LATCH)

    # Native, because as bytecode its frame would be large enough to go on the heap.
    @micropython.native
    def _stage(self, bank: int) -> None:
        i2c, chips = self._i2c, self._chips
        if not self._staged_well():
            raise i2c.error_for(1)
        if chips.restoring or chips.missing or not i2c.trusted:
            # Here it matters which transfer fails, and how long they all take.
            chips.stage(bank)
            return
        discard(self._job)
        self._first.i2c = self._last.i2c = self._batch
        try:
            chips.stage(bank)
            self._batch.start()
        finally:
            self._first.i2c = self._last.i2c = i2c

    @micropython.native
    def _staged_well(self) -> bool:
        """Waits for the last staging. A failure is told once."""
        if self._job[STATE] == PASSED or self._batch.wait():
            return True
        # The drivers took their writes for done. Until a whole curve follows, none may latch.
        self._first.state = self._last.state = TORN
        return False


class GatedLdLatch(LdLatch):
    def __init__(self, updater: "Latched", timing: "Timing") -> None:
        super().__init__(updater, timing)
        self._gate = Gate(self, self._open)

    def stop(self) -> None:
        super().stop()
        self._gate.stop()

    def arm(self) -> None:
        self.armed = self._gate.asked = True
        self._gate.poll()

    def disarm(self) -> None:
        self._gate.disarm()
        LdLatch.disarm(self)

    def poll(self) -> None:
        if self._gate.asked:
            self._gate.poll()
        LdLatch.poll(self)

    def _open(self) -> None:
        LdLatch.arm(self)


class WordLatch(HandlerLatch):
    """The bus's own state machine waits for the edge, and sends each chip a word with bit 15."""

    kind = "PIO, bit 15"

    def __init__(self, updater: "Latched", timing: "Timing") -> None:
        i2c = self._i2c = updater.chips.bus.i2c
        super().__init__(updater, timing, None, i2c.block)
        self._set_times(1)
        self._gate = Gate(self, self._open)
        flag, count = self._flag_number, len(self.chips.slots)
        self._fast = Batch(i2c, count, 3 * count, flag)
        self._slow = Batch(i2c, count, 3 * count, flag, slow=True)
        self._commit: "Batch | None" = None

    def stop(self) -> None:
        super().stop()
        self._gate.stop()

    def follow_speed(self) -> None:
        pass

    def arm(self) -> None:
        self.armed = self._gate.asked = True
        self._gate.poll()

    def disarm(self) -> None:
        self._gate.disarm()
        if self._commit and not self._commit.cancel():
            self._collect(self._commit)
        self._commit = None
        self.armed = False

    @micropython.native
    def poll(self) -> None:
        if self._gate.asked:
            self._gate.poll()
        bus = self._bus
        if self._commit and saw_edge(self._i2c.port) and bus.claim(LATCH) != TAKEN:
            self._collect(self._commit)
        bus.give(LATCH)

    @micropython.native
    def _open(self) -> None:
        # Beside a part without LD, one that has it is committed by bit 15 too.
        batch = self._slow if self._i2c.fallback else self._fast
        for slot in self.chips.present:
            batch.writeto(slot.driver.address, slot.driver.commit_word)
        batch.start()
        self._commit = batch

    @micropython.native
    def _collect(self, batch: Batch) -> None:
        if not batch.wait():
            self.outcome = FAILED
        else:
            self.outcome = FIRED
            self.waiting = False
            for slot in self.chips.present:
                slot.driver.state = SHOWN
        self._commit = None
        self.armed = False

    @micropython.native
    def _on_edge(self, _: object) -> None:
        commit = self._commit
        if commit and commit.job[STATE] == ASIDE:
            self.updater.bus_waits = (self.updater.bus_waits + 1) & COUNTER_MASK
        self._count_frame(self.waiting and not (commit and saw_edge(self._i2c.port)))
