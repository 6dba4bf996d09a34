"""The panel of --sim: it follows the simulated chip's outputs, and is its own meter."""

import random

import numpy as np

from gammactl.calibrate.rig import WHITE
from gammactl.link.simulated import SimulatedLink
from gammactl.project import Chip, Project
from gammasim.panel import Panel

NOISE = 0.005

_KICKBACK = 0.15  # volts by which the best VCOM lies below the pairs' centre
_FRAME_NS = 1_000_000_000 // 60
_DARK_VOLTS, _VOLTS_PER_NIT, _NOISE_VOLTS = 0.2, 0.006, 0.001


class SyntheticPanel:
    """It is as [panel] says, and where that is silent, a VA panel with uneven taps."""

    name = "synthetic panel (simulated)"
    unit = "cd/m²"

    def __init__(self, link: SimulatedLink, project: Project, chip: Chip) -> None:
        self._board, self._chip = link.board, chip
        self._model = next(
            model
            for model in link.chips
            if (model.part, model.address) == (chip.part, chip.address)
        )
        shares = np.linspace(0, 1, len(chip.pairs))
        taps = [round(WHITE * share**1.3 * (1.3 - 0.3 * share**3)) for share in shares[:-1]]
        taps = list(project.panel.taps or ()) or [*taps, WHITE]
        if len(taps) != len(chip.pairs) or taps[0]:
            taps = [round(WHITE * share) for share in shares]
        self._top = taps[-1]
        volts = chip.volts(chip.curves[chip.banks[0]])
        outer, *_, inner = ((volts[up] - volts[down]) / 2 for up, down in chip.pairs)
        kind = "TN" if project.panel.normally_white else "VA"
        self._panel = Panel.of_kind(kind, taps, (inner, outer), noise=NOISE)
        self._grey = WHITE // 2
        self.best_vcom = volts[chip.pairs[-1][1]] + inner - _KICKBACK

    def show(self, grey: int) -> None:
        self._grey = grey

    def read(self, grey: int) -> float:
        self.show(grey)
        return self._panel.measure(self._light(0))

    def wire_photodiode(self, gpio: int, flicker_pattern: bool = False) -> None:
        """On a flat grey the two polarities cancel. A flicker pattern lights only one."""
        noise = random.Random(0)
        lights: dict[object, float] = {}

        def volts() -> float:
            sign = (-1) ** (self._board.clock.now_ns // _FRAME_NS) * flicker_pattern
            key = self._grey, sign, tuple(self._model.outputs)
            if key not in lights:
                lights[key] = self._light(sign)
            return noise.gauss(_DARK_VOLTS + _VOLTS_PER_NIT * lights[key], _NOISE_VOLTS)

        self._board.analog[gpio] = volts

    def _light(self, polarity: int) -> float:
        chip, volts = self._chip, self._model.volts()
        paired = [volts[index] for index in chip.ladder if index not in chip.unpaired]
        offset = polarity and polarity * (volts[chip.roles.index("vcom")] - self.best_vcom)
        return self._panel.luminance(round(self._grey * self._top / WHITE), paired, offset)
