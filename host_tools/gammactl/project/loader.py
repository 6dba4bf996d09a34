"""From gamma.toml to a Project: each section in turn, then the rules that span them."""

from collections.abc import Sequence
from pathlib import Path

from gammabuf.storage.plan import UNCONFIRMED
from gammactl.errors import InputError
from gammactl.project import sections, timing
from gammactl.project.boards import BoardFile, find_board, read_board
from gammactl.project.chips import read_chip
from gammactl.project.curve_checks import check_curves
from gammactl.project.keys import refuse_unknown_keys
from gammactl.project.mcus import MCUS, Mcu
from gammactl.project.model import (
    DEBOUNCE_MS,
    HIGH_SPEED,
    PROJECT_FILE,
    ROLES,
    SPEEDS,
    Chip,
    Project,
)
from gammactl.project.panel import panel_warnings, read_panel
from gammactl.project.tomlfile import Section, read_toml
from gammactl.project.wiring import Wiring
from gammactl.project.worthless import storing_warnings

_SHORTEST_WATCHDOG_MS = 1000
_DOUBTFUL_GAINS = (-3, -4, -5, -6)
_DOUBTFUL_GAIN = (
    "the data sheet's table is garbled here, and this code may select another gain. "
    "Measure VCOM before you connect a panel, and before you burn it."
)
_SECTION_ROLES = {"vsync": "companion", "uart": "companion", "dongle": "dongle"}


def load_project(directory: str | Path) -> Project:
    """Read and check a project. Raises InputError for anything that a board could not run."""
    directory = Path(directory)
    if directory.is_file():
        raise InputError(f"{directory} is a file. Give the folder that holds {PROJECT_FILE}.")
    if not (directory / PROJECT_FILE).exists():
        if (directory / f"{PROJECT_FILE}.txt").exists():
            raise InputError(f"{directory / PROJECT_FILE}.txt: take the .txt off its name.")
        raise InputError(
            f"there is no {directory / PROJECT_FILE}. "
            "Name a project's folder, or start one with `gammactl init`."
        )
    return read_project(read_toml(directory / PROJECT_FILE), directory)


def read_project(top: Section, directory: Path) -> Project:
    refuse_unknown_keys(top)
    board = _read_board(top, directory)
    role = top.choice("role", ROLES, "loader")
    speed = _read_speed(top.section("bus"), MCUS[board.mcu])
    chips = _read_chips(top, directory, role)
    for chip in chips:
        if speed > chip.ratings.fastest_hz:
            raise top.section("bus").error(
                "speed",
                f"the {chip.part} is safe only up to {chip.ratings.fastest_hz / 1e6:g} MHz, since "
                "its grades cannot be told apart. Use 400_000.",
            )
    wiring = Wiring(board, top.section("pins"), role, chips)
    project = Project(
        directory=directory,
        board=wiring.board,
        role=role,
        speed=speed,
        push_pull=_read_push_pull(top.section("bus"), speed, role, chips),
        watchdog_ms=_read_watchdog(top, role, MCUS[board.mcu]),
        quiet=_read_quiet(top.section("bus"), role),
        debounce_ms=top.integer("debounce_ms", 0, 1000, DEBOUNCE_MS),
        timers=_read_timers(top, MCUS[board.mcu]),
        rate_is_stated="frame_rate" in top.section("vsync"),
        pins=wiring.pins,
        supplies=sections.read_supplies(top.section("supplies")),
        vsync=sections.read_vsync(top.section("vsync")),
        uart=sections.read_uart(top.section("uart")),
        dongle=sections.read_dongle(top.section("dongle")),
        dynamic=sections.read_dynamic(top, role, chips),
        chips=chips,
        warnings=wiring.warnings,
        shortfalls=[],
        panel=read_panel(top.section("panel")),
    )
    for chip, section in zip(chips, top.sections("chip"), strict=True):
        _check_bank_selection(project, chip, section)
        if "ld" in project.pins and "ld_strap" in section:
            raise section.error(
                "ld_strap", "the board drives LD. If it is strapped, set [pins] ld = false."
            )
        project.warnings.extend(check_curves(chip))
        if chip.vcom_gain in _DOUBTFUL_GAINS:
            project.warnings.append(section.locate("vcom_gain", _DOUBTFUL_GAIN))
        project.warnings.extend(_dongle_warnings(project, chip, top.section("dongle")))
    if role == "companion":
        timing.check_timing(project, top)
    project.warnings.extend(_glitching_enables(project, top))
    project.warnings.extend(_idle_settings(project, top))
    project.warnings.extend(panel_warnings(top.section("panel"), project.panel, chips))
    return project


def _read_board(top: Section, directory: Path) -> BoardFile:
    name = top.text("board")
    try:
        path = find_board(name, directory)
    except InputError as error:
        raise top.error("board", str(error)) from None
    return read_board(path)


def _read_speed(bus: Section, mcu: Mcu) -> int:
    speed = bus.choice("speed", SPEEDS, 400_000)
    if speed == HIGH_SPEED and mcu.port != "rp2":
        raise bus.error(
            "speed",
            f"the {mcu.title} cannot run at 3.4 MHz. High-speed mode needs a repeated START after "
            "a master code that nobody acknowledges, and machine.I2C sends STOP there; gammabuf's "
            "own master needs the RP2040's PIO, or the RP2350's. Use 400_000.",
        )
    return speed


def _read_push_pull(bus: Section, speed: int, role: str, chips: tuple[Chip, ...]) -> bool:
    if not bus.flag("push_pull", False):
        return False
    if speed != HIGH_SPEED:
        problem = "it applies only at speed = 3_400_000"
    elif role == "dongle":
        problem = "a dongle cannot know what else drives SCL on the board that it is plugged into"
    elif any(chip.eeprom for chip in chips):
        problem = "a BUF12840 drives SCL itself to read its EEPROM, and the two would fight"
    else:
        return True
    raise bus.error("push_pull", f"{problem}. Remove the key.")


def _read_quiet(bus: Section, role: str) -> bool:
    quiet = bus.flag("quiet", False)
    if quiet and role != "loader":
        raise bus.error("quiet", f"this is for a loader, and the role is {role}. Remove the key.")
    return quiet


def _read_watchdog(top: Section, role: str, mcu: Mcu) -> int | None:
    if "watchdog_ms" not in top:
        return None
    if role == "dongle":
        raise top.error("watchdog_ms", "a dongle has no watchdog: a reset could cut a burn short.")
    milliseconds = top.integer("watchdog_ms", _SHORTEST_WATCHDOG_MS, None)
    if milliseconds > mcu.longest_watchdog_ms:
        raise top.error(
            "watchdog_ms", f"on the {mcu.title} it can be {mcu.longest_watchdog_ms} ms at most."
        )
    return milliseconds


def _read_timers(top: Section, mcu: Mcu) -> tuple[int, ...]:
    numbers = range(mcu.timers)
    if "timers" not in top:
        return tuple(reversed(numbers))[:2]  # Tutorials count up from 0.
    if not numbers:
        raise top.error("timers", f"the {mcu.title}'s timers have no numbers. Remove the key.")
    timers = top.items("timers", int, "[1, 0]")
    least = 1 + ("watchdog_ms" in top)
    if not least <= len(timers) <= 2 or len(set(timers) & set(numbers)) < len(timers):
        raise top.error(
            "timers",
            "give one timer for the role and, with watchdog_ms, another for the watchdog. "
            f"The {mcu.title} has 0 to {numbers[-1]}.",
        )
    return tuple(timers)


def _read_chips(top: Section, directory: Path, role: str) -> tuple[Chip, ...]:
    if not top.sections("chip"):
        raise top.error(None, "no chip. Add a [[chip]] section with part, vs and curves.")
    chips: list[Chip] = []
    for section in top.sections("chip"):
        if chips and "part" not in section:
            raise section.error(
                None,
                "a second [[chip]] starts another chip, and this one has no part. To change the "
                "first chip, put these keys into its own section.",
            )
        chip = read_chip(section, directory)
        _check_place_on_bus(chip, section, chips, role)
        chips.append(chip)
    return tuple(chips)


def _check_place_on_bus(chip: Chip, section: Section, others: Sequence[Chip], role: str) -> None:
    if role == "dongle":
        if any(other.part == chip.part for other in others):
            raise section.error(
                "part", f"a dongle picks its curves by part, so list the {chip.part} only once."
            )
    elif len(others) == 2:
        raise section.error(None, "a bus takes two chips, at 0x74 and 0x75. Remove this third.")
    elif others and others[0].address == chip.address:
        raise section.error(
            "address",
            f"the {others[0].part} is at 0x{chip.address:02x} too. "
            f"Give one chip address = 0x{chip.address ^ 1:02x}, and set its A0 pin to match.",
        )


def _check_bank_selection(project: Project, chip: Chip, section: Section) -> None:
    wired = "bksel" in project.pins
    if wired and "bksel_strap" in section:
        raise section.error(
            "bksel_strap", "the board drives BKSEL. If it is strapped, set [pins] bksel = false."
        )
    if chip.bank_source == "flash":
        return
    if project.role == "dongle":
        cause = "a dongle loads its curves from flash"
    elif not wired:
        cause = "OTP banks are switched by BKSEL, and [pins] bksel is not wired"
    elif project.dynamic:
        cause = "[dynamic] writes curves, and OTP banks can only be switched"
    elif any(other.driver.has_otp and other.bank_source == "flash" for other in project.chips):
        cause = (
            "the two chips share BKSEL, which would reload the other from its OTP too and "
            'discard its curve; both must say "otp", or neither'
        )
    else:
        return
    raise section.error("bank_source", f'{cause}. Change that, or use "flash".')


def _dongle_warnings(project: Project, chip: Chip, section: Section) -> list[str]:
    """With `capture`, a dongle stores what it copied and not the project's curves."""
    stores = project.role == "dongle" and project.dongle.store
    if not (stores and (chip.driver.has_otp or chip.eeprom)):
        return []
    banks = {} if project.dongle.capture else {name: chip.curves[name] for name in chip.banks}
    warnings = [f"the {chip.part}'s {each}" for each in storing_warnings(chip.part, banks)]
    if getattr(chip.driver, "burn_is_unconfirmed", False):
        warnings.append(UNCONFIRMED % chip.part)
    return [section.locate("store", warning) for warning in warnings]


def _glitching_enables(project: Project, top: Section) -> list[str]:
    mcu = MCUS[project.board.mcu]
    return [
        top.section("pins").locate(
            signal,
            f"an {mcu.title} drives {mcu.pin_name(gpio)} low for a moment at power-up. With "
            "active_low, that switches this supply on out of order: choose another pin.",
        )
        for signal, gpio in project.pins.items()
        if signal.endswith("_enable")
        and project.supplies.active_low
        and gpio in mcu.low_at_power_up
    ]


def _idle_settings(project: Project, top: Section) -> list[str]:
    warnings = [
        top.locate(name, f"only a {role} uses this section, and the role is {project.role}.")
        for name, role in _SECTION_ROLES.items()
        if name in top and project.role != role
    ]
    if "supplies" in top and not any(signal.endswith("_enable") for signal in project.pins):
        warnings.append(top.locate("supplies", "does nothing, for [pins] names no supply enable."))
    if project.dynamic and not (project.dynamic.levels or project.dynamic.fade_frames):
        warnings.append(top.locate("dynamic", "does nothing without levels or fade_frames."))
    return warnings
