"""Dynamic gamma: from a picture's level to a blend of curves, a little each frame."""

from array import array

from gammabuf._codes import merge
from gammabuf._port import const, micropython, ptr8, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from gammabuf._types import Codes
    from gammabuf.vblank import Updater

# Positions and weights have ten fractional bits. Every channel moves by the same share of its way
# and is rounded once, which is what keeps the order of the channels and the balance of the pairs.
_ONE = const(1024)


@micropython.viper
def _aim(
    goal: ptr32,
    below: ptr16,
    above: ptr16,
    weight: int,
    shown: ptr16,
    position: ptr32,
    moving: ptr8,
) -> int:
    """Set each goal, and return the longest way to one."""
    longest = 0
    for entry in range(1, moving[0] + 1):
        index = moving[entry]
        if (position[index] + 512) >> 10 != shown[index]:
            position[index] = shown[index] << 10  # Something else has moved this output.
        goal[index] = below[index] * (_ONE - weight) + above[index] * weight
        way = goal[index] - position[index]
        if way < 0:
            way = 0 - way
        if way > longest:
            longest = way
    return longest


@micropython.viper
def _move(goal: ptr32, position: ptr32, share: int, codes: ptr16, moving: ptr8) -> int:
    """Cut each goal back to `share` of the way, and round it into `codes`."""
    for entry in range(1, moving[0] + 1):
        index = moving[entry]
        reached = (position[index] * (_ONE - share) + goal[index] * share) >> 10
        goal[index] = reached
        codes[index] = (reached + 512) >> 10
    return share


def level_of(histogram: "Sequence[int]") -> int:
    """The mean level, 0 to 255, of a histogram whose equal bins run from black to white.

    Allocates nothing while there are fewer than four million pixels.
    """
    last = len(histogram) - 1
    pixels = total = 0
    for index in range(last + 1):
        if histogram[index] < 0:
            raise ValueError("a histogram's counts cannot be negative")
        pixels += histogram[index]
        total += histogram[index] * index
    if last < 1 or not pixels:
        raise ValueError("a histogram needs two bins and a pixel")
    # In two parts, so that no product outgrows a small integer.
    scaled = total // pixels * 255 + (total % pixels * 255 + pixels // 2) // pixels
    return (scaled + last // 2) // last


class Policy:
    """Steers an Updater's gamma channels by picture level, or fades them to a curve.

    `points` are (level, codes) with rising levels. `gamma` lists the indexes that may move; the
    default is every channel that is not named VCOM. A change of level no larger than `hysteresis`
    is ignored, and no channel moves more than `max_step` codes in a frame.
    """

    def __init__(
        self,
        updater: "Updater",
        points: "Sequence[tuple[int, Codes]]" = (),
        hysteresis: int = 4,
        max_step: int = 8,
        gamma: "Sequence[int] | None" = None,
    ) -> None:
        chips = updater._chips
        if gamma is None:
            names = [name for slot in chips.slots for name in slot.driver.channels]
            gamma = [index for index, name in enumerate(names) if not name.startswith("VCOM")]
        levels = [point[0] for point in points]
        if levels != sorted(set(levels)) or not all(0 <= level <= 255 for level in levels):
            raise ValueError("levels must rise, within 0 to 255")
        if len(set(gamma)) != len(gamma) or not all(0 <= index < chips.size for index in gamma):
            raise ValueError("gamma lists channel indexes, each once")
        if hysteresis < 0 or not 1 <= max_step <= 1023:
            raise ValueError("hysteresis is 0 or more, and max_step 1 to 1023")
        self.level = -1  # the level being followed, or -1
        self._updater = updater
        self._levels = bytes(levels)
        self._curves = tuple(array("H", self._checked(point[1])) for point in points)
        self._moving = bytes([len(gamma)] + list(gamma))
        self._hysteresis = hysteresis
        self._reach = max_step * _ONE
        self._position = array("i", [0] * chips.size)
        self._goal = array("i", [0] * chips.size)
        self._fade_end = chips.new_codes()
        self._fade_bank = -1
        self._frames_left = self._frames_left_after = 0
        self._unfinished = False

    def set_level(self, level: int) -> None:
        """Follow a picture level, 0 to 255. Allocates nothing."""
        if not (self._levels and isinstance(level, int) and 0 <= level <= 255):
            raise ValueError("needs a level of 0 to 255, and points to follow")
        following = self.level >= 0 and self._updater._policy is self
        # The ends always count, or black and white might never get their own curves.
        ignored = self._hysteresis if 0 < level < 255 else 0
        if not following or abs(level - self.level) > ignored:
            self.level = level
            self._updater._follow(self)

    def fade_to(self, codes: "Codes", frames: int) -> None:
        """Reach a curve in equal steps. Channels that are not gamma change in the last frame."""
        if not (isinstance(frames, int) and frames >= 1):
            raise ValueError("a fade takes at least one frame")
        self._fade(self._checked(codes), frames, -1)

    def _checked(self, codes: "Codes") -> "array[int]":
        if not self._updater._accepts(codes):
            raise ValueError("expected %d integers, 0 to 1023" % len(self._updater.shown))
        return self._updater._offered

    def _fade(self, codes: "Codes", frames: int, bank: int) -> None:
        self._updater._policy = None  # so that no step sees half of this
        merge(self._fade_end, codes, len(codes))
        self._fade_bank = bank
        self._frames_left = self._frames_left_after = frames
        self.level = -1
        self._updater._follow(self)

    def _step(self, shown: "array[int]", codes: "array[int]") -> int:
        """Put the next frame into `codes`. Returns whose bank that is, or -1."""
        if self.level >= 0:
            longest = self._aim_at_level(shown)
            share = self._reach * _ONE // longest if longest > self._reach else _ONE
        elif self._frames_left > 1:
            self._aim(self._fade_end, self._fade_end, 0, shown)
            share = _ONE // self._frames_left
            self._frames_left_after = self._frames_left - 1
        else:
            self._unfinished = False
            merge(codes, self._fade_end, len(codes))
            return self._fade_bank
        self._unfinished = _move(self._goal, self._position, share, codes, self._moving) < _ONE
        return -1

    def _advance(self) -> bool:
        """The last step has reached the outputs. Is there another?"""
        self._position, self._goal = self._goal, self._position
        self._frames_left = self._frames_left_after
        return self._unfinished

    def _aim_at_level(self, shown: "array[int]") -> int:
        levels = self._levels
        above = 0
        while above < len(levels) - 1 and levels[above] < self.level:
            above += 1
        if not above or levels[above] <= self.level:
            return self._aim(self._curves[above], self._curves[above], 0, shown)
        weight = (self.level - levels[above - 1]) * _ONE // (levels[above] - levels[above - 1])
        return self._aim(self._curves[above - 1], self._curves[above], weight, shown)

    @micropython.native
    def _aim(self, below: "Codes", above: "Codes", weight: int, shown: "Codes") -> int:
        return _aim(self._goal, below, above, weight, shown, self._position, self._moving)
