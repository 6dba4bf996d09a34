"""EEPROM images as files: binary, and Intel HEX."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from gammabuf.storage.layout import BANK_BYTES, SIZES_KBIT, STARTS, Layout
from gammactl.errors import InputError
from gammactl.files import write_atomically
from gammactl.sheets.text import LINE_END, decode, read_bytes
from gammactl.storage.backup import EepromContents

_HEX_SUFFIXES = (".hex", ".ihex", ".ihx")
_ERASED = 0xFF
_USUAL_KBIT = 16
_END_OF_FILE = 1

Image = Mapping[int, int]  # bytes by address; an Intel HEX file may have gaps


def is_hex(path: Path) -> bool:
    return path.suffix.lower() in _HEX_SUFFIXES


def of_banks(layout: Layout, banks: Sequence[bytes]) -> Image:
    return {
        at: byte
        for start, bank in zip(layout.starts, banks, strict=True)
        for at, byte in enumerate(bank, start)
    }


def write_image(path: Path, image: Image, size: int) -> None:
    """The name's ending picks the format. A binary has `size` bytes, with gaps left erased."""
    if not is_hex(path):
        write_atomically(path, _filled(image, size))
        return
    import bincopy

    file = bincopy.BinFile()
    for at in sorted(image):
        file.add_binary(bytes([image[at]]), at)
    write_atomically(path, file.as_ihex(16).encode())


def read_image(path: Path) -> Image:
    data = read_bytes(path)
    if not data:
        raise InputError(f"{path}: the file is empty.")
    text = _as_text(data, path)
    if text is None and not is_hex(path):
        if len(data) > 128 * SIZES_KBIT[-1]:
            raise InputError(f"{path}: larger than any EEPROM that the chip can read.")
        return dict(enumerate(data))
    return _parse_hex(path, decode(data, path).text if text is None else text)


def read_contents(path: Path, ea1: int | None) -> EepromContents:
    """An image with its layout. Without `ea1`, only one of the two places may hold codes."""
    image = read_image(path)
    if ea1 is None:
        likely = [level for level in (0, 1) if _holds_codes(image, STARTS[level][0])]
        if len(likely) != 1:
            raise InputError(
                f"{path}: {'both' if likely else 'neither of'} bytes 0 and 361 could start a "
                "bank. Give the level of the chip's EA1 pin: --ea1 0 or --ea1 1."
            )
        ea1 = likely[0]
    for start in STARTS[ea1]:
        if missing := [at for at in range(start, start + BANK_BYTES) if at not in image]:
            raise InputError(
                f"{path}: has no byte {missing[0]}, which with EA1 = {ea1} is part of a bank."
            )
    size_kbit = next(size for size in SIZES_KBIT if 128 * size > max(image))
    if len(image) != 128 * size_kbit:  # not a whole dump, so it does not tell
        size_kbit = max(size_kbit, _USUAL_KBIT)
    layout = Layout(size_kbit, int(size_kbit > _USUAL_KBIT), ea1)
    return EepromContents(layout, _filled(image, layout.size))


def why_no_eeprom(path: Path) -> str | None:
    """A binary dump has an EEPROM's size. Intel HEX may hold the banks alone."""
    data = read_bytes(path)
    sizes = [128 * kbit for kbit in SIZES_KBIT]
    if not data or is_hex(path) or _as_text(data, path) is not None or len(data) in sizes:
        return None
    return f"has {len(data)} bytes, and an EEPROM has {sizes[0]}, {sizes[1]}, {sizes[2]} and so on"


def holds_codes(bank: bytes) -> bool:
    return any(bank) and max(bank[::2]) <= 3


def _filled(image: Image, size: int) -> bytes:
    return bytes(image.get(at, _ERASED) for at in range(size))


def _holds_codes(image: Image, start: int) -> bool:
    return holds_codes(bytes(image.get(at, _ERASED) for at in range(start, start + BANK_BYTES)))


def _as_text(data: bytes, path: Path) -> str | None:
    """A dump that holds a bank has control bytes in it, whatever else it holds."""
    try:
        text = decode(data, path).text
    except InputError:
        return None
    return text if re.fullmatch(r"[ -~\s]*", text, re.ASCII) else None


def _parse_hex(path: Path, text: str) -> Image:
    import bincopy

    records = []
    ended = False
    for number, line in enumerate(re.split(LINE_END, text), 1):
        if not (record := line.strip(" \t\xa0\x1a")):
            continue
        try:
            kind, _, size, data = bincopy.unpack_ihex(record)
            if size != len(data) or ended:
                raise ValueError
        except (bincopy.Error, ValueError, IndexError):
            raise InputError(
                f"{path}, line {number}: not an Intel HEX record, a damaged one, or one after the "
                "end. Save the image as Intel HEX or as binary."
            ) from None
        ended = kind == _END_OF_FILE
        records.append(record)
    if not ended:
        raise InputError(f"{path}: has no end-of-file record, so it may be cut short.")
    file = bincopy.BinFile()
    try:
        file.add_ihex("\n".join(records))
    except (bincopy.Error, ValueError):
        raise InputError(f"{path}: has records that overlap, or of an unknown type.") from None
    image = {
        at: byte
        for segment in file.segments
        for at, byte in enumerate(segment.data, segment.address)
    }
    if not image or max(image) >= 128 * SIZES_KBIT[-1]:
        raise InputError(f"{path}: its addresses are not those of an EEPROM.")
    return image
