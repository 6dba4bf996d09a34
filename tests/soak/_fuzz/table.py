"""Spoilt tables, booted on a simulated board that has a good one to fall back on."""

import random
import struct
import zlib
from pathlib import Path

from gammabuf.parts import PARTS
from gammactl.project import load_project
from gammactl.table import build_table
from soak import _ladder
from soak._fuzz import READ, REFUSED, Wrong
from soak._fuzz.damage import mangle
from support.boards import PORTS, make_bench
from support.projects import make_project

_TOKENS = (b"\0", b"\xff\xff", b"\x40\x00", b"GBUF", b"{", b'"')
# From docs/dev/architecture.md.
_HEAD = 2048
_HEAD_CRC, _VERSION, _SIZE, _TAIL_CRC = 4, 8, 12, 16
_NAME_SIZE = 3


class Fuzzer:
    def __init__(self, chance: random.Random, folder: Path) -> None:
        self._chance = chance
        self._part = part = chance.choice(tuple(PARTS))
        self._count = chance.choice((6, 80))
        self._bench = make_bench(folder, part, chance.choice(PORTS), curves=self._curves(1))
        self._bench.board.files["gamma.bak"] = self._bench.board.files["gamma.tbl"]
        self._bench.board.bus.log.enabled = False
        board = self._bench.project.board.name
        project = make_project(folder, part, board=board, curves=self._curves(0))
        self._good = build_table(load_project(project))

    def __call__(self) -> str:
        kind = self._chance.choice((self._mangled, self._mangled, self._header, self._codes))
        return kind()

    def _mangled(self) -> str:
        data = mangle(self._chance, self._good, _TOKENS)
        return self._boot(data, data == self._good)

    def _header(self) -> str:
        """Right CRCs over a wrong version or size."""
        data = bytearray(self._good)
        field = self._chance.choice((_VERSION, _VERSION + 1, *range(_SIZE, _SIZE + 4)))
        data[field] ^= self._chance.randint(1, 255)
        return self._boot(_with_crcs(data), False)

    def _codes(self) -> str:
        """Right CRCs over any 16 bits for a curve's codes: those that are no code are skipped."""
        chance, size = self._chance, len(PARTS[self._part].channels)
        index = chance.randrange(2, self._count)
        words = [chance.getrandbits(chance.choice((10, 11, 15, 16))) for _ in range(size)]
        data = bytearray(self._good)
        end = len(data) - (self._count - 1 - index) * (_NAME_SIZE + 2 * size)
        struct.pack_into(f"<{size}H", data, end - 2 * size, *words)
        self._boot(_with_crcs(data), True)
        before = self._bench.chip.outputs
        self._bench.role.select_curve(index)
        pairs = zip(words, before, strict=True)
        self._require(tuple(word if word < 1024 else old for word, old in pairs))
        return READ

    def _boot(self, data: bytes, is_good: bool) -> str:
        board = self._bench.board
        board.files["gamma.tbl"] = data
        board.output = ""
        board.power_cycle()
        self._require(_ladder.curve(self._part, 0 if is_good else 1))
        if ("gamma.tbl is missing or damaged" in board.output) == is_good:
            raise Wrong(f"the board said {board.output!r}")
        return READ if is_good else REFUSED

    def _require(self, codes: tuple[int, ...]) -> None:
        board, chip = self._bench.board, self._bench.chip
        trouble = [*board.errors, *chip.violations, *chip.burns]
        for record in (board.errors, chip.violations, chip.burns, chip.history):
            record.clear()
        if trouble or chip.outputs != codes:
            raise Wrong(f"the {self._part} shows {chip.outputs} for {codes}; {trouble}")

    def _curves(self, first: int) -> dict[str, tuple[int, ...]]:
        return {
            f"c{number:02}": _ladder.curve(self._part, (first + number) % len(_ladder.LIFTS))
            for number in range(self._count)
        }


def _with_crcs(data: bytearray) -> bytes:
    struct.pack_into("<I", data, _TAIL_CRC, zlib.crc32(data[_HEAD:]))
    struct.pack_into("<I", data, _HEAD_CRC, zlib.crc32(data[_VERSION:_HEAD]))
    return bytes(data)
