"""An ESP32's bus and timers, both of which a program can take over without a word."""

from io import BytesIO

from umachine import Timer

from gammabuf.bus import CHANGED, FREE, LATCH, Bus
from gammabuf.compat import const, micropython, ticks_diff, ticks_ms

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_TEXT_BYTES = const(72)
_LOST_MS = const(400)  # four of the slowest ticks, and well within the shortest watchdog_ms

running: "list[WatchedTimer]" = []


class Esp32Bus(Bus):
    """Sees new settings in the printed form, which takes no heap and suits every ESP32."""

    def __init__(self, i2c: "Any", speed: int, gpios: "tuple[int, int]", number: int) -> None:
        super().__init__(i2c, speed, gpios, number)
        self._stream = BytesIO()
        self._stream.write(bytes(_TEXT_BYTES))
        self._known = bytearray(_TEXT_BYTES)
        self._found = bytearray(_TEXT_BYTES)
        self.note_settings()

    @micropython.native
    def claim(self, who: int) -> int:
        verdict = Bus.claim(self, who)
        if verdict == FREE and who != LATCH:  # which has no time for it
            self._print(self._found)
            if self._found != self._known:
                return CHANGED
        return verdict

    def note_settings(self) -> None:
        self._print(self._known)

    def _print(self, text: bytearray) -> None:
        stream: "Any" = self._stream
        stream.seek(0)
        print(self.i2c, file=stream)
        stream.seek(0)
        stream.readinto(text)


class WatchedTimer:
    """A periodic `machine.Timer`. While one is lost, any other stands in for it.

    One that is started under a number which another of them has gets that one's ticks.
    """

    def __init__(self, number: int) -> None:
        self.number = number
        self._timer = Timer(number)
        self._on_tick = self._tick

    def init(self, period: int, callback: "Callable[[object], None]") -> None:
        self.period = period
        self.callback = callback
        self.ticked_ms = ticks_ms()
        if self not in running:
            running.append(self)
        if self._is_first():
            self._timer.init(period=period, callback=self._on_tick)

    def deinit(self) -> None:
        if self._is_first():
            self._timer.deinit()
            running.remove(self)
            for heir in running:
                if heir.number == self.number:
                    heir.init(heir.period, heir.callback)
        elif self in running:
            running.remove(self)

    def is_lost(self) -> bool:
        return not 0 <= ticks_diff(ticks_ms(), self.ticked_ms) < _LOST_MS

    def _is_first(self) -> bool:
        for timer in running:
            if timer.number == self.number:
                return timer is self
        return False

    def _tick(self, _: object) -> None:
        for timer in running:
            if timer.number == self.number:
                timer.ticked_ms = ticks_ms()
            elif not timer.is_lost():
                continue
            timer.callback(None)
