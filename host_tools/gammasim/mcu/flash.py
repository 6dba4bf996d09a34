"""The board's flash: paths and their contents."""

from collections.abc import Callable, Iterator, MutableMapping

BLOCK_BYTES = 4096
_BLOCKS_A_FOLDER = 2


class Flash(MutableMapping[str, bytes]):
    """Keys have no leading slash, and folders come with the files in them.

    `operations` counts what firmware has done that changes the flash: create, write, commit
    (at `close` or `flush`), rename, remove, mkdir and rmdir. `blocks` is the capacity, and each
    operation but a write takes `operation_us`.
    """

    def __init__(self, blocks: int, cut_power: Callable[[], None]) -> None:
        self.blocks = blocks
        self.operations = 0
        self.operation_us = 1000
        self.folders = {""}
        self._files: dict[str, bytes] = {}
        self._cut_power = cut_power
        self._cut_at: int | None = None

    def __getitem__(self, path: str) -> bytes:
        return self._files[path.lstrip("/")]

    def __setitem__(self, path: str, data: bytes | str) -> None:
        path = path.lstrip("/")
        self._files[path] = data.encode() if isinstance(data, str) else bytes(memoryview(data))
        while path := path.rpartition("/")[0]:
            self.folders.add(path)

    def __delitem__(self, path: str) -> None:
        del self._files[path.lstrip("/")]

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def cut_power(self, nth: int | None = 1) -> None:
        """The power goes just before the `nth` operation from now. None calls that off."""
        if nth is not None and nth < 1:
            raise ValueError(f"operations are counted from 1, the next one; got {nth}")
        self._cut_at = None if nth is None else self.operations + nth

    @property
    def free_blocks(self) -> int:
        used = sum(blocks_for(len(data)) for data in self._files.values())
        return max(0, self.blocks - used - _BLOCKS_A_FOLDER * len(self.folders))

    def count_operation(self) -> None:
        """For the file system."""
        self.operations += 1
        if self.operations == self._cut_at:
            self._cut_power()


def blocks_for(size: int) -> int:
    return -(-size // BLOCK_BYTES)
