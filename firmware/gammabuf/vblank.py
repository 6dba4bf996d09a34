"""Changing curves without tearing a frame: stage during the picture, commit in blanking."""

from gammabuf._codes import merge, take
from gammabuf._port import const, micropython, sleep_us, ticks_diff, ticks_ms, ticks_us
from gammabuf.chips import ChipSet, Slot
from gammabuf.latch import COUNTER_MASK, FIRED, Latch

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable, Sequence
    from typing import Any

    from machine import Pin, Timer

    from gammabuf._types import Codes
    from gammabuf.drivers.base import GammaBuffer
    from gammabuf.dynamic import Policy
    from gammabuf.watch import Watch

# An Updater's counters, in the order in which the UART protocol numbers them.
COUNTERS = ("frames", "commits", "deferred", "bus_errors", "vsync_lost", "heals")

_TICK_MS = const(5)
_VSYNC_TIMEOUT_MS = const(100)
_SLOWEST_RETRY_MS = const(40)
# With a 24 Hz panel, a check and then a commit each wait up to 42 ms more: 114 ms in all.
_CHECK_EVERY_MS = const(30)
_LISTEN_MS = const(55)  # after a stall: the two ticks that it counts as, and a frame at 24 Hz
_STAGING_MARGIN_US = const(300)


def make_latch(
    chips: ChipSet, vsync: "Pin | None", rising: bool, delay_us: int, blanking_us: int
) -> Latch:
    """The quickest latch that this port and wiring allow."""
    if vsync is None:
        return Latch(chips)
    bus: "Any" = chips.slots[0].driver.i2c
    ld = chips.slots[0].driver.ld
    try:
        if hasattr(bus, "_make_latch"):
            latch: "Latch | None" = bus._make_latch(chips, vsync, rising, delay_us)
            if latch:
                return latch
        if ld and chips.slots[-1].driver.ld is ld:
            from gammabuf.rp2.latch import PioLatch

            return PioLatch(chips, vsync, rising, delay_us)
    except (ImportError, OSError, ValueError):
        pass  # There is no PIO, or no room in it.
    from gammabuf.interrupt_latch import InterruptLatch

    return InterruptLatch(chips, vsync, rising, delay_us, blanking_us)


class Updater:
    """Owns the bus, and takes the newest requested curve to the outputs in one step.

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
    ) -> None:
        if not 0 <= delay_us < blanking_us:
            raise ValueError("delay_us is past blanking")
        if isinstance(drivers, ChipSet):
            chips = drivers
        else:
            chips = ChipSet([Slot(driver) for driver in drivers])
            # A policy starts from these codes, and keeps those of the channels that are not gamma.
            for slot in chips.slots:
                slot.driver.read_into(slot.shown)
        self.shown = chips.shown
        self.pending = False  # a request has not reached the outputs yet
        self.has_vsync = False
        self.frames = self.commits = self.deferred = 0
        self.bus_errors = self.vsync_lost = self.heals = 0
        self.last_error: "Exception | None" = None

        self._chips = chips
        self._timer = timer
        self._wanted = chips.shown[:]
        self._offered = chips.new_codes()
        self._bank = -1  # whose curve `_wanted` is, if a bank's
        self._policy: "Policy | None" = None  # steers `_wanted`, frame by frame
        self._staged_policy: "Policy | None" = None
        self._watch: "Watch | None" = None
        self._read_inputs: "Callable[[], None] | None" = None

        self._changed = False  # `_wanted` is newer than what was staged
        self._unlatched = False  # the registers may be ahead of the outputs
        self._restore = False  # the chips may have lost more than their curve
        self._busy = self._again = self._paused = self._stopped = False
        self._failures = self._staging_us = 0

        self._now_ms = ticks_ms()
        self._quiet_ms = self._waited_ms = self._retry_ms = self._listen_ms = 0
        self._check_ms = _CHECK_EVERY_MS

        self._latch = make_latch(chips, vsync, rising, delay_us, blanking_us)
        self._latch.start(self._service)
        timer.init(period=_TICK_MS, callback=self._service)

    def show(self, codes: "Codes") -> None:
        """Ask for a curve: every chip's codes, one chip after the other. Allocates nothing."""
        self._request(self._checked(codes), -1)

    def pause(self) -> None:
        """Let a staged curve land, then leave the bus to the caller until `resume`."""
        self._paused = True
        for _ in range(2 * _VSYNC_TIMEOUT_MS):
            self._service()
            if not self._latch.armed:
                break
            sleep_us(1000)
        self._latch.disarm()
        self._service()

    def resume(self, restore: bool = False) -> None:
        """`restore` rewrites the chips, for a caller that has changed them."""
        if restore:
            self._restore = self._changed = self.pending = True
        self._paused = False
        self._service()

    def stop(self) -> None:
        """Release the timer, the interrupt and PIO, for good. The outputs hold."""
        if not self._stopped:
            self._stopped = True
            self._timer.deinit()
            self._latch.stop()

    def _checked(self, codes: "Codes") -> "array[int]":
        try:
            if take(self._offered, codes, self._chips.size):
                return self._offered
        except Exception:
            pass
        raise ValueError("expected %d codes of 0 to 1023" % self._chips.size)

    def _request(self, codes: "Codes", bank: int) -> None:
        self._policy = None
        self._bank = bank
        merge(self._wanted, codes, self._chips.size)
        self._follow(None)

    def _follow(self, policy: "Policy | None") -> None:
        self._policy = policy
        self._changed = self.pending = True
        self._service()

    # Native, because as bytecode its frame would be large enough to go on the heap.
    @micropython.native
    def _service(self, _: object = None) -> None:
        """Runs after every edge, tick and request. A call that interrupts another defers to it."""
        self._again = True
        if not (self._busy or self._stopped):
            self._busy = True
            try:
                while self._again:
                    self._work()
            except Exception as error:
                self.last_error = error
                self._fail()
            except KeyboardInterrupt as interrupt:
                self._changed = True  # It may have come between a commit and the next step.
                raise interrupt  # Native code has no bare raise.
            finally:
                self._busy = False

    def _work(self) -> None:
        latch = self._latch
        if self._read_inputs:
            self._read_inputs()
        self._again = False
        self._keep_time()
        if latch.armed:
            latch.poll()
            if latch.armed and not self._take_back():
                return
        if latch.outcome:
            self._collect()
        if self._paused or self._retry_ms > 0:
            return
        if self._check_ms <= 0 and self._watch and self._watch.due and not self._unlatched:
            self._check_ms = _CHECK_EVERY_MS
            if self._watch.finds_damage():
                self._restore = self._changed = self.pending = True
                self.heals = (self.heals + 1) & COUNTER_MASK
        if self._changed or self._unlatched:
            self._stage()

    def _keep_time(self) -> None:
        now = ticks_ms()
        elapsed = ticks_diff(now, self._now_ms)
        self._now_ms = now
        if elapsed > 2 * _TICK_MS:
            elapsed = 2 * _TICK_MS  # After a stall, edges may have come that are not handled yet.
            if self._listen_ms <= 0:
                self._listen_ms = _LISTEN_MS
        if self._listen_ms > 0:
            self._listen_ms -= elapsed
        if self._retry_ms > 0:
            self._retry_ms -= elapsed
        if self._check_ms > 0:
            self._check_ms -= elapsed
        if self._unlatched and self._waited_ms < _VSYNC_TIMEOUT_MS:
            self._waited_ms += elapsed
        if self.frames != self._latch.frames:
            self.frames = self._latch.frames
            self.deferred = self._latch.deferred
            self.has_vsync = True
            self._quiet_ms = 0
        elif self.has_vsync:
            self._quiet_ms += elapsed
            if self._quiet_ms >= _VSYNC_TIMEOUT_MS:
                self.has_vsync = False
                self.vsync_lost = (self.vsync_lost + 1) & COUNTER_MASK

    def _take_back(self) -> bool:
        """Disarm if VSYNC is overdue, or for a newer curve that can still make the next edge."""
        latch = self._latch
        absent = not self.has_vsync and self._listen_ms <= 0
        if absent and (self._restore or self._waited_ms >= _VSYNC_TIMEOUT_MS):
            latch.disarm()
            if not latch.outcome:
                latch.fire()
            return True
        if self._paused or not self._changed:
            return False
        # Otherwise requests that always come just before the edge would never land.
        left_us = latch.period_us - ticks_diff(ticks_us(), latch.edge_us)
        if -_STAGING_MARGIN_US < left_us < self._staging_us + _STAGING_MARGIN_US:
            return False
        latch.disarm()
        return True

    def _collect(self) -> None:
        fired = self._latch.outcome == FIRED
        self._latch.outcome = 0
        if not fired:
            self._fail()
            return
        self._chips.settle(self._restore)
        if self._watch:
            self._watch.due = True
        self.commits = (self.commits + 1) & COUNTER_MASK
        if self._failures:
            self.heals = (self.heals + 1) & COUNTER_MASK
        self._failures = self._waited_ms = 0
        self._unlatched = self._restore = False
        policy = self._staged_policy
        if policy and policy._advance() and policy is self._policy:
            self._changed = True
        self.pending = self._changed

    def _stage(self) -> None:
        self._unlatched = self._latch.waiting = True
        if self._failures:
            if self._watch:
                self._watch.require_free_bus()
            self._chips.require_parts()  # A chip may have been swapped.
        start = ticks_us()
        self._changed = False
        policy = self._staged_policy = self._policy
        if policy:
            self._bank = policy._step(self.shown, self._wanted)
        merge(self._chips.staged, self._wanted, self._chips.size)
        self._latch.stage(self._bank, self._restore)
        self._staging_us = ticks_diff(ticks_us(), start)
        # A request that cut in may have changed `_wanted` and `_bank` half-way: start again.
        if not self._changed:
            self._latch.arm()
            if not self._latch.armed and self._latch.outcome:
                self._collect()

    def _fail(self) -> None:
        self.bus_errors = (self.bus_errors + 1) & COUNTER_MASK
        self._unlatched = self._restore = self.pending = True
        self._retry_ms = self._failures * _TICK_MS
        if self._retry_ms < _SLOWEST_RETRY_MS:
            self._failures += 1
