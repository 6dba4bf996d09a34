"""What all the parts share: a pointer byte, then 16-bit words with a latch in bit 15."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gammabuf._types import I2C, Codes, OutputPin, WritableCodes
if TYPE_CHECKING or sys.implementation.name != "micropython":
    from array import array

    from gammabuf.cpython import const as const
    from gammabuf.cpython import sleep_us as sleep_us
else:
    from micropython import const
    from uarray import array
    from utime import sleep_us

_EIO = const(5)
_LATCH = const(0x80)  # bit 15, in a word's high byte
_LD_PULSE_US = const(1)  # BUF12840, "End-User Selected Gamma Control"

# What the registers hold. TORN is parts of two curves, which nothing may latch.
SHOWN = const(0)
STAGED = const(1)
TORN = const(2)

try:
    from gammabuf.drivers.native import pack, send, take, unpack
except (ImportError, SyntaxError, ValueError):  # This port has no emitter, or not that one.

    def take(target: "Any", source: "Any", count: int) -> bool:
        source[-1]
        if len(source) != count or any(code & ~0x3FF for code in source):
            return False
        target[:] = array("H", list(source))
        return True

    def pack(codes: "Any", frame: "Any", count: int) -> bool:
        if max(codes) > 0x3FF:
            return False
        words = b"".join(code.to_bytes(2, "big") for code in codes)
        frame[1:] = words + bytes((0, words[-2] | _LATCH, words[-1]))
        return True

    def unpack(words: "Any", codes: "Any", count: int) -> int:
        for index in range(count):
            codes[index] = (words[2 * index] & 3) << 8 | words[2 * index + 1]
        return count

    def send(driver: "Any", data: "Any") -> None:
        try:
            sent = driver.i2c.writeto(driver.address, data)
        except OSError as error:
            raise driver.fault(error)
        if sent != len(data):
            raise driver.fault(None)


def checked(target: "array[int]", codes: "Codes") -> "array[int]":
    """`target`, with a copy of the codes. Allocates nothing."""
    try:
        if take(target, codes, len(target)):
            return target
    except Exception:
        pass
    raise _no_curve(target)


def within(value: object, end: int) -> int:
    if not (isinstance(value, int) and 0 <= value <= end):
        raise ValueError("expected an integer of 0 to %d" % end)
    return value


def fill(word: memoryview, pointer: int, code: int) -> memoryview:
    """The three bytes that write one register, and latch them all."""
    word[0] = pointer
    word[1] = code >> 8 | _LATCH
    word[2] = code & 0xFF
    return word


def _no_curve(like: "Codes") -> ValueError:
    return ValueError("expected %d codes of 0 to 1023" % len(like))


def _holds_codes(codes: "WritableCodes") -> bool:
    first = codes[0]
    try:
        codes[0] = 0x3FF  # MicroPython cuts it to fit, and CPython raises.
    except Exception:
        return False
    first, codes[0] = codes[0], first
    return first == 0x3FF


class GammaBuffer:
    """A gamma buffer's volatile registers. Constructing one sends nothing."""

    part: str
    channels: "tuple[str, ...]"
    has_ld = has_bksel = has_otp = has_eeprom = False
    has_limits = False  # registers that clamp VCOM
    gains: "tuple[int | str, ...]" = ()  # of VCOM
    past_gap = b""  # the pointers, in a row, of any last channels that lie past a gap
    ready_us = 0  # after power-up or a general-call reset

    def __init__(
        self,
        i2c: "I2C",
        address: int = 0x74,
        ld: "OutputPin | None" = None,
        bksel: "OutputPin | None" = None,
        bank: int = 0,
    ) -> None:
        """`bank` is the level of BKSEL where it is strapped, and no pin is given."""
        if address not in (0x74, 0x75):
            raise ValueError("address must be 0x74 or 0x75")
        if (ld and not self.has_ld) or (bksel and not self.has_bksel):
            raise ValueError("no such pin on this part")
        self.i2c = i2c
        self.address = address
        self.ld = ld
        self.bksel = bksel
        self.state = SHOWN
        self._strap = within(bank, 1)
        count = len(self.channels)
        self._codes = array("H", [0] * count)
        # One buffer holds the burst, any words past a gap, and the commit word.
        end = 1 + 2 * count
        gap = end - 2 * len(self.past_gap)
        frame = self._frame = memoryview(bytearray(end + 3))
        self._burst = frame[:gap]
        self._reply = frame[1:gap]
        self._tail = self.past_gap and frame[gap - 1 : end]  # Its pointer takes a byte just sent.
        self.commit_word = frame[end:]
        word = self._word = memoryview(bytearray(3))
        self._pointer = word[:1]
        self._value = word[1:]

    def write(self, codes: "Codes") -> None:
        """Change all outputs in one step: by bit 15, which leaves a chip that shares LD alone."""
        self.stage(codes)
        send(self, self.commit_word)
        self.state = SHOWN

    def stage(self, codes: "Codes") -> None:
        """Load the registers. The outputs hold until `commit`."""
        self.stage_array(checked(self._codes, codes))

    def commit(self) -> None:
        """Move what was staged to the outputs: by LD when given, else by bit 15."""
        self.require_whole()
        if self.state == STAGED:
            if self.ld:
                self.ld.value(0)
                sleep_us(_LD_PULSE_US)
                self.ld.value(1)
            else:
                send(self, self.commit_word)
            self.state = SHOWN

    def set(self, index: "int | str", code: int) -> None:
        """Change one output at once. Bit 15 latches every register, so a staged curve follows."""
        self._latch_word(self.pointer_of(index), within(code, 1023))

    def get(self, index: "int | str") -> int:
        """One register, by its index or its channel's name; on the BUF20800, one output."""
        return self.read_word(self.pointer_of(index)) & 0x3FF

    def read(self) -> "list[int]":
        """Every register; on the BUF20800, every output."""
        self.read_array(self._codes)
        return list(self._codes)

    def read_into(self, codes: "WritableCodes") -> None:
        """`read`, into a list or an array("H"). Allocates nothing."""
        self._read_into(codes, self.pointer_of(0))

    # For the rest of the package

    def stage_array(self, codes: "Codes", first: int = 0) -> None:
        """`stage`, from pointer `first`, for an array("H") that is known to be the right size."""
        count = len(codes)
        if not pack(codes, self._frame, count):
            raise _no_curve(codes)
        if self.ld:
            self.ld.value(1)
        self.state = TORN
        self._burst[0] = first
        send(self, self._burst)
        if self._tail:
            self._tail[0] = first = self.past_gap[0]
            count = len(self.past_gap)
            send(self, self._tail)
        self.commit_word[0] = first + count - 1  # Committing by bit 15 sends the last word again.
        self.state = STAGED

    def read_array(self, codes: "WritableCodes", first: int = 0) -> None:
        """`read_into`, for such an array."""
        self._point(first)
        self.i2c.readfrom_into(self.address, self._reply)
        index = unpack(self._reply, codes, len(self._reply) >> 1)
        while index < len(codes):
            codes[index] = self.read_word(self.past_gap[index - len(codes)]) & 0x3FF
            index += 1

    def selected_bank(self) -> int:
        """The level of BKSEL."""
        return self.bksel.value() if self.bksel else self._strap

    def pointer_of(self, index: "int | str") -> int:
        channels = self.channels
        if isinstance(index, str):
            if index not in channels:
                raise ValueError("expected one of " + ", ".join(channels))
            index = channels.index(index)
        if within(index, len(channels) - 1) < len(self._reply) >> 1:
            return index
        return self.past_gap[index - len(channels)]

    def read_word(self, pointer: int) -> int:
        self._point(pointer)
        self.i2c.readfrom_into(self.address, self._value)
        return self._value[0] << 8 | self._value[1]

    def require_whole(self) -> None:
        if self.state == TORN:
            raise self.fault(None, "half loaded: stage a whole curve")

    def require_part(self) -> None:
        """Some pointers mean one thing on this part and another on its relatives."""
        from gammabuf.drivers.probe import require

        require(self.i2c, self.address, self.part)

    def fault(
        self,
        cause: "OSError | None",
        text: str = "no answer: check its wiring, pull-ups and supply",
    ) -> OSError:
        errno = (cause and cause.errno) or _EIO
        try:
            return OSError(errno, "%s at 0x%x: %s" % (self.part, self.address, text))
        except MemoryError:  # in a hard interrupt
            return OSError(errno)

    send = send

    def _read_into(self, target: "WritableCodes", first: int) -> None:
        codes = self._codes
        if len(target) != len(codes) or not _holds_codes(target):
            raise ValueError('expected a list or an array("H") of %d codes' % len(codes))
        self.read_array(codes, first)
        for index in range(len(codes)):
            target[index] = codes[index]

    def _latch_word(self, pointer: int, code: int) -> None:
        self.require_whole()
        send(self, fill(self._word, pointer, code))
        self.state = SHOWN

    def _point(self, pointer: int) -> None:
        self._pointer[0] = pointer
        send(self, self._pointer)
