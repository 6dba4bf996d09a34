"""Watching the chips between frames, and making a failed bus fit for use again."""

from gammabuf._port import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from gammabuf.chips import ChipSet

# With a 24 Hz panel, a check and then a commit each wait up to 42 ms more: 114 ms in all.
_PERIOD_MS = const(30)


class Watch:
    def __init__(self, chips: "ChipSet", mend_bus: "Callable[[], None]") -> None:
        self.verified = False  # the chips have been seen to hold the right curve
        self._chips = chips
        self._mend_bus = mend_bus
        self._due_ms = _PERIOD_MS

    def pass_time(self, elapsed_ms: int) -> None:
        if self._due_ms > 0:
            self._due_ms -= elapsed_ms

    def finds_damage(self) -> bool:
        """Read the chips back, if that is due. Allocates nothing."""
        if self._due_ms > 0:
            return False
        self._due_ms = _PERIOD_MS
        self.verified = False
        self.verified = self._chips.is_intact()
        return not self.verified

    def recover(self) -> None:
        """After a fault, raise unless the right parts answer: a chip may have been swapped."""
        self.verified = False
        self._mend_bus()
        for slot in self._chips.slots:
            slot.driver._require_part()
