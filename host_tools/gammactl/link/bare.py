"""The bus of a board that runs no firmware."""

from contextlib import AbstractContextManager

from gammactl.errors import InputError
from gammactl.link.core import Link
from gammactl.link.loan import LentBus, borrow
from gammactl.project import Project
from gammactl.project.boards import BoardFile
from gammactl.project.mcus import MCUS, rp2_controller

SPEED = 100_000  # for loose leads, and pull-ups that were chosen without them


class BareBus:
    """Refuses a board other than the one named, whose pins would mean something else."""

    def __init__(self, link: Link, board_name: str, mcu: str, sda: int, scl: int) -> None:
        link.require_mcu(board_name, MCUS[mcu].port, mcu)
        rp2 = MCUS[mcu].port == "rp2"
        controller = rp2_controller("sda", sda) if rp2 else 0
        if controller is None or (rp2 and rp2_controller("scl", scl) != controller):
            raise InputError(
                f"the {MCUS[mcu].title} has no I2C controller with SDA on GP{sda}, SCL on GP{scl}."
            )
        self.link = link
        self._mcu = MCUS[mcu]
        # An ESP32's last timer, which the firmware would take too; an rp2's are virtual.
        self._wiring = [controller, sda, scl, SPEED, self._mcu.timers - 1]

    @classmethod
    def of_project(cls, link: Link, project: Project) -> "BareBus":
        board, pins = project.board, project.pins
        return cls(link, board.name, board.mcu, pins["sda"], pins["scl"])

    def borrowed(self) -> AbstractContextManager[LentBus]:
        return borrow(self.link, self._wiring)

    def level(self, gpio: int) -> int:
        """Without driving or pulling the pin, which may be a live TCON's."""
        outputs, needs_mode = self._mcu.outputs_register, self._mcu is not MCUS["rp2040"]
        return int(self.link.perform("level", gpio=gpio, outputs=outputs, needs_mode=needs_mode))


def bus_pins(board: BoardFile) -> tuple[int, int]:
    sda, scl = board.pins.get("sda"), board.pins.get("scl")
    if sda is None or scl is None:
        raise InputError(f"the board {board.name} does not give both sda and scl a pin.")
    return sda, scl
