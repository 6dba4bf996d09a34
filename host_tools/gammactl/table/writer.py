"""Laying out a table file, which docs/dev/architecture.md describes."""

import json
import math
import struct
import zlib
from typing import Any

from gammabuf import table
from gammactl.project import Chip, Project
from gammactl.project.model import bksel_moves
from gammactl.project.timing import ld_low_us
from gammactl.table.boot_script import boot_script, still_bksel_level

_NO_PIN = 0xFF


def build_table(project: Project) -> bytes:
    names = list(dict.fromkeys(name for chip in project.chips for name in chip.curves))
    name_size = max(len(name.encode()) for name in names)
    settings = json.dumps(_settings(project, names, name_size), separators=(",", ":")).encode()
    sections = [boot_script(project, 0), boot_script(project, 1), settings]
    offsets = [struct.calcsize(table.HEADER)]
    for section in sections:
        offsets.append(offsets[-1] + len(section))
    if offsets[2] > table.HEAD:
        raise ValueError("the boot scripts do not fit the part of the table that is read at boot")
    body = b"".join(sections + [_record(project, name, name_size) for name in names])

    def with_header(head_crc: int, tail_crc: int) -> bytes:
        request = project.pins.get("bank_request", _NO_PIN)
        size = offsets[0] + len(body)
        fields = (table.MAGIC, head_crc, table.VERSION, request, size, tail_crc, *offsets)
        return struct.pack(table.HEADER, *fields) + body

    tail_crc = zlib.crc32(with_header(0, 0)[table.HEAD :])
    return with_header(zlib.crc32(with_header(0, tail_crc)[table.CRC_FROM : table.HEAD]), tail_crc)


def table_crc(data: bytes) -> int:
    """The CRC by which a board names its table. It covers the tail's CRC, and so the whole."""
    return int(struct.unpack_from(table.HEADER, data)[1])


def _record(project: Project, name: str, name_size: int) -> bytes:
    codes = [
        code
        for chip in project.chips
        for code in chip.curves.get(name, [table.ABSENT] * len(chip.channels))
    ]
    return struct.pack(f"<{name_size}s{len(codes)}H", name.encode(), *codes)


def _settings(project: Project, names: list[str], name_size: int) -> dict[str, Any]:
    dynamic = project.dynamic
    return {
        "role": project.role,
        "speed": project.speed,
        "push_pull": project.push_pull,
        "i2c": project.board.i2c,
        "pins": dict(project.pins),
        "bksel_moves": bksel_moves(project),
        "supplies": _pick(project.supplies, "active_low", "delay_ms"),
        "vsync": _pick(project.vsync, "edge", "delay_us", "blanking_us", "min_pulse_ns")
        | ({"frame_rate": math.ceil(project.vsync.frame_rate)} if project.rate_is_stated else {}),
        "uart": {"id": project.board.uart, "baud": project.uart.baud},
        **_pick(project, "watchdog_ms", "debounce_ms", "quiet"),
        **({"timers": project.timers} if project.timers else {}),
        "dongle": _pick(project.dongle, "store", "hold_ms", "capture"),
        "dynamic": dynamic
        and {
            "levels": [[level, names.index(name)] for level, name in dynamic.levels or ()],
            **_pick(dynamic, "hysteresis", "max_step", "fade_frames"),
        },
        "chips": [_chip_settings(project, chip, names) for chip in project.chips],
        "curves": len(names),
        "channels": sum(len(chip.channels) for chip in project.chips),
        "name_size": name_size,
    }


def _chip_settings(project: Project, chip: Chip, names: list[str]) -> dict[str, Any]:
    return {
        **_pick(chip, "part", "address", "bank_source", "vcom_limits", "vcom_gain"),
        "banks": [names.index(name) for name in chip.banks],
        "bksel_level": still_bksel_level(project, chip),
        "roles": "".join(role[0] for role in chip.roles),
        "eeprom": chip.eeprom and _pick(chip.eeprom, "size_kbit", "ea0", "ea1"),
        **({} if chip.ld_strap else {"ld_low_us": ld_low_us(project, chip)}),
    }


def _pick(section: object, *keys: str) -> dict[str, Any]:
    return {key: getattr(section, key) for key in keys}
