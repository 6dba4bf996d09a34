"""The table file on flash: its layout, and a reader. docs/dev/architecture.md describes it."""

from gammabuf.compat import const, crc32, loads, unpack

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array

    from gammabuf._types import Settings

CURRENT = "gamma.tbl"
PREVIOUS = "gamma.bak"

MAGIC = b"GBUF"
VERSION = 1
# Magic, head CRC, version, bank-request pin, size, tail CRC, then the offsets of the two boot
# scripts, the settings and the curves.
HEADER = "<4sIHBxIIHHHH"
HEADER_SIZE = const(28)
HEAD = 2048  # the boot stage reads and checks this much, so its time has a bound
CRC_FROM = 8
ABSENT = 0xFFFF  # in place of codes, for a chip that has no curve of that name


class TableError(ValueError):
    """The file is not a whole table that this firmware can read."""


def newest_table() -> "Table | None":
    """That is whole."""
    for name in (CURRENT, PREVIOUS):
        try:
            table = Table(name)
        except (OSError, TableError):
            continue
        if name == PREVIOUS:
            print("gammabuf: %s is missing or damaged; using %s" % (CURRENT, PREVIOUS))
        return table
    return None


class Table:
    """A checked table. Curves stay on flash, and are read as they are needed."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._file = open(path, "rb")
        try:
            settings = self.read_settings(check=True)
        except BaseException:
            self.close()
            raise
        self.count: int = settings["curves"]
        self._name_size: int = settings["name_size"]
        self._record_size: int = self._name_size + 2 * settings["channels"]

    def close(self) -> None:
        self._file.close()

    def read_settings(self, check: bool = False) -> "Settings":
        self._file.seek(0)
        header = self._file.read(HEADER_SIZE)
        if len(header) < HEADER_SIZE or header[:4] != MAGIC:
            raise TableError("%s is not a gamma table" % self.path)
        fields = unpack(HEADER, header)
        if check:
            self._check(fields)
        self.crc: int = fields[1]
        self._curves_at: int = fields[9]
        self._file.seek(fields[8])
        settings: "Settings" = loads(self._file.read(fields[9] - fields[8]))
        return settings

    def name(self, index: int) -> str:
        self._seek(index, 0)
        return str(self._file.read(self._name_size).rstrip(b"\0"), "utf-8")

    def read_into(self, index: int, codes: "array[int]") -> None:
        """One curve for all the chips, one after the other. Allocates nothing."""
        self._seek(index, self._name_size)
        self._file.readinto(codes)

    def _seek(self, index: int, offset: int) -> None:
        if not 0 <= index < self.count:
            raise ValueError("the table has no curve of that number")
        self._file.seek(self._curves_at + index * self._record_size + offset)

    def _check(self, fields: "tuple[int, ...]") -> None:
        size = self._file.seek(0, 2)
        if fields[2] != VERSION:
            raise TableError("%s is damaged, or from a newer gammactl" % self.path)
        if fields[4] != size:
            raise TableError("%s has %d bytes, not %d" % (self.path, size, fields[4]))
        if fields[1] != self._crc(CRC_FROM, min(HEAD, size)) or fields[5] != self._crc(HEAD, size):
            raise TableError("%s fails its CRC" % self.path)

    def _crc(self, start: int, end: int) -> int:
        crc = 0
        for at in range(start, end, 512):
            self._file.seek(at)
            crc = crc32(self._file.read(min(512, end - at)), crc)
        return crc
