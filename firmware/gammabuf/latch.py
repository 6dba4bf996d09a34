"""Latches: what turns a staged curve into outputs, and when."""

from gammabuf._port import const, micropython, ticks_diff, ticks_us

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from gammabuf.chips import ChipSet

FIRED = const(1)
FAILED = const(2)
# Counters wrap before they would become big integers, which live on the heap.
COUNTER_MASK = const(0x1FFFFFFF)


class Latch:
    """Commits as soon as it is armed. Subclasses wait for VSYNC.

    While `armed`, the latch owns the bus. Once it is not, `outcome` is final: 0, FIRED or FAILED.
    """

    kind = "at once"

    def __init__(self, chips: "ChipSet") -> None:
        self.armed = False
        self.outcome = 0
        self.waiting = False  # a change is wanted, so an edge without a commit defers it
        self.frames = 0
        self.deferred = 0
        self.edge_us = 0
        self.period_us = 0
        self.stage = chips.stage  # unless a subclass has its own way to load the registers
        self._chips = chips
        self._pass_on = micropython.schedule
        self._on_frame: "Callable[[object], None] | None" = None

    def start(self, on_frame: "Callable[[object], None]") -> None:
        """`on_frame` runs after every edge, outside any hard handler."""
        self._on_frame = on_frame

    def stop(self) -> None:
        self.disarm()

    def arm(self) -> None:
        self.fire()

    def disarm(self) -> None:
        self.armed = False

    def poll(self) -> None:
        """Bring `armed` and `outcome` up to date."""

    # What a hard handler runs is native: Ctrl-C would strike in bytecode, and switch it off.

    @micropython.native
    def fire(self) -> None:
        """Commit now."""
        try:
            self._chips.commit()
            self.outcome = FIRED
            self.waiting = False
        except BaseException:
            self.outcome = FAILED
        self.armed = False

    @micropython.native
    def _count_frame(self, missed: bool) -> None:
        self.period_us = ticks_diff(ticks_us(), self.edge_us)
        self.edge_us = ticks_us()
        self.frames = (self.frames + 1) & COUNTER_MASK
        if missed:
            self.deferred = (self.deferred + 1) & COUNTER_MASK
        try:
            self._pass_on(self._on_frame, None)  # type: ignore[arg-type]
        except Exception:
            pass  # The queue is full, so the timer's call is in it or will follow.
