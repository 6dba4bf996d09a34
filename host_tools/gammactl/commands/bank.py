"""gammactl bank"""

from typing import Annotated

import typer

from gammactl import console
from gammactl.link import open_link
from gammactl.live import split_directory
from gammactl.options import Json, Port, Sim

_USAGE = "BANK [DIR]"


def command(
    words: Annotated[
        list[str], typer.Argument(metavar=_USAGE, help="0, 1 or a curve's name, and the project.")
    ],
    port: Port = None,
    sim: Sim = False,
    json: Json = False,
) -> None:
    """Show bank 0 or 1, or any curve by name, until the bank-request pin next changes."""
    directory, (choice,) = split_directory(words, 1, f"bank {_USAGE}")
    with open_link(directory, port=port, sim=sim) as link:
        if choice in ("0", "1"):
            status = link.call("control.select_bank", bank=int(choice))
        else:
            status = link.call("control.select_curve", name=choice)
    if json:
        console.show_json({"bank": status["bank"], "curve": status["curve"]})
    elif status["curve"]:
        console.show(f"showing curve {status['curve']}")
    else:
        names = " and ".join(chip["banks"][status["bank"]] for chip in status["chips"])
        console.show(f"showing bank {status['bank']}: {names}")
