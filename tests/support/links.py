"""Things at the far end of a link: a scripted serial device, and the unix port as a board."""

import json
import os
import select
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress
from importlib import import_module

import pytest

from gammactl import cli
from gammactl.errors import BoardError
from gammactl.link.simulated import BoardLink
from support.unix import require_tool

PICO = ["micropython", [1, 25, 0], "rp2", 0x1306, "Raspberry Pi Pico with RP2040"]

_RAM_FLASH = """
import os, sys, vfs
class Flash:
    data = bytearray(4096 * %d)
    def readblocks(self, block, into, at=0):
        at += 4096 * block
        into[:] = self.data[at : at + len(into)]
    def writeblocks(self, block, data, at=0):
        at += 4096 * block
        self.data[at : at + len(data)] = data
    def ioctl(self, what, _):
        return {4: len(self.data) // 4096, 5: 4096}.get(what, 0)
vfs.VfsLfs2.mkfs(Flash())
vfs.umount("/")
vfs.mount(vfs.VfsLfs2(Flash()), "/")
sys.path[:] = ["", "/lib"]
print("flash", "is ready")
"""


class FakeRepl:
    """A raw REPL that executes nothing: it gives `info`, and then `replies`."""

    def __init__(self, info=PICO, replies=(), busy=None):
        self.replies = [f"@gammactl {json.dumps(info)}\r\n", *replies]
        self.busy = busy  # the file of a program that is running, until Ctrl-C
        self.raw = False
        self.received = b""
        self._line = b""

    def __call__(self, data):
        self.received += data
        return b"".join(self._key(bytes([byte])) for byte in data)

    def _key(self, key):
        if self.busy:
            if key != b"\x03":
                return b""
            file, self.busy = self.busy, None
            return f'  File "{file}", line 1\r\nKeyboardInterrupt: \r\n>>> '.encode()
        line, self._line = self._line, b""
        if key == b"\x01":
            self.raw = True
            return b"R\x00" if line == b"\x05A" else b"raw REPL; CTRL-B to exit\r\n>"
        if key == b"\x02":
            self.raw = False
            return b"\r\n>>> "
        if key == b"\x04":
            assert line, "this would be a soft reset"
            if line.startswith(b"print(6*7"):
                return b"OK42\x04\x04>"
            return b"OK" + (self.replies.pop(0).encode() + b"\x04\x04>" if self.replies else b"")
        if key != b"\x03":
            self._line = line + key
        return b""


@contextmanager
def serving(answer):
    """A loopback port on which `answer(bytes) -> bytes` plays the device. None hangs up."""

    def serve():
        with suppress(OSError), server.accept()[0] as client:
            while (data := client.recv(4096)) and (reply := answer(data)) is not None:
                client.sendall(reply)

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(10)
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield f"socket://127.0.0.1:{server.getsockname()[1]}"
        finally:
            thread.join()


@contextmanager
def terminal():
    """A pseudo-terminal: the device's end of it, and the port's name."""
    tty = pytest.importorskip("tty", reason="needs pseudo-terminals")
    device, port = os.openpty()
    tty.setraw(port)
    try:
        yield device, os.ttyname(port)
    finally:
        os.close(device)
        os.close(port)


@contextmanager
def unix_board(blocks=352):
    """The port of a real MicroPython REPL, whose whole filesystem is littlefs in RAM."""
    command = [require_tool("micropython"), "-X", "heapsize=8M", "-i", "-c", _RAM_FLASH % blocks]
    with terminal() as (device, port), open(port, "rb", 0, opener=_without_taking_over) as listener:
        process = subprocess.Popen(command, stdin=device, stdout=device, stderr=device)
        try:
            greeting = b""
            while b">>> " not in greeting and select.select([listener], [], [], 10)[0]:
                greeting += listener.read(4096)
            # Without this, "/" would be the PC's own root.
            assert b"flash is ready" in greeting, greeting
            yield port
        finally:
            process.kill()
            process.wait()


def _without_taking_over(path, flags):
    return os.open(path, flags | os.O_NOCTTY)


def cable(board, pulled_after=None):
    """A link to a simulated board that counts its `steps`, and is lost after so many."""
    link = BoardLink(board)
    link.steps, run = 0, link._transport.run

    def run_until_pulled(code):
        if link.steps == pulled_after:
            raise BoardError("the connection was lost")
        link.steps += 1
        return run(code)

    link._transport.run = run_until_pulled
    return link


def use_link(monkeypatch, command, link):
    """Make one gammactl command talk to `link`."""
    module = (
        "storage.attached" if command in ("backup", "otp", "restore") else f"commands.{command}"
    )
    monkeypatch.setattr(f"gammactl.{module}.open_link", lambda *_, **__: link)


def use_link_late(monkeypatch, link):
    """The same for the commands that import `open_link` only when they run."""
    for name in cli._COMMANDS:  # or one that is first imported meanwhile would keep `link` for good
        import_module(f"gammactl.commands.{name}")
    monkeypatch.setattr("gammactl.link.open_link", lambda *_, **__: link)
