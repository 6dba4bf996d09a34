"""Channel names, in all the spellings of the data sheets."""

import re
import unicodedata

from gammabuf.analog import RATINGS
from gammabuf.parts import PARTS
from gammactl.errors import InputError
from gammactl.sheets.grid import quote

_DECORATION = re.compile(r"[\s_\-{}$.:]")
_OUTPUT = re.compile(r"(?:V?OUT|OUTPUT|DAC|DACOUT|DACOUTPUT|CH|CHANNEL)([0-9]{1,2})")
_VCOM = re.compile(r"V?COM(?:OUT|OUTPUT|CHANNEL)?([0-9]?)")
_PANEL = re.compile(r"(?:V?GMA|V?GM|V?G|V?GAM|V?GAMMA|V|VREF)([0-9]{1,2})")
_FIRST_VCOM_POINTER = 0x12
_OTHER_NAMES = {
    name: dict.fromkeys(("VCOM", "VCOM1"), ratings.vcom_driver)
    for name, ratings in RATINGS.items()
    if ratings.vcom_driver
}


def standard_name(text: str) -> str | None:
    """OUT3 for "DAC_3" and VCOM2 for "V COM OUT2", on whatever part; None for other text."""
    bare = _bare(text)
    if match := _OUTPUT.fullmatch(bare):
        return f"OUT{int(match[1])}"
    if match := _VCOM.fullmatch(bare):
        return f"VCOM{match[1]}"
    return None


def panel_number(text: str) -> int | None:
    """3 for "GMA3", "G3" or "V3": a panel's own name for one of its gamma inputs."""
    match = _PANEL.fullmatch(_bare(text))
    return int(match[1]) if match else None


def _bare(text: str) -> str:
    return (
        "" if len(text) > 40 else _DECORATION.sub("", unicodedata.normalize("NFKC", text)).upper()
    )


def channel_pointers(part_name: str) -> list[int]:
    """Each channel's register. VCOM has the same one on every part, past a gap on most."""
    names = channel_names(part_name)
    outputs = sum(name.startswith("OUT") for name in names)
    return [*range(outputs), *(_FIRST_VCOM_POINTER + n for n in range(len(names) - outputs))]


def channel_names(part_name: str) -> tuple[str, ...]:
    return tuple(PARTS[part_name].channels)


def channel_index(part_name: str, text: str) -> int:
    """The channel's place in a curve."""
    channels = channel_names(part_name)
    name = standard_name(text) or ""
    name = _OTHER_NAMES.get(part_name, {}).get(name, name)
    if name in channels:
        return channels.index(name)
    outputs = [channel for channel in channels if channel.startswith("OUT")]
    known = ", ".join([f"{outputs[0]} to {outputs[-1]}", *channels[len(outputs) :]])
    hint = ""
    if name in ("OUT0", f"OUT{len(outputs)}"):
        hint = f" It counts from {outputs[0]}: if these names count otherwise, renumber them all."
    raise InputError(f"{quote(text)} is not a channel of the {part_name}, which has {known}.{hint}")
