"""Joins the RP2040's I2C controller to a gammasim bus, and gives every bit its time."""

from collections.abc import Callable
from typing import Any

from rp2040py.gpio_pin import GPIOPinState
from rp2040py.peripherals import i2c as registers

from gammasim import Bus, BusTimeout
from gammasim.emulator._engine import CYCLE_NS
from gammasim.emulator._pins import Pins

_FUNCTION_I2C, _FUNCTION_GPIO = 3, 5
_POLLED = (registers.IC_RAW_INTR_STAT, registers.IC_RXFLR)
_SPIN_CYCLES = 200  # reads of one register this close together are a busy-wait
_SPIN_READS = 3


class GpioLines:
    """SDA and SCL as plain pins: for SoftI2C, I2C.scan() and clearing a stuck bus."""

    def __init__(self, mcu: Any, pins: Pins, bus: Bus, sda: int, scl: int) -> None:
        self.enabled = True
        self._pins = pins
        self._lines = bus.lines
        self._gpios = (sda, scl)
        self._pads = (mcu.gpio[sda], mcu.gpio[scl])
        for gpio, pad in zip(self._gpios, self._pads, strict=True):
            pins.pull_up(gpio)
            pad.add_listener(self.update)

    def update(self, *_states: object) -> None:
        if not self.enabled:
            return
        sda, scl = (
            pad.function_select != _FUNCTION_GPIO or pad.value != GPIOPinState.LOW
            for pad in self._pads
        )
        self._lines.set_scl(scl)
        self._lines.set_sda(sda)
        self._pins.hold(self._gpios[0], not self._lines.sda)
        self._pins.hold(self._gpios[1], not self._lines.scl)


class Controller:
    """START and STOP take one clock period each, and a byte with its acknowledge takes nine."""

    def __init__(self, mcu: Any, pins: Pins, bus: Bus, sda: int, scl: int) -> None:
        self.lines = GpioLines(mcu, pins, bus, sda, scl)
        self._i2c = i2c = mcu.i2c[sda >> 1 & 1]
        self._mcu = mcu
        self._clock = mcu.clock
        self._bus = bus
        self._pads = (mcu.gpio[sda], mcu.gpio[scl])
        self._alarm = mcu.clock.create_alarm(lambda: self._finish())
        self._finish: Callable[[], None] = self.reset
        self._wire_free_ns = 0
        self._shifting = False
        self._stalled = False
        self._connected = False
        self._last_poll = (0, 0)
        self._spins = 0
        self.skipped_ns = 0.0  # of busy-waits, which the core's cycles leave out
        self._read_register = i2c.read_uint32
        self._write_register = i2c.write_uint32
        i2c.read_uint32 = self._read
        i2c.write_uint32 = self._write
        i2c.on_start = self._start
        i2c.on_connect = self._address
        i2c.on_write_byte = self._write_byte
        i2c.on_read_byte = self._read_byte
        i2c.on_stop = self._stop

    def reset(self) -> None:
        """Abandon the transfer where it is, with no STOP, as a reset of the MCU does."""
        self._alarm.cancel()
        self._shifting = self._stalled = False
        if self._bus.busy:
            self._bus.abandon()
        self.lines.update()

    def _stall(self) -> None:
        """Nothing completes until the SDK gives up and switches the controller off."""
        self._stalled = True
        self.lines.update()
        self._after(9, self._stall)

    def _after(self, bits: int, finish: Callable[[], None], *, continues: bool = True) -> None:
        i2c, now = self._i2c, self._clock.nanos
        low_ns = i2c.scl_low_period * CYCLE_NS
        # A byte that is queued while SCL is still low from the last one does not stretch the clock.
        begin = max(self._wire_free_ns, now - low_ns) if continues else now
        self._wire_free_ns = begin + bits * (low_ns + i2c.scl_high_period * CYCLE_NS)
        self._shifting = True

        def done() -> None:
            self._shifting = False
            try:
                finish()
            except BusTimeout:
                self._stall()

        self._finish = done
        self._alarm.schedule(self._wire_free_ns - now)

    def _start(self, _repeated: bool) -> None:
        i2c = self._i2c
        self._connected = all(pad.function_select == _FUNCTION_I2C for pad in self._pads)
        if self._connected and self._bus.lines.blocked:
            self._stall()
            return
        if self._connected:
            # The SDK rounds the period to whole cycles: 400 kHz is 399.4.
            self._bus.hz = round(1e9 / CYCLE_NS / (i2c.scl_low_period + i2c.scl_high_period))
            self._bus.start()
        self._after(1, i2c.complete_start, continues=False)

    def _send(self, byte: int) -> bool:
        return self._connected and self._bus.write(byte)

    def _address(self, address: int, mode: int) -> None:
        self._after(9, lambda: self._i2c.complete_connect(self._send(address << 1 | mode)))

    def _write_byte(self, byte: int) -> None:
        self._after(9, lambda: self._i2c.complete_write(self._send(byte)))

    def _read_byte(self, ack: bool) -> None:
        self._after(9, lambda: self._i2c.complete_read(self._bus.read(ack)))

    def _stop(self) -> None:
        def finish() -> None:
            if self._connected:
                self._bus.stop()
            self._i2c.complete_stop()

        self._after(1, finish)

    def _write(self, offset: int, value: int) -> None:
        if self._stalled and offset == registers.IC_ENABLE and not value & registers.ENABLE:
            self.reset()
            self._i2c.arbitration_lost()  # rp2040py's only way back to idle
            self._read_register(registers.IC_CLR_INTR)
        if offset == registers.IC_ENABLE and not value & registers.ENABLE:
            self._read_register(registers.IC_CLR_STOP_DET)  # rp2040py would keep the flag.
        self._write_register(offset, value)

    def _read(self, offset: int) -> int:
        if offset in _POLLED:
            self._skip_busy_wait()
        value: int = self._read_register(offset)
        if offset == registers.IC_RAW_INTR_STAT:
            # With TX_EMPTY_CTRL, which the SDK sets, the flag waits for the shift register. That
            # is how the SDK learns which byte was refused; rp2040py raises it a byte early.
            value &= ~registers.R_TX_EMPTY
            if not self._shifting and not self._read_register(registers.IC_TXFLR):
                value |= registers.R_TX_EMPTY
        return value

    def _skip_busy_wait(self) -> None:
        """Jump to the next event of any kind while the CPU only polls: much the dearest loop."""
        core = self._mcu.core
        last_pc, last_cycles = self._last_poll
        self._last_poll = (core.pc, core.cycles)
        spinning = core.pc == last_pc and core.cycles - last_cycles < _SPIN_CYCLES
        self._spins = self._spins + 1 if spinning and self._shifting else 0
        if self._spins >= _SPIN_READS:
            self.skipped_ns += self._clock.nanos_to_next_alarm
            self._clock.tick(self._clock.nanos_to_next_alarm)
