"""Burning OTP. This is the only code that makes a word whose top bits are 01."""

from gammabuf.bus.hold import Hold
from gammabuf.bus.ports import owner_of
from gammabuf.compat import const, sleep_us
from gammabuf.storage import RefusedError, VerifyError, make_error, otp, plan, ram, reason_of, words
from gammabuf.storage.target import Kept, Target, find_again

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from gammabuf.storage.words import Values

_BURN = const(0x40)
_SILENCE_US = const(300)  # 250 ("Write: Nonvolatile Memory for the DAC Register"), and a margin
_UNCONFIRMED_MARGIN = const(4)  # times as long, where the 250 is a sister part's
_SUPPLIES_SETTLE_US = const(50_000)
_TIMED_OUT = (110, 116)  # rp2's ETIMEDOUT, and esp32's

_SUPPLY_OFF = "the analog supply is probably off; a burn needs VS at 9 to 20 V"
_BAD_BURN = "the analog supply may have sagged, or the memory is worn"
# Users have seen chips that read back wrong, or were deaf, after a burn that had worked.
_BEFORE_A_RERUN = (
    ". A second run spends another burn on each word that still reads wrong, so first switch the "
    "chip off and on, and look at its memory with gammactl otp"
)


def burn(
    target: Target,
    wanted: "Values",
    approve: "Callable[[list[Any]], None]",
    last_burn: bool = False,
    flag: str = "last_burn=True",
) -> "tuple[list[str], list[Any]]":
    """Burn the words that differ. Returns their names, and what the banks hold afterwards.

    `approve` is given what the banks hold, before the first burn, and raises to forbid it.
    """
    target.require_no_other_master()
    job = _Job(target, wanted)
    try:
        with Kept(target):
            stored = otp.read(target)
            steps = plan.steps(target.driver, stored, wanted)
            plan.require_burns(target.driver, stored, steps, last_burn, flag)
            if steps:
                approve(stored)
                stored = job.run(stored, steps)
    except OSError as error:
        if isinstance(error, RefusedError) and not job.changes:
            raise
        # A refusal would promise that nothing has changed.
        kind = OSError if isinstance(error, RefusedError) else type(error)
        raise make_error(kind, "%s. %s" % (reason_of(error), job.account()))
    return [plan.name(target.driver, step) for step in steps], stored


def burn_curve(
    driver: "Any",
    codes: "Values",
    bank: "int | None",
    limits: "Values | None",
    gain: "int | str | None",
    last_burn: bool,
) -> "list[str]":
    """`OtpBuffer.burn`."""
    if bank not in ((0, 1) if driver.bksel else (None,)):
        raise ValueError("bank is 0 or 1 with the bksel pin, and None where BKSEL is strapped")
    wanted: "list[Any]" = [None, None]
    wanted[bank or 0] = words.of_curve(driver, codes, limits, gain)
    driver.require_whole()  # or putting the registers back would latch half a curve
    if driver.burn_is_unconfirmed:
        print("gammabuf:", plan.UNCONFIRMED % driver.part)
    i2c = driver.i2c
    with Hold(owner_of(i2c), restore=True) as hold:
        # A handler that uses this driver meanwhile gets an error, and cannot move the pointer.
        driver.i2c = _Taken()
        try:
            own = type(driver)(hold, driver.address, None, driver.bksel)
            burned = burn(Target(own), wanted, lambda stored: None, last_burn)[0]
        finally:
            driver.i2c = i2c
    return [name.split()[-1] for name in burned]


class _Taken:
    _error = OSError(16)  # EBUSY; made now, because a hard interrupt cannot

    def writeto(self, address: int, data: object) -> int:
        raise self._error

    readfrom_into = writeto


class _Job:
    def __init__(self, target: Target, wanted: "Values") -> None:
        self.changes: "list[str]" = []
        self._target = target
        self._driver = target.driver
        self._wanted = wanted
        self._in_doubt = ""  # a word that was sent, and has not been read since
        self._has_sent = False

    def account(self) -> str:
        text = "Changed: " + ", ".join(self.changes) if self.changes else "No word changed"
        if self._in_doubt:
            text += "; except perhaps %s, which could not be read" % self._in_doubt
        return text + ". Nothing was retried" + (_BEFORE_A_RERUN if self._has_sent else "")

    def run(self, stored: "Values", steps: "list[tuple[int, int]]") -> "list[Any]":
        target = self._target
        goal = [
            held and words.merged(held[0], new or held[0])
            for held, new in zip(stored, self._wanted)
        ]
        supplies = target.supplies
        switch = supplies and not supplies.on
        try:
            for bank, index in steps:
                otp.select(target, bank)
                if switch and not supplies.on:
                    # A panel that comes up with the supplies should meet the right curve.
                    ram.write(self._driver, [goal[bank]])
                    supplies.switch(True)
                    sleep_us(_SUPPLIES_SETTLE_US)
                values, left = stored[bank]
                self._burn_word((bank, index), (values[index], left[index]), goal[bank][index])
        finally:
            if switch:
                supplies.switch(False)
        after = otp.read(target)
        for bank in (0, 1):
            difference = goal[bank] and ram.first_difference(
                self._driver, after[bank][:1], [goal[bank]]
            )
            if difference:
                raise make_error(VerifyError, "bank %d %s after the burn" % (bank, difference))
        return after

    def _burn_word(self, step: "tuple[int, int]", old: "tuple[int, int]", value: int) -> None:
        driver = self._driver
        bank, index = step
        name = plan.name(driver, step)
        if otp.recall(driver, index) != old or self._target.bank != bank:
            raise make_error(OSError, "%s no longer reads as planned: is the chip loose?" % name)
        self._in_doubt = name
        self._has_sent = True
        fault = None
        try:
            _send(driver, bytes((words.pointer(driver, index), _BURN | value >> 8, value & 0xFF)))
            found = self._read_back(index, value)
        except OSError as error:
            # The word may have gone in all the same. Reading tells; sending again could waste it.
            fault = error
        if fault:
            find_again(driver)
            found = self._read_back(index, value)
        self._in_doubt = ""
        if found[0] != old[0]:
            self.changes.append("%s %d -> %d" % (name, old[0], found[0]))
        elif found != old:
            self.changes.append("%s spent a burn (at least %d left)" % (name, found[1]))
        if fault:
            raise fault
        if found[0] != value:
            cause = _SUPPLY_OFF if found == old else _BAD_BURN
            if driver.burn_is_unconfirmed:
                cause += "; or this part burns in another way"
            raise make_error(
                VerifyError, "%s reads %d, not %d: %s" % (name, found[0], value, cause)
            )

    def _read_back(self, index: int, value: int) -> "tuple[int, int]":
        # A burn sets the register too. With another code there, only the memory can give a match.
        if not words.is_gain(self._driver, index):
            ram.put(self._driver, index, value ^ 1)
        found = otp.recall(self._driver, index)
        self._driver.get(0)  # or `found` may be the ones of an empty bus
        return found


def _send(driver: "Any", word: bytes) -> None:
    # Silent also after a refusal: the chip may have taken the last byte and lost its acknowledge.
    silence_us = _SILENCE_US * (_UNCONFIRMED_MARGIN if driver.burn_is_unconfirmed else 1)
    try:
        sent = driver.i2c.write_then_keep_silent(driver.address, word, silence_us)
    except OSError as error:
        if error.args[0] in _TIMED_OUT:
            text = "the bus hung in a burn: if it stays so, power the chip off and on"
            raise OSError(error.args[0], text)
        sent = 0
    if sent != 3:
        raise make_error(OSError, "a byte of a burn was not acknowledged: check the wiring")
