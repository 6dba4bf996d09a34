"""The numbers in which the two ports, and their microcontrollers, differ."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

_ERRNO = {
    "EPERM": 1,
    "ENOENT": 2,
    "EIO": 5,
    "EBADF": 9,
    "EAGAIN": 11,
    "ENOMEM": 12,
    "EACCES": 13,
    "EEXIST": 17,
    "ENODEV": 19,
    "EISDIR": 21,
    "EINVAL": 22,
    "EOPNOTSUPP": 95,
    "ETIMEDOUT": 110,
}


def os_error(number: int, names: Mapping[str, int] = _ERRNO) -> OSError:
    """A plain OSError: MicroPython has no FileNotFoundError or TimeoutError to catch."""
    error = OSError(number)
    name = next((name for name, value in names.items() if value == number), None)
    error.errno, error.strerror = number, name or ""
    return error


@dataclass(frozen=True)
class Port:
    name: str
    machine: str
    cpu_hz: int
    gpios: int
    uarts: int
    flash_blocks: int
    errno: Mapping[str, int]
    pin_constants: Mapping[str, int]
    reset_causes: Mapping[str, int]
    outputs_register: int  # a bit for each GPIO that is driven
    inputs_start_off: bool = False  # so a pin reads 0 until it has a mode
    hardware_timers: int = 0  # rp2's are virtual
    # A scheduled callback's own time: until its first statement, and then until its first output.
    callback_us: tuple[int, int] = (1, 0)
    machine_code_room: int | None = None  # in functions, where no collection frees them

    def error(self, name: str) -> OSError:
        return os_error(self.errno[name], self.errno)


PORTS = {
    "rp2": Port(
        name="rp2",
        machine="Simulated board with RP2040",
        cpu_hz=125_000_000,
        gpios=30,
        uarts=2,
        flash_blocks=352,
        errno=_ERRNO,
        pin_constants=dict(  # noqa: C408
            IN=0, OUT=1, OPEN_DRAIN=2, PULL_UP=1, PULL_DOWN=2, IRQ_FALLING=4, IRQ_RISING=8
        ),
        reset_causes={"PWRON_RESET": 1, "WDT_RESET": 3},
        outputs_register=0xD0000020,
    ),
    "esp32": Port(
        name="esp32",
        machine="Simulated board with ESP32",
        cpu_hz=160_000_000,
        gpios=49,
        uarts=3,
        flash_blocks=512,
        errno={**_ERRNO, "ETIMEDOUT": 116},  # this port takes newlib's numbers
        pin_constants=dict(  # noqa: C408
            IN=1, OUT=3, OPEN_DRAIN=7, PULL_UP=2, PULL_DOWN=1, IRQ_FALLING=2, IRQ_RISING=1
        ),
        reset_causes={"PWRON_RESET": 1, "HARD_RESET": 2, "WDT_RESET": 3},
        outputs_register=0x3FF44020,
        hardware_timers=4,
        callback_us=(50, 110),
        machine_code_room=60,
    ),
}

MCUS = {
    "rp2040": PORTS["rp2"],
    "rp2350": replace(
        PORTS["rp2"],
        machine="Simulated board with RP2350",
        cpu_hz=150_000_000,
        flash_blocks=768,
        outputs_register=0xD0000030,
        inputs_start_off=True,
    ),
    "esp32": PORTS["esp32"],
    "esp32s3": replace(
        PORTS["esp32"],
        machine="Simulated board with ESP32S3",
        outputs_register=0x60004020,
        inputs_start_off=True,
    ),
    "esp32c3": replace(
        PORTS["esp32"],
        machine="Simulated board with ESP32C3",
        gpios=22,
        uarts=2,
        hardware_timers=2,
        outputs_register=0x60004020,
    ),
}


def find_port(port: str, mcu: str | None) -> Port:
    if port not in PORTS:
        raise ValueError(f"unknown port {port!r}: the ports are {', '.join(PORTS)}")
    names = [name for name, each in MCUS.items() if each.name == port]
    if mcu is not None and mcu not in names:
        raise ValueError(f"unknown mcu {mcu!r}: the {port} port has {', '.join(names)}")
    return MCUS[mcu] if mcu else PORTS[port]
