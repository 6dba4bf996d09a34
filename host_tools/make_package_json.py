"""Rewrite the lists of files that `mip` installs. Run it after adding a module."""

import json
from pathlib import Path

from gammabuf import __version__

ROOT = Path(__file__).resolve().parents[1]
_DRIVERS = ("gammabuf/__init__.py", "gammabuf/analog.py", "gammabuf/drivers/")


def packages() -> dict[str, str]:
    """The text of each file."""
    firmware = ROOT / "firmware"
    paths = sorted(
        path.relative_to(firmware).as_posix()
        for path in (firmware / "gammabuf").rglob("*.py")
        if path.name != "cpython.py"
    )
    return {
        "package.json": _listing(paths),
        "package-drivers.json": _listing([path for path in paths if path.startswith(_DRIVERS)]),
    }


def _listing(paths: list[str]) -> str:
    urls = ",\n".join(f"    {json.dumps([path, f'firmware/{path}'])}" for path in paths)
    return f'{{\n  "version": "{__version__}",\n  "urls": [\n{urls}\n  ]\n}}\n'


if __name__ == "__main__":
    for name, text in packages().items():
        (ROOT / name).write_text(text, encoding="utf-8", newline="\n")
