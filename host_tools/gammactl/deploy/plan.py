"""What has to change on a board's flash. Working it out changes nothing."""

import re
from dataclasses import dataclass
from itertools import count

from gammactl.bundle import BOOT_STAGE, ENTRY_POINTS, LIBRARY
from gammactl.deploy.swap import IN_ROOT, STAGED, tree
from gammactl.errors import RefusedError
from gammactl.link.core import TEMPORARY_SUFFIX, Link, sha256
from gammactl.table import TABLE

NEW_TABLE = "gamma.new"

_MAIN = "main.py"
_PARTIAL = f"{LIBRARY}/partial.txt"  # An earlier release marked an incomplete library so.
_OUR_MARK = b"# gammabuf:"
_COMPILED_BOOT_STAGE = BOOT_STAGE.removesuffix(".py") + ".mpy"
_TOP_LEVEL = (*ENTRY_POINTS, BOOT_STAGE, _COMPILED_BOOT_STAGE)
# The root comes before /lib on sys.path.
_SHADOWS = (IN_ROOT, "gammabuf.py", "gammabuf.mpy", "autoread")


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
    copies: dict[str, str]  # by temporary path: the old library's files that the new one keeps
    stale: list[str]
    litter: list[str]  # temporary files and folders of no further use
    backups: list[Backup]
    keeps_program: bool  # main.py is the user's, and stays

    @property
    def swaps_library(self) -> bool:
        return any(map(in_library, (*self.changed, *self.stale)))

    @property
    def changes_code(self) -> bool:
        """That which stays in memory."""
        return any(path not in (*ENTRY_POINTS, TABLE) for path in (*self.changed, *self.stale))


def in_library(path: str) -> bool:
    return path.startswith(f"{LIBRARY}/")


def temporary_name(path: str) -> str:
    if in_library(path):
        return STAGED + path.removeprefix(LIBRARY)
    return NEW_TABLE if path == TABLE else path + TEMPORARY_SUFFIX


def make_plan(link: Link, wanted: dict[str, bytes], keep_main: bool = False) -> Plan:
    root = [name for name, _ in link.perform("list", path="")]
    for name in set(_SHADOWS).intersection(root):
        raise RefusedError(
            f"/{name} on {link.name} would be imported in place of the firmware. "
            "Rename or remove it with mpremote, then deploy again."
        )
    keeps_program = keep_main and _MAIN in root and _is_the_users(_MAIN, link.read_file(_MAIN))
    if keeps_program:
        root.remove(_MAIN)
        wanted = {path: data for path, data in wanted.items() if path != _MAIN}
    ours = (*_TOP_LEVEL, TABLE)
    library = [path for path in tree(link, LIBRARY) if not path.endswith("/")]
    present = [path for path in ours if path in root] + library
    temporary = [name for name in map(temporary_name, ours) if name in root] + tree(link, STAGED)

    digests = link.hashes(path for path in present if path in wanted)
    changed = {path: data for path, data in wanted.items() if digests.get(path) != sha256(data)}
    unwanted = [path for path in present if path not in wanted]
    stale = [path for path in unwanted if path.endswith((".py", ".mpy")) or path == _PARTIAL]
    # An earlier release sent each file to a name beside its own.
    litter = [path for path in unwanted if path.endswith(TEMPORARY_SUFFIX)]

    needed = {temporary_name(path): data for path, data in changed.items()}
    digests = link.hashes(path for path in temporary if path in needed)
    uploads = {path: data for path, data in needed.items() if digests.get(path) != sha256(data)}
    copies = {}
    if any(map(in_library, (*changed, *stale))):
        kept = [path for path in library if path not in (*changed, *stale, *litter)]
        copies = {temporary_name(_out_of_the_way(path, wanted)): path for path in kept}
    litter += [path for path in temporary if not _holds(path, needed)]

    backups = []
    for path in (*ENTRY_POINTS, BOOT_STAGE):
        if path in present and (path in changed or path in stale):
            data = link.read_file(path)
            if _is_the_users(path, data):
                backups.append(Backup(path, _backup_name(link, path, data), data))
    return Plan(changed, uploads, copies, stale, litter, backups, keeps_program)


def _holds(path: str, files: dict[str, bytes]) -> bool:
    """Whether `path` is one of the files, or the folder of one."""
    return path in files or (path.endswith("/") and any(file.startswith(path) for file in files))


def _out_of_the_way(path: str, wanted: dict[str, bytes]) -> str:
    """Where a file of the library's folder stays: a folder would hide a module of its name."""
    folder, slash, rest = path.removeprefix(f"{LIBRARY}/").partition("/")
    hides = slash and f"{LIBRARY}/{folder}.mpy" in wanted
    return f"{LIBRARY}/{folder}.orig/{rest}" if hides else path


def _is_the_users(path: str, source: bytes) -> bool:
    if path == BOOT_STAGE:
        return TABLE.encode() not in source
    # A stock ESP32 comes with a boot.py that holds only comments.
    has_code = re.search(rb"(?:^|[\r\n])[ \t]*[^#\s]", source) is not None
    return has_code and not source.startswith(_OUR_MARK)


def _backup_name(link: Link, path: str, data: bytes) -> str:
    names = (f"{path}.orig{number if number > 1 else ''}" for number in count(1))
    return next(name for name in names if link.hashes([name])[name] in (None, sha256(data)))
