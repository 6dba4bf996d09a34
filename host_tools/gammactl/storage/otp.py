"""Showing OTP, and the one way to a burn: plan, guards, backup, question."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gammabuf import storage
from gammabuf.storage import plan, words
from gammactl import console
from gammactl.errors import InputError, RefusedError
from gammactl.live import Report
from gammactl.project import Chip, Project
from gammactl.storage.attached import Attached, naming_backup
from gammactl.storage.backup import Backup
from gammactl.wording import listed

Wanted = Sequence[Sequence[int | None] | None]


def otp_chip(project: Project, which: str | None) -> Chip:
    """The chip that --chip names, or else the only one with OTP."""
    candidates = [chip for chip in project.chips if chip.driver.has_otp]
    chip = project.chip_among(candidates, which)
    if not chip.driver.has_otp:
        hint = " `gammactl eeprom write` stores its curves." if chip.driver.has_eeprom else ""
        raise InputError(f"the {chip.part} has no OTP memory.{hint}")
    return chip


def spell(part: Any, index: int, value: int) -> str:
    """A word's value as the project file would give it."""
    if not words.is_gain(part, index):
        return str(value)
    gains = {1 << bit: str(gain) for bit, gain in enumerate(part.gains)}
    return gains.get(value, f"0x{value:02x}")


def one_bank_notice(attached: Attached, held: Backup) -> str | None:
    """Why only one bank can be reached, if that is so."""
    if not attached.bksel_wired:
        return (
            f"BKSEL is not wired. That this is bank {held.selected_bank} rests on bksel_strap: "
            "the chip cannot say."
        )
    if attached.bare:
        return (
            f"BKSEL's pin reads {held.selected_bank}, and a board without firmware does not "
            "drive it, so the other bank was not read."
        )
    return None


def burn(
    attached: Attached, held: Backup, wanted: Wanted, dry_run: bool, last_burn: bool, yes: bool
) -> Report:
    """`held` is what `attached.read` gave; `wanted` has values for each bank, or None."""
    chip = attached.chip
    stored = [
        values and left and [list(values), list(left)]
        for values, left in zip(held.banks, held.burns_left, strict=True)
    ]
    try:
        steps = plan.steps(chip.driver, stored, wanted)
        _show_plan(attached, held, stored, wanted)
        plan.require_burns(chip.driver, stored, steps, last_burn, "--last-burn")
    except storage.RefusedError as error:
        raise RefusedError(f"{error.args[1]}.") from None
    except ValueError as error:
        raise InputError(f"{error}.") from None

    if steps and getattr(chip.driver, "burn_is_unconfirmed", False):
        console.warn(plan.UNCONFIRMED % chip.part)
    path = None
    compared = listed(f"bank {bank}" for bank, values in enumerate(wanted) if values is not None)
    if not compared:
        console.show("Nothing to burn. The chip's memory was not compared, and stays as it is.")
    elif not steps:
        console.show(f"Nothing to burn: the memory holds these values already, in {compared}.")
    elif dry_run:
        console.show(f"Dry run: {_words(len(steps))} would be burned.")
    else:
        path = _carry_out(attached, held, stored, wanted, len(steps), last_burn, yes)
    return {
        "part": chip.part,
        "address": chip.address,
        "dry_run": dry_run,
        "backup": path and str(path),
        "burned": len(steps) if path else 0,
        "words": [_change(chip, stored, wanted, *step) for step in sorted(steps)],
    }


def _carry_out(
    attached: Attached,
    held: Backup,
    stored: list[Any],
    wanted: Wanted,
    count: int,
    last_burn: bool,
    yes: bool,
) -> Path:
    path = attached.save(held)
    console.show(f"Saved a backup: {path}")
    console.confirm(f"Burning {_words(count)} cannot be undone.", word="burn", yes=yes)
    with naming_backup(path):
        attached.call("burn", wanted=wanted, seen=stored, last_burn=last_burn)
    console.show(f"Burned {_words(count)}, and read the memory back: it is right.")
    if attached.chip.bank_source == "otp":
        # The role has been making up for what the memory lacked.
        status = attached.link.start_firmware()
        for notice in status.get("notices", ()) if status["ok"] else [status["problem"]]:
            console.note(f"Next: {notice}.")
    return path


def _change(chip: Chip, stored: list[Any], wanted: Any, bank: int, index: int) -> Report:
    return {
        "bank": bank,
        "word": words.names(chip.driver)[index],
        "old": stored[bank][0][index],
        "new": wanted[bank][index],
        "burns_left_after": stored[bank][1][index] - 1,
    }


def _show_plan(attached: Attached, held: Backup, stored: list[Any], wanted: Wanted) -> None:
    part = attached.chip.driver
    for bank, values in enumerate(wanted):
        if values is None:
            continue
        old, left = stored[bank]
        new = words.merged(old, values)
        rows = []
        for index, name in enumerate(words.names(part)):
            burns = old[index] != new[index]
            action = ("burn", "LAST BURN", "NO BURNS LEFT")[max(0, 2 - left[index])]
            rows.append(
                [
                    name,
                    spell(part, index, old[index]),
                    spell(part, index, new[index]),
                    left[index],
                    max(0, left[index] - burns),
                    action if burns else "",
                ]
            )
        console.show(f"{attached.chip}, bank {bank} (burns left: at least so many)")
        console.show(console.table(["word", "old", "new", "left", "after", ""], rows))
        if part.has_limits and (shown := words.shown_vcom(new)) != new[words.VCOM]:
            console.warn(f"bank {bank}'s limits will clamp VCOM {new[words.VCOM]} to {shown}.")
    if notice := one_bank_notice(attached, held):
        console.show(notice)


def _words(count: int) -> str:
    return f"{count} word{'s' * (count != 1)}"
