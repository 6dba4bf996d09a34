"""A project's chip at the far end of a link."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

from gammabuf.storage.layout import Layout
from gammactl import console
from gammactl.errors import BoardError, InputError, MismatchError
from gammactl.files import write_atomically
from gammactl.link import Link, open_link
from gammactl.project import Chip, Project
from gammactl.storage.backup import Backup, EepromContents, Values, encode
from gammactl.table.boot_script import still_bksel_level

_BACKUPS = "backups"
_CHUNK = 1024


@contextmanager
def attach(project: Project, chip: Chip, port: str | None, sim: bool) -> Iterator["Attached"]:
    with open_link(project.directory, port=port, sim=sim) as link:
        yield Attached(link, project, chip)


class Attached:
    def __init__(self, link: Link, project: Project, chip: Chip) -> None:
        self.link = link
        self.project = project
        self.chip = chip
        self.bksel_wired = "bksel" in project.pins
        # The board refuses if its table says otherwise.
        self._wiring = {
            "part": chip.part,
            "address": chip.address,
            "bksel": project.pins.get("bksel"),
            "bksel_level": still_bksel_level(project, chip),
            "eeprom": asdict(chip.eeprom) if chip.eeprom else None,
        }

    def call(self, function: str, **arguments: Any) -> Any:
        return self.link.call(f"storage.{function}", chip=self._wiring, **arguments)

    def read(self) -> Backup:
        """All that the chip holds."""
        chip = self.chip
        if chip.driver.has_otp:
            console.note("Reading OTP shows it on the outputs for a moment; they are put back.")
        found = self.call("read")
        registers = [tuple(values) for values in found["ram"]]
        banks: Sequence[Values | None] = registers if len(registers) == 2 else (None, None)
        left: Sequence[Values | None] = (None, None)
        if chip.driver.has_otp:
            banks = [bank and tuple(bank[0]) for bank in found["otp"]]
            left = [bank and tuple(bank[1]) for bank in found["otp"]]
        return Backup(
            part=chip.part,
            address=chip.address,
            live=registers[found["bank"] if len(registers) == 2 else 0],
            banks=(banks[0], banks[1]),
            burns_left=(left[0], left[1]),
            selected_bank=found["bank"] if chip.driver.has_bksel else None,
            revision=found.get("revision"),
            eeprom=self._read_eeprom(Layout(**asdict(chip.eeprom))) if chip.eeprom else None,
        )

    def save(self, backup: Backup) -> Path:
        """Write a backup into the project, under a name of its own."""
        folder = self.project.directory / _BACKUPS
        stem = f"{backup.part}-{backup.address:02x}-{datetime.now(UTC):%Y%m%d-%H%M%S}"
        names = (folder / f"{stem}{f'-{n}' if n > 1 else ''}.json" for n in count(1))
        try:
            folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot keep a backup there: {error.strerror}.") from error
        path = next(name for name in names if not name.exists())
        write_atomically(path, encode(backup))
        return path

    def _read_eeprom(self, layout: Layout) -> EepromContents:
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
