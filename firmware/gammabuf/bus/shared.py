"""The program's way to its own devices, where a plain `machine.I2C` will not do."""

from gammabuf.bus import GUEST, HANDLER, HOLDER, LISTEN_US, WANTED
from gammabuf.bus.mending import PATIENCE_MS, release, reopen, speed_of, why_low
from gammabuf.compat import const, micropython, sleep_us, ticks_diff, ticks_ms

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from gammabuf.bus import Bus

_TIMEOUT_US = const(250_000)  # rp2's is for a whole transfer: a display takes 92 ms at 100 kHz
_COURTESY_MS = const(50)  # a frame
_TURN_MS = const(3000)  # a burn
_POLL_US = const(50)

# Made now, because a hard handler cannot.
_BUSY = OSError(16)
_CLOSED = OSError(19)
_LEFT_OPEN = OSError(22)

# `getattr` would allocate a bound method.
_CALLS: "dict[str, Any]" = {
    "writeto": lambda i2c, a, b, c, _: i2c.writeto(a, b, c),
    "writevto": lambda i2c, a, b, c, _: i2c.writevto(a, b, c),
    "readfrom": lambda i2c, a, b, c, _: i2c.readfrom(a, b, c),
    "readfrom_into": lambda i2c, a, b, c, _: i2c.readfrom_into(a, b, c),
    "writeto_mem": lambda i2c, a, b, c, bits: i2c.writeto_mem(a, b, c, addrsize=bits),
    "readfrom_mem": lambda i2c, a, b, c, bits: i2c.readfrom_mem(a, b, c, addrsize=bits),
    "readfrom_mem_into": lambda i2c, a, b, c, bits: i2c.readfrom_mem_into(a, b, c, addrsize=bits),
}


class SharedI2C:
    """`machine.I2C`'s transfers, each in a turn of its own.

    The methods are native, so that no scheduled handler comes between taking and giving.
    """

    is_shared = True

    def __init__(self, find_bus: "Callable[[], Bus | None]") -> None:
        self._find_bus = find_bus
        self._bus: "Any" = None
        self._follow()

    @micropython.native
    def writeto(self, address: int, data: "Any", stop: bool = True) -> "Any":
        return self._transfer("writeto", address, data, stop)

    @micropython.native
    def writevto(self, address: int, parts: "Any", stop: bool = True) -> "Any":
        return self._transfer("writevto", address, parts, stop)

    @micropython.native
    def readfrom(self, address: int, count: int, stop: bool = True) -> "Any":
        return self._transfer("readfrom", address, count, stop)

    @micropython.native
    def readfrom_into(self, address: int, data: "Any", stop: bool = True) -> None:
        self._transfer("readfrom_into", address, data, stop)

    @micropython.native
    def writeto_mem(self, address: int, at: int, data: "Any", addrsize: int = 8) -> None:
        self._transfer("writeto_mem", address, at, data, addrsize)

    @micropython.native
    def readfrom_mem(self, address: int, at: int, count: int, addrsize: int = 8) -> "Any":
        return self._transfer("readfrom_mem", address, at, count, addrsize)

    @micropython.native
    def readfrom_mem_into(self, address: int, at: int, data: "Any", addrsize: int = 8) -> None:
        self._transfer("readfrom_mem_into", address, at, data, addrsize)

    def scan(self) -> "list[int]":
        found = []
        for address in range(0x08, 0x78):
            try:
                self.writeto(address, b"")
                found.append(address)
            except OSError as error:
                if error is _BUSY or error is _CLOSED:
                    raise
        return found

    @micropython.native
    def owner(self) -> "Bus":
        if self._bus.is_closed:
            self._follow()
        return self._bus  # type: ignore[no-any-return]

    def _follow(self) -> None:
        """A restart of the firmware brings a new owner."""
        bus = self._find_bus()
        if not bus or bus.is_closed:
            raise _fresh(_CLOSED)
        self._bus = bus
        self._is_new = True

    def _lengthen_timeout(self) -> None:
        """Unless the program has just set the controller up itself."""
        bus = self._bus
        self._is_new = False
        if speed_of(bus) == bus.speed:
            reopen(bus, _TIMEOUT_US)

    @micropython.native
    def _transfer(
        self, name: str, address: int, first: "Any", second: "Any", bits: int = 0
    ) -> "Any":
        """`second` is `stop`, unless there are `bits` of memory address."""
        bus = self.owner()
        core = bus.core()
        stop = bits or second
        micropython.heap_lock()
        in_hard_handler = micropython.heap_unlock() and not core
        if not in_hard_handler:
            if not (core or bus.turn[GUEST] or bus.turn[GUEST + 1] or _is_clear(bus)):
                _wait_for_lines(bus)
            _wait_for_turn(bus, core)
        elif not stop:
            raise _fresh(_LEFT_OPEN)
        elif bus.cut_in(HANDLER):
            bus.give(HANDLER)
            raise _fresh(_BUSY)
        result = error = None
        try:
            if self._is_new and not in_hard_handler:
                self._lengthen_timeout()
            result = _CALLS[name](bus.lend(), address, first, second, bits)
        except BaseException as failure:
            error = failure
        if stop or error or _was_refused(name, first, result):
            bus.reclaim()
            bus.blocked_ms = -1  # It has not been abandoned.
            if in_hard_handler:
                bus.give(HANDLER)
            else:
                bus.turn[GUEST + core] = 0
        if error:
            raise error
        return result


def _is_clear(bus: "Bus") -> bool:
    """Whether SDA is free and no other master is heard, whoever has the turn."""
    if bus.is_sending() or not bus.sda:
        return True
    is_heard = bus.listens and bus.hears_clock(LISTEN_US)
    return bool(bus.sda.value()) and not (is_heard or bus.is_isolated)


def _wait_for_lines(bus: "Bus") -> None:
    """Free a chip that hangs, or let another master finish."""
    start = ticks_ms()
    while not _is_clear(bus):
        if ticks_diff(ticks_ms(), start) > PATIENCE_MS:
            raise why_low(bus)
        release(bus)


@micropython.native
def _wait_for_turn(bus: "Bus", core: int) -> None:
    turn = bus.turn
    start = ticks_ms()
    while not turn[GUEST + core]:  # It is set already after stop=False.
        waited_ms = ticks_diff(ticks_ms(), start)
        if waited_ms > _TURN_MS:
            raise _fresh(_BUSY)
        if not (core and turn[WANTED] and waited_ms < _COURTESY_MS):
            turn[GUEST + core] = 1
            # On the firmware's own core it is between transfers, and cannot go on meanwhile.
            if not (turn[GUEST + 1 - core] or (core and turn[HOLDER])):
                return
            turn[GUEST + core] = 0
        sleep_us(_POLL_US << core)


@micropython.native
def _was_refused(name: str, data: "Any", count: "Any") -> bool:
    """An rp2 ends a write with STOP at a byte that is refused, and only returns a lower count."""
    if name == "writevto":
        for part in data:
            count -= len(part)
        return count < 0  # type: ignore[no-any-return]
    return name == "writeto" and count < len(data)


@micropython.native
def _fresh(error: OSError) -> OSError:
    error.__traceback__ = None  # or it would grow with every raise
    return error
