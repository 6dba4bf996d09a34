"""Simulated boards that run the real firmware on a project's table."""

from binascii import crc_hqx
from dataclasses import dataclass
from typing import Any

from gammactl.link.simulated import flashed_board
from gammactl.project import load_project
from gammactl.project.model import HIGH_SPEED, parts_rated
from gammasim import MODELS, Board
from support.projects import make_project

PARTS = tuple(MODELS)
HIGH_SPEED_PARTS = parts_rated(lambda part: part.fastest_hz >= HIGH_SPEED)
PORTS = ("rp2", "esp32")
HANDLER_US = {"rp2": 0, "esp32": 160}  # what the simulator charges before an output
BOARD_OF = {"rp2": "pico", "esp32": "esp32"}


@dataclass
class Bench:
    board: Board
    project: Any
    chips: list

    @property
    def chip(self):
        return self.chips[0]

    @property
    def app(self):
        return self.board.modules["gammabuf.app"]

    @property
    def role(self):
        return self.app.role

    @property
    def updater(self):
        return self.role.updater

    def curve(self, name, chip=0):
        return self.project.chips[chip].curves[name]

    def boot(self):
        """Power up, and leave in each chip's history only what the firmware did."""
        self.board.power_cycle()
        for chip in self.chips:
            reset_states = ({0}, {512})
            chip.history[:] = [step for step in chip.history if set(step[1]) not in reset_states]
        return self

    def request_bank(self, bank):
        self.board.drive(self.project.pins["bank_request"], bank)

    def vsync(self, hz=60, blanking_us=500):
        return self.board.vsync(
            self.project.pins["vsync"], hz, blanking_us, self.project.vsync.edge
        )

    def forget(self):
        self.board.bus.log.clear()
        for chip in self.chips:
            chip.history.clear()

    def require_clean(self):
        assert not self.board.violations
        assert not self.board.errors
        assert not any(chip.burns for chip in self.chips)


def make_bench(tmp_path, part="BUF20800", port="rp2", ticks_start=0, **settings):
    """A board with the firmware and the table on its flash, not yet booted.

    Its bank-request pin acts at once, unless `debounce_ms` is given; None is the default.
    """
    settings = {"debounce_ms": 0, **settings}
    project = load_project(make_project(tmp_path, part, board=BOARD_OF[port], **settings))
    board = flashed_board(project, ticks_start)
    return Bench(board, project, [t for t in board.bus.targets if hasattr(t, "outputs")])


def steps(chip):
    """What the outputs have shown, in order."""
    return [outputs for _, outputs in chip.history]


def transfers(bus):
    """The bytes that the master wrote, one string for each START."""
    found = []
    for event in bus.log:
        if event.kind == "start":
            found.append(b"")
        elif event.kind == "write":
            found[-1] += bytes([event.byte])
    return found


def words_written(bus):
    """Whether any transfer went past its address and pointer."""
    return any(len(transfer) > 2 for transfer in transfers(bus))


def unreadable(chip):
    """It takes its address to be written, and not to be read."""
    takes = chip.on_address
    chip.on_address = lambda byte: not byte & 1 and takes(byte)
    return chip


def uart_request(command, value):
    body = bytes([0xA5, command]) + value.to_bytes(2, "big")
    return body + crc_hqx(body, 0xFFFF).to_bytes(2, "big")
