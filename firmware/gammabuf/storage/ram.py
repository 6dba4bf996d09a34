"""All of a chip's registers at once: a list of values for each RAM bank (two on the BUF12840)."""

from gammabuf.compat import const
from gammabuf.storage import VerifyError, make_error, words
from gammabuf.storage.words import GAIN, HIGH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gammabuf.storage.words import Values

LATCH = const(0x80)


def read(driver: "Any") -> "list[list[int]]":
    if driver.has_eeprom:
        banks = [[0] * len(driver.channels) for _ in range(2)]
        for bank in (0, 1):
            driver.read_bank_into(bank, banks[bank])
    else:
        banks = [driver.read()]
    if driver.has_limits:
        banks[0] += [get(driver, index) for index in range(HIGH, len(words.names(driver)))]
    # A chip that goes away during a read gives ones and no error, so it must answer once more.
    driver.get(0)
    return banks


def write(driver: "Any", banks: "Values") -> None:
    """The outputs change in one step."""
    if len(banks) == 2:
        driver.stage_bank(1 - driver.bank, banks[1 - driver.bank])
        driver.write(banks[driver.bank])
    elif driver.has_limits:
        values = banks[0]
        driver.stage(values[:HIGH])
        for index in range(HIGH, len(values)):
            if values[index] is not None:
                # The data sheet shows the gain only with bit 15. It is last, so it may commit.
                put(driver, index, values[index], LATCH if index == GAIN else 0)
        driver.commit()
    else:
        driver.write(banks[0])


def verify(driver: "Any", banks: "Values") -> None:
    difference = first_difference(driver, read(driver), banks)
    if difference:
        raise make_error(VerifyError, difference)


def first_difference(part: "Any", found: "Values", expected: "Values") -> "str | None":
    for bank, values in enumerate(expected):
        for name, got, value in zip(words.names(part), found[bank], values):
            if value is not None and got != value:
                where = "bank %d " % bank if len(expected) == 2 else ""
                return "%s%s reads %d, not %d" % (where, name, got, value)
    return None


def get(driver: "Any", index: int) -> int:
    """One register of an OTP part."""
    value: int = driver.read_word(words.pointer(driver, index))
    return value & words.largest(driver, index)


def put(driver: "Any", index: int, value: int, latch: int = 0) -> None:
    """One register of an OTP part. The masks keep the word from ever being a burn."""
    pointer = words.pointer(driver, index)
    driver.send(bytes((pointer, latch & LATCH | value >> 8 & 3, value & 0xFF)))
