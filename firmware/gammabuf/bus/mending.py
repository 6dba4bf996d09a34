"""What is done about a bus that is not free: a stuck line, another master, a new speed."""

import sys

from gammabuf.compat import const, sleep_us, ticks_diff, ticks_ms

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from gammabuf._types import Bus

# As in gammabuf.bus, which imports this.
_FREE = const(0)
_TAKEN = const(1)
_OPEN = const(2)
_CHANGED = const(3)
_LOW = const(4)
_GUEST = const(1)

_EIO = const(5)
_EBUSY = const(16)
PATIENCE_MS = const(100)  # with lines that are low
_ABANDONED_MS = const(1000)  # a transfer that the program has left open
_SLOWEST_HZ = const(50_000)  # below this, reading back would take most of the time
_AUTOREAD_MS = const(26)  # from a BUF12840's reset until it is a target again

# What the lines show.
_IDLE = const(0)
_CLOCKED = const(1)  # by another master, such as a BUF12840 that reads its EEPROM
_STUCK = const(2)  # SDA is low, and waits for clocks
_PAUSED = const(3)  # SCL is low

_HALF_CLOCK_US = const(5)
_MOST_CLOCKS = const(9)  # a target that is sending lets go at the acknowledge
_SAMPLES = const(40)


def mend(bus: "Bus", who: int, verdict: int) -> int:
    """`verdict` is what `who` has found. Returns what it finds afterwards."""
    if verdict == _CHANGED:
        _follow_program(bus)
        return bus.cut_in(who)
    if verdict != _TAKEN and free_sda(bus):
        verdict = bus.cut_in(who)
    if bus.blocked_ms < 0 or (verdict == _OPEN and bus.has_moved()):
        bus.blocked_ms = ticks_ms()
    if verdict:
        _lose_patience(bus, verdict, ticks_diff(ticks_ms(), bus.blocked_ms))
    return verdict


def recover(bus: "Bus", who: int, renew: bool = False) -> None:
    """After a failed transfer, before anybody's next: a chip may be waiting for more bytes."""
    verdict = bus.claim(who)
    if verdict == _FREE and not bus.is_isolated:
        if not speed_of(bus):  # An rp2's registers do not show that it has other pins too,
            _follow_program(bus)
        elif renew:  # nor does an ESP32 show that SoftI2C or a Pin has taken its own.
            reopen(bus)
    elif verdict != _TAKEN or bus.is_isolated:
        release(bus, verdict == _OPEN)


def release(bus: "Bus", is_open: bool = False) -> None:
    """Free a chip that hangs, and give the controller its pins again."""
    if not free_sda(bus) and (is_open or bus.is_isolated):
        reopen(bus)
    bus.is_isolated = False


def why_low(bus: "Any", waited_ms: int = 0) -> OSError:
    if _observe(bus.sda, bus.scl) <= _CLOCKED:
        return OSError(_EBUSY, "another master keeps the bus busy")
    # SCL alone is also how an ESP32 shows a transfer that the program has left open.
    may_be_open = bus.sda.value() and waited_ms < _ABANDONED_MS
    return OSError(_EBUSY if may_be_open else _EIO, "SDA or SCL is held low")


def _lose_patience(bus: "Bus", verdict: int, waited_ms: int) -> None:
    if verdict == _LOW and waited_ms >= PATIENCE_MS:
        raise why_low(bus, waited_ms)
    if waited_ms >= _ABANDONED_MS:
        if verdict == _TAKEN and not bus.turn[_GUEST]:
            raise OSError(_EBUSY, "the program does not give the bus back")
        reopen(bus)
        bus.turn[_GUEST] = 0


# The lines


def free_sda(bus: "Bus") -> bool:
    """Whether it was stuck."""
    if not bus.sda or bus.sda.value():
        return False
    found = _observe(bus.sda, bus.scl)
    if found == _CLOCKED:
        bus.expect_master()
    elif found == _STUCK:
        clear(bus.sda, bus.scl)
        reopen(bus)
    return found == _STUCK


def clear(sda: "Any", scl: "Any") -> None:
    """Clock until SDA is free, and end the transfer. Construct the I2C object again afterwards.

    The usual nine blind clocks would shift in a byte of ones, and could finish a word meant for
    OTP. So the clock stops as soon as SDA is high, and START then STOP drop the half word.
    """
    sda.init(sda.OPEN_DRAIN, sda.PULL_UP, value=1)
    scl.init(scl.OPEN_DRAIN, scl.PULL_UP, value=1)
    for _ in range(_MOST_CLOCKS):
        if sda.value():
            break
        _pulse_low(scl)
    if sda.value():
        _pulse_low(sda)


def _observe(sda: "Any", scl: "Any") -> int:
    clock = scl.value()
    for _ in range(_SAMPLES):
        if scl.value() != clock:
            return _CLOCKED
        if clock and sda.value():
            return _IDLE
        sleep_us(_HALF_CLOCK_US)
    return _STUCK if clock else _PAUSED


def _pulse_low(pin: "Any") -> None:
    pin.value(0)
    sleep_us(_HALF_CLOCK_US)
    pin.value(1)
    sleep_us(_HALF_CLOCK_US)


# The controller's settings. The program shares them, since a port has one object for each.


def settings_of(i2c: object) -> "dict[str, int]":
    """`freq`, `sda`, `scl` and a controller's `id`, which only its printed form tells."""
    text = repr(i2c).replace("SoftI2C(", "(").replace("I2C(", "(id=")
    if not text.startswith("(") or sys.platform not in ("rp2", "esp32"):
        return {}
    fields = [field.split("=") for field in text[1:-1].split(", ")]
    return {field[0]: int(field[1]) for field in fields}


def nominal(freq: int) -> int:
    """Dividers miss a rate, and an ESP32 may print one that is 8 % above its true one."""
    for usual in (100_000, 400_000):
        if abs(freq - usual) < usual // 10:
            return usual
    return (freq + 5000) // 10_000 * 10_000


def speed_of(bus: "Bus") -> int:
    """The controller's own; 0 if it has been given other pins."""
    now = settings_of(bus.plain)
    if "id" not in now:
        return bus.speed
    return nominal(now["freq"]) if (now["sda"], now["scl"]) == bus.gpios else 0


def reopen(bus: "Any", timeout_us: int = 0) -> None:
    """Reset the controller, and give it the bus's pins and speed."""
    if bus.number is None:
        return
    now = settings_of(bus.lend())
    for line in ("sda", "scl"):
        if now and now[line] not in bus.gpios:  # or both pairs would stay connected
            type(bus.sda)(now[line], bus.sda.IN)
    timeout_us = timeout_us or now.get("timeout", 50_000)
    type(bus.plain)(bus.number, sda=bus.sda, scl=bus.scl, freq=bus.speed, timeout=timeout_us)
    bus.note_settings()
    bus.reclaim()


def _follow_program(bus: "Bus") -> None:
    """Keep a speed that the program has set, if the chips take it and commits still fit."""
    speed = speed_of(bus)
    latches = [user.latch for user in bus.users.values()]
    if speed != bus.speed:
        fits = _SLOWEST_HZ <= speed <= bus.own_speed and all(each.suits(speed) for each in latches)
        how = "at %d kHz" % (speed // 1000) if speed else "on other pins"
        bus.notice = "the program reopened the bus " + how
        bus.speed = speed if fits else bus.own_speed
        if not fits:
            bus.notice += ", which does not suit the project: it was put back"
            print("gammabuf:", bus.notice)
        elif speed == bus.own_speed:
            bus.notice = None
    reopen(bus)
    for latch in latches:
        latch.follow_speed()


class Autoread:
    """Keeps updaters off the bus while a BUF12840 may be about to read its EEPROM."""

    def __init__(self, bus: "Bus", address: int) -> None:
        self._bus = bus
        self._address = address
        self._answered = True
        self._resting_ms = -1  # since when

    def is_over(self, who: int) -> bool:
        """A chip that answers is 5 ms from being master. One that has ceased to may soon be."""
        if self._resting_ms >= 0 and 0 <= ticks_diff(ticks_ms(), self._resting_ms) < _AUTOREAD_MS:
            return False
        answers = self._answers(who)
        self._resting_ms = ticks_ms() if self._answered and not answers else -1
        self._answered = answers
        return self._resting_ms < 0

    def _answers(self, who: int) -> bool:
        try:
            return bool(self._bus.i2c.writeto(self._address, b"\0"))
        except OSError:
            recover(self._bus, who)
            return False
