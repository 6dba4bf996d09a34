"""Where a BUF12840 finds its banks in an EEPROM (Table 4, "EEPROM Configuration")."""

import struct

from gammabuf.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

BANK_BYTES = const(24)
SIZES_KBIT = (1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048)
STARTS = ((0, 24), (361, 405))  # by EA1

_PAGE_BYTES = (16, 16, 16, 16, 16, 32, 32, 64, 64, 128, 256, 256)  # the largest at each size
_HEAD_BYTES = const(512)
_MOST_BYTES = const(65536)  # beyond two address bytes, makers differ
# The data sheet gives no order. This is the bus's: OUT0 first, high byte first.
_BANK_FORMAT = ">12H"


class Layout:
    """`head` bytes from the start hold both banks, and every page that they touch."""

    def __init__(self, size_kbit: int, ea0: int, ea1: int) -> None:
        if size_kbit not in SIZES_KBIT or ea0 not in (0, 1) or ea1 not in (0, 1):
            raise ValueError("an EEPROM has 1, 2, 4 ... 2048 kbit, and EA0 and EA1 are 0 or 1")
        self.size_kbit = size_kbit
        self.ea0 = ea0
        self.ea1 = ea1
        self.size = min(128 * size_kbit, _MOST_BYTES)
        self.head = min(self.size, _HEAD_BYTES)
        self.starts = STARTS[ea1]
        self.end = self.starts[1] + BANK_BYTES
        if self.end > self.size:
            raise ValueError(
                "%d kbit is too small: with EA1 high the banks end at byte %d, which takes 4 kbit"
                % (size_kbit, self.end - 1)
            )
        if ea0 != (size_kbit > 16):
            raise ValueError("EA0 is high for 32 kbit and more, and low for less")
        page = _PAGE_BYTES[SIZES_KBIT.index(size_kbit)]
        self.pages = self.starts[0] // page * page, -(-self.end // page) * page

    def banks(self, image: bytes) -> "list[bytes]":
        return [image[start : start + BANK_BYTES] for start in self.starts]

    def with_banks(self, image: bytes, banks: "Sequence[bytes]") -> bytes:
        for start, bank in zip(self.starts, banks):
            image = image[:start] + bank + image[start + BANK_BYTES :]
        return image


def pack(codes: "Sequence[int]") -> bytes:
    return struct.pack(_BANK_FORMAT, *codes)


def unpack(bank: bytes) -> "list[int]":
    return [word & 0x3FF for word in struct.unpack(_BANK_FORMAT, bank)]
