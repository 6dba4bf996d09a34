"""The parts with an LD pin."""

from gammabuf.drivers import (
    SHOWN,
    STAGED,
    TORN,
    GammaBuffer,
    checked,
    const,
    fill,
    sleep_us,
    within,
)

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from gammabuf._types import Codes, WritableCodes

_RESET_ALL = const(0x80)
_RESET_ONE = const(0x40)
_READ_AGAIN = const(b"\x1c\x00\x01")
_BANK_STRIDE = const(0x10)
_DEAF_US = const(100)  # Scheduled handlers do not run in so short a sleep.


class LatchedBuffer(GammaBuffer):
    """No banks, and no memory."""

    has_ld = True

    def reset(self, index: "int | str | None" = None) -> None:
        """Put every output, or one, at code 512 ("General Call Reset and Power-Up")."""
        pointer = _RESET_ALL if index is None else _RESET_ONE | self.pointer_of(index)
        self.require_part()
        if index is None:
            self._point(pointer)
            self.state = SHOWN
        else:
            self.require_whole()
            self._point(pointer)
            # The commit word may be this channel's, and would bring its old code back.
            fill(self.commit_word, pointer ^ _RESET_ONE, 512)


class BUF08800(LatchedBuffer):
    part = "BUF08800"
    channels = ("OUT1", "OUT2", "OUT3", "OUT4", "OUT5", "OUT6", "OUT7", "OUT8")


class BUF20800(LatchedBuffer):
    """It reads back its outputs, where the others read back their registers."""

    part = "BUF20800"
    channels = (
        "OUT1", "OUT2", "OUT3", "OUT4", "OUT5", "OUT6", "OUT7", "OUT8", "OUT9", "OUT10",
        "OUT11", "OUT12", "OUT13", "OUT14", "OUT15", "OUT16", "OUT17", "OUT18", "VCOM1", "VCOM2",
    )  # fmt: skip


class BUF12840(GammaBuffer):
    """Two banks in RAM, and an EEPROM that it reads by itself.

    The common methods work on the bank that BKSEL selects.
    """

    part = "BUF12840"
    channels = ("OUT0",) + BUF20800.channels[:11]
    has_ld = has_bksel = has_eeprom = True
    ready_us = 15_000  # with EN low ("Enable Pin")
    autoread_us = 25_000  # with EN high, when it is itself a bus master

    _torn_banks = 0  # a bit for each, as `state` tells only of the last transfer

    @property
    def bank(self) -> int:
        """The bank that a latch moves to the outputs."""
        return self.selected_bank()

    def stage_bank(self, bank: int, codes: "Codes") -> None:
        """Load either bank's registers. The outputs hold."""
        self.stage_array(checked(self._codes, codes), within(bank, 1) * _BANK_STRIDE)

    def read_bank_into(self, bank: int, codes: "WritableCodes") -> None:
        self._read_into(codes, within(bank, 1) * _BANK_STRIDE)

    def select_bank(self, bank: int) -> None:
        """Show a bank, in one step."""
        self.stage_switch(bank)
        self.commit()

    def stage_switch(self, bank: int) -> None:
        """Move BKSEL. The outputs hold until `commit`."""
        if not self.bksel:
            raise ValueError("no bksel pin")
        self.require_whole(within(bank, 1))
        if self.ld:
            self.ld.value(1)
        else:
            fill(self.commit_word, 0, self.read_word(0) & 0x3FF)
            self._point(0)  # A chip that goes away during a read gives ones and no error.
        self.state = STAGED
        self.bksel.value(bank)

    def read_again(self) -> None:
        """Reload both banks and the outputs from the EEPROM, keeping off the bus meanwhile."""
        self.require_part()
        rest = map(sleep_us, [_DEAF_US] * (self.autoread_us // _DEAF_US))
        try:
            self.send(_READ_AGAIN)
        finally:
            # Even when the last acknowledge was lost, the chip may have taken the bus. A loop in
            # Python would let handlers in.
            any(rest)
        if self.state == STAGED:
            self.state = SHOWN

    # For the rest of the package

    def stage_array(self, codes: "Codes", first: int = -1) -> None:
        if first < 0:
            first = self.selected_bank() * _BANK_STRIDE
        if self.state == TORN:
            self._torn_banks |= 1 << self._burst[0] // _BANK_STRIDE
        GammaBuffer.stage_array(self, codes, first)
        if self._torn_banks:
            self._torn_banks &= ~(1 << first // _BANK_STRIDE)

    def read_array(self, codes: "WritableCodes", first: int = -1) -> None:
        if first < 0:
            first = self.selected_bank() * _BANK_STRIDE
        GammaBuffer.read_array(self, codes, first)

    def pointer_of(self, index: "int | str") -> int:
        return GammaBuffer.pointer_of(self, index) + self.selected_bank() * _BANK_STRIDE

    def require_whole(self, bank: int = -1) -> None:
        GammaBuffer.require_whole(self)
        if self._torn_banks >> (self.selected_bank() if bank < 0 else bank) & 1:
            raise self.fault(None, "half loaded: stage a whole curve")
