"""The two-wire timing rules, and a checker that applies them edge by edge."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class Limits:
    """Nanoseconds: the BUF12840's table 6, or the I2C specification where that is stricter."""

    mode: str
    period: float
    low: float
    high: float
    condition: float  # set-up and hold of a START, and set-up of a STOP
    data_setup: float
    data_hold: float  # the table's footnotes, for fast edges
    longest_hold: float
    slowest_scl: float
    slowest_sda: float


FAST = Limits("fast mode", 2500, 1300, 600, 600, 100, 20, 900, 300, 300)
HIGH_SPEED = Limits("high-speed mode", 1e9 / 3.4e6, 160, 60, 160, 10, 10, 70, 40, 80)
_BUS_FREE = 1300  # a STOP ends high-speed mode, so only the fast-mode figure applies
_ROUNDING = 0.01


@dataclass(frozen=True)
class Edge:
    """A line's passage between 30 % and 70 % of the supply, from which all times are taken."""

    level: int
    cause: float  # when the driver switched
    begin: float
    end: float
    by_master: bool = True


_LONG_AGO = Edge(1, -inf, -inf, -inf)


class Checker:
    """Reports each broken rule as (rule, detail). `limits` is the mode that the bus is in."""

    def __init__(self, report: Callable[[str, str], None]) -> None:
        self.limits = FAST
        self._report = report
        self._rise = self._fall = self._data = self._stop = _LONG_AGO
        self._start: Edge | None = None
        self._hold = 0.0

    def clock(self, edge: Edge, between_bytes: bool) -> None:
        limits = self.limits
        # The first rise after a START or an acknowledge may be left to the pull-up, like SDA's.
        slowest = limits.slowest_sda if between_bytes and edge.level else limits.slowest_scl
        self._at_most("SCL edge", edge.end - edge.begin, slowest)
        if edge.level:
            low = edge.begin - self._fall.end
            self._at_least("clock low", low, limits.low)
            self._at_least("data set-up", edge.begin - self._data.end, limits.data_setup)
            # The longest hold binds only a master that does not stretch the low period.
            if low < limits.period:
                self._at_most("data hold", self._hold, limits.longest_hold)
            self._rise = edge
        else:
            self._at_least("clock high", edge.begin - self._rise.end, limits.high)
            self._at_least("clock period", edge.cause - self._fall.cause, limits.period)
            if self._start:
                self._at_least("START hold", edge.begin - self._start.end, limits.condition)
            self._fall, self._start, self._hold = edge, None, 0

    def data(self, edge: Edge) -> None:
        """SDA moved, and not wholly while SCL was high."""
        self._at_most("SDA edge", edge.end - edge.begin, self.limits.slowest_sda)
        if self._rise.end > self._fall.end:
            self._at_least("data set-up", self._rise.begin - edge.end, self.limits.data_setup)
        elif edge.by_master:
            self._hold = edge.begin - self._fall.end
            self._at_least("data hold", self._hold, self.limits.data_hold)
        self._data = edge

    def is_condition(self, edge: Edge) -> bool:
        """Whether an edge of SDA began after SCL had risen, and so is a START or a STOP."""
        return self._fall.end <= self._rise.end <= edge.begin

    def condition(self, edge: Edge) -> None:
        rule = "STOP set-up" if edge.level else "START set-up"
        self._at_least(rule, edge.begin - self._rise.end, self.limits.condition)
        if edge.level:
            self._stop, self._start, self._fall = edge, None, _LONG_AGO
        else:
            self._at_least("bus free", edge.begin - self._stop.end, _BUS_FREE)
            self._start = edge

    def _at_least(self, rule: str, ns: float, limit: float) -> None:
        if ns < limit - _ROUNDING:
            self._report(rule, f"{ns:.0f} ns, under the {limit:.0f} of {self.limits.mode}")

    def _at_most(self, rule: str, ns: float, limit: float) -> None:
        if ns > limit + _ROUNDING:
            self._report(rule, f"{ns:.0f} ns, over the {limit:.0f} of {self.limits.mode}")
