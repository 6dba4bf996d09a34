"""`gammactl tune`"""

from pathlib import Path
from typing import Annotated

import typer

from gammactl import console
from gammactl.calibrate.options import AdcPin
from gammactl.design.options import Bits, TapList
from gammactl.errors import InputError
from gammactl.options import ChipAddress, Directory, Port, Sim
from gammactl.tuning.options import Normally


def command(
    directory: Directory = Path("."),
    name: Annotated[
        str | None,
        typer.Option("--name", help="Save as this. Default: the curve shown, but not `factory`."),
    ] = None,
    taps: TapList = None,
    bits: Bits = None,
    normally: Normally = None,
    auto: Annotated[
        bool, typer.Option("--auto", help="Find the VCOM of least flicker by photodiode, and save.")
    ] = False,
    adc_pin: AdcPin = None,
    chip: ChipAddress = None,
    port: Port = None,
    sim: Sim = False,
) -> None:
    """Trim VCOM, a gamma pair or the whole curve from the keyboard, in RAM.

    What is not saved is undone.
    """
    from gammactl.link import open_link
    from gammactl.project import load_project
    from gammactl.tuning.session import Session
    from gammactl.tuning.tone import assume_taps

    project = load_project(directory)
    device = project.chip(chip)
    if auto:
        from gammactl.calibrate.flicker import tune_vcom

        with open_link(directory, port=port, sim=sim) as link:
            tune_vcom(link, project, device, name, adc_pin)
        return
    if adc_pin is not None:
        raise InputError("--adc-pin goes only with --auto.")
    assumed = None
    if len(device.pairs) >= 2:
        assumed = assume_taps(device, project.panel, taps, bits, normally)
        for assumption in assumed.assumptions:
            console.note(assumption)
    with open_link(directory, port=port, sim=sim) as link:
        Session(link, project, device, name, assumed).run()
