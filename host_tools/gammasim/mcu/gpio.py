"""The pins as wires: who drives each one, and who is listening."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

from ..bus import Bus
from ..records import BusTimeout, Log
from .cpu import Cpu

Mode = Literal["IN", "OUT", "OPEN_DRAIN", "I2C", None]


@dataclass(eq=False)
class Pad:
    """The first of these that is set gives the level: our output, `driven`, `pulled`, `pull`."""

    number: int
    mode: Mode = None
    latch: int = 0
    pull: int | None = None
    on_edge: Callable[[int], None] | None = None
    driven: int | None = None  # by the outside world
    pulled: int | None = None  # by a resistor outside
    level: int = 0
    listeners: list[Callable[[], None]] = field(default_factory=list)

    @property
    def output(self) -> int | None:
        if self.mode == "OUT" or (self.mode == "OPEN_DRAIN" and not self.latch):
            return self.latch
        return None

    def resolve(self) -> int:
        for source in (self.output, self.driven, self.pulled, self.pull):
            if source is not None:
                return source
        return 0


class Gpio:
    def __init__(self, cpu: Cpu, bus: Bus, pull_ups: bool) -> None:
        self.log: Log[tuple[int, int, int]] = Log()
        self.sda: Pad | None = None
        self.scl: Pad | None = None
        self._cpu = cpu
        self._lines = bus.lines
        self._pull_ups = pull_ups
        self._pads = [Pad(number) for number in range(cpu.port.gpios)]

    def pad(self, number: object) -> Pad:
        if type(number) is not int or not 0 <= number < len(self._pads):
            raise ValueError("invalid pin")
        return self._pads[number]

    def wire_bus(self, sda: Pad, scl: Pad) -> None:
        self.sda, self.scl = sda, scl
        for pad in (scl, sda):
            if self._pull_ups:
                pad.pulled = 1
            self.update(pad)

    def read(self, pad: Pad) -> int:
        if pad is self.sda:
            return pad.level & self._lines.seen()[0]
        if pad is self.scl:
            return pad.level & self._lines.seen()[1]
        return pad.level

    def has_i2c_twin(self, pad: Pad) -> bool:
        """Whether an rp2's controller still has another pin for the same line."""
        twins = self._pads[pad.number % 4 :: 4]
        return any(twin.mode == "I2C" and twin is not pad for twin in twins)

    def levels(self) -> int:
        """The bus's two pins, a bit for each GPIO. All others read high."""
        low = [pad for pad in (self.sda, self.scl) if pad and not self.read(pad)]
        return 0x3FFFFFFF ^ sum(1 << pad.number for pad in low)

    def outputs(self) -> int:
        """A bit for each GPIO that is driven."""
        return sum(1 << pad.number for pad in self._pads if pad.output is not None)

    def update(self, *pads: Pad) -> None:
        """Something that drives `pads` has changed, on all of them at the same instant."""
        changed = [pad for pad in pads if pad.resolve() != pad.level]
        for pad in changed:
            pad.level ^= 1
            if self.log.enabled:
                self.log.append((self._cpu.clock.now_ns, pad.number, pad.level))
        for pad in pads:
            if pad is self.sda or pad is self.scl:
                self._tell_bus(pad)
            # An output always speaks, since a chip with a loaded state may have another level.
            if pad.mode == "OUT" or pad in changed:
                for listener in pad.listeners:
                    listener()
        for pad in changed:
            if pad.on_edge is not None:
                pad.on_edge(pad.level)

    def release(self) -> None:
        """A reset: every pin floats."""
        for pad in self._pads:
            pad.mode, pad.latch, pad.pull, pad.on_edge = None, 0, None, None
        self.update(*self._pads)

    def stop_interrupts(self) -> None:
        for pad in self._pads:
            pad.on_edge = None

    def _tell_bus(self, pad: Pad) -> None:
        let_go = pad.output != 0 and pad.driven != 0
        with suppress(BusTimeout):  # a GPIO has no time-out to report
            (self._lines.set_sda if pad is self.sda else self._lines.set_scl)(let_go)
