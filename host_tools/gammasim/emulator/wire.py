"""A bit-level I2C target: it decodes SCL and SDA, checks their timing, and feeds a `Bus`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from gammasim import Bus
from gammasim.clock import TimeSource
from gammasim.emulator.wire_line import Line
from gammasim.emulator.wire_timing import FAST, HIGH_SPEED, Checker, Edge

_ACK_CLOCK = 9


@dataclass(frozen=True)
class Violation:
    time_ns: int
    rule: str
    detail: str


@dataclass
class Message:
    """From a START to the next START or STOP. `data` begins with the address byte."""

    start_ns: float
    high_speed: bool
    data: bytearray = field(default_factory=bytearray)
    acks: list[bool] = field(default_factory=list)
    clocks_ns: list[float] = field(default_factory=list)  # each fall of SCL
    stop_ns: float | None = None

    @property
    def hz(self) -> float:
        """The mean clock rate."""
        return 1e9 * (len(self.clocks_ns) - 1) / (self.clocks_ns[-1] - self.clocks_ns[0])

    @property
    def is_master_code(self) -> bool:
        return len(self.data) == 1 and self.data[0] >> 3 == 1


class Wire:
    """The master drives `scl` and `sda`. Times are in nanoseconds, edges from 30 % to 70 %.

    `refuse(message)` is asked about each byte written, the last of `message.data`. If it says
    yes, the chips never see that byte and nobody acknowledges it.
    """

    def __init__(
        self,
        clock: TimeSource,
        bus: Bus,
        *,
        scl_rise_ns: float = 30,
        sda_rise_ns: float = 30,
        driven_ns: float = 10,
        response_ns: int = 30,
    ) -> None:
        self.messages: list[Message] = []
        self.violations: list[Violation] = []
        self.refuse: Callable[[Message], bool] | None = None
        self.scl = Line(clock, scl_rise_ns, driven_ns, self._scl_edge, self._scl_fault)
        self.sda = Line(clock, sda_rise_ns, driven_ns, self._sda_edge, self._sda_fault)
        self._clock = clock
        self._bus = bus
        self._response_ns = response_ns
        self._checker = Checker(self._report)
        self._message: Message | None = None
        self._clocks = 0
        self._bits = 0
        self._reply: int | None = None

    def _report(self, rule: str, detail: str) -> None:
        self.violations.append(Violation(self._clock.now_ns, rule, detail))

    def _scl_fault(self, rule: str, detail: str) -> None:
        self._report(rule, f"SCL {detail}")

    def _sda_fault(self, rule: str, detail: str) -> None:
        # While SCL is low, SDA may wander as one side hands it to the other.
        if rule != "runt" or self.scl.level:
            self._report(rule, f"SDA {detail}")

    def _sda_edge(self, edge: Edge) -> None:
        if not self._checker.is_condition(edge):
            self._checker.data(edge)
            return
        self._checker.condition(edge)
        # The clock pulse in which a START or STOP falls is not a bit.
        if self._message and self._clocks > 1:
            self._report("framing", f"START or STOP after {self._clocks - 1} bits of a byte")
        self._clocks, self._bits, self._reply = 0, 0, None
        if edge.level:
            self._checker.limits = FAST
            if self._message:
                self._message.stop_ns = edge.end
                self._bus.stop()
            self._message = None
        else:
            self._message = Message(edge.begin, self._checker.limits is HIGH_SPEED)
            self.messages.append(self._message)
            self._bus.start()

    def _scl_edge(self, edge: Edge) -> None:
        self._checker.clock(edge, between_bytes=not self._clocks)
        message = self._message
        if message is None:
            return
        if edge.level:
            self._sample(message)
            return
        message.clocks_ns.append(edge.cause)
        low = False
        if self._clocks == _ACK_CLOCK - 1:
            low = self._take_byte(message)
        elif self._clocks == _ACK_CLOCK:
            self._clocks = self._bits = 0
            reading = message.data[0] & 1 and all(message.acks)
            # The byte is needed before the master has said whether it wants another.
            self._reply = self._bus.read(True) if reading else None
        if self._reply is not None and self._clocks < _ACK_CLOCK - 1:
            low = not self._reply << self._clocks & 0x80
        pull = partial(self.sda.pull, "the target", low)
        self._clock.call_at(self._clock.now_ns + self._response_ns, pull)

    def _sample(self, message: Message) -> None:
        if message.is_master_code and message.acks:
            # Fast-mode timing holds until SCL rises after the master code's acknowledge bit.
            self._checker.limits = HIGH_SPEED
        self._clocks += 1
        if self._clocks == _ACK_CLOCK:
            message.acks.append(not self.sda.level)
        else:
            self._bits = self._bits << 1 | self.sda.level

    def _take_byte(self, message: Message) -> bool:
        """Whether to acknowledge."""
        message.data.append(self._bits)
        if not all(message.acks):
            self._report("framing", "another byte after one that was not acknowledged")
            return False
        if self._reply is not None:
            return False
        if self.refuse and not message.is_master_code and self.refuse(message):
            return False
        self._bus.hz = round(8e9 / (message.clocks_ns[-1] - message.clocks_ns[-9]))
        return self._bus.write(self._bits)
