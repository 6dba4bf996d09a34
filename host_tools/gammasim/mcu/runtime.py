"""The parts of the microcontroller put together: `machine`, the boot and the REPL."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NoReturn

from ..bus import Bus
from ..clock import MS, NEVER_NS, US, Clock
from ..records import Hang, PowerCut
from . import modules
from .adc import ADC
from .cpu import Cpu, Reset
from .filesystem import FileSystem
from .flash import Flash
from .gpio import Gpio
from .i2c import I2C, SoftI2C
from .importer import Importer, compiled
from .pin import Pin
from .ports import Port
from .registers import Memory
from .timers import Timer, Watchdog
from .uart import UART, SerialLine

_LONGEST_BOOT_LOOP = 20


class _SoftReset(SystemExit):
    """Unwinds to the REPL."""


class Runtime:
    def __init__(self, clock: Clock, bus: Bus, port: Port, pull_ups: bool, ticks: int) -> None:
        self.cpu = cpu = Cpu(clock, port)
        self.gpio = Gpio(cpu, bus, pull_ups)
        self.flash = Flash(port.flash_blocks, self.cut_power)
        self.files = FileSystem(cpu, self.flash)
        self.importer = Importer(self.files)
        self.serial_lines = [SerialLine(clock) for _ in range(port.uarts)]
        self.analog: dict[int, Callable[[], float]] = {}
        self.time_limit_ms: float = 600_000
        self.resets: list[tuple[int, str]] = []
        self._bus = bus
        self._ticks = modules.Ticks(cpu, ticks)
        self._console = modules.Console(cpu)
        self._controllers: dict[int, I2C] = {}
        self._watchdog = Watchdog(cpu, lambda: self.reset("watchdog"))
        self._cause = "power"
        self._depth = 0
        bus.faults.on_power_cut = self.lose_power
        for module in (
            self._machine(),
            self._ticks.module(),
            modules.micropython_module(cpu),
            modules.gc_module(cpu),
            modules.errno_module(cpu),
            modules.os_module(self.files),
            modules.sys_module(cpu, self.importer, self._console),
        ):
            self.importer.built_in[module.__name__] = module
        self._ticks.reset()
        self._clear()

    def enter(self, action: Callable[[], object]) -> None:
        """Run `action`. A reset inside it unwinds to the outermost such call, and boots."""
        cpu = self.cpu
        if self._depth:
            action()
            return
        self._depth += 1
        try:
            for _ in range(_LONGEST_BOOT_LOOP):
                try:
                    action()
                    if cpu.halt is not Reset:
                        return
                except Reset:
                    pass
                action = self._boot
            raise Hang(f"the board reset {_LONGEST_BOOT_LOOP} times in a row while booting")
        finally:
            self._depth -= 1
            cpu.deadline_ns = NEVER_NS

    def execute(self, source: bytes | str, name: str) -> None:
        cpu = self.cpu
        if cpu.halt:
            raise cpu.halt
        cpu.deadline_ns = cpu.clock.now_ns + round(self.time_limit_ms * MS)
        try:
            exec(compiled(source, name), self.importer.main)
        except _SoftReset:
            self._soft_reset()
        finally:
            cpu.deadline_ns = NEVER_NS

    def reset(self, cause: str) -> None:
        def halt() -> NoReturn:
            self._cause = cause
            self.cpu.halt = Reset
            raise Reset

        self.enter(halt)

    def lose_power(self) -> None:
        self.cpu.halt = PowerCut
        self.cpu.reset()
        for target in self._bus.targets:
            target.power_off()
        self.gpio.release()

    def cut_power(self) -> NoReturn:
        self.lose_power()
        raise PowerCut

    def _boot(self) -> None:
        cpu = self.cpu
        self.resets.append((cpu.clock.now_ns, self._cause))
        self.gpio.release()
        self._ticks.reset()
        self._clear()
        for name in ("boot.py", "main.py"):
            if name in self.flash:
                try:
                    self.execute(self.flash[name], name)
                except SystemExit:
                    return
                except (Exception, KeyboardInterrupt) as error:
                    cpu.report(error)
                    return  # both ports skip main.py after a failed boot.py

    def _soft_reset(self) -> None:
        """As from the raw REPL, where main.py does not run. Pins and a watchdog go on."""
        with self._watchdog.kept_running():
            self._clear()
        self.gpio.stop_interrupts()
        if "boot.py" in self.flash:
            self.execute(self.flash["boot.py"], "boot.py")

    def _clear(self) -> None:
        self.cpu.reset()
        self.files.reset()
        self._controllers.clear()
        for line in self.serial_lines:
            line._open(0)
        const = self.importer.built_in["micropython"].const  # the compiler knows it unimported
        self.importer.reset({"open": self.files.open, "print": self._console.print, "const": const})
        self.cpu.halt = None

    def _machine(self) -> ModuleType:
        cpu, port = self.cpu, self.cpu.port

        def own(base: type, **attributes: Any) -> type:
            return type(base.__name__, (base,), {"_cpu": cpu, "_gpio": self.gpio, **attributes})

        def disable_irq() -> int:
            cpu.call()
            masked, cpu.masked = cpu.masked, True
            return int(masked)

        def enable_irq(state: int) -> None:
            cpu.mask(bool(state))
            cpu.call()

        def idle() -> None:
            cpu.call()
            cpu.clock.step(cpu.clock.now_ns + MS)
            cpu.run_scheduled()

        def time_pulse_us(pin: Pin, level: int, timeout_us: int = 1_000_000) -> int:
            cpu.call()
            pad, clock = Pin.find(pin), cpu.clock
            for awaited, failure in ((level, -2), (1 - level, -1)):
                start_ns = clock.now_ns
                end_ns = start_ns + timeout_us * US
                while self.gpio.read(pad) != awaited:
                    if clock.now_ns >= end_ns:
                        return failure
                    # Another master's clock moves with no event to mark it.
                    clock.step(clock.now_ns + US if self._bus.held_by else end_ns)
            return (clock.now_ns - start_ns) // US

        def freq(hz: int | None = None) -> int | None:
            if hz is None:
                return rates[-1]
            rates[:] = [hz]
            return None

        def soft_reset() -> NoReturn:
            raise _SoftReset

        def reset_cause() -> int:
            causes = port.reset_causes
            if self._cause == "power":
                return causes["PWRON_RESET"]
            # rp2 resets itself by its watchdog, and cannot tell the two apart.
            plain = self._cause == "reset" and "HARD_RESET" in causes
            return causes["HARD_RESET" if plain else "WDT_RESET"]

        rates = [port.cpu_hz]
        rp2_only = {"high": Pin.on, "low": Pin.off} if port.name == "rp2" else {}
        pin = own(Pin, **port.pin_constants, **rp2_only)
        i2c: dict[str, Any] = {"_bus": self._bus, "_pin": pin, "_in_flight": []}
        return modules.module(
            "machine",
            mem32=Memory(cpu, self.gpio, self._controllers),
            Pin=pin,
            ADC=own(ADC, _pin=pin, _sources=self.analog),
            I2C=own(I2C, _controllers=self._controllers, **i2c),
            SoftI2C=own(SoftI2C, **i2c),
            Timer=own(Timer, _hardware={}),
            UART=own(UART, _pin=pin, _lines=self.serial_lines),
            WDT=self._watchdog.start,
            disable_irq=disable_irq,
            enable_irq=enable_irq,
            idle=idle,
            time_pulse_us=time_pulse_us,
            freq=freq,
            reset=lambda: self.reset("reset"),
            soft_reset=soft_reset,
            reset_cause=reset_cause,
            unique_id=lambda: b"gammasim",
            **port.reset_causes,
        )
