"""Latches that wait for VSYNC: what they share, whoever tells them of the edge."""

from gammabuf.bus import WANTED
from gammabuf.compat import const, micropython, sleep_us, ticks_diff, ticks_us
from gammabuf.frames import COUNTER_MASK, FAILED, FIRED, Latch

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from machine import Pin

    from gammabuf._types import Latched

LONGEST_FRAME_US = const(90_000)
_TIMEOUT_MS = const(100)

_LATCH = const(1)  # as in gammabuf.bus; a hard handler has no time to look it up
_LEAST_WINDOW_US = const(50)
_COMMIT_CLOCKS = const(37)  # START, address, pointer and a word
_LISTENING_US = const(110)  # for another master, with the calls around it
_STALL_MS = const(10)  # what a stall counts as: two ticks
_LISTEN_MS = const(55)  # after a stall: those, and a frame at 24 Hz
_MISSES_TO_INSIST = const(2)
_STAGING_MARGIN_US = const(300)


class Timing:
    """The VSYNC signal. Edges less than `frame_us` apart are noise."""

    def __init__(
        self,
        vsync: "Pin",
        rising: bool,
        delay_us: int,
        blanking_us: int,
        min_pulse_ns: int,
        frame_rate: "float | None",
    ) -> None:
        self.vsync = vsync
        self.rising = rising
        self.delay_us = delay_us
        self.blanking_us = blanking_us
        self.min_pulse_ns = min_pulse_ns
        self.frame_us = int(950_000 / frame_rate) if frame_rate else 0  # 5 % for its clock


class VsyncLatch(Latch):
    """It counts the updater's frames, and has `service` run after each, in no hard handler."""

    _handler_us = 80  # from the edge to a commit: 30, and 50 for cache misses after the last check

    def __init__(self, updater: "Latched", timing: Timing) -> None:
        super().__init__(updater)
        self.timing = timing
        self._bus = self.chips.bus
        self._on_frame = updater.service
        self._edge_us = self._period_us = self._staging_us = 0
        self._frames = 0  # at the last turn
        self._quiet_ms = self._listen_ms = 0

    def load(self, bank: int) -> None:
        start = ticks_us()
        self.stage(bank)
        self._staging_us = ticks_diff(ticks_us(), start)
        self._bus.give(self.updater.who)  # An edge may come as soon as it is armed.

    def poll(self) -> None:
        """Bring `armed` and `outcome` up to date."""

    def suits(self, speed: int) -> bool:
        return self._slack_us(speed) >= min(0, self._slack_us(self._bus.chip_speed()))

    def window_us(self) -> int:
        """How late a commit may begin."""
        return max(_LEAST_WINDOW_US, self._slack_us(self._bus.chip_speed()))

    def keep_time(self, elapsed_ms: int, has_stalled: bool) -> None:
        if has_stalled:  # Edges may have come that are not handled yet.
            elapsed_ms = _STALL_MS
            if self._listen_ms <= 0:
                self._listen_ms = _LISTEN_MS
        if self._listen_ms > 0:
            self._listen_ms -= elapsed_ms
        updater = self.updater
        if self._frames != updater.frames:
            self._frames = updater.frames
            updater.has_vsync = True
            self._quiet_ms = 0
        elif not (updater.has_vsync or self.waiting):
            self._quiet_ms = 0  # Without VSYNC, each change waits for it anew.
        elif self._quiet_ms < _TIMEOUT_MS:
            self._quiet_ms += elapsed_ms
            if self._quiet_ms >= _TIMEOUT_MS and updater.has_vsync:
                updater.has_vsync = False
                updater.vsync_lost = (updater.vsync_lost + 1) & COUNTER_MASK

    def await_commit(self, has_newer: bool) -> None:
        """One turn of waiting. `has_newer`: a later curve could take the staged one's place."""
        self.poll()
        if self.armed and not self._take_back(has_newer) and self.misses:
            self._insist()

    def await_edge(self) -> None:
        """Keep the program, and so its transfers, waiting until the next edge has passed."""
        frames = self.updater.frames
        start = ticks_us()
        while self.updater.frames == frames and ticks_diff(ticks_us(), start) < LONGEST_FRAME_US:
            sleep_us(100)

    def _slack_us(self, speed: int) -> int:
        """What is left of blanking after a commit."""
        word_us = _COMMIT_CLOCKS * 1_000_000 // speed + _LISTENING_US * self._bus.listens
        left_us = self.timing.blanking_us - self.timing.delay_us - self._handler_us
        for slot in self.chips.slots:
            left_us -= slot.reload_us or word_us * (not slot.driver.ld)
        return left_us

    def _take_back(self, has_newer: bool) -> bool:
        """Disarm if VSYNC is overdue, or for a newer curve that can still make the next edge."""
        is_absent = not self.updater.has_vsync and self._listen_ms <= 0
        is_overdue = is_absent and (self.chips.restoring or self._quiet_ms >= _TIMEOUT_MS)
        if not is_overdue:
            # Where staging keeps missing the edge, the curve that is staged goes first.
            if not has_newer or self.misses >= _MISSES_TO_INSIST:
                return False
            # Otherwise requests that always come just before the edge would never land.
            left_us = self._period_us - ticks_diff(ticks_us(), self._edge_us)
            if -_STAGING_MARGIN_US < left_us < self._staging_us + _STAGING_MARGIN_US:
                return False
        if not self._bus.take(self.updater.who):
            return False
        self.disarm()
        if is_overdue and not self.outcome:
            Latch.arm(self)
            self._quiet_ms = 0
        return True

    def _insist(self) -> None:
        """Edges pass without the commit: mend the bus, and at last keep the program off it."""
        bus = self._bus
        is_free = bus.take(self.updater.who)
        bus.give(self.updater.who)
        if is_free and self.updater.has_vsync and self.misses >= _MISSES_TO_INSIST:
            bus.turn[WANTED] = True
            self.await_edge()
            bus.turn[WANTED] = False
            self.poll()

    def _is_in_time(self) -> bool:
        """Asked as the last thing before a commit."""
        return True

    # What a hard handler runs is native: Ctrl-C would strike in bytecode, and switch it off.

    @micropython.native
    def _fire(self) -> None:
        """Commit now, unless that takes the bus and the bus is taken, or it has become too late."""
        chips = self.chips
        is_taken = 0 if chips.by_ld else self._bus.cut_in(_LATCH)
        if is_taken or self._is_in_time():
            self._finish(is_taken, chips.words, 3)
        self._bus.give(_LATCH)

    @micropython.native
    def _finish(self, is_taken: int, words: "Any", sent: int) -> None:
        """`words` are yet to go, and `sent` is how many bytes of the last were acknowledged."""
        if is_taken:
            self.updater.bus_waits = (self.updater.bus_waits + 1) & COUNTER_MASK
            return
        chips = self.chips
        try:
            if chips.shared_ld:  # The way through the drivers takes 100 µs more.
                chips.shared_ld.value(0)
                sleep_us(1)
                chips.shared_ld.value(1)
            elif not (words or chips.words):
                chips.commit()
            while words and sent == 3:
                write, address, word, words = words
                sent = write(address, word)
        except BaseException:
            sent = 0
        if sent != 3:
            self._bus.isolate()
        self.outcome = FIRED if sent == 3 else FAILED
        self.waiting = sent != 3
        self.armed = False

    @micropython.native
    def _count_frame(self, missed: bool) -> None:
        now = ticks_us()
        self._period_us = ticks_diff(now, self._edge_us)
        self._edge_us = now
        updater = self.updater
        updater.frames = (updater.frames + 1) & COUNTER_MASK
        if missed:
            updater.deferred = (updater.deferred + 1) & COUNTER_MASK
            self.misses += self.armed
        self._pass_on()

    @micropython.native
    def _pass_on(self) -> None:
        try:
            micropython.schedule(self._on_frame, None)
        except Exception:
            pass  # The queue is full, so the timer's call is in it or will follow.
