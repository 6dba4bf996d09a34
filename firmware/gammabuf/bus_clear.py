"""Freeing an SDA line that a target holds low, which machine.I2C cannot be relied on to do."""

from gammabuf._port import const, sleep_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import Pin

_HALF_CLOCK_US = const(5)
_MOST_CLOCKS = const(9)  # a target that is sending lets go at the acknowledge
_SAMPLES = const(40)


def is_stuck(sda: "Pin", scl: "Pin") -> bool:
    """SDA is low and nobody is clocking, as a BUF12840 is while it reads its EEPROM."""
    for _ in range(_SAMPLES):
        if sda.value() or not scl.value():
            return False
        sleep_us(_HALF_CLOCK_US)
    return True


def clear(sda: "Pin", scl: "Pin") -> bool:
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
    if not sda.value():
        return False
    _pulse_low(sda)
    return True


def _pulse_low(pin: "Pin") -> None:
    pin.value(0)
    sleep_us(_HALF_CLOCK_US)
    pin.value(1)
    sleep_us(_HALF_CLOCK_US)
