"""Changing settings in a user's gamma.toml, and nothing else in it."""

import re
import tomllib
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any

from gammactl.errors import InputError
from gammactl.files import write_atomically
from gammactl.project.model import PROJECT_FILE
from gammactl.project.tomlfile import Section, parse_toml
from gammactl.sheets.text import LINE_END, decode, read_bytes


def edit_project(
    directory: Path, change: Callable[[Any], None], check: Callable[[Section], object], by_hand: str
) -> None:
    """`change` edits the settings in place, and `check` raises to forbid the result.

    Other keys, comments, the encoding and the line ends stay. After an error nothing has changed.
    """
    import tomlkit  # slow to import, and every command loads this module

    path = directory / PROJECT_FILE
    old = decode(read_bytes(path), path)
    line_end = re.search(LINE_END, old.text)
    text = re.sub(LINE_END, "\n", old.text).rstrip("\x1a")
    before = parse_toml(text, path).values
    wanted, document = deepcopy(before), tomlkit.parse(text.rstrip("\n") + "\n")
    change(wanted)
    if wanted == before:
        return
    change(document)
    text = document.as_string()
    try:
        intact = tomllib.loads(text) == wanted
    except tomllib.TOMLDecodeError:
        intact = False
    if not intact:
        raise InputError(f"{path}: cannot edit it safely. Put this in by hand:\n{by_hand}")
    check(parse_toml(text, path))
    text = text.replace("\n", line_end[0] if line_end else "\n")
    write_atomically(path, old.mark + text.encode(old.encoding))
