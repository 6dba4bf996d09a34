"""What the simulator writes down, and the exceptions by which it stops the code under test."""

from typing import Literal, NamedTuple, TypeVar

_Entry = TypeVar("_Entry")


class Log(list[_Entry]):
    """A list that stops growing while `enabled` is false."""

    enabled = True


class BusEvent(NamedTuple):
    """`byte` and `ack` are None for START and STOP. A byte's time is that of its end."""

    time_ns: int
    kind: Literal["start", "write", "read", "stop"]
    byte: int | None = None
    ack: bool | None = None


class Violation(NamedTuple):
    """A rule that the master broke."""

    time_ns: int
    text: str


class Burn(NamedTuple):
    """A word that went into OTP memory and used up one of its burns."""

    time_ns: int
    bank: int
    pointer: int
    code: int


class PowerCut(BaseException):
    """The power went. Not an `Exception`, so that firmware cannot handle it."""


class Hang(BaseException):
    """Code on the board ran for longer than `board.time_limit_ms` without returning."""


class BusTimeout(Exception):
    """An injected stall: the master must give the transfer up without a STOP."""
