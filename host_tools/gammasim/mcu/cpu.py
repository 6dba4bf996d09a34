"""When firmware runs: the cost of a call, interrupts, the scheduler, sleeps and resets."""

import sys
import traceback
from collections import deque
from collections.abc import Callable
from typing import Any

from ..clock import MS, NEVER_NS, US, Clock
from ..records import Hang, Violation
from .ports import Port

CALL_NS = 1 * US
_QUEUE_DEPTH = 8
_RTOS_TICK_NS = 10 * MS
_OWN_BUILTINS = sys._getframe().f_builtins

Handler = Callable[[Any], object]


class Reset(BaseException):
    """Unwinds the firmware's stack when the microcontroller resets."""


def format_exception(error: BaseException) -> str:
    """A traceback as MicroPython prints it: the firmware's frames, without their source."""
    lines = ["Traceback (most recent call last):"]
    for frame, line in traceback.walk_tb(error.__traceback__):
        if not frame.f_globals.get("__name__", "").startswith("gammasim."):
            code = frame.f_code
            lines.append(f'  File "{code.co_filename}", line {line}, in {code.co_name}')
    name = "ImportError" if isinstance(error, ImportError) else type(error).__name__
    return "\n".join([*lines, f"{name}: {str(error).rstrip()}", ""])


class Cpu:
    def __init__(self, clock: Clock, port: Port) -> None:
        self.clock = clock
        self.port = port
        self.printed: list[str] = []
        self.errors: list[BaseException] = []
        self.violations: list[Violation] = []
        self.latency_ns = 0
        self.function_ns = 0
        self.new_i2c_driver = False
        self.deadline_ns = NEVER_NS
        self.life = 0  # goes up at each reset, which is how old timers know to stop
        self.halt: type[BaseException] | None = None
        self.interrupted = False
        self.masked = False
        self.locked = False  # the scheduler is, while any handler runs
        self.in_hard_handler = False
        self.core = 0  # a test sets it to have code run as the second core does
        self._queue: deque[tuple[int, Handler, object]] = deque()
        self._wakes = 0  # interrupts that an idle esp32 has not yet woken for
        self._owed_ns = 0  # of the running callback's own time
        self._held: dict[Callable[[], None], None] = {}

    def reset(self) -> None:
        self.life += 1
        self._owed_ns = 0
        self.masked = self.locked = self.in_hard_handler = self.interrupted = False
        self._queue.clear()
        self._held.clear()

    def call(self) -> None:
        """The start of every call into `machine`, `time` or the file system."""
        if self.halt:
            raise self.halt  # so that no `finally` block outlives a reset or a power cut
        self.clock.advance(CALL_NS)
        if self._queue or self.interrupted or self.clock.now_ns > self.deadline_ns:
            self.run_scheduled()

    def output(self) -> None:
        """`call`, for one that moves a pin or the bus. A callback's own time comes before it."""
        self.call()
        self._pay()

    def _pay(self) -> None:
        owed_ns, self._owed_ns = self._owed_ns, 0
        if owed_ns:
            self.clock.advance(owed_ns)

    def _run(self, handler: Handler, argument: object) -> None:
        if not self.function_ns:
            handler(argument)
            return

        def charge(frame: Any, event: str, _: object) -> None:
            if event == "call" and frame.f_builtins is not _OWN_BUILTINS:  # The board has its own.
                self._owed_ns = 0  # This takes the place of the fixed time.
                self.clock.advance(self.function_ns)

        before = sys.getprofile()
        sys.setprofile(charge)
        try:
            handler(argument)
        finally:
            sys.setprofile(before)

    def schedule(self, handler: Handler, argument: object) -> bool:
        """False if the queue is full."""
        if len(self._queue) >= _QUEUE_DEPTH:
            return False
        self._queue.append((self.clock.now_ns + self.latency_ns, handler, argument))
        return True

    def run_scheduled(self, most: int = _QUEUE_DEPTH) -> None:
        if self.clock.now_ns > self.deadline_ns:
            raise Hang("the code on the board did not return within board.time_limit_ms")
        if self.locked or self.core:
            return
        if self.interrupted:
            self.interrupted = False
            raise KeyboardInterrupt
        # Only those already waiting, so that a callback that schedules itself lets others run.
        for _ in range(min(most, len(self._queue))):
            if not self._queue or self._queue[0][0] > self.clock.now_ns:
                break
            _, handler, argument = self._queue.popleft()
            self.locked = True
            try:
                entry_us, rest_us = self.port.callback_us
                self.clock.advance(entry_us * US)
                self._owed_ns = rest_us * US
                self._run(handler, argument)
                self._pay()
            except Exception as error:
                self.report(error)
            finally:
                self.locked, self._owed_ns = False, 0

    def sleep(self, ns: int, deaf_ns: int = 0) -> None:
        """Let time pass, running scheduled callbacks in all but the last `deaf_ns` of it."""
        clock = self.clock
        end_ns = clock.now_ns + ns
        while clock.now_ns < end_ns - deaf_ns:
            self.run_scheduled()
            wake_ns = end_ns - deaf_ns
            if self._queue and not self.locked:
                wake_ns = min(wake_ns, self._queue[0][0])
            clock.step(wake_ns)
        clock.advance(max(0, end_ns - clock.now_ns))
        self.run_scheduled()

    def idle(self, ns: int) -> None:
        """`sleep`, at the REPL. An esp32 runs one callback for each interrupt or RTOS tick."""
        if self.port.name != "esp32" or self.locked or self.core:
            self.sleep(ns)
            return
        clock, queue = self.clock, self._queue
        end_ns = clock.now_ns + ns
        while True:
            if queue and self._wakes and queue[0][0] <= clock.now_ns:
                self._wakes -= 1
                self.run_scheduled(1)
            elif not queue:
                self._wakes = 0
                clock.step(end_ns)
                if queue:
                    continue
            elif self._wakes:
                clock.step(min(end_ns, queue[0][0]))
            else:
                tick_ns = (clock.now_ns // _RTOS_TICK_NS + 1) * _RTOS_TICK_NS
                clock.step(min(end_ns, tick_ns))
                self._wakes += clock.now_ns >= tick_ns
            if clock.now_ns >= end_ns:
                return

    def stall(self, ns: int) -> None:
        """Let time pass with only hard handlers running."""
        locked, self.locked = self.locked, True
        try:
            self.clock.advance(ns)
        finally:
            self.locked = locked

    def request(self, service: Callable[[], None]) -> None:
        """An interrupt line goes active. One that has to wait is remembered once."""
        if self.masked or self.in_hard_handler:
            self._held[service] = None
        elif not self.halt:
            service()

    def mask(self, masked: bool) -> None:
        self.masked = masked
        while self._held and not (self.masked or self.in_hard_handler or self.halt):
            service = next(iter(self._held))
            del self._held[service]
            service()

    def dispatch(self, handler: Handler, argument: object, hard: bool) -> bool:
        """Run or schedule an interrupt's handler. False if it must now be switched off."""
        if not hard:
            self.schedule(handler, argument)  # a full queue loses it without a word
            self._wakes += 1
            return True
        locked, self.locked, self.in_hard_handler = self.locked, True, True
        survived = True
        try:
            self._run(handler, argument)
        except Exception as error:
            self.printed.append("Uncaught exception in IRQ callback handler\n")
            self.report(error)
            survived = False
        finally:
            self.locked, self.in_hard_handler = locked, False
        if self._held:
            # From the clock, so that a storm of interrupts does not recurse.
            self.clock.call_at(self.clock.now_ns, lambda: self.mask(self.masked))
        return survived

    def report(self, error: BaseException) -> None:
        if self.halt:
            raise self.halt
        self.errors.append(error)
        self.printed.append(format_exception(error))

    def violate(self, text: str) -> None:
        self.violations.append(Violation(self.clock.now_ns, text))
