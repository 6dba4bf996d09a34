"""Replacing the table so that a power cut leaves the old one or the new."""

import os

from gammabuf.remote import CommandError
from gammabuf.table import CURRENT, PREVIOUS, Table, TableError

_UPLOADED = "gamma.new"


def install_table() -> None:
    try:
        Table(_UPLOADED).close()
    except TableError as error:
        raise CommandError("the table did not arrive whole: %s" % error.args[0], "board")
    try:
        Table(CURRENT).close()
    except (OSError, TableError):
        pass  # A damaged table must not take the last good one's place.
    else:
        # Between the two renames the boot stage falls back on this copy.
        os.rename(CURRENT, PREVIOUS)
    os.rename(_UPLOADED, CURRENT)
