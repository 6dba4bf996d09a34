"""Backups from what a dongle keeps: its copy of a good board, and its log."""

import re
from dataclasses import asdict, replace

from gammabuf.storage import copy
from gammabuf.storage.layout import Layout
from gammactl.errors import InputError
from gammactl.link import Link
from gammactl.project import Chip, Project
from gammactl.storage.backup import Backup, EepromContents
from gammactl.storage.log import number_boards, read_entries, read_files
from gammactl.table import build_table, table_crc
from gammactl.wording import listed

_ERASED = b"\xff"


def copied_backup(link: Link, project: Project, which: str | None) -> Backup:
    data = read_files(link, [copy.FILE]).get(copy.FILE, b"")
    # The project may have changed since the deploy, and a simulated dongle needs none.
    status = link.call("control.status") if link.runs_firmware else {}
    crc = status["table"]["crc"] if "table" in status else table_crc(build_table(project))
    entries = {entry[0]: entry for entry in copy.entries_in(data, crc)}
    if not entries:
        raise InputError("the dongle holds no copy.")
    chip = _pick(project, which, list(entries), "the copy")
    registers, memory = entries[str(chip)][2:]
    bank = chip.bksel_strap if chip.driver.has_bksel else None
    live = registers[bank if len(registers) == 2 else 0]
    backup = Backup(chip.part, chip.address, tuple(live), selected_bank=bank, source="dongle copy")
    banks = registers if chip.driver.has_eeprom else memory or (None, None)
    first, second = (tuple(values) if values else None for values in banks)
    backup = replace(backup, banks=(first, second))
    if not (chip.eeprom and memory):
        return backup
    layout = Layout(**asdict(chip.eeprom))
    data = layout.with_banks(_ERASED * layout.size, [bytes.fromhex(each) for each in memory])
    return replace(backup, eeprom=EepromContents(layout, data))


def logged_backup(link: Link, project: Project, which: str | None, board: int) -> Backup:
    """The log has the memory alone. The registers are what the chip loaded from it at power-up."""
    rows = [row for row in number_boards(read_entries(link)) if row["board"] == board]
    if not rows:
        raise InputError(f"the log has no board {board}: see the column `board` of gammactl log.")
    held = {
        f"{row['part']} at 0x{row['address']:02x}": row["detail"]
        for row in reversed(rows)
        if row["verdict"] == "started"
    }
    if not held:
        raise InputError(f"nothing was stored to board {board}, so it holds what it held before.")
    chip = _pick(project, which, list(held), f"board {board}")
    contents = None
    banks: list[tuple[int, ...]] = [(), ()]
    for bank, values in re.findall(r"bank ([01]) held ([\d ]+)", held[str(chip)]):
        banks[int(bank)] = tuple(map(int, values.split()))
    if pages := re.fullmatch(r"from byte (\d+) held ([0-9a-f]+)", held[str(chip)]):
        start, data = int(pages[1]), bytes.fromhex(pages[2])
        layout = Layout(**asdict(chip.eeprom)) if chip.eeprom else None
        if not layout or layout.pages != (start, start + len(data)):
            raise InputError(f"board {board} had another EEPROM than [chip.eeprom] now describes.")
        contents = EepromContents(layout, (_ERASED * start + data).ljust(layout.size, _ERASED))
        banks = contents.curves
    selected = chip.bksel_strap if banks[chip.bksel_strap] else 1 - chip.bksel_strap
    return Backup(
        chip.part,
        chip.address,
        banks[selected],
        (banks[0] or None, banks[1] or None),
        selected_bank=selected,
        eeprom=contents,
        source="dongle log",
    )


def _pick(project: Project, which: str | None, titles: list[str], holder: str) -> Chip:
    known = [chip for chip in project.chips if str(chip) in titles]
    chip = project.chip_among(known, which)
    if chip not in known:
        raise InputError(f"{holder} has no {chip}, but a {listed(titles)}.")
    return chip
