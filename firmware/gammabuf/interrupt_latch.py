"""Committing from the VSYNC interrupt: a hard one if the port has them, else a scheduled one."""

from gammabuf._port import const, micropython, ticks_diff, ticks_us
from gammabuf.latch import FAILED, FIRED, Latch

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from machine import Pin

    from gammabuf.chips import ChipSet
    from gammabuf.lateness import LatenessJudge


class InterruptLatch(Latch):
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
        self._held_back = False  # `_enable` has not found room in the queue yet
        # Where a commit is only bit 15, the handler goes straight to the bus: look-ups cost time.
        self._words = [
            (slot.driver.i2c.writeto, slot.driver.address, slot.driver._commit_word)
            for slot in chips.slots
            if slot.commits_by_latch and not slot.driver.ld
        ]
        if len(self._words) < len(chips.slots):
            self._words.clear()

    def start(self, on_frame: "Callable[[object], None]") -> None:
        super().start(on_frame)
        vsync = self._vsync
        trigger = vsync.IRQ_RISING if self._rising else vsync.IRQ_FALLING
        try:
            vsync.irq(handler=self._on_edge, trigger=trigger, hard=True)  # type: ignore[call-arg]
        except TypeError:
            from gammabuf.lateness import LatenessJudge

            self.kind = "scheduled interrupt"
            self._judge = LatenessJudge(self._chips, self._blanking_us - self._delay_us)
            self._enable_later = self._enable
            self._enabled = False
            # An idle esp32 runs one callback for each interrupt, so any that we add would pile up.
            self._pass_on = lambda function, argument: function(argument)  # type: ignore[assignment]
            vsync.irq(handler=self._on_scheduled_edge, trigger=trigger)

    def stop(self) -> None:
        self._vsync.irq(handler=None)
        self.disarm()

    def arm(self) -> None:
        if self._judge:
            # If an edge may have come while staging, it is still in the queue: let it pass first.
            # By the judge's clock, as `edge_us` is when a handler ended, however late.
            since_us = ticks_diff(ticks_us(), self._judge._edge_us)
            self._enabled = 0 <= since_us < self._judge._period_us - self._blanking_us
            self._held_back = not self._enabled
            self.poll()
        self.armed = True

    def poll(self) -> None:
        if self._held_back:
            try:
                micropython.schedule(self._enable_later, None)
                self._held_back = False
            except RuntimeError:
                pass  # The queue is full, so another call will follow.

    # Native for speed, and because as bytecode its frame would be large enough to go on the heap.
    @micropython.native
    def _on_edge(self, _: "Pin") -> None:
        if self.armed:
            if self._delay_us:
                self._delay()
            words = self._words
            if words:
                try:
                    for write, address, word in words:
                        sent = write(address, word)
                        if sent != 3:
                            break
                except Exception:
                    sent = 0
                self.outcome = FIRED if sent == 3 else FAILED
                self.waiting = sent != 3
                self.armed = False
            else:
                self.fire()
        self._count_frame(self.waiting)

    def _on_scheduled_edge(self, pin: "Pin") -> None:
        assert self._judge
        late = self._judge.is_late(ticks_us(), self._vsync.value() == self._rising)
        if self._enabled and not late:
            self._on_edge(pin)
        else:
            self._count_frame(self.waiting)

    def _enable(self, _: object) -> None:
        self._enabled = True

    @micropython.native
    def _delay(self) -> None:
        start = ticks_us()
        while ticks_diff(ticks_us(), start) < self._delay_us:
            pass
