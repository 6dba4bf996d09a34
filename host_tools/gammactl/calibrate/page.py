"""The patch: a web page that shows the grey it is told to, and says when it has."""

import json
import re
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from socketserver import ThreadingTCPServer
from typing import Any

from gammactl.calibrate.meters import MeterError
from gammactl.errors import InputError
from gammactl.sheets.grid import quote

_POLL_S = 10
_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # none that look alike: it is typed on a TV's remote
_POLICY = (
    "default-src 'none'; connect-src 'self'; script-src 'unsafe-inline'; style-src 'unsafe-inline'"
)
_WINDOW = 0.1  # of the screen, as page.html draws it
_MEAN_GREY = 64


def surround_of(grey: int) -> int:
    """The grey around a window that gives the whole picture the same mean, whatever the patch."""
    return round((_MEAN_GREY - _WINDOW * grey) / (1 - _WINDOW))


class Patch:
    """Of several pages, the one that was opened last counts."""

    def __init__(self) -> None:
        self.url = ""
        self._changed = threading.Condition()
        self._grey: int | None = 0  # None at the end
        self._surround = 0
        self._step = self._drawn = self._page = 0

    def show(self, grey: int, surround: int, timeout: float) -> None:
        """Returns once the page has drawn it."""
        deadline = time.monotonic() + timeout
        with self._changed:
            self._grey, self._step = grey, self._step + 1
            self._surround = surround
            self._changed.notify_all()
            # In short waits, or Windows would not hear Ctrl-C.
            while not self._changed.wait_for(lambda: self._drawn == self._step, 0.1):
                if time.monotonic() > deadline:
                    raise MeterError(
                        f"the page did not draw grey {grey} in {timeout:g} s. Keep it open and in "
                        "front, with the screen saver off."
                    )

    def end(self) -> None:
        with self._changed:
            self._grey, self._step = None, self._step + 1
            self._changed.notify_all()

    def open_page(self) -> int:
        with self._changed:
            self._page += 1
            self._changed.notify_all()
            return self._page

    def next_order(self, page: int, drawn: int) -> dict[str, int | None]:
        """Waits for something new to draw. A grey of None tells the page to stop."""
        with self._changed:
            if page == self._page:
                self._drawn = drawn
                self._changed.notify_all()
            self._changed.wait_for(lambda: drawn != self._step or page != self._page, _POLL_S)
            grey = self._grey if page == self._page else None
            return {"step": self._step, "grey": grey, "surround": self._surround}


@contextmanager
def serve_patch(listen: str | None) -> Iterator[Patch]:
    """On loopback, unless `listen` gives an address. Either way, the path is a new token."""
    patch, token = Patch(), "".join(secrets.choice(_LETTERS) for _ in range(10))
    page = files(__package__).joinpath("page.html").read_text(encoding="utf-8")

    class Handler(BaseHTTPRequestHandler):
        timeout = _POLL_S

        def do_GET(self) -> None:
            given, _, query = self.path.lstrip("/").partition("?")
            order = re.fullmatch(r"page=([0-9]{1,9})&drawn=([0-9]{1,9})", query)
            if not secrets.compare_digest(given.rstrip("/").encode(), token.encode()):
                self._reply(403, "text/plain", "Open the whole address that gammactl printed.")
            elif order:
                answer = patch.next_order(int(order[1]), int(order[2]))
                self._reply(200, "application/json", json.dumps(answer))
            elif query == "open":
                self._reply(200, "application/json", json.dumps({"page": patch.open_page()}))
            else:
                self._reply(200, "text/html", page)

        def _reply(self, status: int, kind: str, text: str) -> None:
            with suppress(OSError):  # the page has been closed
                self.send_response(status)
                self.send_header("Content-Type", f"{kind}; charset=utf-8")
                self.send_header("Cache-Control", "no-store")
                self.send_header("Content-Security-Policy", _POLICY)
                self.end_headers()
                self.wfile.write(text.encode())

        def log_message(self, *_: Any, **__: Any) -> None:
            pass

    host, port = _address(listen)
    try:
        server = _Server((host, port), Handler)
    except OSError as error:
        raise InputError(
            f"cannot listen on {quote(listen or host)}: {error.strerror}. Give an address of "
            "this PC, and a free port."
        ) from error
    with server:
        name = socket.gethostname() if host == "0.0.0.0" else host
        patch.url = f"http://{name}:{server.server_address[1]}/{token}"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield patch
        finally:
            patch.end()
            server.shutdown()


class _Server(ThreadingTCPServer):
    daemon_threads = True

    def handle_error(self, *_: Any, **__: Any) -> None:
        """A browser that hangs up is no fault. If it was the patch, `show` says so."""


def _address(listen: str | None) -> tuple[str, int]:
    if listen is None:
        return "127.0.0.1", 0
    match = re.fullmatch(r"((?:[0-9]{1,3}\.){3}[0-9]{1,3})(?::([0-9]{1,5}))?", listen)
    if not match or int(match[2] or 0) > 65535 or max(map(int, match[1].split("."))) > 255:
        raise InputError(
            f"--listen {quote(listen)}: give this PC's IPv4 address, and perhaps a port, "
            "such as 192.168.1.20:8000."
        )
    return match[1], int(match[2] or 0)
