"""The BUF12840: an LD pin, two banks in RAM, and an EEPROM that it reads by itself."""

from gammabuf._port import const, sleep_us
from gammabuf.drivers.base import GammaBuffer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import Pin

    from gammabuf._types import Bus, Codes, WritableCodes

_READ_AGAIN = b"\x1c\x00\x01"
_BANK_STRIDE = const(0x10)


class BUF12840(GammaBuffer):
    """Twelve channels. The common methods work on the bank that BKSEL selects."""

    part = "BUF12840"
    channels = (
        "OUT0", "OUT1", "OUT2", "OUT3", "OUT4", "OUT5",
        "OUT6", "OUT7", "OUT8", "OUT9", "OUT10", "OUT11",
    )  # fmt: skip
    has_ld = True
    has_bksel = True
    ready_us = 15_000  # with EN low ("Enable Pin")
    autoread_us = 25_000  # with EN high, when it is itself a bus master
    _run = 12
    _refuses = 0x0C

    def __init__(
        self,
        i2c: "Bus",
        address: int = 0x74,
        ld: "Pin | None" = None,
        bksel: "Pin | None" = None,
        bank: int = 0,
    ) -> None:
        """`bank` is the level of BKSEL when it is strapped and no pin is given."""
        super().__init__(i2c, address, ld, bksel)
        self._first_of(bank)
        self._strap = bank

    @property
    def bank(self) -> int:
        """The bank that a latch moves to the outputs."""
        return self.bksel.value() if self.bksel else self._strap

    @property
    def _first(self) -> int:  # type: ignore[override]
        return self.bank * _BANK_STRIDE

    def stage_bank(self, bank: int, codes: "Codes") -> None:
        """Load either bank's registers. The outputs hold."""
        self._load(codes, self._first_of(bank), 0)

    def read_bank_into(self, bank: int, codes: "WritableCodes") -> None:
        self._read(codes, self._first_of(bank))

    def stage_switch(self, bank: int) -> None:
        """Move BKSEL. The outputs hold until `commit`."""
        self._require_whole(self._first_of(bank))
        if not self.bksel:
            raise ValueError("switching banks needs the bksel pin")
        self._stage_registers()
        self.bksel.value(bank)

    def select_bank(self, bank: int) -> None:
        """Show a bank, in one step."""
        self.stage_switch(bank)
        self.commit()

    def read_again(self) -> None:
        """Reload both banks and the outputs from the EEPROM, keeping off the bus meanwhile."""
        self._require_part()
        try:
            self._send(_READ_AGAIN)
        finally:
            # Even when the last acknowledge was lost, the chip may have taken the bus.
            sleep_us(self.autoread_us)
        self._staged = False

    def _stage_registers(self) -> None:
        """Make `commit` latch the registers as they stand."""
        if self.ld:
            self.ld.value(1)
        else:
            self._fill(self._commit_word, 0, self._read_word(0) & 0x3FF)
        self._staged = True

    def _first_of(self, bank: int) -> int:
        if not (isinstance(bank, int) and 0 <= bank <= 1):
            raise ValueError("bank must be 0 or 1")
        return bank * _BANK_STRIDE
