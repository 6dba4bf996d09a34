"""gammactl adopt"""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from gammabuf.parts import PARTS
from gammactl import console
from gammactl.errors import BoardError, InputError, MismatchError, RefusedError
from gammactl.link import Link, open_link
from gammactl.link.bare import BareBus, bus_pins
from gammactl.link.survey import Survey, survey_bare
from gammactl.live import Report, loaded_chips, show_outputs
from gammactl.options import Json, Port, Sim
from gammactl.project.boards import BoardFile, find_board, read_board
from gammactl.project.chips import takes_key
from gammactl.project.create import Created
from gammactl.project.model import PROJECT_FILE, part_name
from gammactl.storage import adoption
from gammactl.storage.backup import Backup, save_backup
from gammactl.storage.bare import BareChip, wants_otp
from gammactl.storage.options import Otp
from gammactl.storage.origin import FACTORY, real_curves
from gammactl.wording import listed

_SIMULATED_PART = "BUF08832"
_LISTEN_MS = 1100  # past a TCON that writes once a second


def _volts(meaning: str) -> Any:
    return typer.Option(metavar="VOLTS", help=meaning)


def command(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The new project's folder.")],
    board: Annotated[
        str, typer.Option(metavar="NAME", help="Such as pico or esp32, or your own board file.")
    ],
    vs: Annotated[float | None, _volts("The analog supply, as measured.")] = None,
    refh: Annotated[float | None, _volts("The upper reference (BUF20800).")] = None,
    refl: Annotated[float | None, _volts("The lower reference (BUF20800).")] = None,
    vsh: Annotated[float | None, _volts("The half supply (BUF08630), if not half of VS.")] = None,
    bksel: Annotated[
        int | None, typer.Option(min=0, max=1, metavar="0|1", help="BKSEL's level; else 0.")
    ] = None,
    chip: Annotated[
        str | None,
        typer.Option(metavar="PART", help="Adopt only this part. With --sim, the part to play."),
    ] = None,
    otp: Otp = None,
    port: Port = None,
    sim: Sim = False,
    json: Json = False,
) -> None:
    """Start a project from a working TV or T-con board: its curve `factory` is what the chips show.

    Needs only stock MicroPython, and SDA, SCL and ground. It writes nothing to the board's flash
    and, without --otp, nothing to the chips.
    """
    given = {"vs": vs, "refh": refh, "refl": refl, "vsh": vsh}
    supplies = {key: volts for key, volts in given.items() if volts is not None}
    part = part_name(chip) if chip else None
    board_file = read_board(find_board(board, Path()))
    _require_room(directory)
    factory = None
    if sim and port is None:
        from gammactl.link.simulated.factory import FactoryBoard

        factory = FactoryBoard(part or _SIMULATED_PART, board, supplies, bksel or 0)
    with factory.link if factory else open_link(directory, port=port, sim=sim) as link:
        survey, found = _look(link, board_file, part, bksel or 0, otp)
    chips = _with_curves(found)

    # First, so that the curves are safe even if they do not suit the supplies given.
    backups = [save_backup(directory, replace(held, source="adopt")) for held in chips]
    try:
        created = adoption.make_project(
            directory, board, dict(zip(backups, chips, strict=True)), supplies
        )
    except InputError as error:
        saved = listed(map(str, backups))
        raise InputError(f"{error}\nNo project was made. What was read is in {saved}.") from error
    if factory:
        factory.keep_for(created.project)

    remarks = list(adoption.remarks(survey, chips))
    if json:
        console.show_json(_report(created, backups, survey, found, remarks))
    else:
        _describe(created, backups, remarks)
    for held in chips:
        for doubt in adoption.doubts(held, bksel is not None):
            console.warn(doubt)
    for note in created.wiring_notes():
        console.warn(note)
    _warn_of_supplies(created, supplies)


def _require_room(directory: Path) -> None:
    if directory.exists() and not directory.is_dir():
        raise InputError(f"{directory} is a file. Name a folder.")
    for name in (PROJECT_FILE, "curves.csv", ".gammasim"):
        if os.path.lexists(directory / name):
            raise InputError(
                f"{directory} already has {name}, and nothing is overwritten. Name another folder."
            )


def _look(
    link: Link, board: BoardFile, part: str | None, bank: int, otp: bool | None
) -> tuple[Survey, list[Backup]]:
    bus = BareBus(link, board.name, board.mcu, *bus_pins(board))
    if link.runs_firmware or loaded_chips(link):
        raise RefusedError(
            f"{link.name} has been deployed, so a chip on it may show gammabuf's curve and not the "
            "maker's. Delete gamma.tbl and gamma.bak from it with `mpremote rm`, reset it, switch "
            "the set off and on, and adopt again."
        )
    survey = survey_bare(bus, _LISTEN_MS)
    if survey.warning:
        console.warn(survey.warning)
    others = [each.description for each in survey.devices if each.address in (0x74, 0x75)]
    if survey.problem:
        raise BoardError(" ".join([survey.problem, *(f"Found: {each}." for each in others)]))
    chips = [
        BareChip(bus, each.part, each.address, bank)
        for each in survey.devices
        if each.part and part in (None, each.part)
    ]
    if not chips:
        raise BoardError(f"no {part} answers. Found: {listed(others)}.")
    if survey.other_master and otp is None:
        console.note("Another master is using the bus, and could disturb a read of OTP.")
    otp = any(PARTS[chip.part].has_otp for chip in chips) and wants_otp(otp)
    return survey, [chip.read(otp) for chip in chips]


def _with_curves(found: list[Backup]) -> list[Backup]:
    chips = [held for held in found if real_curves(held)]
    blank = [f"the {held} is blank" for held in found if held not in chips]
    if not chips:
        raise MismatchError(
            f"{listed(blank)}: there is no curve to adopt, and nothing was written. In a set, "
            "switch it on and wait for the picture, since the TCON may load the chip only then. "
            "For a new chip, use gammactl init."
        )
    if blank:
        console.warn(f"{listed(blank)}, and is left out of the project.")
    return chips


def _report(
    created: Created, backups: list[Path], survey: Survey, found: list[Backup], remarks: list[str]
) -> Report:
    adopted = {chip.address: chip for chip in created.project.chips}
    chips = []
    for held in found:
        chip = adopted.get(held.address)
        entry = {"part": held.part, "address": held.address, "blank": not chip}
        if chip:
            entry |= {"curves": list(chip.curves), **chip.by_channel(chip.curves[FACTORY])}
        chips.append(entry)
    return {
        "files": list(map(str, created.files)),
        "backups": list(map(str, backups)),
        "chips": chips,
        "other_master": survey.other_master,
        "remarks": remarks,
        "placeholders": created.placeholders,
        "unused": created.found_unused,
    }


def _describe(created: Created, backups: list[Path], remarks: list[str]) -> None:
    for chip in created.project.chips:
        console.show(f"The {chip} shows this curve, now named {FACTORY}:")
        show_outputs(chip, chip.curves[FACTORY])
        if others := [name for name in chip.curves if name != FACTORY]:
            console.show(f"It also holds {listed(others)}.")
    if created.found_unused:
        console.show(f"Marked as unused, being 0: {listed(created.found_unused, most=40)}.")
    for remark in remarks:
        console.show(remark)
    console.show(f"Wrote {listed(map(str, created.files))}.")
    console.show(f"Saved a backup, to keep somewhere safe: {listed(map(str, backups))}")
    console.show(
        f"Next, in that folder: `gammactl adjust --from {FACTORY} --name mine --gamma 2.4`."
    )


def _warn_of_supplies(created: Created, supplies: dict[str, float]) -> None:
    project = created.project
    for warning in project.warnings:
        console.warn(warning)
    for key in supplies:
        if not any(takes_key(chip.part, key) for chip in project.chips):
            console.warn(f"--{key} was not used: the {project.chips[0].part} has no such supply.")
    if created.placeholders:
        written = listed(f"{key} = {volts:g}" for key, volts in created.placeholders.items())
        console.warn(
            f"the codes are the chip's, but the volts rest on placeholders ({written}). "
            f"Measure the board's, and put them into {project.directory / PROJECT_FILE}."
        )
