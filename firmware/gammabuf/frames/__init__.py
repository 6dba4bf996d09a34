"""One or two chips treated as one: a single array of codes, staged and committed together."""

from gammabuf.compat import array, const, micropython, ptr16

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from gammabuf._types import Latched
    from gammabuf.bus import Bus
    from gammabuf.drivers import GammaBuffer

FIRED = const(1)
FAILED = const(2)
# Counters wrap before they would become big integers, which live on the heap.
COUNTER_MASK = const(0x1FFFFFFF)


@micropython.viper
def merge(target: ptr16, source: ptr16, count: int) -> int:
    """Copy each value that is a code, and leave the target's own where it is not."""
    for index in range(count):
        if source[index] <= 1023:
            target[index] = source[index]
    return count


class Slot:
    """One chip's share of a ChipSet. This kind changes curve by writing it."""

    codes: memoryview  # what is to be staged
    shown: memoryview  # what the outputs should show
    readback: memoryview
    commits_by_latch = True
    writes_to_commit = False  # so bit 15 alone will not do, even while another chip is missing
    reload_us = 0  # from the commit until the outputs follow
    notice: "str | None" = None

    def __init__(self, driver: "GammaBuffer") -> None:
        self.driver = driver

    def stage(self, bank: int, restore: bool) -> None:
        """`bank` says whose curve the codes are, or is -1. `restore`: trust nothing in the chip."""
        self.driver.stage_array(self.codes)

    def commit(self) -> None:
        self.driver.commit()

    def settle(self) -> None:
        """What follows a commit, and need not be in blanking."""

    def is_intact(self) -> bool:
        self.driver.read_array(self.readback)
        return self.readback == self.shown

    def adopt(self) -> None:
        """Take what `is_intact` has just read for right, and all else that the chip holds."""
        merge(self.shown, self.readback, len(self.shown))


class ChipSet:
    """While one chip is `missing`, the other goes on alone.

    It is then written and committed by bit 15: LD or BKSEL would also move a chip that is only
    cut off from the bus, and may be half loaded.
    """

    def __init__(self, slots: "Sequence[Slot]", bus: "Bus", shown: "array[int]") -> None:
        self.slots = tuple(slots)
        self.bus = bus
        self.restoring = False  # the chips may have lost more than their curve
        self.size = len(shown)
        self.shown, self.staged, readback = shown[:], shown[:], shown[:]
        start = 0
        for slot in slots:
            end = start + len(slot.driver.channels)
            slot.codes = memoryview(self.staged)[start:end]
            slot.shown = memoryview(self.shown)[start:end]
            slot.readback = memoryview(readback)[start:end]
            start = end
        self._use(slots, None)

    def stage(self, bank: int) -> None:
        for slot in self.present:
            slot.stage(-1 if self.missing else bank, self.restoring)

    def commit(self) -> None:
        # Where LD is shared, the first chip's pulse moves both.
        for slot in self.present:
            if self.words:
                slot.driver.send(slot.driver.commit_word)
            else:
                slot.commit()

    def settle(self) -> None:
        """After a commit, let each slot finish."""
        if self.restoring or not self.present[0].commits_by_latch:
            for slot in self.present:
                slot.settle()
            self.restoring = False

    def find(self, who: int, one_will_do: bool) -> None:
        """Make sure of the parts, since a chip may have been swapped. `who` has the bus."""
        present = []
        missing = None
        for slot in self.slots:
            try:
                slot.driver.require_part()
                present.append(slot)
            except OSError as error:
                missing = error
                self.bus.mending().recover(self.bus, who)
                if not (one_will_do and self.bus.take(who)):
                    raise
        if missing and not present:
            raise missing
        self._use(present, missing)

    def _use(self, present: "Sequence[Slot]", missing: "OSError | None") -> None:
        self.missing = missing
        # A burned part's BKSEL must move before a BUF12840 that shares it is latched.
        self.present = sorted(present, key=lambda slot: slot.commits_by_latch)
        self.by_ld = not missing
        # Where a commit is only bit 15, a handler goes straight to the bus: look-ups cost time.
        # Each entry is `writeto`, its two arguments, and the next entry.
        words: "Any" = None
        by_words = True
        for slot in reversed(present):
            driver = slot.driver
            words = (driver.i2c.writeto, driver.address, driver.commit_word, words)
            self.by_ld &= bool(driver.ld)
            if slot.writes_to_commit or (not missing and (driver.ld or slot.reload_us)):
                by_words = False
        self.words = words if by_words else None
        # The pin, if one pulse on it commits every chip.
        self.shared_ld = driver.ld if self.by_ld and driver.ld == present[-1].driver.ld else None


class Latch:
    """Turns a staged curve into outputs. This kind does so at once; frames/vsync.py has the others.

    Once it is not `armed`, `outcome` is final: 0, FIRED or FAILED.
    """

    kind = "at once"

    def __init__(self, updater: "Latched") -> None:
        self.updater = updater
        self.chips = updater.chips
        self.stage = self.chips.stage  # unless a subclass has its own way to load the registers
        self.armed = False
        self.outcome = 0
        self.misses = 0  # edges that have passed while it was armed, since the last commit
        self.waiting = False  # a change is on its way, so the registers may be ahead of the outputs

    def load(self, bank: int) -> None:
        """Stage the chips' next frame. The updater has the bus."""
        self.stage(bank)

    def arm(self) -> None:
        self.chips.commit()
        self.outcome = FIRED
        self.waiting = False

    def disarm(self) -> None:
        self.armed = False

    def stop(self) -> None:
        self.disarm()

    def ticker(self, tick: "Callable[[object], None]", ms: int) -> "Callable[[object], None]":
        """What the timer is to call every `ms`, so that `tick` runs."""
        return tick

    def suits(self, speed: int) -> bool:
        """Whether commits would still be in time at that speed of the bus."""
        return True

    def follow_speed(self) -> None:
        """The bus has a new speed, and commits a new length."""
