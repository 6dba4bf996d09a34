"""What a backup or an EEPROM dump gives a new project."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gammabuf.parts import PARTS
from gammabuf.storage import words
from gammactl import console
from gammactl.curves.values import MAX_CODE
from gammactl.errors import InputError
from gammactl.link.bare import SPEED
from gammactl.project import load_project
from gammactl.project.model import part_name
from gammactl.project.worthless import is_blank, is_synthetic
from gammactl.storage.backup import BANKS, Backup, EepromContents, Values, read_backup
from gammactl.storage.eeprom import PART
from gammactl.storage.images import holds_codes, read_contents, why_no_eeprom
from gammactl.storage.origin import find_origin
from gammactl.wording import listed


@dataclass(frozen=True)
class Start:
    part: str
    curves: dict[str, Values]
    settings: dict[str, Any]  # keys of [[chip]]
    pins: dict[str, bool] = field(default_factory=dict)
    speed: int | None = None  # set only where the wiring is known


def three_lead_pins(parts: Iterable[str]) -> dict[str, bool]:
    """With SDA, SCL and ground alone, the board drives neither LD nor BKSEL."""
    drivers = [PARTS[part] for part in parts]
    used = {"ld": any(d.has_ld for d in drivers), "bksel": any(d.has_bksel for d in drivers)}
    return {signal: False for signal, exists in used.items() if exists}


def start_from(path: Path, part: str | None, ea1: int | None) -> Start:
    if path.suffix.lower() != ".json":
        start = _from_eeprom(path, part, ea1)
    else:
        backup = read_backup(path)
        if part is not None and part_name(part) != backup.part:
            raise InputError(f"{path} is from a {backup.part}, not a {part_name(part)}.")
        start = _from_backup(backup)
        if backup.source == "adopt" or _was_adopted(path):
            start = replace(start, pins=three_lead_pins([start.part]), speed=SPEED)
            if backup.selected_bank is not None:
                start.settings["bksel_strap"] = backup.selected_bank
    if not start.curves:
        raise InputError(f"{path}: holds no curve; all of it is blank.")
    if made := [name for name, codes in start.curves.items() if is_synthetic(start.part, codes)]:
        console.warn(f"{path} has synthetic codes from `gammactl init` in {listed(made)}.")
    return start


def _was_adopted(path: Path) -> bool:
    """The first releases did not mark adopt's backup, but the project around it tells."""
    with suppress(InputError):
        project = load_project(path.resolve().parent.parent)
        origins = (find_origin(project, chip) for chip in project.chips)
        has_three_leads = project.speed == SPEED and not {"ld", "bksel"} & {*project.pins}
        return has_three_leads and any(each and each.path == path.resolve() for each in origins)
    return False


def _from_eeprom(path: Path, part: str | None, ea1: int | None) -> Start:
    only = (
        f"--from reads a backup (.json), and any other file only as a {PART}'s EEPROM. "
        "For a table or a text dump of a chip's registers, give --chip and --curves."
    )
    if part is not None and part_name(part) != PART:
        raise InputError(f"{path} cannot start a project for a {part_name(part)}: {only}")
    if problem := why_no_eeprom(path):
        raise InputError(f"{path} {problem}. {only}")
    contents = read_contents(path, ea1)
    if not any(holds_codes(bank) for bank in contents.layout.banks(contents.data)):
        raise InputError(f"{path} holds no curve where the banks lie. {only}")
    curves = _in_use(PART, dict(zip(BANKS, contents.curves, strict=True)))
    console.note(
        f"Read as a {PART}'s EEPROM, with "
        + "size_kbit = {size_kbit}, ea0 = {ea0}, ea1 = {ea1}. ".format(**_eeprom_keys(contents))
        + "Check them against the board."
    )
    return Start(PART, curves, {"eeprom": _eeprom_keys(contents)})


def _from_backup(backup: Backup) -> Start:
    curves = _in_use(backup.part, backup.curves)
    settings: dict[str, Any] = {"address": backup.address}
    # What outlives the power is what the board was built to show.
    choices = (("eeprom0", "eeprom1"), BANKS, ("live",))
    banks = next(filter(None, ([name for name in each if name in curves] for each in choices)), [])
    if banks:
        settings["banks"] = [banks[0], banks[-1]]
        curves = {name: curves[name] for name in (*banks, *curves)}
    if backup.eeprom:
        settings["eeprom"] = _eeprom_keys(backup.eeprom)
    if PARTS[backup.part].has_limits and banks:
        settings |= vcom_keys(backup, banks, curves)
    return Start(backup.part, curves, settings)


def vcom_keys(backup: Backup, banks: list[str], curves: dict[str, Values]) -> dict[str, Any]:
    """A project has one set of limits and one gain, where a chip has one for each bank."""
    part: Any = PARTS[backup.part]
    held = {"live": backup.live, **dict(zip(BANKS, backup.banks, strict=True))}
    values = [words.for_copy(part, held[name] or ()) for name in banks]
    keys: dict[str, Any] = {}
    limits = {(each[words.LOW], each[words.HIGH]) for each in values}
    low, high = min(limits)
    if len(limits) > 1 or not all(low <= codes[words.VCOM] <= high for codes in curves.values()):
        console.warn("no one pair of VCOM limits suits all the curves: vcom_limits is left out.")
    elif (low, high) != (0, MAX_CODE):
        keys["vcom_limits"] = [low, high]
    if part.gains:
        known = {1 << bit: gain for bit, gain in enumerate(part.gains)}
        gains = {known.get(each[words.GAIN]) for each in values}
        if len(gains) > 1 or None in gains:
            console.warn("the banks have no one known VCOM gain: vcom_gain is left out.")
        else:
            keys["vcom_gain"] = gains.pop()
    return keys


def _in_use(part: str, curves: dict[str, Values]) -> dict[str, Values]:
    blank = [name for name, codes in curves.items() if is_blank(part, codes)]
    if 0 < len(blank) < len(curves):
        console.note(
            f"Left out, as blank: {listed(blank)}. A bank without a curve of its own gets another: "
            "look at `banks` in gamma.toml before you store anything."
        )
    return {name: codes for name, codes in curves.items() if name not in blank}


def _eeprom_keys(contents: EepromContents) -> dict[str, int]:
    return {key: getattr(contents.layout, key) for key in ("size_kbit", "ea0", "ea1")}
