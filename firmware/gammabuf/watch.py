"""Watching the chips between frames, and making a failed bus fit for use again."""

from gammabuf._port import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from gammabuf.board import Board


class Watch:
    def __init__(self, board: "Board", verified: bool) -> None:
        self.verified = verified  # the right curve has been read back since the start
        self._board = board
        self._tell_bus = getattr(board.i2c, "_note_readback", None)

    def finds_damage(self) -> bool:
        """Read the chips back. Allocates nothing."""
        intact = self._board.chips.is_intact()
        if self._tell_bus:
            self._tell_bus(intact)
        if not intact:
            return True
        if not self.verified:
            self.verified = True
            self._board.switch_supplies(True)
        return False

    def recover(self) -> None:
        """After a fault, raise unless the right parts answer: a chip may have been swapped."""
        self._board.mend_bus()
        for slot in self._board.chips.slots:
            slot.driver._require_part()
