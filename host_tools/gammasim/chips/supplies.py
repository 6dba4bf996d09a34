"""The order in which a chip's supplies may come and go."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..clock import LONG_AGO

NAMES = ("vsd", "vcom", "vs", "vsh")


class Order(NamedTuple):
    """`then` may be on only while `first` is, and `lead_ns` after it at the earliest."""

    first: str
    then: str
    lead_ns: int


class Supplies:
    """A supply that was never switched is on, and no order is asked of it."""

    def __init__(self, rules: tuple[Order, ...]) -> None:
        self._rules = rules
        self._on: dict[str, bool] = {}
        self._since_ns: dict[str, int] = {}

    def is_on(self, name: str) -> bool:
        return self._on.get(name, True)

    def switch(self, states: Mapping[str, bool], now_ns: int) -> list[str]:
        """Switch some supplies at the same instant, and return the rules that this breaks."""
        for name in states:
            if name not in NAMES:
                raise ValueError(f"unknown supply {name!r}: the supplies are {', '.join(NAMES)}")
        changed = {name for name, on in states.items() if bool(on) != self.is_on(name)}
        self._on.update({name: bool(on) for name, on in states.items()})
        self._since_ns.update(dict.fromkeys(changed, now_ns))
        return list(self._broken(changed, now_ns))

    def _broken(self, changed: set[str], now_ns: int) -> Iterator[str]:
        for first, then, lead_ns in self._rules:
            if first not in self._on or not self._on.get(then) or not changed & {first, then}:
                continue
            waited_ns = now_ns - self._since_ns.get(first, LONG_AGO)
            if not self._on[first]:
                yield f"{then} is on while {first} is off"
            elif then in changed and waited_ns < lead_ns:
                yield f"{then} came on too soon after {first}: {waited_ns / 1000:g} µs"
