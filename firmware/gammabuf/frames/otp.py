"""Slots for the parts with OTP memory."""

from gammabuf.compat import const, sleep_us
from gammabuf.drivers import SHOWN, fill
from gammabuf.frames import Slot

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from gammabuf._types import Settings
    from gammabuf.drivers import GammaBuffer
    from gammabuf.drivers.otp import OtpBuffer

_GAIN = const(0x1C)
_HIGH_LIMIT = const(0x1E)
_LOW_LIMIT = const(0x1F)


def vcom_settings(
    part: "GammaBuffer | type[GammaBuffer]",
    limits: "Sequence[int] | None",
    gain: "int | str | None",
) -> "tuple[tuple[int, int], ...]":
    """As (pointer, value) pairs."""
    words = [(_HIGH_LIMIT, limits[1]), (_LOW_LIMIT, limits[0])] if limits else []
    if gain is not None:
        words.append((_GAIN, 1 << part.gains.index(gain)))
    return tuple(words)


def make_slot(driver: "OtpBuffer", chip: "Settings") -> Slot:
    kind = BurnedSlot if chip["bank_source"] == "otp" else OtpSlot
    return kind(driver, vcom_settings(driver, chip["vcom_limits"], chip["vcom_gain"]))


class OtpSlot(Slot):
    """An OTP part whose curves are written, with BKSEL still. Keeps its VCOM limits and gain."""

    driver: "OtpBuffer"

    def __init__(self, driver: "OtpBuffer", settings: "tuple[tuple[int, int], ...]") -> None:
        super().__init__(driver)
        self._settings = self._watched = settings
        self._latch_again = False

    def stage(self, bank: int, restore: bool) -> None:
        Slot.stage(self, bank, restore)
        self._latch_again = False
        if restore and self._settings:
            self._stage_settings()
            self._watched = self._settings
            self._latch_again = True

    def settle(self) -> None:
        if self._latch_again:
            # The commit word may have been the gain, which is not promised to latch the channels.
            self._latch_again = False
            self.driver.set(len(self.codes) - 1, self.codes[-1])

    def is_intact(self) -> bool:
        if not Slot.is_intact(self):
            return False
        for setting in self._watched:
            if self.driver.read_word(setting[0]) & 0x3FF != setting[1]:
                return False
        return True

    def adopt(self) -> None:
        self._watched = ()
        Slot.adopt(self)

    def _stage_settings(self) -> None:
        for pointer, value in self._settings:
            if pointer == _GAIN:
                # The data sheet shows the gain only with bit 15, so it goes as the commit word.
                fill(self.driver.commit_word, pointer, value)
            else:
                self.driver.send(bytes((pointer, value >> 8 & 3, value & 0xFF)))


class BurnedSlot(OtpSlot):
    """An OTP part whose banks were burned. Moving BKSEL is the commit.

    A bank that differs from its curve is written over, like any damage, and named in `notice`.
    """

    commits_by_latch = False
    reload_us = 830

    def __init__(self, driver: "OtpBuffer", settings: "tuple[tuple[int, int], ...]") -> None:
        super().__init__(driver, settings)
        assert driver.bksel
        self._bksel = driver.bksel
        self._switch_to = -1
        self._shows_otp = True  # and has not been read since
        self._differences = ["", ""]

    def stage(self, bank: int, restore: bool) -> None:
        if restore and self._shows_otp:
            self.is_intact()
        if bank >= 0 and bank != self._bksel.value():
            self._switch_to = bank
        else:
            self._switch_to = -1
            self._shows_otp = False
            OtpSlot.stage(self, bank, restore)

    def commit(self) -> None:
        if self._switch_to < 0:
            self.driver.commit()
        else:
            self._bksel.value(self._switch_to)

    def settle(self) -> None:
        if self._switch_to < 0:
            OtpSlot.settle(self)
        else:
            sleep_us(self.reload_us)
            self._shows_otp = True
            self.driver.state = SHOWN

    def is_intact(self) -> bool:
        intact = OtpSlot.is_intact(self)
        if self._shows_otp and (self.notice or not intact):
            self._note_differences()
        self._shows_otp = False
        return intact

    def _note_differences(self) -> None:
        bank = self._bksel.value()
        words = zip(self.driver.channels, self.readback, self.shown)
        found = ["%s is %d, not %d" % word for word in words if word[1] != word[2]]
        more = " and %d more" % (len(found) - 1) if found[1:] else ""
        self._differences[bank] = "in bank %d %s%s" % (bank, found[0], more) if found else ""
        text = "; ".join([each for each in self._differences if each])
        self.notice = text and (
            "the OTP of the %s differs from the project, so the curve is written from flash: %s"
            % (self.driver.part, text)
        )
