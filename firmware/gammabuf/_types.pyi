# Names for annotations. A stub, because the board has no use for them. Each protocol is what a
# lower layer knows of an object from a higher one.

from collections.abc import Callable, MutableSequence, Sequence
from typing import Any, Protocol, TypeAlias

from gammabuf.bus import Bus as Bus
from gammabuf.frames import ChipSet

Codes: TypeAlias = Sequence[int]
WritableCodes: TypeAlias = MutableSequence[int] | memoryview
Settings: TypeAlias = dict[str, Any]

class I2C(Protocol):
    """The part of `machine.I2C` that the drivers use."""

    def writeto(self, address: int, data: Any, /) -> int: ...
    def readfrom_into(self, address: int, data: Any, /) -> None: ...

class OutputPin(Protocol):
    def value(self, level: Any = ..., /) -> Any: ...

class Timer(Protocol):
    def init(self, *, period: int, callback: Callable[[Any], None]) -> None: ...
    def deinit(self) -> None: ...

class BusUser(Protocol):
    """An Updater, to its bus."""

    latch: Any

    def pause(self, by: int) -> None: ...
    def resume(self, restore: bool, by: int) -> None: ...

class Latched(Protocol):
    """An Updater, to its latch."""

    chips: ChipSet
    who: int
    has_vsync: bool
    frames: int
    deferred: int
    bus_waits: int
    vsync_lost: int

    def service(self, _: object = None, /) -> None: ...

class Keeper(Protocol):
    """A role, to its Updater."""

    check_ms: int
    is_watching: bool

    def read_inputs(self) -> bool: ...
    def expect_changes(self, expected: bool) -> None: ...
    def finds_damage(self) -> bool: ...
    def lose_chip(self) -> None: ...

class Steering(Protocol):
    """A Policy, to the curve that it steers."""

    def level(self) -> int | None: ...
    def step(self, shown: Codes, codes: Codes, bank: int) -> int: ...
    def advance(self) -> bool: ...
