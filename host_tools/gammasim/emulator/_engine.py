"""Runs rp2040py's core on the caller's thread, against a virtual clock."""

from collections.abc import Callable
from typing import Any

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.execute_batch import execute_batch
from rp2040py.rp2040 import RP2040
from rp2040py.utils.logging import ConsoleLogger, LogLevel

CYCLE_NS = 8  # rp2040py runs at 125 MHz, whatever machine.freq() is told


class Clock:
    """The emulator's time, in the form that gammasim's chips take."""

    def __init__(self, mcu: Any) -> None:
        self._clock = mcu.clock

    @property
    def now_ns(self) -> int:
        now: int = round(self._clock.nanos)
        return now

    def call_at(self, time_ns: int, callback: Callable[[], object]) -> None:
        self._clock.create_alarm(callback).schedule(max(0, time_ns - self._clock.nanos))


class Engine:
    """Stands where rp2040py's Simulator would, without its event loop or its wall clock."""

    __slots__ = ("_deadline", "before_run", "clock", "rp2040", "stopped")

    def __init__(self) -> None:
        self.rp2040: Any = RP2040()
        self.rp2040.load_bootrom(BOOTROM_B1)
        self.rp2040.logger = ConsoleLogger(LogLevel.ERROR)
        self.rp2040.simulator = self  # type: ignore[assignment]
        self.rp2040.on_break = self._crashed
        self.clock = self.rp2040.clock
        self.stopped = True
        self.before_run: Callable[[], None] = lambda: None
        self._deadline = self.clock.create_alarm(self.stop)

    def run(self, duration_ns: float) -> None:
        """Run for that long, or until `stop`. A sleeping core jumps to the next alarm."""
        self.before_run()
        self.stopped = False
        self._deadline.schedule(duration_ns)
        try:
            while not self.stopped:
                execute_batch(self, 1)  # type: ignore[arg-type]
        finally:
            self._deadline.cancel()

    def stop(self) -> None:
        self.stopped = True

    def _crashed(self, _code: int) -> None:
        raise RuntimeError(f"the emulated CPU hit a breakpoint at {self.rp2040.core.pc:#x}")
