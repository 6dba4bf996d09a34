"""A simulated board brought back from a snapshot, and the outside events that can reach it."""

import traceback

from gammactl.bundle import firmware_files
from gammactl.errors import BoardError
from gammactl.link.core import RemoteError
from gammactl.link.simulated.hardware import Hardware, bare_board, make_module
from gammactl.link.simulated.state import Drive, Plain, Plug, Snapshot, Wait, is_code
from gammasim import Board
from gammasim.records import Hang

# Long enough for the slowest chip to be ready, and for a companion to see a few frames.
_SETTLE_MS = 60


class BoardTransport:
    """The REPL of a `gammasim.Board`."""

    name = "the simulated board"
    owes_main = False

    def __init__(self, board: Board) -> None:
        self.board = board

    def run(self, code: str) -> str:
        try:
            return self.board.exec(code)
        except Hang as error:
            raise BoardError(f"{self.name} stopped answering.") from error
        except Exception as error:
            raise RemoteError("".join(traceback.format_exception(error))) from error


class Bench:
    def __init__(self, snapshot: Snapshot) -> None:
        self.hardware = hardware = snapshot.hardware
        self.board = board = bare_board(hardware)
        self.modules = [make_module(spec) for spec in hardware.chips]
        self._driven = dict(snapshot.driven)
        for module, states in zip(self.modules, snapshot.chips, strict=True):
            for target, state in zip(module.targets, states, strict=False):
                target.load_state(state)
        for index in snapshot.plugged:
            self.modules[index].plug(board, hardware.supplies_active_low)
        for gpio, level in snapshot.driven.items():
            board.drive(gpio, level)
        board.files.update({path: bytes.fromhex(data) for path, data in snapshot.files.items()})
        if snapshot.has_firmware:
            board.files.update(firmware_files(hardware.port))
        if vsync := hardware.vsync:
            board.vsync(vsync.gpio, vsync.hz, vsync.blanking_us, vsync.edge)
        if snapshot.powered:
            board.run(ms=_SETTLE_MS)
            board.reset()
        else:
            board.power_cycle()
        board.run(ms=_SETTLE_MS)

    def play(self, event: Drive | Wait | Plug | Plain) -> None:
        board = self.board
        if isinstance(event, Drive):
            board.drive(event.gpio, event.level)
            self._driven.pop(event.gpio, None)
            if event.level is not None:
                self._driven[event.gpio] = event.level
        elif isinstance(event, Wait):
            board.run(ms=event.ms)
        elif isinstance(event, Plug):
            module = self.modules[event.chip]
            for target in module.targets:
                board.detach(target)
            if event.do == "plug":
                module.plug(board, self.hardware.supplies_active_low)
                for target in module.targets:
                    target.power_on()
        elif event.do == "reset":
            board.reset()
        else:
            board.power_cycle()

    def snapshot(self, powered: bool, has_firmware: bool) -> Snapshot:
        on_bus = self.board.bus.targets
        return Snapshot(
            hardware=self.hardware,
            chips=[[target.save_state() for target in module.targets] for module in self.modules],
            plugged=[index for index, module in enumerate(self.modules) if module.chip in on_bus],
            driven=self._driven,
            has_firmware=has_firmware,
            files={
                path: data.hex() for path, data in self.board.files.items() if not is_code(path)
            },
            powered=powered,
        )


def new_snapshot(hardware: Hardware, old: Snapshot | None = None) -> Snapshot:
    """`hardware` without firmware. Of `old`, the data files stay, and each chip that fits."""
    kept = {}
    if old:
        for spec, states in zip(old.hardware.chips, old.chips, strict=True):
            kept[spec.part, spec.address] = (spec, states)
    chips = []
    for spec in hardware.chips:
        was, states = kept.get((spec.part, spec.address), (spec, []))
        same_eeprom = was.eeprom and spec.eeprom and was.eeprom.size_kbit == spec.eeprom.size_kbit
        states = [dict(state) for state in states[: 2 if same_eeprom else 1]]
        if states:
            states[0]["bksel"] = spec.bksel_strap
        chips.append(states)
    return Snapshot(
        hardware=hardware,
        chips=chips,
        plugged=hardware.first_at_each_address(),
        files=old.files if old else {},
        # What a TCON wrote must still be there when the first deploy looks.
        powered=bool(old and old.powered and not old.has_firmware),
    )
