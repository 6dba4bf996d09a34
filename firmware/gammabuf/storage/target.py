"""A chip whose memory is to be read or changed, and putting back what that disturbs."""

from gammabuf.compat import const, sleep_us
from gammabuf.storage import RefusedError, make_error, ram, reason_of
from gammabuf.storage.layout import Layout

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BKSEL_STEADY_US = const(1000)
_RECOVERY_US = const(2000)  # an OTP part that lost its supply for a moment is ready again


class Target:
    """The driver's `i2c` is a Hold, so after a fault nothing is sent until the bus is clear."""

    def __init__(
        self, driver: "Any", eeprom: "dict[str, int] | None" = None, supplies: "Any" = None
    ) -> None:
        self.driver = driver
        self.layout = Layout(**eeprom) if eeprom else None
        self.supplies = supplies
        self.neighbours: "list[Any]" = []  # the drivers of the other chips on the bus
        self.title = "%s at 0x%02x" % (driver.part, driver.address)

    @property
    def bank(self) -> int:
        """The bank that BKSEL selects."""
        level: int = self.driver.selected_bank()
        return level

    def require_no_other_master(self) -> None:
        if not self.driver.i2c.is_quiet():
            raise make_error(
                RefusedError,
                "another master uses the bus, or a line is stuck: hold the TCON in reset. "
                "Nothing was stored",
            )


def find_again(driver: "Any") -> None:
    """After a fault: raise unless the same kind of part answers."""
    sleep_us(_RECOVERY_US)
    driver.require_part()


class Kept:
    """`with Kept(target):` checks the part, and afterwards puts BKSEL and the registers back."""

    def __init__(self, target: Target) -> None:
        self._target = target

    def __enter__(self) -> "list[list[int]]":
        target = self._target
        driver = target.driver
        driver.require_part()
        self._bank = target.bank
        self._saved = [(driver, ram.read(driver))]
        if driver.has_otp and driver.bksel:
            # Another OTP part on the same BKSEL line reloads too.
            self._saved += [(each, ram.read(each)) for each in target.neighbours if each.has_otp]
        return self._saved[0][1]

    def __exit__(self, failure: object, *_: object) -> None:
        target = self._target
        if target.bank != self._bank:
            target.driver.bksel.value(self._bank)
            sleep_us(_BKSEL_STEADY_US)
        problem = None
        for driver, banks in self._saved:
            problem = self._put_back(driver, banks) or problem
        if problem and not failure:
            raise make_error(OSError, "the live curve could not be put back: " + problem)

    def _put_back(self, driver: "Any", banks: "list[list[int]]") -> "str | None":
        """Whole transfers to RAM are safe to send twice."""
        problem = None
        for _ in range(2):
            try:
                if problem:
                    find_again(driver)
                else:
                    driver.require_part()
                ram.write(driver, banks)
                return None
            except OSError as error:
                problem = reason_of(error)
        return problem
