"""Runs on the board, which needs no firmware for it: plays the steps that gammactl sends.

If gammactl falls silent, the board plays what it was told to remember, and gives the bus back.
"""

import umachine
import utime

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PATIENCE_MS = 2000


class BareHost:
    """Knows of SDA and SCL alone: LD, BKSEL and the supply enables may be wired to a live TCON."""

    def __init__(self, controller: int, sda: int, scl: int, speed: int, timer: int) -> None:
        self.gpios = {"sda": sda, "scl": scl}
        self.pins = {"sda": umachine.Pin(sda), "scl": umachine.Pin(scl)}
        self.controller = controller
        self.speed = speed
        self.timer = umachine.Timer(timer)
        self.reopen()

    def reopen(self) -> None:
        self.i2c = umachine.I2C(self.controller, freq=self.speed, timeout=30_000, **self.pins)

    def bus(self) -> "Any":
        """Once it is free. A BUF12840 reads its EEPROM in less than this waits."""
        start = utime.ticks_ms()
        while umachine.time_pulse_us(self.pins["scl"], 0, 15) != -2 or not self.pins["sda"].value():
            if utime.ticks_diff(utime.ticks_ms(), start) > 30:
                raise OSError(16)
        return self.i2c

    def close(self) -> None:
        pass


class Loan:
    def __init__(self, host: "Any") -> None:
        self.host = host
        self.undo: "list[Any] | None" = None  # None while nothing waits for the end of the loan
        self.heard_ms = utime.ticks_ms()
        self.is_playing = False

    def play(self, steps: "list[Any]") -> "list[Any]":
        """Each step's result, up to the first that fails."""
        self.is_playing = True
        results = []
        try:
            for step in steps:
                action = getattr(self, step[0], None) or getattr(self.host, step[0])
                results.append(action(*step[1:]))
                if step[0] == "write" and results[-1] < len(step[2]):
                    break
        except OSError as error:
            results.append({"error": error.args})
        finally:
            self.is_playing = False
            self.heard_ms = utime.ticks_ms()
        return results

    def remember(self, undo: "list[Any]") -> None:
        self.undo = undo
        self.host.timer.init(period=100, callback=self.look)

    def look(self, _: object) -> None:
        if not self.is_playing and utime.ticks_diff(utime.ticks_ms(), self.heard_ms) > PATIENCE_MS:
            self.end()

    def end(self) -> None:
        if self.host:
            if self.undo is not None:
                self.play(self.undo)
            self.host.close()
            if self.undo is not None:  # Last, so that it tries again after a Ctrl-C.
                self.host.timer.deinit()
            self.host = None

    def write(self, address: int, data: bytes) -> "Any":
        return self.host.bus().writeto(address, data)

    def read(self, address: int, filling: bytes, at: int = 0, bits: int = 0) -> "list[int]":
        data = bytearray(filling)
        if bits:
            self.host.bus().readfrom_mem_into(address, at, data, addrsize=bits)
        else:
            self.host.bus().readfrom_into(address, data)
        return list(data)

    def scan(self, swapped: bool = False) -> "Any":
        pins = self.host.pins
        try:
            if swapped:
                return umachine.SoftI2C(sda=pins["scl"], scl=pins["sda"], freq=100_000).scan()
            return self.host.bus().scan()
        finally:
            self.host.reopen()

    def wait(self, us: int) -> None:
        utime.sleep_us(us)

    def value(self, name: str, *level: int) -> "Any":
        return self.host.pins[name].value(*level)

    def init(self, name: str, mode: str, pull: str, value: "int | None" = None) -> None:
        pin = self.host.pins[name]
        pin.init(getattr(pin, mode), getattr(pin, pull), value=value)

    def falls_quiet(self, us: int, patience_ms: int) -> bool:
        """Whether SCL stays as it is for so long."""
        scl, start = self.host.pins["scl"], utime.ticks_ms()
        while umachine.time_pulse_us(scl, 1 - scl.value(), us) != -2:
            if utime.ticks_diff(utime.ticks_ms(), start) >= patience_ms:
                return False
        return True
