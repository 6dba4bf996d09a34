"""A littlefs volume as MicroPython would have formatted it."""

from collections.abc import Mapping
from posixpath import dirname
from typing import Any

from littlefs import LittleFS, LittleFSError, UserContext

from gammactl.errors import InputError

BLOCK = 4096
_READ_SIZE = 32
_DISK_VERSION = 0x0002_0000  # every littlefs 2 mounts it; rp2 reformats what it cannot mount


class _Disk(UserContext):
    """Keeps only the blocks that littlefs has touched. The others may hold anything."""

    def __init__(self) -> None:
        self.blocks: dict[int, bytearray] = {}

    def _block(self, number: int) -> bytearray:
        if number not in self.blocks:
            self.erase(None, number)
        return self.blocks[number]

    def read(self, cfg: Any, block: int, off: int, size: int) -> bytearray:
        return self._block(block)[off : off + size]

    def prog(self, cfg: Any, block: int, off: int, data: bytes) -> int:
        self._block(block)[off : off + len(data)] = data
        return 0

    def erase(self, cfg: Any, block: int) -> int:
        self.blocks[block] = bytearray(b"\xff" * BLOCK)
        return 0


def make_volume(files: Mapping[str, bytes], size: int, prog_size: int) -> dict[int, bytes]:
    """The blocks to write, by their offset in a volume of `size` bytes.

    Blank ones that littlefs has read are among them. A directory is a pair of blocks of which the
    newer counts, so on a used board an old one beside ours would otherwise win.
    """
    disk = _Disk()

    def volume(unit: int) -> LittleFS:
        return LittleFS(
            disk,
            mount=False,
            block_size=BLOCK,
            block_count=size // BLOCK,
            read_size=_READ_SIZE,
            prog_size=unit,
            cache_size=4 * prog_size,  # as MicroPython's; it decides which files are inlined
            disk_version=_DISK_VERSION,
        )

    try:
        # A directory is a log, and the board reads every log at each boot. littlefs compacts
        # those that do not end on a programming unit, so they are first written bytewise.
        draft = volume(1)
        draft.format()
        draft.mount()
        for path, data in sorted(files.items()):
            if folder := dirname(path):
                draft.makedirs(folder, exist_ok=True)
            with draft.open(path, "wb") as file:
                file.write(data)
        draft.unmount()
        final = volume(prog_size)
        final.mount()
        final.fs_gc()  # type: ignore[no-untyped-call]
        final.unmount()
    except LittleFSError as error:
        if error.code != LittleFSError.Error.LFS_ERR_NOSPC:
            raise
        raise InputError(
            f"the firmware and the table do not fit this board's filesystem of {size // 1024} KB. "
            "Use a board with more flash, or fewer curves."
        ) from error
    return {number * BLOCK: bytes(block) for number, block in disk.blocks.items()}
