"""A companion on a new simulated board, given one level a frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from gammabuf.vblank import COUNTERS
from gammactl.errors import BoardError
from gammactl.link.simulated import BoardLink, flashed_board
from gammactl.playback.trace import Recorder, Trace
from gammactl.project import Project
from gammasim import Board, Chip
from gammasim.clock import US

Outputs = tuple[tuple[int, ...], ...]  # for each chip, its codes

# Before the first level, as the ESP32's latch has to learn the frame rate.
_WARM_UP_FRAMES = 8


@dataclass(frozen=True)
class Frame:
    level: int  # given as the picture begins
    followed: int  # the level after hysteresis
    outputs: Outputs  # once the blanking that ends the frame is over
    torn: bool  # an output moved during the picture


@dataclass(frozen=True)
class Playback:
    start: Outputs
    frames: list[Frame]
    counters: dict[str, int]  # the firmware's, over these frames alone
    latch: str
    speed: int
    violations: list[str]
    trace: Trace | None


def play(
    project: Project,
    levels: Sequence[int],
    traced: range = range(0),
    progress: Callable[[], None] = lambda: None,
) -> Playback:
    """`traced` is the frames whose bus and pins are recorded."""
    player = _Player(project)
    before, start = player.status(), player.outputs()
    recorder = Recorder(player.board, project.pins, player.chips)
    frames = []
    trace = None
    for number, level in enumerate(levels):
        if number in traced[:1]:
            recorder.start()
        frames.append(player.show(level))
        if number in traced[-1:]:
            trace = recorder.stop()
        progress()
    after = player.status()
    return Playback(
        start=start,
        frames=frames,
        counters={name: after["counters"][name] - before["counters"][name] for name in COUNTERS},
        latch=after["latch"],
        speed=after["speed"],
        violations=[broken.text for broken in player.board.violations],
        trace=trace,
    )


class _Player:
    """Between calls, a blanking has just ended."""

    def __init__(self, project: Project) -> None:
        self.board = board = _boot(project)
        models = {chip.address: chip for chip in board.bus.targets if isinstance(chip, Chip)}
        self.chips = [models[chip.address] for chip in project.chips]
        self._link = BoardLink(board)
        self.status()
        self._role = board.modules["gammabuf.app"].role
        timing = project.vsync
        self._frame_ns = round(1e9 / timing.frame_rate)
        self._blanking_ns = timing.blanking_us * US
        self._edge_ns = board.clock.now_ns
        if "vsync" in project.pins:
            board.vsync(project.pins["vsync"], timing.frame_rate, timing.blanking_us, timing.edge)
        for _ in range(_WARM_UP_FRAMES):
            self._finish_frame()

    def status(self) -> dict[str, Any]:
        status: dict[str, Any] = self._link.call("control.status")
        if not status["ok"]:
            raise BoardError(f"on the simulated board, {status['problem']}")
        return status

    def outputs(self) -> Outputs:
        return tuple(chip.outputs for chip in self.chips)

    def show(self, level: int) -> Frame:
        seen = [len(chip.history) for chip in self.chips]
        self.board.exec(f"app.role.set_level({level:d})")
        self._finish_frame()
        torn = any(
            (time_ns - self._edge_ns) % self._frame_ns > self._blanking_ns
            for chip, count in zip(self.chips, seen, strict=True)
            for time_ns, _ in chip.history[count:]
        )
        return Frame(level, self._role.policy.level(), self.outputs(), torn)

    def _finish_frame(self) -> None:
        self._edge_ns += self._frame_ns
        self.board.run(us=max(0, self._edge_ns + self._blanking_ns - self.board.clock.now_ns) / US)


def _boot(project: Project) -> Board:
    board = flashed_board(project)
    board.bus.log.enabled = board.pin_log.enabled = False
    board.power_cycle()
    board.exec("from gammabuf import app")
    return board
