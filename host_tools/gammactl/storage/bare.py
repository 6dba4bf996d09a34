"""Reading a chip on a board that runs no firmware, where it may hold the only copy of a curve."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from gammabuf.parts import PARTS
from gammabuf.storage import ram
from gammabuf.storage.eeprom import Eeprom
from gammabuf.storage.layout import Layout
from gammabuf.storage.otp import report
from gammabuf.storage.target import Target
from gammactl import console
from gammactl.link.bare import BareBus
from gammactl.link.core import CommandFailedError
from gammactl.link.loan import LentBus
from gammactl.storage.backup import Backup, from_reading

OTP_QUESTION = "Read the OTP too? The outputs show it for a few seconds, and are then put back."

_MOST_READS = 4


@dataclass(frozen=True)
class BareChip:
    bus: BareBus
    part: str
    address: int
    bank: int  # the level of BKSEL, which stays as it is

    def read(self, otp: bool = False) -> Backup:
        """Without `otp`, nothing is sent but pointers."""
        with self._target() as (bus, target):
            # Another master can move the chip's pointer, and a loose lead can drop a bit.
            found = report(target, False)
            for _ in range(_MOST_READS - 1):
                last, found = found, report(target, False)
                if found == last:
                    break
            else:
                raise CommandFailedError(
                    f"the {target.title} reads differently each time. Check the leads; if the "
                    "TCON changes the curve with the picture, show a still one."
                )
            if otp and target.driver.has_otp:
                with bus.undone_if_cut_off(partial(ram.write, target.driver, found["ram"])):
                    found = report(target, True)
        return from_reading(self.part, self.address, found)

    def read_eeprom(self, layout: Layout) -> bytes:
        with self._target() as (bus, _):
            eeprom = Eeprom(bus, layout)
            head = eeprom.read_head()
            return head + eeprom.read(len(head), layout.size - len(head))

    @contextmanager
    def _target(self) -> Iterator[tuple[LentBus, Target]]:
        with self.bus.borrowed() as bus:
            driver = PARTS[self.part](bus, self.address, bank=self.bank)
            driver.require_part()
            yield bus, Target(driver)


def wants_otp(flag: bool | None) -> bool:
    """What --otp or --no-otp says, or else the user at a terminal."""
    wanted = console.agrees(OTP_QUESTION) if flag is None else flag
    if flag is None and not wanted:
        console.note("The OTP was not read, since that moves the outputs for a while: --otp does.")
    return wanted
