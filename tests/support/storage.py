"""Boards for the tests of burning, of the EEPROM and of the dongle."""

import json
from contextlib import nullcontext, suppress

import gammasim
from gammabuf.parts import PARTS
from gammabuf.storage import log, words
from gammactl.bundle import firmware_files
from gammactl.link.simulated import BoardLink
from gammactl.project import load_project
from gammactl.table import TABLE, build_table
from support.boards import BOARD_OF
from support.emulator import stock_pico
from support.projects import make_project

VSYNC, BKSEL, BUTTON, LED = 2, 6, 15, 25
VCOM, HIGH, LOW, GAIN = 0x12, 0x1E, 0x1F, 0x1C
POINTERS = (*range(8), VCOM)

OLD = (900, 800, 700, 600, 400, 300, 200, 100, 450)
NEW = (910, 800, 705, 600, 400, 295, 200, 90, 470)
LIVE = (880, 780, 680, 580, 420, 320, 220, 120, 440)


def tcon_data(size):
    """Bytes that are no bank, and differ from their neighbours."""
    return bytes((at * 37 + at // 256 * 11 + 5) % 251 + 4 for at in range(size))


def bank_bytes(codes):
    return b"".join(code.to_bytes(2, "big") for code in codes)


def burned(chip):
    return [(burn.bank, burn.pointer) for burn in chip.burns]


def set_word(chip, bank, pointer, code, burns=1):
    chip.otp[bank][pointer].code, chip.otp[bank][pointer].burns = code, burns


def bus_bytes(board):
    return board.bus.bytes_written + board.bus.bytes_read


def call(board, function, **arguments):
    """A remote command's answer: {"result": ...} or {"error": ..., "kind": ...}."""
    request = json.dumps([function, arguments]).encode().hex()
    output = board.exec(f"from gammabuf.remote import serve; serve('{request}')")
    return json.loads(bytes.fromhex(output.split("@gammabuf")[-1].strip()))


def deployed(folder, part, port="rp2", **settings):
    """A board with the firmware and a project's table on its flash, not yet booted."""
    settings["board"] = BOARD_OF[port]
    project = load_project(make_project(folder, part, **settings))
    board = gammasim.Board(port, sda=project.pins["sda"], scl=project.pins["scl"])
    board.files.update({**firmware_files(port), TABLE: build_table(project)})
    return board, project


def connected(monkeypatch, folder, part, *devices, **settings):
    """A running board that gammactl's storage commands reach, and that the test can still touch."""
    board, project = deployed(folder, part, **settings)
    for device in devices:
        wired = isinstance(device, gammasim.Chip) and PARTS[device.part].has_bksel
        board.attach(device, bksel=project.pins.get("bksel") if wired else None)
    board.power_cycle()
    board.run(ms=30)
    link = BoardLink(board)
    for user in ("gammactl.storage.attached", "gammactl.commands.log"):
        monkeypatch.setattr(f"{user}.open_link", lambda *_, **__: nullcontext(link))
    return board


def emulated(folder, part, **settings):
    """The same on the emulator."""
    table = build_table(load_project(make_project(folder, part, **settings)))
    target = "rp2", "armv6m"
    firmware = firmware_files(*target)
    return stock_pico({**firmware, TABLE: table})


def values_of(project, bank):
    chip = project.chips[0]
    curve = chip.curves[chip.banks[bank]]
    return words.of_curve(chip.driver, curve, chip.vcom_limits, chip.vcom_gain)


class Sitting:
    """A dongle, and the hands and eyes of its user."""

    def __init__(self, folder, part, port="rp2", store=False, capture=False, **settings):
        options = {"store": store, "capture": capture, "hold_ms": 500}
        self.board, self.project = deployed(
            folder, part, port, role="dongle", dongle=options, **settings
        )
        self.pins = self.project.pins
        self.board.reset()

    @property
    def role(self):
        return self.board.modules["gammabuf.app"].role

    def plug(self, chip, **wiring):
        self.unplug()
        if isinstance(chip, gammasim.Chip):
            wiring.setdefault("bksel", self.pins.get("bksel") if hasattr(chip, "otp") else None)
        return self.board.attach(chip, **wiring)

    def unplug(self):
        for target in list(self.board.bus.targets):
            self.board.detach(target)

    def press(self, ms=40):
        """The verdict once the button is up again."""
        self.board.drive(self.pins["button"], 0)
        try:
            self.board.run(ms=ms)
        finally:
            with suppress(gammasim.PowerCut):
                self.board.drive(self.pins["button"], None)
        self.board.run(ms=40)
        assert not self.board.errors
        return self.role.verdict

    def hold(self):
        return self.press(550)

    def log(self):
        lines = b"".join(self.board.files.get(path, b"") for path in log.FILES).split(b"\n")
        whole = filter(None, map(log.decode, lines))
        return [dict(zip(log.FIELDS, record[1:], strict=True)) for record in whole]
