"""The backup file: all that one chip holds, as JSON. docs/formats.md describes it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gammabuf.parts import PARTS
from gammabuf.storage import layout, words
from gammactl.errors import InputError
from gammactl.files import write_atomically
from gammactl.sheets import read_text

__all__ = ["Backup", "read_backup"]

FORMAT = "gammabuf-backup"
VERSION = 2  # has `source`. A backup without one stays version 1, which every release reads.
BANKS = ("bank0", "bank1")

_FOLDER = "backups"
_ROW_BYTES = 32

Values = tuple[int, ...]
Source = Literal["adopt", "dongle copy", "dongle log"]


@dataclass(frozen=True)
class EepromContents:
    layout: layout.Layout
    data: bytes

    @property
    def curves(self) -> list[Values]:
        return [tuple(layout.unpack(bank)) for bank in self.layout.banks(self.data)]


@dataclass(frozen=True)
class Backup:
    """Values are the channels' codes, then an OTP part's VCOM limits and gain."""

    part: str
    address: int
    live: Values
    banks: tuple[Values | None, Values | None] = (None, None)
    burns_left: tuple[Values | None, Values | None] = (None, None)
    selected_bank: int | None = None
    revision: int | None = None
    eeprom: EepromContents | None = None
    source: Source | None = None

    @property
    def curves(self) -> dict[str, Values]:
        """Codes by name: live, bank0, bank1, eeprom0 and eeprom1, as far as the chip has them."""
        held = {"live": self.live, **dict(zip(BANKS, self.banks, strict=True))}
        if self.eeprom:
            held |= {f"eeprom{bank}": codes for bank, codes in enumerate(self.eeprom.curves)}
        size = len(PARTS[self.part].channels)
        return {name: values[:size] for name, values in held.items() if values}

    def __str__(self) -> str:
        return f"{self.part} at 0x{self.address:02x}"


def from_reading(part: str, address: int, found: Mapping[str, Any]) -> Backup:
    """From the firmware's `storage.read`."""
    registers = [tuple(values) for values in found["ram"]]
    banks: Sequence[Values | None] = registers if len(registers) == 2 else (None, None)
    left: Sequence[Values | None] = (None, None)
    if "otp" in found:
        banks = [bank and tuple(bank[0]) for bank in found["otp"]]
        left = [bank and tuple(bank[1]) for bank in found["otp"]]
    return Backup(
        part=part,
        address=address,
        live=registers[found["bank"] if len(registers) == 2 else 0],
        banks=(banks[0], banks[1]),
        burns_left=(left[0], left[1]),
        selected_bank=found["bank"] if PARTS[part].has_bksel else None,
        revision=found.get("revision"),
    )


def as_live_report(backup: Backup) -> dict[str, Any]:
    """The registers, as the firmware's `control.read` gives them."""
    part: Any = PARTS[backup.part]
    named = dict(zip(words.names(part), backup.live, strict=True))
    report: dict[str, Any] = {"codes": list(backup.curves["live"])}
    if "VCOM_LOW" in named:
        report["vcom_limits"] = [named["VCOM_LOW"], named["VCOM_HIGH"]]
    if "VCOM_GAIN" in named:
        gains = {1 << bit: gain for bit, gain in enumerate(part.gains)}
        report["vcom_gain"] = gains.get(named["VCOM_GAIN"])
    return report


def save_backup(directory: Path, backup: Backup) -> Path:
    """Write it into a project's folder, under a name of its own."""
    folder = directory / _FOLDER
    stem = f"{backup.part}-{backup.address:02x}-{datetime.now(UTC):%Y%m%d-%H%M%S}"
    names = (folder / f"{stem}{f'-{n}' if n > 1 else ''}.json" for n in count(1))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot keep a backup there: {error.strerror}.") from error
    path = next(name for name in names if not name.exists())
    write_atomically(path, encode(backup))
    return path


def encode(backup: Backup) -> bytes:
    def named(banks: Sequence[Values | None]) -> dict[str, dict[str, int]]:
        return {name: by_word(each) for name, each in zip(BANKS, banks, strict=True) if each}

    def by_word(values: Values) -> dict[str, int]:
        return dict(zip(words.names(PARTS[backup.part]), values, strict=True))

    document: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION if backup.source else 1,
        "source": backup.source,
        "saved": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        "part": backup.part,
        "address": f"0x{backup.address:02x}",
        "revision": backup.revision,
        "selected_bank": backup.selected_bank,
        "live": by_word(backup.live),
        **named(backup.banks),
        "burns_left": named(backup.burns_left) or None,
    }
    if eeprom := backup.eeprom:
        starts = range(0, len(eeprom.data), _ROW_BYTES)
        document["eeprom"] = {
            **{key: getattr(eeprom.layout, key) for key in ("size_kbit", "ea0", "ea1")},
            "data": [eeprom.data[at : at + _ROW_BYTES].hex() for at in starts],
        }
    present = {key: value for key, value in document.items() if value is not None}
    return (json.dumps(present, indent=2) + "\n").encode()


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid")


class _EepromSection(_Strict):
    size_kbit: int
    ea0: int
    ea1: int
    data: list[Annotated[str, Field(pattern="^([0-9A-Fa-f]{2})*$")]]


class _Document(_Strict):
    format: str
    version: int
    source: Source | None = None
    saved: str = ""
    part: str
    address: Literal["0x74", "0x75"]
    revision: int | None = None
    selected_bank: Annotated[int, Field(ge=0, le=1)] | None = None
    live: dict[str, int]
    bank0: dict[str, int] | None = None
    bank1: dict[str, int] | None = None
    burns_left: dict[Literal["bank0", "bank1"], dict[str, int]] = {}
    eeprom: _EepromSection | None = None


def is_blank(part: str, bank: Values) -> bool:
    """Whether an OTP bank reads as one that was never burned."""
    return list(bank) == words.unburned(PARTS[part])


def read_backup(path: str | Path) -> Backup:
    """A checked backup, or InputError."""
    try:
        return _checked(_Document.model_validate(_parse(path)))
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}, {'.'.join(map(str, first['loc']))}: {first['msg']}.") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}.") from None


def _parse(path: str | Path) -> dict[str, Any]:
    try:
        document = json.loads(read_text(path), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not a backup, or a damaged one ({error.msg})."
        ) from None
    except RecursionError:
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError("not a backup. `gammactl backup` makes one")
    if isinstance(version := document.get("version"), int) and not 1 <= version <= VERSION:
        raise ValueError(
            f"a backup of version {version}, and this gammactl reads versions 1 to "
            f"{VERSION}. Install a newer one"
        )
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise ValueError(f"{key!r} is given twice in one section")
        result[key] = value
    return result


def _checked(document: _Document) -> Backup:
    if document.part not in PARTS:
        raise ValueError(f"unknown part {document.part!r}")
    if (document.version == 1) != (document.source is None):
        raise ValueError("a backup of version 2 has `source`, and one of version 1 has not")
    part = PARTS[document.part]
    sections = (document.bank0, document.bank1)
    given = sum(section is not None for section in sections)
    otp_unread = part.has_otp and not (given or document.burns_left)
    if not otp_unread and given not in (
        (1, 2) if part.has_otp else (2,) if part.has_bksel else (0,)
    ):
        raise ValueError(f"a backup of a {part.part} cannot have {given} of bank0 and bank1")
    if document.eeprom and not part.has_eeprom:
        raise ValueError(f"a {part.part} has no EEPROM")

    def values(where: str, section: Mapping[str, int] | None) -> Values | None:
        return None if section is None else _values(part, where, section)

    left = document.burns_left
    return Backup(
        part=part.part,
        address=int(document.address, 16),
        live=_values(part, "live", document.live),
        banks=(values("bank0", sections[0]), values("bank1", sections[1])),
        burns_left=(
            values("burns_left", left.get("bank0")),
            values("burns_left", left.get("bank1")),
        ),
        selected_bank=document.selected_bank,
        revision=document.revision,
        eeprom=_eeprom(document.eeprom) if document.eeprom else None,
        source=document.source,
    )


def _values(part: Any, where: str, section: Mapping[str, int]) -> Values:
    names = words.names(part)
    for name in section:
        if name not in names:
            raise ValueError(f"{where} has {name!r}, which a {part.part} has not")
    for index, name in enumerate(names):
        if name not in section:
            raise ValueError(f"{where} lacks {name}")
        most = words.largest(part, index)
        if not 0 <= section[name] <= most:
            raise ValueError(f"{where}.{name} is {section[name]}, outside 0 to {most}")
    return tuple(section[name] for name in names)


def _eeprom(section: _EepromSection) -> EepromContents:
    contents = EepromContents(
        layout.Layout(section.size_kbit, section.ea0, section.ea1),
        bytes.fromhex("".join(section.data)),
    )
    if len(contents.data) != contents.layout.size:
        raise ValueError(f"eeprom.data has {len(contents.data)} bytes, not {contents.layout.size}")
    return contents
