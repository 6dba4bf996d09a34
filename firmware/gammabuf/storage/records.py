"""Files of records that a power cut cannot falsify: a line each, with its CRC, as JSON."""

import json
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def encode(record: "list[Any]") -> bytes:
    text = json.dumps(record, separators=(",", ":")).encode()
    # The line end comes first, so that it closes a line that was cut short.
    return ("\n%08x " % crc32(text)).encode() + text


def decode(line: bytes) -> "list[Any] | None":
    """None for a line that is not whole."""
    line = line.strip()
    if len(line) < 10 or line[:9] != ("%08x " % crc32(line[9:])).encode():
        return None
    record: "list[Any]" = json.loads(line[9:])
    return record
