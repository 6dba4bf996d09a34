"""`gammactl pattern`"""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gammactl import console
from gammactl.errors import InputError
from gammactl.files import write_atomically
from gammactl.options import Force
from gammactl.plots.output import picture_format

_LONGEST_SIDE = 8192


class _Kind(StrEnum):
    FLICKER = "flicker"
    SUBPIXEL = "flicker-subpixel"
    ROWS = "flicker-rows"
    COLUMNS = "flicker-columns"
    RAMP = "ramp"
    STEPS = "steps"
    FLAT = "flat"


def command(
    kind: Annotated[
        _Kind,
        typer.Argument(
            metavar="KIND",
            help="flicker (a checkerboard), flicker-subpixel, flicker-rows, flicker-columns, "
            "ramp, steps or flat.",
        ),
    ],
    size: Annotated[str, typer.Option(metavar="WxH", help="The panel's own resolution.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="A .png or .bmp; default KIND.png."),
    ] = None,
    grey: Annotated[
        int, typer.Option("--grey", "--gray", min=0, max=255, help="For flicker and flat.")
    ] = 128,
    force: Force = False,
) -> None:
    """Write a flicker pattern or a grey ramp at a panel's resolution."""
    match = re.fullmatch(r"\s*(\d{1,5})\s*[xX×]\s*(\d{1,5})\s*", size)
    if not match or not all(2 <= int(side) <= _LONGEST_SIDE for side in match.groups()):
        raise InputError(f"--size is like 1920x1080, with 2 to {_LONGEST_SIDE} pixels a side.")
    output = output or Path(f"{kind}.png")
    file_format = picture_format(output, ("png", "bmp"), force)

    from gammactl.plots.patterns import render_pattern

    write_atomically(output, render_pattern(kind, int(match[1]), int(match[2]), grey, file_format))
    console.show(f"Wrote {output}. Show it full screen, unscaled and without colour management.")
