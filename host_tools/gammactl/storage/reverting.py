"""Putting the maker's curve back into a project, and into a chip's own memory."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from gammabuf.storage import words
from gammabuf.storage.layout import pack
from gammactl import console
from gammactl.curves import put_curve
from gammactl.curves.lookup import find_name, free_name
from gammactl.errors import InputError
from gammactl.project import Chip, Project
from gammactl.project.curve_checks import check_curves
from gammactl.project.editing import edit_project
from gammactl.project.loader import read_project
from gammactl.project.worthless import storing_warnings
from gammactl.storage import eeprom, otp
from gammactl.storage.attached import Attached
from gammactl.storage.backup import Backup, is_blank, read_backup, save_backup
from gammactl.storage.origin import FACTORY, Origin, find_origin, read_origin
from gammactl.storage.start import vcom_keys
from gammactl.wording import listed, shown


def choose_origins(project: Project, source: Path | None, which: str | None) -> dict[int, Origin]:
    """By the address of each chip that is to go back."""
    chips = [project.chip(which)] if which else project.chips
    if source:
        backup = read_backup(source)
        chip = max(chips, key=lambda c: (c.part == backup.part, c.address == backup.address))
        return {chip.address: read_origin(source, chip)}
    try:
        found = {chip.address: find_origin(project, chip) for chip in chips}
    except InputError as error:
        raise InputError(f"{error} Name a copy of that backup with --from.") from None
    if not any(found.values()):
        raise InputError(
            "this project was not adopted from a board, and has no backup of a maker's curve. "
            "Name one with --from."
        )
    for chip in chips:
        if not found[chip.address]:
            console.warn(f"there is no backup of the {chip}, so it keeps its banks.")
    return {address: origin for address, origin in found.items() if origin}


def put_into_project(project: Project, address: int, origin: Origin) -> str | None:
    """Gives the name under which an altered `factory` is kept. Each step may be repeated."""
    chip = project.chip(address)
    name = find_name(chip.curves, FACTORY) or FACTORY
    curves = {**chip.curves, name: origin.codes}
    settings: dict[str, Any] = {"banks": [name, name]}
    if chip.driver.has_limits:
        settings |= {"vcom_limits": None} | vcom_keys(origin.backup, [origin.source], curves)
    check_curves(replace(chip, curves=curves, vcom_limits=None))
    settings["adopted_from"] = _path_within(project.directory, origin)

    def change(top: Any) -> None:
        section = top["chip"][project.chips.index(chip)]
        for key, value in settings.items():
            if value is None:
                section.pop(key, None)
            elif section.get(key) != value:
                section[key] = value

    def free_vcom(top: Any) -> None:
        top["chip"][project.chips.index(chip)].pop("vcom_limits", None)

    lines = (f"{key} = {json.dumps(value)}\n" for key, value in settings.items() if value)
    by_hand = "".join(["[[chip]]\n", *lines])
    low, high = chip.vcom_limits or (0, 1023)
    if not low <= origin.codes[-1] <= high:  # or the project would not load between the steps
        edit_project(project.directory, free_vcom, lambda _: None, by_hand)
    kept = _keep_altered(chip, name, origin)
    if chip.curves.get(name) != origin.codes:
        put_curve(chip.curves_path, chip.part, chip.scale, name, origin.codes, replace=True)
    edit_project(
        project.directory, change, lambda top: read_project(top, project.directory), by_hand
    )
    console.show(f"Both banks of the {chip} are {shown(name)}, from {origin.path}.")
    return kept


def put_memory_back(
    attached: Attached, origin: Origin, store: bool, last_burn: bool, yes: bool
) -> str:
    """Says how the memory stands: none, unknown, blank, same, differs or stored."""
    chip = attached.chip
    if not (chip.driver.has_otp or chip.eeprom):
        if chip.driver.has_eeprom:
            console.warn("no EEPROM is described under [chip.eeprom], so none was compared.")
        return "unknown" if chip.driver.has_eeprom else "none"
    held = attached.read()
    if chip.driver.has_otp:
        wanted = _makers_otp(chip, origin, held)
        banks = {n: held.banks[n] == tuple(wanted[n] or ()) for n in (0, 1) if wanted[n]}
    else:
        assert held.eeprom
        images = _makers_eeprom(origin)
        stored = held.eeprom.layout.banks(held.eeprom.data)
        banks = {n: stored[n] == images[n] for n in (0, 1)}
    if not banks:
        console.show(f"The memory of the {chip} is blank, so there is nothing to put back.")
        return "blank"
    if all(banks.values()):
        compared = listed(f"bank {number}" for number in banks)
        console.show(f"Its own memory agrees with the backup too, in {compared}.")
        return "same"
    if not store:
        differing = listed(f"bank {number}" for number, is_same in banks.items() if not is_same)
        cost = "spends a burn of each word that differs" if chip.driver.has_otp else "writes it"
        console.warn(
            f"the memory of the {chip} differs from the backup, in {differing}, and the chip "
            f"starts from it without your board. gammactl revert --store {cost}. If you never "
            "stored a curve, leave it: the TCON then writes the chip at each power-up."
        )
        return "differs"
    for warning in storing_warnings(chip.part, {FACTORY: origin.codes}):
        console.warn(warning)
    if chip.driver.has_otp:
        otp.burn(attached, held, wanted, False, last_burn, yes)
    else:
        eeprom.write(attached, held, images, False, yes)
    return "stored"


def _keep_altered(chip: Chip, name: str, origin: Origin) -> str | None:
    altered = chip.curves.get(name)
    if altered in (None, origin.codes):
        return None
    twins = (other for other, codes in chip.curves.items() if codes == altered and other != name)
    kept = next(twins, None) or free_name(chip.curves, f"{FACTORY}-altered")
    put_curve(chip.curves_path, chip.part, chip.scale, kept, altered, replace=True)
    console.show(f"{shown(name)} had been altered. That curve is kept as {shown(kept)}.")
    return kept


def _path_within(directory: Path, origin: Origin) -> str:
    """A backup from elsewhere is copied in, so that the project stays whole."""
    path = origin.path.resolve()
    if not path.is_relative_to(directory.resolve()):
        path = save_backup(directory, origin.backup).resolve()
    return path.relative_to(directory.resolve()).as_posix()


def _makers_otp(chip: Chip, origin: Origin, held: Backup) -> list[list[int] | None]:
    """Values for each bank that is in use and within reach: the backup's, or else its curve."""
    backup = origin.backup
    shown_values = {"live": backup.live, "bank0": backup.banks[0], "bank1": backup.banks[1]}
    wanted: list[list[int] | None] = [None, None]
    for bank, now in enumerate(held.banks):
        was = backup.banks[bank]
        if not now or (is_blank(chip.part, now) and (not was or was == now)):
            continue
        if was and not is_blank(chip.part, was):
            wanted[bank] = list(was) if was == now else words.for_copy(chip.driver, was)
        elif was or bank == backup.selected_bank or not all(held.banks):
            wanted[bank] = words.for_copy(chip.driver, shown_values[origin.source] or ())
        elif now[: len(origin.codes)] != origin.codes:
            console.warn(
                f"the backup does not say what bank {bank} held, so it was left as it is. If you "
                "burned it, gammactl restore takes the backup that the burn saved."
            )
    return wanted


def _makers_eeprom(origin: Origin) -> list[bytes]:
    """Without the EEPROM itself, a backup has the two banks that the chip read from it."""
    if saved := origin.backup.eeprom:
        return saved.layout.banks(saved.data)
    return [pack(bank or origin.codes) for bank in origin.backup.banks]
