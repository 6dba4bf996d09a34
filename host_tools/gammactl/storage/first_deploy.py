"""Saving what the chips hold, before a board first loads them."""

from pathlib import Path

from gammactl import console
from gammactl.link import Link
from gammactl.link.bare import BareBus
from gammactl.link.core import CommandFailedError
from gammactl.live import loaded_chips
from gammactl.project import Chip, Project
from gammactl.project.create import placeholders_in
from gammactl.project.worthless import is_blank, is_synthetic
from gammactl.storage.attached import Attached
from gammactl.storage.backup import Values, save_backup
from gammactl.wording import listed, shown


def save_chips(link: Link, project: Project, yes: bool) -> list[Path]:
    """Before a deploy. Gives the backups; raises RefusedError if the user declines."""
    known = loaded_chips(link)
    new = [chip for chip in project.chips if (chip.part, chip.address) not in known]
    if project.role == "dongle" or not new:  # a dongle sends nothing until its button is pressed
        return []
    link.perform("stop")  # Firmware of any version lets go of the bus in this way.
    bus = BareBus.of_project(link, project)
    saved = [_save(Attached(link, project, chip, bus), yes) for chip in new]
    return [path for path in saved if path]


def _save(attached: Attached, yes: bool) -> Path | None:
    project, chip = attached.project, attached.chip
    try:
        held = attached.read_registers()
    except CommandFailedError as error:
        if "vsd_enable" not in project.pins:  # else it has no supply before the firmware runs
            console.warn(f"nothing could be saved from the {chip}: {str(error).rstrip('.')}.")
            _ask("The board will overwrite that chip's curve once it answers.", yes)
        return None
    if all(is_blank(chip.part, codes) for codes in held.curves.values()):
        console.note(f"The {chip} is blank, so there is nothing to save.")
        return None
    path = save_backup(project.directory, held)
    console.note(f"Saved what the {chip} holds: {path}")
    now = held.curves["live"]
    real = not (is_blank(chip.part, now) or is_synthetic(chip.part, now))
    if real and chip.bank_source == "flash" and (doubt := _doubt(project, chip, now)):
        name, reason = doubt
        console.warn(f"the {chip} holds a real curve, and {reason}.")
        console.note(_difference(chip, now, name))
        console.note("`gammactl adopt` makes a project from the chip's own curve.")
        _ask(f"Replace it with {shown(name)}?", yes)
    return path


def _doubt(project: Project, chip: Chip, now: Values) -> tuple[str, str] | None:
    """A bank's curve that should not replace `now` unseen, and why."""
    names = [name for name in chip.banks if chip.curves[name] != now]
    for name in names:
        if is_synthetic(chip.part, chip.curves[name]):
            return name, f"the project's {shown(name)} is synthetic, made for no real panel"
    if names and (keys := placeholders_in(project)):
        return names[0], f"the project's supplies are still placeholders ({listed(keys)})"
    return None


def _difference(chip: Chip, now: Values, name: str) -> str:
    rows = []
    volts = chip.volts(now), chip.volts(chip.curves[name])
    for channel, old, new in zip(chip.channels, *volts, strict=True):
        rows.append([channel, f"{old:.3f} V", f"{new:.3f} V", f"{new - old:+.3f} V"])
    return console.table(["channel", "now", name, "change"], rows)


def _ask(question: str, yes: bool) -> None:
    # Scripts deployed without this question before it was asked, and must go on doing so.
    console.confirm(question, yes=yes or not console.can_ask())
