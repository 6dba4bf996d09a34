"""The drivers' inner loops, as machine code. They work without it, more slowly."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any
if TYPE_CHECKING or sys.implementation.name != "micropython":
    from gammabuf.cpython import micropython, ptr8, ptr16

# An object, so that viper tests the whole of a big integer and refuses a float.
_NOT_A_CODE = ~0x3FF


@micropython.viper
def take(target: ptr16, source: object, count: int) -> bool:
    """Copy a sequence. False, or an exception, if it is not `count` codes."""
    codes: "Any" = source
    codes[-1]  # A dictionary or a set would iterate, but is no curve.
    outside = _NOT_A_CODE
    index = 0
    for item in codes:
        if index == count or item & outside:
            return False
        target[index] = int(item)
        index += 1
    return index == count


@micropython.viper
def pack(codes: ptr16, frame: ptr8, count: int) -> bool:
    """A word for each code, after the pointer; then, after another, the last with bit 15."""
    at = 1
    code = 0
    for index in range(count):
        code = codes[index]
        if code >> 10:
            return False
        frame[at] = code >> 8
        frame[at + 1] = code & 0xFF
        at += 2
    frame[at + 1] = code >> 8 | 0x80
    frame[at + 2] = code & 0xFF
    return True


@micropython.viper
def unpack(words: ptr8, codes: ptr16, count: int) -> int:
    for index in range(count):
        # The upper six bits mean nothing, and sent back they could burn a word.
        codes[index] = (words[2 * index] & 3) << 8 | words[2 * index + 1]
    return count


# As bytecode, its frame would be large enough to go on the heap.
@micropython.native
def send(driver: "Any", data: "Any") -> None:
    try:
        # rp2 and SoftI2C report a refused data byte only by a short count.
        if driver.i2c.writeto(driver.address, data) == len(data):
            return
        cause = None
    except OSError as error:
        cause = error
    raise driver.fault(cause)
