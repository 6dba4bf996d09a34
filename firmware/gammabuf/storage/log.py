"""The dongle's log: two files, of which the older is dropped when the newer is full.

Each record is a line of JSON with its CRC, so that a power cut cannot falsify one.
"""

import json
import os

from gammabuf.compat import const, crc32, ticks_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

VERSION = const(3)
FILES = ("gamma.old", "gamma.log")
# A record is VERSION, then these. `board` counts the loads so far, and `copy` is the fingerprint of
# the copy that was held. Version 1 ends before `board`, and version 2 before `copy`.
FIELDS = (
    "entry", "uptime_s", "action", "verdict", "part", "address", "curve", "detail", "board", "copy",
)  # fmt: skip

_TAIL_BYTES = const(4096)  # several of the longest records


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


class Log:
    def __init__(self, limit: int = 64 * 1024) -> None:
        """`limit` is the size of each file."""
        self._limit = limit
        last = _last_record(FILES[1]) or _last_record(FILES[0]) or [1, 0]
        self._entry = last[1]
        # An old log has fewer boards than entries, so going on from there repeats no number.
        self._board = last[1 + FIELDS.index("board")] if last[0] > 1 else self._entry

    def add(self, rows: "Sequence[list[Any]]", copy: "str | None" = None) -> None:
        """Each row has the fields from `action` to `detail`. It is on flash when this returns."""
        data = b""
        self._board += rows[0][0] == "load"
        for row in rows:
            self._entry += 1
            data += encode([VERSION, self._entry, ticks_ms() // 1000] + row + [self._board, copy])
        if _size(FILES[1]) + len(data) > self._limit:
            os.rename(FILES[1], FILES[0])
        with open(FILES[1], "ab") as file:
            file.write(data)


def _size(path: str) -> int:
    try:
        return os.stat(path)[6]
    except OSError:
        return 0


def _last_record(path: str) -> "list[Any] | None":
    size = _size(path)
    if size:
        with open(path, "rb") as file:
            file.seek(max(0, size - _TAIL_BYTES))
            lines = file.read().split(b"\n")
        for line in reversed(lines):
            record = decode(line)
            if record:
                return record
    return None
