"""Writing CSV in which text never becomes a formula."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from gammactl.files import write_atomically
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
