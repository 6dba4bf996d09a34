"""Arguments that the storage commands share."""

from pathlib import Path
from typing import Annotated

import typer

from gammactl.errors import InputError

DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Show the plan from the attached chip; store nothing.")
]
LastBurn = Annotated[bool, typer.Option("--last-burn", help="Allow spending a word's last burn.")]
Force = Annotated[bool, typer.Option("--force", help="Overwrite the file.")]
Ea1 = Annotated[
    int | None,
    typer.Option(
        "--ea1", min=0, max=1, metavar="0|1", help="EA1's level: banks from byte 0, or from 361."
    ),
]


def require_free(path: Path | None, force: bool) -> None:
    if path and path.exists() and not force:
        raise InputError(f"{path} exists. Choose another name, or add --force to overwrite it.")
