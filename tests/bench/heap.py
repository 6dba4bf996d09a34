"""Heap held, code included, beyond what stock MicroPython holds (1 KB is 1,024 bytes)."""

import os
from collections.abc import Iterator
from pathlib import Path

from bench import Row, at_most
from bench._expert import companion_script, loader_script
from bench._rig import OPEN_BUS, VSYNC, Rig, companion, from_files, from_image, library
from gammabuf.parts import PARTS

_PART = "BUF20800"
_FROZEN = "MICROPYTHON_FROZEN_UF2"


def _held_kb(rig: Rig, code: str = "") -> float:
    rig.pico.exec(code)
    return int(rig.pico.exec("import gc; gc.collect(); print(gc.mem_alloc())")) / 1024


def _running_kb(rig: Rig) -> float:
    rig.pico.exec("")
    rig.pico.vsync(VSYNC, hz=240)
    rig.pico.run(ms=40)
    held = _held_kb(rig)
    if rig.pico.exec("from gammabuf import app; print(app.role.ok)") != "True\n":
        raise AssertionError(f"the role is not running: {rig.pico.output}")
    return held


def _driver(part: str) -> str:
    return f"{OPEN_BUS}from gammabuf import {part}\ndac = {part}(i2c)"


def _expert_kb(uf2: Path, script: str) -> float:
    return _held_kb(from_files(uf2, _PART, {"main.py": script.encode()}))


def run(uf2: Path) -> Iterator[Row]:
    stock = _held_kb(from_files(uf2, _PART))
    for part in PARTS:
        ours = _held_kb(from_files(uf2, part, library()), _driver(part))
        expert = _expert_kb(uf2, loader_script(part, 2))
        yield at_most(f"a {part} driver", ours - stock, 7, "KB", expert - stock)
    experts = {n: _expert_kb(uf2, companion_script(_PART, n)) - stock for n in (2, 16, 200)}
    ours = _running_kb(from_image(uf2, _PART))
    expert = _expert_kb(uf2, loader_script(_PART, 2))
    yield at_most("a loader, 2 curves", ours - stock, 30, "KB", expert - stock)
    for curves, expert in experts.items():
        ours = _running_kb(from_image(uf2, _PART, role="companion", curves=curves))
        yield at_most(f"a companion, {curves} curves", ours - stock, 40, "KB", expert)
    ours = _running_kb(from_image(uf2, _PART, **companion()))
    yield at_most("a companion, 16 curves, all in [dynamic]", ours - stock, 40, "KB", experts[16])
    yield from _frozen_rows()


def _frozen_rows() -> Iterator[Row]:
    if not os.environ.get(_FROZEN):
        yield Row("frozen", f"set {_FROZEN} to a Pico UF2 built with boards/manifest.py")
        return
    uf2 = Path(os.environ[_FROZEN])
    empty = _held_kb(from_files(uf2, _PART))
    driver = _held_kb(from_files(uf2, _PART), _driver(_PART))
    yield at_most(f"frozen: a {_PART} driver", driver - empty, None, "KB")
    for role in ("loader", "companion"):
        rig = from_image(uf2, _PART, role=role)
        held = _running_kb(rig)
        if "lib/" in rig.pico.exec("import gammabuf; print(gammabuf.__file__)"):
            raise AssertionError(f"{uf2} has no gammabuf frozen in")
        yield at_most(f"frozen: a {role}", held - empty, None, "KB")
