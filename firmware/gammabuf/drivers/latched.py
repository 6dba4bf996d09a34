"""The parts with an LD pin and no memory."""

from gammabuf._port import const
from gammabuf.drivers.base import SHOWN, GammaBuffer

_RESET_ALL = const(0x80)
_RESET_ONE = const(0x40)

# By way of a list, whose strings are interned: they take half the heap.
_NAMES = tuple([  # noqa: C409
    "OUT1", "OUT2", "OUT3", "OUT4", "OUT5", "OUT6", "OUT7", "OUT8", "OUT9", "OUT10",
    "OUT11", "OUT12", "OUT13", "OUT14", "OUT15", "OUT16", "OUT17", "OUT18", "VCOM1", "VCOM2",
])  # fmt: skip


class LatchedBuffer(GammaBuffer):
    def reset(self, index: "int | None" = None) -> None:
        """Put every output, or one, at code 512 ("General Call Reset and Power-Up")."""
        pointer = _RESET_ALL if index is None else _RESET_ONE | self._pointer_of(index)
        self._require_part()
        if index is None:
            self._point(pointer)
            self._state = SHOWN
        else:
            self._require_whole()
            self._point(pointer)
            # The commit word may be this channel's, and would bring its old code back.
            self._fill(self._commit_word, index, 512)


class BUF08800(LatchedBuffer):
    """Eight channels. OUT1 is the one with the VCOM driver."""

    part = "BUF08800"
    channels = _NAMES[:8]
    _refuses = 0x08


class BUF20800(LatchedBuffer):
    """Eighteen gamma channels and two VCOM. Reads give the outputs, not the staged registers."""

    part = "BUF20800"
    channels = _NAMES
    _refuses = 0x14
