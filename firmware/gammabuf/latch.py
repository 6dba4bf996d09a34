"""Latches: what turns a staged curve into outputs, and when."""

from gammabuf._port import const, micropython, ticks_diff, ticks_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from machine import Pin

    from gammabuf.chips import ChipSet
    from gammabuf.lateness import LatenessJudge

FIRED = const(1)
FAILED = const(2)
# Counters wrap before they would become big integers, which live on the heap.
COUNTER_MASK = const(0x1FFFFFFF)


class Latch:
    """Commits as soon as it is armed. Subclasses wait for VSYNC.

    While `armed`, the latch owns the bus. Once it is not, `outcome` is final: 0, FIRED or FAILED.
    """

    kind = "at once"

    def __init__(self, chips: "ChipSet") -> None:
        self.armed = False
        self.outcome = 0
        self.waiting = False  # a change is wanted, so an edge without a commit defers it
        self.frames = 0
        self.deferred = 0
        self.edge_us = 0
        self.period_us = 0
        self._chips = chips
        self._on_frame: "Callable[[object], None] | None" = None

    def start(self, on_frame: "Callable[[object], None]") -> None:
        """`on_frame` is scheduled after every edge."""
        self._on_frame = on_frame

    def stop(self) -> None:
        self.disarm()

    def arm(self) -> None:
        self.fire()

    def disarm(self) -> None:
        self.armed = False

    def poll(self) -> None:
        """Bring `armed` and `outcome` up to date."""

    def fire(self) -> None:
        """Commit now."""
        try:
            self._chips.commit()
            self.outcome = FIRED
            self.waiting = False
        except Exception:
            self.outcome = FAILED
        self.armed = False

    def _count_frame(self, missed: bool) -> None:
        now = ticks_us()
        self.period_us = ticks_diff(now, self.edge_us)
        self.edge_us = now
        self.frames = (self.frames + 1) & COUNTER_MASK
        if missed:
            self.deferred = (self.deferred + 1) & COUNTER_MASK
        try:
            micropython.schedule(self._on_frame, None)  # type: ignore[arg-type]
        except Exception:
            pass  # The queue is full, so the timer's call is in it or will follow.


class InterruptLatch(Latch):
    """Commits from the VSYNC interrupt: a hard one if the port has them, else a scheduled one."""

    kind = "hard interrupt"

    def __init__(
        self, chips: "ChipSet", vsync: "Pin", rising: bool, delay_us: int, blanking_us: int
    ) -> None:
        super().__init__(chips)
        self._vsync = vsync
        self._rising = rising
        self._delay_us = delay_us
        self._blanking_us = blanking_us
        self._judge: "LatenessJudge | None" = None

    def start(self, on_frame: "Callable[[object], None]") -> None:
        super().start(on_frame)
        vsync = self._vsync
        trigger = vsync.IRQ_RISING if self._rising else vsync.IRQ_FALLING
        try:
            vsync.irq(handler=self._hard_handler(), trigger=trigger, hard=True)  # type: ignore[call-arg, unused-ignore]
        except TypeError:
            from gammabuf.lateness import LatenessJudge

            self.kind = "scheduled interrupt"
            self._judge = LatenessJudge(self._chips, self._blanking_us - self._delay_us)
            self._enable_bound = self._enable
            self._enabled = False
            vsync.irq(handler=self._on_scheduled_edge, trigger=trigger)

    def stop(self) -> None:
        self._vsync.irq(handler=None)
        self.disarm()

    def arm(self) -> None:
        if self._judge:
            # Edges that came while staging are still in the queue: let them pass first.
            self._enabled = False
            micropython.schedule(self._enable_bound, None)
        self.armed = True

    def _hard_handler(self) -> "Callable[[Pin], None]":
        slots = self._chips.slots
        driver = slots[0].driver
        if len(slots) > 1 or driver.ld or self._delay_us or not slots[0].commits_by_latch:
            return self._on_edge
        # The commonest bit-15 case goes straight to the bus: each call saved is microseconds.
        self._driver = driver
        return self._on_edge_by_word

    def _on_edge_by_word(self, _: "Pin") -> None:
        if self.armed:
            driver = self._driver
            try:
                sent = driver.i2c.writeto(driver.address, driver._commit_word)
            except Exception:
                sent = 0
            self.outcome = FIRED if sent == 3 else FAILED
            self.waiting = sent != 3
            self.armed = False
        self._count_frame(self.waiting)

    def _on_edge(self, _: "Pin") -> None:
        if self.armed:
            self._delay()
            self.fire()
        self._count_frame(self.waiting)

    def _on_scheduled_edge(self, _: "Pin") -> None:
        assert self._judge
        late = self._judge.is_late(ticks_us(), self._vsync.value() == self._rising)
        if self.armed and self._enabled and not late:
            self._delay()
            self.fire()
        self._count_frame(self.waiting)

    def _enable(self, _: object) -> None:
        self._enabled = True

    def _delay(self) -> None:
        if self._delay_us:
            start = ticks_us()
            while ticks_diff(ticks_us(), start) < self._delay_us:
                pass
