"""The parts with OTP memory: their volatile side. Burning is in gammabuf.storage."""

from gammabuf.drivers import SHOWN, STAGED, GammaBuffer, const, fill, sleep_us, within

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from gammabuf._types import Codes

_GAIN = const(0x1C)
_HIGH_LIMIT = const(0x1E)
_LOW_LIMIT = const(0x1F)
_DIE_REVISION = const(0x3C)
_DIE_ID = const(0x3D)
_MAX_BANK = const(0x3F)
_ACQUIRE_ONE = const(0x40)
_ACQUIRE_ALL = const(0x80)

_ACQUIRE_ONE_US = const(40)
_ACQUIRE_ALL_US = const(830)
_BKSEL_STEADY_US = const(1000)


class OtpBuffer(GammaBuffer):
    has_bksel = has_otp = True
    ready_us = 1200
    burn_is_unconfirmed = False  # its word and timing are taken from a sister part's data sheet

    def read_die_id(self) -> int:
        return self.read_word(_DIE_ID)

    def read_revision(self) -> int:
        """0 for revision A."""
        return self.read_word(_DIE_REVISION)

    def read_max_bank(self) -> int:
        """The burn count of the last acquire, less one: 0 after no burn and after one."""
        return self.read_word(_MAX_BANK) & 0xF

    def acquire(self, index: "int | str | None" = None) -> None:
        """Load every output, or one, from the selected OTP bank. This changes the live outputs."""
        pointer = _ACQUIRE_ALL if index is None else _ACQUIRE_ONE | self.pointer_of(index)
        self.require_part()
        # Whoever drives BKSEL may just have moved it.
        sleep_us(_BKSEL_STEADY_US)
        if index is None:
            self._point(pointer)
            sleep_us(_ACQUIRE_ALL_US)
            self.state = SHOWN
        else:
            self.require_whole()
            self._point(pointer)
            sleep_us(_ACQUIRE_ONE_US)
            if self.state == STAGED:
                # The commit word may be this channel's, and would bring its old code back.
                fill(self.commit_word, 0, self.get(0))

    def select_bank(self, bank: int) -> None:
        """Show an OTP bank. What was written to the registers is lost."""
        if not self.bksel or bank not in (0, 1):
            raise ValueError("needs the bksel pin, and bank 0 or 1")
        if self.bksel.value() == bank:
            self.acquire()
        else:
            self.bksel.value(bank)
            sleep_us(_BKSEL_STEADY_US)
            self.state = SHOWN

    def burn(
        self,
        codes: "Codes",
        bank: "int | None" = None,
        *,
        vcom_limits: "tuple[int, int] | None" = None,
        vcom_gain: "int | str | None" = None,
        last_burn: bool = False,
    ) -> "list[str]":
        """Store a curve for good. Burns only the words that differ, and returns their names."""
        from gammabuf.storage.burn import burn_curve

        return burn_curve(self, codes, bank, vcom_limits, vcom_gain, last_burn)


class BUF16821(OtpBuffer):
    part = "BUF16821"
    channels = (
        "OUT1", "OUT2", "OUT3", "OUT4", "OUT5", "OUT6", "OUT7", "OUT8", "OUT9",
        "OUT10", "OUT11", "OUT12", "OUT13", "OUT14", "OUT15", "OUT16", "VCOM1", "VCOM2",
    )  # fmt: skip
    past_gap = b"\x12\x13"
    burn_is_unconfirmed = True


class LimitedBuffer(OtpBuffer):
    """Eight outputs, and a VCOM that two registers clamp."""

    channels = ("OUT1", "OUT2", "OUT3", "OUT4", "OUT5", "OUT6", "OUT7", "OUT8", "VCOM")
    past_gap = b"\x12"
    has_limits = True

    def read_vcom_limits(self) -> "tuple[int, int]":
        """(low, high)."""
        return self.read_word(_LOW_LIMIT) & 0x3FF, self.read_word(_HIGH_LIMIT) & 0x3FF

    def set_vcom_limits(self, low: int, high: int) -> None:
        """Clamp VCOM, at once. It then reads back clamped too."""
        if within(low, 1023) > within(high, 1023):
            raise ValueError("the chip ignores limits with high below low")
        self.require_part()
        self.require_whole()
        self.send(bytes((_HIGH_LIMIT, high >> 8, high & 0xFF)))
        self._latch_word(_LOW_LIMIT, low)


class BUF08832(LimitedBuffer):
    part = "BUF08832"


class BUF08630(LimitedBuffer):
    part = "BUF08630"
    # One bit each, from bit 0. Table 7 is garbled, and as printed puts -3 to -6 one bit higher.
    gains = (1, -1, -2, -3, -4, -5, -6, "external")

    def read_vcom_gain(self) -> "int | str | None":
        """One of `gains`, or None if the register holds no single bit."""
        bits = self.read_word(_GAIN) & 0xFF
        for bit in range(8):
            if bits == 1 << bit:
                return self.gains[bit]
        return None

    def set_vcom_gain(self, gain: "int | str") -> None:
        if gain not in self.gains:
            raise ValueError("gain must be 1, -1 to -6 or 'external'")
        self.require_part()
        self._latch_word(_GAIN, 1 << self.gains.index(gain))
