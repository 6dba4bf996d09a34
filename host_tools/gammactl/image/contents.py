"""The files that an image holds, for the MicroPython that will run them."""

import re
from importlib.metadata import version as installed_version

from gammactl import console
from gammactl.bundle import firmware_files
from gammactl.link.core import OLDEST_MICROPYTHON
from gammactl.project import Project
from gammactl.table import TABLE, build_table

_ARCHITECTURES = {"rp2040": "armv6m", "esp32": "xtensawin", "esp32s3": "xtensawin"}
_VERSION = re.compile(rb"MicroPython v(\d{1,3})\.(\d{1,3})")


def micropython_version(binary: bytes) -> tuple[int, int]:
    """ValueError if the binary is not a MicroPython that can run the firmware."""
    match = _VERSION.search(binary)
    if not match:
        raise ValueError("is not MicroPython")
    found = int(match[1]), int(match[2])
    if found < OLDEST_MICROPYTHON[:2]:
        oldest = ".".join(map(str, OLDEST_MICROPYTHON[:2]))
        raise ValueError(f"is MicroPython {found[0]}.{found[1]}, and {oldest} or later is needed")
    return found


def image_files(project: Project, version: tuple[int, int] | None = None) -> dict[str, bytes]:
    """Compiled, unless the MicroPython is too new to be sure that it loads our .mpy files."""
    arch: str | None = _ARCHITECTURES[project.board.mcu]
    compiler = tuple(int(number) for number in installed_version("mpy-cross").split(".")[:2])
    if version and version > compiler:
        arch = None
        console.warn(
            f"MicroPython {version[0]}.{version[1]} is newer than this mpy-cross, so the image "
            "holds source files, which boot far more slowly. Run gammactl deploy on the board "
            "afterwards, or use an older MicroPython."
        )
    return {**firmware_files(project.board.port, arch), TABLE: build_table(project)}
