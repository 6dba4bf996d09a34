"""One [[chip]] section, with its curves file."""

from pathlib import Path
from unicodedata import normalize

from gammabuf.analog import RATINGS, Scale
from gammabuf.parts import PARTS
from gammactl.curves import channel_index, read_curves
from gammactl.curves.values import MAX_CODE
from gammactl.errors import InputError
from gammactl.project.keys import CHANNEL_ROLES
from gammactl.project.model import (
    ADDRESSES,
    Chip,
    Curves,
    Eeprom,
    part_name,
    parts_rated,
    parts_where,
)
from gammactl.project.pairs import find_ladder, find_pairs, ladder_of, read_pairs, telling_curve
from gammactl.project.tomlfile import Section
from gammactl.wording import listed, shown, suggestion

SUPPLY_KEYS = ("vs", "refh", "refl", "vsh")

_OTP_PARTS = parts_where(lambda part: part.has_otp)
# The keys that only some parts take.
_PARTS_WITH = {
    **{key: parts_rated(lambda part: part.has_references) for key in ("refh", "refl")},
    "vsh": parts_rated(lambda part: "vsh" in part.rails),
    "bksel_strap": parts_where(lambda part: part.has_bksel),
    "ld_strap": parts_where(lambda part: part.has_ld),
    "vcom_divider_kohm": parts_rated(lambda part: part.vcom_driver),
    "vcom_limits": parts_where(lambda part: part.has_limits),
    "vcom_gain": parts_where(lambda part: part.gains),
    "eeprom": parts_where(lambda part: part.has_eeprom),
}
# gammabuf.storage.layout has these too, but `check` has no other use for that module.
_EEPROM_KBIT = (1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048)
_DIVIDER_KOHM = (0.1, 2000)


def takes_key(part: str, key: str) -> bool:
    return part in _PARTS_WITH.get(key, PARTS)


def read_chip(section: Section, directory: Path) -> Chip:
    part = _read_part(section)
    scale = _read_scale(section, part)
    path = directory / section.text("curves")
    if not path.is_file():
        raise section.error("curves", f"there is no file {path}.")
    return build_chip(section, path, read_curves(path, part, scale))


def build_chip(section: Section, path: Path, curves: Curves) -> Chip:
    """The chip of a section, with `curves` as read from `path`."""
    part = _read_part(section)
    address = section.integer("address", 0, None, 0x74)
    if address not in ADDRESSES:
        raise section.error("address", "expected 0x74 (A0 low) or 0x75 (A0 high), as 7 bits.")
    scale = _read_scale(section, part)
    roles = _read_roles(section, part)
    codes = telling_curve(part, curves)
    if "pairs" in section:
        pairs = read_pairs(section, part, roles, codes)
        ladder = ladder_of(pairs, roles, codes)
    else:
        ladder = find_ladder(PARTS[part].channels, roles, codes)
        pairs = find_pairs(ladder, codes, scale)
    backup = section.text("adopted_from") if "adopted_from" in section else None
    return Chip(
        part=part,
        address=address,
        scale=scale,
        curves_path=path,
        curves=curves,
        banks=_read_banks(section, curves, path),
        roles=roles,
        ladder=ladder,
        pairs=pairs,
        pairs_are_stated="pairs" in section,
        adopted_from=section.path.parent / backup if backup else None,
        bank_source=_read_bank_source(section, part),
        bksel_strap=section.choice("bksel_strap", (0, 1), 0),
        ld_strap=section.choice("ld_strap", (0, 1), 1),
        vcom_limits=_read_vcom_limits(section),
        vcom_gain=_read_vcom_gain(section, part) if "vcom_gain" in section else None,
        eeprom=_read_eeprom(section.section("eeprom")) if "eeprom" in section else None,
    )


def require_curve(section: Section, key: str, name: str, curves: Curves, path: Path) -> None:
    if name not in curves:
        hint = suggestion(name, curves) or f" It has {listed(map(shown, curves))}."
        raise section.error(key, f"{path} has no curve named {shown(name)}.{hint}")


def _read_part(section: Section) -> str:
    text = section.text("part")
    try:
        part = part_name(text)
    except InputError as error:
        raise section.error("part", str(error)) from None
    for key in section.values:
        if not takes_key(part, key):
            raise section.error(
                key, f"this is for the {listed(_PARTS_WITH[key])}, not the {part}. Remove it."
            )
    return part


def _read_scale(section: Section, part: str) -> Scale:
    volts = {
        key: section.number(key, 0, 100)
        for key in SUPPLY_KEYS
        if takes_key(part, key) and (key != "vsh" or key in section)
    }
    divider = _read_divider(section)
    try:
        return Scale(part, **volts, divider_kohm=divider)
    except ValueError as error:
        # Scale's messages start with the name of the supply.
        key = str(error).split()[0]
        raise section.error(key, f"{str(error).removeprefix(f'{key} = ')}.") from None


def _read_divider(section: Section) -> tuple[float, float] | None:
    key = "vcom_divider_kohm"
    if key not in section:
        return None
    pair = section.values[key]
    low, high = _DIVIDER_KOHM
    if not (
        isinstance(pair, list)
        and len(pair) == 2
        and all(type(each) in (int, float) and low <= each <= high for each in pair)
    ):
        raise section.error(
            key,
            f"expected the resistors from +IN to VS and to ground, in kilohms ({low} to {high}), "
            f"such as [33, 22], not {shown(pair)}.",
        )
    return pair[0], pair[1]


def _read_roles(section: Section, part: str) -> tuple[str, ...]:
    channels = PARTS[part].channels
    named: dict[int, str] = {}
    for role in CHANNEL_ROLES:
        for text in section.items(role, str, f'["{channels[2]}"]'):
            try:
                index = channel_index(part, text)
            except InputError as error:
                raise section.error(role, str(error)) from None
            if index in named:
                raise section.error(
                    role, f"{channels[index]} is already under {named[index]}. List it once."
                )
            named[index] = role
    if "vcom_divider_kohm" in section:
        name = RATINGS[part].vcom_driver or ""
        if (role := named.setdefault(channels.index(name), "vcom")) != "vcom":
            raise section.error(role, f"with a divider, {name} is VCOM. Take it off this list.")
    return tuple(
        named.get(index, "vcom" if name.startswith("VCOM") else "gamma")
        for index, name in enumerate(channels)
    )


def _read_banks(section: Section, curves: Curves, path: Path) -> tuple[str, str]:
    names = [normalize("NFC", name) for name in section.items("banks", str, '["day", "night"]')]
    if "banks" in section and len(names) not in (1, 2):
        raise section.error("banks", f"{len(names)} names, and there are two banks. Give two.")
    for name in names:
        require_curve(section, "banks", name, curves, path)
    names = names or list(curves)[:2]
    return names[0], names[-1]


def _read_bank_source(section: Section, part: str) -> str:
    source = section.choice("bank_source", ("flash", "otp"), "flash")
    if source == "otp" and part not in _OTP_PARTS:
        raise section.error("bank_source", f'the {part} has no OTP memory. Use "flash".')
    return source


def _read_vcom_limits(section: Section) -> tuple[int, int] | None:
    if "vcom_limits" not in section:
        return None
    limits = section.items("vcom_limits", int, "[300, 500]")
    if len(limits) != 2 or not all(0 <= code <= MAX_CODE for code in limits):
        raise section.error(
            "vcom_limits",
            f"expected [low, high], as codes of 0 to {MAX_CODE}, not {shown(limits)}.",
        )
    low, high = limits
    if high < low:
        raise section.error(
            "vcom_limits", f"the chip ignores limits with high below low. Write [{high}, {low}]."
        )
    return low, high


def _read_vcom_gain(section: Section, part: str) -> int | str:
    gain = section.choice("vcom_gain", PARTS[part].gains, None)
    return gain if isinstance(gain, int) else str(gain)


def _read_eeprom(section: Section) -> Eeprom:
    """BUF12840 data sheet, "EEPROM Configuration"."""
    size = section.choice("size_kbit", _EEPROM_KBIT, Eeprom.size_kbit)
    ea0, ea1 = (section.choice(key, (0, 1), 0) for key in ("ea0", "ea1"))
    if ea0 != (size >= 32):
        sent, taken = ("two", "one") if ea0 else ("one", "two")
        raise section.error(
            "size_kbit",
            f"with ea0 = {ea0} the chip sends {sent}-byte addresses, and an EEPROM of {size} kbit "
            f"takes {taken}-byte ones. EA0 is low up to 16 kbit, and high from 32 kbit.",
        )
    if ea1 and size * 128 <= 428:
        raise section.error(
            "size_kbit",
            f"with ea1 = 1 the banks lie at bytes 361 to 428, and {size} kbit is only "
            f"{size * 128} bytes. Use 4 kbit or more, or EA1 low.",
        )
    return Eeprom(size, ea0, ea1)
