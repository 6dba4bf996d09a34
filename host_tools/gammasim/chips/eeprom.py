"""A 24Cxx serial EEPROM."""

from collections.abc import Mapping
from typing import Any

from ..clock import MS
from ..records import Log
from ..target import Target

_PAGE_BYTES = {1: 8, 2: 8, 4: 16, 8: 16, 16: 16, 32: 32, 64: 32, 128: 64, 256: 64, 512: 128}
_LARGEST_ONE_BYTE_KBIT = 16
_ERASED = 0xFF


class Eeprom(Target):
    """`data` is the memory, and `writes` lists each write cycle as (time_ns, {offset: byte}).

    With `write_protect` set it acknowledges data and drops it, as most makes do, or refuses the
    data if `refuses_when_protected` is set too. A write cycle that loses power leaves the later
    half of its bytes erased.
    """

    part = "EEPROM"

    def __init__(
        self,
        size_kbit: int = 16,
        address: int = 0x50,
        *,
        data: bytes = b"",
        write_protect: bool = False,
        refuses_when_protected: bool = False,
        write_cycle_ms: float = 5,
    ) -> None:
        if size_kbit not in _PAGE_BYTES:
            raise ValueError(f"no {size_kbit} kbit EEPROM: the sizes are {list(_PAGE_BYTES)}")
        if len(data) > size_kbit * 128:
            raise ValueError(f"{len(data)} bytes do not fit in {size_kbit} kbit")
        super().__init__(address)
        self.size_kbit = size_kbit
        self.page_bytes = _PAGE_BYTES[size_kbit]
        self.data = bytearray(data).ljust(size_kbit * 128, bytes([_ERASED]))
        self.write_protect = write_protect
        self.refuses_when_protected = refuses_when_protected
        self.write_cycle_ms = write_cycle_ms
        self.writes: Log[tuple[int, dict[int, int]]] = Log()
        self._offset_bytes = 1 if size_kbit <= _LARGEST_ONE_BYTE_KBIT else 2
        self._block_mask = (len(self.data) - 1) >> 8 if self._offset_bytes == 1 else 0
        self._offset = self._new_offset = self._offset_bytes_due = 0
        self._page: dict[int, int] = {}
        self._programming: list[int] = []

    def on_start(self) -> None:
        self._page = {}  # only a STOP begins a write cycle

    def on_address(self, byte: int) -> bool:
        device = byte >> 1
        if device & ~self._block_mask != self.address or not self.ready:
            return False
        self._new_offset = device & self._block_mask
        self._offset_bytes_due = self._offset_bytes
        return True

    def on_write(self, byte: int) -> bool:
        if self._offset_bytes_due:
            self._offset_bytes_due -= 1
            self._new_offset = self._new_offset << 8 | byte
            if not self._offset_bytes_due:
                self._offset = self._new_offset % len(self.data)
            return True
        if self.write_protect:
            return not self.refuses_when_protected
        self._page[self._offset] = byte
        within = self._offset % self.page_bytes
        self._offset += (within + 1) % self.page_bytes - within
        return True

    def on_read(self) -> int:
        byte = self.data[self._offset]
        self._offset = (self._offset + 1) % len(self.data)
        return byte

    def on_stop(self) -> None:
        page, self._page = self._page, {}
        if not page:
            return
        for offset, byte in page.items():
            self.data[offset] = byte
        self._programming = list(page)
        self._ready_ns = self._clock.now_ns + round(self.write_cycle_ms * MS)
        if self.writes.enabled:
            self.writes.append((self._clock.now_ns, page))

    def _forget(self) -> None:
        super()._forget()
        if self._clock.now_ns < self._ready_ns:
            for offset in self._programming[len(self._programming) // 2 :]:
                self.data[offset] = _ERASED
        self._page, self._programming = {}, []
        self._ready_ns = self._clock.now_ns

    def _save(self) -> dict[str, Any]:
        return {"data": self.data.hex()}

    def _load(self, state: Mapping[str, Any]) -> None:
        data = bytes.fromhex(state["data"])
        if len(data) != len(self.data):
            raise ValueError(f"it has {len(data)} bytes, and this EEPROM {len(self.data)}")
        self.data[:] = data
