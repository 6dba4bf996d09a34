"""Virtual time, in nanoseconds."""

import heapq
from collections.abc import Callable
from itertools import count
from typing import Protocol

US = 1_000
MS = 1_000_000
LONG_AGO = -(10**18)
NEVER_NS = 10**30


class TimeSource(Protocol):
    """All that a bus and its targets need of a clock."""

    @property
    def now_ns(self) -> int: ...

    def call_at(self, time_ns: int, callback: Callable[[], object], /) -> object: ...


class Clock:
    """Time passes only when told to. A callback may itself let time pass."""

    def __init__(self) -> None:
        self.now_ns = 0
        self._events: list[tuple[int, int, Callable[[], object]]] = []
        self._order = count()

    def call_at(self, time_ns: int, callback: Callable[[], object]) -> None:
        heapq.heappush(self._events, (time_ns, next(self._order), callback))

    def advance(self, ns: int) -> None:
        """Let `ns` pass, running the callbacks that fall due on the way."""
        end = self.now_ns + ns
        events = self._events
        while events and events[0][0] <= end:
            due, _, callback = heapq.heappop(events)
            if due > self.now_ns:
                self.now_ns = due
            callback()
        if end > self.now_ns:
            self.now_ns = end

    def step(self, limit_ns: int) -> None:
        """Advance to the next callback, or to the time `limit_ns` if that comes first."""
        if self._events:
            limit_ns = min(limit_ns, self._events[0][0])
        self.advance(max(0, limit_ns - self.now_ns))
