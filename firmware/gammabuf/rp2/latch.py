"""A PIO program that pulses LD on the VSYNC edge, with no help from the CPU."""

import rp2

from gammabuf._port import const, micropython, sleep_us
from gammabuf.latch import FIRED, Latch

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from machine import Pin

    # At run time the assembler supplies these names.
    from rp2.asm_pio import (
        irq,
        jmp,
        label,
        mov,
        noblock,
        not_x,
        osr,
        pin,
        pins,
        push,
        rel,
        set,
        wait,
        x,
        y,
        y_dec,
    )

    from gammabuf.chips import ChipSet

_CYCLES_PER_US = const(25)
_EBUSY = const(16)

# Instructions that the CPU forces on the state machine, encoded here because assembling allocates.
_SET_PINS = const(0xE000)
_SET_X = const(0xE020)
_PULL = const(0x80A0)


def _program(active: int) -> "Any":
    """X is 1 while armed; OSR holds the delay. X is tested last, so disarming never comes late."""

    @rp2.asm_pio(set_init=rp2.PIO.OUT_HIGH)
    def latch() -> None:
        wait(1 - active, pin, 0)
        wait(active, pin, 0)
        mov(y, osr)
        label("delay")
        jmp(y_dec, "delay")
        jmp(not_x, "report")
        set(pins, 0)
        push(noblock).delay(31)
        set(x, 0).delay(15)
        set(pins, 1)
        label("report")
        irq(rel(0))

    return latch


def _idle_machine() -> "Any":
    """One of PIO0's, from the top: other programs tend to take number 0."""
    for number in (3, 2, 1, 0):
        machine = rp2.StateMachine(number)  # type: ignore[call-arg]
        if not machine.active():
            return machine
    raise OSError(_EBUSY)


class PioLatch(Latch):
    """For chips that share one LD pin. While it runs it stands in for that pin."""

    kind = "PIO"

    def __init__(self, chips: "ChipSet", vsync: "Pin", rising: bool, delay_us: int) -> None:
        super().__init__(chips)
        self._ld: "Any" = chips.slots[0].driver.ld
        self._program = _program(int(rising))
        self._machine = _idle_machine()
        self._machine.init(
            self._program, freq=_CYCLES_PER_US * 1_000_000, in_base=vsync, set_base=self._ld
        )
        self._machine.put(delay_us * _CYCLES_PER_US)
        self._machine.exec(_PULL)
        self._machine.exec(_SET_X)

    def start(self, on_frame: "Callable[[object], None]") -> None:
        super().start(on_frame)
        self._give_drivers(self)
        self._machine.irq(self._on_edge, hard=True)
        self._machine.active(1)

    def stop(self) -> None:
        self.disarm()
        sleep_us(3)  # for a pulse that has begun
        self._machine.active(0)
        self._machine.irq(None)
        self._ld.init(self._ld.OUT, value=1)
        self._give_drivers(self._ld)
        rp2.PIO(0).remove_program(self._program)

    def value(self, level: int) -> None:
        self._machine.exec(_SET_PINS | level)

    def arm(self) -> None:
        self.armed = True
        self._machine.exec(_SET_X | 1)

    def disarm(self) -> None:
        self._machine.exec(_SET_X)
        self.poll()
        self.armed = False

    def poll(self) -> None:
        if self._machine.rx_fifo():
            self.waiting = False
            self.outcome = FIRED
            self.armed = False
            self._machine.get()

    def _give_drivers(self, ld: "Any") -> None:
        for slot in self._chips.slots:
            slot.driver.ld = ld

    @micropython.native
    def _on_edge(self, _: object) -> None:
        self._count_frame(self.waiting and not self._machine.rx_fifo())
