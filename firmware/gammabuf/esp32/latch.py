"""Committing from a scheduled VSYNC handler, which may run at any time after its edge."""

from umachine import time_pulse_us

from gammabuf.bus import HOLDER, LATCH, Bus
from gammabuf.compat import const, micropython, sleep_us, ticks_add, ticks_diff, ticks_us
from gammabuf.frames import FIRED
from gammabuf.frames.pin_latch import LONG, PinLatch
from gammabuf.frames.vsync import LONGEST_FRAME_US

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from gammabuf._types import Latched, OutputPin
    from gammabuf.frames.vsync import Timing

_GAP_US = const(200)  # a callback that begins so soon after another may have waited for it
_WARY_TICKS = const(400)
_FRAMES_BETWEEN_TRIES = const(60)  # of watching for a pulse that is too short to be seen

_SURE = const(3)  # beats that must come true: variable refresh makes one or two by chance
_SUREST = const(8)
_PATIENCE = const(6)  # frames in which a steady VSYNC shows its rhythm
_MOST_JITTER_US = const(60)  # a spike that is so early still commits in blanking
_SLOWEST_FRAME_US = const(100_000)
_OFF_BEAT = const(1 << 20)


class Rhythm:
    """A handler is not told when its edge came, but earlier ones may show when that was due."""

    def __init__(self) -> None:
        self.window_us = self.jitter_us = 0  # how late a handler may be, and how early
        self._score = 0  # handlers on the beat, less those off it
        self._unsure = 0  # handlers since a rhythm was last known
        self._was_off = False
        self._last_us = self._edge_us = 0
        self._period_us = _SLOWEST_FRAME_US

    def lag_us(self, now_us: int, is_wary: int) -> int:
        """How late a handler is. Where there has long been no rhythm, 0 unless `is_wary`."""
        if not 0 < ticks_diff(now_us, self._last_us) < _SUREST * _SLOWEST_FRAME_US:
            return _OFF_BEAT
        if self._score < _SURE:
            return _OFF_BEAT if is_wary or self._unsure < _PATIENCE else 0
        jitter = self.jitter_us
        lag = (ticks_diff(now_us, self._edge_us) + jitter) % self._period_us - jitter
        return 0 if lag > self.window_us and self._has_moved(now_us) else lag

    def learn(self, now_us: int) -> None:
        interval = ticks_diff(now_us, self._last_us)
        if not 0 < interval < _SUREST * _SLOWEST_FRAME_US:
            self._score = self._unsure = 0
        self._unsure = 0 if self._score >= _SURE else self._unsure + (self._unsure <= _PATIENCE)
        self._was_off = not self._follow(now_us, interval)
        self._last_us = now_us
        if not self._score and 2 * self.window_us < interval < _SLOWEST_FRAME_US:
            self._period_us = interval
            self._edge_us = now_us

    def _has_moved(self, now_us: int) -> bool:
        """Late twice by the same amount: the edges have moved, not the handlers."""
        interval = ticks_diff(now_us, self._last_us)
        return self._was_off and abs(interval - self._period_us) <= self.jitter_us

    def _follow(self, now_us: int, interval: int) -> bool:
        jitter = self.jitter_us
        # How long after the latest expected edge this is; a little before one counts as early.
        lag = (ticks_diff(now_us, self._edge_us) + jitter) % self._period_us - jitter
        if lag <= jitter:
            self._score += self._score < _SUREST
        elif lag > self.window_us:
            self._score -= self._score > 0
            if not self._has_moved(now_us):
                return False
            lag = 0
        pull = lag if lag <= jitter else jitter * (abs(interval - self._period_us) <= jitter)
        # A handler is never early, so follow earlier times at once and later ones slowly.
        self._edge_us = now_us if lag < 0 else ticks_add(now_us, (pull >> 2) - lag)
        self._period_us += pull >> 4
        return True


class ScheduledLatch(PinLatch):
    """Times the updater's callbacks too, since they show who has held the interpreter.

    It schedules none of its own: an idle esp32 runs one for each interrupt, so they would pile up.
    """

    kind = "scheduled interrupt"
    _latency_us = _jitter_us = 50
    _checks_us = 120
    _handler_us = 185

    def __init__(self, updater: "Latched", timing: "Timing") -> None:
        self._rhythm = Rhythm()
        # Any callback in the queue came after `_woke_us`; the last one ended at `_rested_us`.
        self._woke_us = self._rested_us = self._ticked_us = ticks_us()
        self._tick_us = LONGEST_FRAME_US
        self._wary = 0  # ticks until it is forgotten that the program holds callbacks up
        self._in_callback = self._is_awaited = self._has_watched = False
        self._seen_us = 0
        self._ld: "OutputPin | None" = None
        self._words: object = None
        super().__init__(updater, timing)

    def follow_speed(self) -> None:
        super().follow_speed()
        self._rhythm.window_us = self._window_us
        self._rhythm.jitter_us = min(self._window_us >> 2, _MOST_JITTER_US)

    def ticker(self, tick: "Callable[[object], None]", ms: int) -> "Callable[[object], None]":
        self._tick = tick
        self._tick_us = 1000 * ms
        self._ticked_us = ticks_us()
        return self._on_tick

    def arm(self) -> None:
        at_once = not self.timing.delay_us
        self._ld = self.chips.shared_ld if at_once else None
        self._words = self.chips.words if at_once and not self._bus.listens else None
        self.poll()
        self.armed = True

    def poll(self) -> None:
        if not self._in_callback:  # A request's turn: it began at any time, and has yet to return.
            self._rested_us = ticks_add(ticks_us(), _GAP_US)
            self._woke_us = ticks_add(self._rested_us, -LONGEST_FRAME_US)

    def await_edge(self) -> None:
        """Watch the pin, from a callback: anywhere else, the edge's own handler would cut in."""
        self._is_awaited = True
        if not self._in_callback:
            sleep_us(self._tick_us + 1000)  # If no tick comes, this is the program's handler.
        self._watch()

    def _listen(self) -> None:
        self.timing.vsync.irq(handler=self._on_edge, trigger=self._trigger())

    # Each call on the way to the commit costs blanking some 10 µs, so the learning comes after it.
    def _on_edge(self, _: object) -> None:
        now = ticks_us()
        if 0 <= ticks_diff(now, self._began_us) < self.timing.frame_us:
            return
        waited_us = self._wake(now)
        if waited_us <= self._window_us and not self._is_over(now):
            lag_us = self._rhythm.lag_us(now, self._wary)
            if lag_us <= self._window_us:
                if self.armed:
                    self._commit(now, lag_us if lag_us > waited_us else waited_us)
                self._began_us = now
            self._rhythm.learn(now)
        self._count_frame(self.waiting and not self._has_watched)

    # Native, or Ctrl-C could strike between taking the bus and giving it.
    @micropython.native
    def _commit(self, now: int, late_us: int) -> None:
        """The two usual kinds go straight to the pin or the bus."""
        if self._words:
            is_taken = Bus.claim(self._bus, LATCH)
            if ticks_diff(ticks_us(), now) + late_us <= self._allowed_us:
                self._finish(is_taken, self._words, 3)
            self._bus.give(LATCH)
        elif not self._ld:
            PinLatch._commit(self, now, late_us)  # noqa: SLF001
        elif ticks_diff(ticks_us(), now) + late_us <= self._allowed_us:
            self._ld.value(0)
            sleep_us(1)
            self._ld.value(1)
            self.outcome = FIRED
            self.armed = self.waiting = False

    def _watch(self) -> None:
        if not self._is_awaited:
            return
        self._is_awaited = False
        start = self._seen_us = ticks_us()
        while self.armed and ticks_diff(ticks_us(), start) < LONGEST_FRAME_US:
            if self._level() != self.timing.rising and self._sees_pulse() and self.armed:
                self._commit(self._seen_us, 0)
                self._has_watched = True
                if self._level() != self.timing.rising:
                    self._sightings = 0  # A handler may not find it on.
                return
        if self._sightings and self._seen_us != start:
            self._sightings = 0  # Pulses came, and none of them lasted.
        elif self.armed:
            self.misses = -_FRAMES_BETWEEN_TRIES

    def _sees_pulse(self) -> bool:
        """Wait for the start of a long pulse, or the end of a short one, which is then timed."""
        timing = self.timing
        is_long = self._sightings == LONG
        lasted_us = time_pulse_us(timing.vsync, timing.rising != is_long, LONGEST_FRAME_US)
        if lasted_us < 0:
            return False
        self._seen_us = ticks_us()
        if 0 <= ticks_diff(self._seen_us, self._began_us) < timing.frame_us:
            return False
        if is_long:
            sleep_us(timing.min_pulse_ns // 1000)
            return self._level() == timing.rising
        if lasted_us > self._window_us:
            self._sightings = LONG
            return False
        return 1000 * lasted_us >= timing.min_pulse_ns

    def _on_tick(self, _: object) -> None:
        self._wake(ticks_us())
        self._ticked_us = ticks_us()
        self._wary -= self._wary > 0
        self._run(self._tick)

    def _pass_on(self) -> None:
        self._has_watched = False
        self._run(self._on_frame)

    def _wake(self, now: int) -> int:
        """How long this callback may have waited in the queue, for all that is known."""
        if not -_GAP_US <= ticks_diff(now, self._rested_us) < _GAP_US:
            if ticks_diff(now, self._ticked_us) - self._tick_us <= self._window_us + _GAP_US:
                self._woke_us = now
                return 0
            self._woke_us = self._ticked_us
            if not self._bus.turn[HOLDER]:  # Our own transfers do not count.
                self._wary = _WARY_TICKS
        return ticks_diff(now, self._woke_us)

    def _run(self, work: "Callable[[object], None]") -> None:
        self._in_callback = True
        try:
            self._watch()
            work(None)
        finally:
            self._in_callback = False
            self._rested_us = ticks_us()
