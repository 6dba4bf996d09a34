"""The flags that choose a meter and a display. Light to import: the help text needs it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated

import typer

from gammactl.errors import InputError

AdcPin = Annotated[
    int | None, typer.Option("--adc-pin", metavar="GPIO", help="The photodiode's pin on the board.")
]


class MeterKind(StrEnum):
    ARGYLL = "argyll"
    MANUAL = "manual"
    PHOTODIODE = "photodiode"


class DisplayKind(StrEnum):
    PAGE = "page"
    NONE = "none"


@dataclass(frozen=True)
class Setup:
    """The flags, as typed. Those that contradict each other are refused."""

    meter: MeterKind | None
    command: str | None
    spotread: str | None
    timeout: float
    adc_pin: int | None
    peak: float | None
    contrast: float | None
    display: DisplayKind | None
    listen: str | None
    settle: float | None
    window: bool
    black: float | None
    sim: bool

    def __post_init__(self) -> None:
        meters = 2 - [self.meter, self.command].count(None)
        if meters > 1 or not (meters or self.sim):
            raise InputError(
                "give one meter: --meter-command CMD, or --meter argyll, manual or photodiode."
            )
        photodiode = self.meter is MeterKind.PHOTODIODE
        for flag, value, allowed, other in (
            ("--spotread", self.spotread, self.meter is MeterKind.ARGYLL, "--meter argyll"),
            ("--adc-pin", self.adc_pin, photodiode, "--meter photodiode"),
            ("--peak", self.peak, photodiode, "--meter photodiode"),
            ("--contrast", self.contrast, photodiode, "--meter photodiode"),
            ("--black", self.black, not photodiode, "a meter other than the photodiode"),
            ("--window", self.window or None, self.can_window, "the page or --meter-command"),
            ("--listen", self.listen, self.has_page, "--display page"),
        ):
            if value is not None and not allowed:
                raise InputError(f"{flag} goes only with {other}.")
        for flag, number, low, high in (
            ("--meter-timeout", self.timeout, 0.01, 3600),
            ("--settle", self.settle, 0, 60),
            ("--black", self.black, 0.0001, 100),
            ("--peak", self.peak, 1, 10_000),
            ("--contrast", self.contrast, 10, 100_000),
        ):
            if number is not None and not low <= number <= high:
                raise InputError(f"{flag} takes a number from {low} to {high}, not {number:g}.")
        if not (self.has_page or self.sim) and (photodiode or self.meter is MeterKind.ARGYLL):
            raise InputError(f"--meter {self.meter} cannot show greys: leave out --display none.")

    @property
    def has_page(self) -> bool:
        return self.display is DisplayKind.PAGE if self.display else not self.sim

    @property
    def can_window(self) -> bool:
        """Whether what shows the greys can be told to put a surround around them."""
        return self.has_page or self.command is not None or self.is_synthetic

    @property
    def is_synthetic(self) -> bool:
        """Whether the light comes from the simulator's panel."""
        return self.sim and self.command is None and self.meter in (None, MeterKind.PHOTODIODE)
