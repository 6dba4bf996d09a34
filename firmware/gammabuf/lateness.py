"""Judging whether a scheduled VSYNC handler has missed the blanking interval.

Such a handler is not told when its edge came. There are two clues: the pin's level, where the
pulse lasts through blanking, and the rhythm of the earlier handlers.
"""

from gammabuf._port import const, ticks_add, ticks_diff

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from gammabuf.chips import ChipSet

_WORD_US = const(100)  # a bit-15 commit at 400 kHz
_OTP_RELOAD_US = const(830)
_LEAST_WINDOW_US = const(50)
_PULSE_MEMORY = const(64)  # frames for which a long pulse is believed in without being seen
_MISSES_TO_UNLOCK = const(8)
_SLOWEST_FRAME_US = const(100_000)


class LatenessJudge:
    def __init__(self, chips: "ChipSet", blanking_us: int) -> None:
        for slot in chips.slots:
            if not slot.driver.ld:
                blanking_us -= _WORD_US
        if not all([slot.commits_by_latch for slot in chips.slots]):  # noqa: C419
            blanking_us -= _OTP_RELOAD_US
        self._window_us = max(_LEAST_WINDOW_US, blanking_us)
        self._long_pulse = 0
        self._last_us = 0
        self._interval_us = 0
        self._period_us = 0  # 0 until the rhythm is known
        self._edge_us = 0  # the best guess at the last edge
        self._misses = 0

    def is_late(self, now_us: int, pulse_is_on: bool) -> bool:
        """Call once from every handler."""
        pulse_is_over = self._long_pulse > 0 and not pulse_is_on
        if pulse_is_on:
            self._long_pulse = _PULSE_MEMORY
        elif pulse_is_over:
            self._long_pulse -= 1
        off_beat = self._is_off_beat(now_us)
        if not self._period_us:
            self._learn(now_us)
        self._last_us = now_us
        return pulse_is_over or off_beat

    def _is_off_beat(self, now_us: int) -> bool:
        if ticks_diff(now_us, self._last_us) > _SLOWEST_FRAME_US * _MISSES_TO_UNLOCK:
            self._period_us = 0
        if not self._period_us:
            return False
        # How long after the latest expected edge this is; a little before one counts as early.
        lag = (ticks_diff(now_us, self._edge_us) + self._window_us) % self._period_us
        lag -= self._window_us
        if lag > self._window_us:
            beat_us = ticks_diff(now_us, self._last_us) - self._period_us
            if self._misses and abs(beat_us) <= self._window_us >> 2:
                # Off the beat twice by the same amount: the edges have moved, not the handlers.
                self._edge_us = now_us
                self._misses = 0
                return False
            self._misses += 1
            if self._misses >= _MISSES_TO_UNLOCK:
                self._period_us = 0
            return True
        # A handler is never early, so follow earlier times at once and later ones slowly.
        self._edge_us = now_us if lag < 0 else ticks_add(now_us, (lag >> 2) - lag)
        self._period_us += lag >> 4
        self._misses = 0
        return False

    def _learn(self, now_us: int) -> None:
        interval = ticks_diff(now_us, self._last_us)
        steady = abs(interval - self._interval_us) <= self._window_us >> 2
        if steady and 2 * self._window_us < interval < _SLOWEST_FRAME_US:
            self._period_us = interval
            self._edge_us = now_us
            self._misses = 0
        self._interval_us = interval
