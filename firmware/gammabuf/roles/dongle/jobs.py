"""What the dongle puts on one kind of chip, and finding the chips that it is plugged onto."""

from binascii import hexlify, unhexlify

from gammabuf.compat import const, sleep_us, ticks_diff, ticks_us
from gammabuf.drivers.probe import WrongChipError, name_of
from gammabuf.storage import VerifyError, make_error, otp, plan, ram, words
from gammabuf.storage.layout import pack, unpack
from gammabuf.storage.target import Kept

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from gammabuf._types import Codes, Settings
    from gammabuf.bus.hold import Hold
    from gammabuf.storage.target import Target

_LAST_BURN = "gammactl burn --last-burn"
_QUIET_US = const(2_000)  # longer than the pause between a BUF12840's tries at its EEPROM
_POWER_UP_US = const(30_000)  # it is ready within 25 ms, and the other parts sooner
_SAMPLE_US = const(11)  # no multiple of a clock period


class NoChipError(OSError):
    """Nothing answers."""


def _are_blank(driver: "Any", banks: "list[Any]") -> bool:
    return all(words.is_blank(driver, values) for values in banks)


def make_job(target: "Target", chip: "Settings", name: str, curves: "list[Codes]") -> "Job":
    """From the table: the curve of each bank, and the name of the one that will show."""
    driver = target.driver
    banks = [
        words.of_curve(driver, each, chip["vcom_limits"], chip["vcom_gain"]) for each in curves
    ]
    memory: "list[Any] | None" = None
    if driver.has_otp:
        memory = [banks[n] if driver.bksel or n == target.bank else None for n in (0, 1)]
    elif target.layout:
        memory = [hexlify(pack(codes)).decode() for codes in banks]
    shown = target.bank if driver.has_bksel else 0
    return Job(target, name, banks if driver.has_eeprom else [banks[shown]], memory)


class Job:
    """`registers` is what ram.write takes. `memory` has an entry for each bank, or is None:
    values for OTP (None leaves the bank alone), or an EEPROM's bytes in hexadecimal.
    """

    def __init__(
        self, target: "Target", name: str, registers: "list[Any]", memory: "list[Any] | None"
    ) -> None:
        self.target = target
        self.name = name
        self.registers = registers
        self.memory = memory

    def load(self) -> None:
        driver = self.target.driver
        # A chip that has just been powered may yet load its own memory over ours.
        sleep_us(getattr(driver, "autoread_us", driver.ready_us))
        driver.require_part()
        ram.write(driver, self.registers)
        self.verify()

    def verify(self) -> None:
        ram.verify(self.target.driver, self.registers)

    def require_burns(self) -> None:
        """Raise as `store` would for want of burns, but store nothing."""
        driver = self.target.driver
        if driver.has_otp and self.memory:
            with Kept(self.target):
                stored = otp.read(self.target)
            steps = plan.steps(driver, stored, self.memory)
            plan.require_burns(driver, stored, steps, False, _LAST_BURN)

    def store(self, back_up: "Callable[[str], None]") -> str:
        """Burn, or write the EEPROM, after giving `back_up` the old contents. Says what it did."""
        assert self.memory
        if self.target.layout:
            return "%d bytes written" % self._program(self.memory, back_up)
        from gammabuf.storage.burn import burn

        def approve(stored: "list[Any]") -> None:
            held = [(bank, stored[bank][0]) for bank in (0, 1) if stored[bank]]
            back_up("; ".join("bank %d held %s" % (n, " ".join(map(str, v))) for n, v in held))

        burned, after = burn(self.target, self.memory, approve, flag=_LAST_BURN)
        left = min(min(bank[1]) for bank in after if bank)
        return "%d words burned, at least %d burns left" % (len(burned), left)

    def capture(self) -> "Job":
        """The job that makes other chips like this one."""
        copy = self._read()
        if copy != self._read():
            raise make_error(VerifyError, "the chip reads differently each time")
        job = Job(self.target, "captured", copy[0], copy[1])
        if job.is_blank():
            text = "the %s is blank: there is no curve to copy" % self.target.title
            raise make_error(WrongChipError, text)
        return job

    def is_blank(self) -> bool:
        """Whether neither the registers nor the memory have a curve."""
        banks = [bank for bank in self.memory or () if bank]
        if self.target.layout:
            banks = [unpack(unhexlify(bank)) for bank in banks]
        return _are_blank(self.target.driver, self.registers + banks)

    def _read(self) -> "list[Any]":
        target = self.target
        driver = target.driver
        memory: "list[Any] | None" = None
        if driver.has_otp:
            with Kept(target):
                stored = otp.read(target)
            # Copying a bank that was never used would only spend burns.
            blank = words.unburned(driver)
            memory = [
                words.for_copy(driver, bank[0]) if bank and bank[0] != blank else None
                for bank in stored
            ]
        elif target.layout:
            from gammabuf.storage.eeprom import Eeprom

            head = Eeprom(driver.i2c, target.layout).read_head()
            banks = target.layout.banks(head)
            # Copying an erased EEPROM would only erase the next.
            if not _are_blank(driver, [unpack(bank) for bank in banks]):
                memory = [hexlify(bank).decode() for bank in banks]
        registers = [words.for_copy(driver, values) for values in ram.read(driver)]
        return [registers, memory if memory and any(memory) else None]

    def _program(self, banks: "list[str]", back_up: "Callable[[str], None]") -> int:
        from gammabuf.storage.eeprom import program

        layout = self.target.layout
        assert layout

        def change(old: bytes) -> bytes:
            new = layout.with_banks(old, [unhexlify(bank) for bank in banks])
            if new != old:
                start, end = layout.pages
                back_up("from byte %d held %s" % (start, hexlify(old[start:end]).decode()))
            return new

        return program(self.target, change)


def find(hold: "Hold", jobs: "list[Job]") -> "list[Job]":
    """The jobs whose chips are there. Only pointers are sent."""
    start = ticks_us()
    while True:
        late = ticks_diff(ticks_us(), start) > _POWER_UP_US
        try:
            hold.clear()
            if not hold.is_quiet(_QUIET_US):
                raise _busy(hold)
            found = _match(hold, jobs)
            break
        except OSError:
            if late:
                raise
            sleep_us(1000)
    for job in found:
        job.target.neighbours = [other.target.driver for other in found if other is not job]
    return found


def _busy(hold: "Hold") -> OSError:
    pins: "Any" = hold.bus
    for _ in range(200):
        if pins.sda.value() or pins.scl.value():
            return make_error(
                OSError, "the bus is not free: another master uses it, or a line is stuck"
            )
        sleep_us(_SAMPLE_US)
    return make_error(NoChipError, "both lines are low: the board is probably not powered")


def _match(hold: "Hold", jobs: "list[Job]") -> "list[Job]":
    found = []
    addresses = sorted({job.target.driver.address for job in jobs})
    problem = make_error(NoChipError, "nothing answers at " + " or ".join(map(hex, addresses)))
    for address in addresses:
        try:
            hold.writeto(address, b"\0")
        except OSError:
            continue
        try:
            part = name_of(hold, address)
        except WrongChipError as error:
            problem = error
            continue
        title = "%s at 0x%02x" % (part, address)
        found += [job for job in jobs if job.target.title == title]
        problem = make_error(WrongChipError, "there is no curve for a " + title)
    if not found:
        raise problem
    return found
