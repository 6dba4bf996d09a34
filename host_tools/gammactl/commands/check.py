"""gammactl check"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from gammactl import console
from gammactl.curves.values import MAX_CODE
from gammactl.errors import InputError
from gammactl.options import Directory, Json
from gammactl.project import Chip, Project, load_project
from gammactl.project.mcus import MCUS
from gammactl.project.model import PROJECT_FILE
from gammactl.project.pairs import named
from gammactl.sheets import read_text
from gammactl.storage.origin import origin_warnings
from gammactl.wording import listed, shown, suggestion

_MOST_CURVES_SHOWN = 4


def command(
    directory: Directory = Path(),
    curve: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Show only this curve; may be repeated."),
    ] = None,
    json: Json = False,
) -> None:
    """Check a project, and show its codes and volts. Needs no board.

    Of more than four curves, the two banks and the range of all are shown.
    """
    project = load_project(directory)
    if project.shortfalls:
        raise InputError("\n".join(project.shortfalls))
    project.warnings.extend(origin_warnings(project))
    known = [name for chip in project.chips for name in chip.curves]
    for name in curve or ():
        if name not in known:
            raise InputError(f"the project has no curve {shown(name)}.{suggestion(name, known)}")
    if json:
        console.show_json(_report(project, curve))
    else:
        _show_board(project)
        for chip in project.chips:
            _show_chip(chip, curve)
        console.show("")
    for warning in project.warnings:
        console.warn(warning)
    if not json:
        if re.search(r"^\w+ = \S+ +# PLACEHOLDER", read_text(directory / PROJECT_FILE), re.M):
            console.show(f"The volts rest on supplies that {PROJECT_FILE} marks as PLACEHOLDER.")
        count = len(project.warnings)
        console.show(f"OK, with {count} warning{'s' * (count > 1)}." if count else "OK.")


def _picked(chip: Chip, wanted: Sequence[str] | None) -> list[str]:
    return [name for name in dict.fromkeys(wanted or chip.curves) if name in chip.curves]


def _report(project: Project, wanted: Sequence[str] | None) -> dict[str, Any]:
    return {
        "board": project.board.name,
        "role": project.role,
        "speed": project.speed,
        "pins": project.pins,
        "chips": [_chip_report(chip, _picked(chip, wanted)) for chip in project.chips],
        "warnings": project.warnings,
    }


def _chip_report(chip: Chip, names: Sequence[str]) -> dict[str, Any]:
    curves = {name: dict(zip(chip.channels, chip.curves[name], strict=True)) for name in names}
    return {
        "part": chip.part,
        "address": chip.address,
        "banks": chip.banks,
        "roles": dict(zip(chip.channels, chip.roles, strict=True)),
        "pairs": named(chip, chip.pairs),
        "curves": curves,
        "volts": {name: chip.by_channel(chip.curves[name])["volts"] for name in names},
    }


def _show_board(project: Project) -> None:
    pin_name = MCUS[project.board.mcu].pin_name
    pins = ", ".join(f"{signal} {pin_name(gpio)}" for signal, gpio in project.pins.items())
    console.show(f"{project.role} on {project.board.name}, bus at {project.speed // 1000} kHz")
    console.show(pins)


def _show_chip(chip: Chip, wanted: Sequence[str] | None) -> None:
    scale = chip.scale
    supplies = {"VS": scale.vs, "REFH": scale.refh, "REFL": scale.refl, "VSH": scale.vsh}
    rails = ", ".join(f"{name} {volts:g} V" for name, volts in supplies.items() if volts)
    source = " from OTP" if chip.bank_source == "otp" else ""
    console.show(f"\n{chip}: {rails}; banks {listed(map(shown, chip.banks))}{source}")
    if not chip.ld_strap:
        console.show("LD is tied low: each output moves as it is written.")
    for index, channel in enumerate(chip.channels):
        if (own := scale.of(index)) is not scale:
            low, high = own.volts(0), own.volts(MAX_CODE)
            console.show(f"Through its divider, {channel} spans {low:.3f} to {high:.3f} V.")

    abridged = not wanted and len(chip.curves) > _MOST_CURVES_SHOWN
    shown_curves = [
        (name, chip.curves[name]) for name in _picked(chip, chip.banks if abridged else wanted)
    ]
    if abridged:
        by_channel = list(zip(*chip.curves.values(), strict=True))
        shown_curves.append(("(lowest)", tuple(map(min, by_channel))))
        shown_curves.append(("(highest)", tuple(map(max, by_channel))))
    partners = dict(chip.pairs) | {lower: upper for upper, lower in chip.pairs}
    rows = [
        [
            channel,
            f"with {chip.channels[partners[index]]}" if index in partners else _role(chip, index),
            *(f"{codes[index]} {chip.volts(codes)[index]:6.3f} V" for _, codes in shown_curves),
        ]
        for index, channel in enumerate(chip.channels)
    ]
    console.show(console.table(["channel", "use", *(name for name, _ in shown_curves)], rows))
    if abridged:
        console.show(
            f"Lowest and highest of {len(chip.curves)} curves. --curve NAME shows one, --json all."
        )


def _role(chip: Chip, index: int) -> str:
    return "unpaired" if chip.roles[index] == "gamma" else chip.roles[index]
