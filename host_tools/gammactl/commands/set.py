"""gammactl set"""

from typing import Annotated

import typer

from gammactl import console
from gammactl.curves import channel_index, parse_value
from gammactl.errors import InputError, MismatchError
from gammactl.link import open_link
from gammactl.live import Report, pair_with_project, split_directory
from gammactl.options import ChipAddress, Json, Port, Sim, Yes
from gammactl.project import Chip, load_project
from gammactl.project.curve_checks import new_faults

_USAGE = "CHANNEL VALUE [DIR]"


def command(
    words: Annotated[
        list[str],
        typer.Argument(metavar=_USAGE, help="Such as OUT3 512, OUT3 0x200 or VCOM 6.9V."),
    ],
    yes: Yes = False,
    address: ChipAddress = None,
    port: Port = None,
    sim: Sim = False,
    json: Json = False,
) -> None:
    """Change one output, in RAM only. The next bank switch or restart undoes it.

    On a terminal it asks first, if `check` would warn of the result.
    """
    directory, (name, value) = split_directory(words, 2, f"set {_USAGE}")
    project = load_project(directory)
    chip = project.chip(address)
    index = channel_index(chip.part, name)
    scale = chip.scale.of(index)
    code = parse_value(value, scale)
    channel, volts = chip.channels[index], scale.volts(code)
    _check_reach(chip, index, volts)
    with open_link(directory, port=port, sim=sim) as link:

        def read() -> Report:
            chips = pair_with_project(project, link.call("control.read"))
            return next(reading for each, reading in chips if each is chip)

        before = read()
        if channel == "VCOM" and "vcom_limits" in before:
            _check_limits(code, *before["vcom_limits"])
        wanted = [*before["codes"][:index], code, *before["codes"][index + 1 :]]
        if faults := new_faults(chip, before["codes"], wanted):
            for fault in faults:
                console.warn(fault)
            was = scale.volts(before["codes"][index])
            question = f"{channel} would go from {was:.2f} V to {volts:.2f} V."
            console.confirm(question, yes=yes or not console.can_ask())
        link.call("control.set_output", address=chip.address, index=index, code=code)
        found = read()["codes"][index]
    if found != code:
        raise MismatchError(f"{channel} reads back {found}, not {code}")
    was = before["codes"][index]
    if json:
        console.show_json({"channel": channel, "was": was, "code": code, "volts": round(volts, 4)})
    else:
        console.show(f"{channel}: {was} -> {code} ({volts:.3f} V)")


def _check_reach(chip: Chip, index: int, volts: float) -> None:
    what = f"{chip.channels[index]} at {volts:.3f} V is outside"
    low, high = chip.scale.rails(index)
    if not low <= volts <= high:
        raise InputError(f"{what} its amplifier's supply, {low:g} to {high:g} V")


def _check_limits(code: int, low: int, high: int) -> None:
    # The chip ignores limits with high below low.
    if low <= high and not low <= code <= high:
        raise InputError(f"the chip would clamp VCOM code {code} to its limits, {low} to {high}")
