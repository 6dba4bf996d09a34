"""gammactl image"""

import os
import re
import shlex
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from gammactl import console
from gammactl.errors import InputError
from gammactl.files import write_atomically
from gammactl.options import Directory, Json, Yes

if TYPE_CHECKING:
    from gammactl.project import Project

_Stock = TypeVar("_Stock")
_LARGEST_FILE = 128 << 20
_DRIVES = {"rp2040": "RPI-RP2", "rp2350": "RP2350"}


def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The .uf2 or .bin to write.")
    ],
    directory: Directory = Path("."),
    micropython: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Stock MicroPython: a Pico's .uf2 (needed), or an ESP32's .bin (for its layout).",
        ),
    ] = None,
    flash_size: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="An ESP32's flash, such as 4MB: see esptool flash_id."),
    ] = None,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Build a flash image of the firmware and the project. It replaces all of a board's files."""
    from gammactl.project import load_project
    from gammactl.storage.origin import origin_warnings

    project = load_project(directory)
    for warning in (*project.warnings, *origin_warnings(project)):
        console.warn(warning)
    if project.board.port == "rp2":
        if flash_size:
            raise InputError("--flash-size is for an ESP32. A UF2 says where its filesystem is.")
        if output.suffix.lower() == ".bin":
            raise InputError(f"{output}: this board takes a UF2. Give a name that ends in .uf2.")
        image, report = _uf2(project, micropython)
    else:
        image, report = _partition(project, micropython, flash_size, output, yes)
    _save(output, image, micropython, yes)

    if json:
        console.show_json({"output": str(output), "bytes": len(image), **report})
        return
    console.show(f"wrote {output} ({len(image) // 1024} KB)")
    if report["esptool"]:
        quote = subprocess.list2cmdline if os.name == "nt" else shlex.join
        stock = "" if micropython else " that has MicroPython"
        console.show(f"This puts it on a board{stock}, in place of all its files:")
        console.show(f"  {quote(report['esptool'])}")
    else:
        drive = _DRIVES[project.board.mcu]
        console.show(f"Hold BOOTSEL, plug the board in, and copy it to the {drive} drive.")
        console.show("That replaces all of the board's files.")


def _uf2(project: "Project", path: Path | None) -> tuple[bytes, dict[str, Any]]:
    from gammactl.image import rp2, uf2
    from gammactl.image.contents import image_files

    if path is None:
        raise InputError(f"--micropython is needed for this board. {_advice(project)}")
    build, mcu = project.board.micropython_board, project.board.mcu
    stock = _read_stock(project, path, lambda data: rp2.read_stock(data, build, mcu))
    offset = stock.filesystem.start - uf2.FLASH.start
    report = {"filesystem": {"offset": offset, "size": len(stock.filesystem)}, "esptool": None}
    return rp2.join(stock, image_files(project, stock.micropython)), report


def _partition(
    project: "Project", path: Path | None, flash_size: str | None, output: Path, yes: bool
) -> tuple[bytes, dict[str, Any]]:
    from gammactl.image import esp32
    from gammactl.image.contents import image_files

    mcu = project.board.mcu
    target, layout = esp32.TARGETS[mcu], esp32.Layout()
    if output.suffix.lower() == ".uf2":
        raise InputError(f"{output}: an ESP32's image is not a UF2. Give a name that ends in .bin.")
    megabytes = _megabytes(flash_size) if flash_size else target.usual_flash_mb
    if path:
        layout = _read_stock(project, path, lambda data: esp32.read_stock(data, mcu))
    room = megabytes * esp32.MEGABYTE - layout.offset
    size = layout.size or room
    if size <= 0 or (flash_size and size > room):
        raise InputError(
            f"{megabytes}MB of flash has no room for the filesystem at {layout.offset:#x}. "
            "Check --flash-size, and give the board's own build with --micropython."
        )
    if not layout.size and not flash_size:
        console.warn(
            f"assuming {megabytes}MB of flash. With any other size MicroPython will call the "
            "filesystem corrupt: ask esptool flash_id, and give --flash-size."
        )
    if not path:
        console.warn("assuming a generic build's partitions. Give --micropython to have them read.")
        if megabytes > target.usual_flash_mb:
            _require_growing_filesystem(megabytes, target.usual_flash_mb, yes)
    words = ["esptool", "--chip", mcu, "write_flash"]
    if path:
        words += [hex(target.firmware_offset), _argument(path)]
    words += [hex(layout.offset), _argument(output)]
    report = {"filesystem": {"offset": layout.offset, "size": size}, "esptool": words}
    return esp32.make_partition(image_files(project, layout.micropython), size), report


def _require_growing_filesystem(megabytes: int, fixed: int, yes: bool) -> None:
    """No one filesystem serves both sides of 1.26, and nothing here tells which the board runs."""
    console.warn(
        f"this image boots only on MicroPython 1.26 or later. Older ones use {fixed}MB of the "
        f"{megabytes}MB, and would call it corrupt: for those, give --micropython, "
        f"or --flash-size {fixed}MB."
    )
    if console.can_ask():
        console.confirm("Does the board run MicroPython 1.26 or later?", yes=yes)


def _argument(path: Path) -> str:
    """esptool would take -x for an option, and @x for a file of options."""
    return os.path.join(".", path) if str(path).startswith(("-", "@")) else str(path)


def _megabytes(text: str) -> int:
    match = re.fullmatch(r"(2|4|8|16|32) *(M|MB|MiB)?", text.strip(), re.IGNORECASE)
    if not match:
        raise InputError(f"--flash-size {text}: give 2MB, 4MB, 8MB, 16MB or 32MB.")
    return int(match[1])


def _advice(project: "Project") -> str:
    suffix = ".uf2" if project.board.port == "rp2" else ".bin"
    page = project.board.micropython_board
    return f"Take the board's {suffix} from https://micropython.org/download/{page}/"


def _read(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not an ordinary file. Give a file's name.")
        with path.open("rb") as file:
            return file.read(_LARGEST_FILE)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}.") from error


def _read_stock(project: "Project", path: Path, parse: Callable[[bytes], _Stock]) -> _Stock:
    try:
        return parse(_read(path))
    except ValueError as error:
        raise InputError(f"{path} {error}. {_advice(project)}") from error


def _save(output: Path, image: bytes, stock: Path | None, yes: bool) -> None:
    if os.path.exists(output):
        if stock and output.samefile(stock):
            raise InputError(f"{output} is the stock MicroPython itself. Give -o another name.")
        old = _read(output)
        if _is_an_image(old):
            console.note(f"replacing the earlier image {output}")
        elif old:
            console.confirm(f"{output} exists, and is not a gammactl image. Replace it?", yes=yes)
    write_atomically(output, image)


def _is_an_image(data: bytes) -> bool:
    from gammactl.image import uf2
    from gammactl.table import TABLE

    try:
        data = b"".join(uf2.decode(data).sectors.values())
    except ValueError:
        if data[8:16] != b"littlefs":
            return False
    return b"littlefs" in data and TABLE.encode() in data
