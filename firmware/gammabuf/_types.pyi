# Names for annotations. A stub, because the board has no use for them.

from collections.abc import MutableSequence, Sequence
from typing import Any, Protocol, TypeAlias

Codes: TypeAlias = Sequence[int]
WritableCodes: TypeAlias = MutableSequence[int] | memoryview
Settings: TypeAlias = dict[str, Any]

class Bus(Protocol):
    """The part of `machine.I2C` that the drivers use."""

    def writeto(self, address: int, data: Any, /) -> int: ...
    def readfrom_into(self, address: int, data: Any, /) -> None: ...
