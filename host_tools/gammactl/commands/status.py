"""gammactl status"""

import re
from pathlib import Path

import gammabuf
from gammactl import console
from gammactl.errors import BoardError
from gammactl.link import open_link
from gammactl.link.core import FirmwareMissingError
from gammactl.live import Report
from gammactl.options import Directory, Json, Port, Sim
from gammactl.wording import counted


def command(
    directory: Directory = Path(), port: Port = None, sim: Sim = False, json: Json = False
) -> None:
    """Show what the board is doing, and its counters. Sends nothing to the chips."""
    with open_link(directory, port=port, sim=sim) as link:
        try:
            status = link.call("control.status")
        except FirmwareMissingError:
            if not link.runs_firmware:
                raise
            status = link.perform("bare_status")
    if json:
        console.show_json(status)
    else:
        for label, text in _lines(status):
            console.show(f"{label:<10}{text}")
    for notice in status.get("notices", ()):
        console.warn(notice)
    if not status["ok"]:
        raise BoardError(status["problem"])


def _lines(status: Report) -> list[tuple[str, str]]:
    lines = [
        ("firmware", f"gammabuf {status['version']} on {status['platform']}{_age(status)}"),
        ("role", status["role"] or "none running"),
    ]
    if "table" in status:
        table = status["table"]
        lines.append(
            (
                "table",
                f"{table['file']}, {counted(table['curves'], 'curve')}, CRC {table['crc']:08x}",
            )
        )
        for chip in status["chips"]:
            banks = " and ".join(chip["banks"])
            lines.append(("chip", f"{chip['part']} at 0x{chip['address']:02x}, banks {banks}"))
        fallback = f", fallen back because {status['fallback']}" if status["fallback"] else ""
        lines.append(("bus", f"{status['speed'] // 1000} kHz{fallback}"))
        if status["supplies"] is not None:
            lines.append(("supplies", "on" if status["supplies"] else "off"))
    if "dongle" in status:
        lines += _dongle_lines(status["dongle"])
    if "counters" in status:
        lines.append(("showing", _showing(status) + (", changing" if status["pending"] else "")))
        lines.append(("latch", status["latch"]))
        if status["role"] == "companion":
            lines.append(("vsync", "present" if status["vsync"] else "absent"))
        counts = (f"{name.replace('_', ' ')} {count}" for name, count in _counters(status))
        lines.append(("counters", ", ".join(counts)))
    return lines


def _age(status: Report) -> str:
    ours = gammabuf.__version__
    if status["version"] == ours:
        return ""
    numbers = [list(map(int, re.findall(r"\d+", each))) for each in (status["version"], ours)]
    change = "upgrade it" if numbers[0] < numbers[1] else "take it back"
    return f"; gammactl deploy would {change} to {ours}"


def _counters(status: Report) -> list[tuple[str, int]]:
    from gammabuf.vblank import COUNTERS

    # MicroPython's dictionaries keep no order.
    counters = status["counters"]
    return [(name, counters[name]) for name in (*COUNTERS, "bus_waits") if name in counters]


def _showing(status: Report) -> str:
    if status["level"] is not None:
        return f"level {status['level']}"
    named = f"curve {status['curve']}" if status["curve"] else f"bank {status['bank']}"
    return f"{named}, changed by hand" if status.get("by_hand") else named


def _dongle_lines(dongle: Report) -> list[tuple[str, str]]:
    if dongle["copy"]:
        copy = f"{dongle['copy']}, of a {' and a '.join(dongle['copied'])}: a press loads this"
    elif dongle["capture"]:
        copy = "none: the next press copies a board"
    else:
        copy = "none: a press loads the project's curves"
    return [
        ("copy", copy),
        ("store", "yes: a hold burns OTP or writes the EEPROM" if dongle["store"] else "no"),
        ("verdict", ": ".join(filter(None, [dongle["verdict"], dongle["detail"]]))),
    ]
