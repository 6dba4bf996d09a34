"""An I2C master that reaches 3.4 MHz, on one PIO state machine and one DMA channel."""

import rp2
import umachine as machine
from uos import uname

from gammabuf.bus import FREE, LOW, Bus
from gammabuf.compat import const, micropython
from gammabuf.rp2.highspeed_program import Gear, assemble
from gammabuf.rp2.highspeed_registers import (
    NOT_FREE,
    SCL_CTRL,
    SDA_CTRL,
    TAKEN,
    TIMED_OUT,
    make_gear,
    make_port,
    reset,
    transfer,
)

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_EIO = const(5)
_ENOMEM = const(12)
_EBUSY = const(16)
_ENODEV = const(19)
_ETIMEDOUT = const(110)

_PAD = const(0x6A)  # not isolated, input on, 8 mA, pull-up, Schmitt trigger, slow edges
_TXF = const(0x10)
_CLOSED = const(2)  # in TAKEN
_BAD_READBACKS = const(3)
_ADDRESSED = const(2)  # the outcome when only the address is acknowledged
_FAILURE = const(64)  # successes that it takes to forget one failure
_PROOFS = const(2)  # one could be a panel that was plugged in at just that moment
_FUNCTION_I2C = const(3)
_FUNCTION_GPIO = const(5)
_SOFT_HZ = const(250_000)  # SoftI2C's next step up is too fast for the specification

_READ_ONLY = (bytes, str)  # which a viper pointer would write to all the same


def gpio_of(pin: "machine.Pin | int") -> int:
    for gpio in range(30):
        if pin in (gpio, machine.Pin(gpio)):
            return gpio
    raise ValueError("not one of GP0 to GP29")


def explain(outcome: int) -> str:
    if outcome == TIMED_OUT:
        return "a line stayed low at 3.4 MHz"
    if outcome == 0:
        return "SDA rises too slowly for 3.4 MHz: use stronger pull-ups or shorter wires"
    return "bytes were not acknowledged at 3.4 MHz"


class Trust:
    """After repeated failures at high speed, the next transfer is a trial at 400 kHz.

    The speed is to blame once trials keep passing between failures. Nothing is ever sent a second
    time to find out: a repeated write could burn an OTP word twice.
    """

    def __init__(self) -> None:
        self.doubt = 0
        self.on_trial = False
        self.reason = ""
        self._proofs = 0

    def failed(self, reason: str) -> None:
        if self.on_trial:
            self.on_trial = False
            self.doubt = self._proofs = 0
        else:
            self.reason = reason
            self.on_trial = self.doubt > 0
            self.doubt += _FAILURE

    def passed(self) -> bool:
        """True when high speed should be given up. Needed only while there is doubt."""
        if self.on_trial:
            self.on_trial = False
            self._proofs += 1
            return self._proofs >= _PROOFS
        self.doubt -= 1
        if not self.doubt:
            self._proofs = 0
        return False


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
        # GPIO 0's control register, its pad's, and the count of microseconds.
        if "RP2350" in uname().machine:
            controls, pads, timer = 0x40028004, 0x40038004, 0x400B0028
        else:
            controls, pads, timer = 0x40014004, 0x4001C004, 0x40054028
        self.scl, self.sda = gpio_of(scl), gpio_of(sda)
        if self.scl == self.sda or not 1000 <= timeout < 1 << 29:
            raise ValueError("needs two different pins and a timeout of 1000 us or more")
        self.machine: "Any" = rp2.StateMachine(state_machine)  # type: ignore[call-arg]
        if self.machine.active():
            raise OSError(_EBUSY, "state machine %d is in use" % state_machine)
        self.fallback: "str | None" = None
        self._trust = (Trust(), Trust())
        self.trusted = True  # no fall-back, and no doubt of either address
        self._bad_readbacks = 0
        self.batch: "Any" = None  # the last to be started
        # Made now, because a hard interrupt cannot.
        self._errors = {errno: OSError(errno) for errno in (_EIO, _EBUSY, _ENODEV, _ETIMEDOUT)}

        system_hz: "Any" = machine.freq()
        fast = Gear(system_hz, self.scl, self.sda, True, push_pull)
        slow = Gear(system_hz, self.scl, self.sda, False, False)
        self.block, self.index = block, _ = divmod(state_machine, 4)
        self._pio = rp2.PIO(block)
        self._program = assemble(slow)
        dma: "Any" = rp2.DMA()
        try:
            self._pio.add_program(self._program)
        except OSError:
            dma.close()
            raise OSError(_ENOMEM, "PIO%d has no room for the program" % block)
        origin = self._program[1 + block]
        fast.place(origin)
        slow.place(origin)
        self.gears = (fast, slow)
        self.fast, self.slow = make_gear(fast), make_gear(slow)
        pins = [controls + 8 * self.scl, controls + 8 * self.sda]
        self.port = make_port(state_machine, dma.channel, timer, pins, origin, timeout)
        to_fifo = dma.pack_ctrl(inc_write=False, treq_sel=8 * block + self.index)
        dma.config(write=self.port[0] + _TXF + 4 * self.index, ctrl=to_fifo)
        self._dma = dma

        for gpio in (self.scl, self.sda):
            machine.mem32[pads + 4 * gpio] = _PAD
        scl, sda = machine.Pin(self.scl), machine.Pin(self.sda)
        self.machine.init(self._program, in_base=sda, out_base=sda, jmp_pin=sda, set_base=scl)
        self.reset()

    def freq(self) -> int:
        """The clock rate towards the gamma buffers, in hertz."""
        return self.gears[bool(self.fallback)].freq

    def deinit(self) -> None:
        """Free the state machine, the program and the DMA channel, and release the pins."""
        if self.port[TAKEN] == _CLOSED:
            return
        self.reset()
        self.port[TAKEN] = _CLOSED
        self.machine.irq(None)
        self.machine.active(0)
        self._dma.close()
        self._pio.remove_program(self._program)
        for gpio in (self.scl, self.sda):
            machine.Pin(gpio, machine.Pin.IN, machine.Pin.PULL_UP)

    # These are native for speed, and because as bytecode their frames would go on the heap.

    @micropython.native
    def writeto(self, address: int, data: "Any") -> int:
        """The number of bytes acknowledged. EIO if the address is not; ETIMEDOUT if stuck."""
        length = len(data)
        outcome = None
        if address >> 1 == 0x3A and self.trusted:
            outcome = transfer(self.port, self.fast, address << 1, data, length)
            if outcome == _ADDRESSED + length:
                return length
        return self._with_care(address << 1, data, outcome)

    @micropython.native
    def readfrom_into(self, address: int, data: "Any") -> None:
        if isinstance(data, _READ_ONLY):
            raise TypeError("the buffer must be writable")
        length = len(data)
        if length:
            outcome = None
            if address >> 1 == 0x3A and self.trusted:
                outcome = transfer(self.port, self.fast, address << 1 | 1, data, length)
                # The master itself does not acknowledge the last byte.
                if outcome == _ADDRESSED + length - 1:
                    return
            self._with_care(address << 1 | 1, data, outcome)

    def scan(self) -> "list[int]":
        found = []
        for address in range(0x08, 0x78):
            outcome = transfer(self.port, self.slow, address << 1, b"", 0)
            if outcome == NOT_FREE:
                raise self.error_for(outcome)
            if outcome == TIMED_OUT:
                self.reset()
                break
            if outcome == _ADDRESSED:
                found.append(address)
        return found

    @micropython.native
    def _with_care(self, first: int, data: "Any", outcome: "int | None") -> int:
        """Make a transfer, unless `outcome` is that of one just made, and learn from it."""
        if first >> 8:
            raise ValueError("an address has seven bits")
        length = len(data)
        trust = self._trust[first >> 1 & 1] if first >> 2 == 0x3A and not self.fallback else None
        # Outcome 0 means that not even the address was sent, so trying again is safe. It ends
        # with the trial at the latest: the slow gear never gives it.
        while True:
            if outcome is None:
                gear = self.fast if trust and not trust.on_trial else self.slow
                outcome = transfer(self.port, gear, first, data, length)
            if outcome == TIMED_OUT:
                self.reset()
            if trust and outcome != NOT_FREE:
                if outcome == _ADDRESSED + length - (first & 1):
                    if trust.doubt and trust.passed():
                        self.fallback = trust.reason
                # Refusing a lone pointer is an answer, not a fault: parts are identified so.
                elif outcome != _ADDRESSED or length != 1:
                    trust.failed(explain(outcome))
                self._set_fallback(self.fallback)
            if outcome:
                break
            outcome = None
        if outcome < _ADDRESSED:
            raise self.error_for(outcome)
        return outcome - _ADDRESSED

    def batch_failed(self, chips: int, outcome: int) -> None:
        """`chips` has a bit for each of the two addresses."""
        if outcome == TIMED_OUT:
            self.reset()
        for index in range(2):
            if chips >> index & 1:
                self._trust[index].failed(explain(outcome))
        self.trusted = False

    def note_readback(self, intact: bool) -> None:
        """Catch a bus that acknowledges everything and still garbles it.

        When healing at high speed has not helped, one round of healing and checking goes at
        400 kHz, and if that helps the bus stays there.
        """
        if intact:
            self._bad_readbacks = 0
        elif self._bad_readbacks == _BAD_READBACKS:
            self._bad_readbacks = 0
            self._set_fallback(None)
        elif not self.fallback:
            self._bad_readbacks += 1
            if self._bad_readbacks == _BAD_READBACKS:
                self._set_fallback("the chips read back wrongly at 3.4 MHz")

    def _set_fallback(self, reason: "str | None") -> None:
        self.fallback = reason
        self.trusted = not (reason or self._trust[0].doubt or self._trust[1].doubt)

    @micropython.native
    def reset(self) -> None:
        self._dma.active(0)
        reset(self.port)

    def error_for(self, outcome: int) -> OSError:
        errno = _ETIMEDOUT if outcome == TIMED_OUT else _EIO
        if outcome == NOT_FREE:
            errno = _ENODEV if self.port[TAKEN] == _CLOSED else _EBUSY
        error = self._errors[errno]
        error.__traceback__ = None  # or it would grow with every raise
        return error

    def owner(self) -> Bus:
        return HighSpeedBus(self)


class HighSpeedBus(Bus):
    """For all but the gamma buffers' frames, a `machine.I2C` gets the pins."""

    def __init__(self, i2c: HighSpeedI2C, plain: "Any" = None, number: "int | None" = None) -> None:
        """`plain` is controller `number`, on the same pins. Without one, SoftI2C serves."""
        super().__init__(i2c, 400_000, (i2c.sda, i2c.scl), number)
        self.plain = plain
        self._function = _FUNCTION_I2C if plain else _FUNCTION_GPIO
        # Made now, because a hard handler cannot make a big integer.
        self._controls = i2c.port[SCL_CTRL], i2c.port[SDA_CTRL]
        self._cpuid = 0xD0000000

    def chip_speed(self) -> int:
        return 400_000 if self.i2c.fallback else 3_400_000

    @micropython.native
    def claim(self, who: int) -> int:
        verdict = Bus.claim(self, who)
        # Staging goes on in the background, and the next transfer waits for it.
        return FREE if verdict == LOW and self.is_sending() else verdict

    @micropython.native
    def hears_clock(self, duration_us: int) -> bool:
        return not self.is_sending() and Bus.hears_clock(self, duration_us)

    @micropython.native
    def is_sending(self) -> bool:
        return bool(self.i2c.port[TAKEN])

    @micropython.native
    def core(self) -> int:
        return int(machine.mem32[self._cpuid])

    @micropython.native
    def lend(self) -> "Any":
        """Lets a batch end, or takes back one that waits for its edge, until `reclaim`."""
        if self.i2c.batch:
            self.i2c.batch.step_aside()
        if not self.plain:
            self.plain = machine.SoftI2C(scl=self.scl, sda=self.sda, freq=_SOFT_HZ)  # type: ignore[arg-type]
        machine.mem32[self._controls[0]] = machine.mem32[self._controls[1]] = self._function
        return self.plain

    @micropython.native
    def reclaim(self) -> None:
        if self.i2c.batch:
            self.i2c.batch.step_in()
