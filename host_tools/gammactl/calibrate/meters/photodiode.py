"""A photodiode and its amplifier, on an ADC pin of the board."""

from collections.abc import Callable

import numpy as np

from gammactl.calibrate.meters import MeterError
from gammactl.calibrate.rig import WHITE
from gammactl.design.targets import Floats
from gammactl.errors import InputError
from gammactl.link import Link
from gammactl.project import Project
from gammactl.project.mcus import MCUS
from gammactl.tuning.trial import Trial
from gammactl.wording import listed

# 200 ms holds whole frames at 50 and 60 Hz, and the odd pace keeps step with no backlight's PWM.
INTERVAL_US, _COUNT = 487, 411

_VOLTS_PER_STEP = 50e-6
_HIGHEST, _LOWEST = 3.0, 0.02  # volts: beyond these, an ADC or the amplifier may be clipping
_LEAST_RANGE = 0.1
_USUAL_CONTRAST = 1000.0


def choose_pin(project: Project, gpio: int | None, sim: bool) -> int:
    """A real board's pin is never guessed: reading it would take it from whatever drives it."""
    mcu = MCUS[project.board.mcu]
    free = [pin for pin in mcu.analog if pin not in project.pins.values()]
    if gpio is None and sim and free:
        return free[0]
    if gpio is None or gpio not in free:
        signal = next((name for name, pin in project.pins.items() if pin == gpio), None)
        problem = f"--adc-pin {gpio} " + (f"is the {signal} pin" if signal else "cannot serve")
        raise InputError(
            f"{'the photodiode needs --adc-pin' if gpio is None else problem}. On this "
            f"{mcu.title}, give {listed(map(str, free), 'or', 10) or 'a free ADC pin'}."
        )
    return gpio


def sample(link: Link, trial: Trial, gpio: int) -> Floats:
    """The pin's volts, every INTERVAL_US."""
    with trial.uninterrupted():
        steps = link.perform("sample", gpio=gpio, count=_COUNT, interval_us=INTERVAL_US)
    volts: Floats = np.array(steps, dtype=float) * _VOLTS_PER_STEP
    if np.quantile(volts, 0.98) > _HIGHEST:
        raise MeterError(
            f"GPIO {gpio} is above {_HIGHEST:g} V, where the ADC clips. Fit a smaller feedback "
            "resistor, or dim the backlight."
        )
    if volts.mean() < _LOWEST:
        raise MeterError(f"GPIO {gpio} is at 0 V. Check the photodiode's wiring and --adc-pin.")
    return volts


class PhotodiodeMeter:
    """Its zero and its gain are unknown, so they come from the panel's own black and white."""

    name = "photodiode"

    def __init__(
        self,
        volts: Callable[[], Floats],
        show: Callable[[int], None],
        peak: float | None,
        contrast: float | None,
    ) -> None:
        self._volts, self._show = volts, show
        self._white = peak or 100.0
        self._black = self._white / (contrast or _USUAL_CONTRAST)
        self.unit = "cd/m²" if peak else ""
        self.name += f" (contrast taken as {self._white / self._black:.0f}:1)"
        self._ends: list[float] = []

    def read(self, grey: int) -> float:
        if not self._ends:
            for end in (0, WHITE):
                self._show(end)
                self._ends.append(float(self._volts().mean()))
            self._show(grey)
        dark, bright = self._ends
        if bright - dark < _LEAST_RANGE:
            raise MeterError(
                f"the photodiode gives {dark:.2f} V at black and {bright:.2f} V at white. Check "
                "that it faces the patch, or fit a larger feedback resistor."
            )
        share = (float(self._volts().mean()) - dark) / (bright - dark)
        return self._black + share * (self._white - self._black)
