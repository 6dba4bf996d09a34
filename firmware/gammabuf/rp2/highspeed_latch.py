"""Latches for chips on a HighSpeedI2C: curves are staged by DMA, and committed by PIO."""

from machine import disable_irq, enable_irq

from gammabuf._port import const, micropython
from gammabuf.drivers.base import SHOWN, TORN
from gammabuf.latch import FAILED, FIRED, Latch
from gammabuf.rp2.highspeed import gpio_of
from gammabuf.rp2.highspeed_batch import Batch
from gammabuf.rp2.highspeed_registers import PASSED, STATE, check, discard, saw_edge
from gammabuf.rp2.latch import PioLatch

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from machine import Pin

    from gammabuf.chips import ChipSet
    from gammabuf.rp2.highspeed import HighSpeedI2C


def make_latch(
    bus: "HighSpeedI2C", chips: "ChipSet", vsync: "Pin", rising: bool, delay_us: int
) -> "Latch | None":
    """None if a commit is more than LD or bit 15, or if a chip is on another bus."""
    slots = chips.slots
    if not all(slot.driver.i2c is bus and slot.commits_by_latch for slot in slots):
        return None
    ld = slots[0].driver.ld
    if ld and all(slot.driver.ld is ld for slot in slots):
        return LdLatch(bus, chips, vsync, rising, delay_us)
    return WordLatch(bus, chips, vsync, rising, delay_us)


class Gate:
    """Stages in the background, and opens a latch to VSYNC only if every byte was acknowledged."""

    def __init__(self, bus: "HighSpeedI2C", chips: "ChipSet", latch: "LdLatch | WordLatch") -> None:
        self.asked = False  # to open the latch, as soon as staging has passed
        self._bus = bus
        self._latch = latch
        self._first, self._last = chips.slots[0].driver, chips.slots[-1].driver
        writes = 2 * len(chips.slots)  # an OTP part's VCOM has one of its own
        self._batch = Batch(bus, writes, 2 * chips.size + writes)
        self._job = self._batch.job
        self._stage_now = chips.stage
        latch.stage = self._stage

    def start(self) -> None:
        self._bus._machine.irq(self._on_staged, hard=True)

    def stop(self) -> None:
        self._bus._machine.irq(None)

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
        if self.asked and check(self._job):
            self.asked = False
            if self._staged_well():
                self._latch._open()
            else:
                self._latch.outcome = FAILED
                self._latch.armed = False

    # Native, because as bytecode its frame would be large enough to go on the heap.
    @micropython.native
    def _stage(self, bank: int, restore: bool) -> None:
        bus = self._bus
        if not self._staged_well():
            raise bus._error(1)
        if restore or not bus._trusted:
            # Here it matters which transfer fails, and how long they all take.
            self._stage_now(bank, restore)
            return
        discard(self._job)
        self._first.i2c = self._last.i2c = self._batch
        try:
            self._stage_now(bank, restore)
            self._batch.start()
        finally:
            self._first.i2c = self._last.i2c = bus

    @micropython.native
    def _staged_well(self) -> bool:
        """Waits for the last staging. A failure is told once."""
        if self._job[STATE] == PASSED or self._batch.wait():
            return True
        # The drivers took their writes for done. Until a whole curve follows, none may latch.
        self._first._state = self._last._state = TORN
        return False


class LdLatch(PioLatch):
    """PIO pulses the chips' shared LD pin."""

    def __init__(
        self, bus: "HighSpeedI2C", chips: "ChipSet", vsync: "Pin", rising: bool, delay_us: int
    ) -> None:
        super().__init__(chips, vsync, rising, delay_us)
        self._gate = Gate(bus, chips, self)

    def start(self, on_frame: "Callable[[object], None]") -> None:
        super().start(on_frame)
        self._gate.start()

    def stop(self) -> None:
        super().stop()
        self._gate.stop()

    def arm(self) -> None:
        self.armed = self._gate.asked = True
        self._gate.poll()

    def disarm(self) -> None:
        self._gate.disarm()
        PioLatch.disarm(self)

    def poll(self) -> None:
        if self._gate.asked:
            self._gate.poll()
        PioLatch.poll(self)

    def _open(self) -> None:
        PioLatch.arm(self)


class WordLatch(Latch):
    """The bus's own state machine waits for the edge, and sends each chip a word with bit 15."""

    kind = "PIO, bit 15"

    def __init__(
        self, bus: "HighSpeedI2C", chips: "ChipSet", vsync: "Pin", rising: bool, delay_us: int
    ) -> None:
        super().__init__(chips)
        self._bus = bus
        self._port = bus._port
        self._vsync = vsync
        self._rising = rising
        self._drivers = tuple(slot.driver for slot in chips.slots)
        self._ld_pins = tuple(driver.ld for driver in self._drivers)
        self._gate = Gate(bus, chips, self)
        edge, count = (gpio_of(vsync), rising, delay_us), len(self._drivers)
        self._fast = Batch(bus, count, 3 * count, edge)
        self._slow = Batch(bus, count, 3 * count, edge, slow=True)
        self._commit: "Batch | None" = None

    def start(self, on_frame: "Callable[[object], None]") -> None:
        super().start(on_frame)
        # Beside a part without LD, one that has it is committed by bit 15 too.
        for driver in self._drivers:
            if driver.ld:
                driver.ld.value(1)
                driver.ld = None
        self._gate.start()
        vsync = self._vsync
        trigger = vsync.IRQ_RISING if self._rising else vsync.IRQ_FALLING
        vsync.irq(handler=self._on_edge, trigger=trigger, hard=True)

    def stop(self) -> None:
        self._vsync.irq(handler=None)
        self.disarm()
        self._gate.stop()
        for driver, ld in zip(self._drivers, self._ld_pins):
            driver.ld = ld

    def arm(self) -> None:
        self.armed = self._gate.asked = True
        self._gate.poll()

    def disarm(self) -> None:
        self._gate.disarm()
        if self._commit and not self._commit.cancel():
            self._collect(self._commit)
        self._commit = None
        self.armed = False

    def poll(self) -> None:
        if self._gate.asked:
            self._gate.poll()
        if self._commit and saw_edge(self._port):
            self._collect(self._commit)

    @micropython.native
    def _open(self) -> None:
        batch = self._slow if self._bus.fallback else self._fast
        for driver in self._drivers:
            batch.writeto(driver.address, driver._commit_word)
        batch.start()
        self._commit = batch

    def _collect(self, batch: Batch) -> None:
        if not batch.wait():
            self.outcome = FAILED
        else:
            self.outcome = FIRED
            self.waiting = False
            self._drivers[0]._state = self._drivers[-1]._state = SHOWN
        self._commit = None
        self.armed = False

    @micropython.native
    def _on_edge(self, _: "Pin") -> None:
        self._count_frame(self.waiting and not (self._commit and saw_edge(self._port)))
