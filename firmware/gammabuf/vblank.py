"""Changing curves without tearing a frame: stage during the picture, commit in blanking."""

import sys

from gammabuf.compat import array, const, micropython, sleep_us, ticks_diff, ticks_ms
from gammabuf.drivers import checked
from gammabuf.frames import COUNTER_MASK, FIRED, ChipSet, Latch, Slot, merge

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from machine import Pin

    from gammabuf._types import Codes, Keeper, Steering, Timer
    from gammabuf.bus.shared import SharedI2C
    from gammabuf.drivers import GammaBuffer
    from gammabuf.frames.vsync import Timing

# An Updater's counters, in the order in which the UART protocol numbers them.
COUNTERS = ("frames", "commits", "deferred", "bus_errors", "vsync_lost", "heals")

# Who has paused it, a bit each. A job on the bus is 2.
_PROGRAM = const(1)
_FOR_GOOD = const(4)

_TICK_MS = const(5)
_RESTING_MS = const(19)  # between turns while nothing is due, unless an edge comes
_RESTING_TICK_MS = const(50)  # without VSYNC or a UART
_LANDING_MS = const(200)  # twice the wait for a VSYNC that does not come
_SLOWEST_RETRY_MS = const(40)
_FAILURES_TO_RENEW = const(3)  # the controller
_FAILURES_TO_GIVE_UP = const(7)  # on a chip. They take 80 ms, and a BUF12840's reset 25.
_VERIFY_MS = const(30)  # after a change, at the latest
_EIO = const(5)
_EBUSY = const(16)


class Updater:
    """Takes the newest requested curve to the outputs in one step.

    With `vsync`, that step is at the next edge, or after 100 ms without one. Without, it is at
    once. It begins by reading the chips. A transfer that fails later is counted and tried again;
    it is never followed by a commit.
    """

    # No properties here: one would make every store to an instance ten times slower.

    def __init__(
        self,
        drivers: "Sequence[GammaBuffer] | ChipSet",
        timer: "Timer",
        vsync: "Pin | None" = None,
        rising: bool = True,
        delay_us: int = 0,
        blanking_us: int = 500,
        min_pulse_ns: int = 500,
        frame_rate: "float | None" = None,
    ) -> None:
        if not 0 <= delay_us < blanking_us:
            raise ValueError("delay_us is past blanking")
        if not 0 <= min_pulse_ns <= 100_000 or (frame_rate is not None and frame_rate < 12):
            raise ValueError("min_pulse_ns is 0 to 100000, and frame_rate 12 or more")
        chips = self.chips = drivers if isinstance(drivers, ChipSet) else _read_chips(drivers)
        self.shown = chips.shown
        self.pending = False  # a request has not reached the outputs yet
        self.has_vsync = False
        self.frames = self.commits = self.deferred = self.bus_waits = 0
        self.bus_errors = self.vsync_lost = self.heals = 0
        self.failures = 0  # in a row
        self.last_error: "Exception | None" = None

        # The newest request. A policy steers the frames on the way, and never changes `goal`.
        self.goal = chips.shown[:]
        self.bank = -1  # whose curve that is, if a bank's
        self.policy: "Steering | None" = None
        self.changed = False  # since it was last staged
        self.scratch = chips.shown[:]  # for a request that is being put together
        self._staged_by: "Steering | None" = None

        self.keeper: "Keeper | None" = None  # a role, which has inputs and reads the chips back
        self.has_input: "Callable[[], object] | None" = None  # asked at every tick
        self._time_vsync: "Callable[[int, bool], None] | None" = None

        self.now_ms = ticks_ms()
        self._wait_ms = _VERIFY_MS  # until the next check, or the next try
        self._paused = 0
        self._has_work = False  # for the next tick
        self._busy = True  # `service` is running, or may not yet
        self._again = False  # it has been called meanwhile

        self.who = chips.bus.join(self)
        self.latch: "Any"
        if vsync:
            from gammabuf.frames.vsync import Timing

            timing = Timing(vsync, rising, delay_us, blanking_us, min_pulse_ns, frame_rate)
            self.latch = self._quickest_latch(timing)
            self._time_vsync = self.latch.keep_time
        else:
            self.latch = Latch(self)
        self._timer = timer
        self._tick_ms = 0
        self._on_tick = self._tick
        self._tick_every(_TICK_MS)
        self._busy = False

    def show(self, codes: "Codes") -> None:
        """Ask for a curve: every chip's codes, one chip after the other. Allocates nothing."""
        self.request(checked(self.scratch, codes), -1, None)

    def pause(self, by: int = _PROGRAM) -> None:
        """Let a staged curve land, then leave the chips to the caller until `resume`."""
        self._paused |= by
        latch = self.latch
        # From a handler on an ESP32, edges go uncounted: that must not pass for a loss of VSYNC.
        has_vsync = self.has_vsync
        for _ in range(3 if has_vsync else _LANDING_MS):
            self.service()
            if not (latch.armed or latch.outcome):
                return
            if has_vsync:
                latch.await_edge()
            sleep_us(1000)
        latch.disarm()
        self.service()

    def resume(self, restore: bool = False, by: int = _PROGRAM) -> None:
        """`restore` rewrites the chips, for a caller that has changed them."""
        if restore:
            self._distrust()
        elif self.keeper and self._paused & by == _PROGRAM:
            self.keeper.expect_changes(True)
            self._wait_ms = 0
        self._paused &= ~by
        self.service()

    def stop(self) -> None:
        """Release the timer, the interrupt and PIO, for good. The outputs hold."""
        if self._paused < _FOR_GOOD:
            self._paused |= _FOR_GOOD
            self._timer.deinit()
            self.latch.stop()
            self.chips.bus.leave(self.who)

    def shared_i2c(self) -> "SharedI2C":
        """A `machine.I2C` for the program's own devices, from any context and at any speed."""
        from gammabuf.bus.shared import SharedI2C

        return SharedI2C(lambda: self.chips.bus)

    # For roles and policies

    def request(self, codes: "Codes", bank: int, policy: "Steering | None") -> None:
        # No branch, so that no scheduled handler comes in between.
        merge(self.goal, codes, len(codes))
        self.bank = bank
        self.policy = policy
        self.changed = self.pending = True
        self.service(None, True)

    def draft(self) -> "array[int]":
        """The curve to start from, for a request that changes only some channels."""
        follows_level = self.policy and self.policy.level() is not None
        merge(self.scratch, self.shown if follows_level else self.goal, len(self.goal))
        return self.scratch

    # Native, because as bytecode its frame would be large enough to go on the heap.
    @micropython.native
    def service(self, _: object = None, is_request: bool = False) -> None:
        """Runs after every edge, tick and request. A call that interrupts another defers to it."""
        self._again = True
        if self._busy or self._paused >= _FOR_GOOD:
            return
        self._busy = True
        bus = self.chips.bus
        try:
            while self._again:
                self._work(is_request)
                is_request = False
        except Exception as error:
            bus.isolate()
            self.fail(error)
        except KeyboardInterrupt as interrupt:
            # It may have come between a commit and the next step.
            self.changed = self._has_work = True
            raise interrupt  # Native code has no bare raise.
        finally:
            bus.give(self.who)
            self._busy = False

    def fail(self, error: "Exception | None") -> None:
        """Latch nothing, and trust nothing in the chips."""
        self.last_error = error or self.last_error
        self.bus_errors = (self.bus_errors + 1) & COUNTER_MASK
        self.latch.disarm()
        if self.latch.outcome == FIRED:
            merge(self.shown, self.chips.staged, len(self.shown))
        self.latch.outcome = 0
        self._distrust()
        self._wait_ms = min(self.failures * _TICK_MS, _SLOWEST_RETRY_MS)
        self.failures = min(self.failures + 1, _SLOWEST_RETRY_MS)
        self._has_work = True
        self._tick_every(_TICK_MS)
        errno = getattr(error, "errno", None)
        if self.keeper and self.failures >= _FAILURES_TO_GIVE_UP and errno != _EBUSY:
            self.keeper.lose_chip()
        bus = self.chips.bus
        if errno or bus.is_isolated:
            bus.mending().recover(bus, self.who, self.failures == _FAILURES_TO_RENEW)

    # One turn. docs/dev/architecture.md draws it.

    def _work(self, is_request: bool) -> None:
        # A request may have little of its frame left, so inputs and clocks wait for the next turn.
        is_listening = is_request or (self.keeper and self.keeper.read_inputs())
        self._again = False
        if not is_request:
            self._keep_time()
        latch = self.latch
        if latch.armed:
            latch.await_commit(self.changed and not self._paused)
        if not latch.armed and (not latch.outcome or self._collect()):
            # A missing chip that is back must not be left out of a change.
            if not latch.waiting and (self._wait_ms <= 0 or (self.changed and self.chips.missing)):
                self._check()
            if (latch.waiting or self.changed) and not (self.failures and self._wait_ms > 0):
                self._stage()
        self._has_work = self.pending or bool(is_listening)
        if not (self._time_vsync or self.has_input):
            self._tick_every(_TICK_MS if self._has_work else _RESTING_TICK_MS)

    def _keep_time(self) -> None:
        now = ticks_ms()
        elapsed = ticks_diff(now, self.now_ms)
        self.now_ms = now
        if self._wait_ms > 0:
            self._wait_ms -= elapsed
        if self._time_vsync:
            usual_ms = 2 * _TICK_MS + (0 if self._has_work else _RESTING_MS)
            self._time_vsync(elapsed, elapsed > usual_ms)

    def _check(self) -> None:
        keeper, chips = self.keeper, self.chips
        if not (keeper and keeper.is_watching and self._take()):
            return
        self._wait_ms = keeper.check_ms or _VERIFY_MS
        was_missing = chips.missing
        if was_missing:
            self._find_chips()
        if chips.missing or not was_missing:  # One that is back is simply written.
            if not keeper.finds_damage():
                return
            self._find_chips()
        self._distrust()
        self.heals = (self.heals + 1) & COUNTER_MASK

    def _stage(self) -> None:
        latch, chips = self.latch, self.chips
        latch.waiting = True
        if not self._take():
            return
        if self.failures:
            self._find_chips()
        self.changed = False
        policy = self._staged_by = self.policy
        merge(chips.staged, self.goal, chips.size)
        latch.load(policy.step(self.shown, chips.staged, self.bank) if policy else self.bank)
        # A request that cut in may have changed the goal half-way: start again.
        if not (self.changed or self._paused):
            latch.arm()
            if not latch.armed and latch.outcome:
                self._collect()

    def _collect(self) -> bool:
        """Take note of a commit. False while that waits for the bus."""
        latch, chips = self.latch, self.chips
        if latch.outcome != FIRED:
            raise OSError(_EIO, "a commit was not acknowledged: check the wiring")
        if chips.restoring and not chips.bus.take(self.who):
            return False
        merge(self.shown, chips.staged, chips.size)
        chips.settle()
        latch.outcome = latch.misses = 0
        self.commits = (self.commits + 1) & COUNTER_MASK
        if self.failures:
            self.failures = 0
            self.heals = (self.heals + 1) & COUNTER_MASK
        if self.keeper:
            self.keeper.is_watching = True
            self._wait_ms = min(self._wait_ms, _VERIFY_MS)
        policy = self._staged_by
        if policy and policy.advance() and policy is self.policy:
            self.changed = True
        self.pending = self.changed
        return True

    def _find_chips(self) -> None:
        keeper, chips = self.keeper, self.chips
        chips.find(
            self.who, bool(keeper and (chips.missing or self.failures >= _FAILURES_TO_GIVE_UP))
        )
        if keeper and chips.missing:
            keeper.lose_chip()

    def _distrust(self) -> None:
        self.chips.restoring = self.changed = self.pending = self.latch.waiting = True
        if self.keeper:
            self.keeper.expect_changes(False)

    def _take(self) -> bool:
        return not self._paused and self.chips.bus.take(self.who)

    def _tick(self, _: object) -> None:
        # At a high frame rate the edges give turns enough, and one more could cost a frame.
        rest_ms = _TICK_MS * self.latch.armed if self._has_work else _RESTING_MS
        if ticks_diff(ticks_ms(), self.now_ms) >= rest_ms or (self.has_input and self.has_input()):
            self.service()

    def _tick_every(self, period_ms: int) -> None:
        if period_ms != self._tick_ms and self._paused < _FOR_GOOD:
            self._tick_ms = period_ms
            self._timer.init(period=period_ms, callback=self.latch.ticker(self._on_tick, period_ms))

    def _quickest_latch(self, timing: "Timing") -> Latch:
        if sys.platform == "rp2":
            try:
                if self.chips.bus.i2c is self.chips.bus.plain:
                    from gammabuf.rp2.latch import make_latch
                else:
                    from gammabuf.rp2.highspeed_latch import make_latch
                return make_latch(self, timing)
            except (ImportError, OSError, ValueError):
                pass  # There is no room in PIO.
        try:
            from gammabuf.frames.pin_latch import PinLatch

            return PinLatch(self, timing)
        except TypeError:  # There are no hard interrupts.
            from gammabuf.esp32.latch import ScheduledLatch

            return ScheduledLatch(self, timing)


def _read_chips(drivers: "Sequence[GammaBuffer]") -> ChipSet:
    from gammabuf.bus.ports import owner_of

    if not 1 <= len(drivers) <= 2:
        raise ValueError("one chip or two")
    if hasattr(drivers[0].i2c, "is_shared"):
        raise ValueError("an Updater's drivers take the bus itself, not shared_i2c()")
    # A policy starts from these codes, and keeps those of the channels that are not gamma.
    shown = array("H", [code for driver in drivers for code in driver.read()])
    return ChipSet([Slot(driver) for driver in drivers], owner_of(drivers[0].i2c), shown)
