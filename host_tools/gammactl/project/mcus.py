"""What each microcontroller's pins can do, as MicroPython's ports and the makers' sheets say."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Mcu:
    title: str
    port: str
    generic_build: str
    gpios: Collection[int]
    longest_watchdog_ms: int
    arch: str  # of its generic build, as mpy-cross spells it
    outputs_register: int  # has a bit for each pin that is driven; 12 bytes on for GPIO32 and up
    # Each GPIO with the end of a sentence that starts with its name.
    reserved: Mapping[int, str] = field(default_factory=dict)
    doubtful: Mapping[int, str] = field(default_factory=dict)
    strapping: Collection[int] = ()
    low_at_power_up: Collection[int] = ()  # driven, for a moment
    input_only: Collection[int] = ()  # these have no pull resistors either
    analog: Collection[int] = ()  # ADC inputs that work beside Wi-Fi, and that boards leave free
    timers: int = 0  # numbered ones, which the firmware and the program must share out
    pull_down_fault: str = ""  # the end of a sentence about any pin that relies on its pull-down
    oldest_micropython: tuple[int, ...] = ()  # where it is later than for the others

    def pin_name(self, gpio: int) -> str:
        return f"GP{gpio}" if self.port == "rp2" else f"GPIO{gpio}"


def _all(gpios: Iterable[int], reason: str) -> dict[int, str]:
    return dict.fromkeys(gpios, reason)


_FLASH = "is wired to the flash memory"
_REPL = "carries the REPL's UART"
_HOUR_MS = 3_600_000
_RP2_WATCHDOG_MS = 8388  # the RP2350 counts further, but older MicroPythons refuse it

MCUS = {
    "rp2040": Mcu(
        "RP2040",
        "rp2",
        "RPI_PICO",
        range(30),
        _RP2_WATCHDOG_MS,
        "armv6m",
        0xD0000020,
        analog=(26, 27, 28),
    ),
    "rp2350": Mcu(
        "RP2350",
        "rp2",
        "RPI_PICO2",
        range(30),
        _RP2_WATCHDOG_MS,
        "armv7emsp",
        0xD0000030,
        analog=(26, 27, 28),
        pull_down_fault="can stay high when it is let go, on an RP2350 marked A2 (erratum E9). "
        "Fit 4.7 kΩ to ground, or drive it both ways",
    ),
    "esp32": Mcu(
        "ESP32",
        "esp32",
        "ESP32_GENERIC",
        (*range(24), 25, 26, 27, *range(32, 40)),
        _HOUR_MS,
        "xtensawin",
        0x3FF44020,
        reserved=_all((1, 3), _REPL) | _all(range(6, 12), _FLASH),
        doubtful=_all((16, 17), "is taken on modules with PSRAM or flash in the package")
        | _all((20, 37, 38), "is not brought out on most modules"),
        strapping=(0, 2, 5, 12, 15),
        input_only=range(34, 40),
        timers=4,
        analog=(32, 33, 34, 35, 36, 39),
    ),
    "esp32s3": Mcu(
        "ESP32-S3",
        "esp32",
        "ESP32_GENERIC_S3",
        (*range(22), *range(26, 49)),
        _HOUR_MS,
        "xtensawin",
        0x60004020,
        reserved=_all((19, 20), "carries USB")
        | _all(range(26, 33), f"{_FLASH} or PSRAM")
        | _all((43, 44), _REPL),
        doubtful=_all(range(33, 38), "is taken on modules with octal flash or PSRAM"),
        strapping=(0, 3, 45, 46),
        low_at_power_up=range(1, 18),
        timers=4,
        analog=(1, 2, *range(4, 11)),
    ),
    "esp32c3": Mcu(
        "ESP32-C3",
        "esp32",
        "ESP32_GENERIC_C3",
        range(22),
        _HOUR_MS,
        "rv32imc",
        0x60004020,
        reserved=_all(range(14, 18), _FLASH)
        | _all((18, 19), "carries USB")
        | _all((20, 21), _REPL),
        doubtful={11: "powers the flash memory, unless an eFuse has freed it"}
        | _all((12, 13), f"{_FLASH} on most modules"),
        strapping=(2, 8, 9),
        timers=2,
        analog=(0, 1, 3, 4),
        oldest_micropython=(1, 25),  # 1.23 runs no native code here, and 1.24 has no Timer(1)
    ),
}


def rp2_controller(signal: str, gpio: int) -> int | None:
    """The I2C or UART controller that has `signal` on this pin, if any has."""
    if signal in ("sda", "scl"):
        return (gpio >> 1) & 1 if gpio % 2 == (signal == "scl") else None
    return ((gpio + 4) >> 3) & 1 if gpio % 4 == (signal == "uart_rx") else None
