"""Whether a companion's work fits its frames: time on the wire, and the CPU's."""

from math import ceil
from typing import NamedTuple

from gammactl.project.model import HIGH_SPEED, Chip, Project, bksel_moves
from gammactl.project.tomlfile import Section

_CLOCKS_PER_BYTE = 9
_COMMIT_BYTES = 4  # address, pointer and one word
_MASTER_CODE_US = 25  # ten clocks at 400 kHz, before each high-speed transfer
_LD_US = 1
_LISTENING_US = 110  # for a BUF12840 that may be master
# With LD tied low: the CPU's part of a commit, beyond `to_word`. From the emulated RP2040.
_TO_BKSEL_US, _TO_WRITE_US, _TO_BANK_WRITE_US = 120, 200, 500
_OTP_SWITCH_US = 830


class _Cpu(NamedTuple):
    """In microseconds, from the emulators, rounded up. docs/project.md has the method."""

    frame: int  # with a new blend and a read-back in it
    each_chip: int
    to_ld: int  # from the edge, at the slowest
    to_word: int


_CPU = {"rp2": _Cpu(900, 600, 0, 185), "esp32": _Cpu(900, 600, 215, 265)}


def check_timing(project: Project, top: Section) -> None:
    """Raises InputError where the wire alone is too slow, and notes all else in the project."""
    _check_bus(project, top)
    if "vsync" in project.pins:
        _check_blanking(project, top.section("vsync"))


def ld_low_us(project: Project, chip: Chip) -> int:
    """How long the outputs of a chip with LD tied low take to change."""
    if _only_switches(project, chip):
        return _TO_BKSEL_US
    banked = chip.driver.has_bksel and bksel_moves(project)
    cpu_us = _TO_BANK_WRITE_US if banked else _TO_WRITE_US
    return cpu_us + _transfer_us(project, 2 + 2 * len(chip.channels))


def _only_switches(project: Project, chip: Chip) -> bool:
    """With LD low, a preloaded bank still follows BKSEL in one step."""
    return chip.driver.has_bksel and bksel_moves(project) and not project.dynamic


def _transfer_us(project: Project, size: int) -> int:
    # One more clock for START and STOP.
    entry_us = _MASTER_CODE_US if project.speed == HIGH_SPEED else 0
    return ceil((size * _CLOCKS_PER_BYTE + 1) * 1e6 / project.speed) + entry_us


def _fall_short(project: Project, text: str) -> None:
    project.warnings.append(text)
    project.shortfalls.append(text)


def _commits_by_word(project: Project, chip: Chip) -> bool:
    return chip.bank_source == "flash" and not (chip.driver.has_ld and "ld" in project.pins)


def _check_bus(project: Project, top: Section) -> None:
    staging = commit = reading = transfers = 0
    for chip in project.chips:
        past_gap = len(chip.driver.past_gap)  # written in one more transfer, and read singly
        runs, reads = 1 + bool(past_gap), 1 + past_gap
        words = 2 * len(chip.channels)
        if chip.bank_source == "flash":
            staging += 2 * runs + words
            transfers += runs
        if _commits_by_word(project, chip):
            commit += _COMMIT_BYTES
            transfers += 1
        reading += 3 * reads + words
        transfers += 2 * reads
    total = staging + commit + reading
    entry_us = transfers * _MASTER_CODE_US if project.speed == HIGH_SPEED else 0
    wire_us = ceil(total * _CLOCKS_PER_BYTE * 1e6 / project.speed) + entry_us
    cpu = _CPU[project.board.port]
    cpu_us = cpu.frame + cpu.each_chip * len(project.chips)
    frame_us = int(1e6 / project.vsync.frame_rate)
    if wire_us + cpu_us > frame_us:
        text = (
            f"the bus is too slow for {project.vsync.frame_rate:g} frames a second. Staging "
            f"{staging} + commit {commit} + read-back {reading} = {total} bytes, x "
            f"{_CLOCKS_PER_BYTE} clocks at {project.speed // 1000} kHz = {wire_us} µs, the CPU "
            f"adds {cpu_us} µs, and a frame lasts {frame_us} µs. Raise [bus] speed, or stay at or "
            f"below {1_000_000 // (wire_us + cpu_us)} frames a second."
        )
        if wire_us > frame_us:
            raise top.section("vsync").error("frame_rate", text)
        _fall_short(project, top.section("vsync").locate("frame_rate", text))


def _check_blanking(project: Project, section: Section) -> None:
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
    if vsync.min_pulse_ns > 1000 * vsync.blanking_us:
        raise section.error("min_pulse_ns", f"no pulse is that long: {blanking}.")
    delay_us = max(vsync.delay_us, vsync.min_pulse_ns // 1000)
    commit_us, how = _commit_time(project)
    cpu = _CPU[project.board.port]
    # At 3.4 MHz, PIO sends the words.
    ld_is_low = not all(chip.ld_strap for chip in project.chips)
    by_handler = ld_is_low or (commit_us > _LD_US and project.speed != HIGH_SPEED)
    handler_us = cpu.to_word if by_handler else cpu.to_ld
    if commit_us > _LD_US and any(chip.eeprom for chip in project.chips):
        handler_us += _LISTENING_US
    end_us = delay_us + handler_us + commit_us
    if end_us > vsync.blanking_us:
        key = "delay_us" if vsync.delay_us else "blanking_us"
        handler = f" + handler {handler_us} µs" if handler_us else ""
        text = (
            f"delay {delay_us} µs{handler} + commit {commit_us} µs ({how}) = {end_us} µs, and "
            f"{blanking}. Shorten the delay, wire LD or raise [bus] speed."
        )
        # The firmware does not start with a delay beyond the blanking that it was told of.
        if (stated and end_us - handler_us > vsync.blanking_us) or delay_us >= vsync.blanking_us:
            raise section.error(key, text)
        if stated:
            _fall_short(project, section.locate(key, text))
        else:
            project.warnings.append(section.locate(key, text))
        return
    end_us = delay_us + _OTP_SWITCH_US
    if end_us > vsync.blanking_us and any(chip.bank_source == "otp" for chip in project.chips):
        text = (
            f"delay {delay_us} µs + {_OTP_SWITCH_US} µs to switch OTP banks = {end_us} µs, "
            f'and {blanking}. The switch will show in the picture; bank_source = "flash" is faster.'
        )
        project.warnings.append(section.locate("blanking_us", text))


def _commit_time(project: Project) -> tuple[int, str]:
    words = sum(_commits_by_word(project, chip) for chip in project.chips)
    if not words:
        return _LD_US, "by a pin"
    each_us = _transfer_us(project, _COMMIT_BYTES)
    how = f"{words} x {each_us} µs by bit 15 at {project.speed // 1000} kHz"
    if low := [ld_low_us(project, chip) for chip in project.chips if not chip.ld_strap]:
        # Their outputs move first. The last word, bit 15 or a formality, ends the commit.
        formality = len(low) == words
        total = sum(low) + (words - formality) * each_us
        return total, f"with LD tied low, at {project.speed // 1000} kHz"
    return words * each_us, how
