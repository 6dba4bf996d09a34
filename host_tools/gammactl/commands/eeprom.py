"""gammactl eeprom"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from gammabuf.storage.layout import pack, unpack
from gammactl import console
from gammactl.errors import InputError
from gammactl.files import require_free
from gammactl.options import ChipAddress, Directory, Force, Json, Port, Sim, Yes
from gammactl.project import Chip, load_project
from gammactl.project.worthless import storing_warnings
from gammactl.storage import eeprom, images
from gammactl.storage.attached import Attached, attach
from gammactl.storage.backup import Backup, EepromContents
from gammactl.storage.options import DryRun, Ea1
from gammactl.storage.origin import origin_warnings

app = typer.Typer(rich_markup_mode=None)

_OUTPUT = typer.Option(
    "-o", "--output", metavar="FILE", help="Intel HEX if it ends in .hex, else binary."
)


@app.command()
def build(
    output: Annotated[Path, _OUTPUT],
    directory: Directory = Path(),
    base: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A dump whose other bytes are kept.")
    ] = None,
    force: Force = False,
    address: ChipAddress = None,
    json: Json = False,
) -> None:
    """Make an image of the project's two banks, for a programmer."""
    chip, layout = eeprom.eeprom_chip(load_project(directory), address)
    require_free(output, force)
    size = 128 * layout.size_kbit
    others = images.read_image(base) if base else {}
    if others and max(others) >= size:
        raise InputError(f"{base} is larger than the project's EEPROM of {layout.size_kbit} kbit.")
    image = {**others, **images.of_banks(layout, _banks(chip))}
    images.write_image(output, image, size)
    _warn_of(chip, chip.banks, _banks(chip))
    if len(image) < size and not images.is_hex(output):
        console.warn(
            f"{size - len(image)} bytes of the image are 0xFF for want of data. If a TCON shares "
            "the EEPROM, give a whole dump of it with --base."
        )
    if json:
        console.show_json({"file": str(output), "banks": list(chip.banks), "at": layout.starts})
    else:
        places = zip(chip.banks, layout.starts, strict=True)
        console.show(f"Wrote {output}: " + ", ".join(f"{name} at byte {at}" for name, at in places))


@app.command()
def show(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Binary or Intel HEX.")],
    ea1: Ea1 = None,
    json: Json = False,
) -> None:
    """Show the banks in an image."""
    _report(images.read_contents(file, ea1), json)


@app.command()
def read(
    directory: Directory = Path(),
    output: Annotated[Path | None, _OUTPUT] = None,
    force: Force = False,
    address: ChipAddress = None,
    port: Port = None,
    sim: Sim = False,
    json: Json = False,
) -> None:
    """Show the banks in the board's EEPROM; -o dumps all of it."""
    project = load_project(directory)
    chip, _ = eeprom.eeprom_chip(project, address)
    require_free(output, force)
    with attach(project, chip, port, sim, only_reading=True) as attached:
        contents = _read(attached).eeprom
    assert contents
    if output:
        images.write_image(output, dict(enumerate(contents.data)), len(contents.data))
        console.note(f"Wrote {output}.")
    _report(contents, json)


@app.command()
def write(
    directory: Directory = Path(),
    image: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take the banks from this image, not from the project."),
    ] = None,
    dry_run: DryRun = False,
    yes: Yes = False,
    address: ChipAddress = None,
    port: Port = None,
    sim: Sim = False,
    json: Json = False,
) -> None:
    """Write the two banks, and no other byte, after a backup."""
    project = load_project(directory)
    chip, layout = eeprom.eeprom_chip(project, address)
    banks = layout.banks(images.read_contents(image, layout.ea1).data) if image else _banks(chip)
    for warning in () if image else origin_warnings(project):
        console.warn(warning)
    _warn_of(chip, ("bank 0", "bank 1") if image else chip.banks, banks)
    with attach(project, chip, port, sim) as attached:
        report = eeprom.write(attached, _read(attached), banks, dry_run, yes)
    if json:
        console.show_json(report)


def _read(attached: Attached) -> Backup:
    with console.progress("Reading the EEPROM"):
        return attached.read()


def _banks(chip: Chip) -> list[bytes]:
    return [pack(chip.curves[name]) for name in chip.banks]


def _warn_of(chip: Chip, names: Sequence[str], banks: Sequence[bytes]) -> None:
    curves = {name: unpack(bank) for name, bank in zip(names, banks, strict=True)}
    for warning in storing_warnings(chip.part, curves):
        console.warn(warning)


def _report(contents: EepromContents, json: bool) -> None:
    if json:
        console.show_json(eeprom.describe(contents))
    else:
        eeprom.show_banks(contents)
