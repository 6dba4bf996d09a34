"""What MicroPython has built in, for CPython. A board has no use for it.

The clock and the scheduler are looked up on each call, so they follow a simulator's.
"""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Value = TypeVar("_Value")
_TICKS_PERIOD = 1 << 30

# Whoever runs the drivers on a board's bus has that board do their waiting.
waiting: Callable[[int], None] | None = None


class _Registers:
    """Words at an address, by way of `machine.mem32`."""

    def __init__(self, address: int) -> None:
        self._address = address
        self._memory = __import__("machine").mem32

    def __getitem__(self, index: int) -> Any:
        return self._memory[self._address + 4 * index]

    def __setitem__(self, index: int, value: int) -> None:
        self._memory[self._address + 4 * index] = value


if TYPE_CHECKING:
    ptr8 = Any
    ptr16 = Any
    ptr32 = Any
else:
    # Viper's pointers index a buffer by bytes, half words or words; ours are typed to match.
    ptr8 = ptr16 = memoryview

    def ptr32(target: Any) -> Any:
        return _Registers(target) if isinstance(target, int) else target


def const(value: _Value) -> _Value:
    return value


class micropython:
    @staticmethod
    def viper(function: _Function) -> _Function:
        return function

    native = viper

    @staticmethod
    def schedule(function: Callable[[Any], object], argument: object) -> None:
        __import__("micropython").schedule(function, argument)

    @staticmethod
    def heap_lock() -> None:
        __import__("micropython").heap_lock()

    @staticmethod
    def heap_unlock() -> int:
        return int(__import__("micropython").heap_unlock())


def sleep_us(microseconds: int) -> None:
    wait = waiting or getattr(time, "sleep_us", None)
    if wait:
        wait(microseconds)
    else:
        time.sleep(microseconds / 1e6)


def _ticks(name: str, nanoseconds_each: int) -> int:
    simulated = getattr(time, name, None)
    return int(
        simulated() if simulated else time.monotonic_ns() // nanoseconds_each % _TICKS_PERIOD
    )


def ticks_us() -> int:
    return _ticks("ticks_us", 1_000)


def ticks_ms() -> int:
    return _ticks("ticks_ms", 1_000_000)


def ticks_add(ticks: int, delta: int) -> int:
    return (ticks + delta) % _TICKS_PERIOD


def ticks_diff(later: int, earlier: int) -> int:
    half = _TICKS_PERIOD // 2
    return (later - earlier + half) % _TICKS_PERIOD - half
