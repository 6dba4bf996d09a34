"""Dynamic gamma: from a picture's level to a blend of curves, a little each frame."""

from gammabuf.compat import array, const, micropython, ptr16, ptr32
from gammabuf.drivers import checked
from gammabuf.frames import merge

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from gammabuf._types import Codes
    from gammabuf.vblank import Updater

# Positions and weights have ten fractional bits. Every channel moves by the same share of its way
# and is rounded once, which is what keeps the order of the channels and the balance of the pairs.
_ONE = const(1024)

_NO_LEVEL = const(256)

# The fields of `plan`, all that one step needs besides the curves. No array holds a negative
# number, as viper does not extend the sign of 32 bits on a 64-bit port.
_LEVEL = const(0)  # or _NO_LEVEL while fading
_REACH = const(1)  # max_step
_FRAMES_LEFT = const(2)
_SIZE = const(3)
_POINTS = const(4)
_MOVING = const(5)
_LISTS = const(6)  # the points' levels, then the indexes of the moving channels


@micropython.viper
def _blend(plan: ptr32, curves: ptr16, shown: ptr16, now: ptr32, then: ptr32, codes: ptr16) -> int:
    """One step from `now` to `then`, rounded into `codes`. Returns the share of the way taken."""
    above = plan[_POINTS]  # After the points' curves comes the end of a fade.
    weight = _ONE
    level = plan[_LEVEL]
    if level != _NO_LEVEL:
        above = 0
        while above < plan[_POINTS] - 1 and plan[_LISTS + above] < level:
            above += 1
        if above and level < plan[_LISTS + above]:
            lower = plan[_LISTS + above - 1]
            weight = (level - lower) * _ONE // (plan[_LISTS + above] - lower)
    above *= plan[_SIZE]
    below = above - plan[_SIZE] if weight < _ONE else above

    first = _LISTS + plan[_POINTS]
    longest = 0
    for entry in range(first, first + plan[_MOVING]):
        index = plan[entry]
        if (now[index] + 512) >> 10 != shown[index]:
            now[index] = shown[index] << 10  # Something else has moved this output.
        then[index] = curves[below + index] * (_ONE - weight) + curves[above + index] * weight
        way = then[index] - now[index]
        if way < 0:
            way = 0 - way
        if way > longest:
            longest = way

    share = _ONE
    if level == _NO_LEVEL:
        share = _ONE // plan[_FRAMES_LEFT]
    elif longest > plan[_REACH] * _ONE:
        share = plan[_REACH] * _ONE * _ONE // longest
    for entry in range(first, first + plan[_MOVING]):
        index = plan[entry]
        then[index] = now[index] + (((then[index] - now[index]) * share) >> 10)
        codes[index] = (then[index] + 512) >> 10
    return share


def level_of(histogram: "Sequence[int]") -> int:
    """The mean level, 0 to 255, of a histogram whose equal bins run from black to white.

    Allocates nothing while there are fewer than four million pixels.
    """
    last = len(histogram) - 1
    pixels = total = 0
    for index in range(last + 1):
        pixels += histogram[index]
        total += histogram[index] * index
    if last < 1 or pixels < 1 or min(histogram) < 0:
        raise ValueError("a histogram needs two bins and a pixel")
    # In two parts, so that no product outgrows a small integer.
    total = total // pixels * 255 + (total % pixels * 255 + pixels // 2) // pixels
    return (total + last // 2) // last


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
        size = len(updater.shown)
        if gamma is None:
            names = [name for slot in updater.chips.slots for name in slot.driver.channels]
            gamma = [index for index in range(size) if "VCOM" not in names[index]]
        levels = [point[0] for point in points]
        if levels != sorted(set(levels) & set(range(256))):
            raise ValueError("levels must rise, within 0 to 255")
        if len(set(gamma) & set(range(size))) != len(gamma):
            raise ValueError("gamma lists channel indexes, each once")
        if hysteresis < 0 or not 1 <= max_step <= 1023:
            raise ValueError("hysteresis is 0 or more, and max_step 1 to 1023")
        self._updater = updater
        self._hysteresis = hysteresis
        self._plan = array(
            "i", [_NO_LEVEL, max_step, 0, size, len(levels), len(gamma)] + levels + list(gamma)
        )
        self._curves = array("H")
        for point in points:
            self._curves.extend(checked(updater.scratch, point[1]))
        self._curves.extend(updater.shown)
        self._fade_end = memoryview(self._curves)[-size:]
        self._fading = False  # the last step was one of the present fade
        self._now = array("i", [0] * size)
        self._then = array("i", [0] * size)
        self._share = _ONE

    def level(self) -> "int | None":
        """The level being followed, if any."""
        level = self._plan[_LEVEL]
        return level if level != _NO_LEVEL and self._updater.policy is self else None

    def set_level(self, level: int) -> None:
        """Follow a picture level, 0 to 255. Allocates nothing."""
        if not (self._plan[_POINTS] and isinstance(level, int) and 0 <= level <= 255):
            raise ValueError("needs a level of 0 to 255, and points to follow")
        present = self.level()
        # The ends always count, or black and white might never get their own curves.
        if present is None or abs(level - present) > (self._hysteresis if level % 255 else 0):
            self._plan[_LEVEL] = level
            # The other channels go on to the last bank or curve, even if its fade is cut short.
            updater = self._updater
            updater.request(updater.goal, updater.bank, self)

    def fade_to(self, codes: "Codes", frames: int) -> None:
        """Reach a curve in equal steps. Channels that are not gamma change in the last frame."""
        if not (isinstance(frames, int) and 1 <= frames <= 0xFFFF):
            raise ValueError("a fade takes 1 to 65535 frames")
        self.fade(checked(self._updater.scratch, codes), frames, -1)

    def fade(self, codes: "Codes", frames: int, bank: int) -> None:
        # No branch, so that no step sees half of this.
        merge(self._fade_end, codes, len(codes))
        self._fading = False
        self._plan[_FRAMES_LEFT] = frames
        self._plan[_LEVEL] = _NO_LEVEL
        self._updater.request(codes, bank, self)

    def step(self, shown: "Codes", codes: "Codes", bank: int) -> int:
        """Turn `codes`, the curve of `bank`, into the next frame. Returns whose that is, or -1."""
        if self._plan[_LEVEL] == _NO_LEVEL:
            self._fading = self._plan[_FRAMES_LEFT] > 1
            if not self._fading:
                self._share = _ONE
                return bank
            merge(codes, shown, len(codes))
        self._share = _blend(self._plan, self._curves, shown, self._now, self._then, codes)
        return -1

    def advance(self) -> bool:
        """The last step has reached the outputs. Is there another?"""
        self._now, self._then = self._then, self._now
        if self._fading:
            self._fading = False
            self._plan[_FRAMES_LEFT] -= 1
        return self._share < _ONE
