"""What all the parts share: a pointer byte, then 16-bit words with a latch in bit 15."""

from gammabuf._port import const, micropython, ptr8, sleep_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from machine import Pin

    from gammabuf._types import Bus, Codes, WritableCodes

_EIO = const(5)
_LATCH = const(0x80)  # bit 15, in a word's high byte
_LD_PULSE_US = const(1)  # BUF12840, "End-User Selected Gamma Control"

# An object, so that viper tests the whole of a big integer and refuses a float.
_NOT_A_CODE = ~0x3FF
# For hard interrupts, which cannot build a message.
_BUS_FAULT = OSError(_EIO)


@micropython.viper
def _pack(source: object, frame: ptr8, count: int, gap: int) -> bool:
    codes: "Any" = source
    outside = _NOT_A_CODE
    at = 1
    for index in range(count):
        item = codes[index]
        if item & outside:
            return False
        code = int(item)
        if index == gap:
            at += 1
        frame[at] = code >> 8
        frame[at + 1] = code & 0xFF
        at += 2
    return True


@micropython.viper
def _unpack(reply: ptr8, target: object, count: int) -> object:
    codes: "Any" = target
    for index in range(count):
        # The upper six bits mean nothing, and sent back they could burn a word.
        codes[index] = (reply[2 * index] & 3) << 8 | reply[2 * index + 1]
    return target


class GammaBuffer:
    """A gamma buffer's volatile registers. Constructing one sends nothing."""

    part = ""
    channels: "tuple[str, ...]" = ()
    has_ld = False
    has_bksel = False
    has_otp = False
    die_id: "int | None" = None
    ready_us = 0  # after power-up or a general-call reset

    _refuses = 0  # the lowest pointer that a part without a die ID does not acknowledge
    _run = 0  # channels at consecutive pointers
    _beyond = 0  # the pointer of one more channel, past a gap
    _first = 0  # the pointer of the first channel

    def __init__(
        self, i2c: "Bus", address: int = 0x74, ld: "Pin | None" = None, bksel: "Pin | None" = None
    ) -> None:
        if address not in (0x74, 0x75):
            raise ValueError("address must be 0x74 or 0x75")
        if (ld and not self.has_ld) or (bksel and not self.has_bksel):
            raise ValueError("%s has no such pin" % self.part)
        self.i2c = i2c
        self.address = address
        self.ld = ld
        self.bksel = bksel
        self._count = len(self.channels)
        split = 1 + 2 * self._run
        frame = self._frame = bytearray(split + (3 if self._beyond else 0))
        self._burst = memoryview(frame)[:split]
        self._tail = memoryview(frame)[split:] if self._beyond else None
        self._reply = bytearray(2 * self._run)
        self._pointer = bytearray(1)
        self._value = bytearray(2)
        self._word = bytearray(3)
        self._commit_word = bytearray(3)
        self._staged = False
        self._torn = 0  # a bit for each bank whose registers a failed transfer left mixed

    def stage(self, codes: "Codes") -> None:
        """Load the registers. The outputs hold until `commit`."""
        self._load(codes, self._first, 0)

    def write(self, codes: "Codes") -> None:
        """Change all outputs in one step."""
        self._load(codes, self._first, _LATCH)

    def commit(self) -> None:
        """Move what was staged to the outputs: by LD when given, else by bit 15."""
        self._require_whole(self._first)
        if self._staged:
            if self.ld:
                self.ld.value(0)
                sleep_us(_LD_PULSE_US)
                self.ld.value(1)
            else:
                self._send(self._commit_word)
            self._staged = False

    def set(self, index: int, code: int) -> None:
        """Change one output at once. Bit 15 latches every register, so a staged curve follows."""
        self._latch_word(self._pointer_of(index), self._checked(code))

    def get(self, index: int) -> int:
        """One register; on the BUF20800, one output."""
        return self._read_word(self._pointer_of(index)) & 0x3FF

    def read_into(self, codes: "WritableCodes") -> None:
        """Every register; on the BUF20800, every output."""
        self._read(codes, self._first)

    def _load(self, codes: "Codes", first: int, latch: int) -> None:
        if not self._encode(codes):
            raise ValueError("%s takes %d integers, 0 to 1023" % (self.part, self._count))
        frame = self._frame
        frame[0] = first
        frame[-2] |= latch
        if self.ld:
            self.ld.value(1)
        self._torn |= 1 << (first >> 4)
        self._send(self._burst)
        if self._tail:
            self._tail[0] = self._beyond
            self._send(self._tail)
        # Committing by bit 15 sends the last word again.
        word = self._commit_word
        word[0] = self._beyond or first + self._run - 1
        word[1] = frame[-2] | _LATCH
        word[2] = frame[-1]
        self._staged = not latch
        self._torn ^= 1 << (first >> 4)

    def _encode(self, codes: "Codes") -> bool:
        try:
            return len(codes) == self._count and _pack(codes, self._frame, self._count, self._run)
        except TypeError:
            return False

    def _read(self, codes: "WritableCodes", first: int) -> None:
        if len(codes) != self._count:
            raise ValueError("%s has %d channels" % (self.part, self._count))
        self._point(first)
        self.i2c.readfrom_into(self.address, self._reply)
        if self._beyond:
            codes[self._run] = self.get(self._run)
        _unpack(self._reply, codes, self._run)

    def _checked(self, code: int) -> int:
        if not (isinstance(code, int) and 0 <= code <= 1023):
            raise ValueError("a code is an integer, 0 to 1023")
        return code

    def _pointer_of(self, index: int) -> int:
        if not (isinstance(index, int) and 0 <= index < self._count):
            raise ValueError("%s has channels 0 to %d" % (self.part, self._count - 1))
        return self._first + index if index < self._run else self._beyond

    def _require_whole(self, first: int) -> None:
        if self._torn >> (first >> 4) & 1:
            raise self._fault(_EIO, "holds part of a curve: stage or write a whole one")

    def _require_part(self) -> None:
        """Some pointers mean one thing on this part and another on its relatives."""
        from gammabuf.drivers.probe import require

        require(self)

    def _fill(self, word: bytearray, pointer: int, value: int) -> bytearray:
        word[0] = pointer
        word[1] = value >> 8 | _LATCH
        word[2] = value & 0xFF
        return word

    def _latch_word(self, pointer: int, value: int) -> None:
        self._require_whole(self._first)
        self._send(self._fill(self._word, pointer, value))
        self._staged = False

    def _read_word(self, pointer: int) -> int:
        self._point(pointer)
        self.i2c.readfrom_into(self.address, self._value)
        return self._value[0] << 8 | self._value[1]

    def _point(self, pointer: int) -> None:
        self._pointer[0] = pointer
        self._send(self._pointer)

    # Native, because as bytecode its frame would be large enough to go on the heap.
    @micropython.native
    def _send(self, data: "Any") -> None:
        errno = _EIO
        try:
            # rp2 and SoftI2C report a refused data byte only by a short count.
            if self.i2c.writeto(self.address, data) == len(data):
                return
        except OSError as error:
            errno = error.args[0]
        raise self._fault(errno, "did not answer: check its wiring and supply")

    def _fault(self, errno: int, what: str) -> OSError:
        try:
            return OSError(errno, "%s at 0x%02x %s" % (self.part, self.address, what))
        except MemoryError:
            return _BUS_FAULT
