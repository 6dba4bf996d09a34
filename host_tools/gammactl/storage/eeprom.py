"""Showing an EEPROM's banks, and the one way to a write: plan, backup, question."""

from collections.abc import Sequence
from dataclasses import asdict

from gammabuf.parts import PARTS
from gammabuf.storage.layout import Layout
from gammactl import console
from gammactl.errors import InputError
from gammactl.live import Report
from gammactl.project import Chip, Project
from gammactl.project.model import parts_where
from gammactl.storage.attached import Attached, naming_backup
from gammactl.storage.backup import Backup, EepromContents

[PART] = parts_where(lambda part: part.has_eeprom)

_CHANNELS = PARTS[PART].channels


def eeprom_chip(project: Project, which: str | None) -> tuple[Chip, Layout]:
    """The chip that --chip names, or else the only one with an EEPROM."""
    candidates = [chip for chip in project.chips if chip.eeprom]
    chip = project.chip_among(candidates, which)
    if chip.part != PART:
        hint = " `gammactl burn` stores its curves." if chip.driver.has_otp else ""
        raise InputError(f"the {chip.part} reads no EEPROM.{hint}")
    if not chip.eeprom:
        raise InputError(
            "gamma.toml does not describe the EEPROM: add [chip.eeprom] with size_kbit, ea0, ea1."
        )
    return chip, Layout(**asdict(chip.eeprom))


def describe(contents: EepromContents) -> Report:
    layout = contents.layout
    return {
        "size_kbit": layout.size_kbit,
        "ea0": layout.ea0,
        "ea1": layout.ea1,
        "banks": [dict(zip(_CHANNELS, codes, strict=True)) for codes in contents.curves],
    }


def show_banks(contents: EepromContents) -> None:
    console.show("Banks at bytes {} and {}".format(*contents.layout.starts))
    rows = zip(_CHANNELS, *contents.curves, strict=True)
    console.show(console.table(["channel", "bank 0", "bank 1"], rows))


def write(
    attached: Attached,
    held: Backup,
    banks: Sequence[bytes],
    dry_run: bool,
    yes: bool,
    pages_from: bytes | None = None,
) -> Report:
    """`pages_from` is an image whose bytes beside the banks, in the same pages, go in too."""
    assert held.eeprom
    layout = held.eeprom.layout
    old = held.eeprom.data[: layout.head]
    new = layout.with_banks(old, banks)
    count = in_banks = _differing(old, new)
    if pages_from:
        start, end = layout.pages
        new = layout.with_banks(old[:start] + pages_from[start:end] + old[end:], banks)
        count = _differing(old, new)
    _show_plan(attached.chip, held.eeprom, EepromContents(layout, new))
    if count > in_banks:
        console.show(f"Bytes to change outside the banks: {count - in_banks}")

    path = None
    if dry_run:
        console.show(f"Dry run: {count} bytes would be written.")
    elif count:
        path = attached.save(held)
        console.show(f"Saved a backup: {path}")
        question = f"This writes {count} bytes, and shows the EEPROM on the outputs for a moment."
        console.confirm(question, word="write", yes=yes)
        with naming_backup(path):
            attached.call("write_eeprom", head=new.hex(), seen=old.hex())
        console.show(f"Wrote {count} bytes. The chip read them again, and holds the right codes.")
    else:
        console.note("Checking shows the EEPROM on the outputs for a moment; they are put back.")
        attached.call("write_eeprom", head=new.hex(), seen=old.hex())
        console.show("Nothing to write. The chip read its EEPROM again, and holds the right codes.")
    return {
        "part": PART,
        "address": attached.chip.address,
        "dry_run": dry_run,
        "backup": path and str(path),
        "differing": count,
        "written": count if path else 0,
    }


def _differing(old: bytes, new: bytes) -> int:
    return sum(was != byte for was, byte in zip(old, new, strict=True))


def _show_plan(chip: Chip, old: EepromContents, new: EepromContents) -> None:
    console.show("EEPROM of the {}, banks at bytes {} and {}".format(chip, *old.layout.starts))
    rows = zip(_CHANNELS, old.curves[0], new.curves[0], old.curves[1], new.curves[1], strict=True)
    console.show(console.table(["channel", "old 0", "new 0", "old 1", "new 1"], rows))
