"""Boards with a bit-level wire. Each takes a simulated board with PIO, or an emulated Pico."""

import tempfile
from ast import literal_eval
from pathlib import Path

from bench._rig import BANK_REQUEST, VSYNC, curve, write_project
from gammactl.link.simulated import flashed_board
from gammactl.project import load_project
from gammasim import MODELS, Board
from support.pio import add_pio

HIGH_SPEED = {"speed": 3_400_000}

_PRELUDE = """
import gc, machine, micropython, rp2, time, gammabuf
from gammabuf.rp2.highspeed import HighSpeedI2C
from gammabuf.rp2.highspeed_latch import Batch
bus = None
def outcome(function, *arguments, **keywords):
    try:
        return function(*arguments, **keywords)
    except OSError as error:
        return "errno", error.args[0]
    except Exception as error:
        return type(error).__name__
"""


class _Wired:
    def __init__(self, pico, wire):
        self.pico, self.wire = pico, wire

    def value(self, expression):
        return literal_eval(self.pico.exec(f"print(repr(({expression})))"))


class BareBus(_Wired):
    """A HighSpeedI2C named `bus`, and a driver named `dac`. `renew` replaces both, and the chip."""

    @classmethod
    def simulated(cls, mhz=None, mcu="rp2040"):
        board = Board(mcu=mcu, sda=4, scl=5)
        wire = add_pio(board, mhz and mhz * 1_000_000)
        board.load("gammabuf")
        return cls(board, wire)

    def __init__(self, pico, wire):
        super().__init__(pico, wire)
        pico.exec(_PRELUDE)

    def renew(self, part="BUF20800", push_pull=False, scl_rise_ns=30, sda_rise_ns=30):
        wire, bus = self.wire, self.pico.bus
        bus.faults.clear()
        wire.refuse = None
        wire.scl.rise_ns, wire.sda.rise_ns = scl_rise_ns, sda_rise_ns
        for line in (wire.scl, wire.sda):
            line.pull("a fault", False)
        for target in list(bus.targets):
            bus.remove(target)
        self.chip = self.pico.attach(MODELS[part]())
        self.pico.exec(
            "bus and bus.deinit()\n"
            f"bus = HighSpeedI2C(scl=machine.Pin(5), sda=4, push_pull={push_pull}, timeout=1000)\n"
            f"dac = gammabuf.{part}(bus)"
        )
        wire.messages.clear()
        wire.violations.clear()
        return self

    def write(self, data, address=0x74):
        return self.value(f"outcome(bus.writeto, {address}, {data!r})")

    @property
    def sent(self):
        return [message for message in self.wire.messages if not message.is_master_code]

    @property
    def violations(self):
        targets = self.pico.bus.targets
        return self.wire.violations + [each for target in targets for each in target.violations]


class Running(_Wired):
    """The whole firmware, by default a companion at 3.4 MHz, a little after its second edge."""

    def __init__(self, *parts, edge="rising", edges=None, hz=240, pulse_us=300, **settings):
        settings = {"role": "companion", "bus": HIGH_SPEED, **settings}
        pico, wire, self.chips = self._boot(parts, edges or {}, settings)
        super().__init__(pico, wire)
        self.parts, self.chip = parts, self.chips[0]
        pico.drive(VSYNC, int(edge == "falling"))
        pico.exec("import machine; from gammabuf import app")
        self.vsync = pico.vsync(VSYNC, hz=hz, blanking_us=pulse_us, edge=edge)
        self.frame_ms = 1000 / hz
        self.run(2.25)
        self.forget()

    def _boot(self, parts, edges, settings):
        with tempfile.TemporaryDirectory() as folder:
            write_project(Path(folder), parts, **settings)
            board = flashed_board(load_project(Path(folder)))
        wire = add_pio(board, **edges)
        board.power_cycle()
        return board, wire, [each for each in board.bus.targets if hasattr(each, "outputs")]

    def run(self, frames):
        self.pico.run(ms=frames * self.frame_ms)

    def forget(self):
        self.wire.messages.clear()
        for chip in self.chips:
            chip.history.clear()

    def switch_bank(self, bank, frames=3):
        self.pico.drive(BANK_REQUEST, bank)
        self.run(frames)

    def show(self, number):
        codes = [code for part in self.parts for code in curve(part, number)]
        self.pico.exec(f"app.role.updater.show({codes})")

    def updater(self, attribute):
        return self.value(f"app.role.updater.{attribute}")

    def after_edge_us(self, time_ns):
        return min(time_ns - edge for edge in self.vsync.edges if edge <= time_ns) / 1000

    def assert_showed(self, *curves, within_us=(0, 300), whole_bus=True):
        """Each chip's outputs went through just these curves, each in one step after an edge."""
        for chip, part in zip(self.chips, self.parts, strict=True):
            shown = [outputs for _, outputs in chip.history]
            assert shown == [curve(part, number) for number in curves], shown
            for at, _ in chip.history:
                assert within_us[0] <= self.after_edge_us(at) < within_us[1], self.after_edge_us(at)
            assert chip.violations == chip.burns == [], chip.violations
        if whole_bus:
            assert self.wire.violations == [], self.wire.violations
        self.forget()
