"""Latches whose edges come from PIO, which tells VSYNC from a spike and can pulse LD by itself.

The pulse must last, and after it the pin is ignored for the rest of the shortest frame. OSR holds
the delay and ISR that rest. With LD, X is 1 while armed, and the flag says that it has fired.
Without, the flag stays up for X cycles: the time in which a commit may still begin.
"""

import rp2

from gammabuf.bus import GUEST
from gammabuf.compat import array, const, micropython, ptr32, sleep_us
from gammabuf.frames import FIRED
from gammabuf.frames.vsync import VsyncLatch

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    # At run time the assembler supplies these names.
    from rp2.asm_pio import (
        clear,
        irq,
        isr,
        jmp,
        label,
        mov,
        not_x,
        osr,
        pin,
        pins,
        rel,
        set,
        wait,
        wrap_target,
        x,
        y,
        y_dec,
    )

    from gammabuf._types import Latched
    from gammabuf.frames.vsync import Timing

FLAG = const(4)  # state machine 0's; flags from here up interrupt nobody

_CYCLE_NS = const(40)
_MOST_SAMPLES = const(32)
_LONGEST_GAP = const(33)  # cycles from one sample to the next
_FUNCTION_PIO0 = const(6)
_EBUSY = const(16)
_LATCH = const(1)  # as in gammabuf.bus

# Instructions that the CPU forces on the state machine, encoded here because assembling allocates.
_SET_PINS = const(0xE000)
_SET_X = const(0xE020)
_PULL = const(0x80A0)
_MOV_X_OSR = const(0xA027)
_MOV_ISR_OSR = const(0xA0C7)
_CLEAR_FLAG = const(0xC040 | 0x10 | FLAG)
_FROM_END_TO_TOP = const(4)


def _program(active: int, samples: int, gap: int, has_ld: bool) -> "Any":
    """It begins near its end, so that wrapping saves a jump: the 3.4 MHz bus needs the room."""
    flag = FLAG  # The assembler hides the module's names.

    @rp2.asm_pio(set_init=rp2.PIO.OUT_HIGH if has_ld else None)
    def vsync() -> None:
        if not active:
            wrap_target()
        label("still on")
        jmp(y_dec, "sample").delay(gap - 2)
        mov(y, osr)
        label("delay")
        jmp(y_dec, "delay")
        if has_ld:
            jmp(not_x, "report")  # tested last, so that disarming never comes late
            set(pins, 0)
            irq(rel(flag)).delay(31)
            set(x, 0).delay(15)
            set(pins, 1)
            label("report")
            irq(rel(0))
        else:
            irq(rel(flag))
            irq(rel(0))
            mov(y, x)
            label("window")
            jmp(y_dec, "window")
            irq(clear, rel(flag))
        mov(y, isr)
        label("rest")
        jmp(y_dec, "rest")
        if active:
            wrap_target()
        label("top")
        wait(1 - active, pin, 0)
        wait(active, pin, 0)
        set(y, samples - 1)
        label("sample")
        jmp(pin, "still on" if active else "top")

    return vsync


def make_latch(updater: "Latched", timing: "Timing") -> VsyncLatch:
    return (LdLatch if updater.chips.shared_ld else HandlerLatch)(updater, timing).start()


class HandlerLatch(VsyncLatch):
    """A hard handler commits, unless it has been held up, as by a write to flash.

    It takes the highest idle state machine of a block: other programs tend to take the lowest.
    """

    kind = "hard interrupt"

    def __init__(
        self, updater: "Latched", timing: "Timing", ld: "Any" = None, block: int = 0
    ) -> None:
        super().__init__(updater, timing)
        for number in range(4 * block + 3, 4 * block - 1, -1):
            machine: "Any" = rp2.StateMachine(number)  # type: ignore[call-arg]
            if not machine.active():
                break
        else:
            raise OSError(_EBUSY)
        # The clock slows down for a pulse that the samples would not span.
        self._cycle_ns = _CYCLE_NS * (1 + timing.min_pulse_ns // (_CYCLE_NS * _MOST_SAMPLES * 30))
        cycles = max(0, timing.min_pulse_ns // self._cycle_ns - 3)
        gap = min(_LONGEST_GAP, max(2, -(-cycles // (_MOST_SAMPLES - 1))))
        program = self._program = _program(int(timing.rising), 1 + cycles // gap, gap, bool(ld))
        freq = 1_000_000_000 // self._cycle_ns
        machine.init(program, freq=freq, in_base=timing.vsync, jmp_pin=timing.vsync, set_base=ld)
        machine.exec(program[1 + block] + len(program[0]) - _FROM_END_TO_TOP)
        machine.exec(_SET_X)
        machine.exec(_CLEAR_FLAG)
        self._machine = machine
        self._block = block
        self._flag_number = FLAG + (number & 3)
        # The flags' register, and this machine's bit in it.
        self._flag = array("I", (0x50200030 + (block << 20), 1 << self._flag_number))
        # What `_on_edge` needs, behind one look-up. The last is the words that it sends itself.
        self._at_hand: "list[Any]" = [self._flag, type(self._bus).claim, self._bus, None]

    def start(self) -> VsyncLatch:
        self.follow_speed()
        self._machine.irq(self._on_edge, hard=True)
        self._machine.active(1)
        return self

    def stop(self) -> None:
        self.disarm()
        sleep_us(8)  # for a pulse that has begun
        self._machine.active(0)
        self._machine.irq(None)
        self._machine.exec(_CLEAR_FLAG)
        rp2.PIO(self._block).remove_program(self._program)

    def follow_speed(self) -> None:
        self._set_times(self.window_us())

    def arm(self) -> None:
        self._at_hand[-1] = None if self._bus.listens else self.chips.words
        self.armed = True

    def poll(self) -> None:
        turn = self._bus.turn
        if self._bus.plain is self._bus.i2c and not (turn[GUEST] or turn[GUEST + 1]):
            self._bus.reclaim()  # A read by the program has left the flag up that puts commits off.

    def _set_times(self, window_us: int) -> None:
        """From the edge: to the commit, and to the soonest next edge. No window goes with LD."""
        timing = self.timing
        delay_ns = max(1000 * timing.delay_us, timing.min_pulse_ns)
        if window_us:
            self._put(1000 * window_us, _MOV_X_OSR)
        self._put(1000 * (timing.frame_us - window_us - 3) - delay_ns, _MOV_ISR_OSR)
        self._put(delay_ns - timing.min_pulse_ns, 0)

    def _put(self, ns: int, move: int) -> None:
        self._machine.put(max(0, ns) // self._cycle_ns)
        self._machine.exec(_PULL)
        if move:
            self._machine.exec(move)

    @micropython.viper
    def _is_flag_up(self) -> bool:
        flag = ptr32(self._flag)
        return int(ptr32(flag[0])[0] & flag[1]) != 0

    _is_in_time = _is_flag_up

    # Each call on the way to the first word would cost blanking 15 µs, so there is none to spare.
    @micropython.viper
    def _on_edge(self, _: object) -> object:
        window, claim, bus, words = self._at_hand
        flag = ptr32(window)
        if self.armed and words:
            write, address, word, words = words
            is_taken = sent = claim(bus, _LATCH)
            if ptr32(flag[0])[0] & flag[1]:
                try:
                    if not is_taken:
                        sent = write(address, word)
                except Exception:
                    pass
                self._finish(is_taken, words, sent)
            bus.give(_LATCH)
        elif self.armed:
            self._fire()
        self._count_frame(self.waiting)
        return None


class LdLatch(HandlerLatch):
    """PIO pulses the chips' shared LD pin. Meanwhile the drivers have this object in its place."""

    kind = "PIO"

    def __init__(self, updater: "Latched", timing: "Timing") -> None:
        self._ld: "Any" = updater.chips.shared_ld
        super().__init__(updater, timing, self._ld)
        self._set_times(0)
        self._give_drivers(self)

    def stop(self) -> None:
        super().stop()
        self._ld.init(self._ld.OUT, value=1)
        self._give_drivers(self._ld)

    def follow_speed(self) -> None:
        pass

    def arm(self) -> None:
        self.armed = True
        self._machine.exec(_SET_X | self.chips.by_ld)

    def disarm(self) -> None:
        self._machine.exec(_SET_X)
        self.poll()
        self.armed = False

    def poll(self) -> None:
        if self._is_flag_up():
            self._machine.exec(_CLEAR_FLAG)
            self.waiting = False
            self.outcome = FIRED
            self.armed = False

    def value(self, level: int) -> None:
        """Move LD, as its Pin would. The program may have made that Pin again, and so taken it."""
        self._machine.exec(_SET_PINS | level)
        self._ld.init(self._ld.ALT, alt=_FUNCTION_PIO0 + self._block)

    def _give_drivers(self, ld: "Any") -> None:
        for slot in self.chips.slots:
            slot.driver.ld = ld

    _is_in_time = VsyncLatch._is_in_time  # noqa: SLF001 (its flag is no window)

    @micropython.native
    def _on_edge(self, _: object) -> None:
        if self.armed and self.chips.words:  # One chip is missing.
            self._fire()
        self._count_frame(self.waiting and not self._is_flag_up())
