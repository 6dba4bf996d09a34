"""Reading and changing a chip's memory. These need a table, but no running role.

`chip` names the part and address, and says how the PC takes BKSEL and the EEPROM to be wired.
"""

from binascii import hexlify, unhexlify

from gammabuf.bus.hold import Hold
from gammabuf.remote import CommandError, board, keeper
from gammabuf.roles import find_pin, make_driver
from gammabuf.storage import RefusedError, VerifyError, make_error, otp, ram, reason_of, words
from gammabuf.storage.target import Target

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gammabuf._types import Settings

_SWAPPED = "the %s no longer holds what the plan showed: was it changed? Nothing was stored"


def read(chip: "Settings") -> "Settings":
    """Registers and OTP. On an OTP part the outputs move meanwhile, so it is done in one call."""
    with _Session(chip) as target:
        return otp.report(target, True)


def read_registers(chip: "Settings") -> "Settings":
    with _Session(chip) as target:
        return otp.report(target, False)


def load(chip: "Settings", banks: "list[list[int]]") -> None:
    """Write the registers, and verify them."""
    with _Session(chip) as target:
        for values in banks:
            words.check(target.driver, values)
    role = keeper()
    if role:
        from gammabuf.remote.control import show

        # Else the role would take the new curve for damage.
        live = banks[target.bank if len(banks) == 2 else 0]
        show(chip["address"], live[: len(target.driver.channels)])
    with _Session(chip) as target:
        ram.write(target.driver, banks)
        ram.verify(target.driver, banks)
        if role:
            role.expect_changes(True)


def burn(chip: "Settings", wanted: "list[Any]", seen: "list[Any]", last_burn: bool) -> "list[Any]":
    """Burn, if the OTP is still as `read` has `seen` it. Returns what it holds afterwards."""
    from gammabuf.storage.burn import burn as burn_words

    def approve(stored: "list[Any]") -> None:
        if stored != seen:
            raise make_error(RefusedError, _SWAPPED % target.title)
        supplies = board().supplies
        if supplies and not supplies.on and session.missing:
            raise make_error(
                RefusedError, "the analog supplies stay off while %s. Nothing was burned"
                % session.missing,
            )  # fmt: skip

    session = _Session(chip, restore=True)
    with session as target:
        burned, after = burn_words(target, wanted, approve, last_burn, "--last-burn")
        if not burned:
            approve(after)
    return after


def read_eeprom(chip: "Settings", at: int = 0, count: int = 0) -> str:
    """Without `count`: check that the EEPROM fits its layout, and read the head."""
    from gammabuf.storage.eeprom import Eeprom

    with _Session(chip) as target:
        assert target.layout
        eeprom = Eeprom(target.driver.i2c, target.layout)
        return hexlify(eeprom.read(at, count) if count else eeprom.read_head()).decode()


def write_eeprom(chip: "Settings", head: str, seen: str) -> int:
    from gammabuf.storage.eeprom import program

    def change(old: bytes) -> bytes:
        if old != unhexlify(seen) or len(head) != len(seen):
            raise make_error(RefusedError, _SWAPPED % "EEPROM")
        return unhexlify(head)

    with _Session(chip, restore=True) as target:
        return program(target, change)


class _Session:
    """The bus, and the chip on it identified. Storage errors leave as gammactl's kinds."""

    def __init__(self, chip: "Settings", restore: bool = False) -> None:
        self.missing = ""  # why another chip of the table is not to be powered
        self._chip = chip
        self._restore = restore

    def __enter__(self) -> "Target":
        self._hold = Hold(board().bus).__enter__()
        try:
            target = self._find()
        except BaseException:
            self._hold.__exit__()
            raise
        self._hold.restore = self._restore  # Only now: the role must not write to a wrong part.
        return target

    def __exit__(self, _: object, error: "Any", __: object) -> None:
        self._hold.__exit__()
        if isinstance(error, (RefusedError, VerifyError)):
            kind = "refused" if isinstance(error, RefusedError) else "mismatch"
            raise CommandError(reason_of(error), kind)

    def _find(self) -> "Target":
        settings = board().table.read_settings()
        others = []
        target = None
        for entry in settings["chips"]:
            entry["bksel"] = settings["pins"].get("bksel")
            # The boot stage has left LD high: bit 15 does the latching.
            driver = make_driver(entry, self._hold, None, find_pin(settings, "bksel"))
            if all(entry[key] == value for key, value in self._chip.items()):
                target = Target(driver, entry["eeprom"], board().supplies)
            elif entry["address"] != self._chip["address"]:
                others.append(driver)
        if not target:
            raise ValueError(
                "the board's table has another chip, BKSEL wiring or EEPROM than the project: "
                "run gammactl deploy, which first saves what a new chip holds"
            )
        target.driver.require_part()
        for driver in others:
            try:
                driver.require_part()
                target.neighbours.append(driver)
            except OSError as error:
                # A dongle's table lists what a board may have, not what it must.
                if settings["role"] != "dongle":
                    self.missing = reason_of(error)
        return target
