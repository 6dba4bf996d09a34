"""`machine.I2C` and `machine.SoftI2C`, with each port's own way of reporting a failure."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, ClassVar

from ..bus import Bus
from ..clock import US
from ..records import BusTimeout
from .cpu import Cpu
from .gpio import Gpio, Pad
from .masters import BitBanger, Controller, Unwired
from .pin import Pin

_DEFAULT_PINS = {"rp2": ((4, 5), (6, 7)), "esp32": ((19, 18), (26, 25))}  # SDA, SCL by id
_SET_UP_NS = 100


class _I2C:
    """Each board has subclasses that supply the class variables."""

    _cpu: ClassVar[Cpu]
    _gpio: ClassVar[Gpio]
    _bus: ClassVar[Bus]
    _pin: ClassVar[type[Pin]]
    _in_flight: ClassVar[list["_I2C"]]
    _soft: ClassVar[bool] = False

    def scan(self) -> list[int]:
        found = []
        for address in range(0x08, 0x78):
            try:
                self._transfer(address, b"", True)
                found.append(address)
            except OSError:
                pass
        return found

    def writeto(self, address: int, buffer: Any, stop: bool = True, /) -> int:
        return self._transfer(address, memoryview(buffer).tobytes(), self._stops(stop))

    def writevto(self, address: int, buffers: Iterable[Any], stop: bool = True, /) -> int:
        if self._cpu.in_hard_handler and not self._soft:
            raise MemoryError("the port joins the buffers on the heap, which is locked")
        return self._transfer(address, b"".join(buffers), self._stops(stop))

    def readfrom_into(self, address: int, buffer: Any, stop: bool = True, /) -> None:
        view = memoryview(buffer).cast("B")
        if view.readonly:
            raise TypeError("object with buffer protocol required")
        self._transfer(address, view, self._stops(stop))

    def readfrom(self, address: int, count: int, stop: bool = True, /) -> bytes:
        buffer = bytearray(count)
        self.readfrom_into(address, buffer, stop)
        return bytes(buffer)

    def writeto_mem(self, address: int, offset: int, buffer: Any, *, addrsize: int = 8) -> None:
        self.writevto(address, (offset.to_bytes(addrsize // 8, "big"), buffer))

    def readfrom_mem_into(
        self, address: int, offset: int, buffer: Any, *, addrsize: int = 8
    ) -> None:
        pointer = offset.to_bytes(addrsize // 8, "big")
        if self._transfer(address, pointer, False) == len(pointer):
            self.readfrom_into(address, buffer)

    def readfrom_mem(self, address: int, offset: int, count: int, *, addrsize: int = 8) -> bytes:
        buffer = bytearray(count)
        self.readfrom_mem_into(address, offset, buffer, addrsize=addrsize)
        return bytes(buffer)

    def _stops(self, asked: bool) -> bool:
        """An esp32's new driver ignores stop=False."""
        return asked or (self._cpu.new_i2c_driver and not self._soft)

    def _set_up(self, sda: Pad, scl: Pad, freq: int, timeout_us: int) -> None:
        self._cpu.call()
        if freq <= 0:
            raise ValueError("freq must be positive")
        if getattr(self, "is_active", False):
            self._bus.abandon()
        self._sda, self._scl = sda, scl
        self.freq = freq
        # What an rp2's controller shows in its registers.
        self.target = 0x55
        self.is_active = self.has_started = self.has_stopped = False
        self._timeout_ns = timeout_us * US
        self._byte_ns = 9e9 / freq
        wiring = (self._bus, self._cpu.clock, freq)
        self._unwired = Unwired(*wiring)
        self._controller = Controller(*wiring)
        self._bit_banger = BitBanger(*wiring)
        for pad in (scl, sda):
            pad.mode = "OPEN_DRAIN" if self._soft else "I2C"
            pad.latch = pad.pull = 1
            self._gpio.update(pad)
        if self._gpio.sda is None:
            self._gpio.wire_bus(sda, scl)

    def _master(self, by_software: bool) -> Unwired:
        sda, scl = self._sda, self._scl
        if sda is not self._gpio.sda or scl is not self._gpio.scl:
            return self._unwired
        if by_software:
            return self._bit_banger if self._bus.lines.blocked else self._controller
        if self._cpu.port.name == "rp2" and self._gpio.has_i2c_twin(sda):
            return self._unwired  # the controller's input is the OR of both pins: no ACK is heard
        if sda.mode not in ("I2C", None) or scl.mode not in ("I2C", None):
            return self._unwired  # `Pin` took them, and I2C has not been constructed again
        return self._controller

    def _transfer(self, address: int, data: bytes | memoryview, stop: bool) -> int:
        """Write `data`, or fill it if it is a memoryview."""
        cpu = self._cpu
        cpu.output()
        if self._in_flight:
            cpu.violate("an I2C transfer was begun inside another")
        # rp2's controller cannot send an address alone, so the port does that in software.
        by_software = self._soft or (cpu.port.name == "rp2" and not data)
        self.target = address
        self.has_stopped = False  # The SDK disables the controller to set that.
        cpu.clock.advance(_SET_UP_NS)  # A hard handler that comes now can change the target.
        self._in_flight.append(self)
        self.is_active = self.has_started = True
        try:
            # A controller's time-out is for the whole transfer.
            if not by_software and (1 + len(data)) * self._byte_ns > self._timeout_ns:
                raise BusTimeout
            count = self._exchange(self._master(by_software), data, stop)
        except BusTimeout:
            cpu.clock.advance(self._timeout_ns)
            is_hidden = cpu.new_i2c_driver and not by_software
            raise cpu.port.error("ENODEV" if is_hidden else "ETIMEDOUT") from None
        except BaseException:  # a reset, or whatever a test has raised
            self._bus.abandon()
            self.is_active = False
            raise
        finally:
            self._in_flight.pop()
        if (
            stop
            and count > 0
            and isinstance(data, bytes)
            and cpu.port.name == "rp2"
            and not by_software
        ):
            self._await_stop()
        if count < 0:
            raise cpu.port.error("ENODEV" if by_software or cpu.port.name != "rp2" else "EIO")
        if count < len(data) and cpu.port.name == "esp32" and not by_software:
            raise cpu.port.error("ENODEV")
        return count

    def _await_stop(self) -> None:
        """The SDK ends a write by waiting for the STOP flag, and lowers it. A read does not."""
        self._cpu.clock.advance(_SET_UP_NS)  # A hard handler that comes now can wipe it.
        if not self.has_stopped:
            self._cpu.clock.advance(self._timeout_ns)
            raise self._cpu.port.error("ETIMEDOUT")
        self.has_stopped = False

    def _exchange(self, master: Unwired, data: bytes | memoryview, stop: bool) -> int:
        """How many bytes went through, or -1 if the address was refused."""
        address = self.target
        master.start()
        count = 0
        if not master.write((address << 1 | isinstance(data, memoryview)) & 0xFF):
            count = -1
        elif isinstance(data, memoryview):
            count = len(data)
            for index in range(count):
                data[index] = master.read(index + 1 < count)
        else:
            for byte in data:
                if self.target != address:  # The rest goes where a hard handler has sent its own.
                    address = self.target
                    master.start()
                    master.write(address << 1)
                if not master.write(byte):
                    break
                count += 1
        if stop or count < len(data):
            master.stop()
            self.is_active = False
            self.has_stopped = True
        else:
            self._bus.lines.paused = master is not self._unwired
        return count


class I2C(_I2C):
    """There is one object for each controller, so constructing it again mends the old one."""

    _controllers: ClassVar[dict[int, "I2C"]]

    def __new__(cls, id: int = 0, *args: Any, **kwargs: Any) -> "I2C":
        if id not in (0, 1):
            raise ValueError(f"I2C({id}) doesn't exist")
        return cls._controllers.setdefault(id, super().__new__(cls))

    def __init__(
        self,
        id: int = 0,
        *,
        scl: Any = None,
        sda: Any = None,
        freq: int | None = None,
        timeout: int | None = None,
    ) -> None:
        self._id = id
        if hasattr(self, "_sda"):
            if (scl, sda, freq, timeout) == (None,) * 4:
                return
            usual_sda, usual_scl = self._sda.number, self._scl.number
        else:
            usual_sda, usual_scl = _DEFAULT_PINS[self._cpu.port.name][id]
        sda_pad = self._pin.find(usual_sda if sda is None else sda)
        scl_pad = self._pin.find(usual_scl if scl is None else scl)
        if self._cpu.port.name == "rp2":
            for name, pad, place in (("SCL", scl_pad, 1), ("SDA", sda_pad, 0)):
                if pad.number % 4 != 2 * id + place:
                    raise ValueError(f"bad {name} pin")
        self._set_up(
            sda_pad,
            scl_pad,
            400_000 if freq is None else freq,
            50_000 if timeout is None else timeout,
        )

    def __repr__(self) -> str:
        pins = f"scl={self._scl.number}, sda={self._sda.number}"
        first = f"freq={self.freq}, {pins}"
        if self._cpu.port.name != "rp2":
            first = f"{pins}, freq={self.freq}"
        return f"I2C({self._id}, {first}, timeout={self._timeout_ns // US})"

    def read_by_command(self) -> None:
        """One byte from the target, as a write to an rp2's command register asks."""
        with suppress(BusTimeout):  # Nobody waits for it, so nothing is raised.
            self._exchange(self._master(False), memoryview(bytearray(1)), True)


class SoftI2C(_I2C):
    _soft = True

    def __init__(self, scl: Any, sda: Any, *, freq: int = 400_000, timeout: int = 50_000) -> None:
        self._set_up(self._pin.find(sda), self._pin.find(scl), freq, timeout)

    def __repr__(self) -> str:
        return f"SoftI2C(scl={self._scl.number}, sda={self._sda.number}, freq={self.freq})"
