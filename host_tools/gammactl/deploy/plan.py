"""What has to change on a board's flash. Working it out changes nothing."""

import re
from dataclasses import dataclass
from itertools import count

from gammactl.bundle import BOOT_STAGE, ENTRY_POINTS, LIBRARY
from gammactl.errors import RefusedError
from gammactl.link.core import TEMPORARY_SUFFIX, Link, sha256
from gammactl.table import TABLE

NEW_TABLE = "gamma.new"

_OUR_MARK = b"# gammabuf:"
_COMPILED_BOOT_STAGE = BOOT_STAGE.removesuffix(".py") + ".mpy"
_TOP_LEVEL = (*ENTRY_POINTS, BOOT_STAGE, _COMPILED_BOOT_STAGE)
# The root comes before /lib on sys.path.
_SHADOWS = ("gammabuf", "gammabuf.py", "gammabuf.mpy", "autoread")


@dataclass(frozen=True)
class Backup:
    """A copy of a file of the user's that is about to be replaced."""

    original: str
    path: str
    data: bytes


@dataclass(frozen=True)
class Plan:
    changed: dict[str, bytes]  # by the path that each ends up at
    uploads: dict[str, bytes]  # by temporary path; those that a cut-off run delivered are left out
    stale: list[str]
    litter: list[str]  # temporary files of no further use
    backups: list[Backup]
    present: frozenset[str]


def temporary_name(path: str) -> str:
    return NEW_TABLE if path == TABLE else path + TEMPORARY_SUFFIX


def make_plan(link: Link, wanted: dict[str, bytes]) -> Plan:
    root = [name for name, _ in link.perform("list", path="")]
    for name in set(_SHADOWS).intersection(root):
        raise RefusedError(
            f"/{name} on {link.name} would be imported in place of the firmware. "
            "Rename or remove it with mpremote, then deploy again."
        )
    ours = {name for path in (*_TOP_LEVEL, TABLE) for name in (path, temporary_name(path))}
    present = [name for name in root if name in ours] + _modules_under(link, LIBRARY)
    temporary = {temporary_name(path): data for path, data in wanted.items()}
    digests = link.hashes(path for path in present if path in wanted or path in temporary)

    changed = {path: data for path, data in wanted.items() if digests.get(path) != sha256(data)}
    needed = {temporary_name(path): data for path, data in changed.items()}
    uploads = {path: data for path, data in needed.items() if digests.get(path) != sha256(data)}
    unwanted = [path for path in present if path not in wanted and path not in needed]
    litter = [path for path in unwanted if path.endswith((TEMPORARY_SUFFIX, NEW_TABLE))]
    stale = [path for path in unwanted if path not in litter]

    backups = []
    for path in (*ENTRY_POINTS, BOOT_STAGE):
        if path in present and (path in changed or path in stale):
            data = link.read_file(path)
            if _is_the_users(path, data):
                backups.append(Backup(path, _backup_name(link, path, data), data))
    return Plan(changed, uploads, stale, litter, backups, frozenset(present))


def _modules_under(link: Link, folder: str) -> list[str]:
    paths = []
    for name, is_folder in link.perform("list", path=folder):
        if is_folder:
            paths += _modules_under(link, f"{folder}/{name}")
        elif name.endswith((".py", ".mpy", TEMPORARY_SUFFIX)):
            paths.append(f"{folder}/{name}")
    return paths


def _is_the_users(path: str, source: bytes) -> bool:
    if path == BOOT_STAGE:
        return TABLE.encode() not in source
    # A stock ESP32 comes with a boot.py that holds only comments.
    has_code = re.search(rb"(?:^|[\r\n])[ \t]*[^#\s]", source) is not None
    return has_code and not source.startswith(_OUR_MARK)


def _backup_name(link: Link, path: str, data: bytes) -> str:
    names = (f"{path}.orig{number if number > 1 else ''}" for number in count(1))
    return next(name for name in names if link.hashes([name])[name] in (None, sha256(data)))
