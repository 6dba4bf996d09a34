"""One bus line: who pulls it, and the RC curve on which its voltage follows."""

from collections.abc import Callable
from functools import partial
from math import exp, log

from gammasim.clock import TimeSource
from gammasim.emulator.wire_timing import Edge

_LOW, _HIGH = 0.3, 0.7  # of the supply
_TIME_CONSTANTS = log(_HIGH / _LOW)  # in one rise or fall time


class Line:
    """`rise_ns` is the pull-up's rise time, and `driven_ns` that of any driven edge."""

    def __init__(
        self,
        clock: TimeSource,
        rise_ns: float,
        driven_ns: float,
        on_edge: Callable[[Edge], None],
        report: Callable[[str, str], None],
    ) -> None:
        self.rise_ns = rise_ns
        self.driven_ns = driven_ns
        self.level = 1
        self.master: int | None = None
        self._clock = clock
        self._on_edge = on_edge
        self._report = report
        self._pulling: set[str] = set()
        self._goal, self._voltage, self._since, self._tau = 1, 1.0, 0.0, 1.0
        self._generation = 0
        self._on_input: Callable[[int], None] | None = None
        self._input_delay_ns = 0.0

    def feed_input(self, callback: Callable[[int], None], delay_ns: float) -> None:
        """Tell a digital input of each crossing of half the supply, a little late."""
        self._on_input, self._input_delay_ns = callback, delay_ns

    def drive(self, level: int | None, now_ns: float | None = None) -> None:
        """The master's side: low, high (push-pull), or None to let go."""
        self.master = level
        self._steer(True, now_ns)

    def pull(self, who: str, low: bool) -> None:
        """An open-drain device's side."""
        if low != (who in self._pulling):
            self._pulling ^= {who}
            self._steer(False, None)

    def _steer(self, by_master: bool, now_ns: float | None) -> None:
        if self.master == 1 and self._pulling:
            self._report("contention", f"driven high while {min(self._pulling)} pulls it low")
        goal = int(self.master != 0 and not self._pulling)
        if goal == self._goal:
            return
        now = self._clock.now_ns if now_ns is None else now_ns
        voltage = self._goal + (self._voltage - self._goal) * exp((self._since - now) / self._tau)
        edge_ns = self.rise_ns if goal and self.master is None else self.driven_ns
        self._goal, self._voltage, self._since = goal, voltage, now
        self._tau = tau = edge_ns / _TIME_CONSTANTS
        self._generation += 1

        def time_at(remaining: float) -> float:
            return now + tau * log(max(1, abs(goal - voltage) / remaining))

        if goal != self.level:
            edge = Edge(goal, now, time_at(_HIGH), time_at(_LOW), by_master)
            self._unless_reversed(edge.end, partial(self._arrive, edge))
        elif _LOW < voltage < _HIGH:
            self._report("runt", f"turned back at {voltage:.0%} of the supply")
        if self._on_input:
            crossing = time_at(0.5)
            notify = partial(self._on_input, goal)
            seen = round(crossing + self._input_delay_ns)
            self._unless_reversed(crossing, partial(self._clock.call_at, seen, notify))

    def _unless_reversed(self, time_ns: float, action: Callable[[], object]) -> None:
        generation = self._generation
        self._clock.call_at(round(time_ns), lambda: generation == self._generation and action())

    def _arrive(self, edge: Edge) -> None:
        self.level = edge.level
        self._on_edge(edge)
