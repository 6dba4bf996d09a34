"""The board's own module space: its `import`, its builtins and its `__main__`."""

import __future__

import builtins
import importlib
import importlib.machinery
import posixpath
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from .filesystem import FileSystem

# CPython's own serve for these. The second row is for shims that run only under CPython.
_PASSED_THROUGH = {
    *("array", "binascii", "cmath", "collections", "hashlib", "heapq", "io", "json", "math"),
    *("random", "re", "struct"),
    *("__future__", "ctypes", "functools", "inspect", "itertools", "operator", "types", "typing"),
}
_MACHINE_CODE = re.compile(rb"^ *@micropython\.(?:native|viper)", re.MULTILINE)


@lru_cache(maxsize=512)
def compiled(source: bytes | str, name: str) -> CodeType:
    # MicroPython never evaluates annotations.
    flags = __future__.annotations.compiler_flag
    code: CodeType = compile(source, name, "exec", flags=flags, dont_inherit=True)
    return code


class Importer:
    def __init__(self, files: FileSystem) -> None:
        self.modules: dict[str, Any] = {}
        self.path: list[str] = []
        self.built_in: dict[str, ModuleType] = {}
        self.main: dict[str, Any] = {}
        self.machine_code = 0  # functions loaded since the last reset, dropped ones too
        self.heap_has_grown = False  # into the room for more
        self._files = files
        self._builtins = ModuleType("builtins")
        self._host_folders: list[Path] = []

    def reset(self, replaced_builtins: Mapping[str, Any]) -> None:
        self.modules.clear()
        self.machine_code = 0
        self.heap_has_grown = False
        self.path[:] = ["", ".frozen", "/lib"]
        self._builtins = ModuleType("builtins")
        vars(self._builtins).update(vars(builtins), __import__=self._import, **replaced_builtins)
        main = self._new_module("__main__")
        self.main = vars(main)
        self.built_in.update(builtins=self._builtins, __main__=main)

    def load(self, name: str) -> Any:
        """Import `name`. If the flash lacks it, the PC's folder that has it acts as frozen code."""
        top = name.partition(".")[0]
        if top not in self.built_in and top not in _PASSED_THROUGH and not self._search(top):
            spec = importlib.machinery.PathFinder.find_spec(top)
            if spec is not None and spec.origin is not None:
                self._host_folders.append(
                    Path(spec.origin).parents[1 if spec.submodule_search_locations else 0]
                )
        return self._module(name)

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: object = None,
        fromlist: Sequence[str] | bool | None = None,
        level: int = 0,
    ) -> Any:
        if level:
            name = _absolute(name, globals or {}, level)
        module = self._module(name)
        if not fromlist:
            return self._module(name.partition(".")[0])
        if isinstance(fromlist, tuple | list) and "__path__" in getattr(module, "__dict__", ()):
            for item in fromlist:
                if item == "*" or item in vars(module):
                    continue
                if "__getattr__" in vars(module):
                    # MicroPython lets its AttributeError out, and does not try for a submodule.
                    getattr(module, item)
                else:
                    setattr(module, item, self._module(f"{name}.{item}"))
        return module

    def _module(self, name: str) -> Any:
        if name in self.modules:
            return self.modules[name]
        for plain in (name, name.removeprefix("u")):
            if plain in self.built_in:
                return self.built_in[plain]
            if plain.partition(".")[0] in _PASSED_THROUGH:
                return importlib.import_module(plain)
        parent_name, _, last = name.rpartition(".")
        if not parent_name:
            return self._execute(name, self._search(name))
        parent = self._module(parent_name)
        if name not in self.modules:
            folder = vars(parent).get("__path__")
            module = self._execute(name, None if folder is None else self._look_in(folder, last))
            setattr(parent, last, module)
        return self.modules[name]

    def _search(self, name: str) -> tuple[str | Path, bool] | None:
        folders: list[str | Path] = [*self.path, *self._host_folders]
        return next(filter(None, (self._look_in(folder, name) for folder in folders)), None)

    def _look_in(self, folder: str | Path, name: str) -> tuple[str | Path, bool] | None:
        """Where `name` is, without its ending, and whether it is a package."""
        if isinstance(folder, Path):
            place = folder / name
            if place.is_dir() or place.with_suffix(".py").is_file():
                return place, place.is_dir()
            return None
        path, files = posixpath.join(folder, name), self._files
        is_package = files.is_folder(path)
        if is_package or any(files.content(path + end) is not None for end in (".py", ".mpy")):
            return path, is_package
        return None

    def _source(self, stem: str | Path) -> bytes | None:
        if isinstance(stem, Path):
            file = stem.with_suffix(".py")
            return file.read_bytes() if file.is_file() else None
        source = self._files.content(f"{stem}.py")
        if source is None and self._files.content(f"{stem}.mpy") is not None:
            place = self._files.locate(stem)
            raise ValueError(f"incompatible .mpy file: the simulator needs {place}.py")
        return source

    def _execute(self, name: str, found: tuple[str | Path, bool] | None) -> Any:
        if found is None:
            raise ImportError(f"no module named '{name}'")
        stem, is_package = found
        module = self._new_module(name)
        if is_package:
            vars(module)["__path__"] = stem
            stem = stem / "__init__" if isinstance(stem, Path) else f"{stem}/__init__"
        source = self._source(stem)
        self._make_room(source or b"")
        self.modules[name] = module
        if source is not None:
            module.__file__ = f"{stem}.py"
            try:
                exec(compiled(source, module.__file__), vars(module))
            except BaseException:
                self.modules.pop(name, None)
                raise
        return self.modules.get(name, module)

    def _make_room(self, source: bytes) -> None:
        room = self._files.cpu.port.machine_code_room
        if room is not None:
            needed = len(_MACHINE_CODE.findall(source))
            self.machine_code += needed
            if needed and (self.machine_code > room or self.heap_has_grown):
                raise MemoryError("no room for machine code")

    def _new_module(self, name: str) -> ModuleType:
        module = ModuleType(name)
        vars(module)["__builtins__"] = vars(self._builtins)
        return module


def _absolute(name: str, importer: Mapping[str, Any], level: int) -> str:
    parts = importer.get("__name__", "").split(".")
    kept = len(parts) - level + ("__path__" in importer)
    if kept < 1:
        raise ImportError("can't perform relative import")
    return ".".join(filter(None, [*parts[:kept], name]))
