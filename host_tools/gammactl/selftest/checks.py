"""The checks that need no meter, and which of them a project allows."""

from collections.abc import Callable
from dataclasses import dataclass

from gammactl.curves.values import MAX_CODE
from gammactl.project import Chip, Project
from gammactl.selftest import common, latched, otp
from gammactl.selftest.trial import Trial

_STEP = 3  # codes


@dataclass(frozen=True)
class Check:
    name: str
    claim: str
    function: Callable[[Trial], str | None]
    applies: Callable[[Chip], bool] = lambda _: True
    pin: str | None = None  # one that has to be wired
    # The outputs may leave the project's curve, as for what the chip holds or has after a reset.
    strays: bool = False


def reads_outputs(chip: Chip) -> bool:
    return chip.part == "BUF20800"


def has_ram_banks(chip: Chip) -> bool:
    return chip.driver.has_bksel and not chip.driver.has_otp


def _has_otp(chip: Chip) -> bool:
    return chip.driver.has_otp


def _has_limits(chip: Chip) -> bool:
    return chip.driver.has_limits


READ = Check("read", "a burst reads as single words do", common.read)
SPEED = Check("speed", "curves arrive whole at the project's speed", common.speed)
ROLE = Check("role", "the role's own commit restores its curve", common.role_latch)
EEPROM = Check(
    "eeprom",
    '"read again" loads 0x50, OUT0 and high byte first',
    latched.read_again,
    has_ram_banks,
    strays=True,
)
CHECKS = (
    READ,
    Check("pointers", "the documented pointers are acknowledged", common.pointers),
    Check("burst write", "a burst fills the channels in order", common.burst_write),
    Check("single write", "a word changes its own channel alone", common.single_write),
    Check("half word", "half a word is dropped", common.half_word, strays=True),
    Check(
        "staged read",
        "a read gives the staged registers",
        common.staged_registers,
        lambda chip: not reads_outputs(chip),
    ),
    Check("staged read", "a read gives the outputs", latched.staged_outputs, reads_outputs),
    Check("bit 15", "bit 15 of one word latches all", latched.bit_15, reads_outputs),
    Check("LD", "a pulse on LD latches all", latched.ld_pin, reads_outputs, pin="ld"),
    Check("banks", "the two banks are separate", latched.banks, has_ram_banks),
    Check("limits", "VCOM reads back clamped, unless high < low", otp.limits, _has_limits),
    SPEED,
    ROLE,
    Check(
        "reset",
        "the reset pointers give code 512",
        latched.reset,
        lambda chip: not chip.driver.has_bksel,
        strays=True,
    ),
    EEPROM,
    Check(
        "gain",
        "the gain register holds each of its 8 bits",
        otp.gain,
        lambda chip: bool(chip.driver.gains),
        strays=True,
    ),
    Check(
        "acquire all", "it is done after a wait of 830 µs", otp.acquire_all, _has_otp, strays=True
    ),
    Check("acquire one", "it loads its own channel alone", otp.acquire_one, _has_otp, strays=True),
    Check(
        "acquire settings",
        "the VCOM settings can be acquired singly",
        otp.acquire_settings,
        _has_limits,
        strays=True,
    ),
    Check("MaxBank", "it is that of the most burned channel", otp.max_bank, _has_otp, strays=True),
    Check(
        "BKSEL",
        "OTP is reloaded after a wait of 830 µs",
        otp.bksel,
        _has_otp,
        "bksel",
        strays=True,
    ),
    Check("general call", "it restores the power-up codes", common.general_call, strays=True),
)


def obstacle(check: Check, project: Project, chip: Chip) -> str | None:
    """Why this project's wiring does not allow the check."""
    if check.pin and check.pin not in project.pins:
        return f"{check.pin.upper()} is not wired to the board"
    if check.function is latched.staged_outputs and not chip.ld_strap:
        return "LD is tied low, so nothing can be staged"
    if check is EEPROM and not chip.eeprom:
        return "the project has no [chip.eeprom]"
    if check is ROLE and project.role == "dongle":
        return "a dongle keeps no curve on a chip"
    trims = any("trim" in each.roles for each in project.chips)
    if check.strays and trims and "vs_enable" not in project.pins:
        return "it could move a trim channel far, and the board cannot switch VS off"
    return None


def safe_curves(chip: Chip) -> tuple[list[int], list[int]]:
    """Bank 0's curve, and the same with each code a little nearer the middle of its swing."""
    own = list(chip.curves[chip.banks[0]])
    moved = []
    for index, code in enumerate(own):
        middle = chip.scale.of(index).code(_middle_volts(chip, index))
        if chip.vcom_limits and index == len(own) - 1:
            middle = sum(chip.vcom_limits) // 2
        upwards = code < _STEP or (code < middle and code + _STEP <= MAX_CODE)
        moved.append(code + _STEP if upwards else code - _STEP)
    return own, moved


def _middle_volts(chip: Chip, index: int) -> float:
    scale = chip.scale.of(index)
    return min(max(sum(scale.swing(index)) / 2, scale.volts(0)), scale.volts(MAX_CODE))
