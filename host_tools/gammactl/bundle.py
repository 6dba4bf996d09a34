"""The firmware as the files of a board's flash: each source file, compiled by mpy-cross or not."""

import subprocess
import tempfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from gammactl.errors import InputError

LIBRARY = "lib/gammabuf"
# MicroPython runs these two by name, so they stay source.
ENTRY_POINTS = ("boot.py", "main.py")
BOOT_STAGE = "autoread.py"
# What the mpy-cross in use emits, and MicroPython has loaded since 1.23.
MPY_VERSION = (6, 3)

_CPYTHON_ONLY = f"{LIBRARY}/cpython.py"
_PORTS = ("rp2", "esp32")


def firmware_files(
    port: str, arch: str | None = None, line_numbers: bool = False
) -> dict[str, bytes]:
    """By flash path: `.mpy` files for mpy-cross's `-march=arch`, or else source."""
    sources = firmware_sources(port)
    if not arch:
        return sources
    del sources[_CPYTHON_ONLY]
    return {path: sources.pop(path) for path in ENTRY_POINTS} | {
        path.removesuffix(".py") + ".mpy": compile_module(path, source, arch, line_numbers)
        for path, source in sources.items()
    }


def firmware_sources(port: str) -> dict[str, bytes]:
    """The source of every module that `port` can use, by flash path."""
    package = _package_directory()
    shipped = Path(__file__).parent / "_data" / "firmware"
    top_level = shipped if shipped.is_dir() else package.parent
    paths = {name: top_level / name for name in (*ENTRY_POINTS, BOOT_STAGE)}
    for file in sorted(package.rglob("*.py")):
        relative = file.relative_to(package)
        if set(_PORTS).intersection(relative.parts) <= {port}:
            paths[f"{LIBRARY}/{relative.as_posix()}"] = file
    try:
        return {path: file.read_bytes() for path, file in paths.items()}
    except OSError as error:
        raise InputError(
            f"cannot read the firmware file {error.filename}: {error.strerror}. "
            "Install gammabuf again."
        ) from error


def library_source(name: str) -> bytes:
    """One file of the gammabuf package, such as `remote/control.py`."""
    return (_package_directory() / name).read_bytes()


@cache
def compile_module(path: str, source: bytes, arch: str | None, line_numbers: bool = False) -> bytes:
    """With no `arch`, the source may hold no native or viper code."""
    import mpy_cross

    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "module.py").write_bytes(source)
        # -s keeps this PC's paths out of the file, so equal sources give equal bytes.
        arguments = ["-O2" if line_numbers else "-O3", "-s", path.removeprefix("lib/"), "module.py"]
        if arch:
            arguments.insert(0, f"-march={arch}")
        compiler = mpy_cross.run(
            *arguments, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
        messages, _ = compiler.communicate()
        if compiler.returncode:
            reason = " ".join(messages.decode(errors="replace").split()[-40:])
            raise InputError(f"mpy-cross cannot compile {path} for {arch}: {reason}")
        return (Path(folder) / "module.mpy").read_bytes()


def _package_directory() -> Path:
    spec = find_spec("gammabuf")
    if spec is None or spec.origin is None:
        raise InputError("the gammabuf firmware package is missing. Install gammabuf again.")
    return Path(spec.origin).parent
