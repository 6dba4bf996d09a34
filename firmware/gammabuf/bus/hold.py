"""The bus for the length of a job: a burn, a press of the dongle's button, a PC's command."""

import sys

from gammabuf.bus import HOLDER, JOB, LOW, TAKEN
from gammabuf.bus.mending import recover, reopen, why_low
from gammabuf.compat import const, micropython, sleep_us, ticks_diff, ticks_ms, ticks_us

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from gammabuf._types import BusUser
    from gammabuf.bus import Bus

_BY_JOB = const(2)  # so that it does not end a pause of the program's
_EIO = const(5)
_EBUSY = const(16)
_ENODEV = const(19)
_ESP32_ETIMEDOUT = const(116)
_REFUSAL_MS = const(9)  # at the most; that driver counts time-outs in tens
_TURN_MS = const(1100)  # the program's longest transfer, or one that it has abandoned
_CLEAR_MS = const(30)  # a BUF12840 reads its EEPROM in less
_LISTEN_US = const(100_000)  # a master that talks every frame is heard, even at 24 Hz
_SLICE_US = const(4000)
_POLL_US = const(500)


class Hold:
    """`with Hold(bus) as i2c:` lets a staged curve land, and keeps every Updater off the bus.

    It is then the job's `machine.I2C`, at 400 kHz at most, and sends nothing until the bus is
    clear. With `restore`, the Updaters write their chips afresh afterwards.
    """

    def __init__(self, bus: "Bus", restore: bool = False) -> None:
        self.bus = bus
        self.restore = restore
        self._users: "list[BusUser]" = []
        self._held = False
        self._hung: "OSError | None" = None

    def __enter__(self) -> "Hold":
        if self.is_taken():
            raise OSError(_EBUSY, "another job has the bus")
        try:
            for user in list(self.bus.users.values()):
                self._users.append(user)
                user.pause(_BY_JOB)
            start = ticks_ms()
            while self.bus.claim(JOB) == TAKEN:
                if ticks_diff(ticks_ms(), start) > _TURN_MS:
                    raise OSError(_EBUSY, "the program does not give the bus back")
                sleep_us(_POLL_US)
            self._held = True
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._held = False
        self.bus.reclaim()
        self.bus.give(JOB)
        while self._users:
            self._users.pop().resume(self.restore, _BY_JOB)

    def is_taken(self) -> bool:
        """Whether some job has the bus."""
        return self.bus.turn[HOLDER] == JOB

    def is_quiet(self, duration_us: int = _LISTEN_US) -> bool:
        """Whether both lines stay high for so long: no other master is talking."""
        for start in range(0, duration_us, _SLICE_US):  # Handlers run in between.
            if self.bus.hears_clock(min(_SLICE_US, duration_us - start)):
                return False
        return not self.bus.sda or bool(self.bus.sda.value())

    def clear(self) -> None:
        """Free SDA if it is stuck."""
        recover(self.bus, JOB)

    def wait_until_clear(self) -> "Any":
        """Gives the `machine.I2C`, or raises with what is wrong."""
        if not self._held:
            raise OSError(_EBUSY, "the bus is not held")
        if self._hung:
            raise self._hung
        start = ticks_ms()
        while not self.bus.take(JOB):
            is_low = self.bus.cut_in(JOB) == LOW
            if ticks_diff(ticks_ms(), start) > (_CLEAR_MS if is_low else _TURN_MS):
                raise why_low(self.bus)
            sleep_us(_POLL_US)
        return self.bus.lend()

    def writeto(self, address: int, data: "Any") -> int:
        return int(self._transfer(self.wait_until_clear().writeto, address, data))

    def readfrom_into(self, address: int, data: "Any") -> None:
        self._transfer(self.wait_until_clear().readfrom_into, address, data)

    def readfrom_mem_into(self, address: int, at: int, data: "Any", addrsize: int) -> None:
        read = self.wait_until_clear().readfrom_mem_into
        self._transfer(read, address, at, data, addrsize=addrsize)

    def scan(self) -> "list[int]":
        found: "list[int]" = self.wait_until_clear().scan()
        reopen(self.bus)  # Refused addresses can leave an ESP32 slow.
        return found

    def write_then_keep_silent(self, address: int, data: bytes, silence_us: int) -> int:
        """`writeto`, after which no handler gets at the bus for so long, even if it has failed."""
        write = self.wait_until_clear().writeto
        # esp32 has no hard handlers, and its I2C needs interrupts.
        machine = __import__("umachine") if sys.platform == "rp2" else None
        return int(self._transfer(_write_in_silence, machine, write, address, data, silence_us))

    @micropython.native
    def _transfer(self, function: "Any", *arguments: object, **options: int) -> "Any":
        start = ticks_ms()
        try:
            return function(*arguments, **options)
        except OSError as error:
            self.bus.isolate()
            # One ESP32 driver reports a time-out as a refusal. The lines tell, or else the time.
            number = error.args[0]
            if number == _ENODEV and ticks_diff(ticks_ms(), start) > _REFUSAL_MS:
                number = _ESP32_ETIMEDOUT
            recover(self.bus, JOB)
            if not self.bus.sda and number not in (_EIO, _ENODEV):
                # With no pins to clear it by, any further byte could finish a word wrongly.
                self._hung = OSError(number, "the bus hung: power the chip off and on")
            raise self._hung or error


# Scheduled handlers and Ctrl-C come between bytecodes and inside long sleeps, never in native code.
@micropython.native
def _write_in_silence(
    machine: "Any", write: "Any", address: int, data: bytes, silence_us: int
) -> "Any":
    interrupts = machine and machine.disable_irq()
    sent = error = None
    try:
        sent = write(address, data)
    except Exception as failure:
        error = failure
    start = ticks_us()
    while ticks_diff(ticks_us(), start) < silence_us:
        pass
    if machine:
        machine.enable_irq(interrupts)
    if error:
        raise error
    return sent
