"""Writing users' files so that a failure leaves the old content whole."""

import errno
import os
import shutil
from contextlib import suppress
from pathlib import Path

from gammactl.errors import InputError


def require_free(path: Path | None, force: bool) -> None:
    if path and path.exists() and not force:
        raise InputError(f"{path} exists. Choose another name, or add --force to overwrite it.")


def write_atomically(path: str | Path, data: bytes) -> None:
    """Create or replace a file in one step. Its permissions, and links to it, are kept."""
    target = Path(os.path.realpath(path))
    temporary = target.parent / f".gammactl-{os.urandom(6).hex()}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: not an ordinary file. Give a file's name.")
        # A rename would replace a read-only file without complaint.
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, "the file is read-only")
        with open(temporary, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):  # a new file, or a filesystem without permissions
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        reason = "its folder does not exist" if error.errno == errno.ENOENT else error.strerror
        raise InputError(f"{path}: cannot write it: {reason}. It was not changed.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
