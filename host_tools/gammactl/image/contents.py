"""The files that an image holds, for the MicroPython that will run them."""

from importlib.metadata import version as installed_version

from gammactl import console
from gammactl.bundle import MPY_VERSION, firmware_files
from gammactl.image.stock import MicroPython
from gammactl.project import Project
from gammactl.project.mcus import MCUS
from gammactl.table import TABLE, build_table


def image_files(project: Project, micropython: MicroPython | None = None) -> dict[str, bytes]:
    """Compiled, unless the MicroPython may not load our .mpy files."""
    arch = _architecture(micropython, MCUS[project.board.mcu].arch)
    if arch is None:
        console.warn(
            "this MicroPython may not load what the installed mpy-cross compiles, so the image "
            "holds source files, which boot far more slowly. Run gammactl deploy on the board "
            "afterwards, or use an older MicroPython."
        )
    return {**firmware_files(project.board.port, arch), TABLE: build_table(project)}


def _architecture(micropython: MicroPython | None, usual: str) -> str | None:
    if micropython is None:
        return usual
    if micropython.mpy:
        return micropython.arch if micropython.mpy == MPY_VERSION else None
    # The binary does not say, and only releases up to the compiler's own are known to agree.
    compiler = tuple(int(number) for number in installed_version("mpy-cross").split(".")[:2])
    return usual if micropython.version <= compiler else None
