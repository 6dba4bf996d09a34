"""Whether a companion's work fits its frames. These are wire times: the CPU adds its own."""

from math import ceil

from gammactl.project.model import HIGH_SPEED, Chip, Project
from gammactl.project.tomlfile import Section

_CLOCKS_PER_BYTE = 9
_COMMIT_BYTES = 4  # address, pointer and one word
_MASTER_CODE_US = 25  # ten clocks at 400 kHz, before each high-speed transfer
_LD_US = 1
_OTP_SWITCH_US = 830


def check_timing(project: Project, top: Section) -> list[str]:
    """Raises InputError, or returns warnings."""
    _check_bus(project, top)
    return _check_blanking(project, top.section("vsync")) if "vsync" in project.pins else []


def _commits_by_word(project: Project, chip: Chip) -> bool:
    return chip.bank_source == "flash" and not (chip.driver.has_ld and "ld" in project.pins)


def _check_bus(project: Project, top: Section) -> None:
    staging = commit = reading = transfers = 0
    for chip in project.chips:
        runs = 2 if chip.driver.has_otp else 1  # VCOM has a transfer of its own
        words = 2 * len(chip.channels)
        if chip.bank_source == "flash":
            staging += 2 * runs + words
            transfers += runs
        if _commits_by_word(project, chip):
            commit += _COMMIT_BYTES
            transfers += 1
        reading += 3 * runs + words
        transfers += 2 * runs
    total = staging + commit + reading
    entry_us = transfers * _MASTER_CODE_US if project.speed == HIGH_SPEED else 0
    needed_us = ceil(total * _CLOCKS_PER_BYTE * 1e6 / project.speed) + entry_us
    frame_us = int(1e6 / project.vsync.frame_rate)
    if needed_us > frame_us:
        raise top.section("vsync").error(
            "frame_rate",
            f"the bus is too slow for {project.vsync.frame_rate:g} frames a second. Staging "
            f"{staging} + commit {commit} + read-back {reading} = {total} bytes, x "
            f"{_CLOCKS_PER_BYTE} clocks at {project.speed // 1000} kHz = {needed_us} µs, and a "
            f"frame lasts {frame_us} µs. Raise [bus] speed, or stay at or below "
            f"{1_000_000 // needed_us} frames a second.",
        )


def _check_blanking(project: Project, section: Section) -> list[str]:
    vsync = project.vsync
    frame_us = int(1e6 / vsync.frame_rate)
    if vsync.blanking_us >= frame_us:
        raise section.error(
            "blanking_us",
            f"{vsync.blanking_us} µs leaves no picture: at {vsync.frame_rate:g} frames a second a "
            f"whole frame lasts {frame_us} µs.",
        )
    stated = "blanking_us" in section
    blanking = f"blanking lasts {vsync.blanking_us} µs" + (
        "" if stated else " unless you set blanking_us to the panel's figure"
    )
    commit_us, how = _commit_time(project)
    end_us = vsync.delay_us + commit_us
    if end_us > vsync.blanking_us:
        key = "delay_us" if vsync.delay_us else "blanking_us"
        text = (
            f"delay {vsync.delay_us} µs + commit {commit_us} µs ({how}) = {end_us} µs, and "
            f"{blanking}. Shorten the delay, wire LD or raise [bus] speed."
        )
        # The firmware does not start with a delay beyond the blanking that it was told of.
        if stated or vsync.delay_us >= vsync.blanking_us:
            raise section.error(key, text)
        return [section.locate(key, text)]
    end_us = vsync.delay_us + _OTP_SWITCH_US
    if end_us > vsync.blanking_us and any(chip.bank_source == "otp" for chip in project.chips):
        text = (
            f"delay {vsync.delay_us} µs + {_OTP_SWITCH_US} µs to switch OTP banks = {end_us} µs, "
            f'and {blanking}. The switch will show in the picture; bank_source = "flash" is faster.'
        )
        return [section.locate("blanking_us", text)]
    return []


def _commit_time(project: Project) -> tuple[int, str]:
    words = sum(_commits_by_word(project, chip) for chip in project.chips)
    if not words:
        return _LD_US, "by a pin"
    # One more clock for START and STOP.
    each_us = ceil((_COMMIT_BYTES * _CLOCKS_PER_BYTE + 1) * 1e6 / project.speed)
    if project.speed == HIGH_SPEED:
        each_us += _MASTER_CODE_US
    return words * each_us, f"{words} x {each_us} µs by bit 15 at {project.speed // 1000} kHz"
