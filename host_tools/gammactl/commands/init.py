"""gammactl init"""

from pathlib import Path
from typing import Annotated, Any

import typer

from gammabuf.parts import PARTS
from gammactl import console
from gammactl.errors import InputError
from gammactl.options import Directory, Json
from gammactl.project.create import Created, NewChip, create_project, create_project_of
from gammactl.project.model import PROJECT_FILE, Project
from gammactl.storage.options import Ea1
from gammactl.wording import listed, shown


def _volts(meaning: str) -> Any:
    return typer.Option(metavar="VOLTS", help=meaning)


def command(
    board: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="pico, pico-w, pico2, pico2-w, esp32, esp32-c3, esp32-s3, or your own board file.",
        ),
    ],
    directory: Directory = Path(),
    chip: Annotated[
        str | None, typer.Option(metavar="PART", help=f"{listed(PARTS, 'or')}.")
    ] = None,
    role: Annotated[
        str, typer.Option("--role", metavar="ROLE", help="loader, companion or dongle.")
    ] = "loader",
    curves: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Your curves, to copy in. Else synthetic ones are made."),
    ] = None,
    source: Annotated[
        Path | None,
        typer.Option("--from", metavar="FILE", help="Start from a backup or an EEPROM dump."),
    ] = None,
    ea1: Ea1 = None,
    vs: Annotated[float | None, _volts("The analog supply.")] = None,
    refh: Annotated[float | None, _volts("The upper reference (BUF20800).")] = None,
    refl: Annotated[float | None, _volts("The lower reference (BUF20800).")] = None,
    vsh: Annotated[float | None, _volts("The half supply (BUF08630), if not half of VS.")] = None,
    json: Json = False,
) -> None:
    """Start a project: a commented gamma.toml and a curves file. Overwrites nothing.

    Supplies that are not given are written as placeholders. Curves in volts need the real ones.
    """
    supplies = {"vs": vs, "refh": refh, "refl": refl, "vsh": vsh}
    given = {key: volts for key, volts in supplies.items() if volts is not None}
    if source and not curves:
        from gammactl.storage.start import start_from

        start = start_from(source, chip, ea1)
        settings = {**start.settings, **given}
        new = NewChip(start.part, start.curves, settings)
        created = create_project_of(directory, [new], board, role, start.pins, start.speed)
    elif chip and not source and ea1 is None:
        created = create_project(directory, chip, board, role, curves, given)
    else:
        raise InputError("give --chip PART, perhaps with --curves; or --from, perhaps with --ea1.")
    if json:
        console.show_json(
            {
                "files": [str(path) for path in created.files],
                "placeholders": created.placeholders,
                "unused": created.found_unused,
            }
        )
    else:
        _describe(created, synthetic=not (curves or source))
    if source or created.project.role == "dongle":
        console.note(_leads(created.project))
    for warning in (*created.wiring_notes(), *created.project.warnings):
        console.warn(warning)
    if created.placeholders:
        written = listed(f"{key} = {volts:g}" for key, volts in created.placeholders.items())
        console.warn(
            f"the supply voltages are placeholders ({written}). Put your board's into "
            f"{directory / PROJECT_FILE}: every figure in volts depends on them."
        )


def _leads(project: Project) -> str:
    """A board that is wired otherwise would not follow."""
    speed = f"at {project.speed // 1000} kHz"
    extra = [signal for signal in ("ld", "bksel") if signal in project.pins]
    if not extra:
        return f"The project is for three leads, SDA, SCL and ground, {speed}."
    settings = listed(f"{signal} = false" for signal in extra)
    strap = ", and BKSEL's level as bksel_strap under [[chip]]" * ("bksel" in extra)
    return (
        f"It is assumed that {listed(signal.upper() for signal in extra)} "
        f"{'are' if len(extra) > 1 else 'is'} wired to your board too, and that the bus works "
        f"{speed}. With only SDA, SCL and ground, set {settings} under [pins] in "
        f"{PROJECT_FILE}{strap}. For long leads, set speed = 100_000 under [bus]."
    )


def _describe(created: Created, synthetic: bool) -> None:
    project = created.project
    chip = project.chip()
    console.show(f"Wrote {listed(map(str, created.files))}.")
    console.show(f"A {project.role} on {project.board.name} for the {chip}.")
    names = listed(map(shown, chip.curves))
    if synthetic:
        console.show(f"The curves {names} are synthetic: replace them with your panel's.")
    else:
        console.show(f"Curves: {names}.")
    if created.found_unused:
        channels = listed(created.found_unused, most=len(chip.channels))
        console.show(f"Marked as unused, being 0 in every curve: {channels}.")
    console.show("Next, in that folder: `gammactl check`, then `gammactl deploy` (or with --sim).")
