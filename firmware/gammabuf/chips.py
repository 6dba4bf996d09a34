"""One or two chips treated as one: a single array of codes, staged and committed together."""

from array import array

from gammabuf._codes import merge, same
from gammabuf._port import const
from gammabuf.drivers.base import _pack_array

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from gammabuf.drivers.base import GammaBuffer


class Slot:
    """One chip's share of a ChipSet. This kind changes curve by writing it; see banks.py."""

    codes: memoryview  # what is to be staged
    shown: memoryview  # what the outputs should show
    readback: memoryview
    commits_by_latch = True

    def __init__(self, driver: "GammaBuffer") -> None:
        self.driver = driver

    def stage(self, bank: int, restore: bool) -> None:
        """`bank` says whose curve the codes are, or is -1. `restore`: trust nothing in the chip."""
        self.driver.stage(self.codes, _pack_array)

    def commit(self) -> None:
        self.driver.commit()

    def settle(self) -> None:
        """What follows a commit, and need not be in blanking."""

    def is_intact(self) -> bool:
        self.driver.read_into(self.readback)
        return same(self.readback, self.shown, len(self.shown))


class ChipSet:
    def __init__(self, slots: "Sequence[Slot]") -> None:
        if not 1 <= len(slots) <= 2:
            raise ValueError("one chip or two")
        self.slots = tuple(slots)
        self._second = slots[1] if len(slots) > 1 else None
        # A burned part's BKSEL must move before a BUF12840 that shares it is latched.
        self._commit_order = slots if slots[-1].commits_by_latch else tuple(reversed(slots))
        self.size = sum([len(slot.driver.channels) for slot in slots])
        self.staged = self.new_codes()
        self.shown = self.new_codes()
        readback = self.new_codes()
        start = 0
        for slot in slots:
            end = start + len(slot.driver.channels)
            slot.codes = memoryview(self.staged)[start:end]
            slot.shown = memoryview(self.shown)[start:end]
            slot.readback = memoryview(readback)[start:end]
            start = end

    def new_codes(self) -> "array[int]":
        return array("H", [0] * self.size)

    def stage(self, bank: int, restore: bool) -> None:
        self.slots[0].stage(bank, restore)
        if self._second:
            self._second.stage(bank, restore)

    def commit(self) -> None:
        # Where LD is shared, the first chip's pulse moves both.
        for slot in self._commit_order:
            slot.commit()

    def settle(self, restored: bool) -> None:
        """After a commit: let each slot finish, and note what the chips show."""
        if restored or not self._commit_order[0].commits_by_latch:
            for slot in self.slots:
                slot.settle()
        merge(self.shown, self.staged, self.size)

    def require_parts(self) -> None:
        for slot in self.slots:
            slot.driver._require_part()

    def is_intact(self) -> bool:
        for slot in self.slots:  # noqa: SIM110
            if not slot.is_intact():
                return False
        return True
