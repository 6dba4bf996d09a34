"""Calls and file transfers, the same over every transport."""

import base64
import hashlib
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any, Protocol, Self

from gammactl.console import warn
from gammactl.errors import BoardError, InputError, MismatchError, RefusedError
from gammactl.link.operations import FIRMWARE_MARK, RESULT_MARK, Argument, render

if TYPE_CHECKING:
    from gammactl.project import Project

OLDEST_MICROPYTHON = (1, 23)
TEMPORARY_SUFFIX = ".tmp"

# One flash block: a step then erases little, and interrupts on rp2 are not held off for long.
_CHUNK = 4096
_HASHES_PER_STEP = 8
_WATCHDOG_MS = 8000  # about the longest that an RP2040 has
# By their number in sys.implementation._mpy, spelt as mpy-cross's -march spells them.
_ARCHITECTURES = (
    *(None, "x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp"),
    *("xtensa", "xtensawin", "rv32imc", "rv64imc"),
)
# Absent, older than this gammactl, or compiled for another board.
_FIRMWARE_MISSING = re.compile(
    r"ImportError|ModuleNotFoundError|AttributeError: '?module\b|ValueError: incompatible \.mpy"
)


class Transport(Protocol):
    """Runs code on a board."""

    name: str
    owes_main: bool  # main.py has been cut short, and is to run again when the link closes

    def run(self, code: str) -> str:
        """Return what the code printed, or raise RemoteError with the exception that ended it."""


class RemoteError(BoardError):
    """Code on the board raised an exception; the link itself still works."""

    def __init__(self, traceback: str) -> None:
        self.reason = (traceback.strip().splitlines() or ["an unknown error"])[-1]
        super().__init__(f"the board raised {self.reason}. Add --debug to see where.")
        self.add_note(traceback)


class FirmwareMissingError(BoardError):
    """The board runs MicroPython, but has no gammabuf firmware that can answer."""


class FilesystemFullError(BoardError):
    """The board's flash has no room for a file."""


class OutOfMemoryError(BoardError):
    """Code on the board raised MemoryError; the link itself still works."""


class CommandFailedError(BoardError):
    """The firmware answered with a fault of its bus or chips; the link itself still works."""


_ERROR_KINDS = {"input": InputError, "refused": RefusedError, "mismatch": MismatchError}


@dataclass(frozen=True)
class BoardInfo:
    """What the board's MicroPython says about itself."""

    platform: str
    version: tuple[int, ...]
    mpy: tuple[int, int] | None  # the .mpy version and sub-version that it loads
    arch: str | None
    machine: str


class Link:
    """A board whose MicroPython is new enough. Paths start from the root of its flash."""

    _deploy_command = "gammactl deploy"

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self.name = transport.name
        self.is_in_step = True  # False once a step has been cut off
        self._before_each = ""
        self.info = self._identify()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    @property
    def has_stopped_main(self) -> bool:
        return self._transport.owes_main

    @property
    def runs_firmware(self) -> bool:
        """Whether gammabuf has started from a table, and so owns the bus."""
        return bool(self.perform("state")["started"])

    def call(self, function: str, /, **arguments: Any) -> Any:
        """Run `gammabuf.remote.<module>.<function>` on the board and return its result."""
        text = json.dumps([function, arguments], ensure_ascii=False, allow_nan=False)
        with self.needing_firmware():
            output = self._run("call", {"request": text.encode(errors="replace").hex()})
        reply = self._decode(output, FIRMWARE_MARK, _parse_reply)
        if "error" in reply:
            raise _ERROR_KINDS.get(reply.get("kind"), CommandFailedError)(reply["error"])
        return reply["result"]

    @contextmanager
    def needing_firmware(self) -> Iterator[None]:
        """Around a step that imports it."""
        try:
            yield
        except RemoteError as error:
            if not _FIRMWARE_MISSING.match(error.reason):
                raise
            if self.runs_firmware:
                problem = "runs the firmware of another version of gammactl:"
            else:
                problem = (
                    "has no gammabuf firmware that can answer. If its chip holds a curve to keep, "
                    "save that first with gammactl backup or gammactl adopt; then"
                )
            advice = f"{self.name} {problem} run {self._deploy_command}."
            raise FirmwareMissingError(advice) from error

    @contextmanager
    def feeding_watchdog(self) -> Iterator[None]:
        """If one runs, each step feeds it: firmware that is being replaced cannot be relied on."""
        if not self.perform("state")["watchdog"]:
            yield
            return
        self._before_each = f"__import__('umachine').WDT(timeout={_WATCHDOG_MS}).feed()\n"
        try:
            yield
        finally:
            self._before_each = ""
            if self.is_in_step:
                with suppress(RemoteError):  # Then it resets the board, which boots whole.
                    self.perform("hand_over_watchdog", timeout_ms=_WATCHDOG_MS)

    def soft_reset(self, has_program: bool) -> None:
        """Pins hold, and boot.py runs. With `has_program`, main.py follows when the link closes."""
        self._transport.owes_main |= has_program
        self.perform("soft_reset")

    def read_file(self, path: str) -> bytes:
        path = _checked(path)
        [digest] = self.hashes([path]).values()
        if digest is None:
            raise BoardError(f"{self.name} has no file {path}.")
        data = b""
        while True:
            chunk = base64.b64decode(self.perform("read", path=path, offset=len(data), size=_CHUNK))
            data += chunk
            if len(chunk) < _CHUNK:
                break
        if sha256(data) != digest:
            raise BoardError(f"{path} was damaged on its way from {self.name}: try again.")
        return data

    def write_file(self, path: str, data: bytes) -> None:
        """Replace a file in one step, once all of it has arrived intact."""
        path = _checked(path)
        self.upload({path + TEMPORARY_SUFFIX: data})
        self.perform("rename", path=path + TEMPORARY_SUFFIX, target=path)

    def upload(self, files: Mapping[str, bytes], sent: Callable[[int], None] | None = None) -> None:
        """Write files in place, and verify them. `sent` is told the size of each chunk."""
        try:
            self._make_folders(files)
            for path, data in files.items():
                self._write(path, data, sent)
        except FilesystemFullError:
            self.discard(files)
            raise
        digests = self.hashes(files)
        if damaged := [path for path, data in files.items() if digests[path] != sha256(data)]:
            self.discard(damaged)
            raise BoardError(
                f"{damaged[0]} reads back from {self.name} differently from what was sent. "
                "Check the cable and try again; if it repeats, the flash may be worn out."
            )

    def copy_file(self, path: str, target: str) -> None:
        """On the board itself, and verified."""
        self._make_folders([target])
        self.perform("copy", path=path, target=target)
        if len(set(self.hashes([path, target]).values())) != 1:
            raise BoardError(f"{self.name} made a bad copy of {path}: its flash may be worn out.")

    def discard(self, paths: Iterable[str]) -> None:
        """Remove those of the files that are there."""
        for path, digest in self.hashes(paths).items():
            if digest:
                self.perform("remove", path=path)

    def hashes(self, paths: Iterable[str]) -> dict[str, str | None]:
        """Each file's SHA-256, worked out on the board; None where there is no such file."""
        paths = list(paths)
        digests = []
        for start in range(0, len(paths), _HASHES_PER_STEP):
            digests += self.perform("hash", paths=paths[start : start + _HASHES_PER_STEP])
        return dict(zip(paths, digests, strict=True))

    def perform(self, operation: str, /, **arguments: Argument) -> Any:
        """Run one of the steps in `gammactl.link.operations` and return its result."""
        try:
            output = self._run(operation, arguments)
        except RemoteError as error:
            if re.match(r"OSError: (\[Errno )?28\b", error.reason):
                raise FilesystemFullError(
                    f"the filesystem of {self.name} is full. Delete files that it does not need "
                    "(mpremote ls, mpremote rm) and try again."
                ) from error
            raise
        return self._decode(output, RESULT_MARK, json.loads)

    def expect(self, project: "Project") -> None:
        """Refuse a board other than the project's: its pins would mean something else."""
        self.require_mcu(project.board.name, project.board.port, project.board.mcu)
        from gammactl.project.identity import check_board_name
        from gammactl.project.mcus import MCUS

        mcu = MCUS[project.board.mcu]
        if self.info.version < mcu.oldest_micropython:
            raise BoardError(
                f"the MicroPython on {self.name} is too old for an {mcu.title}. Install "
                f"{'.'.join(map(str, mcu.oldest_micropython))} or later from "
                f"https://micropython.org/download/{project.board.micropython_board}/"
            )
        if warning := check_board_name(project, self.info.machine):
            warn(warning)

    def require_mcu(self, board_name: str, port: str, mcu: str) -> None:
        named = re.search(r"with (rp\d+|esp32(-?[chps]\d+)?)", self.info.machine.lower())
        found = named[1].replace("-", "") if named else None
        if self.info.platform != port or found not in (mcu, None):
            raise InputError(
                f"{self.name} is a {self.info.machine or self.info.platform}, but the board "
                f"{board_name!r} has an {mcu.upper()}. Choose another board, or another --port."
            )

    def start_firmware(self) -> dict[str, Any]:
        """Start the role without a reset; for new code, `unload` first. Gives `control.status`."""
        status: dict[str, Any] = self.call("control.restart")
        return status

    def _run(self, operation: str, arguments: dict[str, Argument]) -> str:
        self.is_in_step = False
        try:
            output = self._transport.run(self._before_each + render(operation, arguments))
        except RemoteError as error:
            self.is_in_step = True
            if error.reason.startswith("MemoryError"):
                raise OutOfMemoryError(
                    f"{self.name} has too little free memory for this command. Reset it and try "
                    "again, without any program of your own if it still fails."
                ) from error
            raise
        self.is_in_step = True
        return output

    def _decode(self, output: str, mark: str, parse: Callable[[str], Any]) -> Any:
        try:
            return parse(re.findall(re.escape(mark) + r"([^\r\n]*)", output)[-1])
        except (IndexError, ValueError) as error:
            raise BoardError(
                f"the reply from {self.name} was garbled. Check the cable, close any other "
                "program that uses the port, and try again."
            ) from error

    def _make_folders(self, paths: Iterable[str]) -> None:
        for folder in sorted({up for path in paths for up in PurePosixPath(path).parents[:-1]}):
            self.perform("mkdir", path=str(folder))

    def _write(self, path: str, data: bytes, sent: Callable[[int], None] | None) -> None:
        for offset in range(0, len(data) or 1, _CHUNK):
            chunk = data[offset : offset + _CHUNK]
            text = base64.b64encode(chunk).decode()
            self.perform("write", path=path, append=offset > 0, data=text)
            if sent:
                sent(len(chunk))

    def _identify(self) -> BoardInfo:
        name, version, platform, mpy, machine = self.perform("info")
        oldest = ".".join(map(str, OLDEST_MICROPYTHON))
        advice = f"Install MicroPython {oldest} or later from https://micropython.org/download/."
        if name != "micropython":
            raise BoardError(f"{self.name} runs {name}, not MicroPython. {advice}")
        if tuple(version) < OLDEST_MICROPYTHON:
            found = ".".join(map(str, version))
            raise BoardError(f"{self.name} runs MicroPython {found}, which is too old. {advice}")
        mpy_version, arch = decode_mpy(mpy)
        return BoardInfo(
            platform=platform,
            version=tuple(version),
            mpy=mpy_version,
            arch=arch,
            machine=machine,
        )


def decode_mpy(word: int) -> tuple[tuple[int, int] | None, str | None]:
    """The .mpy version and the architecture in `sys.implementation._mpy`."""
    arch = word >> 10 & 0x0F
    version = (word & 0xFF, word >> 8 & 3) if word else None
    return version, _ARCHITECTURES[arch] if arch < len(_ARCHITECTURES) else None


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _parse_reply(text: str) -> dict[str, Any]:
    reply = json.loads(bytes.fromhex(text))
    if not isinstance(reply, dict) or not reply.keys() & {"result", "error"}:
        raise ValueError("not a reply")
    return reply


def _checked(path: str) -> str:
    parts = path.removeprefix("/").split("/")
    if not path.isprintable() or any(part in ("", ".", "..") for part in parts):
        raise InputError(f"{path!a} cannot name a file on the board.")
    return "/".join(parts)
