"""A source of VSYNC pulses."""

from collections.abc import Callable

from .clock import US, TimeSource
from .records import Log


class Vsync:
    """One pulse a frame, the first a frame from now. `edges` holds when each blanking began."""

    def __init__(
        self,
        clock: TimeSource,
        drive: Callable[[int], None],
        hz: float,
        blanking_us: float,
        edge: str = "rising",
    ) -> None:
        if edge not in ("rising", "falling"):
            raise ValueError(f"edge must be 'rising' or 'falling', not {edge!r}")
        if hz <= 0 or not 0 < blanking_us < 1e6 / hz:
            raise ValueError(f"{blanking_us} µs of blanking do not fit in a frame at {hz} Hz")
        self.edges: Log[int] = Log()
        self.skip = 0  # how many of the next pulses are lost
        self._clock = clock
        self._drive = drive
        self._frame_ns = round(1e9 / hz)
        self._blanking_ns = round(blanking_us * US)
        self._active = int(edge == "rising")
        self._running = True
        self._due_ns = clock.now_ns + self._frame_ns
        self._end_blanking()
        clock.call_at(self._due_ns, self._begin_blanking)

    def stop(self) -> None:
        self._running = False

    def _begin_blanking(self) -> None:
        if not self._running:
            return
        began_ns = self._due_ns
        self._due_ns += self._frame_ns
        # Booked before the edge is driven, since a handler may take any time or reset the board.
        self._clock.call_at(self._due_ns, self._begin_blanking)
        if self.skip:
            self.skip -= 1
            return
        self._clock.call_at(began_ns + self._blanking_ns, self._end_blanking)
        if self.edges.enabled:
            self.edges.append(began_ns)
        self._drive(self._active)

    def _end_blanking(self) -> None:
        self._drive(1 - self._active)
