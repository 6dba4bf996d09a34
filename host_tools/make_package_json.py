"""Rewrite package.json, the list of files that `mip` installs. Run it after adding a module."""

import json
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def package_json() -> str:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    firmware = ROOT / "firmware"
    modules = sorted(
        path.relative_to(firmware).as_posix()
        for path in (firmware / "gammabuf").rglob("*.py")
        if path.name != "_cpython.py"
    )
    urls = ",\n".join(f"    {json.dumps([module, f'firmware/{module}'])}" for module in modules)
    return f'{{\n  "version": "{project["version"]}",\n  "urls": [\n{urls}\n  ]\n}}\n'


if __name__ == "__main__":
    (ROOT / "package.json").write_text(package_json(), encoding="utf-8", newline="\n")
