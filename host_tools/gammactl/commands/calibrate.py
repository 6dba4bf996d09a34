"""`gammactl calibrate`"""

from pathlib import Path
from typing import Annotated

import typer

from gammactl import console
from gammactl.calibrate.options import AdcPin, DisplayKind, MeterKind, Setup
from gammactl.design.options import TargetName
from gammactl.errors import InputError, MismatchError
from gammactl.options import ChipAddress, Directory, Json, Port, Replace, Sim, Yes


def command(
    directory: Directory = Path("."),
    *,
    name: Annotated[str | None, typer.Option("--name", help="The new curve's name.")] = None,
    base: Annotated[
        str | None,
        typer.Option("--from", metavar="CURVE", help="Start from this. Default: what is shown."),
    ] = None,
    target: TargetName = "2.2",
    tolerance: Annotated[
        float, typer.Option(metavar="L*", help="The error that any grey may have.")
    ] = 1,
    quick: Annotated[
        bool, typer.Option("--quick", help="Take a third of the readings, for typing them in.")
    ] = False,
    measure_only: Annotated[
        bool, typer.Option("--measure-only", help="Check the set-up and report; move no tap.")
    ] = False,
    meter: Annotated[MeterKind | None, typer.Option(help="What reads the light.")] = None,
    meter_command: Annotated[
        str | None,
        typer.Option(metavar="CMD", help="Gets the grey as its last argument; prints the light."),
    ] = None,
    meter_timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="For one reading, or one patch.")
    ] = 60,
    spotread: Annotated[
        str | None, typer.Option(metavar="CMD", help="Argyll's program, with options of your own.")
    ] = None,
    adc_pin: AdcPin = None,
    peak: Annotated[
        float | None, typer.Option(metavar="CD/M2", help="With the photodiode: the panel's white.")
    ] = None,
    contrast: Annotated[
        float | None,
        typer.Option(metavar="RATIO", help="With the photodiode: the panel's. Default: 1000."),
    ] = None,
    display: Annotated[
        DisplayKind | None, typer.Option(help="What shows the greys. Default: a web page.")
    ] = None,
    listen: Annotated[
        str | None,
        typer.Option(metavar="IP[:PORT]", help="Serve the page to the network, for a TV."),
    ] = None,
    settle: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Before each reading. Default: 0.3 with the page."),
    ] = None,
    window: Annotated[
        bool, typer.Option("--window", help="Show greys in a window, to hold the backlight still.")
    ] = False,
    black: Annotated[
        float | None,
        typer.Option(metavar="CD/M2", help="The light of black, if the meter cannot see it."),
    ] = None,
    discover: Annotated[
        bool, typer.Option("--discover", help="Find taps and polarity, whatever [panel] says.")
    ] = False,
    replace: Replace = False,
    chip: ChipAddress = None,
    port: Port = None,
    sim: Sim = False,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Move the taps in RAM to bring every grey near the target; save the curve if it is better."""
    if name is None and not measure_only:
        raise InputError("give the new curve a --name, or add --measure-only.")
    if not 0 < tolerance <= 100:
        raise InputError(f"--tolerance takes a number above 0 and up to 100, not {tolerance:g}.")
    setup = Setup(
        meter=meter,
        command=meter_command,
        spotread=spotread,
        timeout=meter_timeout,
        adc_pin=adc_pin,
        peak=peak,
        contrast=contrast,
        display=display,
        listen=listen,
        settle=settle,
        window=window,
        black=black,
        sim=sim,
    )

    from gammactl.calibrate import summary
    from gammactl.calibrate.session import Request, Session
    from gammactl.design.targets import parse_target
    from gammactl.link import open_link
    from gammactl.link.ports import find_device
    from gammactl.project import load_project

    project = load_project(directory)
    request = Request(
        base=base,
        name="measured" if name is None else name,
        target=parse_target(target),
        tolerance=tolerance,
        quick=quick,
        measure_only=measure_only,
        discover=discover,
        replace=replace,
        yes=yes,
    )
    session = Session(project, project.chip(chip), request, setup)
    device = port if sim else find_device(port)
    with open_link(directory, port=device, sim=sim) as link:
        report = session.run(link, device)
    if json:
        console.show_json(report)
    else:
        summary.show(report)
    if not (report["met"] or measure_only):
        raise MismatchError(summary.explain_miss(report))
