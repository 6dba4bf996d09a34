"""Checks of what all the parts share."""

from typing import Any

from gammabuf.drivers import probe
from gammabuf.storage import layout, ram, words
from gammabuf.storage.eeprom import Eeprom
from gammactl.link.loan import LentBus
from gammactl.selftest.trial import FailedError, NotTriedError, Trial

_ROUNDS = 20
_READ_AGAIN = 0x1C
_EEPROM = range(0x50, 0x58)


def read(trial: Trial) -> str:
    """Saving the chip has compared a burst with single reads already."""
    upper = trial.driver.read_word(0) >> 10
    return f"the six unused bits read 0x{upper:02x}"


def pointers(trial: Trial) -> None:
    driver = trial.driver
    count = len(driver.channels)
    taken = list(range(count))
    tried = list(range(0x20))
    if driver.has_otp:
        # The sheets promise 0x00 to 0x17, on which telling the parts apart relies, and no refusal.
        settings = range(count, len(words.names(driver)))
        taken = tried = list(range(0x18)) + [words.pointer(driver, index) for index in settings]
    elif driver.has_eeprom:
        taken += range(0x10, 0x10 + count)
        tried.remove(_READ_AGAIN)
    for pointer in tried:
        if probe.refuses(driver.i2c, driver.address, pointer) == (pointer in taken):
            what = "refused" if pointer in taken else "acknowledged"
            raise FailedError(f"pointer 0x{pointer:02x} is {what}")


def burst_write(trial: Trial) -> None:
    for codes in (trial.first, trial.second):
        trial.show(codes)
        singly = [trial.driver.get(index) for index in range(len(codes))]
        trial.expect(codes, "after a burst", singly)


def single_write(trial: Trial) -> None:
    codes = list(trial.first)
    trial.show(codes)
    for index, name in enumerate(trial.driver.channels):
        codes[index] = trial.second[index]
        trial.driver.set(index, codes[index])
        trial.expect(codes, "after a write to " + name)


def half_word(trial: Trial) -> None:
    driver = trial.driver
    trial.show(trial.first)
    # With bit 15 and other top bits, so that a chip which took it would show it.
    high = trial.first[0] >> 8
    driver.send(bytes((driver.pointer_of(0), ram.LATCH | (high - 1 if high & 1 else high + 1))))
    trial.expect(trial.first, "after half a word")


def staged_registers(trial: Trial) -> None:
    trial.show(trial.first)
    trial.driver.stage(trial.second)
    trial.expect(trial.second, "with a curve staged")


class _FastBus:
    """The firmware's bus at the project's own speed, with the time of its longest read."""

    def __init__(self, bus: LentBus) -> None:
        self._bus = bus
        self.read_us = 0

    def writeto(self, address: int, data: Any) -> int:
        return int(self._bus.do("write_fast", address, bytes(data)))

    def readfrom_into(self, address: int, data: Any) -> None:
        reply, took_us = self._bus.do("read_fast", address, len(data))
        data[:] = bytes(reply)
        self.read_us = max(self.read_us, took_us)


def speed(trial: Trial) -> str:
    if fallback := trial.link.call("control.status")["fallback"]:
        raise FailedError(f"there is no high-speed bus: {fallback}")
    slow, bus = trial.driver, _FastBus(trial.bus)
    trial.show(trial.first)
    fast = type(slow)(bus, slow.address, bank=slow.selected_bank())
    for turn in range(_ROUNDS):
        codes = trial.first if turn & 1 else trial.second
        # On a bus that may garble bits, a word for an OTP part could become a burn.
        (slow if slow.has_otp else fast).write(codes)
        trial.expect(codes, f"in round {turn + 1}", fast.read())
    if fallback := trial.link.call("control.status")["fallback"]:
        raise FailedError(f"the bus has fallen back to 400 kHz: {fallback}")
    return f"{_ROUNDS} rounds; the slowest read took {bus.read_us} us"


def role_latch(trial: Trial) -> str:
    trial.show(trial.unlike(trial.driver.read()))
    shown = trial.bus.do("let_role_restore")
    if not shown:
        raise FailedError("the role did not manage to commit its curve")
    trial.expect(shown[trial.place], "after the role's commit")
    return f"latch: {trial.link.call('control.status')['latch']}"


def general_call(trial: Trial) -> None:
    driver = trial.driver
    ours = [target.driver.address for target in trial.targets]
    if any(target.layout for target in trial.targets):
        ours += _EEPROM
    for address in driver.i2c.scan():
        if address not in ours:
            raise NotTriedError(f"it could also reset the device at 0x{address:02x}")
    expected = _after_reset(trial)
    trial.show(trial.unlike(expected))
    try:
        probe.general_call_reset(driver.i2c)
    except OSError as error:
        raise FailedError("the general call was not acknowledged") from error
    trial.expect(expected, "after the reset")


def _after_reset(trial: Trial) -> list[int]:
    driver, target = trial.driver, trial.target
    if driver.has_otp:
        driver.acquire()
        return list(driver.read())
    if target.layout:
        head = Eeprom(driver.i2c, target.layout).read_head()
        return layout.unpack(target.layout.banks(head)[target.bank])
    return [0 if driver.has_eeprom else 512] * len(driver.channels)
