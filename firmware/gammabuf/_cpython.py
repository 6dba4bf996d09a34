"""CPython's side of `_port`. Never copied to a board.

The clock and the scheduler are looked up on each call, so they follow a simulator's.
"""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Value = TypeVar("_Value")
_TICKS_PERIOD = 1 << 30

if TYPE_CHECKING:
    ptr8 = Any
    ptr16 = Any
    ptr32 = Any
else:
    # Viper's pointers index a buffer by bytes, half words or words; ours are typed to match.
    ptr8 = ptr16 = ptr32 = memoryview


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


def sleep_us(microseconds: int) -> None:
    simulated = getattr(time, "sleep_us", None)
    if simulated:
        simulated(microseconds)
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
