"""`open` and the file functions of `os`, with the guarantees of littlefs."""

import io
import posixpath
from collections.abc import Iterator
from typing import Any

from ..clock import US
from .cpu import Cpu
from .flash import BLOCK_BYTES, Flash, blocks_for
from .ports import os_error

_ENOENT, _EBADF, _EEXIST, _ENOTDIR, _EISDIR, _EINVAL, _ENOSPC = 2, 9, 17, 20, 21, 22, 28
_EPERM, _ENOTEMPTY = 1, 39
_FOLDER, _FILE = 0x4000, 0x8000


class FileSystem:
    def __init__(self, cpu: Cpu, flash: Flash) -> None:
        self.cpu = cpu
        self.flash = flash
        self.cwd = ""
        self.writers: list[File] = []

    def reset(self) -> None:
        self.cwd = ""
        self.writers.clear()

    def is_folder(self, path: str) -> bool:
        return self.locate(path) in self.flash.folders

    def content(self, path: str) -> bytes | None:
        """A file as an import reads it; None if there is none."""
        return self.flash.get(self.locate(path))

    def locate(self, path: str) -> str:
        return posixpath.normpath(posixpath.join("/", self.cwd, path)).lstrip("/")

    def operate(self) -> None:
        """Comes before each change to the flash. On rp2, interrupts wait meanwhile."""
        cpu = self.cpu
        self.flash.count_operation()
        masked = cpu.masked
        cpu.mask(masked or cpu.port.name == "rp2")
        cpu.stall(self.flash.operation_us * US)
        cpu.mask(masked)

    def open(self, path: str, mode: str = "r", *_: Any, encoding: str | None = None) -> "File":
        path = self._enter(path)
        if path in self.flash.folders:
            raise os_error(_EISDIR)
        if path in self.flash:
            if "x" in mode:
                raise os_error(_EEXIST)
        elif "r" in mode:
            raise os_error(_ENOENT)
        else:
            self._need_parent(path)
            self.operate()
            self.flash[path] = b""
        return File(self, path, mode)

    def stat(self, path: str) -> tuple[int, ...]:
        path = self._existing(path)
        kind = _FILE if path in self.flash else _FOLDER
        return (kind, 0, 0, 0, 0, 0, len(self.flash.get(path, b"")), 0, 0, 0)

    def statvfs(self, path: str) -> tuple[int, ...]:
        self._enter(path)
        free = self.flash.free_blocks
        return (BLOCK_BYTES, BLOCK_BYTES, self.flash.blocks, free, free, 0, 0, 0, 0, 255)

    def ilistdir(self, path: str = "") -> Iterator[tuple[str, int, int, int]]:
        return iter(self._entries(self._folder(path)))

    def listdir(self, path: str = "") -> list[str]:
        return [entry[0] for entry in self.ilistdir(path)]

    def getcwd(self) -> str:
        return "/" + self.cwd

    def chdir(self, path: str) -> None:
        self.cwd = self._folder(path)

    def mkdir(self, path: str) -> None:
        path = self._enter(path)
        if path in self.flash or path in self.flash.folders:
            raise os_error(_EEXIST)
        self._need_parent(path)
        if self.flash.free_blocks < 2:
            raise os_error(_ENOSPC)
        self.operate()
        self.flash.folders.add(path)

    def remove(self, path: str) -> None:
        """Also `rmdir`: littlefs has one call for a file and for an empty folder."""
        path = self._existing(path)
        if not path:
            raise os_error(_EINVAL)
        if self._entries(path):
            raise os_error(_ENOTEMPTY)
        self.operate()
        self._drop(path)

    def rename(self, old: str, new: str) -> None:
        old, new = self._existing(old), self.locate(new)
        flash = self.flash
        self._need_parent(new)
        if old == new:
            return
        if old in flash and new in flash.folders:
            raise os_error(_EISDIR)
        if old in flash.folders and new in flash:
            raise os_error(_ENOTDIR)
        if self._entries(new):
            raise os_error(_ENOTEMPTY)
        if not old or new.startswith(old + "/"):
            raise os_error(_EINVAL)
        self.operate()
        self._drop(new)
        for path in [*flash, *flash.folders]:
            if path == old or path.startswith(old + "/"):
                moved = new + path.removeprefix(old)
                if path in flash:
                    flash[moved] = flash[path]
                else:
                    flash.folders.add(moved)
                self._drop(path)

    def _drop(self, path: str) -> None:
        self.flash.pop(path, None)
        self.flash.folders.discard(path)
        # littlefs lets a file that is still open go on, but never commits it.
        self.writers = [file for file in self.writers if file.path != path]

    def _enter(self, path: str) -> str:
        self.cpu.call()
        return self.locate(path)

    def _existing(self, path: str) -> str:
        path = self._enter(path)
        if path not in self.flash and path not in self.flash.folders:
            raise os_error(_ENOENT)
        return path

    def _folder(self, path: str) -> str:
        path = self._existing(path)
        if path in self.flash:
            raise os_error(_ENOTDIR)
        return path

    def _need_parent(self, path: str) -> None:
        if posixpath.dirname(path) not in self.flash.folders:
            raise os_error(_ENOENT)

    def _entries(self, folder: str) -> list[tuple[str, int, int, int]]:
        flash = self.flash
        return sorted(
            (posixpath.basename(p), _FILE if p in flash else _FOLDER, 0, len(flash.get(p, b"")))
            for p in (*flash, *flash.folders)
            if p and posixpath.dirname(p) == folder
        )


class File:
    """Works on a copy, which reaches the flash whole at `flush` or `close`."""

    def __init__(self, system: FileSystem, path: str, mode: str) -> None:
        self.path = path
        self._system = system
        self._text = "b" not in mode
        self._appending = "a" in mode
        self._readable = "r" in mode or "+" in mode
        self._writable = "r" not in mode or "+" in mode
        self._dirty = "w" in mode and bool(system.flash[path])
        self._data = io.BytesIO(b"" if "w" in mode else system.flash[path])
        if self._writable:
            system.writers.append(self)

    def __enter__(self) -> "File":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> "File":
        return self

    def __next__(self) -> bytes | str:
        if line := self.readline():
            return line
        raise StopIteration

    def read(self, count: int | None = -1, /) -> bytes | str:
        self._enter(self._readable)
        return self._decoded(self._data.read(count))

    def readline(self, count: int = -1, /) -> bytes | str:
        self._enter(self._readable)
        return self._decoded(self._data.readline(count))

    def readlines(self) -> list[bytes | str]:
        return list(self)

    def readinto(self, buffer: Any, count: int | None = None, /) -> int:
        self._enter(self._readable)
        return self._data.readinto(memoryview(buffer).cast("B")[:count])

    def write(self, buffer: Any, /) -> int:
        self._enter(self._writable)
        data = buffer.encode() if isinstance(buffer, str) else bytes(memoryview(buffer))
        flash = self._system.flash
        flash.count_operation()
        if self._appending:
            self._data.seek(0, io.SEEK_END)
        # The old contents stay until the commit; an append shares their whole blocks.
        shared = len(flash.get(self.path, b"")) // BLOCK_BYTES if self._appending else 0
        if blocks_for(self._data.tell() + len(data)) - shared > flash.free_blocks:
            self._stop_writing()  # littlefs never commits a file after a failed write
            raise os_error(_ENOSPC)
        self._dirty = True
        return self._data.write(data)

    def seek(self, offset: int, whence: int = 0, /) -> int:
        self._enter(True)
        position = offset + (0, self._data.tell(), len(self._data.getvalue()))[whence]
        if position < 0:
            raise os_error(_EINVAL)
        return self._data.seek(position)

    def tell(self) -> int:
        return self.seek(0, io.SEEK_CUR)

    def flush(self) -> None:
        self._enter(True)
        if self._dirty and self in self._system.writers:
            self._system.operate()
            self._system.flash[self.path] = self._data.getvalue()
            self._dirty = False

    def close(self) -> None:
        if not self._data.closed:
            self.flush()
            self._stop_writing()
            self._data.close()

    def _stop_writing(self) -> None:
        if self in self._system.writers:
            self._system.writers.remove(self)

    def _enter(self, allowed: bool) -> None:
        self._system.cpu.call()
        if self._data.closed:
            raise ValueError("the file is closed")
        if not allowed:
            raise os_error(_EBADF)

    def _decoded(self, data: bytes) -> bytes | str:
        return data.decode() if self._text else data
