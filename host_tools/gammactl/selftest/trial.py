"""What a check works with, and the undoing of its work.

Checks write through the drivers and `storage.ram` alone, which cannot make a word that burns.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any, Literal

from gammabuf.storage import ram, reason_of, words
from gammabuf.storage.target import Kept, Target
from gammactl.link import Link
from gammactl.link.loan import LentBus, LentPin
from gammactl.project import Chip, Project
from gammactl.table.boot_script import still_bksel_level

Verdict = Literal["pass", "fail", "not tried"]

_BUSY_US = 30_000  # outlasts a reset, an acquire or a "read again" that a check left running
_BKSEL_STEADY_US = 1000


class FailedError(Exception):
    """The chip does not behave as gammabuf takes it to."""


class NotTriedError(Exception):
    """This bench cannot show it."""


def make_target(bus: LentBus, project: Project, chip: Chip) -> Target:
    # The boot stage has left LD high: bit 15 does the latching.
    bksel = LentPin(bus, "bksel") if chip.driver.has_bksel and "bksel" in project.pins else None
    driver = chip.driver(bus, chip.address, None, bksel, still_bksel_level(project, chip))
    return Target(driver, asdict(chip.eeprom) if chip.eeprom else None)


class Trial:
    """One chip under test. Its neighbours are saved too: pins and general calls are shared.

    `present` lists the places of the chips that were identified. `curves` are two that are safe
    for this one, and differ in every channel.
    """

    def __init__(
        self,
        link: Link,
        bus: LentBus,
        project: Project,
        place: int,
        present: list[int],
        curves: tuple[list[int], list[int]],
    ) -> None:
        self.link = link
        self.bus = bus
        self.place = place
        self.targets = [make_target(bus, project, project.chips[at]) for at in present]
        self.target = self.targets[present.index(place)]
        self.driver = self.target.driver
        self.first, self.second = curves
        self.left: str | None = None  # what could not be put back
        self._kept: list[tuple[Any, Kept, list[list[int]]]] = []

    def run(
        self, check: Callable[["Trial"], str | None], supplies_off: bool
    ) -> tuple[Verdict, str]:
        """If a chip cannot be put back, supplies that were switched off stay off."""
        try:
            self._save()  # If this raises, nothing has been written and nothing will be.
            switches = supplies_off and self.link.call("control.status")["supplies"]
            with self.bus.undone_if_cut_off(lambda: self._write_back(switches)):
                outcome = self._try(check, switches)
                self._put_back(switches)
        except (FailedError, OSError) as error:
            return "fail", _text(error)
        return outcome

    def show(self, codes: Sequence[int]) -> None:
        """Put a curve on the outputs, with no VCOM limits in its way."""
        self.driver.write(codes)
        if self.driver.has_limits:
            self.driver.set_vcom_limits(0, 1023)
            self.driver.set(words.VCOM, codes[words.VCOM])

    def expect(self, codes: Sequence[int], when: str, found: Sequence[int] = ()) -> None:
        if difference := ram.first_difference(self.driver, [found or self.driver.read()], [codes]):
            raise FailedError(f"{when}, {difference}")

    def unlike(self, codes: Sequence[int]) -> list[int]:
        """A safe curve that differs from `codes` in every channel."""
        choices = zip(self.first, self.second, codes, strict=True)
        return [second if first == code else first for first, second, code in choices]

    def _save(self) -> None:
        for target in self.targets:
            driver, keeper = target.driver, Kept(target)
            banks = keeper.__enter__()
            self._kept.append((driver, keeper, banks))
            # What is read wrongly now would be written back wrongly.
            singly = [driver.get(name) for name in driver.channels]
            burst = banks[target.bank if len(banks) == 2 else 0]
            if difference := ram.first_difference(driver, [burst], [singly]):
                raise FailedError(f"in a burst from the {target.title}, {difference}")

    def _try(self, check: Callable[["Trial"], str | None], switches: bool) -> tuple[Verdict, str]:
        try:
            if switches:
                self.bus.do("switch_supplies", False)
            return "pass", check(self) or ""
        except NotTriedError as error:
            return "not tried", _text(error)
        except (FailedError, OSError) as error:
            return "fail", _text(error)

    def _settle(self) -> None:
        self.bus.wait(_BUSY_US)
        if "ld" in self.bus.gpios:
            self.bus.do("value", "ld", 1)

    def _put_back(self, switches: bool) -> None:
        self._settle()
        for kept in self._kept:
            # Twice, so that one glitch in the read-back is not taken for a lost curve.
            self.left = (_restore(*kept) and _restore(*kept)) or self.left
        if switches and not self.left:
            self.bus.do("switch_supplies", True)

    def _write_back(self, switches: bool) -> None:
        """`_put_back` without its reads, for the board to do alone."""
        self._settle()
        if "bksel" in self.bus.gpios:
            self.bus.do("value", "bksel", self.bus.level("bksel"))
            self.bus.wait(_BKSEL_STEADY_US)
        for driver, _, banks in self._kept:
            ram.write(driver, banks)
        if switches:
            self.bus.do("switch_supplies", True)


def _text(error: Exception) -> str:
    return reason_of(error) if isinstance(error, OSError) else str(error)


def _restore(driver: Any, keeper: Kept, banks: list[list[int]]) -> str | None:
    try:
        keeper.__exit__(None)
        ram.verify(driver, banks)
    except OSError as error:
        return f"{driver.part} at 0x{driver.address:02x}: {reason_of(error)}"
    return None
