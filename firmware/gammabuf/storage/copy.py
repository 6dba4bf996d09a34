"""The copy of a good board that a dongle holds, as one record in the log's form.

It is [VERSION, the table's CRC, entries]. Each entry is a chip's title and its Job's name,
registers and memory.
"""

import os

from gammabuf.compat import const, crc32
from gammabuf.storage.log import decode, encode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

VERSION = const(1)
FILE = "gamma.cap"

_UNFINISHED = "gamma.cap.new"


def save(table_crc: int, entries: "list[Any]") -> None:
    with open(_UNFINISHED, "wb") as file:
        file.write(encode([VERSION, table_crc, entries]))
    os.rename(_UNFINISHED, FILE)


def load(table_crc: int) -> "list[Any]":
    """A copy counts for as long as the table stays the same."""
    try:
        with open(FILE, "rb") as file:
            return entries_in(file.read(), table_crc)
    except OSError:
        return []


def entries_in(data: bytes, table_crc: int) -> "list[Any]":
    record = decode(data)
    return list(record[2]) if record and record[:2] == [VERSION, table_crc] else []


def fingerprint(entries: "list[Any]") -> "str | None":
    """The same for copies of the same codes. Its letters keep it text in a spreadsheet."""
    return "copy-%06x" % (crc32(encode(entries)) & 0xFFFFFF) if entries else None
