"""Reading OTP. Only an acquire can, and it moves the outputs, which `Kept` puts back."""

from gammabuf.compat import const, sleep_us
from gammabuf.storage import RefusedError, make_error, ram, words
from gammabuf.storage.target import Kept
from gammabuf.storage.words import HIGH, LOW, VCOM

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gammabuf.storage.target import Target

_ACQUIRE_ONE = const(0x40)
_ACQUIRE_ONE_US = const(50)
_MOST_LEFT = const(15)  # of 16: MaxBank reads 0 after no burn and after one (Table 3)


def report(target: "Target", with_otp: bool) -> "dict[str, Any]":
    """The registers, and any OTP. Without that, nothing is sent but pointers."""
    driver = target.driver
    if not (with_otp and driver.has_otp):
        return {"bank": target.bank, "ram": ram.read(driver)}
    with Kept(target) as live:
        found = {"bank": target.bank, "ram": live, "revision": driver.read_revision()}
        found["otp"] = read(target)
    return found


def read(target: "Target") -> "list[Any]":
    """For each bank [values, burns left at least], or None where a strap hides it."""
    driver = target.driver
    stored: "list[Any]" = [None, None]
    for bank in (target.bank, 1 - target.bank) if driver.bksel else (target.bank,):
        select(target, bank)
        # All outputs move at once here, and the single acquires then move none.
        driver.acquire()
        pairs = [recall(driver, index) for index in range(len(words.names(driver)))]
        stored[bank] = [[pair[0] for pair in pairs], [pair[1] for pair in pairs]]
    # A chip that goes away during a read gives ones and no error, so it must answer once more.
    driver.require_part()
    return stored


def select(target: "Target", bank: int) -> None:
    """Move BKSEL, and make sure that the chip saw it: else a burn would hit the other bank."""
    driver = target.driver
    if target.bank == bank:
        return
    # A chip that follows BKSEL loses this mark. Each bank gets its own, since the BUF08630's data
    # sheet can be read as giving each its own registers.
    mark = recall(driver, 0)[0] ^ (1 + bank)
    ram.put(driver, 0, mark)
    driver.select_bank(bank)
    if ram.get(driver, 0) == mark != recall(driver, 0)[0]:
        raise make_error(
            RefusedError,
            "the %s does not follow the BKSEL pin. Check the wire; if BKSEL is strapped, set "
            "bksel = false under [pins], and bksel_strap" % target.title,
        )


def recall(driver: "Any", index: int) -> "tuple[int, int]":
    """One word of the selected bank, and the burns that it has left at least."""
    driver.send(bytes((_ACQUIRE_ONE | words.pointer(driver, index),)))
    sleep_us(_ACQUIRE_ONE_US)
    value = ram.get(driver, index)
    if driver.has_limits and index == VCOM:
        value = _unclamped(driver, value)
    return value, _MOST_LEFT - driver.read_max_bank()


def _unclamped(driver: "Any", value: int) -> int:
    """VCOM reads back clamped, so a reading that lies on a limit may hide any code beyond it."""
    low, high = driver.read_vcom_limits()
    if high < low or low < value < high or (low, high) == (0, 1023):
        return value
    # The data sheets do not say whether staged limits clamp a read. Try them first, since the
    # output then stays within the limits in force.
    for latch in (0, ram.LATCH):
        ram.put(driver, HIGH, 1023)
        ram.put(driver, LOW, 0, latch)
        found = ram.get(driver, VCOM)
        if found != value:
            break
    ram.put(driver, HIGH, high)
    ram.put(driver, LOW, low, ram.LATCH)
    return found
