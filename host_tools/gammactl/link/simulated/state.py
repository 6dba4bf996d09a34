"""What is kept between commands: a snapshot from the last deploy, and a journal of all since.

The simulator runs code on the PC, and a project folder may come from anyone. So the state holds no
code and can name none but the installed firmware's own commands.
"""

import json
import os
import re
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, StringConstraints

from gammactl.bundle import library_source
from gammactl.errors import InputError
from gammactl.files import write_atomically
from gammactl.link.simulated.hardware import Gpio, Hardware, Level, Record

FOLDER = ".gammasim"
LONGEST_WAIT_MS = 3_600_000

_VERSION = 1


def is_code(path: str) -> bool:
    return re.search(r"\.m?py(\.tmp)?$", path) is not None or path.startswith("lib/gammabuf")


def _data_path(path: str) -> str:
    if is_code(path) or any(part in ("", ".", "..") for part in path.split("/")):
        raise ValueError(f"{path!a} is not the name of a data file")
    return path


@cache
def is_command(name: str) -> bool:
    """Whether the firmware defines it, as against a name that one of its modules imports."""
    if not re.fullmatch(r"[a-z]\w*\.[a-z]\w*", name, re.ASCII):
        return False
    module, function = name.split(".")
    try:
        return f"\ndef {function}(".encode() in library_source(f"remote/{module}.py")
    except OSError:
        return False


DataPath = Annotated[str, AfterValidator(_data_path)]
Hexadecimal = Annotated[str, StringConstraints(pattern="^([0-9a-f]{2})*$")]


class Call(Record):
    do: Literal["call"]
    function: str
    arguments: dict[str, Any]


class Write(Record):
    do: Literal["write"]
    path: DataPath
    append: bool
    data: str


class Rename(Record):
    do: Literal["rename"]
    path: DataPath
    target: DataPath


class Entry(Record):
    do: Literal["mkdir", "remove"]
    path: DataPath


class Drive(Record):
    do: Literal["drive"]
    gpio: Gpio
    level: Level | None


class Wait(Record):
    do: Literal["wait"]
    ms: Annotated[float, Field(ge=0, le=LONGEST_WAIT_MS)]


class Plug(Record):
    do: Literal["plug", "unplug"]
    chip: Annotated[int, Field(ge=0)]


class Plain(Record):
    do: Literal["reset", "power_cycle", "unload"]


Step = Annotated[
    Call | Write | Rename | Entry | Drive | Wait | Plug | Plain, Field(discriminator="do")
]


class Snapshot(Record):
    hardware: Hardware
    chips: list[list[dict[str, Any]]]  # each one's saved state and its EEPROM's; none when new
    plugged: list[Annotated[int, Field(ge=0)]]
    driven: dict[Gpio, Level] = Field(default_factory=dict)
    has_firmware: bool = False
    files: dict[DataPath, Hexadecimal] = Field(default_factory=dict)
    powered: bool = False  # False: it starts with a power-up


class State(Record):
    version: int = _VERSION
    snapshot: Snapshot
    journal: list[Step] = Field(default_factory=list)


class StateFile:
    def __init__(self, directory: Path) -> None:
        self._folder = directory / FOLDER
        self._path = self._folder / "state.json"
        self._found = self._read()

    def load(self) -> State | None:
        if self._found is None:
            return None
        try:
            content = json.loads(self._found)
            if content["version"] > _VERSION:
                raise InputError(
                    f"{self._path} is from a newer gammactl. Upgrade, or delete {self._folder} "
                    "and run gammactl deploy --sim to start afresh."
                )
            return State.model_validate(content)
        except (KeyError, TypeError, ValueError, RecursionError) as error:
            raise self.damaged() from error

    def save(self, state: State) -> None:
        if self._read() != self._found:
            raise InputError(
                "another gammactl changed the simulated board meanwhile, so this command's "
                "changes were not kept. Run it again."
            )
        try:
            self._folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make {self._folder}: {error.strerror}.") from error
        if not os.path.lexists(self._folder / ".gitignore"):
            write_atomically(self._folder / ".gitignore", b"*\n")
        self._found = json.dumps(state.model_dump()).encode() + b"\n"
        write_atomically(self._path, self._found)

    def damaged(self) -> InputError:
        return InputError(
            f"the simulated board in {self._path} is damaged. To start afresh with new chips, "
            f"delete {self._folder} and run gammactl deploy --sim."
        )

    def _read(self) -> bytes | None:
        # A link could point the next save at any file of the user's.
        if self._folder.is_symlink() or self._path.is_symlink() or self._folder.is_file():
            raise self.damaged()
        if not self._path.exists():
            return None
        if not self._path.is_file():
            raise self.damaged()
        return self._path.read_bytes()
