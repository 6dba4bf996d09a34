"""MicroPython's raw REPL over the emulated USB port, for this process or for a socket."""

import select
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from gammasim.emulator._engine import Engine
from gammasim.emulator._serial import UsbSerial

_ENTER, _END = b"\x01", b"\x04"
_BANNER = b"raw REPL; CTRL-B to exit\r\n>"
_SLICE_S = 0.001


class ReplError(RuntimeError):
    """Code raised an exception on the board. The message is the board's traceback."""


class Repl:
    """Sends no Ctrl-C and no soft reset, so whatever runs on the board is left alone."""

    def __init__(self, engine: Engine) -> None:
        self.transcript = bytearray()
        self.port = UsbSerial(engine.rp2040, self._receive)
        self._engine = engine
        self._taken = 0
        self._awaited: bytes | None = None

    def start(self, code: str, timeout_ms: float) -> None:
        self._taken = len(self.transcript)
        self.port.send(_ENTER)
        self._read_until(_BANNER, timeout_ms)
        # The newline keeps empty code from being a bare Ctrl-D, which is a soft reset.
        self.port.send(code.encode() + b"\n" + _END)
        self._read_until(b"OK", timeout_ms)

    def finish(self, timeout_ms: float) -> str:
        printed = self._read_until(_END, timeout_ms)
        traceback = self._read_until(_END + b">", timeout_ms)
        if traceback:
            raise ReplError(traceback.strip())
        return printed

    def _receive(self, data: bytes) -> None:
        self.transcript += data
        if self._awaited and self.transcript.find(self._awaited, self._taken) >= 0:
            self._engine.stop()

    def _read_until(self, marker: bytes, timeout_ms: float) -> str:
        if self.transcript.find(marker, self._taken) < 0:
            self._awaited = marker
            try:
                self._engine.run(timeout_ms * 1e6)
            finally:
                self._awaited = None
        end = self.transcript.find(marker, self._taken)
        if end < 0:
            raise TimeoutError(
                f"no answer from the REPL in {timeout_ms} ms of emulated time; "
                f"its last output was {bytes(self.transcript[-200:])!r}"
            )
        text = self.transcript[self._taken : end].decode(errors="replace")
        self._taken = end + len(marker)
        return text.replace("\r\n", "\n")

    @contextmanager
    def serve(self) -> Iterator[str]:
        done = threading.Event()
        failures: list[Exception] = []

        def work() -> None:
            try:
                self._bridge(server, done)
            except Exception as error:
                failures.append(error)

        with socket.create_server(("127.0.0.1", 0)) as server:
            thread = threading.Thread(target=work, name="emulated-pico", daemon=True)
            thread.start()
            try:
                yield f"socket://127.0.0.1:{server.getsockname()[1]}"
            finally:
                done.set()
                thread.join()
                if failures:
                    raise failures[0]

    def _bridge(self, server: socket.socket, done: threading.Event) -> None:
        """One client at a time; the next waits in the listening queue."""
        client: socket.socket | None = None
        try:
            while not done.is_set():
                began, sent = time.monotonic(), len(self.transcript)
                self._engine.run(_SLICE_S * 1e9)
                # An idle board must not outrun the wall clock, or its time-outs would be short.
                spare = max(0, began + _SLICE_S - time.monotonic())
                readable, _, _ = select.select([client or server], [], [], spare)
                if client is None:
                    if readable:
                        client, _ = server.accept()
                        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                elif not self._exchange(client, self.transcript[sent:], bool(readable)):
                    client.close()
                    client = None
        finally:
            if client:
                client.close()

    def _exchange(self, client: socket.socket, output: bytearray, readable: bool) -> bool:
        """False once the client has gone."""
        try:
            if readable:
                data = client.recv(4096)
                if not data:
                    return False
                self.port.send(data)
            if output:
                client.sendall(output)
        except ConnectionError:
            return False
        return True
