"""gammactl restore"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from gammabuf.storage import words
from gammactl import console
from gammactl.errors import InputError
from gammactl.live import Report, split_directory
from gammactl.options import ChipAddress, Json, Port, Sim, Yes
from gammactl.project import Chip, Project, load_project
from gammactl.storage import eeprom, otp
from gammactl.storage.attached import Attached, attach
from gammactl.storage.backup import Backup, Values, is_blank, read_backup
from gammactl.storage.options import DryRun, LastBurn

_USAGE = "FILE [DIR]"


def command(
    arguments: Annotated[
        list[str], typer.Argument(metavar=_USAGE, help="A backup, and the project.")
    ],
    bank: Annotated[
        int | None, typer.Option(min=0, max=1, metavar="0|1", help="Burn only this OTP bank.")
    ] = None,
    shared_pages: Annotated[
        bool,
        typer.Option(
            "--shared-pages",
            help="Also put back the EEPROM's other bytes in the banks' pages. For the same "
            "board, after a power cut during a write.",
        ),
    ] = False,
    dry_run: DryRun = False,
    last_burn: LastBurn = False,
    yes: Yes = False,
    address: ChipAddress = None,
    port: Port = None,
    sim: Sim = False,
    json: Json = False,
) -> None:
    """Put a backup on a chip: its OTP or its EEPROM's banks, then its registers.

    The guards are those of `burn` and `eeprom write`.
    """
    directory, (name,) = split_directory(arguments, 1, f"restore {_USAGE}")
    project = load_project(directory)
    source = read_backup(Path(name))
    chip = _pick_chip(project, address, source, name)
    _check_request(chip, source, name, bank, shared_pages)
    report: Report = {"part": chip.part, "address": chip.address, "dry_run": dry_run}
    if lack := _lack(chip, source, name):
        console.warn(lack)
    with attach(project, chip, port, sim) as attached:
        held = attached.read(otp=any(source.banks))
        if chip.driver.has_otp:
            wanted = [_to_burn(chip, source, number, bank) for number in (0, 1)]
            report = otp.burn(attached, held, wanted, dry_run, last_burn, yes)
        elif source.eeprom:
            banks = source.eeprom.layout.banks(source.eeprom.data)
            pages = source.eeprom.data if shared_pages else None
            report = eeprom.write(attached, held, banks, dry_run, yes, pages)
        _load_registers(attached, source, dry_run)
    if json:
        console.show_json(report)


def _pick_chip(project: Project, which: str | None, source: Backup, name: str) -> Chip:
    alike = [chip for chip in project.chips if chip.part == source.part]
    chip = project.chip_among(alike, which)
    if chip.part != source.part:
        raise InputError(f"{name} is from a {source.part}, and cannot go on the {chip}.")
    return chip


def _check_request(chip: Chip, source: Backup, name: str, bank: int | None, pages: bool) -> None:
    if bank is not None and not (chip.driver.has_otp and source.banks[bank]):
        raise InputError(f"{name} holds no OTP bank {bank}.")
    if source.eeprom and not chip.eeprom:
        raise InputError(f"{name} holds an EEPROM: describe the board's under [chip.eeprom].")
    if pages:
        if not (source.eeprom and chip.eeprom):
            raise InputError(f"{name} holds no EEPROM, so --shared-pages has nothing to put back.")
        if source.source == "dongle copy":
            raise InputError(f"{name} has the banks alone, so --shared-pages has nothing to use.")
        layout = source.eeprom.layout
        if (layout.size_kbit, layout.ea1) != (chip.eeprom.size_kbit, chip.eeprom.ea1):
            raise InputError(f"{name} is of another EEPROM; --shared-pages is for the same board.")


def _lack(chip: Chip, source: Backup, name: str) -> str | None:
    """What of the chip's memory the backup cannot put back."""
    absent = [number for number in (0, 1) if not source.banks[number]]
    if chip.driver.has_otp and len(absent) == 1:
        return f"{name} has no OTP bank {absent[0]}, so the chip's is neither compared nor changed."
    if (chip.driver.has_otp and absent) or (chip.driver.has_eeprom and not source.eeprom):
        memory = "OTP" if chip.driver.has_otp else "EEPROM"
        return (
            f"{name} has the registers only, so the {memory} is neither compared nor changed. "
            "To store its curve, run gammactl revert --store with --from and this file."
        )
    return None


def _to_burn(chip: Chip, source: Backup, number: int, asked: int | None) -> list[int] | None:
    values = source.banks[number]
    if not values or asked not in (None, number):
        return None
    if asked is None and is_blank(chip.part, values):
        console.show(f"The backup's bank {number} is blank, so the chip's is left as it is.")
        return None
    return _writable(chip, values)


def _writable(chip: Chip, values: Values) -> list[int]:
    copy = words.for_copy(chip.driver, values)
    if tuple(copy) != values:
        console.warn("the backup has VCOM limits with high below low. They become no limits.")
    for index, channel in enumerate(chip.channels):
        volts, (low, high) = chip.scale.of(index).volts(copy[index]), chip.scale.rails(index)
        if not low <= volts <= high:
            console.warn(
                f"{channel} at {volts:.2f} V is outside its supply, {low:g} to {high:g} V."
            )
    return copy


def _load_registers(attached: Attached, source: Backup, dry_run: bool) -> None:
    chip = attached.chip
    registers: Sequence[Values | None] = [source.live]
    if chip.part == eeprom.PART:
        registers = source.banks
    if dry_run:
        console.show("Dry run: the backup's registers would be loaded.")
        return
    banks = [_writable(chip, values) for values in registers if values]
    if chip.driver.has_limits:
        banks[0][words.VCOM] = words.shown_vcom(banks[0])
    attached.call("load", banks=banks)
    console.show(f"Loaded the registers of the {chip}, until its next load or power-up.")
