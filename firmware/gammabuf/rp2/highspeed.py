"""An I2C master that reaches 3.4 MHz, on one PIO state machine and one DMA channel."""

# Viper needs int() around len(), and has no annotation for None.
# ruff: noqa: RUF046

import sys
from array import array

import machine
import rp2

from gammabuf._port import const, micropython, ptr8, ptr32
from gammabuf.rp2.highspeed_program import Gear, assemble
from gammabuf.rp2.highspeed_trust import Trust

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from gammabuf.chips import ChipSet
    from gammabuf.latch import Latch
    from gammabuf.rp2.highspeed_batch import Batch

_EIO = const(5)
_ENOMEM = const(12)
_EBUSY = const(16)
_ENODEV = const(19)
_ETIMEDOUT = const(110)

# PIO registers, in words (RP2040 data sheet, 3.7).
_CTRL = const(0)
_FSTAT = const(1)
_TXF = const(4)
_RXF = const(8)
_IRQ = const(12)
_INSTR_MEM = const(18)
_CLKDIV = const(50)
_SHIFTCTRL = const(52)
_INSTR = const(54)
_MACHINE_STRIDE = const(6)
_SET = const(0x800)
_CLEAR = const(0xC00)
_RESTART = const(0x10)
_AUTOPUSH = const(1 << 16)
_RX_EMPTY = const(1 << 8)
_FIFO_DEPTH = const(4)

_DMA_CTRL = const(4)
_DMA_COUNT = const(14)
_DMA_READ_AND_GO = const(15)
_DMA_BUSY = const(1 << 24)

_CHUNK = const(8)  # bytes: made ready in less time than the FIFO lasts
_ACKNOWLEDGE = const(0x80)
_PAD = const(0x6A)  # input on, 8 mA, pull-up, Schmitt trigger, slow edges
_FETCH = const(15)
_LOOP_LENGTH = const(7)

# Indices into the state that the viper methods share.
_BASE = const(0)
_INDEX = const(1)
_TIMEOUT = const(2)
_OWNED = const(3)  # 1 during a transfer, 2 after deinit
_SCL = const(4)
_SDA = const(5)
_FUNCTION = const(6)  # the GPIO function that is this PIO block
_DMA = const(7)

# A transfer's outcome: 0 if SDA rose too slowly to begin, else 1 + the bytes acknowledged, or:
_TIMED_OUT = const(-1)
_NOT_OURS = const(-2)

_READ_ONLY = (bytes, str)  # which a viper pointer would write to all the same


def gpio_of(pin: "machine.Pin | int") -> int:
    for gpio in range(30):
        if pin == gpio or pin is machine.Pin(gpio):
            return gpio
    raise ValueError("not one of the RP2040's own pins")


def explain(outcome: int) -> str:
    if outcome == _TIMED_OUT:
        return "a line stayed low at 3.4 MHz"
    if outcome == 0:
        return "SDA rises too slowly for 3.4 MHz: use stronger pull-ups or shorter wires"
    return "bytes were not acknowledged at 3.4 MHz"


class HighSpeedI2C:
    """Takes the place of `machine.I2C` for the drivers. Constructing one sends nothing.

    Only 0x74 and 0x75 are addressed at high speed; all else goes at 400 kHz. The timing is worked
    out for the present `machine.freq()`. `timeout` is in microseconds without progress.
    """

    def __init__(
        self,
        *,
        scl: "machine.Pin | int",
        sda: "machine.Pin | int",
        push_pull: bool = False,
        timeout: int = 50_000,
        state_machine: int = 1,
    ) -> None:
        if "RP2040" not in getattr(sys.implementation, "_machine", ""):
            raise OSError(_ENODEV, "high-speed I2C needs an RP2040")
        self._scl, self._sda = gpio_of(scl), gpio_of(sda)
        if self._scl == self._sda or not 1000 <= timeout < 1 << 29:
            raise ValueError("needs two different pins and a timeout of 1000 us or more")
        self._machine: "Any" = rp2.StateMachine(state_machine)  # type: ignore[call-arg]
        if self._machine.active():
            raise OSError(_EBUSY, "state machine %d is in use" % state_machine)
        block, index = state_machine >> 2, state_machine & 3
        base = 0x50200000 + (block << 20)
        self.fallback: "str | None" = None
        self._chunks = array("I", [0] * 2 * _CHUNK)
        self._trust = (Trust(), Trust())
        self._batch: "Batch | None" = None
        # Made now, because a hard interrupt cannot.
        self._errors = {errno: OSError(errno) for errno in (_EIO, _EBUSY, _ENODEV, _ETIMEDOUT)}

        system_hz: "Any" = machine.freq()
        self._fast = Gear(system_hz, self._scl, self._sda, True, push_pull)
        self._slow = Gear(system_hz, self._scl, self._sda, False, False)
        self._pio = rp2.PIO(block)
        self._program = assemble(self._slow)
        self._dma: "Any" = rp2.DMA()
        try:
            self._pio.add_program(self._program)
        except OSError:
            self._dma.close()
            raise OSError(_ENOMEM, "PIO%d has no room for the program" % block)
        dma = 0x50000000 + 0x40 * self._dma.channel  # type: ignore[attr-defined]
        self._state = array("I", (base, index, timeout, 0, self._scl, self._sda, 6 + block, dma))
        self._origin: int = self._program[1 + block]
        self._fast.place(self._origin)
        self._slow.place(self._origin)
        to_fifo = self._dma.pack_ctrl(inc_write=False, treq_sel=8 * block + index)
        self._dma.config(write=base + 4 * (_TXF + index), ctrl=to_fifo)
        for gpio in (self._scl, self._sda):
            machine.mem32[0x4001C004 + 4 * gpio] = _PAD
        scl, sda = machine.Pin(self._scl), machine.Pin(self._sda)
        self._machine.init(self._program, in_base=sda, out_base=sda, jmp_pin=sda, set_base=scl)
        self._gear: "Gear | None" = None
        self._reset()

    @property
    def freq(self) -> int:
        """The clock rate towards the gamma buffers, in hertz."""
        return (self._slow if self.fallback else self._fast).freq

    def deinit(self) -> None:
        """Free the state machine, the program and the DMA channel, and release the pins."""
        if self._state[_OWNED] == 2:
            return
        if self._batch and not self._batch.cancel():
            self._batch.wait()
        self._state[_OWNED] = 2
        self._machine.irq(None)
        self._machine.active(0)
        self._dma.close()
        self._pio.remove_program(self._program)
        for gpio in (self._scl, self._sda):
            machine.Pin(gpio, machine.Pin.IN, machine.Pin.PULL_UP)

    def fall_back(self, reason: str) -> None:
        """Go at 400 kHz from now on. `fallback` keeps the first reason."""
        if not self.fallback:
            self.fallback = reason

    def writeto(self, address: int, data: "Any") -> int:
        """The number of bytes acknowledged. EIO if the address is not; ETIMEDOUT if stuck."""
        return self._transfer(address, data, 0)

    def readfrom_into(self, address: int, data: "Any") -> None:
        if isinstance(data, _READ_ONLY):
            raise TypeError("the buffer must be writable")
        if len(data):
            self._transfer(address, data, 1)

    def scan(self) -> "list[int]":
        found = []
        for address in range(0x08, 0x78):
            outcome = self._attempt(self._slow, address << 1, b"")
            if outcome == _TIMED_OUT:
                break
            if outcome == _NOT_OURS:
                raise self._error(outcome)
            if outcome > 1:
                found.append(address)
        return found

    @micropython.viper
    def _transfer(self, address: int, data: object, reading: int) -> int:
        if address >> 7:
            raise ValueError("an address has seven bits")
        first = address << 1 | reading
        if address >> 1 != 0x3A or self.fallback:
            outcome = int(self._attempt(self._slow, first, data))
        else:
            length = int(len(data))  # type: ignore[arg-type]
            trust = self._trust[address & 1]
            outcome = 0
            # Outcome 0 means that not even the address was sent, so trying again is safe. It
            # ends with the trial at the latest: the slow gear never gives it.
            while outcome == 0:
                outcome = int(self._attempt(self._gear_for(trust), first, data))
                # The master itself does not acknowledge the last byte of a read.
                if outcome == 2 + length - reading:
                    if trust.doubt:
                        self._passed(trust)
                # Refusing a lone pointer is an answer, not a fault: parts are identified so.
                elif outcome != _NOT_OURS and (outcome != 2 or length != 1):
                    trust.failed(explain(outcome))
        if outcome < 2:
            raise self._error(outcome)
        return outcome - 2

    def _make_latch(
        self, chips: "ChipSet", vsync: "machine.Pin | None", rising: bool, delay_us: int
    ) -> "Latch | None":
        from gammabuf.rp2.highspeed_latch import make_latch

        return make_latch(self, chips, vsync, rising, delay_us)

    def _gear_for(self, trust: Trust) -> Gear:
        return self._slow if trust.on_trial or self.fallback else self._fast

    def _passed(self, trust: Trust) -> None:
        if trust.passed():
            self.fall_back(trust.reason)

    def _is_trusted(self) -> bool:
        return not (self.fallback or self._trust[0].doubt or self._trust[1].doubt)

    def _distrust(self, chips: int, outcome: int) -> None:
        """A batch has failed. `chips` has a bit for each of the two addresses."""
        for index in range(2):
            if chips >> index & 1:
                self._trust[index].failed(explain(outcome))

    def _error(self, outcome: int) -> OSError:
        errno = _ETIMEDOUT if outcome == _TIMED_OUT else _EIO
        if outcome == _NOT_OURS:
            errno = _ENODEV if self._state[_OWNED] == 2 else _EBUSY
        error = self._errors[errno]
        error.__traceback__ = None  # or it would grow with every raise
        return error

    @micropython.viper
    def _attempt(self, chosen: object, first: int, data: object) -> int:
        """One transfer, of any length, a chunk at a time. If the CPU is late the clock pauses.

        Only DMA writes the FIFO: a write by the CPU would upset its count of the free places.
        """
        gear: "Any" = chosen
        state, buffer, byte = ptr32(self._state), ptr8(data), int(gear.byte)
        length = int(len(data))  # type: ignore[arg-type]
        chunk = ptr32(self._chunks)
        both_chunks = 2 * int(chunk) + 4 * _CHUNK  # the sum of their addresses
        tail, tail_length = int(ptr32(gear.tail)), int(len(gear.tail))
        if state[_OWNED]:
            return _NOT_OURS
        state[_OWNED] = 1
        if self._batch:
            state[_OWNED] = 0
            return _NOT_OURS
        self._engage(gear)
        pio, dma, index = ptr32(state[_BASE]), ptr32(state[_DMA]), state[_INDEX]
        shiftctrl = _SHIFTCTRL + _MACHINE_STRIDE * index
        reading = first & 1
        if reading:
            pio[_SET + shiftctrl] = _AUTOPUSH
        dma[_DMA_COUNT] = int(len(gear.head))
        dma[_DMA_READ_AND_GO] = int(ptr32(gear.head))
        microseconds = ptr32(0x40054028)
        progress = microseconds[0]
        sent = received = -1  # the address byte
        count = 0
        outcome = _TIMED_OUT
        while True:
            # The time first: an interrupt after it must not look like a stall.
            now = microseconds[0]
            # One chunk is made ready while the other goes out.
            while sent < length and count < _CHUNK:
                if sent < 0:
                    chunk[count] = byte | (first ^ 0xFF) << 8
                elif reading == 0:
                    chunk[count] = byte | (buffer[sent] ^ 0xFF) << 8
                elif sent + 1 < length:
                    chunk[count] = byte | _ACKNOWLEDGE
                else:
                    chunk[count] = byte
                sent += 1
                count += 1
            if sent <= length and (dma[_DMA_CTRL] & _DMA_BUSY) == 0:
                if count:
                    dma[_DMA_COUNT] = count
                    dma[_DMA_READ_AND_GO] = int(chunk)
                    chunk = ptr32(both_chunks - int(chunk))
                    count = 0
                else:
                    dma[_DMA_COUNT] = tail_length
                    dma[_DMA_READ_AND_GO] = tail
                    sent += 1
                progress = microseconds[0]
            if (pio[_FSTAT] >> index & _RX_EMPTY) == 0:
                word = pio[_RXF + index]
                if word >> 9:
                    outcome = word ^ -1
                    break
                if received >= 0:
                    buffer[received] = word >> 1
                received += 1
                progress = microseconds[0]
            elif now - progress > state[_TIMEOUT]:
                self._reset()
                break
        pio[_CLEAR + shiftctrl] = _AUTOPUSH
        state[_OWNED] = 0
        return outcome

    @micropython.viper
    def _engage(self, chosen: object) -> object:
        """Select a speed, and take the pins back in case machine.I2C or a bus clear had them."""
        gear: "Any" = chosen
        state, io = ptr32(self._state), ptr32(0x40014004)
        io[2 * state[_SCL]] = io[2 * state[_SDA]] = state[_FUNCTION]
        if gear is not self._gear:
            pio, loop, origin = ptr32(state[_BASE]), ptr32(gear.loop), int(self._origin)
            for line in range(_LOOP_LENGTH):
                pio[_INSTR_MEM + origin + line] = loop[line]
            pio[_CLKDIV + _MACHINE_STRIDE * state[_INDEX]] = int(gear.divider) << 8
            self._gear = gear
        return None

    @micropython.viper
    def _reset(self) -> object:
        """Drop whatever is queued, let go of both lines, and wait for a word."""
        state = ptr32(self._state)
        pio, index = ptr32(state[_BASE]), state[_INDEX]
        run = _INSTR + _MACHINE_STRIDE * index
        pio[_CLEAR + _CTRL] = 1 << index
        self._dma.active(0)
        pio[_SET + _CTRL] = _RESTART << index
        for _ in range(_FIFO_DEPTH):
            pio[run] = 0x8080  # pull noblock
            if not pio[_FSTAT] >> index & _RX_EMPTY:
                _dropped = pio[_RXF + index]
        pio[run] = 0xA0E3  # mov osr, null
        pio[run] = 0x6081  # out pindirs, 1
        pio[run] = 0xE080  # set pindirs, 0
        pio[run] = 0xE000  # set pins, 0
        pio[run] = int(self._origin) + _FETCH
        pio[_IRQ] = 0x11 << index
        pio[_SET + _CTRL] = 1 << index
        return None
