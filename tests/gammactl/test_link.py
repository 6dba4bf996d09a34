import errno
import re
import socket
import time
from contextlib import suppress
from types import SimpleNamespace
from unittest.mock import DEFAULT, Mock

import pytest
import serial
from serial.urlhandler import protocol_socket

from gammactl.bundle import library_source
from gammactl.errors import BoardError, InputError, MismatchError, RefusedError
from gammactl.link import FirmwareMissingError, open_link, ports
from gammactl.link.core import FilesystemFullError, RemoteError
from gammactl.project import load_project
from support.cli import run
from support.links import PICO, FakeRepl, serving, terminal, unix_board
from support.projects import make_project

AWKWARD = "'\"\\\n\x03\x04); import os #é🙂"


@pytest.fixture(autouse=True)
def plugged_in(monkeypatch):
    """The PC's serial ports, as far as these tests can tell."""
    found = []
    monkeypatch.setattr(ports.list_ports, "comports", lambda: found)
    # pyserial waits 0.3 s after closing a socket.
    monkeypatch.setattr("serial.urlhandler.protocol_socket.time", SimpleNamespace(sleep=int))
    monkeypatch.setenv("GAMMACTL_TIMEOUT", "2")
    return found


def usb(device, serial_number="1", vid=0x2E8A, location=None):
    return SimpleNamespace(
        device=device, vid=vid, serial_number=serial_number, description="USB", location=location
    )


def reply(text):
    return f"noise\r\n@gammabuf {text.encode().hex()}\r\n@gammactl null\r\nmore noise\r\n"


def test_no_board(plugged_in):
    plugged_in.append(usb("built-in", vid=None))
    result = run("status")
    assert result.code == 3
    assert "no board is plugged in" in result.stderr


def test_two_boards_are_listed_and_neither_is_opened(plugged_in):
    plugged_in += [usb("first"), usb("second")]
    result = run("status")
    assert result.code == 2
    assert "first (USB), second (USB). Choose one with --port" in result.stderr


@pytest.mark.parametrize(
    ("names", "sockets", "found"),
    [
        ("usbserial-0001 SLAB_USBtoUART", "1-1 1-1", "SLAB_USBtoUART"),
        ("wchusbserial5 usbmodem5", "1-1 1-1", "wchusbserial5"),
        ("usbserial-0001 SLAB_USBtoUART", "1-1 1-2", None),
        ("usbserial-110 usbserial-111", "1-1 1-1", None),  # one adapter with two UARTs
    ],
)
def test_an_adapter_that_macos_lists_twice_is_one_board(plugged_in, names, sockets, found):
    for name, location in zip(names.split(), sockets.split(), strict=True):
        plugged_in.append(usb(f"/dev/cu.{name}", location=location))
    if found:
        assert ports.find_device(None) == ports.find_device("id:1") == f"/dev/cu.{found}"
    else:
        with pytest.raises(InputError, match="2 boards"):
            ports.find_device(None)


@pytest.mark.parametrize("first_try", ["opens", "is busy"])
def test_rts_is_never_on_without_dtr_which_would_reset_an_esp32(monkeypatch, first_try):
    lines, history, failures = {"dtr": False, "rts": False}, [], [first_try == "is busy"]

    def move(**levels):
        lines.update(levels)
        history.append((lines["dtr"], lines["rts"]))

    class Adapter(protocol_socket.Serial):
        def open(self):
            if failures and failures.pop():
                raise serial.SerialException(errno.EBUSY, "busy")
            super().open()

        def _update_dtr_state(self):
            move(dtr=self._dtr_state)

        def _update_rts_state(self):
            move(rts=self._rts_state)

        def close(self):
            if self.is_open:  # as Windows does
                move(dtr=False)
                move(rts=False)
            super().close()

    monkeypatch.setattr(protocol_socket, "Serial", Adapter)
    with serving(FakeRepl()) as url, suppress(BoardError), open_link(".", url):
        assert lines == {"dtr": True, "rts": True}
    assert (True, True) in history
    assert (False, True) not in history


def test_the_only_board_is_found(plugged_in):
    with serving(FakeRepl()) as url:
        plugged_in += [usb("built-in", vid=None), usb(url)]
        with open_link(".") as link:
            assert (link.info.platform, link.info.version) == ("rp2", (1, 25, 0))
            assert (link.info.mpy, link.info.arch) == ((6, 3), "armv6m")


@pytest.mark.parametrize(
    ("port", "device"),
    [
        ("a0", "/dev/ttyACM0"),
        ("u12", "/dev/ttyUSB12"),
        ("c3", "COM3"),
        ("port:auto", "auto"),
        ("id:B", "second"),
    ],
)
def test_port_names_are_mpremotes(plugged_in, port, device):
    plugged_in += [usb("first", "A"), usb("second", "B")]
    assert ports.find_device(port) == device


def test_ports_that_cannot_be_opened(tmp_path):
    (tmp_path / "file").touch()
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        for port, code, words in [
            (tmp_path / "absent", 3, "there is no port"),
            (tmp_path / "file", 3, "as a serial port"),
            (f"socket://127.0.0.1:{unheard.getsockname()[1]}", 3, "refused"),
            ("nonsense://x", 2, "not a port that mpremote takes"),
            ("id:Z", 3, "no board matches id:Z"),
            ("", 2, "--port is empty"),
        ]:
            result = run("status", "--port", port)
            assert (result.code, words in result.stderr) == (code, True), result.stderr


def test_a_port_without_permission():
    error = ports.explain_open_failure("port", serial.SerialException(errno.EACCES, "denied"))
    assert "dialout" in str(error)


def test_a_busy_port():
    with terminal() as (_, port), serial.Serial(port, exclusive=True):
        result = run("status", "--port", port)
    assert result.code == 3
    assert "is busy" in result.stderr


def test_port_and_sim_together():
    assert run("status", "--port", "x", "--sim").code == 2


@pytest.mark.parametrize("value", ["soon", "0", "-1", "nan", "inf"])
def test_a_bad_timeout(monkeypatch, value):
    monkeypatch.setenv("GAMMACTL_TIMEOUT", value)
    result = run("status", "--port", "unopened")
    assert result.code == 2
    assert "GAMMACTL_TIMEOUT" in result.stderr


@pytest.mark.parametrize(
    ("device", "words"),
    [
        (lambda data: b"", "is silent"),
        (lambda data: data, "not as MicroPython does"),
        (lambda data: b"$GPGGA,0\r\n" * 500, "not as MicroPython does"),
        (lambda data: b"boot:0x3 (DOWNLOAD_BOOT(UART0/UART1/SDIO_REI_REO_V2))", "press EN"),
        (lambda data: b"\xc0\x01\x08\x04\0" if b"\x12\x20UUU" in data else b"", "press EN"),
        (lambda data: b"invalid header: 0xffffffff\r\n", "an ESP32 with no firmware"),
        (lambda data: None, "was lost"),
        (FakeRepl(["circuitpython", *PICO[1:]]), "runs circuitpython, not MicroPython"),
        (FakeRepl(["micropython", [1, 22, 2], *PICO[2:]]), "1.22.2, which is too old"),
        (FakeRepl(replies=["@gammabuf 7g\r\n"]), "garbled"),
        (FakeRepl(replies=["@gammabuf 37\r\n"]), "garbled"),
        (FakeRepl(replies=[""]), "garbled"),
    ],
)
def test_each_bad_device_has_its_message(device, words):
    with serving(device) as url:
        result = run("status", "--port", url)
    assert (result.code, result.stdout) == (3, "")
    assert words in result.stderr


def test_a_board_that_falls_silent():
    with (
        serving(FakeRepl()) as url,
        open_link(".", url, timeout=1) as link,
        pytest.raises(BoardError, match="stopped answering"),
    ):
        link.call("control.status")


@pytest.mark.parametrize(
    ("board", "platform", "machine"),
    [
        ("pico", "esp32", "Generic ESP32 module with ESP32"),
        ("pico", "rp2", "Raspberry Pi Pico2 with RP2350"),
        ("esp32", "esp32", "Generic ESP32S3 module with ESP32-S3"),
        ("esp32", "esp32", "Generic ESP32S3 module with Octal-SPIRAM with ESP32S3"),
        ("esp32-s3", "esp32", "Generic ESP32 module with ESP32"),
        ("esp32", "esp32", "ESP32C3 module with ESP32-C3"),
        ("pico2", "rp2", "Raspberry Pi Pico with RP2040"),
    ],
)
def test_a_board_other_than_the_projects(tmp_path, board, platform, machine):
    with serving(FakeRepl([*PICO[:2], platform, 0, machine])) as url:
        result = run("deploy", make_project(tmp_path, board=board), "--port", url)
    assert result.code == 2
    assert machine in result.stderr


def expect(project, machine, version=(1, 25, 0)):
    info = ["micropython", version, "esp32" if "ESP" in machine else "rp2", 0, machine]
    with serving(FakeRepl(info)) as url, open_link(".", url) as link:
        link.expect(load_project(project))


@pytest.mark.parametrize(
    ("board", "machine", "warning"),
    [
        ("pico", "Raspberry Pi Pico with RP2040", ""),
        ("pico2", "Raspberry Pi Pico2 with RP2350-RISCV", ""),
        ("pico2-w", "Raspberry Pi Pico 2 W with RP2350", ""),
        ("esp32", "Generic ESP32 module with SPIRAM with ESP32", ""),
        ("esp32-c3", "ESP32C3 module with ESP32C3", ""),
        ("pico", "Raspberry Pi Pico W with RP2040", 'Set board = "pico-w"'),
        ("pico", "Acme Tiny with RP2040", 'calls itself "Acme Tiny"'),
        ("acme.toml", "Acme Tiny with RP2040", ""),
        ("acme.toml", "Raspberry Pi Pico with RP2040", ""),
    ],
)
def test_the_boards_own_name_is_checked(tmp_path, capsys, board, machine, warning):
    own = 'mcu = "rp2040"\nmicropython_name = "Acme Tiny"\n[pins]\nsda = 24\nscl = 25\n'
    (tmp_path / "acme.toml").write_text(own)
    expect(make_project(tmp_path, board=board), machine)
    said = capsys.readouterr().err
    assert warning in said
    assert bool(said) == bool(warning)


def test_a_pico_ws_radio_is_not_taken_for_the_led(tmp_path):
    with pytest.raises(InputError, match="led pin, GP25, is the radio's chip select"):
        expect(make_project(tmp_path, role="dongle"), "Raspberry Pi Pico W with RP2040")


def test_a_c3_needs_a_later_micropython(tmp_path):
    with pytest.raises(BoardError, match=r"Install 1\.25 or later"):
        expect(make_project(tmp_path, board="esp32-c3"), "ESP32C3 module with ESP32C3", (1, 24, 1))


def test_an_idle_board_gets_no_ctrl_c_and_is_left_at_the_friendly_repl():
    repl = FakeRepl(replies=[reply('{"result": [1, "é"]}')])
    with serving(repl) as url, open_link(".", url, timeout=20) as link:
        assert link.call("control.status") == [1, "é"]
    assert b"\x03" not in repl.received
    assert not repl.raw


@pytest.mark.parametrize("error", [None, RefusedError("no")])
def test_a_main_py_that_is_interrupted_runs_again_however_the_command_ends(capsys, error):
    repl = FakeRepl(replies=["@gammactl null\r\n"], busy="main.py")
    repl.replies.insert(0, "")  # to the step that resumes the role
    with serving(repl) as url, suppress(RefusedError), open_link(".", url):
        if error:
            raise error
    assert "starts again after this command" in capsys.readouterr().err
    assert b"skips_next_start" in repl.received
    assert repl.received.rpartition(b"\x02")[2].startswith(b'execfile("main.py")')


def test_main_py_is_prepared_for_even_if_ctrl_c_cuts_a_step_short(monkeypatch):
    repl = FakeRepl(replies=["cut short", ""], busy="main.py")
    repl.replies.insert(0, "")
    with serving(repl) as url, suppress(KeyboardInterrupt), open_link(".", url) as link:
        connection = link._transport._connection
        follow = Mock(wraps=connection.follow, side_effect=[KeyboardInterrupt, DEFAULT])
        monkeypatch.setattr(connection, "follow", follow)
        link.perform("state")
    assert repl.received.index(b"skips_next_start") < repl.received.index(b"execfile")


@pytest.mark.parametrize("ending", [b'Type "help()" for more', b"main.py has ended"])
def test_a_main_py_that_catches_ctrl_c_and_ends_runs_again(ending):
    repl = FakeRepl(replies=[""], busy="main.py")
    repl.replies.insert(0, "")
    quiet = serving(lambda data: re.sub(rb"(?s)  File.*Interrupt", ending, repl(data)))
    with quiet as url, open_link(".", url) as link:
        assert link.has_stopped_main


def test_a_program_that_ignores_ctrl_c_is_named_with_the_way_past_it():
    with serving(lambda _: b"tick\r\n") as url, pytest.raises(BoardError) as caught:
        open_link(".", url, timeout=1).__enter__()
    assert "ignores Ctrl-C" in str(caught.value)
    assert "mpremote rm main.py" in str(caught.value)


def test_any_other_program_is_interrupted_with_a_warning(capsys):
    repl = FakeRepl(busy="<stdin>")
    with serving(repl) as url, open_link(".", url) as link:
        assert link.info.platform == "rp2"
    assert "start it again yourself" in capsys.readouterr().err
    assert b"main.py" not in repl.received


@pytest.mark.parametrize(
    ("kind", "error"),
    [
        ("input", InputError),
        ("board", BoardError),
        ("refused", RefusedError),
        ("mismatch", MismatchError),
        ("of the future", BoardError),
    ],
)
def test_the_boards_errors_keep_their_kind(kind, error):
    repl = FakeRepl(replies=[reply(f'{{"error": "why", "kind": "{kind}"}}')])
    with serving(repl) as url, open_link(".", url) as link, pytest.raises(error, match=r"^why$"):
        link.call("control.status")


@pytest.mark.unix
class TestOnMicroPython:
    @pytest.fixture
    def port(self, monkeypatch):
        monkeypatch.delenv("GAMMACTL_TIMEOUT")
        with unix_board(blocks=30) as port:
            yield port

    @pytest.mark.parametrize("size", [0, 1, 4096, 9000])
    def test_files_go_there_and_back(self, port, size):
        data = bytes(index * 7 % 256 for index in range(size))
        path = 'a/b/it\'s "é" \\.bin'
        with open_link(".", port) as link:
            link.write_file(path, b"older and longer")
            link.write_file(path, data)
            assert link.read_file("/" + path) == data
            assert link.perform("list", path="a/b") == [[path[4:], False]]

    def test_missing_and_impossible_files(self, port):
        with open_link(".", port) as link:
            with pytest.raises(BoardError, match="has no file absent"):
                link.read_file("absent")
            for path in ("", "a//b", "../a", "a\nb"):
                with pytest.raises(InputError, match="cannot name a file"):
                    link.write_file(path, b"")

    def test_a_full_filesystem_keeps_the_old_file(self, port):
        with open_link(".", port) as link:
            link.write_file("file", b"old")
            with pytest.raises(FilesystemFullError, match="is full"):
                link.write_file("file", bytes(30 * 4096))
            assert link.read_file("file") == b"old"
            assert link.perform("list", path="") == [["file", False]]

    def test_text_stays_text_and_no_name_is_left(self, port):
        with open_link(".", port) as link:
            names = link._transport.run("print(sorted(globals()))")
            with pytest.raises(FirmwareMissingError, match="run gammactl deploy"):
                link.call("control.status")
            link.perform("unload")
            for name in ("__init__.py", "compat.py", "app.py", "remote/__init__.py"):
                link.write_file(f"lib/gammabuf/{name}", library_source(name))
            link.write_file("lib/gammabuf/remote/echo.py", b"def back(text): return text")
            assert link.call("echo.back", text=AWKWARD) == AWKWARD
            with pytest.raises(FirmwareMissingError):
                link.call("echo.newer")
            with pytest.raises(RemoteError, match="TypeError"):
                link.call("echo.back")
            assert link._transport.run("print(sorted(globals()))") == names

    def test_a_line_printed_while_code_is_sent_costs_only_a_retry(self, port):
        with open_link(".", port) as link:
            connection = link._transport._connection.serial
            read, pasting = connection.read, [b"\x01"]
            # In place of the board's first "send more", as if a handler had printed.
            connection.read = lambda n: (
                (pasting.clear() or b"g") if (data := read(n)) in pasting else data
            )
            link.write_file("file", b"once")
            assert (pasting, link.read_file("file")) == ([], b"once")

    def test_a_half_typed_line_is_dropped_and_not_run(self, port):
        with serial.Serial(port) as user:
            user.write(b"open('typed', 'w').close()")
            time.sleep(0.05)
        with open_link(".", port, timeout=5) as link:
            assert link.perform("list", path="") == []
