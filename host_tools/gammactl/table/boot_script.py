"""The pin changes and transfers that load one bank, as the script that autoread.py runs."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

from gammabuf.drivers.probe import DIE_IDS, MARKS
from gammabuf.frames.otp import vcom_settings
from gammactl.project import Chip, Project
from gammactl.project.model import bksel_moves

_LATCH = 0x8000
_CODE_BITS = 0x3FF
_DIE_ID = 0x3D
_ACQUIRE_ALL = 0x80
_BANK_STRIDE = 0x10
_OTP_SETTLE_US = 1000  # BKSEL steady, or a general acquire done
_FASTEST_BOOT_HZ = 400_000


class _Step(IntEnum):
    END = 0
    PIN = 1
    SLEEP = 2
    UPTIME = 3
    BUS = 4  # also where a retry starts
    WRITE = 5
    REFUSE = 6
    EXPECT = 7


def still_bksel_level(project: Project, chip: Chip) -> int:
    """BKSEL's level where it does not move: low when the firmware drives it, else its strap."""
    return 0 if "bksel" in project.pins else chip.bksel_strap


def boot_script(project: Project, bank: int) -> bytes:
    script = _Script(project, bank)
    script.set_up()
    if project.role != "dongle":
        script.load()
    return bytes(script.steps) + bytes([_Step.END])


def _words(values: Sequence[int]) -> bytes:
    return b"".join(value.to_bytes(2, "big") for value in values)


class _Script:
    def __init__(self, project: Project, bank: int) -> None:
        self.steps = bytearray()
        self._project = project
        self._bank = bank
        self._pins = project.pins

    def set_up(self) -> None:
        project, pins = self._project, self._pins
        if "ld" in pins:
            self._add(_Step.PIN, pins["ld"], [1])
        if "bksel" in pins:
            self._add(_Step.PIN, pins["bksel"], [self._bank if bksel_moves(project) else 0])
        ready_us = max(self._ready_us(chip) for chip in project.chips)
        if "vsd_enable" in pins:
            self._add(_Step.PIN, pins["vsd_enable"], [int(not project.supplies.active_low)])
            self._sleep(1000 * project.supplies.delay_ms + ready_us)
        elif project.role != "dongle":
            if "bksel" in pins and any(chip.driver.has_otp for chip in project.chips):
                self._sleep(_OTP_SETTLE_US)
            if ready_us:
                self._add(_Step.UPTIME, -(-ready_us // 1000))

    def load(self) -> None:
        project, pins = self._project, self._pins
        speed = min(project.speed, _FASTEST_BOOT_HZ) // 100_000
        self._add(_Step.BUS, project.board.i2c, [pins["sda"], pins["scl"], speed])
        # Nothing is written until every chip has been matched, nor latched until all are staged.
        for chip in project.chips:
            self._match(chip)
        commits = [(chip, self._stage(chip)) for chip in project.chips]
        if "ld" in pins:
            self._add(_Step.PIN, pins["ld"], [0])
            self._add(_Step.PIN, pins["ld"], [1])
        # Also after LD: most parts read back their registers, so a missing wire would go unseen.
        for chip, words in commits:
            for pointer, value in words:
                self._write(chip, pointer, [value | _LATCH])
        for chip in project.chips:
            self._read_back(chip)

    def _match(self, chip: Chip) -> None:
        if chip.part in MARKS:
            taken, refused = MARKS[chip.part]
            for pointer in taken:
                self._write(chip, pointer)
            # Twice, so that a glitch cannot pass for a refusal.
            for pointer in refused * 2:
                self._add(_Step.REFUSE, chip.address, [pointer])
        else:
            self._expect(chip, _DIE_ID, [DIE_IDS[chip.part]], mask=0xFFFF)

    def _stage(self, chip: Chip) -> list[tuple[int, int]]:
        """Returns each (pointer, value) that is to be sent with bit 15."""
        channel_word = []
        if chip.bank_source == "otp":
            self._write(chip, _ACQUIRE_ALL)
            self._sleep(_OTP_SETTLE_US)
        else:
            for pointer, codes in self._runs(chip, self._bank):
                self._write(chip, pointer, codes)
                channel_word = [(pointer + len(codes) - 1, codes[-1])]
        settings = self._vcom_settings(chip)
        for pointer, value in settings[:-1]:
            self._write(chip, pointer, [value])
        # The gain is written only with bit 15, but is not promised to latch the channels.
        return settings[-1:] + channel_word

    def _read_back(self, chip: Chip) -> None:
        runs = self._runs(chip, self._bank)
        if chip.driver.has_bksel and not chip.driver.has_otp and bksel_moves(self._project):
            # The other bank is not needed for the first picture, so it comes after the latch.
            for pointer, codes in self._runs(chip, 1 - self._bank):
                # With bit 15, in case BKSEL is stuck at this bank: its curve beats all zeros.
                self._write(chip, pointer, [*codes[:-1], codes[-1] | _LATCH])
                runs.append((pointer, codes))
        for pointer, codes in runs:
            self._expect(chip, pointer, codes)
        for pointer, value in self._vcom_settings(chip):
            self._expect(chip, pointer, [value])

    def _runs(self, chip: Chip, bank: int) -> list[tuple[int, Sequence[int]]]:
        """A bank's curve as (first pointer, codes), one for each transfer."""
        driver, codes = chip.driver, chip.curves[chip.banks[bank]]
        if count := len(driver.past_gap):
            return [(0, codes[:-count]), (driver.past_gap[0], codes[-count:])]
        if not driver.has_bksel:
            return [(0, codes)]
        moves = bksel_moves(self._project)
        return [(_BANK_STRIDE * (bank if moves else still_bksel_level(self._project, chip)), codes)]

    @staticmethod
    def _vcom_settings(chip: Chip) -> list[tuple[int, int]]:
        driver: Any = chip.driver
        return (
            list(vcom_settings(driver, chip.vcom_limits, chip.vcom_gain)) if driver.has_otp else []
        )

    @staticmethod
    def _ready_us(chip: Chip) -> int:
        driver: Any = chip.driver
        return int(driver.autoread_us if chip.eeprom else driver.ready_us)

    def _write(self, chip: Chip, pointer: int, values: Sequence[int] = ()) -> None:
        if any(value & ~_LATCH > _CODE_BITS for value in values):
            raise ValueError(f"not codes: {values}")
        self._add(_Step.WRITE, chip.address, bytes([pointer]) + _words(values))

    def _expect(
        self, chip: Chip, pointer: int, values: Sequence[int], mask: int = _CODE_BITS
    ) -> None:
        self._write(chip, pointer)
        self._add(_Step.EXPECT, chip.address, _words(values) + _words([mask] * len(values)))

    def _sleep(self, microseconds: int) -> None:
        tenths_of_ms = -(-microseconds // 100)
        while tenths_of_ms:
            self._add(_Step.SLEEP, min(tenths_of_ms, 255))
            tenths_of_ms -= min(tenths_of_ms, 255)

    def _add(self, step: _Step, target: int, data: Sequence[int] = b"") -> None:
        self.steps += bytes([step, target, len(data), *data])
