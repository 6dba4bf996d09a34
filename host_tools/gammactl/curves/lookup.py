"""Finding a curve by the name that a user typed."""

from collections.abc import Mapping
from itertools import chain, count
from unicodedata import normalize

from gammactl.errors import InputError
from gammactl.sheets.grid import quote


def find_name(curves: Mapping[str, object], name: str) -> str | None:
    """The file's spelling of a curve's name: letter case does not count."""
    wanted = normalize("NFC", name).casefold()
    return next((known for known in curves if known.casefold() == wanted), None)


def require_name(curves: Mapping[str, object], name: str, source: object) -> str:
    if known := find_name(curves, name):
        return known
    raise InputError(f"{source} has no curve named {quote(name)}. It has {list_names(curves)}.")


def require_new_name(curves: Mapping[str, object], name: str, source: object) -> None:
    if find_name(curves, name):
        raise InputError(
            f"{source} already has a curve named {name!r}. Choose another --name, or add --replace."
        )


def free_name(curves: Mapping[str, object], stem: str) -> str:
    names = chain([stem], (f"{stem}-{number}" for number in count(2)))
    return next(name for name in names if not find_name(curves, name))


def list_names(curves: Mapping[str, object]) -> str:
    names = list(curves)
    return ", ".join(map(quote, names[:8])) + (", ..." if len(names) > 8 else "")
