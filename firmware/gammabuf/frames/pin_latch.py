"""Committing from the VSYNC pin's own interrupt, where PIO cannot watch the pin."""

from gammabuf.compat import const, micropython, sleep_us, ticks_add, ticks_diff, ticks_us
from gammabuf.frames.vsync import VsyncLatch

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from gammabuf._types import Latched
    from gammabuf.frames.vsync import Timing

LONG = const(6)  # sightings after which the wiring is known to give long pulses


class PinLatch(VsyncLatch):
    """A handler cannot time a pulse that is over before it runs.

    So it learns whether VSYNC's own pulses well outlast that. If so, any shorter one is noise.
    """

    kind = "hard interrupt"
    _latency_us = 10  # until the handler runs
    _jitter_us = 3
    _checks_us = 20  # of its own, from then until a commit

    def __init__(self, updater: "Latched", timing: "Timing") -> None:
        """TypeError on a port that has no hard interrupts."""
        super().__init__(updater, timing)
        self._level = timing.vsync.value
        self._rest_us = timing.min_pulse_ns // 1000 - self._latency_us  # of the shortest pulse
        self._sightings = 2
        self._began_us = ticks_add(ticks_us(), -timing.frame_us)  # the last edge that was believed
        self._latest_us = 0  # for the commit that is about to begin
        self.follow_speed()
        self._listen()

    def stop(self) -> None:
        self.timing.vsync.irq(handler=None)
        self.disarm()

    def arm(self) -> None:
        self.armed = True

    def follow_speed(self) -> None:
        self._window_us = self.window_us()
        waits_us = max(self.timing.delay_us, self._rest_us)
        self._allowed_us = waits_us + self._window_us + self._checks_us

    def _listen(self) -> None:
        self.timing.vsync.irq(handler=self._on_edge, trigger=self._trigger(), hard=True)  # type: ignore[call-arg]

    def _trigger(self) -> int:
        vsync = self.timing.vsync
        return vsync.IRQ_RISING if self.timing.rising else vsync.IRQ_FALLING

    @micropython.native
    def _on_edge(self, _: object) -> None:
        now = ticks_us()
        if 0 <= ticks_diff(now, self._began_us) < self.timing.frame_us:
            return
        if self.timing.min_pulse_ns and self._is_over(now):
            return
        self._began_us = now
        if self.armed:
            self._commit(now, 0)
        self._count_frame(self.waiting)

    @micropython.native
    def _is_over(self, now: int) -> bool:
        """Whether a pulse has ended that should still be on."""
        is_on = self._level() == self.timing.rising
        while is_on and self._rest_us > 0 and ticks_diff(ticks_us(), now) < self._rest_us:
            is_on = self._level() == self.timing.rising
        if is_on and self.armed:  # No commit waits for the learning.
            return False
        is_expected = self._sightings > 0
        if self._sightings < LONG:
            sleep_us(self._jitter_us * is_on)
            self._sightings += 1 if self._level() == self.timing.rising else -is_expected
        return (is_expected or self._rest_us > 0) and not is_on

    @micropython.native
    def _commit(self, now: int, late_us: int) -> None:
        """The handler began `now`, which may have been so much later than usual."""
        while self.timing.delay_us and ticks_diff(ticks_us(), now) < self.timing.delay_us:
            pass
        self._latest_us = ticks_add(now, self._allowed_us - late_us)
        self._fire()

    @micropython.native
    def _is_in_time(self) -> bool:
        return ticks_diff(ticks_us(), self._latest_us) <= 0
