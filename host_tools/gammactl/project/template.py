"""The text of a new gamma.toml. It offers only the settings that suit its part, role and board."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import tomlkit

from gammabuf.analog import supply_range
from gammabuf.parts import PARTS
from gammactl.curves.values import MAX_CODE
from gammactl.project.boards import BoardFile
from gammactl.project.chips import SUPPLY_KEYS, takes_key
from gammactl.project.model import (
    DEBOUNCE_MS,
    Curves,
    Dongle,
    Dynamic,
    Eeprom,
    Supplies,
    Uart,
    Vsync,
)
from gammactl.project.tomlfile import FORMAT
from gammactl.project.wiring import signals_in_use

_HEADING = """\
# A gammabuf project. Run `gammactl check` after each change.
# A line like "#key = value" is an optional setting: take the # off it, and off its [section].
"""
_COMMENT_COLUMN = 32
_TOP_EXAMPLES = {"watchdog_ms": 2000, "debounce_ms": DEBOUNCE_MS}
_MEANINGS = {
    "board": "see `gammactl init --help`; or the path of your own board file",
    "role": "loader, companion or dongle",
    "watchdog_ms": "reset the board if the firmware hangs for this long",
    "debounce_ms": "how long the bank-request pin must keep a new level",
    "address": "0x74 with A0 low, 0x75 with A0 high",
    "refh": "upper reference: 4 V to vs - 0.2 V",
    "refl": "lower reference: 0.2 V to vs - 4 V",
    "vsh": "half supply; vs / 2 unless given",
    "curves": "a channel column, and a column of codes or volts for each curve",
    "banks": "the curves of bank 0 and bank 1; the first two unless given",
    "pairs": "worked out from the codes: the two outputs of each grey",
    "adopted_from": "the backup that `gammactl revert` goes back to",
    "unused": 'channels that are not connected, such as ["OUT3"]',
    "vcom": "outputs that drive VCOM",
    "trim": "channels that trim other voltages, such as the gates'",
    "gamma": "VCOM channels that serve as gamma taps",
    "bank_source": 'or "otp": switch between the banks burned into the chip',
    "bksel_strap": "BKSEL's level, for it is not wired",
    "ld_strap": "0 if LD is tied low, with ld = false under [pins]",
    "vcom_divider_kohm": "the resistors from +IN to VS and to ground",
    "vcom_limits": "low and high, in codes: the chip clamps VCOM to them",
    "vcom_gain": '1, -1 to -6, or "external"',
    "size_kbit": "1 to 16 with EA0 low, 32 and up with EA0 high",
    "ea0": "the level on EA0",
    "ea1": "the level on EA1: the banks are at 0 and 24, or at 361 and 405",
    "speed": "100_000, 400_000, or on any Pico 3_400_000",
    "push_pull": "at 3_400_000: drive SCL high, for longer wires",
    "quiet": "true: do not read the chip back, and so do not restore its curve",
    "vsync": "from the TCON",
    "bksel": "if it is strapped: false, and bksel_strap = 0 or 1 under [[chip]]",
    "bank_request": "pulled down; high asks for bank 1",
    "button": "to ground",
    "vsd_enable": "switches the digital supply",
    "vcom_enable": "switches the VCOM amplifier's supply",
    "vs_enable": "switches VS on, once the curve is verified",
    "vsh_enable": "switches VSH",
    "active_low": "true if a low level switches a rail on",
    "delay_ms": "between one rail and the next",
    "edge": 'or "falling": the edge that starts blanking',
    "delay_us": "from that edge to the latch",
    "frame_rate": "the highest, in Hz; once it is set, sooner edges are ignored",
    "min_pulse_ns": "anything shorter on the VSYNC pin is a spike",
    "blanking_us": "the shortest vertical blanking",
    "levels": "[picture level, curve], rising",
    "hysteresis": "changes of level up to this are ignored",
    "max_step": "codes a frame",
    "fade_frames": "frames that a bank switch takes; 0 is at once",
    "store": "true lets a held button burn OTP or write the EEPROM",
    "hold_ms": "how long that hold is",
    "capture": "true lets it copy a good board to the next",
    "taps": "the source driver's grey level for each gamma pair",
    "normally": '"black" for VA and IPS, "white" for TN',
    "centre": "volts about which `design --vt` lays the pairs",
}
_TITLES = {
    "chip.eeprom": "only if EN is high, so that the chip reads an EEPROM",
    "pins": "GPIO numbers, as the board file has them; false means not wired",
    "supplies": "with enable pins",
    "uart": "control by a TCON or SoC",
    "dynamic": "a curve that follows the picture",
    "panel": "examples only: put in your panel's",
}

_Settings = Mapping[str, Any]


class Draft(NamedTuple):
    keys: dict[str, Any]  # of [[chip]]
    curves: Curves
    note: str  # a comment on the curves


def render_project(
    top: _Settings, chips: Sequence[Draft], bus: _Settings, pins: _Settings, board: BoardFile
) -> str:
    """`top`, `bus` and `pins` are the settings in force."""
    role, chip, names = top["role"], chips[0].keys, list(chips[0].curves)
    parts = [each.keys["part"] for each in chips]
    quiet = {"quiet": False} if role == "loader" else {}
    blocks = [
        _HEADING,
        _block("", {"format": FORMAT, **top}, {} if role == "dongle" else _TOP_EXAMPLES),
        *(block for each in chips for block in _chip_blocks(each, role)),
        _block("bus", bus, {"speed": 400_000, "push_pull": False, **quiet}),
        _block("pins", pins, _pin_examples(board, role, parts)),
    ]
    sections: dict[str, Any] = {"supplies": Supplies()}
    if role == "companion":
        levels = ((0, names[:2][-1]), (255, names[0]))
        sections |= {"vsync": Vsync(), "uart": Uart(), "dynamic": Dynamic(levels)}
    elif role == "dongle":
        sections["dongle"] = Dongle()
    blocks += [_block(name, {}, asdict(defaults)) for name, defaults in sections.items()]
    blocks.append(_block("panel", {}, _panel_examples(chip)))
    return "\n".join(blocks)


def _chip_blocks(draft: Draft, role: str) -> Iterator[str]:
    chip = draft.keys
    lowest, highest = supply_range(chip["part"])
    meanings = {**_MEANINGS, "vs": f"analog supply: {lowest:g} to {highest:g} V"}
    for key in SUPPLY_KEYS:
        if isinstance(chip.get(key), Placeholder):
            meanings[key] = f"PLACEHOLDER. Put your board's {meanings[key]}"
    meanings["curves"] = draft.note or meanings["curves"]
    own = {key: value for key, value in chip.items() if key != "eeprom"}
    yield _block("chip", own, _chip_examples(chip, draft.curves, role), meanings)
    if takes_key(chip["part"], "eeprom") or "eeprom" in chip:
        given = {"ea0": 0, **chip["eeprom"]} if "eeprom" in chip else {}
        yield _block("chip.eeprom", given, asdict(Eeprom()))


def _block(
    name: str, given: _Settings, examples: _Settings, meanings: Mapping[str, str] = _MEANINGS
) -> str:
    heading = "[[chip]]" if name == "chip" else f"[{name}]"
    lines = [_line(heading, bool(given), _TITLES.get(name))] if name else []
    for key, value in {**given, **examples, **given}.items():
        lines.append(_line(f"{key} = {_spell(key, value)}", key in given, meanings.get(key)))
    return "".join(lines)


class Placeholder(float):
    """A supply voltage that the user has not given."""


def _chip_examples(chip: _Settings, curves: Curves, role: str) -> dict[str, Any]:
    part, names = chip["part"], list(curves)
    vcoms = [codes[-1] for codes in curves.values()]
    examples: dict[str, Any] = {
        "vsh": chip["vs"] / 2,
        "banks": [names[0], names[:2][-1]],
        **{key: [] for key in ("unused", "vcom", "trim", "gamma")},
        "vcom_limits": [max(0, min(vcoms) - 50), min(MAX_CODE, max(vcoms) + 50)],
        "vcom_gain": 1,
    }
    if not PARTS[part].channels[-1].startswith("VCOM"):
        del examples["gamma"]
    if PARTS[part].has_otp and role != "dongle":
        examples["bank_source"] = "flash"
    return {key: value for key, value in examples.items() if takes_key(part, key)}


def _panel_examples(chip: _Settings) -> dict[str, Any]:
    others = sum(len(chip.get(role, ())) for role in ("unused", "vcom", "trim"))
    outputs = sum(name.startswith("OUT") for name in PARTS[chip["part"]].channels)
    steps = max(1, (len(chip.get("pairs", ())) or (outputs - others) // 2) - 1)
    taps = [round(255 * step / steps) for step in range(steps + 1)]
    return {"taps": taps, "normally": "black", "centre": chip["vs"] / 2}


def _pin_examples(board: BoardFile, role: str, parts: list[str]) -> dict[str, int | bool]:
    wired = {signal: gpio for signal, gpio in board.pins.items() if gpio is not None}
    used = signals_in_use(role, [PARTS[part] for part in parts])
    return {signal: wired.get(signal, False) for signal in used}


def _spell(key: str, value: Any) -> str:
    if key == "address":
        return hex(value)
    if key in ("speed", "baud"):
        return f"{value:_}"
    if key == "pairs":
        return "[\n" + "".join(f"    {_spell('', pair)},\n" for pair in value) + "]"
    if isinstance(value, list | tuple):
        return f"[{', '.join(_spell('', item) for item in value)}]"
    return tomlkit.item(float(value) if isinstance(value, float) else value).as_string()


def _line(text: str, in_force: bool, comment: str | None) -> str:
    first, *rest = (text if in_force else f"#{text}").split("\n")
    first = f"{first:<{_COMMENT_COLUMN - 2}}  # {comment}" if comment else first
    return "".join(f"{line}\n" for line in (first, *rest))
