"""A project's chip at the far end of a link."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from gammabuf.storage.layout import Layout
from gammactl import console
from gammactl.errors import BoardError, MismatchError
from gammactl.link import Link, open_link
from gammactl.link.bare import BareBus
from gammactl.live import Report, pair_with_project
from gammactl.project import Chip, Project
from gammactl.storage.backup import (
    Backup,
    EepromContents,
    as_live_report,
    from_reading,
    save_backup,
)
from gammactl.storage.bare import BareChip
from gammactl.table.boot_script import still_bksel_level

_CHUNK = 1024


@contextmanager
def attach(
    project: Project, chip: Chip, port: str | None, sim: bool, only_reading: bool = False
) -> Iterator["Attached"]:
    """With `only_reading`, the board needs no firmware."""
    with open_link(project.directory, port=port, sim=sim) as link:
        bare = only_reading and not link.runs_firmware
        yield Attached(link, project, chip, BareBus.of_project(link, project) if bare else None)


def read_chips(link: Link, project: Project) -> tuple[list[tuple[Chip, Report]], int]:
    """What each chip holds, and the bank in use. It needs no firmware, and moves no output."""
    if link.runs_firmware:
        chips = pair_with_project(project, link.call("control.read"))
        return chips, link.call("control.status")["bank"]
    bus = BareBus.of_project(link, project)
    held = [Attached(link, project, chip, bus).read_registers() for chip in project.chips]
    chips = list(zip(project.chips, map(as_live_report, held), strict=True))
    return chips, max(each.selected_bank or 0 for each in held)


class Attached:
    """Through the running firmware, or else through `bus`."""

    def __init__(
        self, link: Link, project: Project, chip: Chip, bus: BareBus | None = None
    ) -> None:
        self.link = link
        self.project = project
        self.chip = chip
        self.bare: BareChip | None = None
        bksel, level = project.pins.get("bksel"), still_bksel_level(project, chip)
        eeprom = asdict(chip.eeprom) if chip.eeprom else None
        self.bksel_wired = bksel is not None
        if bus:
            if bksel is not None:
                level = bus.level(bksel)
            self.bare = BareChip(bus, chip.part, chip.address, level)
        # The board refuses if its table says otherwise.
        self._wiring = {
            "part": chip.part,
            "address": chip.address,
            "bksel": bksel,
            "bksel_level": level,
            "eeprom": eeprom,
        }

    def call(self, function: str, **arguments: Any) -> Any:
        return self.link.call(f"storage.{function}", chip=self._wiring, **arguments)

    def read(self, otp: bool = True) -> Backup:
        """All that the chip holds, or all but its OTP."""
        chip = self.chip
        if otp and chip.driver.has_otp:
            console.note("Reading OTP shows it on the outputs for a moment; they are put back.")
        held = self._read_chip(otp)
        if chip.eeprom:
            return replace(held, eeprom=self._read_eeprom(Layout(**asdict(chip.eeprom))))
        return held

    def read_registers(self) -> Backup:
        """Moves no output."""
        return self._read_chip(otp=False)

    def save(self, backup: Backup) -> Path:
        return save_backup(self.project.directory, backup)

    def _read_chip(self, otp: bool) -> Backup:
        if self.bare:
            return self.bare.read(otp)
        found = self.call("read" if otp else "read_registers")
        return from_reading(self.chip.part, self.chip.address, found)

    def _read_eeprom(self, layout: Layout) -> EepromContents:
        if self.bare:
            return EepromContents(layout, self.bare.read_eeprom(layout))
        data = bytes.fromhex(self.call("read_eeprom"))
        for at in range(len(data), layout.size, _CHUNK):
            data += bytes.fromhex(
                self.call("read_eeprom", at=at, count=min(_CHUNK, layout.size - at))
            )
        return EepromContents(layout, data)


@contextmanager
def naming_backup(path: Path) -> Iterator[None]:
    """However a write ends early, say where the old contents are."""
    advice = f"The old contents are in {path}, and --dry-run shows what is still to do."
    try:
        yield
    except (BoardError, MismatchError) as error:
        kind = MismatchError if isinstance(error, MismatchError) else BoardError
        raise kind(f"{str(error).rstrip('.')}.\n{advice}") from error
    except KeyboardInterrupt:
        console.note(advice)
        raise
