"""A chip's registers as i2cdump prints them, with whatever else the terminal showed."""

import re
from pathlib import Path

from gammabuf.drivers.probe import DIE_IDS
from gammabuf.parts import PARTS
from gammactl.curves.channels import channel_names, channel_pointers
from gammactl.curves.words import code_of, is_code_word
from gammactl.errors import InputError

_ROW = re.compile(
    r'^[>\s"\ufeff]{0,40}?([0-9a-f][08]):([^\n]{0,200})$', re.IGNORECASE | re.MULTILINE
)
_VALUE = re.compile(r"[0-9a-f]{4}|[0-9a-f]{2}|x{4}|xx", re.IGNORECASE)
_SECOND_BANK = 0x10
_DIE_ID = 0x3D


def read_i2cdump(
    path: str | Path, text: str, part_name: str
) -> tuple[dict[str, tuple[int, ...]], str] | None:
    cells, digits = _cells(path, text)
    if not cells:
        return None
    part, pointers = PARTS[part_name], channel_pointers(part_name)
    banked = part.has_bksel and not part.has_otp
    # The range matters: a pointer of 0x40 or more resets or reloads the outputs.
    again = (
        f"Dump words, and only these, since higher pointers change the outputs: "
        f"i2cdump -r 0x00-{pointers[-1]:#04x} BUS ADDRESS w"
    )
    if digits == 4:
        # SMBus takes the first byte for the low one, and these chips send the high one first.
        words = {at: _swapped(word) for at, word in cells.items() if word is not None}
        how = "of words, whose bytes it prints swapped"
        die_id = DIE_IDS.get(part.part)
        if die_id and words.get(_DIE_ID, die_id) not in (die_id, 0, 0xFFFF):
            raise InputError(
                f"{path}: its die ID is {words[_DIE_ID]:#06x}, and a {part_name}'s is "
                f"{die_id:#06x}. Check the part."
            )
    else:
        pairs = {at: (cells.get(2 * at), cells.get(2 * at + 1)) for at in pointers}
        words = {at: a << 8 | b for at, (a, b) in pairs.items() if a is not None and b is not None}
        how = "of bytes, high byte first"
        if len(words) < len(pointers) or not _are_words(list(words.values())):
            raise InputError(
                f"{path}: this dump of bytes does not hold the {part_name}'s words: in its "
                f"default mode, i2cdump shows only the high byte of each. {again}"
            )
    for name, pointer in zip(channel_names(part_name), pointers, strict=True):
        if words.get(pointer, 0xFFFF) == 0xFFFF:
            raise InputError(
                f"{path}: it has no value for register {pointer:#04x}, the {part_name}'s {name}. "
                f"Check the part. {again}"
            )
    curves = {"curve": [words[pointer] for pointer in pointers]}
    if banked and all(_SECOND_BANK + pointer in words for pointer in pointers):
        second = [words[_SECOND_BANK + pointer] for pointer in pointers]
        curves = {"bank0": curves["curve"], "bank1": second}
    used = [word for curve in curves.values() for word in curve]
    if not all(map(is_code_word, used)):
        if _are_words(list(map(_swapped, used))):
            raise InputError(f"{path}: its bytes seem to have been swapped already. {again}")
        how += ", dropping upper bits that are set: check that it is of this chip"
    codes = {name: tuple(map(code_of, curve)) for name, curve in curves.items()}
    return codes, f"{path}: read as an i2cdump {how}."


def _swapped(word: int) -> int:
    return word >> 8 | (word & 0xFF) << 8


def _are_words(words: list[int]) -> bool:
    """And not a run of high bytes, in which no byte is above 3."""
    return all(map(is_code_word, words)) and any(word & 0xFC for word in words)


def _cells(path: str | Path, text: str) -> tuple[dict[int, int | None], int]:
    """The values by place, None where the read failed, and how many digits each has."""
    cells: dict[int, int | None] = {}
    digits = 0
    for row in _ROW.finditer(text):
        values = re.sub(r'[",;]', " ", row[2]).split()
        if len(values) < 4 and not digits:
            continue
        if not digits and not all(map(_VALUE.fullmatch, values[:4])):
            continue  # such as a time of day
        digits = digits or len(values[0])
        # With -r, the registers that were left out are blanks.
        skipped = (len(row[2]) - len(row[2].lstrip(" ")) - 1) // (digits + 1)
        room = 32 // digits
        skipped = max(0, skipped) if len(values) < room else 0
        if digits == 2:  # the same bytes follow as characters
            values = re.split(r"(?<=\S) {4}(?=\s*\S+\s*$)", row[2].rstrip('", ;\t'))[0].split()
        for at, value in enumerate(values[: room - skipped], int(row[1], 16) + skipped):
            if len(value) != digits or not _VALUE.fullmatch(value):
                cause = f"{value[:20]!r} is not {digits} hexadecimal digits. Paste the dump again"
            else:
                number = None if value[0] in "xX" else int(value, 16)
                if cells.setdefault(at, number) == number:
                    continue
                cause = f"{at:#04x} is here again, with another value. Keep one dump in a file"
            line = text.count("\n", 0, row.end()) + 1
            raise InputError(f"{path}, line {line}: {cause}.")
    return cells, digits
