"""The loader: shows the bank that the request pin asks for, reads it back, and keeps it up."""

from gammabuf.compat import array, const, ticks_diff, ticks_ms
from gammabuf.frames import ChipSet, Slot, merge
from gammabuf.roles import find_pin, make_driver, make_timer
from gammabuf.vblank import Updater

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from gammabuf._types import Settings
    from gammabuf.dynamic import Policy
    from gammabuf.roles import Board

_MISSES_TO_REPORT = const(3)
_DEBOUNCE_MS = const(10)


class Loader:
    name = "loader"
    check_ms = 200  # between read-backs; with 0, there is one only after each change
    fade_frames = 0
    policy: "Policy | None" = None

    def __init__(
        self, board: "Board", settings: "Settings", bank: int, problem: "str | None"
    ) -> None:
        """The chips show `bank`. With a `problem` they do not, and are loaded when they answer."""
        self.board = board
        self.bank = bank
        self.curve = -1  # the table's curve that was picked in place of the bank's, if any
        self.problem = problem  # until every chip has read back right
        if settings.get("quiet"):
            self.check_ms = 0
        self.is_watching = self.check_ms > 0
        self._is_verified = not problem  # since a chip last went away
        self._misses = 0  # checks in a row that found damage
        self._is_adopting = False
        self._poll_uart: "Callable[[], None] | None" = None
        self._tell_bus = getattr(board.bus.i2c, "note_readback", None)
        self._curve = array("H", [0] * settings["channels"])
        self.banks = array("H"), array("H")
        slots = [self._make_slot(settings, chip) for chip in settings["chips"]]
        updater = self.updater = self._make_updater(
            ChipSet(slots, board.bus, self.banks[bank]), settings
        )
        updater.bank = bank
        if problem:
            updater.fail(None)

        self._pin = find_pin(settings, "bank_request")
        self._pin_level = bank
        self._debounce_ms = settings.get("debounce_ms", _DEBOUNCE_MS)
        self._moved_ms = -1  # when the pin left that level
        updater.keeper = self
        if self._pin:
            self._pin.irq(
                handler=self._on_edge, trigger=self._pin.IRQ_RISING | self._pin.IRQ_FALLING
            )
        updater.service()

    @property
    def ok(self) -> bool:
        """Whether the chips hold their curve."""
        return self._is_verified and self._misses < _MISSES_TO_REPORT and not self.updater.failures

    def select_bank(self, bank: int) -> None:
        """Holds until another request comes, or the request pin changes. Allocates nothing."""
        if not (isinstance(bank, int) and 0 <= bank <= 1):
            raise ValueError("bank must be 0 or 1")
        self.bank = bank
        self.curve = -1
        self._go_to(self.banks[bank], bank)

    def select_curve(self, index: int) -> None:
        """Show a curve of the table. A chip that has none of that name keeps its own."""
        self.board.table.read_into(index, self._curve)
        self.curve = index
        codes = self.updater.draft()
        merge(codes, self._curve, len(codes))
        self._go_to(codes, -1)

    def set_level(self, level: int) -> None:
        """A companion follows a picture level, 0 to 255. Allocates nothing."""
        if not self.policy:
            raise ValueError("the project has no [dynamic] levels")
        self.policy.set_level(level)

    def pause(self) -> None:
        """Lend the chips to the program."""
        self.updater.pause()

    def resume(self, restore: bool = False) -> None:
        """With `restore`, the chips are written afresh."""
        self.updater.resume(restore)

    def stop(self) -> None:
        if self._pin:
            self._pin.irq(handler=None)
        self.updater.stop()

    # For the updater

    def read_inputs(self) -> bool:
        """The pin's new level counts once it has lasted for `debounce_ms`. True until then."""
        if self._poll_uart:
            self._poll_uart()
        if self._pin and self._pin.value() != self._pin_level:
            if self._moved_ms < 0:
                self._moved_ms = ticks_ms()
            if ticks_diff(ticks_ms(), self._moved_ms) < self._debounce_ms:
                return True
            self._pin_level ^= 1
            self.select_bank(self._pin_level)
        if self._moved_ms >= 0:
            self._moved_ms = -1
        return False

    def expect_changes(self, expected: bool) -> None:
        """What a program has written during a pause then stays, and is the curve to keep up."""
        self._is_adopting = expected

    def finds_damage(self) -> bool:
        """Read the chips back. Allocates nothing."""
        chips = self.updater.chips
        if self._is_adopting and self._is_verified:
            self._adopt()
        is_intact = True
        for slot in chips.present:
            is_intact = is_intact and slot.is_intact()
        if self._tell_bus:
            self._tell_bus(is_intact)
        if not is_intact:
            self._misses += self._misses < _MISSES_TO_REPORT
            return True
        if self._misses:  # A store is slow, beside a property.
            self._misses = 0
        if not chips.missing:
            if not self.check_ms:
                self.is_watching = False
            if not self._is_verified:
                self.board.switch_supplies(True)  # first, so that Ctrl-C has it repeated
                self._is_verified = True
                self.problem = None
        return False

    def lose_chip(self) -> None:
        """Its digital supply may be gone, and the analog one alone can destroy it."""
        self._is_verified = False
        if self.board.supplies and self.board.supplies.on:
            self.board.switch_supplies(False)

    def _adopt(self) -> None:
        self._is_adopting = False
        updater = self.updater
        for slot in updater.chips.present:
            if not slot.is_intact() and set(slot.readback) not in ({0}, {512}):  # as after a reset
                slot.adopt()
                if not updater.changed:
                    merge(updater.goal, updater.shown, len(updater.goal))
                    updater.bank = -1

    def _go_to(self, codes: "array[int]", bank: int) -> None:
        self.updater.request(codes, bank, None)

    def _on_edge(self, _: object) -> None:
        self._moved_ms = -1  # The time starts again.
        self.updater.service()

    def _make_updater(self, chips: ChipSet, settings: "Settings") -> Updater:
        chips.bus.expect_master()  # It is in no hurry, and a TCON may well be there.
        return Updater(chips, make_timer(settings))

    def _make_slot(self, settings: "Settings", chip: "Settings") -> Slot:
        """And add that chip's codes to `banks`."""
        bksel = find_pin(settings, "bksel") if settings["bksel_moves"] else None
        driver: "Any" = make_driver(chip, self.board.bus.i2c, find_pin(settings, "ld"), bksel)
        start = len(self.banks[0])
        for bank in (0, 1):
            self.board.table.read_into(chip["banks"][bank], self._curve)
            self.banks[bank].extend(self._curve[start : start + len(driver.channels)])
        if driver.has_otp:
            from gammabuf.frames import otp

            return otp.make_slot(driver, chip)
        if driver.bksel or "ld_low_us" in chip:
            from gammabuf.frames import banks

            return banks.make_slot(driver, chip, settings, [each[start:] for each in self.banks])
        return Slot(driver)
