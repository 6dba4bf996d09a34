"""From the chips of a working board to a project, and what their owner should know."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from gammabuf.parts import PARTS
from gammactl.link.bare import SPEED
from gammactl.link.survey import Survey
from gammactl.project.chips import takes_key
from gammactl.project.create import Created, NewChip, create_project_of
from gammactl.project.worthless import is_synthetic
from gammactl.storage.backup import Backup
from gammactl.storage.origin import FACTORY, real_curves
from gammactl.storage.start import three_lead_pins, vcom_keys


def make_project(
    directory: Path, board: str, chips: Mapping[Path, Backup], supplies: Mapping[str, float]
) -> Created:
    """`chips` are by the files that they were saved in."""
    pins = three_lead_pins(held.part for held in chips.values())
    new = [_new_chip(held, path.relative_to(directory), supplies) for path, held in chips.items()]
    return create_project_of(directory, new, board, pins=pins, speed=SPEED)


def _new_chip(held: Backup, path: Path, supplies: Mapping[str, float]) -> NewChip:
    sources = real_curves(held)
    curves = {name: held.curves[source] for name, source in sources.items()}
    settings: dict[str, Any] = {"address": held.address, "banks": [FACTORY, FACTORY]}
    settings["adopted_from"] = path.as_posix()
    settings |= {key: volts for key, volts in supplies.items() if takes_key(held.part, key)}
    if held.selected_bank is not None:
        settings["bksel_strap"] = held.selected_bank
    if PARTS[held.part].has_limits:
        settings |= vcom_keys(held, [sources[FACTORY]], curves)
    return NewChip(held.part, curves, settings)


def doubts(held: Backup, bksel_given: bool) -> Iterator[str]:
    """Why `factory` may not be what the panel was made to show."""
    source = real_curves(held)[FACTORY]
    if source != "live":
        yield f"the {held} shows a blank curve, so {FACTORY} is its {source}."
    if is_synthetic(held.part, held.curves[source]):
        yield (
            f"the {held} holds a synthetic curve from `gammactl init`, not the maker's. "
            "Switch the set off and on, and adopt it again into another folder."
        )
    if all(held.banks) and held.banks[0] != held.banks[1] and not bksel_given:
        yield (
            f"the two banks of the {held} differ, and it cannot say which one it shows. "
            "BKSEL was taken to be low: if that pin is high, adopt again with --bksel 1."
        )


def remarks(survey: Survey, chips: list[Backup]) -> Iterator[str]:
    """Who else writes to the chips, and what follows from that."""
    if survey.other_master:
        yield (
            "Another master, probably the TCON, is using the bus. It can overwrite a new curve at "
            "any time, even a stored one, and its transfers can collide with the board's. Nothing "
            "can be burned or written to an EEPROM until it is held in reset or cut off the bus."
        )
    else:
        yield "No other master was heard on the bus. One that writes only at power-up would not be."
    for held in chips:
        part = PARTS[held.part]
        stored = held.curves.get(f"bank{held.selected_bank}")
        if not part.has_bksel:
            yield (
                f"The {held} has no memory, so the TCON writes it at each power-up. "
                "A new curve lasts only while your board stays fitted to write it again."
            )
        elif part.has_otp and stored and stored != held.curves["live"]:
            yield (
                f"The {held} does not show what its OTP holds, so the TCON has written it, "
                "and would write over a burned curve too. Do not burn."
            )
    if any(device.kind == "eeprom" for device in survey.devices):
        yield (
            "An EEPROM answers too, and was not read: a wrong guess at its size could write to it. "
            "If a BUF12840 loads from it, describe it under [chip.eeprom] and run gammactl backup."
        )
