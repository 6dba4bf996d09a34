"""The link to a project's simulated board, which carries on where the last command left it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from gammactl.errors import GammactlError, InputError
from gammactl.link.core import OLDEST_MICROPYTHON, BoardInfo, Link
from gammactl.link.operations import Argument
from gammactl.link.simulated.bench import Bench, BoardTransport, new_snapshot
from gammactl.link.simulated.hardware import build_board, describe, flashed_board
from gammactl.link.simulated.state import (
    Call,
    Drive,
    Plain,
    Plug,
    Snapshot,
    State,
    StateFile,
    Step,
    Wait,
    is_code,
    is_command,
)
from gammactl.project import Project, load_project
from gammasim import Board, Chip
from gammasim.records import Hang

__all__ = ["BoardLink", "SimulatedLink", "build_board", "flashed_board", "open_simulated"]

_STEP: TypeAdapter[Step] = TypeAdapter(Step)
_CHANGING_OPERATIONS = ("write", "mkdir", "rename", "remove", "unload")
# These leave no trace, and keeping them out of the journal keeps its replay short.
_LOOKING_CALLS = ("control.status", "control.read", "storage.read_eeprom", "host.count_frames")


class BoardLink(Link):
    """A link to any `gammasim.Board`. Nothing is kept."""

    _deploy_command = "gammactl deploy --sim"

    def __init__(self, board: Board, mcu: str = "") -> None:
        self.board = board
        self._mcu = mcu
        super().__init__(BoardTransport(board))

    def __exit__(self, *_: object) -> None:
        if self.has_stopped_main:
            self.perform("ready_for_main")
            self.board.exec("exec(open('main.py').read())")

    def _identify(self) -> BoardInfo:
        machine = f"simulated board with {self._mcu.upper()}" if self._mcu else ""
        return BoardInfo(self.board.port, (*OLDEST_MICROPYTHON, 0), None, None, machine)


class SimulatedLink(BoardLink):
    """`board` and `chips` are there to be looked at: only what goes through the link is kept."""

    def __init__(self, state: State) -> None:
        self._snapshot = state.snapshot
        self._journal: list[Step] = []
        self._mid_deploy = False
        self._switch_on(state.snapshot)
        for step in state.journal:
            # Each failure was reported when it first happened.
            with suppress(GammactlError):
                self._replay(step)
        self._journal = list(state.journal)

    @property
    def chips(self) -> list[Chip]:
        """The models, in the order of the project as last deployed."""
        return [module.chip for module in self._bench.modules]

    # Outside events

    def drive(self, gpio: int, level: int | None) -> None:
        """Hold a pin at a level, or with None let go of it."""
        self._happen(do="drive", gpio=gpio, level=level)

    def wait(self, ms: float) -> None:
        self._happen(do="wait", ms=ms)

    def reset(self) -> None:
        self._happen(do="reset")

    def power_cycle(self) -> None:
        self._happen(do="power_cycle")

    def plug(self, chip: int) -> None:
        """Put `chips[chip]` and its EEPROM on the bus, and power them up."""
        self._happen(do="plug", chip=chip)

    def unplug(self, chip: int) -> None:
        self._happen(do="unplug", chip=chip)

    # What every link does

    def call(self, function: str, /, **arguments: Any) -> Any:
        if not is_command(function):
            raise InputError(f"the firmware has no command {function!a}.")
        if self._booted and function not in _LOOKING_CALLS:
            self._journal.append(Call(do="call", function=function, arguments=_copy(arguments)))
        return super().call(function, **arguments)

    def write_file(self, path: str, data: bytes) -> None:
        if is_code(path.removeprefix("/")):
            raise InputError(
                f"{self.name} runs only the installed firmware: {path} cannot go on it."
            )
        super().write_file(path, data)

    def expect(self, project: Project) -> None:
        """Rebuild the board around the project's parts and pins."""
        hardware = describe(project)
        if hardware != self._bench.hardware:
            self._mid_deploy = True
            self._switch_on(new_snapshot(hardware, self._bench.snapshot(not self._booted, False)))

    def start_firmware(self) -> dict[str, Any]:
        """A board with no firmware so far is powered up; any other restarts, as a real one does."""
        if self._booted:
            status = super().start_firmware()
        snapshot = self._bench.snapshot(powered=self._booted, has_firmware=True)
        if not self._booted:
            self._switch_on(snapshot)
            status = self.call("control.status")
        self._snapshot, self._journal, self._mid_deploy = snapshot, [], False
        return status

    def _run(self, operation: str, arguments: dict[str, Argument]) -> str:
        if operation in _CHANGING_OPERATIONS:
            try:
                self._journal.append(_STEP.validate_python({"do": operation, **arguments}))
            except ValidationError:  # it touches code, which only a finished deploy may leave
                self._mid_deploy = True
        return super()._run(operation, arguments)

    def _state(self) -> State | None:
        return None if self._mid_deploy else State(snapshot=self._snapshot, journal=self._journal)

    def _switch_on(self, snapshot: Snapshot) -> None:
        self._bench = Bench(snapshot)
        self._booted = snapshot.has_firmware
        super().__init__(self._bench.board, snapshot.hardware.mcu)

    def _happen(self, **event: Any) -> None:
        try:
            step = _STEP.validate_python(event)
            self._replay(step)
        except (IndexError, ValueError) as error:
            values = ", ".join(f"{key} {value}" for key, value in event.items() if key != "do")
            raise InputError(f"{self.name} cannot {event['do']} with {values}.") from error
        self._journal.append(step)

    def _replay(self, step: Step) -> None:
        if isinstance(step, Call):
            self.call(step.function, **step.arguments)
        elif isinstance(step, Drive | Wait | Plug | Plain) and step.do != "unload":
            self._bench.play(step)
        else:
            self.perform(step.do, **step.model_dump(exclude={"do"}))


@contextmanager
def open_simulated(directory: Path) -> Iterator[SimulatedLink]:
    file = StateFile(directory)
    saved = file.load()
    before = saved or State(snapshot=new_snapshot(describe(load_project(directory))))
    try:
        link = SimulatedLink(before)
    except (LookupError, TypeError, ValueError, Hang) as error:
        if saved is None:
            raise
        raise file.damaged() from error
    try:
        with link:
            yield link
    finally:
        after = link._state()
        if after is not None and after != before:
            file.save(after)


def _copy(arguments: dict[str, Any]) -> dict[str, Any]:
    """As the board receives them, and safe from the caller's later changes."""
    copied: dict[str, Any] = json.loads(json.dumps(arguments))
    return copied
