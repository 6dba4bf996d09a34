"""The high-speed master's PIO program, and the command words that it plays.

The state machine executes the top half of each word that it is fed, and the bottom half is that
instruction's operand. Only the loop that clocks a byte lives in program memory: START, the master
code, STOP and the wait for VSYNC are sequences of words, timed here for the system clock.

    pad:    nop                  as long as the way round through `count` and `fetch`
    bit:    SCL low
            out pindirs, 1       SDA; a 1 pulls it low
            SCL high
            wait 1 gpio SCL      stalls only if SCL is late, so the rise is not added to the period
            in pins, 1
            jmp !osre pad        nine bits
            jmp pin skip         not acknowledged: not one more bit is sent
    count:  jmp y-- fetch        Y counts acknowledges down from -1
    probe:  jmp pin count
    skip:   pull                 discard words up to the zero that comes before the STOP
            mov x, osr
            jmp x-- skip
    pause:  out x, 16
    spin:   jmp x-- spin
    fetch:  pull                 (wrap target)
            out exec, 16         (wrap)
"""

import rp2

from gammabuf.compat import array, const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from rp2.asm_pio import word, wrap_target

_BIT = const(1)
_COUNT = const(8)
_PROBE = const(9)
_SKIP = const(10)
_PAUSE = const(13)
_SPIN = const(14)
_FETCH = const(15)

# RP2040 data sheet, 3.4: instruction encodings. A plain jump is just its address.
_JMP_X_DEC = const(0x0040)
_JMP_Y_DEC = const(0x0080)
_JMP_PIN = const(0x00C0)
_JMP_NOT_OSRE = const(0x00E0)
_WAIT_HIGH = const(0x2080)
_WAIT_FLAG = const(0x20C0)
_IN_SDA = const(0x4001)
_OUT_X = const(0x6030)
_OUT_SDA = const(0x6081)
_OUT_EXEC = const(0x60F0)
_PUSH = const(0x8020)
_PULL = const(0x80A0)
_MOV_X_OSR = const(0xA027)
_NOP = const(0xA042)
_MOV_Y_ONES = const(0xA04B)
_MOV_ISR_Y = const(0xA0C2)
_IRQ = const(0xC000)
_SCL_DRIVE_LOW = const(0xE000)
_SCL_DRIVE_HIGH = const(0xE001)
_SCL_OUTPUT_OFF = const(0xE080)
_SCL_OUTPUT_ON = const(0xE081)

_MAX_DELAY = const(31)
_MAX_TURNS = const(0x10000)
_TURN_CYCLES = const(16)  # of the spin
_COMMAND_CYCLES = const(3)  # pull, out exec, and the instruction itself
_PAUSE_CYCLES = const(4)  # those three, and out x
_BYTE_GAP_CYCLES = const(5)  # from the end of one byte's loop to the start of the next
_SYNC_CYCLES = const(2)  # the input synchroniser shows a pin as it was this long ago
_MAX_MACHINE_HZ = const(200_000_000)  # any faster and the low period outgrows the delay fields

_MASTER_CODE = const(0x0F)  # 0x08 is reserved for test equipment

# Nanoseconds between instructions: the I2C specification's minimum plus room for the edges.
_HS_HOLD = const(30)
_HS_LOW = const(175)
_HS_RISE = const(36)  # a 40 ns edge is half-way up by now
_HS_HIGH = const(62)
_HS_CONDITION = const(200)
_HS_SDA_RISE = const(88)  # an 80 ns edge reads high by now
_FS_HOLD = const(300)
_FS_LOW = const(1400)
_FS_RISE = const(200)
_FS_CONDITION = const(850)
_FS_STEPS = const(25)  # state-machine cycles in one period of the slow gear


class Gear:
    """One bus speed: a clock divider, the byte loop's delays, and the words around the bytes."""

    def __init__(self, system_hz: int, scl: int, sda: int, fast: bool, push_pull: bool) -> None:
        self._scl = scl
        self._sda = sda
        self._fast = fast
        self._push_pull = fast and push_pull
        if fast:
            # A whole divider: a fractional one would make some periods a cycle too short.
            self.divider = -(-system_hz // _MAX_MACHINE_HZ) << 8
        else:
            # Here that cycle is simply added to the period.
            self.divider = max(256, -(-(system_hz + 400_000) * 256 // (400_000 * _FS_STEPS)))
        self._hz = system_hz * 256 // self.divider
        if fast:
            hold, low = self._cycles(_HS_HOLD), max(2, self._cycles(_HS_LOW))
            rise = self._cycles(_HS_RISE) + _SYNC_CYCLES
            high = max(3, self._cycles(_HS_HIGH), -(-self._hz // 3_400_000) - low - rise)
        else:
            hold, low, rise = self._cycles(_FS_HOLD), self._cycles(_FS_LOW), self._cycles(_FS_RISE)
            high = _FS_STEPS - low - rise
        self._phases = (hold, low - hold, rise, high)
        self.freq = self._hz // (low + rise + high)

    def place(self, origin: int) -> None:
        """Make the words, now that the program's address is known."""
        self._origin = origin
        self.byte = (origin + _BIT) << 16
        self.loop = self.byte_loop(origin)
        self.head = self._head()
        self.restart = self._restart()
        self.tail = self._tail()

    def byte_loop(self, origin: int) -> "list[int]":
        hold, setup, rise, high = self._phases
        pad = min(_BYTE_GAP_CYCLES, high - 3)
        return [
            _NOP | max(0, pad - 1) << 8,
            (_SCL_DRIVE_LOW if self._push_pull else _SCL_OUTPUT_ON) | (hold - 1) << 8,
            _OUT_SDA | (setup - 1) << 8,
            (_SCL_DRIVE_HIGH if self._push_pull else _SCL_OUTPUT_OFF) | (rise - 1) << 8,
            _WAIT_HIGH | self._scl,
            _IN_SDA | (high - 3 - pad) << 8,
            _JMP_NOT_OSRE | origin + (0 if pad else _BIT),
        ]

    def trigger(self, awaited: int, raised: int) -> "array[int]":
        """Wait for one PIO flag, and raise another."""
        words = array("I")
        self._add(words, _WAIT_FLAG | awaited)
        self._add(words, _IRQ | raised)
        return words

    def signal(self, flag: int) -> int:
        """The instruction that raises a PIO flag."""
        return _IRQ | flag

    def _cycles(self, ns: int) -> int:
        return -(-ns * self._hz // 1_000_000_000)

    def _add(self, words: "array[int]", instruction: int, cycles: int = 0, bit: int = 0) -> None:
        """Append a command, and let `cycles` pass between it and the next."""
        rest = max(0, cycles - _COMMAND_CYCLES)
        delay = rest if rest <= _MAX_DELAY else (rest - _PAUSE_CYCLES) % _TURN_CYCLES
        words.append((instruction | delay << 8) << 16 | bit << 15)
        rest -= delay
        while rest > 0:
            turns = min(_MAX_TURNS, max(1, (rest - _PAUSE_CYCLES) // _TURN_CYCLES))
            words.append((self._origin + _PAUSE) << 16 | turns - 1)
            rest -= _PAUSE_CYCLES + turns * _TURN_CYCLES

    def _set_sda(self, words: "array[int]", level: int, cycles: int) -> None:
        self._add(words, _OUT_SDA, cycles, 1 - level)

    def _release_scl(self, words: "array[int]", cycles: int) -> None:
        """The time counts from when SCL is seen high, after the allowance for its rise."""
        self._add(words, _SCL_OUTPUT_OFF, self._cycles(_FS_RISE))
        self._add(words, _WAIT_HIGH | self._scl, cycles)

    def _head(self) -> "array[int]":
        """From a free bus to just before the address byte. Counts as one acknowledge."""
        words, cycles = array("I"), self._cycles
        self._add(words, _MOV_Y_ONES)
        if not self._fast:
            self._add(words, self._origin + _COUNT)
        self._add(words, _WAIT_HIGH | self._scl)
        self._add(words, _WAIT_HIGH | self._sda)
        self._set_sda(words, 0, cycles(_FS_CONDITION))
        if not self._fast:
            return words
        hold, low = cycles(_FS_HOLD), cycles(_FS_LOW)
        high = self._hz // 400_000 + 1 - low - cycles(_FS_RISE)
        for shift in range(8, -1, -1):
            self._add(words, _SCL_OUTPUT_ON, hold)
            self._set_sda(words, (_MASTER_CODE << 1 | 1) >> shift & 1, low - hold)
            self._release_scl(words, high)
        # With SCL low, time one rise of SDA. If it is slow, a refusal would pass for an
        # acknowledge and ones for zeros, so the transfer ends here.
        self._add(words, _SCL_OUTPUT_ON, hold)
        self._set_sda(words, 0, hold)
        self._set_sda(words, 1, cycles(_HS_SDA_RISE) + _SYNC_CYCLES - 1)
        self._add(words, self._origin + _PROBE)
        self._add(words, _NOP, low - 2 * hold)
        self._release_scl(words, cycles(_HS_CONDITION))
        if self._push_pull:
            self._add(words, _SCL_DRIVE_HIGH)
            self._add(words, _SCL_OUTPUT_ON)
        self._set_sda(words, 0, cycles(_HS_CONDITION))
        return words

    def _restart(self) -> "array[int]":
        """A repeated START after a written byte, where SDA is already released."""
        words, loop = array("I"), self.loop
        hold, setup, rise, _ = self._phases
        condition = self._cycles(_HS_CONDITION if self._fast else _FS_CONDITION)
        self._add(words, _NOP)  # or the acknowledge's period would be a cycle short
        self._add(words, loop[1] & 0xE0FF, hold + setup)
        self._add(words, loop[3] & 0xE0FF, rise)
        self._add(words, _WAIT_HIGH | self._scl, condition)
        self._set_sda(words, 0, condition)
        return words

    def _tail(self) -> "array[int]":
        """STOP and the report. Fast-mode timing, as it may have to end a bus that is too slow."""
        cycles = self._cycles
        words = array("I", (_PULL << 16, 0))  # the pull swallows the zero when nothing is skipped
        self._add(words, _SCL_DRIVE_LOW)
        self._add(words, _SCL_OUTPUT_ON, cycles(_FS_HOLD))
        self._set_sda(words, 0, cycles(_FS_LOW - _FS_HOLD))
        self._release_scl(words, cycles(_FS_CONDITION))
        self._set_sda(words, 1, 0)
        # A stuck SDA acknowledges everything. It gets no report, so the transfer times out.
        self._add(words, _WAIT_HIGH | self._sda, cycles(_FS_LOW + _FS_RISE))
        self._add(words, _MOV_ISR_Y)
        self._add(words, _PUSH)
        return words


def assemble(gear: Gear) -> "Any":
    """The program, in whatever form this version of MicroPython keeps one."""
    instructions = gear.byte_loop(0) + [
        _JMP_PIN | _SKIP,
        _JMP_Y_DEC | _FETCH,
        _JMP_PIN | _COUNT,
        _PULL,
        _MOV_X_OSR,
        _JMP_X_DEC | _SKIP,
        _OUT_X,
        _JMP_X_DEC | _SPIN | (_TURN_CYCLES - 1) << 8,
    ]

    def program() -> None:
        for instruction in instructions:
            word(instruction)
        wrap_target()
        word(_PULL)
        word(_OUT_EXEC)

    # Both pins start released, with a 0 behind them. 25 bits are an instruction and nine clocks.
    released = rp2.PIO.IN_LOW
    return rp2.asm_pio(out_init=released, set_init=released, pull_thresh=25, push_thresh=9)(program)
