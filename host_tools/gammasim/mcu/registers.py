"""`machine.mem32`: which pins are driven, and what an rp2's I2C controllers are doing."""

from collections.abc import Mapping

from .cpu import Cpu
from .gpio import Gpio
from .i2c import I2C

# The bases of I2C0, the distance to I2C1, and GPIO 0's control register.
_MAPS = {"RP2040": (0x40044000, 0x4000, 0x40014004), "RP2350": (0x40090000, 0x8000, 0x40028004)}
_NEXT_32_GPIOS = 12
_CPUID, _GPIO_IN = 0xD0000000, 0xD0000004
_TAR, _DATA_CMD, _FS_SCL_LCNT, _RAW_INTR_STAT = 0x04, 0x10, 0x20, 0x34
_CLR_TX_ABRT, _CLR_STOP_DET, _CLR_START_DET, _ENABLE, _STATUS = 0x54, 0x60, 0x64, 0x6C, 0x70
_FUNCTION_I2C, _FUNCTION_GPIO = 3, 5


class Memory:
    def __init__(self, cpu: Cpu, gpio: Gpio, controllers: Mapping[int, I2C]) -> None:
        self._cpu, self._gpio, self._controllers = cpu, gpio, controllers
        self._i2c, self._stride, self._pins = _MAPS.get(cpu.port.machine.split()[-1], (0, 1, 0))

    def __getitem__(self, address: int) -> int:
        gpio = self._gpio
        if (word := address - self._cpu.port.outputs_register) in (0, _NEXT_32_GPIOS):
            return gpio.outputs() >> 32 * bool(word) & 0xFFFFFFFF
        if address == _CPUID:
            return self._cpu.core
        if address == _GPIO_IN:
            return gpio.levels()
        if 0 <= address - self._pins < 8 * self._cpu.port.gpios:
            is_i2c = gpio.pad((address - self._pins) // 8).mode == "I2C"
            return _FUNCTION_I2C if is_i2c else _FUNCTION_GPIO
        i2c, register = self._find(address)
        if register == _STATUS:
            return 0b110 | i2c.is_active
        if register == _RAW_INTR_STAT:
            return i2c.has_stopped << 9 | i2c.has_started << 10
        if register == _CLR_STOP_DET:
            i2c.has_stopped = False
        elif register == _CLR_START_DET:
            i2c.has_started = False
        elif register != _CLR_TX_ABRT:
            period = self._cpu.port.cpu_hz // i2c.freq
            return {_TAR: i2c.target, _ENABLE: 1, _FS_SCL_LCNT: period * 3 // 5}[register]
        return 0

    def __setitem__(self, address: int, value: int) -> None:
        i2c, register = self._find(address)
        if register == _TAR:
            i2c.target = value
        elif register == _DATA_CMD:
            i2c.read_by_command()
        elif register == _ENABLE:
            i2c.has_stopped &= bool(value & 1)  # Disabled, it forgets the flag.
        else:
            raise ValueError(f"a write to {address:#x} is not simulated")

    def _find(self, address: int) -> tuple[I2C, int]:
        number, register = divmod(address - self._i2c, self._stride)
        if number not in self._controllers:
            raise ValueError(f"the address {address:#x} is not simulated")
        return self._controllers[number], register
