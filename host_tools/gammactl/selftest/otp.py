"""Checks of the parts with OTP memory, which is only ever read."""

from gammabuf.storage import otp, ram, words
from gammabuf.storage.words import GAIN, HIGH, LOW, VCOM
from gammactl.selftest.trial import FailedError, Trial

_AMPLE_US = 10_000
_RELOAD_US = 830  # what the roles allow after BKSEL has moved
_LAST_GAMMA = 7


def limits(trial: Trial) -> str:
    driver = trial.driver
    low, high = sorted((trial.first[VCOM], trial.second[VCOM]))
    trial.show(trial.first)
    for code, lowest, highest, expected in (
        (high, 0, low, low),
        (low, high, 1023, high),
        (low, high, low, low),  # high below low, which the chip is to ignore
        (high, high, low, high),
    ):
        ram.put(driver, VCOM, code)
        ram.put(driver, HIGH, highest)
        ram.put(driver, LOW, lowest, ram.LATCH)
        found = driver.get(VCOM), driver.read_vcom_limits()
        if found != (expected, (lowest, highest)):
            raise FailedError(
                f"VCOM {code} with limits {lowest} to {highest} reads {found[0]} with limits "
                f"{found[1][0]} to {found[1][1]}, not {expected}"
            )
    driver.set_vcom_limits(0, 1023)
    ram.put(driver, HIGH, low)
    return "staged limits %s a read" % ("clamp" if driver.get(VCOM) == low else "do not clamp")


def gain(trial: Trial) -> None:
    driver = trial.driver
    for bit, setting in enumerate(driver.gains):
        driver.set_vcom_gain(setting)
        found = ram.get(driver, GAIN)
        if found != 1 << bit:
            raise FailedError(f"0x{1 << bit:02x} reads back as 0x{found:02x}")


def acquire_all(trial: Trial) -> None:
    stored = _stored(trial)
    trial.show(trial.unlike(stored))
    with trial.bus.in_one_go():
        trial.driver.acquire()
        trial.expect(stored, "830 us after an acquire")


def acquire_one(trial: Trial) -> None:
    stored = _stored(trial)
    codes = trial.unlike(stored)
    trial.show(codes)
    codes[_LAST_GAMMA] = stored[_LAST_GAMMA]
    with trial.bus.in_one_go():
        trial.driver.acquire(_LAST_GAMMA)
        trial.expect(codes, "after an acquire of OUT8")


def acquire_settings(trial: Trial) -> None:
    """The sheets show single acquires for the channels only."""
    driver = trial.driver
    _stored(trial)
    names = words.names(driver)
    for index in range(HIGH, len(names)):
        stored = ram.get(driver, index)
        if index == GAIN:
            ram.put(driver, GAIN, 2 if stored == 1 else 1, ram.LATCH)
        else:
            ram.put(driver, index, stored ^ 1)
        with trial.bus.in_one_go():
            found = otp.recall(driver, index)[0]
        if found != stored:
            raise FailedError(f"after its acquire, {names[index]} reads {found}, not {stored}")


def max_bank(trial: Trial) -> str:
    driver = trial.driver
    _stored(trial)
    of_all = driver.read_max_bank()
    of_each = []
    for index in range(len(driver.channels)):
        driver.acquire(index)
        of_each.append(driver.read_max_bank())
    if of_all != max(of_each):
        raise FailedError(f"it reads {of_all} after an acquire of all, but {of_each} singly")
    return f"it reads {of_all} in bank {trial.target.bank}"


def bksel(trial: Trial) -> None:
    pin = trial.driver.bksel
    stored = _both_banks(trial)
    found = []
    for _ in range(2):
        bank = 1 - pin.value()
        trial.show(trial.unlike(stored[bank]))
        with trial.bus.in_one_go():
            pin.value(bank)
            trial.bus.wait(_RELOAD_US)
            found.append((bank, trial.driver.read()))
        trial.bus.wait(_AMPLE_US)
    # A chip with registers for each bank would keep a test curve in the one that is not put back.
    _both_banks(trial)
    for bank, codes in found:
        trial.expect(stored[bank], f"830 us after BKSEL went to {bank} (is it wired?)", codes)


def _both_banks(trial: Trial) -> dict[int, list[int]]:
    pin = trial.driver.bksel
    stored = {}
    for _ in range(2):
        pin.value(1 - pin.value())
        stored[pin.value()] = _stored(trial)
    return stored


def _stored(trial: Trial) -> list[int]:
    """The selected bank, with no trust in the data sheet's times."""
    trial.bus.wait(_AMPLE_US)
    trial.driver.acquire()
    trial.bus.wait(_AMPLE_US)
    return list(trial.driver.read())
