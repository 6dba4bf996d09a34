"""Watching the chips between frames, and making a failed bus fit for use again."""

from gammabuf._port import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from gammabuf.board import Board

MISSES_TO_REPORT = const(3)
_EIO = const(5)


class Watch:
    def __init__(self, board: "Board", verified: bool, always: bool) -> None:
        """Unless `always`, the chips are read back only after each change."""
        self.due = self._always = always
        self.misses = 0  # checks in a row that found damage
        self.verified = verified  # the right curve has been read back since the start
        self._board = board
        self._tell_bus = getattr(board.i2c, "_note_readback", None)

    def finds_damage(self) -> bool:
        """Read the chips back. Allocates nothing."""
        intact = self._board.chips.is_intact()
        if self._tell_bus:
            self._tell_bus(intact)
        if not intact:
            self.misses += self.misses < MISSES_TO_REPORT
            return True
        self.misses = 0
        self.due = self._always
        if not self.verified:
            self.verified = True
            self._board.switch_supplies(True)
        return False

    def require_free_bus(self) -> None:
        """On an ESP32, a transfer on a dead bus can block for a second."""
        self._board.mend_bus()
        if not (self._board.sda.value() and self._board.scl.value()):
            raise OSError(_EIO, "SDA or SCL is held low")
