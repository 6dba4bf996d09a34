"""The transport to a real board: MicroPython's raw REPL. Only this module uses mpremote."""

import io
import math
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from struct import error as StructError
from typing import Any

import serial
from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from gammactl.console import note, warn
from gammactl.errors import BoardError, InputError
from gammactl.link.core import RemoteError
from gammactl.link.operations import render
from gammactl.link.ports import explain_open_failure, find_device

_DEFAULT_TIMEOUT_S = 15.0
_TIMEOUT_VARIABLE = "GAMMACTL_TIMEOUT"
# Of the time-out: a board gets this much to show its prompt, first unasked, then after Ctrl-C.
_GREETING_SHARE = 0.1
_GREETING_TRIES = 4

_CTRL_A, _CTRL_B, _CTRL_C, _CTRL_D = b"\x01", b"\x02", b"\x03", b"\x04"
_MAIN_ENDED = b"main.py has ended"
_RUN_MAIN = b'execfile("main.py"); print("%s")' % _MAIN_ENDED
# That main.py has let go: by a traceback, or by what follows one that catches Ctrl-C and ends.
_WAS_MAIN = re.compile(rb'(?s)File "main\.py".*KeyboardInterrupt|Type "help\(\)"|' + _MAIN_ENDED)
_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n"

# An ESP32's boot loader announces itself once, at reset. Later it answers only this packet, which
# changes nothing, and holds no key that would make a REPL run a line.
_LOADER_SYNC = b"\xc0\x00\x08\x24" + bytes(5) + b"\x07\x07\x12\x20" + 32 * b"\x55" + b"\xc0"
_LOADER_REPLY = b"\xc0\x01\x08"
_IN_LOADER = re.compile(rb"waiting for download|boot:0x\w+ \(DOWNLOAD|" + _LOADER_REPLY)
_EMPTY_FLASH = b"invalid header: 0x"


class _Connection(SerialTransport):  # type: ignore[misc]
    """mpremote's transport, with one limit on every wait, even on a device that never pauses.

    It opens the port as mpremote does, which is DTR first and never RTS alone.
    """

    def __init__(self, device: str, timeout: float) -> None:
        super().__init__(device, timeout=timeout)
        self.limit = timeout
        self.is_pty = False  # or each read would block for the whole time-out
        self.serial.write_timeout = timeout

    def read_until(self, _: int, ending: bytes, *args: Any, **kwargs: Any) -> bytes:
        return self.wait_for(ending, self.limit)

    def wait_for(self, ending: bytes, seconds: float) -> bytes:
        data = bytearray()
        deadline = time.monotonic() + seconds
        while not data.endswith(ending) and time.monotonic() < deadline:
            if self.serial.in_waiting:
                data += self.serial.read(1)
            else:
                time.sleep(0.001)
        return bytes(data)


class ReplTransport:
    """Runs code without ever resetting the board."""

    def __init__(self, device: str, timeout: float) -> None:
        self.name = f"the board on {device}"
        self._device = device
        self._timeout = timeout
        self.owes_main = False
        self._sending = self._running = False
        self._connection = _connect(device, timeout)

    def enter(self) -> None:
        """Get to the raw REPL. Ctrl-C is the last resort: it could cut into a burn."""
        with self._faults():
            heard, after_ctrl_c = self._knock(_CTRL_A), b""
            if not heard.endswith(_RAW_BANNER):
                after_ctrl_c = self._knock(_CTRL_C + _CTRL_A)
                heard += after_ctrl_c
            if not heard.endswith(_RAW_BANNER):
                raise self._no_prompt(heard or self._knock(_LOADER_SYNC, _LOADER_REPLY))
            self._catch_up(b"")
        if b"in fs_corrupted" in heard:
            raise BoardError(
                f"{self.name} cannot mount its filesystem. If MicroPython was changed across "
                "1.26, put the earlier one back to get the files: see docs/images.md."
            )
        if _WAS_MAIN.search(after_ctrl_c):
            self.owes_main = True
            self.run(render("resume_role", {}))
            note("The board's main.py was stopped with Ctrl-C. It starts again after this command.")
        elif b"KeyboardInterrupt" in heard:
            warn(
                f"a program was running on {self._device} and has been stopped with Ctrl-C. It "
                "did not show itself to be main.py, so start it again yourself."
            )

    def run(self, code: str) -> str:
        with self._faults():
            self._sending = self._running = True
            self._send(code)
            self._sending = False
            output, traceback = self._connection.follow(self._timeout)
            self._running = False
        if traceback:
            raise RemoteError(traceback.decode(errors="replace"))
        return str(output.decode(errors="replace"))

    def close(self) -> None:
        port = self._connection.serial
        if self.owes_main:
            with suppress(BoardError):
                if self._running:
                    with self._faults():
                        self._catch_up(_CTRL_C * self._sending + _CTRL_A)
                self.run(render("ready_for_main", {}))
        with suppress(OSError):
            port.write_timeout = min(self._timeout, 1)
            # A half-sent step is called off. One that is already running is left to finish.
            port.write(_CTRL_C + _CTRL_B if self._sending else _CTRL_B)
            # Let it arrive: closing a port can drop what is still queued.
            self._connection.wait_for(b">>> ", self._timeout * _GREETING_SHARE / _GREETING_TRIES)
            if self.owes_main:  # A soft reset would undo what the command has done.
                port.write(_RUN_MAIN + b"\r")
                self._connection.wait_for(_RUN_MAIN + b"\r\n", self._timeout * _GREETING_SHARE)
        _close(port)

    def _catch_up(self, keys: bytes) -> None:
        """Read past whatever is still to be answered, to a reply of our own."""
        self._connection.serial.write(keys + b"print(6*7,end='')" + _CTRL_D)
        ending = b"42" + 2 * _CTRL_D
        if not self._connection.wait_for(ending, self._timeout).endswith(ending):
            raise TransportError("no reply")

    def _send(self, code: str) -> None:
        try:
            self._connection.exec_raw_no_follow(code)
        except TransportError as error:
            if "during raw paste" not in str(error):
                raise
            # A handler printed while the code was on its way. None of it has run yet.
            self._connection.serial.write(_CTRL_C)
            self._connection.wait_for(b"KeyboardInterrupt", self._timeout)
            self.enter()
            self._connection.exec_raw_no_follow(code)

    def _knock(self, keys: bytes, answer: bytes = _RAW_BANNER) -> bytes:
        # Repeated, because a board that is still booting loses what it is sent.
        heard = b""
        for _ in range(_GREETING_TRIES):
            self._connection.serial.write(keys)
            seconds = self._timeout * _GREETING_SHARE / _GREETING_TRIES
            heard += self._connection.wait_for(answer, seconds)
            if heard.endswith(answer):
                break
        return heard

    def _no_prompt(self, heard: bytes) -> BoardError:
        if _IN_LOADER.search(heard):
            return BoardError(
                f"{self.name} is an ESP32 that waits in its boot loader. Let go of BOOT, press EN "
                "(or RST), and try again. If it stays there, something holds the BOOT pin low."
            )
        if _EMPTY_FLASH in heard:
            return BoardError(
                f"{self.name} is an ESP32 with no firmware. Install MicroPython from "
                "https://micropython.org/download/."
            )
        if heard:
            return BoardError(
                f"the device on {self._device} answers, but not as MicroPython does. Check --port. "
                "If it is the board, it may run a program that ignores Ctrl-C, as one with a bare "
                "`except:` does. Hold Ctrl-C down in `mpremote repl` until >>> shows, pressing an "
                "ESP32's reset meanwhile, and then run `mpremote rm main.py`. Failing that, erase "
                "the flash, and install MicroPython from https://micropython.org/download/."
            )
        return BoardError(
            f"{self.name} is silent. Reset it or plug it in again, and check that it has "
            "MicroPython, is not waiting in its boot loader, and runs no program that ignores "
            "Ctrl-C."
        )

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
                yield
        except (TransportError, StructError, serial.SerialTimeoutException) as error:
            raise BoardError(
                f"{self.name} stopped answering. Reset it and try again; if the link is just "
                f"slow, set {_TIMEOUT_VARIABLE} to more than {self._timeout:g} seconds."
            ) from error
        except OSError as error:
            raise BoardError(
                f"the connection to {self.name} was lost. Check its cable and power, close any "
                "other program that uses the port, and try again."
            ) from error


@contextmanager
def open_repl(port: str | None, timeout: float | None) -> Iterator[ReplTransport]:
    transport = ReplTransport(find_device(port), timeout or _configured_timeout())
    try:
        transport.enter()
        yield transport
    finally:
        transport.close()


def _connect(device: str, timeout: float) -> _Connection:
    try:
        try:
            return _Connection(device, timeout)
        except TransportError as error:
            # mpremote drops the cause, so ask pyserial for it.
            _close(serial.serial_for_url(device, exclusive=True))
            raise BoardError(f"{device} was busy for a moment: try again.") from error
    except OSError as error:
        raise explain_open_failure(device, error) from error
    except (ValueError, TypeError) as error:
        raise InputError(f"--port {device} is not a port that mpremote takes: {error}") from error


def _close(port: Any) -> None:
    """RTS without DTR resets an ESP32, and Windows by itself would drop DTR first."""
    with suppress(OSError):  # not every port has the lines
        port.rts = False
        port.dtr = False
    port.close()


def _configured_timeout() -> float:
    text = os.environ.get(_TIMEOUT_VARIABLE) or str(_DEFAULT_TIMEOUT_S)
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise InputError(f"{_TIMEOUT_VARIABLE} is {text!r}: set it to a number of seconds above 0.")
