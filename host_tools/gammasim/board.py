"""A MicroPython board with chips wired to it, as a test sees it."""

import sys
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any, TypeVar

from .bus import Bus
from .chips.base import Chip
from .clock import MS, NEVER_NS, US, Clock
from .mcu.gpio import Pad
from .mcu.ports import find_port
from .mcu.runtime import Runtime
from .mcu.uart import SerialLine
from .records import PowerCut, Violation
from .target import Target
from .vsync import Vsync

_Device = TypeVar("_Device", bound=Target)
_TIME_ADDITIONS = ("sleep_ms", "sleep_us", "ticks_add", "ticks_diff", "ticks_ms", "ticks_us")


class Board:
    """A board that is powered and at its REPL, with an empty flash.

    `sda` and `scl` are the GPIOs that the bus is wired to: by default, those of the first I2C
    constructed. `pull_ups=False` leaves the bus's resistors out. `ticks_start` is what
    `ticks_ms` and `ticks_us` read at each reset.
    """

    def __init__(
        self,
        port: str = "rp2",
        *,
        mcu: str | None = None,
        sda: int | None = None,
        scl: int | None = None,
        pull_ups: bool = True,
        ticks_start: int = 0,
    ) -> None:
        numbers = find_port(port, mcu)
        if (sda is None) != (scl is None):
            raise ValueError("give both sda and scl, or neither")
        self.port = port
        self.clock = Clock()
        self.bus = Bus(self.clock)
        self._runtime = runtime = Runtime(self.clock, self.bus, numbers, pull_ups, ticks_start)
        self._cpu, self._gpio = runtime.cpu, runtime.gpio
        self.files = runtime.flash
        self.machine: Any = runtime.importer.built_in["machine"]
        self.modules = runtime.importer.modules
        self.analog = runtime.analog  # by GPIO, a function that gives its volts to the ADC
        self.pin_log = runtime.gpio.log
        self.errors = runtime.cpu.errors
        self.resets = runtime.resets
        self._wires: dict[Target, list[tuple[Pad, Callable[[], None]]]] = {}
        self._installed: list[ExitStack] = []
        if sda is not None:
            self._gpio.wire_bus(self._gpio.pad(sda), self._gpio.pad(scl))

    # Wiring

    def attach(
        self,
        device: _Device,
        *,
        ld: int | None = None,
        bksel: int | None = None,
        supplies: Mapping[str, int] | None = None,
        active_low: bool = False,
    ) -> _Device:
        """Put `device` on the bus as it is, and wire its pins and supply switches to GPIOs.

        Unless `pull` says otherwise, LD idles high and a supply idles off.
        """
        self.detach(device)
        if isinstance(device, Chip):
            if ld is not None:
                self._wire(device, ld, device.set_ld, idle=1)
            if bksel is not None:
                self._wire(device, bksel, device.set_bksel, idle=None)
        elif ld is not None or bksel is not None or supplies:
            raise ValueError("only a gamma buffer has LD, BKSEL and switched supplies")
        self.bus.add(device)
        if supplies and isinstance(device, Chip):
            self._wire_supplies(device, supplies, active_low)
        return device

    def detach(self, device: Target) -> None:
        """Pull `device` off. It keeps its state, as if it had a supply of its own."""
        self.bus.remove(device)
        for pad, listener in self._wires.pop(device, []):
            pad.listeners.remove(listener)

    def drive(self, gpio: int, level: int | None) -> None:
        """Drive a GPIO from outside; None lets go of it."""
        pad = self._gpio.pad(gpio)
        pad.driven = None if level is None else int(bool(level))
        self._runtime.enter(lambda: self._gpio.update(pad))

    def pull(self, gpio: int, level: int | None) -> None:
        """Fit a resistor that gives a GPIO its level while nothing drives it; None removes it."""
        pad = self._gpio.pad(gpio)
        pad.pulled = None if level is None else int(bool(level))
        self._runtime.enter(lambda: self._gpio.update(pad))

    def level(self, gpio: int) -> int:
        return self._gpio.read(self._gpio.pad(gpio))

    def vsync(
        self, gpio: int, hz: float = 60, blanking_us: float = 300, edge: str = "rising"
    ) -> Vsync:
        return Vsync(self.clock, lambda level: self.drive(gpio, level), hz, blanking_us, edge)

    def uart(self, id: int = 0) -> SerialLine:
        return self._runtime.serial_lines[id]

    # Running code

    def exec(self, source: str) -> str:
        """Run `source` at the REPL and return what was printed. Its exceptions are raised."""
        first = len(self._cpu.printed)
        self._runtime.enter(lambda: self._runtime.execute(source, "<stdin>"))
        return "".join(self._cpu.printed[first:])

    def load(self, name: str) -> Any:
        """The module as the board imports it: from its flash, or else from the PC's path."""
        return self._runtime.importer.load(name)

    def __enter__(self) -> "Board":
        """Let ordinary imports find `machine`, `micropython` and MicroPython's `time` calls."""
        built_in = self._runtime.importer.built_in
        undo = ExitStack()
        for name in ("machine", "micropython", "umachine", "utime"):
            _replace(undo, sys.modules, name, built_in[name.removeprefix("u")])
        for name in _TIME_ADDITIONS:
            _replace(undo, vars(time), name, getattr(built_in["time"], name))
        self._installed.append(undo)
        return self

    def __exit__(self, *_: object) -> None:
        self._installed.pop().close()

    def reset(self) -> None:
        """Reset the microcontroller alone, and run boot.py and main.py."""
        if self._cpu.halt is PowerCut:
            self.power_cycle()
        else:
            self._runtime.reset("reset")

    def power_cycle(self) -> None:
        """Switch the microcontroller and all that is on the bus off and on, and boot."""
        self._runtime.lose_power()
        for target in self.bus.targets:
            target.power_on()
        self._runtime.reset("power")

    def interrupt(self) -> None:
        """Ctrl-C, for use with `at` on code that never returns."""
        self._cpu.interrupted = self._cpu.deadline_ns != NEVER_NS  # an idle REPL ignores it

    # Time

    def run(self, us: float = 0, ms: float = 0) -> None:
        """Let time pass at the REPL. Timers, interrupts and scheduled callbacks run."""
        end_ns = self.clock.now_ns + round(us * US + ms * MS)
        self._cpu.interrupted = False
        while True:
            boots = len(self.resets)
            self._runtime.enter(lambda: self._cpu.idle(max(0, end_ns - self.clock.now_ns)))
            if len(self.resets) == boots or self.clock.now_ns >= end_ns:
                return

    def at(self, time_ns: int, action: Callable[[], object]) -> None:
        """Call `action` at that time, whatever the firmware is doing."""
        self.clock.call_at(time_ns, action)

    def stall(self, us: float) -> None:
        """Let time pass as in a garbage collection: only hard handlers run."""
        self._runtime.enter(lambda: self._cpu.stall(round(us * US)))

    def grow_heap(self) -> None:
        """An esp32's heap takes all the RAM that machine code could go in, until a soft reset."""
        self._runtime.importer.heap_has_grown = True

    @property
    def call_us(self) -> float:
        """What each call of a Python function takes in a handler; 0 to begin with."""
        return self._cpu.function_ns / US

    @call_us.setter
    def call_us(self, us: float) -> None:
        self._cpu.function_ns = round(us * US)

    @property
    def latency_us(self) -> float:
        """How long a scheduled callback waits at the least; 0 to begin with."""
        return self._cpu.latency_ns / US

    @latency_us.setter
    def latency_us(self, us: float) -> None:
        self._cpu.latency_ns = round(us * US)

    @property
    def new_i2c_driver(self) -> bool:
        """Whether an esp32 has 1.29's driver: a time-out is ENODEV, and stop=False is ignored."""
        return self._cpu.new_i2c_driver

    @new_i2c_driver.setter
    def new_i2c_driver(self, is_new: bool) -> None:
        self._cpu.new_i2c_driver = is_new

    @property
    def time_limit_ms(self) -> float:
        """The virtual time after which a boot file or an `exec` raises `Hang`."""
        return self._runtime.time_limit_ms

    @time_limit_ms.setter
    def time_limit_ms(self, ms: float) -> None:
        self._runtime.time_limit_ms = ms

    # Records

    @property
    def output(self) -> str:
        """All that was printed. Assign "" to clear it."""
        return "".join(self._cpu.printed)

    @output.setter
    def output(self, text: str) -> None:
        self._cpu.printed[:] = [text]

    @property
    def machine_code(self) -> int:
        """How many native and viper functions an esp32 has imported since its last reset."""
        return self._runtime.importer.machine_code

    @property
    def violations(self) -> list[Violation]:
        """The rules broken on the board itself and on every device now attached, by time."""
        of_targets = (broken for target in self.bus.targets for broken in target.violations)
        return sorted([*self._cpu.violations, *of_targets])

    def _wire(self, chip: Chip, gpio: int, follow: Callable[[int], None], idle: int | None) -> None:
        pad = self._idling(gpio, idle)
        follow(pad.level)
        self._listen(chip, pad, lambda: follow(pad.level))

    def _wire_supplies(self, chip: Chip, supplies: Mapping[str, int], active_low: bool) -> None:
        pads = {name: self._idling(gpio, int(active_low)) for name, gpio in supplies.items()}

        def states() -> dict[str, bool]:
            return {name: pad.level != active_low for name, pad in pads.items()}

        chip.wire_supplies(states())
        for pad in pads.values():
            self._listen(chip, pad, lambda: chip.set_supplies(states()))

    def _idling(self, gpio: int, idle: int | None) -> Pad:
        pad = self._gpio.pad(gpio)
        if pad.pulled is None:
            self.pull(gpio, idle)
        return pad

    def _listen(self, chip: Chip, pad: Pad, listener: Callable[[], None]) -> None:
        pad.listeners.append(listener)
        self._wires.setdefault(chip, []).append((pad, listener))


def _replace(undo: ExitStack, space: dict[str, Any], name: str, value: object) -> None:
    if name in space:
        undo.callback(space.__setitem__, name, space[name])
    else:
        undo.callback(space.pop, name, None)
    space[name] = value
