"""Slots for the parts that have banks of their own."""

from array import array

from gammabuf._codes import same
from gammabuf._port import const, sleep_us
from gammabuf.chips import Slot
from gammabuf.drivers.base import SHOWN

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from gammabuf._types import Codes
    from gammabuf.drivers.banked import BUF12840
    from gammabuf.drivers.otp import OtpBuffer

_OTP_RELOAD_US = const(830)


class PreloadedSlot(Slot):
    """A BUF12840 whose two banks hold the banks' curves, so that a switch only moves BKSEL."""

    driver: "BUF12840"

    def __init__(self, driver: "BUF12840", curves: "Sequence[Codes]", moves_bksel: bool) -> None:
        """`moves_bksel` is False beside an OTP part, which would follow BKSEL at once."""
        super().__init__(driver)
        self._curves = tuple(array("H", curve) for curve in curves)
        self._moves_bksel = moves_bksel
        self._loaded = [True, True]  # by the boot stage

    def stage(self, bank: int, restore: bool) -> None:
        driver = self.driver
        target = driver.bank if bank < 0 else bank
        if restore:
            self._load(1 - target, self._curves[1 - target], True)
        if restore or bank < 0 or not self._loaded[target]:
            self._load(target, self.codes, bank >= 0)
        if self._moves_bksel:
            driver.stage_switch(target)
        else:
            driver._stage_registers()
        # Not the word that was read back: a chip that drops out of a read seems to send ones.
        driver._fill(driver._commit_word, driver._first_of(target), self.codes[0])

    def is_intact(self) -> bool:
        other = 1 - self.driver.bank
        if self._loaded[other]:
            self.driver.read_bank_into(other, self.readback)
            if not same(self.readback, self._curves[other], len(self.shown)):
                return False
        return Slot.is_intact(self)

    def _load(self, bank: int, codes: "Codes", is_its_own: bool) -> None:
        self._loaded[bank] = False
        self.driver.stage_bank(bank, codes)
        self._loaded[bank] = is_its_own


class OtpSlot(Slot):
    """An OTP part whose curves are written, with BKSEL still. Keeps its VCOM limits and gain."""

    driver: "OtpBuffer"

    def __init__(self, driver: "OtpBuffer", settings: "tuple[tuple[int, int], ...]") -> None:
        super().__init__(driver)
        self._settings = settings
        self._latch_again = False

    def stage(self, bank: int, restore: bool) -> None:
        Slot.stage(self, bank, restore)
        self._latch_again = False
        if restore and self._settings:
            self.driver._stage_settings(self._settings)
            self._latch_again = True

    def settle(self) -> None:
        if self._latch_again:
            # The commit word may have been the gain, which is not promised to latch the channels.
            self._latch_again = False
            self.driver.set(len(self.codes) - 1, self.codes[-1])

    def is_intact(self) -> bool:
        for setting in self._settings:
            if self.driver._read_word(setting[0]) & 0x3FF != setting[1]:
                return False
        return Slot.is_intact(self)


class BurnedSlot(OtpSlot):
    """An OTP part whose banks were burned. Moving BKSEL is the commit."""

    commits_by_latch = False
    _switch_to = -1
    _reloading = False

    def stage(self, bank: int, restore: bool) -> None:
        assert self.driver.bksel
        if bank >= 0 and bank != self.driver.bksel.value():
            self._switch_to = bank
        else:
            self._switch_to = -1
            OtpSlot.stage(self, bank, restore)

    def commit(self) -> None:
        if self._switch_to < 0:
            self.driver.commit()
        else:
            assert self.driver.bksel
            self.driver.bksel.value(self._switch_to)
            self._reloading = True

    def settle(self) -> None:
        if self._reloading:
            sleep_us(_OTP_RELOAD_US)
            self._reloading = False
            self.driver._state = SHOWN
        else:
            OtpSlot.settle(self)
