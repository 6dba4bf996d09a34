"""Slots for a BUF12840's two banks, and for a chip whose LD is tied low."""

from gammabuf.compat import const
from gammabuf.drivers import STAGED, fill
from gammabuf.frames import Slot

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from gammabuf._types import Codes, Settings
    from gammabuf.drivers.latched import BUF12840

_BANK_STRIDE = const(0x10)


def make_slot(
    driver: "BUF12840", chip: "Settings", settings: "Settings", curves: "Sequence[Codes]"
) -> Slot:
    # An OTP part beside it would follow BKSEL at once.
    moves_bksel = all(each["bank_source"] != "otp" for each in settings["chips"])
    if "ld_low_us" not in chip:
        return PreloadedSlot(driver, curves, moves_bksel)
    slot = FollowingSlot(driver, curves, moves_bksel) if driver.bksel else OpenSlot(driver)
    slot.reload_us = chip["ld_low_us"]
    return slot


class PreloadedSlot(Slot):
    """A BUF12840 whose two banks hold the banks' curves, so that a switch only moves BKSEL."""

    driver: "BUF12840"

    def __init__(self, driver: "BUF12840", curves: "Sequence[Codes]", moves_bksel: bool) -> None:
        super().__init__(driver)
        self._curves = curves
        self._moves_bksel = moves_bksel
        self._loaded = [True, True]  # by the boot stage

    def stage(self, bank: int, restore: bool) -> None:
        target = self.driver.bank if bank < 0 else bank
        if restore:
            self._load(1 - target, self._curves[1 - target], True)
        if restore or bank < 0 or not self._loaded[target]:
            self._load(target, self.codes, bank >= 0)
        # As `stage_switch`, but without a read: what the bank begins with is known.
        driver = self.driver
        driver.require_whole(target)
        if driver.ld:
            driver.ld.value(1)
        fill(driver.commit_word, target * _BANK_STRIDE, self.codes[0])
        driver.state = STAGED
        if self._moves_bksel and driver.bksel:
            driver.bksel.value(target)

    def is_intact(self) -> bool:
        other = 1 - self.driver.bank
        if self._loaded[other]:
            self.driver.read_array(self.readback, other * _BANK_STRIDE)
            if self.readback != self._curves[other]:
                return False
        return Slot.is_intact(self)

    def adopt(self) -> None:
        self._loaded[0] = self._loaded[1] = False
        Slot.is_intact(self)
        Slot.adopt(self)

    def _load(self, bank: int, codes: "Codes", is_its_own: bool) -> None:
        self._loaded[bank] = False
        self.driver.stage_array(codes, bank * _BANK_STRIDE)
        self._loaded[bank] = is_its_own


class OpenSlot(Slot):
    """With LD low the outputs follow each word, so the whole write is the commit.

    Bit 15 still follows, in case LD is high after all.
    """

    commits_by_latch = False
    writes_to_commit = True

    def stage(self, bank: int, restore: bool) -> None:
        pass

    def commit(self) -> None:
        self.driver.stage_array(self.codes)
        self.driver.commit()


class FollowingSlot(PreloadedSlot):
    """With LD low, a BUF12840 follows BKSEL at once. Only the hidden bank can be loaded ahead."""

    commits_by_latch = False
    writes_to_commit = True
    _wanted = -1

    def stage(self, bank: int, restore: bool) -> None:
        self._wanted = bank
        hidden = 1 - self.driver.bank
        if restore:
            self._loaded[1 - hidden] = False
        if restore or (bank == hidden and not self._loaded[hidden]):
            self._load(hidden, self._curves[hidden], True)

    def commit(self) -> None:
        bank = self._wanted
        if bank >= 0 and self._loaded[bank] and self._moves_bksel and self.driver.bksel:
            self.driver.bksel.value(bank)  # First, for the rest takes time.
        PreloadedSlot.stage(self, bank, False)
        self.driver.commit()
