"""Where a picture goes."""

from collections.abc import Sequence
from pathlib import Path

from gammactl.errors import InputError
from gammactl.files import require_free


def picture_format(path: Path, formats: Sequence[str], force: bool) -> str:
    """The format that the name asks for, once it is clear that the file may be written."""
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in formats:
        raise InputError(f"{path}: end the name in .{' or .'.join(formats)}.")
    require_free(path, force)
    return suffix
