"""The backup that a project was adopted from, and the maker's curve in it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from gammactl.curves.lookup import find_name
from gammactl.errors import InputError
from gammactl.project import Chip, Project
from gammactl.project.worthless import is_blank, is_synthetic
from gammactl.wording import listed, shown

if TYPE_CHECKING:
    from gammactl.storage.backup import Backup, Values

FACTORY = "factory"


def real_curves(held: "Backup") -> dict[str, str]:
    """By name in the project, each of the backup's curves that is neither blank nor a repeat."""
    sources: dict[tuple[int, ...], str] = {}
    for source, codes in held.curves.items():
        if not is_blank(held.part, codes):
            sources.setdefault(codes, source)
    return {each if place else FACTORY: each for place, each in enumerate(sources.values())}


@dataclass(frozen=True)
class Origin:
    path: Path
    backup: "Backup"

    @property
    def source(self) -> str:
        """Which of the backup's curves is the maker's."""
        return real_curves(self.backup)[FACTORY]

    @property
    def codes(self) -> "Values":
        return self.backup.curves[self.source]


def read_origin(path: Path, chip: Chip) -> Origin:
    from gammactl.storage.backup import read_backup  # slow to import, and most projects have none

    backup = read_backup(path)
    if backup.part != chip.part:
        raise InputError(f"{path} is from a {backup.part}, and not from the {chip}.")
    if not real_curves(backup):
        raise InputError(f"{path}: holds no curve; all of it is blank.")
    return Origin(path, backup)


def find_origin(project: Project, chip: Chip) -> Origin | None:
    """Raises InputError if the project names a backup that will not do."""
    if chip.adopted_from:
        return read_origin(chip.adopted_from, chip)
    if not find_name(chip.curves, FACTORY):
        return None
    # The first releases named none. `adopt` saved its backup before there could be any other.
    pattern = re.compile(rf"{chip.part}-{chip.address:02x}-\d{{8}}-\d{{6}}(-\d+)?\.json")
    with suppress(OSError, InputError):
        paths = (project.directory / "backups").iterdir()
        if saved := [path for path in paths if pattern.fullmatch(path.name)]:
            origin = read_origin(min(saved, key=lambda path: path.stem), chip)
            return None if is_synthetic(chip.part, origin.codes) else origin
    return None


def is_adopted(project: Project, chip: Chip, name: str) -> bool:
    """Whether that curve stands for the maker's."""
    return name.casefold() == FACTORY and bool(chip.adopted_from or find_origin(project, chip))


def origin_warnings(project: Project) -> Iterator[str]:
    """Of a `factory` that is no longer the maker's curve."""
    for chip in project.chips:
        if not (name := find_name(chip.curves, FACTORY)):
            continue
        try:
            origin = find_origin(project, chip)
        except InputError as error:
            yield (
                f"the backup that {shown(name)} was adopted from cannot be used, so neither can "
                f"`gammactl revert`. Put a copy of it back. {error}"
            )
            continue
        if origin and origin.codes != chip.curves[name]:
            codes = zip(chip.channels, origin.codes, chip.curves[name], strict=True)
            changed = listed(channel for channel, was, now in codes if was != now)
            yield (
                f"{shown(name)} is no longer the maker's curve: it differs from {origin.path} in "
                f"{changed}. `gammactl revert` brings that back, and keeps this one too."
            )
