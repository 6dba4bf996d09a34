"""Bytes to text, in whichever encoding Notepad or Excel chose."""

import codecs
import locale
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from gammactl.errors import InputError

MAX_FILE_BYTES = 8 << 20
LINE_END = r"\r\r\n|\r\n|\r|\n"  # the first is what Python's csv module leaves on Windows

# UTF-32 LE first: its mark starts with that of UTF-16 LE.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


@dataclass(frozen=True)
class Decoded:
    """A file's text, and what it takes to write the same bytes again."""

    text: str
    encoding: str
    mark: bytes = b""

    @property
    def guessed(self) -> bool:
        """Nothing in a file says which Windows code page it is in."""
        return not self.encoding.startswith("utf")


def read_text(path: str | Path) -> str:
    """The file's text, without a byte-order mark and with `\\n` line ends."""
    text = decode(read_bytes(path), path).text
    return re.sub(LINE_END, "\n", text)


def read_bytes(path: str | Path) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}.") from error
    if len(data) > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: larger than the limit of {MAX_FILE_BYTES >> 20} MB. Is it the right file?"
        )
    return data


def decode(data: bytes, path: str | Path) -> Decoded:
    decoded = _decode_marked(data, path) or _decode_unmarked(data)
    if "\0" in decoded.text:
        raise InputError(f"{path}: not a text file. Save it as UTF-8 text{_hint(path)}.")
    return decoded


def _hint(path: str | Path) -> str:
    is_dump = Path(path).suffix.lower() == ".bin"
    return "; for an EEPROM dump, see `gammactl eeprom --help`" if is_dump else ""


def _decode_marked(data: bytes, path: str | Path) -> Decoded | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            while data.startswith(mark * 2) and len(mark) < 16:  # marked again by a second tool
                mark *= 2
            try:
                return Decoded(data[len(mark) :].decode(encoding), encoding, mark)
            except UnicodeDecodeError as error:
                line = error.object[: error.start].decode(encoding).count("\n") + 1
                raise InputError(
                    f"{path}, line {line}: marked as {encoding.upper()}, but damaged or cut "
                    "short here. Save it again as UTF-8."
                ) from error
    return None


def _decode_unmarked(data: bytes) -> Decoded:
    encodings = ["utf-8"]
    if data.count(0) > len(data) // 8:  # digits and separators in UTF-16 are half zeros
        encodings = ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    if sys.platform == "win32":
        encodings.append(locale.getencoding())
    for encoding in (*encodings, "cp1252"):
        try:
            return Decoded(data.decode(encoding), encoding)
        except UnicodeDecodeError:
            continue
    return Decoded(data.decode("latin-1"), "latin-1")
