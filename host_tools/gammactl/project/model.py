"""A checked project. The defaults here are those of gamma.toml."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gammabuf.analog import RATINGS, Ratings, Scale
from gammabuf.drivers import GammaBuffer
from gammabuf.parts import PARTS
from gammactl.errors import InputError
from gammactl.wording import listed, shown

PROJECT_FILE = "gamma.toml"
ADDRESSES = (0x74, 0x75)  # by the level of A0
ROLES = ("loader", "companion", "dongle")
HIGH_SPEED = 3_400_000
DEBOUNCE_MS = 10
SPEEDS = (100_000, 400_000, HIGH_SPEED)
_AUTOMOTIVE = ("BUF16821", "BUF20800")  # have a -Q1 grade, which changes nothing here

Curves = Mapping[str, tuple[int, ...]]


def parts_where(holds: Callable[[type[GammaBuffer]], object]) -> list[str]:
    return [name for name, driver in PARTS.items() if holds(driver)]


def parts_rated(holds: Callable[[Ratings], object]) -> list[str]:
    return [name for name, ratings in RATINGS.items() if holds(ratings)]


def part_name(text: str) -> str:
    """The name in PARTS for a part's name as a user may write it."""
    name = text.strip().upper()
    for part in _AUTOMOTIVE:
        if name in (f"{part}-Q1", f"{part}Q1"):
            return part
    if name not in PARTS:
        raise InputError(f"unknown part {shown(text)}. Give {listed(PARTS, 'or')}.")
    return name


@dataclass(frozen=True)
class Board:
    name: str
    port: str
    mcu: str
    micropython_board: str
    i2c: int
    uart: int
    micropython_name: str = ""


@dataclass(frozen=True)
class Supplies:
    active_low: bool = False
    delay_ms: int = 2


@dataclass(frozen=True)
class Vsync:
    edge: str = "rising"
    delay_us: int = 0
    frame_rate: float = 60
    blanking_us: int = 500
    min_pulse_ns: int = 500


@dataclass(frozen=True)
class Uart:
    baud: int = 115_200


@dataclass(frozen=True)
class Dynamic:
    levels: tuple[tuple[int, str], ...] = ()
    hysteresis: int = 4
    max_step: int = 8
    fade_frames: int = 0


@dataclass(frozen=True)
class Dongle:
    store: bool = False
    hold_ms: int = 2000
    capture: bool = False


@dataclass(frozen=True)
class Panel:
    """None is what the user has not said."""

    taps: tuple[int, ...] | None = None  # the source driver's grey for each pair, rising
    bits: int | None = None
    normally: str | None = None  # "black" or "white"
    centre: tuple[float, ...] | None = None  # volts: one, two (black, white) or one for each tap

    @property
    def normally_white(self) -> bool | None:
        return None if self.normally is None else self.normally == "white"


@dataclass(frozen=True)
class Eeprom:
    size_kbit: int = 16
    ea0: int = 0
    ea1: int = 0


@dataclass(frozen=True)
class Chip:
    part: str
    address: int
    scale: Scale
    curves_path: Path
    curves: Curves
    banks: tuple[str, str]
    roles: tuple[str, ...]  # by channel: "gamma", "vcom", "trim" or "unused"
    ladder: tuple[int, ...]  # the gamma channels, from the highest tap to the lowest
    pairs: tuple[tuple[int, int], ...]  # (upper, lower), outermost first
    bank_source: str = "flash"
    bksel_strap: int = 0
    vcom_limits: tuple[int, int] | None = None
    vcom_gain: int | str | None = None
    eeprom: Eeprom | None = None
    ld_strap: int = 1
    pairs_are_stated: bool = False  # else they are taken to be the first output with the last
    adopted_from: Path | None = None  # a backup

    @property
    def driver(self) -> type[GammaBuffer]:
        return PARTS[self.part]

    @property
    def ratings(self) -> Ratings:
        return RATINGS[self.part]

    @property
    def channels(self) -> tuple[str, ...]:
        return self.driver.channels

    @property
    def unpaired(self) -> list[int]:
        """The gamma channels that are in no pair."""
        return sorted(set(self.ladder).difference(*self.pairs))

    def volts(self, codes: Sequence[int]) -> list[float]:
        """Each channel's output."""
        return [self.scale.of(index).volts(code) for index, code in enumerate(codes)]

    def by_channel(self, codes: Sequence[int]) -> dict[str, Mapping[str, float]]:
        """A curve as the JSON reports give it."""
        named = dict(zip(self.channels, codes, strict=True))
        volts = {name: round(each, 4) for name, each in zip(named, self.volts(codes), strict=True)}
        return {"codes": named, "volts": volts}

    def __str__(self) -> str:
        return f"{self.part} at 0x{self.address:02x}"


@dataclass(frozen=True)
class Project:
    directory: Path
    board: Board
    role: str
    speed: int
    push_pull: bool  # SCL is driven high during high-speed bytes
    quiet: bool  # a loader reads its chips only after a change
    watchdog_ms: int | None
    debounce_ms: int
    timers: tuple[int, ...]  # where they have numbers: the role's, then the watchdog's
    rate_is_stated: bool  # so an edge that comes sooner than `frame_rate` allows is noise
    pins: dict[str, int]  # only those that are wired, and that this role and these parts use
    supplies: Supplies
    vsync: Vsync
    uart: Uart
    dongle: Dongle
    dynamic: Dynamic | None
    chips: tuple[Chip, ...]
    warnings: list[str]
    # Those of the warnings that `check` takes for errors. Earlier releases ran such a project,
    # so every other command still does.
    shortfalls: list[str]
    panel: Panel = Panel()

    def chip(self, which: int | str | None = None) -> Chip:
        """The chip with this address or part name; with None, the only one."""
        found = [chip for chip in self.chips if which is None or _is_named(chip, which)]
        if len(found) == 1:
            return found[0]
        if which is None:
            problem = "the project has several chips"
        else:
            name = hex(which) if isinstance(which, int) else which
            problem = f"{'several chips match' if found else 'no chip matches'} {shown(name)}"
        raise InputError(
            f"{problem}. Pick {listed(map(str, self.chips), 'or')} with --chip, "
            "by address or by part."
        )

    def chip_among(self, likely: Sequence[Chip], which: str | None) -> Chip:
        """The chip that `which` names, or else the only one that is `likely`."""
        return likely[0] if which is None and len(likely) == 1 else self.chip(which)


def _is_named(chip: Chip, which: int | str) -> bool:
    if isinstance(which, int):
        return chip.address == which
    with suppress(InputError):
        return chip.part == part_name(which)
    return which.strip().lower() in (hex(chip.address), f"{chip.address:x}", str(chip.address))


def bksel_moves(project: Project) -> bool:
    """Whether BKSEL follows the bank. It stays still if that would reload a part from OTP."""
    return (
        "bksel" in project.pins
        and not any(chip.driver.has_otp and chip.bank_source == "flash" for chip in project.chips)
        and any(chip.driver.has_bksel for chip in project.chips)
    )
