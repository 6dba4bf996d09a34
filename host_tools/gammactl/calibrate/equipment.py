"""The meter and the display that the flags ask for, ready to read a grey."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial

from gammactl import console
from gammactl.calibrate.meters import Meter, photodiode
from gammactl.calibrate.meters.argyll import open_argyll
from gammactl.calibrate.meters.command import CommandMeter
from gammactl.calibrate.meters.manual import ManualMeter
from gammactl.calibrate.meters.synthetic import SyntheticPanel
from gammactl.calibrate.options import MeterKind, Setup
from gammactl.calibrate.page import serve_patch, surround_of
from gammactl.calibrate.rig import WHITE
from gammactl.link import Link
from gammactl.link.simulated import SimulatedLink
from gammactl.project import Chip, Project
from gammactl.tuning.trial import Trial

_OPENING_S = 600  # for the user to open the page
_SETTLE_S = 0.3  # for the display's own delay, and the liquid crystal's


@dataclass(frozen=True)
class Equipment:
    meter: Meter
    show: Callable[[int, bool], None]  # a grey, in a window or not


@contextmanager
def open_equipment(
    setup: Setup,
    link: Link,
    device: str | None,
    project: Project,
    chip: Chip,
    trial: Trial,
    most: int,
) -> Iterator[Equipment]:
    """`device` is the board's serial port, and `most` the most readings to come."""
    displays: list[Callable[[int, int], None]] = []
    settle = _SETTLE_S * setup.has_page if setup.settle is None else setup.settle

    def show(grey: int, window: bool) -> None:
        for display in displays:
            display(grey, surround_of(grey) if window else grey)
        time.sleep(settle)

    with ExitStack() as stack:
        meter: Meter
        panel = SyntheticPanel(link, project, chip) if isinstance(link, SimulatedLink) else None
        if setup.command is not None:
            meter = CommandMeter(setup.command, setup.timeout)
            displays.append(meter.show)
        elif setup.meter is MeterKind.MANUAL:
            meter = ManualMeter(most)
        elif setup.meter is MeterKind.PHOTODIODE:
            gpio = photodiode.choose_pin(project, setup.adc_pin, setup.sim)
            volts = partial(photodiode.sample, link, trial, gpio)
            show_end = partial(show, window=setup.window)
            meter = photodiode.PhotodiodeMeter(volts, show_end, setup.peak, setup.contrast)
            if panel:
                meter.name += f" on a {panel.name}"
                panel.wire_photodiode(gpio)
                displays.append(lambda grey, _: panel.show(grey))
        elif setup.meter is None:
            assert panel
            meter = panel
        if setup.has_page:
            patch = stack.enter_context(serve_patch(setup.listen))
            console.note(f"Open {patch.url} on the panel, full screen.")
            patch.show(WHITE, WHITE, _OPENING_S)
            displays.append(partial(patch.show, timeout=setup.timeout))
        # After the page, because an instrument may ask for a white patch.
        if setup.meter is MeterKind.ARGYLL:
            spotread = "spotread" if setup.spotread is None else setup.spotread
            meter = stack.enter_context(open_argyll(spotread, device, setup.timeout))
        yield Equipment(meter, show)
