"""Writing users' files: whole or not at all, and never a formula."""

import io
import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from gammactl.errors import InputError
from gammactl.sheets.grid import FORMULA_START


def write_csv(target: str | Path | TextIO, rows: Iterable[Iterable[object]]) -> None:
    """Write rows to a stream, or in one step to a path. Pass numbers as numbers, not as text."""
    if isinstance(target, str | Path):
        buffer = io.StringIO()
        write_csv(buffer, rows)
        text = buffer.getvalue()
        # Without the mark, Excel reads UTF-8 as a code page.
        write_atomically(target, text.encode("utf-8" if text.isascii() else "utf-8-sig"))
        return
    for row in rows:
        target.write(",".join(format_field(value, ",") for value in row) + "\n")


def format_field(value: object, delimiter: str) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return str(value)
    text = str(value)
    if FORMULA_START.match(text):
        text = "'" + text
    # Quoted for any delimiter, because Excel splits by its locale's and not by ours.
    if not any(character in text for character in ',;\t"\r\n' + delimiter):
        return text
    return '"' + text.replace('"', '""') + '"'


def write_atomically(path: str | Path, data: bytes) -> None:
    """Replace the file in one step, keeping its permissions and any link to it."""
    target = Path(os.path.realpath(path))
    exists = target.exists()
    if exists and not (target.is_file() and os.access(target, os.W_OK)):
        raise InputError(f"{path}: cannot write it: it is read-only, or not an ordinary file.")
    temporary = target.with_name(f".gammactl-{secrets.token_hex(4)}.tmp")
    try:
        try:
            with open(temporary, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if exists:
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        hint = " Close it if another program has it open." if exists else ""
        raise InputError(f"{path}: cannot write it: {error.strerror}.{hint}") from error
